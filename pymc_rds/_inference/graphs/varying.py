"""The likelihood of one graph under rates that vary."""

from __future__ import annotations

import numpy as np

from ..._study.grid import Grid
from ..._study.likelihood import NO_TIES, Ties, recruitment_edges, susceptible
from ..._study.study import Study
from ..._terms.jit import Floats
from ..kernels.varying import (
    add_gradient,
    count_susceptible,
    fill_hazard,
    fill_pointwise,
    new_varying,
)


class TimesLikelihood:
    """The log likelihood of each entry, and its gradient, for one graph at a time."""

    grid: Grid

    def load(self, ties: Ties) -> None:
        """Take on a graph. Loops, such as padding, are skipped."""
        raise NotImplementedError

    def pointwise(self, rates: Floats) -> Floats:
        """The log likelihood of each entry, given the rates by episode."""
        raise NotImplementedError

    def gradient(self, rates: Floats, weights: Floats) -> Floats:
        """The gradient in the rates of ``weights @ pointwise``. The array must not have changed."""
        raise NotImplementedError

    def hazard(self, rates: Floats) -> Floats:
        """H at each moment."""
        raise NotImplementedError

    def predict(self, rates: Floats, rng: np.random.Generator) -> Floats:
        """A wait before each entry, given the entries before it. A seed's is the observed one.

        The episodes say nothing of what the rates would have been had an entry come later, so a
        longer wait runs on at the hazard of just before that entry.
        """
        hazard, moments = self.hazard(rates), self.grid.moments
        clock, summed = np.cumsum(self.grid.waits), np.cumsum(hazard * self.grid.waits)
        before = np.append(0, moments[:-1])
        target = summed[before] + rng.exponential(size=len(moments))
        at = np.minimum(np.searchsorted(summed, target), moments)
        recruited = self.grid.sources >= 0
        beyond = (target - summed[at]) / np.where(recruited, hazard[at], 1)
        return np.where(recruited, clock[at] + beyond, clock[moments]) - clock[before]


class VaryingLikelihood(TimesLikelihood):
    """Each person is slowed by their own ties."""

    def __init__(self, study: Study, grid: Grid, most_ties: int, known: Ties = NO_TIES) -> None:
        edges = recruitment_edges(study)
        self.grid = grid
        self.graph = new_varying(grid, study.degrees, np.concatenate([edges, known]), most_ties)
        self.bare = new_varying(grid, study.degrees, edges, 0)
        self._bare_s = susceptible(study).astype(float)
        count_susceptible(self.bare, np.zeros(0, np.int16))
        self.load(NO_TIES)

    def load(self, ties: Ties) -> None:
        if len(ties) + len(self.graph.fixed) // 2 > len(self.graph.edges.losses):
            raise ValueError("This graph has more ties than the study's degrees allow.")
        self._filled: Floats | None = None  # The rates whose hazards both graphs hold.
        count_susceptible(self.graph, np.array(ties, np.int16).ravel())

    def pointwise(self, rates: Floats) -> Floats:
        found = np.empty(len(self._bare_s))
        fill_pointwise(self.graph, self.bare, rates, self._bare_s, found)
        self._filled = rates
        return found

    def gradient(self, rates: Floats, weights: Floats) -> Floats:
        found = np.zeros(len(rates))
        if rates is not self._filled:
            self.pointwise(rates)
        self._filled = None
        add_gradient(self.graph, self.bare, rates, weights, found)
        return found

    def hazard(self, rates: Floats, bare: bool = False) -> Floats:
        """A view of H at each moment, or of H0."""
        side, self._filled = self.bare if bare else self.graph, None
        fill_hazard(self.grid, side.edges, rates, side.hazard)
        return side.hazard[:-1]
