"""A result as it is stored: its groups, its draws of the graph, and its older formats."""
