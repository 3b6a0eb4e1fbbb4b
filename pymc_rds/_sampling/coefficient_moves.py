"""Update a prior's coefficients without its normalising constant.

A *jump* proposes coefficients together with fresh graphs from the prior at them, so the prior
cancels from the ratio. It goes far, as long as the data say little about which graph is right.
Where they say more, the *exchange* algorithm of Murray, Ghahramani and MacKay (2006) also runs. It
keeps the graphs, and uses the fresh ones only to cancel the constants.

References
----------
Murray, I., Ghahramani, Z. and MacKay, D. J. C. (2006). MCMC for doubly-intractable distributions.
*Proceedings of the 22nd Conference on Uncertainty in Artificial Intelligence*.
"""

from __future__ import annotations

import math

import numpy as np

from .._kernels.weights import Weights
from .chain import Chain
from .graph_moves import GraphMoves
from .position import Coordinates, Point, Reading
from .prior_draws import PriorDraws
from .proposals import Proposals, Scale, Vector
from .rate_moves import RateMoves

_ROUNDING = 1e-8  # Log weights that differ by less are the same but for rounding.


def _same(a: Weights, b: Weights) -> bool:
    first, second = (np.r_[w.per_tie, w.by_distance, w.damping, w.coefs, w.ends] for w in (a, b))
    gaps = abs(first - second).max(), abs(a.values - b.values).max(initial=0)
    return bool(max(gaps) < _ROUNDING)


class CoefficientMoves:
    """The moves of some coefficient variables, and of all the graphs whose priors use them."""

    def __init__(
        self,
        chain: Chain,
        coordinates: Coordinates,
        graphs: list[GraphMoves],
        rates: RateMoves,
        sweeps: float | None,
    ) -> None:
        self._chain, self.coordinates, self.graphs, self._rates = chain, coordinates, graphs, rates
        self.draws = [PriorDraws(graph.walker, sweeps) for graph in graphs]
        curvature, _ = chain.derivatives(coordinates)
        self._proposals = Proposals(coordinates.read(chain.point), curvature, coordinates.discrete)
        self._jump_scale, self._exchange_scale = Scale(1, least=0.2), Scale(0.1, least=0.001)
        self._far_rate = self._near_rate = 0.3  # Running shares accepted.
        self._has_rest = any(graph.role.has_rest for graph in graphs)

    def scatter(self) -> None:
        """Start from other coefficients than the other chains do."""
        chain = self._chain
        y, _ = self._proposals.nearby(self._x, 0.4, chain.rng)
        if (found := self._read(y)) and math.isfinite(chain.log_density(found[1])):
            chain.point, chain.reading = found

    def update(self, tune: bool) -> float:
        """Make one draw's moves, and return the share accepted."""
        chain, proposals = self._chain, self._proposals
        far = self._jump(*proposals.anywhere(self._x, chain.rng), tune)
        outcomes = [far]
        # Small steps matter where far ones fail, or cannot move a whole number.
        if self._far_rate < 0.45 or self.coordinates.discrete.any() or chain.rng.random() < 0.1:
            near = self._jump(*proposals.nearby(self._x, self._jump_scale.value, chain.rng), tune)
            outcomes.append(near)
            if tune:
                self._jump_scale.tune(near)
                self._near_rate += 0.02 * (near - self._near_rate)
        if self._has_rest or self._near_rate < 0.1:
            y, _ = proposals.nearby(self._x, self._exchange_scale.value, chain.rng)
            outcomes.append(self._exchange(y, tune))
            if tune:
                self._exchange_scale.tune(outcomes[-1])
        if tune:
            self._far_rate += 0.02 * (far - self._far_rate)
            proposals.observe(self._x)
        return sum(outcomes) / len(outcomes)

    def tune(self) -> None:
        self._proposals.learn()
        for draws in self.draws:
            draws.tune()

    @property
    def _x(self) -> Vector:
        return self.coordinates.read(self._chain.point)

    def _read(self, y: Vector) -> tuple[Point, Reading] | None:
        """The point with these coefficients and its reading, unless a term forbids them."""
        point = self.coordinates.write(self._chain.point, y)
        reading = self._chain.read(point)
        allowed = all(g.role.allows(reading.coefs[g.index]) for g in self.graphs)
        return (point, reading) if allowed else None

    def _jump(self, y: Vector, log_ratio: float, tune: bool) -> bool:
        chain = self._chain
        if not (found := self._read(y)):
            return False
        point, reading = found
        log_ratio -= chain.log_density(chain.reading)
        before = chain.log_levels()
        for graph, draws in zip(self.graphs, self.draws, strict=True):
            graph.save()
            graph.use(reading.coefs[graph.index])
            draws.draw(tune)
            graph.times.measure()
            point = graph.placed_in(point)
        point = self._rates.carried(point, chain.log_levels() - before)
        reading = chain.read(point)
        accepted = chain.settle(point, reading, log_ratio + chain.log_density(reading))
        if not accepted:
            for graph in self.graphs:
                graph.restore()
        return accepted

    def _needs_fresh_graphs(self, reading: Reading) -> bool:
        """Whether the priors, and so their constants, differ there from those at the point."""
        now = self._chain.reading
        return not all(_same(g.prior_weights(now), g.prior_weights(reading)) for g in self.graphs)

    def _exchange(self, y: Vector, tune: bool) -> bool:
        chain = self._chain
        if not (found := self._read(y)):
            return False
        point, reading = found
        log_ratio = chain.log_density(reading) - chain.log_density(chain.reading)
        if not math.isfinite(log_ratio) or not self._needs_fresh_graphs(reading):
            return chain.settle(point, reading, log_ratio)
        for graph, draws in zip(self.graphs, self.draws, strict=True):
            old = graph.prior_weights(chain.reading)
            graph.save()
            graph.use(reading.coefs[graph.index])
            log_ratio += draws.gain_over(old)  # The chain's graph.
            draws.draw(tune)
            log_ratio -= draws.gain_over(old)  # The fresh one.
            graph.restore()
        return chain.settle(point, reading, log_ratio)
