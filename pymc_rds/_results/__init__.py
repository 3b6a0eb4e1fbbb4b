"""What is computed from a result. Nothing here needs the model, or imports PyMC."""
