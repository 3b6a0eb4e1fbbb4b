"""Terms that favour ties between people who are near each other in the study."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._jit import compiled
from .._study import Study
from .._tree import DISTANCES, open_ends, pair_mass
from ._term import Effect, ShareTerm, Term


class Locality(ShareTerm):
    """Owe a share of the hidden ties to nearness in the recruitment tree.

    A tie's weight is ``(1 - l) + l * k / mean(k)``. Here k is ``1 / d**2`` for people d = 2 to 6
    steps apart and 0 for all others, and the mean is over pairs of free edge ends. The weight
    averages 1, so the saturation of `DegreeAware` keeps its meaning.

    Parameters
    ----------
    locality
        l: about the share of hidden ties owed to nearness. By default it is unknown,
        Beta(1, 2), and is recorded as ``<graph name>_locality``.
    """

    _coef_name = "locality"
    _beta = (1, 2)

    def __init__(self, locality: Any = None) -> None:
        super().__init__(locality)

    def _effect(self, study: Study) -> Effect:
        ends = open_ends(study).astype(float)
        kernel = DISTANCES**-2.0
        near = kernel @ pair_mass(study, ends)
        if near == 0:
            return Effect()
        lift = kernel * (ends.sum() ** 2 - ends @ ends) / 2 / near
        return Effect(
            per_tie=lambda share: math.log1p(-share),
            by_distance=lambda share: np.log1p(share / (1 - share) * lift),
        )


class TreeNearness(Term):
    """Add ``coef / (d - 1)`` to the log weight of each tie between people d = 2 to 6 steps apart.

    Steps are counted in the recruitment tree: two recruits of one person are 2 steps apart.
    """

    def _effect(self, study: Study) -> Effect:
        return Effect(by_distance=lambda coef: coef / (DISTANCES - 1))


@compiled
def _entry_change(graph: Any, i: int, j: int, values: Any, coef: float) -> float:
    return -coef * (j - i) / graph.n


class EntryNearness(Term):
    """Take ``coef * |i - j| / n`` from the log weight of a tie between the i-th and j-th entrants.

    A positive coefficient favours ties between people who entered at about the same time.
    """

    def _effect(self, study: Study) -> Effect:
        return Effect(change=_entry_change)
