"""The joint mode of the graph and the rate, by simulated annealing."""

from .search import MapEstimate, find_map

__all__ = ["MapEstimate", "find_map"]
