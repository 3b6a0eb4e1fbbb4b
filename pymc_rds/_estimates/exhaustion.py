"""How far the sample has used up the network, which a fit's hidden ties show."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

from .._study.likelihood import recruitment_edges
from .._study.study import Study
from .forest import Floats

_SMOOTHING_STEPS, _PENALTY = 5, 3.5
_NEAR = 3  # A tie within so many steps in a tree shows a circle of friends, and not exhaustion.


class Exhaustion:
    """The share of free ends that lead to other respondents, far off in the trees.

    ``ties`` is symmetric, and holds the chance of a hidden tie for each pair.
    """

    def __init__(self, study: Study, ties: sparse.csr_array) -> None:
        pairs, edges = ties.tocoo(), recruitment_edges(study)
        is_far = ~_within(study.recruiters, pairs.row, pairs.col, _NEAR)
        self._far = np.bincount(pairs.row, pairs.data * is_far, study.n)
        self.ties: Floats = ties.sum(axis=1)
        """Each person's mean number of hidden ties."""
        self._free = np.maximum(study.free_ends, self.ties)  # A report may be too low.
        tree = sparse.csr_array((np.ones(len(edges)), edges.T), shape=ties.shape)
        # Doubtful ties count for little here, since they would blur every community.
        self._network = ties.power(2) + tree + tree.T

    def penalties(self) -> Floats:
        """What the share in each person's part of the network takes off the log of their weight."""
        ends = np.column_stack([self._far, self._free + 0.5])
        reach = 1 + self._network.sum(axis=1)[:, None]
        for _ in range(_SMOOTHING_STEPS):
            ends = (ends + self._network @ ends) / reach
        return _PENALTY * ends[:, 0] / ends[:, 1]

    def implied_size(self, degrees: Floats) -> float:
        """The size at which successive sampling takes this share of all edge ends."""
        share = np.clip((self._far.sum() + 0.5) / (self._free.sum() + 1), 1e-3, 0.9)

        def excess(log_c: float) -> float:
            return -(degrees / np.expm1(-np.exp(log_c) * degrees)).sum() * share - degrees.sum()

        return float(-(1 / np.expm1(-np.exp(optimize.brentq(excess, -50, 5)) * degrees)).sum())


def _within(
    recruiters: NDArray[np.int64], first: NDArray[np.int32], second: NDArray[np.int32], steps: int
) -> NDArray[np.bool_]:
    """Whether each pair is at most so many steps apart in one tree."""
    above = [np.arange(len(recruiters))]
    for _ in range(steps):
        above.append(np.where(recruiters[above[-1]] < 0, above[-1], recruiters[above[-1]]))
    near = np.zeros(len(first), bool)
    for total in (steps - 1, steps):  # A shorter path meets again one step higher up.
        for up in range(total + 1):
            near |= above[up][first] == above[total - up][second]
    return near
