"""The machinery behind a model: compiled `kernels`, `graphs`, `sampling` and `annealing`."""
