"""Terms that favour ties between people who are near each other in the study."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._study.study import Study
from .._study.tree import DISTANCES, capped_free_ends, pair_mass
from .._terms.jit import Floats, compiled
from .._terms.view import BY_LATER_PERSON, GraphView
from ._term import PriorEffect, PriorTerm, ShareTerm


class Locality(ShareTerm, kind="Locality"):
    """Let recruitment work through a neighbourhood before it spreads, as in clustered networks.

    A tie's weight has two factors, which are 1 on average over pairs of free ends:

    - ``(1 - l) + l * k / mean(k)``, where k is ``1 / d**2`` for people d = 2 to 6 steps apart in
      the recruitment tree, and 0 for all others;
    - ``(j / n + 0.05) ** -l`` over its geometric mean, where the later of the two is the j-th
      entrant. Early entrants are drawn from a smaller circle, so more of their pairs are tied.

    Parameters
    ----------
    locality
        l: 0 for no locality, and 1 for ties between near people only. By default it is unknown,
        Uniform(0, 1), and is recorded as ``<graph name>_locality``.
    """

    _coef_name = "locality"
    _words = "Locality (how far ties keep near in the recruitment trees)"
    _reveals_ties = False

    def __init__(self, locality: Any = None) -> None:
        super().__init__(locality)

    def _effect(self, study: Study) -> PriorEffect:
        ends = capped_free_ends(study).astype(float)
        pairs = ends * (np.cumsum(ends) - ends)  # By their later end.
        if not pairs.any():
            return PriorEffect()
        earliness = -np.log(np.arange(study.n) / study.n + 0.05)
        earliness -= np.average(earliness, weights=pairs)
        kernel = DISTANCES**-2.0
        near = kernel @ pair_mass(study, ends)
        if near == 0:
            return PriorEffect(change=BY_LATER_PERSON, values=earliness)
        lift = kernel * pairs.sum() / near
        return PriorEffect(
            per_tie=lambda share: math.log1p(-share),
            by_distance=lambda share: np.log1p(share / (1 - share) * lift),
            change=BY_LATER_PERSON,
            values=earliness,
        )


class TreeNearness(PriorTerm, kind="TreeNearness"):
    """Add ``coef / (d - 1)`` to the log weight of each tie between people d = 2 to 6 steps apart.

    Steps are counted in the recruitment tree: two recruits of one person are 2 steps apart.
    """

    _reveals_ties = False

    def _effect(self, study: Study) -> PriorEffect:
        return PriorEffect(by_distance=lambda coef: coef / (DISTANCES - 1))


@compiled
def _entry_change(graph: GraphView, i: int, j: int, values: Floats, coef: float) -> float:
    return -coef * (j - i) / graph.n


class EntryNearness(PriorTerm, kind="EntryNearness"):
    """Take ``coef * |i - j| / n`` from the log weight of a tie between the i-th and j-th entrants.

    A positive coefficient favours ties between people who entered at about the same time.
    """

    _reveals_ties = False

    def _effect(self, study: Study) -> PriorEffect:
        return PriorEffect(change=_entry_change)
