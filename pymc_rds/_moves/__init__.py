"""Compiled moves on the compatible graphs. Nothing here knows of PyMC or pandas."""
