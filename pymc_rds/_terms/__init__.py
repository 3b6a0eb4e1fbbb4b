"""What priors, hazards and evidence share, and what a result remembers of them."""
