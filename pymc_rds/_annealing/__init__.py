"""The joint mode of the graph and the rate, by simulated annealing."""

from ._find_map import find_map

__all__ = ["find_map"]
