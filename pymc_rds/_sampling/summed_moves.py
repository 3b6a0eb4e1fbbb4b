"""Update coefficients with the graph summed out, and then carry the graph along.

With evidence, the recall and the prior's density can change together only if many unreported ties
change too. Where ties are independent, the chance of the answers is known without a graph. A few
steps on that make the proposal, and one more test weighs what they left out: the times.

The sum is over all graphs, but the prior allows only those in which everyone has room for their
ties. With q the chance of independent ties, and F(x) the chance under q that everyone has room,

    p(G | x) = q(G | x) * 1[G has room] / F(x).

A move from x to y therefore needs the factor F(x) / F(y), which the exchange algorithm supplies.
It draws an auxiliary graph H from p(H | y), and carries it back to x. Carrying is reversible for q,
so q and F cancel from the ratio, and what remains is the indicator that H has room at x.

References
----------
Liu, J. S. (2001). *Monte Carlo Strategies in Scientific Computing*, on surrogate transitions.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._graphs.summed import Summed, SummedGraphs
from .bell import Bell
from .coefficient_moves import CoefficientMoves
from .position import Reading
from .proposals import Vector

_STEPS = 3
_NEGLIGIBLE = 1e-3  # If 1 - F is below this at both ends, so is the error of leaving F out.
_REFITS = (2, 76)  # The draws at which the mode is sought. Before the first, no tie is in place.


class _State(NamedTuple):
    x: Vector
    log_density: float
    """That which the steps follow."""
    summed: Summed | None
    rest: float = 0


class SummedMoves(CoefficientMoves):
    """The moves of one graph's coefficients, those of its evidence among them."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        chain, [self._graph] = self._chain, self.graphs
        role = self._graph.role
        assert role.answers
        self._graphs = SummedGraphs(
            role.space, role.answers, chain.reading.coefs[self._graph.index]
        )
        self._reference, self._bell = chain.point, Bell(self._x)
        self._updates = 0
        self._last: _State | None = None
        self._tilt = 0.0
        """The steps stand in for the times by this power of the number of ties."""
        self._rises: list[float] = []

    def _state(self, x: Vector) -> _State:
        """The other variables stay at a reference, so that the way back has the same density."""
        reading = self._chain.read(self.coordinates.write(self._reference, x))
        coefs = reading.coefs[self._graph.index]
        if not math.isfinite(reading.rest) or not self._graph.role.allows(coefs):
            return _State(x, -math.inf, None)
        with np.errstate(all="ignore"):
            return self._with(x, self._graphs.at(coefs), reading.rest)

    def _with(self, x: Vector, summed: Summed, rest: float) -> _State:
        total = rest + summed.log_chance + self._tilt * math.log1p(summed.ties)
        return (
            _State(x, total, summed, rest) if math.isfinite(total) else _State(x, -math.inf, None)
        )

    def _present(self) -> _State:
        last, x = self._last, self._x
        if last and last.summed and np.array_equal(last.x, x):
            return self._with(x, self._graphs.held(last.summed), last.rest)
        return self._state(x)

    def update(self, tune: bool) -> float:
        chain, self._updates = self._chain, self._updates + 1
        if self._updates < _REFITS[0]:
            return 0.0
        self._graphs.hold(self._graph.walker.ties)
        if self._updates == _REFITS[0] or (tune and self._updates in _REFITS):
            is_first = self._updates == _REFITS[0]
            guess = self._x if is_first else self._bell.mode
            self._bell.fit(lambda x: self._state(x).log_density, guess, is_rough=is_first and tune)
        start = state = self._last = self._present()
        if tune and self._updates in _REFITS:
            return float(self._move(start, self._state(self._bell.mode), force=True))
        for _ in range(_STEPS):
            y, log_ratio = self._bell.step(state.x, chain.rng)
            proposed = self._state(y)
            log_ratio += proposed.log_density - state.log_density
            accepted = math.log1p(-chain.rng.random()) < log_ratio
            state = proposed if accepted else state
            if tune:
                self._bell.tune(accepted)
        accepted = state is not start and self._move(start, state, tune)
        # Where room is short, a carried graph seldom fits. Weak evidence then lets a jump succeed.
        if chain.rng.random() < max(5 * self._far_rate, 0.01):
            jumped = self._jump(*self._bell.step(self._x, chain.rng), tune)
            self._far_rate += 0.2 * (jumped - self._far_rate) * tune
        return float(accepted)

    def _passes_exchange(self, old: Summed, new: Summed, coefs: list[float], tune: bool) -> bool:
        """Whether a graph from the prior at the new coefficients has room when carried back."""
        graphs, graph = self._graphs, self._graph
        if max(graphs.overflow(old), graphs.overflow(new)) < _NEGLIGIBLE:
            return True
        walker, own = graph.walker, graph.walker.ties.copy()
        graph.use(coefs)
        self.draws[0].draw(tune)
        ends = graphs.without_answers(new), graphs.without_answers(old)
        has_room = walker.place(graphs.carried(walker.ties, *ends, walker.stream))
        walker.place(own)
        graph.times.measure()
        return has_room

    def _left_out(self, state: _State, reading: Reading) -> float:
        """The log density of all but the answers and the graph's prior, less what stood for it."""
        assert state.summed
        times = sum(g.times.log_likelihood(reading.rates[g.index]) for g in self._chain.graphs)
        return reading.rest + times - (state.log_density - state.summed.log_chance)

    def _move(self, old: _State, new: _State, tune: bool = False, force: bool = False) -> bool:
        """``force`` draws a fresh graph and skips the test, which only tuning may do."""
        chain, graph, walker = self._chain, self._graph, self._graph.walker
        if not old.summed or not new.summed:
            return False
        log_ratio, levels = -self._left_out(old, chain.reading), chain.log_levels()
        if tune:
            self._rises.append(math.log1p(new.summed.ties) - math.log1p(old.summed.ties))
        graph.save()
        accepted = False
        ties, before = walker.ties, old.summed
        if force:
            ties, before = ties[:0], before._replace(odds=np.zeros_like(before.odds))
        ties = self._graphs.carried(ties, before, new.summed, walker.stream)
        if walker.place(ties):
            graph.times.measure()
            point = self.coordinates.write(chain.point, new.x)
            point = self._rates.carried(point, chain.log_levels() - levels)
            reading = chain.read(point)
            log_ratio += self._left_out(new, reading)
            accepted = math.log1p(-chain.rng.random()) < log_ratio + (1e300 if force else 0)
            if accepted and not force:
                coefs = reading.coefs[graph.index]
                accepted = self._passes_exchange(old.summed, new.summed, coefs, tune)
            if accepted:
                chain.point, chain.reading = point, reading
        if not accepted:
            graph.restore()
        self._last = new if accepted else old
        return accepted

    def tune(self) -> None:
        self._reference, self._last = self._chain.point, None
        # If the steps keep proposing more ties than the chain keeps, the times must want fewer.
        rises, self._rises = np.array(self._rises), []
        self._tilt -= 2 * rises.sum() / (rises @ rises + 1e-4) * len(rises) / (len(rises) + 5)
