"""The joint mode of the graph and the rate, by simulated annealing."""

from .search import find_map

__all__ = ["find_map"]
