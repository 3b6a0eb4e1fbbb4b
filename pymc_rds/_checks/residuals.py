"""Compare when people were recruited, and by whom, with what the fitted model expects."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inference.graphs.pooled import PooledLikelihood
from .._inference.graphs.varying import VaryingLikelihood
from .._study.grid import Grid, grid_of
from .._study.likelihood import NO_TIES, Ties
from .._study.simultaneous import turns
from .._study.study import Study
from .._terms.jit import Floats
from ..hazards._design import Design

Indices = NDArray[np.int64]


class RecruiterSum(NamedTuple):
    """A sum over the recruiters of all recruitments, with its mean and variance under the model."""

    observed: float
    expected: float
    variance: float


class History:
    """A study's entries, and each person's hazard averaged over draws of the graph and the rates.

    ``rates`` has the rate in each of the grid's episodes, for each graph. Everything takes time
    linear in the people and ties, but for sorting.
    """

    def __init__(
        self, study: Study, grid: Grid, graphs: Sequence[Ties], rates: Sequence[Floats] | Floats
    ) -> None:
        self.study, self.grid = study, grid
        self.recruits = np.flatnonzero(~study.is_seed)
        self.windows: tuple[Floats, Floats] = tuple(study.time_windows.T)
        self.waits, self.until = grid.waits, np.inf
        likelihood = VaryingLikelihood(study, grid, max(map(len, graphs)))
        edges, count = likelihood.graph.edges, len(grid.first)
        opening, closing, lost, sizes = np.zeros(count), np.zeros(count), [], []
        for ties, own in zip(graphs, rates, strict=True):
            likelihood.load(ties)
            opening += own * edges.opening
            closing += own * edges.closing
            lost.append(edges.losses[: edges.used[0]].copy())
            sizes.append(-own[lost[-1][:, 0]])
        # Each person's hazard is a sum of steps, each of which holds after its moment.
        episodes, moments = np.concatenate(lost).T
        people = grid.people
        self._owners = np.concatenate([people, people, people[episodes]])
        self._moments = np.concatenate([grid.first, grid.last, moments])
        self._steps = np.concatenate([opening, -closing, *sizes]) / len(graphs)
        self.total = self.hazard()

    @property
    def n_windows(self) -> float:
        """How many distinct coarse times there are; infinity if any time is exact."""
        start, end = self.windows
        return len(np.unique(start)) if (start < end).all() else np.inf

    def hazard(self, marks: Floats | None = None, until: Indices | None = None) -> Floats:
        """The hazard at each moment, with each person's times their mark and up to an entry."""
        moments, steps = self._moments, self._steps
        if until is not None:
            last = self.grid.moments[np.minimum(until, self.study.n - 1)]
            moments = np.minimum(moments, last[self._owners])
        if marks is not None:
            steps = steps * marks[self._owners]
        return np.cumsum(np.bincount(moments + 1, steps, len(self.waits) + 1), dtype=float)[:-1]

    def residuals(self) -> Floats:
        """The hazard summed from each recruitment to the next, across any seeds' entries."""
        summed = np.cumsum(np.maximum(self.total, 0) * self.waits)
        timed = self.recruits[self.study.times[self.recruits] < self.until]
        return np.diff(summed[self.grid.moments[timed]], prepend=0)

    def tally_marks(self, marks: Floats) -> RecruiterSum:
        """Add up a number that each recruiter bears."""
        observed = marks[self.study.recruiters[self.recruits]].sum()
        return self._tally(observed, self.hazard(marks), self.hazard(marks**2))

    def tally_newcomers(self, parts: tuple[int, ...]) -> RecruiterSum:
        """Count 1 for each of ``parts``, which rise, if the recruiter is in the newest 1 / part."""
        recruiters = self.study.recruiters[self.recruits]
        observed, first, second = 0.0, np.zeros(len(self.waits)), np.zeros(len(self.waits))
        for depth, part in enumerate(parts):
            until = np.arange(self.study.n) * part // (part - 1)
            observed += (self.recruits <= until[recruiters]).sum()
            held = self.hazard(until=until)
            first += held
            # The groups are nested, and odd numbers sum to squares.
            second += (2 * depth + 1) * held
        return self._tally(observed, first, second)

    def tally_companions(self, reach: int) -> RecruiterSum:
        """Count the recruits who follow one of the same recruiter's closely.

        That is within ``reach`` entries, or in the same time window.
        """
        study, size = self.study, len(self.waits)
        earlier = self.recruits[np.argsort(study.recruiters[self.recruits], kind="stable")]
        recruiters = study.recruiters[earlier]
        following = np.where(np.diff(recruiters, append=-1) == 0, np.roll(earlier, -1), study.n)
        window_ends = np.searchsorted(study.times, self.windows[1][earlier]) - 1
        close = np.maximum(earlier + reach, window_ends).clip(max=study.n - 1)
        lengths = np.minimum(close, following) - earlier
        pair = np.repeat(np.arange(len(earlier)), lengths)
        entries = earlier[pair] + 1 + np.arange(len(pair)) - (np.cumsum(lengths) - lengths)[pair]

        keys = self._owners * size + self._moments
        order = np.argsort(keys, kind="stable")
        levels = np.append(0, np.cumsum(self._steps[order]))  # Each person's steps sum to 0.
        moments = self.grid.moments[entries]
        own = levels[np.searchsorted(keys[order], recruiters[pair] * size + moments)]
        held = np.bincount(moments, own, size).astype(float)
        return self._tally(int((following <= close).sum()), held, held)

    def _tally(self, observed: float, first: Floats, second: Floats) -> RecruiterSum:
        """The model picks each recruiter in proportion to their hazard."""
        at = self.grid.moments[self.recruits]
        mean, square = (part[at] / self.total[at] for part in (first, second))
        return RecruiterSum(float(observed), float(mean.sum()), float((square - mean**2).sum()))


def history_of(
    study: Study,
    graphs: Sequence[Ties],
    rates: Sequence[Floats] | Floats,
    design: Design | None = None,
    rng: np.random.Generator | None = None,
) -> History:
    """The history under one rate for each graph, or under a design's vector for each.

    With ``rng``, coarse times are drawn again inside their windows. A last coarse window is then
    left out of the residuals, since the study stopped at an unknown moment inside it.
    """
    start, end = study.time_windows.T
    if design is not None:
        if design.is_pooled:
            history = recruiting_of(study, graphs, rates, design)
            history.total = _mean_pooled(study, graphs, rates, design, PooledLikelihood.hazard)
        else:
            history = History(study, design.grid, graphs, list(map(design.rates, rates)))
        if rng is not None:
            history.waits = _respaced(history, rng)
    else:
        if rng is not None:
            start, end = _windows(study)
            study, position = _redrawn(study, start, end, rng)
            graphs = [position[ties] for ties in graphs]
            start, end = (bound[np.argsort(position)] for bound in (start, end))
        grid = grid_of(study)
        history = History(study, grid, graphs, [np.full(len(grid.first), rate) for rate in rates])
    history.windows = start, end
    if rng is not None and start[-1] < end[-1]:
        history.until = start[-1]
    return history


def recruiting_of(
    study: Study, graphs: Iterable[Ties], vectors: Sequence[Floats] | Floats, design: Design
) -> History:
    """The history that says who recruits. Rates that vary do so on the recruitment graph alone."""
    if design.is_pooled:
        mean = _mean_pooled(study, graphs, vectors, design, PooledLikelihood.slowed)
    else:
        mean = sum(map(design.rates, vectors), np.zeros(1)) / len(vectors)
    return History(study, design.grid, [NO_TIES], [mean])


def _mean_pooled(
    study: Study,
    graphs: Iterable[Ties],
    vectors: Sequence[Floats] | Floats,
    design: Design,
    function: Callable[[PooledLikelihood, Floats], Floats],
) -> Floats:
    likelihood, total = PooledLikelihood(study, design), np.zeros(1)
    for ties, vector in zip(graphs, vectors, strict=True):
        likelihood.load(ties)
        total = total + function(likelihood, design.rates(vector))
    return total / len(vectors)


def _respaced(history: History, rng: np.random.Generator) -> Floats:
    """The waits between moments, with the entries of each coarse window spaced afresh.

    Rates that vary were fitted to one order of entry, so that order stays. The spaces are
    exponential at the hazard between the entries, and scaled to fill the window. Under a steady
    hazard that makes the times uniform.
    """
    times, (start, end) = history.study.times, history.windows
    clock = times[0] + np.cumsum(history.waits)
    summed = np.cumsum(np.maximum(history.total, 0) * history.waits)
    fixed = np.unique([start, end]).clip(times[0], times[-1])
    marks = np.unique([*fixed, *times])
    if len(marks) < 2:
        return history.waits
    pace = np.diff(np.interp(marks, clock, summed)) / np.diff(marks)
    spaces = rng.exponential(size=len(pace)) / np.maximum(pace, 1e-9 * pace.max())
    window = np.searchsorted(fixed, marks[:-1], side="right")
    spaces *= np.bincount(window, np.diff(marks))[window] / np.bincount(window, spaces)[window]
    return np.diff(np.interp(clock, marks, np.append(0, np.cumsum(spaces))), prepend=0)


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
