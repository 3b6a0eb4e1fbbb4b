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
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
from cachetools import LRUCache

from ..kernels.weights import Weights
from .chain import Chain
from .graph_moves import GraphMoves
from .position import Coordinates, Evaluation, Point
from .prior_draws import PriorDraws
from .proposals import Level, Proposals, Vector
from .rate_moves import RateMoves

_ROUNDING = 1e-8  # Log weights that differ by less are the same but for rounding.


def _same(a: Weights, b: Weights) -> bool:
    first, second = (
        np.concatenate([[w.per_tie, w.damping], w.by_distance, w.coefs, w.ends]) for w in (a, b)
    )
    gaps = abs(first - second).max(), abs(a.values - b.values).max(initial=0)
    return bool(max(gaps) < _ROUNDING)


class Unknowns:
    """Some coefficient variables, all the graphs whose priors use them, and the two exact moves.

    It proposes nothing. Its ``tune`` only tells `PriorDraws` that it may lengthen its runs.
    """

    def __init__(
        self,
        chain: Chain,
        coordinates: Coordinates,
        graphs: list[GraphMoves],
        rates: RateMoves,
        sweeps: float | None,
    ) -> None:
        self.chain, self.coordinates, self.graphs, self.rates = chain, coordinates, graphs, rates
        self.draws = [PriorDraws(graph.walker, sweeps) for graph in graphs]
        self._weighed: LRUCache[Any, tuple[float, list[Weights], Evaluation]] = LRUCache(2)
        self.diverged = False
        """Whether a path of NUTS that proposed them diverged in the present draw."""
        self.last_jump = math.nan, 0
        """Its log ratio, and the ties that it proposed."""
        self.start, self._curvature = self.x, chain.derivatives(coordinates)[0]

    def untuned_proposals(self) -> Proposals:
        """Proposals that know only the chain's start."""
        return Proposals(self.start, self._curvature, self.coordinates.discrete)

    def overdisperse(self) -> None:
        """Start from other coefficients than the other chains do."""
        chain = self.chain
        y, _ = self.untuned_proposals().random_walk(self.x, 0.4, chain.rng)
        if (found := self.read(y)) and math.isfinite(chain.log_density(found[1])):
            chain.point, chain.evaluation = found

    @property
    def x(self) -> Vector:
        return self.coordinates.read(self.chain.point)

    @property
    def n_ties(self) -> int:
        return sum(graph.walker.n_ties for graph in self.graphs)

    def read(self, y: Vector) -> tuple[Point, Evaluation] | None:
        """The point with these coefficients and its evaluation, unless a term forbids them."""
        point = self.coordinates.write(self.chain.point, y)
        evaluation = self.chain.read(point)
        allowed = all(g.spec.allows(evaluation.coefs[g.index]) for g in self.graphs)
        return (point, evaluation) if allowed else None

    def jump(self, y: Vector, log_ratio: float, tune: bool) -> bool:
        """Try y with fresh graphs. ``log_ratio`` is that of the proposal, back over forth."""
        chain, self.last_jump = self.chain, (math.nan, 0)
        if not (found := self.read(y)):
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
        point = self.rates.carried(point, chain.log_levels() - before)
        evaluation = chain.read(point)
        self.last_jump = log_ratio + chain.log_density(evaluation), self.n_ties
        accepted = chain.accept(point, evaluation, self.last_jump[0])
        if not accepted:
            for graph in self.graphs:
                graph.restore()
        return accepted

    def _weigh(self, evaluation: Evaluation) -> tuple[float, list[Weights]]:
        """`Chain.log_density`, and the priors. Those of the chain's point are asked for often."""
        key = id(evaluation), *(graph.walker.ties.tobytes() for graph in self.chain.graphs)
        if key not in self._weighed or self._weighed[key][2] is not evaluation:
            priors = [graph.prior_weights(evaluation) for graph in self.graphs]
            self._weighed[key] = self.chain.log_density(evaluation), priors, evaluation
        return self._weighed[key][:2]

    def exchange(self, y: Vector, tune: bool, level: Level | None = None) -> bool:
        """Try y, which a symmetric step proposed, and keep the graphs.

        A step that is one of a series has a ``level`` to decide it, and resumes the fresh graphs.
        """
        chain = self.chain
        if not (found := self.read(y)):
            return False
        (before, olds), (after, news) = self._weigh(chain.evaluation), self._weigh(found[1])
        log_ratio = after - before
        for graph, draws, old, new in zip(self.graphs, self.draws, olds, news, strict=True):
            if math.isfinite(log_ratio) and not _same(old, new):  # Else the constants are the same.
                with self.borrowing(graph, found[1]):
                    log_ratio += draws.exchange(old, tune, resume=level is not None)
        if level is None:
            return chain.accept(*found, log_ratio)
        if accepted := level.admits(log_ratio):
            chain.point, chain.evaluation = found
        return accepted

    @contextmanager
    def borrowing(self, graph: GraphMoves, evaluation: Evaluation) -> Iterator[None]:
        """Lend a graph's walker to its prior at some coefficients, and then put the graph back."""
        graph.save()
        graph.use(evaluation.coefs[graph.index])
        yield
        graph.restore()


class Moves(Protocol):
    """A sampler of `Unknowns`. It holds the proposals, and all that tuning learns of them."""

    def update(self, tune: bool) -> float:
        """Make one draw's moves, and return the share accepted."""

    def tune(self) -> None:
        """Refit the proposals to the tuning draws so far."""
