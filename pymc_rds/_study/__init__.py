"""The observed data, what follows from them alone, and simulated studies."""
