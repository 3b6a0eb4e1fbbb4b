"""Move coefficients together with a graph whose only evidence is enrolled counts.

Counts leave two things open that a graph at a standstill would hold tightly: how near in the tree
the ties are, and how many went unreported. So these moves change the graph to suit the proposed
coefficients. Each is the exchange of `coefficient_moves`, in which G changes to G' and the fresh
graph H makes the opposite change, to H'. With r the chance of a change back over that forth,

    ratio = f(x', G') w(G' | x') r(G) / [f(x, G) w(G | x)] * w(H' | x) r(H) / w(H | x').
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from .._kernels.growth import Reports, grow
from .._kernels.jit import Floats
from .._kernels.rewiring import earlier_of, rewire
from .._kernels.weights import Weights
from .._study.tree import REACH
from ..evidence._enrolled import Counts
from .chain import Chain, Probes
from .graph_moves import GraphMoves
from .position import Coordinates, Evaluation, Point
from .prior_draws import PriorDraws
from .proposals import GuidedWalk
from .rate_moves import RateMoves

_NOT_WORTH_IT = 0.3  # Rewiring could take at most this much variance from the log ratio.
_FEWEST_TRIES, _MOST_TRIES = 20, 200

# Changes the walker's graph from one prior toward another, given whether it is the fresh graph.
# It returns the log of the chance back over the chance forth.
Change = Callable[[Weights, Weights, bool], float]


class CountMoves:
    """The moves of one graph and of the coefficients behind it."""

    def __init__(
        self,
        chain: Chain,
        coordinates: Coordinates,
        graph: GraphMoves,
        draws: PriorDraws,
        rates: RateMoves,
        counts: Counts,
    ) -> None:
        self._chain, self._coordinates, self._rates = chain, coordinates, rates
        self._graph, self._draws, self._counts = graph, draws, counts
        space, n = graph.spec.space, graph.spec.space.study.n
        self._reported = np.maximum(counts.counts - counts.tally(space.known), 0)
        self._earlier = earlier_of(*space.near_pairs.listed(), n)
        self._later = np.repeat(np.arange(n), np.diff(self._earlier.starts))
        self._walk = GuidedWalk(0.3, longest=1)
        self._counted = 0.0  # The usual number of ties times the recall.
        self.moves_recall = False
        """Whether both the recall and the prior have something unknown."""

    def _exchange(self, point: Point, evaluation: Evaluation, change: Change, tune: bool) -> bool:
        chain, graph, draws = self._chain, self._graph, self._draws
        before, after = graph.prior_weights(chain.evaluation), graph.prior_weights(evaluation)
        log_ratio, levels = -chain.log_density(chain.evaluation), chain.log_levels()
        graph.save()
        graph.use(evaluation.coefs[graph.index])
        draws.draw(tune)
        for start, end, is_fresh in ((after, before, True), (before, after, False)):
            log_ratio -= draws.log_weight(start)
            log_ratio += change(start, end, is_fresh)
            log_ratio += draws.log_weight(end)
            if is_fresh:
                graph.restore()
        graph.times.measure()
        point = self._rates.carried(graph.placed_in(point), chain.log_levels() - levels)
        evaluation = chain.read(point)
        accepted = chain.accept(point, evaluation, log_ratio + chain.log_density(evaluation))
        if not accepted:
            graph.restore()
        return accepted

    def exchange(self, point: Point, evaluation: Evaluation, tune: bool) -> bool:
        """Try other coefficients of the prior, with the ties as near as those make them."""
        return self._exchange(point, evaluation, self._rewire, tune)

    def _rewire(self, start: Weights, end: Weights, is_fresh: bool) -> float:
        walker, rng = self._graph.walker, self._chain.rng
        # Rewiring keeps the number of ties, so the way back decides this in the same way.
        if walker.n_ties * abs(start.by_distance - end.by_distance).max() ** 2 < _NOT_WORTH_IT:
            return 0.0
        i, j = np.minimum(*walker.ties.T), np.maximum(*walker.ties.T)
        order = np.argsort((j + rng.random(len(j))) * (1 if rng.random() < 0.5 else -1))
        old, new = (np.exp(each.by_distance.clip(-100, 100)) for each in (start, end))
        ties = np.column_stack([i[order], j[order]])
        return rewire(walker.graph, start, self._earlier, old, new, ties, walker.stream)

    def tie_weights(self, evaluation: Evaluation) -> Floats:
        """About each tie's log weight when it is summed over the distances that it could span."""
        weights, earlier = self._graph.prior_weights(evaluation), self._earlier
        stubs, later = self._graph.spec.space.stubs, self._graph.walker.ties.max(axis=1)
        lifts = np.expm1(weights.by_distance.clip(-20, 100))[earlier.distances]
        near = np.bincount(self._later, lifts * stubs[earlier.people], len(stubs))
        sums = (near + np.cumsum(stubs) - stubs)[later]
        level = weights._replace(by_distance=np.zeros(REACH + 1))
        return self._draws.tie_weights(level) + np.log(sums)

    def _recall(self, evaluation: Evaluation) -> float:
        return self._graph.spec.split(evaluation.coefs[self._graph.index])[1][0]

    def _tied_share(self, recall: float) -> float:
        """About the share of stubs that a recall implies are tied."""
        return min((2 * self._counted + 1) / recall / (self._graph.spec.space.n_stubs + 1), 0.9)

    def tune(self, probes: Probes, denser: Floats) -> None:
        """Find the direction of the recall, and that which adds 1 to the log odds of a tied stub.

        ``denser`` is the shift that adds 1 to every tie's log weight.
        """
        is_real = ~self._coordinates.discrete
        slopes = probes.slopes(self._recall) * is_real
        self._along = slopes / (np.linalg.norm(slopes) or 1)
        ties = self._graph.walker.n_ties
        recall = self._recall(self._chain.evaluation)
        self._counted += (ties * recall - self._counted) * (0.3 if self._counted else 1)
        self._denser = denser * is_real * (slopes == 0) * (1 + self._tied_share(recall))
        self.moves_recall = bool(slopes.any() and self._denser.any())

    def move_recall(self, tune: bool) -> bool:
        """Try another recall, with as many more or fewer ties as it implies."""
        return self._walk.record(self._shift_recall(self._walk.step(self._chain.rng)), tune)

    def _shift_recall(self, size: float) -> bool:
        chain, graph, coordinates = self._chain, self._graph, self._coordinates
        x = coordinates.read(chain.point) + size * self._along
        old = self._recall(chain.evaluation)
        new = self._recall(chain.read(coordinates.write(chain.point, x)))
        if not 0 < new <= 1 or self._counted * abs(1 / new - 1 / old) > graph.spec.space.n_stubs:
            return False
        # A shear: it keeps volume, and the opposite step undoes it if it leaves the recall alone.
        rise = special.logit(self._tied_share(new)) - special.logit(self._tied_share(old))
        point = coordinates.write(chain.point, x + rise * self._denser)
        evaluation = chain.read(point)
        if not graph.spec.allows(evaluation.coefs[graph.index]) or self._recall(evaluation) != new:
            return False
        added = round(self._counted * (1 / new - 1 / old))
        # All the ties of someone who gave no count are unreported, so each is proposed less often.
        ease = np.where(self._counts.answered, 1, max(1 - (old + new) / 2, 0.01))
        own = Reports(self._reported, ease, np.empty_like(self._reported))
        fresh = Reports(0 * own.reported, np.ones(len(ease)), own.ties)

        def change(start: Weights, end: Weights, is_fresh: bool) -> float:
            walker, count = graph.walker, -added if is_fresh else added
            guide = start if count > 0 else end  # The same on the way back.
            near = walker.space.near_pairs.matching(guide.by_distance)
            tries = min(_FEWEST_TRIES + abs(count), _MOST_TRIES)
            reports = fresh if is_fresh else own
            return grow(walker.graph, guide, near, reports, walker.stream, count, tries)

        return self._exchange(point, evaluation, change, tune=False)
