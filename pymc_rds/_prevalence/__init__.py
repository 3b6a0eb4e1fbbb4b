"""How common a trait is in the population."""
