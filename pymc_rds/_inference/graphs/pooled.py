"""The likelihood of one graph when hidden ties slow every recruiter alike.

Person i recruits at the rate ``v_i * (own_i * s / s0 + extra_i)``. They have v_i susceptible edges
in the recruitment graph alone, s0 is the sum of those, and s is the same sum in the whole graph. So
the graph enters only through the paper's s, and no one person's pace says anything of their ties.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._study.grid import Grid
from ..._study.likelihood import NO_TIES, Ties, susceptible
from ..._study.study import Study
from ..._terms.jit import Floats, compiled
from ...hazards._design import Design
from ..kernels.timing import Timing, measure, timing_of
from .varying import TimesLikelihood, VaryingLikelihood


@compiled
def _fill_bare_hazards(grid: Grid, edges: Floats, rates: Floats, hazards: Floats) -> None:
    """For the own and the extra rates, the sum of ``v * rate`` at each moment."""
    for side in range(2):
        steps = hazards[side]
        for episode in range(len(edges)):
            step = edges[episode] * rates[side, episode]
            steps[np.uint32(grid.first[episode] + 1)] += step
            steps[np.uint32(grid.last[episode] + 1)] -= step
        total = 0.0
        for moment in range(len(steps)):
            total += steps[moment]
            steps[moment] = max(total, 0)


@compiled
def _fill_exposures(grid: Grid, edges: Floats, clock: Floats, exposures: Floats) -> None:
    for episode in range(len(edges)):
        first, last = np.uint32(grid.first[episode]), np.uint32(grid.last[episode])
        exposures[episode] = edges[episode] * (clock[last] - clock[first])


class ByEntry(NamedTuple):
    """All that the graph's likelihood needs of the rates, entry by entry."""

    timing: Timing
    """That under which a rate of 1 gives the graph this likelihood, up to a constant."""
    constant: Floats
    """What that leaves out."""

    def pointwise(self, s: NDArray[np.int64], recruits: NDArray[np.intp]) -> Floats:
        """Each entry's log likelihood, in a graph with the susceptible edges s."""
        found = self.constant - s * self.timing.waits
        with np.errstate(divide="ignore"):
            found[recruits] += np.log((s + self.timing.offsets)[recruits])
        return found


class PooledLikelihood(TimesLikelihood):
    """Its ``rates`` have two rows: each episode's own rate, and its extra one."""

    def __init__(self, study: Study, design: Design, known: Ties = NO_TIES) -> None:
        self.grid = grid = design.grid
        self.edges = design.bare_edges
        self.timing = timing_of(study, known)
        self.bare_s = susceptible(study).astype(float)
        self.recruits = np.flatnonzero(~study.is_seed)
        self.sources = grid.sources[self.recruits]
        self._per_edge = np.divide(1, self.bare_s, np.zeros(study.n), where=self.bare_s > 0)
        self._next_entry = np.searchsorted(grid.moments, np.arange(len(grid.waits)))
        self._s = np.zeros(study.n + 1, np.int64)
        self.load(NO_TIES)

    @property
    def s(self) -> NDArray[np.int64]:
        """The susceptible edges at each entry. A stored view would be copied apart by pickling."""
        return self._s[:-1]

    def load(self, ties: Ties) -> None:
        measure(self.timing, np.array(ties, np.int16).ravel(), self._s)

    def _shares(self) -> Floats:
        """``s / s0`` at each moment."""
        return (self.s * self._per_edge)[self._next_entry]

    def _bare_hazards(self, rates: Floats) -> Floats:
        hazards = np.zeros((2, len(self.grid.waits) + 1))
        _fill_bare_hazards(self.grid, self.edges, rates, hazards)
        return hazards[:, :-1]

    def entries(self, rates: Floats) -> ByEntry:
        """Sum the rates up for the moves, which then cost what they do with one rate."""
        n, recruits = len(self.s), self.recruits
        own, extra = (
            np.bincount(self._next_entry, hazard * self.grid.waits, n)
            for hazard in self._bare_hazards(rates)
        )
        # A recruitment's rate is own * (s + offset). An own rate of 0 leaves the extra one.
        at_own, at_extra = rates[0, self.sources], rates[1, self.sources] * self.bare_s[recruits]
        at_own = np.maximum(at_own, np.maximum(1e-18 * at_extra, 1e-300))
        offsets, constant = np.zeros(n), -extra.astype(float)
        offsets[recruits] = at_extra / at_own
        constant[recruits] += np.log(at_own)
        return ByEntry(self.timing._replace(waits=own * self._per_edge, offsets=offsets), constant)

    def pointwise(self, rates: Floats) -> Floats:
        return self.entries(rates).pointwise(self.s, self.recruits)

    def exposures(self, weights: Floats | None = None) -> Floats:
        """What each rate is multiplied by in the hazard's integral, with a weight for each wait."""
        grid = self.grid
        waits = grid.waits if weights is None else grid.waits * weights[self._next_entry]
        found = np.empty((2, len(self.edges)))
        _fill_exposures(grid, self.edges, (waits * self._shares()).cumsum(), found[0])
        _fill_exposures(grid, self.edges, waits.cumsum(), found[1])
        return found

    def counts(self) -> Floats:
        """What each rate is multiplied by at each recruitment: s, and s0."""
        return np.array([self.s[self.recruits], self.bare_s[self.recruits]])

    def gradient(self, rates: Floats, weights: Floats) -> Floats:
        found, counts = -self.exposures(weights), self.counts()
        pulls = weights[self.recruits] * counts / (rates[:, self.sources] * counts).sum(axis=0)
        for side in range(2):
            np.add.at(found[side], self.sources, pulls[side])
        return found

    def hazard(self, rates: Floats) -> Floats:
        own, extra = self._bare_hazards(rates)
        return own * self._shares() + extra

    def slowed(self, rates: Floats) -> Floats:
        """Each episode's rate along an edge of the recruitment graph, on average over its time."""
        own, extra = self.exposures()
        return rates[0] * np.divide(own, extra, np.ones(len(own)), where=extra > 0) + rates[1]


def likelihood_of(study: Study, design: Design, most_ties: int) -> TimesLikelihood:
    """The likelihood that takes a design's rates."""
    if design.is_pooled:
        return PooledLikelihood(study, design)
    return VaryingLikelihood(study, design.grid, most_ties)
