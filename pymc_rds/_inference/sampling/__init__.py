"""How one chain moves and tunes itself. It sees the model only as a function of a point."""
