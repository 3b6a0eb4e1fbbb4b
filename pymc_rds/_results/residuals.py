"""Compare when people were recruited, and by whom, with what the fitted model expects."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._study.likelihood import Ties, susceptible, waits
from .._study.simultaneous import turns
from .._study.study import Study

Floats = NDArray[np.float64]


class Tally(NamedTuple):
    """A sum over the recruiters of all recruitments, with its mean and variance under the model."""

    observed: float
    expected: float
    variance: float


class History:
    """A study's entries, and its susceptible edges averaged over draws of the graph.

    With ``rng``, coarse times are drawn again inside their windows, and people are renumbered in
    the new order of entry. Everything takes time linear in the people and ties, but for sorting.
    """

    def __init__(
        self, study: Study, graphs: list[Ties], rates: Floats, rng: np.random.Generator | None
    ) -> None:
        ties = np.concatenate(graphs).astype(np.int64)
        self._until, self.n_windows = np.inf, np.inf
        if rng is not None:
            start, end = _windows(study)
            if start[-1] < end[-1]:
                self._until = start[-1]
            if (start < end).all():
                self.n_windows = len(np.unique(start))
            study, position = _redrawn(study, start, end, rng)
            ties = position[ties]
        self.study, self.rate = study, float(rates.mean())
        self.recruits = np.flatnonzero(~study.is_seed)
        # Each draw counts by its rate, so that rate * s is the posterior mean of the hazard.
        shares = np.repeat(rates / rates.sum(), [len(graph) for graph in graphs])
        self.susceptible = partial(susceptible, study, ties, shares)
        self.s = self.susceptible()

    def residuals(self) -> Floats:
        """The hazard summed from each recruitment to the next, across any seeds' entries.

        A last coarse window is left out: the study stopped at an unknown moment inside it.
        """
        hazard = np.cumsum(self.rate * np.maximum(self.s, 0) * waits(self.study))
        timed = self.recruits[self.study.times[self.recruits] < self._until]
        return np.diff(hazard[timed], prepend=0)

    def tally_marks(self, marks: Floats) -> Tally:
        """Add up a number that each recruiter bears."""
        observed = marks[self.study.recruiters[self.recruits]].sum()
        return self._tally(observed, self.susceptible(marks), self.susceptible(marks**2))

    def tally_newcomers(self, parts: tuple[int, ...]) -> Tally:
        """Count 1 for each of ``parts``, which rise, if the recruiter is in the newest 1 / part."""
        recruiters = self.study.recruiters[self.recruits]
        observed, first, second = 0.0, np.zeros(self.study.n), np.zeros(self.study.n)
        for depth, part in enumerate(parts):
            until = np.arange(self.study.n) * part // (part - 1)
            observed += (self.recruits <= until[recruiters]).sum()
            held = self.susceptible(until=until)
            first += held
            second += (
                2 * depth + 1
            ) * held  # The groups are nested, and odd numbers sum to squares.
        return self._tally(observed, first, second)

    def _tally(self, observed: float, first: Floats, second: Floats) -> Tally:
        """The model picks each recruiter in proportion to their susceptible edges."""
        mean, square = (part[self.recruits] / self.s[self.recruits] for part in (first, second))
        return Tally(float(observed), float(mean.sum()), float((square - mean**2).sum()))


def _redrawn(
    study: Study, start: Floats, end: Floats, rng: np.random.Generator
) -> tuple[Study, NDArray[np.int64]]:
    """The study with times uniform in their windows, recruiters first, and everyone's new index."""
    parents, recruited = study.recruiters.tolist(), ~study.is_seed
    shared = recruited & (start == start[parents]) & (end == end[parents])
    keys = turns(parents, np.flatnonzero(shared).tolist(), rng.exponential(size=study.n))
    times = (start - (end - start) * np.expm1(-keys)).tolist()
    for person in np.flatnonzero(recruited).tolist():  # Windows that overlap in part.
        times[person] = max(times[person], times[parents[person]])

    order = np.argsort(times, kind="stable")
    position = np.argsort(order)
    recruiters = np.where(recruited, position[parents], -1)
    fields = (study.ids, recruiters, study.degrees, np.array(times), study.coupons)
    return Study(*(field[order] for field in fields)), position


def _windows(study: Study) -> tuple[Floats, Floats]:
    """Times given as exact that repeat among recruits, were rounded to their finest step."""
    start, end = study.time_windows.T
    steps = np.diff(np.unique(study.times))
    if (start == end).all() and steps.size and (np.diff(study.times[~study.is_seed]) == 0).any():
        return start, start + steps.min()
    return start, end
