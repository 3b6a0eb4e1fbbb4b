"""One run of annealing: the Python face of the compiled parts."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._study.likelihood import Ties
from ..graphs.space import GraphSpace
from ..graphs.walker import Walker
from ..kernels.linear import new_linear
from .cooling import GAIN, Workspace, cool, in_logs, tempered, weigh
from .polish import add_ties, drop_ties
from .rate_mode import RateMode

_LONGEST_CALL = 500_000  # Proposals, or pairs in the polish, between chances for Ctrl-C.
_POLISH_PAIRS = 10_000_000  # Pairs to try adding, in whole passes and two at least.


class Point(NamedTuple):
    """A graph's size, with the rate at its mode for that graph."""

    n_edges: int
    rate: float
    log_posterior: float

    @property
    def merit(self) -> float:
        """The log posterior, with draws settled in favour of fewer edges."""
        return self.log_posterior - GAIN * self.n_edges


class Annealer:
    """A graph that starts as the recruitment graph, and the best that it has been."""

    def __init__(self, space: GraphSpace, rate_mode: RateMode, rng: np.random.Generator) -> None:
        n = space.study.n
        self._space, self._rate_mode = space, rate_mode
        self._walker = Walker(space, [c.value for term in space.terms for c in term._coefficients])
        self._walker.seed(rng)
        self._graph = graph = self._walker.graph
        self._weights = in_logs(self._walker.weights)
        self._work = Workspace(
            spare=space.new_graph(),
            bare=graph.memory.copy(),
            pairs=graph.owners[: space.n_stubs // 2 * 2].reshape(-1, 2),
            totals=np.zeros(2 + len(self._weights.coefs)),
            s=np.zeros(n + 1, np.int64),
            slopes=np.zeros(n),
            linear=new_linear(n),
            length=np.ones(1),
            best=graph.memory.copy(),
        )
        self._fixed_edges = int((~space.study.is_seed).sum()) + len(space.known)
        self.point = self._best = self._measure()
        self._best_memory = graph.memory.copy()

    @property
    def ties(self) -> Ties:
        """The current ties, known ones included, in order of entry."""
        return np.unique(np.sort(np.concatenate([self._space.known, self._walker.ties])), axis=0)

    def raise_rate(self, factor: float) -> None:
        """Take the next step at the rate that suits this many times less exposure."""
        exposure, _ = weigh(self._graph, self._weights, self._space.timing, self._work)
        self.point = self.point._replace(rate=self._rate_mode(exposure / factor)[0])

    def step(self, temperature: float, moves: int) -> None:
        """Make about so many proposals at one temperature, then move the rate to its mode."""
        walker, hot = self._walker, tempered(self._weights, temperature)
        calls = math.ceil(moves / _LONGEST_CALL)
        for _ in range(calls):
            share = min(walker.toggle_share(walker.n_ties), 0.5)
            found = cool(
                self._graph,
                self._weights,
                hot,
                walker.near,  # Matched to the untempered prior: any proposal is valid.
                self._space.timing,
                self._work,
                walker.stream,
                walker.counts,
                (self.point.rate, temperature, math.ceil(moves / calls), share),
            )
            self.point = self._point(walker.n_ties, *found[:2])
            best = self.point if found[:2] == found[3:] else self._point(*found[2:])
            if best.merit > self._best.merit:
                self._best, self._best_memory[:] = best, self._work.best

    def polish(self) -> None:
        """Go back to the best graph, and toggle single ties for as long as that gains.

        A large study could creep up a ridge for hundreds of passes over all its pairs, so those
        are limited. Dropping goes on until every tie left gains something.
        """
        graph, n = self._graph, self._graph.n
        graph.memory[:], self.point = self._best_memory, self._best
        sums, stride = np.zeros((2, n)), max(_LONGEST_CALL // n, 1)
        passes, changes = max(_POLISH_PAIRS // math.comb(n, 2), 2), 1
        while changes:
            state = (graph, self._weights, self._space.timing, self.point.rate, self._work.s, sums)
            changes = 0
            for stop in range(self._walker.n_ties, 0, -stride):
                changes += drop_ties(*state, (max(stop - stride, 0), stop))
            if passes:
                passes -= 1
                for start in range(0, n, stride):
                    changes += add_ties(*state, (start, min(start + stride, n)))
            self.point = self._measure()

    def _measure(self) -> Point:
        found = weigh(self._graph, self._weights, self._space.timing, self._work)
        return self._point(self._walker.n_ties, *found)

    def _point(self, n_ties: int, exposure: float, height: float) -> Point:
        rate, rate_height = self._rate_mode(exposure)
        return Point(self._fixed_edges + n_ties, rate, height + rate_height)
