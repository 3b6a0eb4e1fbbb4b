"""Update a prior's coefficients without its normalising constant.

Write the prior of a graph as w(G | x) / Z(x), and f(x, G) for the rest of the joint density. Both
moves propose x' with the density q(x' | x), and draw a fresh graph H from the prior at x'.

A *jump* takes H as the new graph. Its proposal then cancels the prior, and the ratio is

    f(x', H) q(x | x') / [f(x, G) q(x' | x)].

That goes far while the data say little about the graph. Where they say more, the *exchange*
algorithm also runs. It keeps G, and offers H to x in return, so that Z(x) and Z(x') cancel:

    f(x', G) q(x | x') / [f(x, G) q(x' | x)] * w(G | x') w(H | x) / [w(G | x) w(H | x')].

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
from .position import Coordinates, Evaluation, Point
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
        self._has_rest = any(graph.spec.has_rest for graph in graphs)

    def overdisperse(self) -> None:
        """Start from other coefficients than the other chains do."""
        chain = self._chain
        y, _ = self._proposals.random_walk(self._x, 0.4, chain.rng)
        if (found := self._read(y)) and math.isfinite(chain.log_density(found[1])):
            chain.point, chain.evaluation = found

    def update(self, tune: bool) -> float:
        """Make one draw's moves, and return the share accepted."""
        chain, proposals = self._chain, self._proposals
        far = self._jump(*proposals.independent(self._x, chain.rng), tune)
        outcomes = [far]
        # Small steps matter where far ones fail, or cannot move a whole number.
        if self._far_rate < 0.45 or self.coordinates.discrete.any() or chain.rng.random() < 0.1:
            near = self._jump(
                *proposals.random_walk(self._x, self._jump_scale.value, chain.rng), tune
            )
            outcomes.append(near)
            if tune:
                self._jump_scale.tune(near)
                self._near_rate += 0.02 * (near - self._near_rate)
        if self._has_rest or self._near_rate < 0.1:
            y, _ = proposals.random_walk(self._x, self._exchange_scale.value, chain.rng)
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

    def _read(self, y: Vector) -> tuple[Point, Evaluation] | None:
        """The point with these coefficients and its evaluation, unless a term forbids them."""
        point = self.coordinates.write(self._chain.point, y)
        evaluation = self._chain.read(point)
        allowed = all(g.spec.allows(evaluation.coefs[g.index]) for g in self.graphs)
        return (point, evaluation) if allowed else None

    def _jump(self, y: Vector, log_ratio: float, tune: bool) -> bool:
        chain = self._chain
        if not (found := self._read(y)):
            return False
        point, evaluation = found
        log_ratio -= chain.log_density(chain.evaluation)
        before = chain.log_levels()
        for graph, draws in zip(self.graphs, self.draws, strict=True):
            graph.save()
            graph.use(evaluation.coefs[graph.index])
            draws.draw(tune)
            graph.times.measure()
            point = graph.placed_in(point)
        point = self._rates.carried(point, chain.log_levels() - before)
        evaluation = chain.read(point)
        accepted = chain.accept(point, evaluation, log_ratio + chain.log_density(evaluation))
        if not accepted:
            for graph in self.graphs:
                graph.restore()
        return accepted

    def _needs_fresh_graphs(self, evaluation: Evaluation) -> bool:
        """Whether the priors, and so their constants, differ there from those at the point."""
        now = self._chain.evaluation
        return not all(
            _same(g.prior_weights(now), g.prior_weights(evaluation)) for g in self.graphs
        )

    def _exchange(self, y: Vector, tune: bool) -> bool:
        found = self._read(y)
        return found is not None and self._exchange_to(*found, tune)

    def _exchange_to(self, point: Point, evaluation: Evaluation, tune: bool) -> bool:
        chain = self._chain
        log_ratio = chain.log_density(evaluation) - chain.log_density(chain.evaluation)
        if not math.isfinite(log_ratio) or not self._needs_fresh_graphs(evaluation):
            return chain.accept(point, evaluation, log_ratio)
        for graph, draws in zip(self.graphs, self.draws, strict=True):
            old, new = map(graph.prior_weights, (chain.evaluation, evaluation))
            graph.save()
            graph.use(evaluation.coefs[graph.index])
            log_ratio += draws.log_weight(new) - draws.log_weight(old)  # The chain's graph.
            draws.draw(tune)
            log_ratio -= draws.log_weight(new) - draws.log_weight(old)  # The fresh one.
            graph.restore()
        return chain.accept(point, evaluation, log_ratio)
