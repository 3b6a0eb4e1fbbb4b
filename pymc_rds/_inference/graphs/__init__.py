"""A graph with its weights: what sampling, annealing, PyMC and the results all build on."""
