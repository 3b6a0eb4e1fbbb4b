"""Sums over the recruitment trees, a wave at a time, in time linear in the number of people."""

from __future__ import annotations

from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._study.seeds import seeds_of
from .._study.study import Study

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


class Wave(NamedTuple):
    """The people at one distance from their seeds. Those with one recruiter stand together."""

    people: Indices
    starts: Indices
    """Where each recruiter's recruits begin in ``people``."""
    places: Indices
    """Where each of those recruiters stands in the wave before."""


class Forest:
    """A study's recruitment trees."""

    def __init__(self, study: Study) -> None:
        self._grow(study.recruiters, study.waves)

    def _grow(self, recruiters: Indices, depths: Indices) -> None:
        self.recruiters, self.is_seed, self.depths = recruiters, recruiters < 0, depths
        order = np.lexsort((self.recruiters, depths))
        place = np.zeros(len(depths), np.int64)
        self.seed_of = seeds_of(recruiters)
        self.waves: list[Wave] = []
        for people in np.split(order, np.cumsum(np.bincount(depths))[:-1]):
            recruiters, starts = np.unique(self.recruiters[people], return_index=True)
            self.waves.append(Wave(people, starts, place[recruiters]))
            place[people] = np.arange(len(people))

    def spanning(self, people: NDArray[np.bool_]) -> tuple[Forest, NDArray[np.bool_]]:
        """The trees cut back to some people and those above them, and who is left in them."""
        if people.all():
            return self, people
        kept, part = self.below(people.astype(float), 1.0) > 0, copy(self)
        places = np.append(np.cumsum(kept) - 1, -1)
        part._grow(places[self.recruiters[kept]], self.depths[kept])
        return part, kept

    def below(self, values: Floats, decay: Floats | float) -> Floats:
        """Each person's value, plus each descendant's times ``decay ** steps``.

        ``values`` has a row for each person, and ``decay`` is one number or one for each column.
        """
        sums = np.array(values, dtype=float)
        for people, starts, _ in self.waves[:0:-1]:
            sums[self.recruiters[people[starts]]] += decay * np.add.reduceat(sums[people], starts)
        return sums

    def around(self, values: Floats, decay: float) -> Floats:
        """For each person, the sum over their whole tree of ``values * decay ** steps``."""
        sums = self.below(values, decay)
        for people, _, _ in self.waves[1:]:
            sums[people] = (1 - decay**2) * sums[people] + decay * sums[self.recruiters[people]]
        return sums

    def pair_sum(self, weights: Floats, decays: Floats) -> Floats:
        """For each decay, the sum of ``w[i] * w[j] * decay ** steps`` over i and j in one tree."""
        squares = self.below(np.outer(weights, np.ones(len(decays))), decays) ** 2
        return squares.sum(axis=0) - decays**2 * squares[~self.is_seed].sum(axis=0)
