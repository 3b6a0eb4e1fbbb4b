"""Whether a model fits its study, and how far its result can be trusted."""
