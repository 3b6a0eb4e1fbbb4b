"""The PyMC variables and steps: the only layer that touches PyMC's internals."""
