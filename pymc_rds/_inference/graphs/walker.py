"""One graph on the move: the Python face of the kernels."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..._study.likelihood import Ties
from ..._terms.jit import Floats
from ..._terms.view import BY_LATER_PERSON
from ..kernels.blocks import BLOCKS_ACCEPTED, Schedule, Scratch, run_blocks
from ..kernels.bridges import MIXED, Pace, cross_bridge
from ..kernels.graph import link_all
from ..kernels.linear import new_linear
from ..kernels.moves import DENSE, run
from ..kernels.near import Near
from ..kernels.scans import PairStates, begin_scans, new_pairs, scan
from ..kernels.timing import Timing, measure
from ..kernels.varying import ONE_RATE, Varying
from ..kernels.weights import Weights, build
from .evidence import JointEvidence
from .space import GraphSpace

SWEEPS = 12  # Proposals for each tie in a draw from the prior, before any tuning.
SETTLING = 3  # Such a draw begins with so many more, until the number of ties is steady.
UNTUNED_SWEEPS = 100  # For a draw that no tuning will check, so it is generous.
SPARE_TIES = 16  # Added to the number of ties wherever it sets a number of proposals.
_PAIRS_FOR_A_TIE = 60  # Up to here, scans of all pairs cost less than proposals.
_MOST_PAIRS = 8_000_000
_MATCH_SHARE = 0.4
_LONGEST_CALL = 1_000_000  # Proposals between chances for Ctrl-C.


class Walker:
    """A current graph, the prior's current coefficients, and a stream of random numbers."""

    def __init__(self, space: GraphSpace, coefs: Sequence[float] | None = None) -> None:
        n = space.study.n
        self.space = space
        self.graph = space.new_graph()
        self.stream = np.zeros(1, np.uint64)
        self.counts = np.zeros(BLOCKS_ACCEPTED + 1, np.int64)
        self._bare = self.graph.memory.copy()
        self._s = np.zeros(n + 1, np.int64)
        order = np.zeros(space.shape[0], np.int32)
        self._scratch = Scratch(self._bare.copy(), new_linear(n), self._s, order)
        self._level, self._varying = new_linear(n), ONE_RATE
        self._pairs: PairStates | None = None
        self.favoured: NDArray[np.int16] | None = None
        """The pairs that many flips choose from under evidence, in place of its matches."""
        if coefs is not None:
            self.set_coefs(coefs)

    def vary(self, varying: Varying) -> None:
        """Let `sample` take a rate for each episode."""
        self._varying = varying
        self._scratch = self._scratch._replace(linear=new_linear(self.graph.n, varying))

    def seed(self, rng: np.random.Generator) -> None:
        """Restart the kernels' random numbers from a generator."""
        self.stream[0] = rng.bit_generator.random_raw()

    def set_coefs(self, coefs: Sequence[float], tilt: float = 0.0) -> None:
        """Change the prior. ``tilt`` is added to the log weight of every tie."""
        weights = self.space.weights(coefs)
        self.set_weights(weights._replace(per_tie=weights.per_tie + tilt))

    def set_weights(self, weights: Weights) -> None:
        self.weights: Weights = weights
        self.near: Near = self.space.near_pairs.matching(weights.by_distance)

    def add_evidence(self, answers: JointEvidence, coefs: Sequence[float]) -> None:
        """Weigh evidence too, until the prior is next set."""
        # Under a prior that reads the graph, the ties that nobody named are the slow ones.
        share = _MATCH_SHARE / (3 if self.space.regime.reads_graph else 1)
        self.weights = answers.added_to(self.weights, coefs)
        pairs = answers.matches if self.favoured is None else self.favoured
        self.near = self.near._replace(matches=pairs, match_share=share if len(pairs) else 0.0)

    @property
    def n_ties(self) -> int:
        """The number of ties, known ones aside."""
        return int(self.graph.count[0])

    @property
    def ties(self) -> Ties:
        """A view of the ties, known ones aside, which the next move changes."""
        return self.graph.owners[: 2 * self.n_ties].reshape(-1, 2)

    @property
    def s(self) -> NDArray[np.int64]:
        """A view of the susceptible edges as of the last `measure` or `sample`."""
        return self._s[:-1]

    def clear(self) -> None:
        """Remove every tie but the known ones."""
        self.graph.memory[:] = self._bare

    def load(self, ties: Ties) -> NDArray[np.float64] | None:
        """Take on a graph, and return the parts of its log prior weight; None if incompatible."""
        ties = np.array(ties, np.int16, order="C")
        self.clear()
        totals = np.zeros(2 + len(self.weights.coefs))
        return totals if build(self.graph, self.weights, ties, totals) else None

    def place(self, ties: Ties) -> bool:
        """Take on ties of open pairs, each given once. False if someone has no room for theirs."""
        self.clear()
        return link_all(self.graph, ties)

    def log_weight(self, value: Ties) -> float:
        """Take on a value, and return its unnormalised log prior; minus infinity if it has none."""
        rows = self.space.unknown_rows(value)
        totals = None if rows is None else self.load(rows)
        return -np.inf if totals is None else float(totals.sum())

    def measure(self) -> tuple[float, float]:
        """The exposure and ``sum(log s_k)``."""
        return measure(self.space.timing, self.ties.ravel(), self._s)[1:]

    def toggle_share(self, n_ties: float) -> float:
        """The share of proposals to spend on toggles, which a full graph has little use for."""
        free = 1 - 2 * n_ties / max(self.space.n_stubs, 1)
        return min(max(1.5 * free, 0.1), 0.9)

    def sample(
        self,
        rate: float | Floats,
        slopes: NDArray[np.float64],
        blocks: int,
        moves: int,
        toggle_share: float,
        crosses: int = 0,
        timing: Timing | None = None,
    ) -> tuple[float, float]:
        """Run exact blocks of moves given the rates. With one, return what `measure` would."""
        schedule = Schedule(blocks, moves, toggle_share, crosses if self.space.can_shuffle else 0)
        if len(self._varying.rates):
            self._varying.rates[:], rate = rate, 0.0
        return run_blocks(
            self.graph,
            self.weights,
            self.near,
            timing or self.space.timing,
            self._varying,
            slopes,
            rate,
            self._scratch,
            self.stream,
            schedule,
            self.counts,
        )

    def wander(self, moves: int, toggle_share: float) -> None:
        """Make proposals under the prior alone."""
        for done in range(0, moves, _LONGEST_CALL):
            run(
                self.graph,
                self.weights,
                self.near,
                self._level,
                self.stream,
                min(moves - done, _LONGEST_CALL),
                toggle_share,
                self.counts,
            )

    def cross(self, first: Weights, last: Weights, pace: Pace, parts: int = 1) -> Floats:
        """Lead the graph from some weights to others, and return the work of each part."""
        arrays = {name: np.empty_like(getattr(first, name)) for name in MIXED}
        spare, work = first._replace(**arrays), np.zeros(parts)
        near = self.space.near_pairs.matching((first.by_distance + last.by_distance) / 2)
        cross_bridge(
            self.graph,
            first,
            last,
            spare,
            near,
            self._level,
            self.stream,
            pace,
            self.counts,
            work,
        )
        return work

    def draw_from_prior(self, sweeps: float, watch: Callable[[], None] | None = None) -> None:
        """Forget the graph, with ``sweeps`` proposals for each tie once their number has settled.

        ``watch`` is called at the start, after half of the sweeps, and at the end.
        """
        if watch:
            watch()
        for _ in range(100):
            if self._scans_pay(self.n_ties):
                return self._draw_by_scans(sweeps, watch)
            before = self.n_ties + SPARE_TIES
            self.wander(SETTLING * before, self.toggle_share(self.n_ties))
            if 0.8 < (self.n_ties + SPARE_TIES) / before < 1.25:
                break
        # The length is fixed from here on: stopping on the graph's say would bias the draw.
        moves, share = sweeps * (self.n_ties + SPARE_TIES), self.toggle_share(self.n_ties)
        for part in (0.5, 0.5) if watch else (1.0,):
            self.wander(int(part * moves), share)
            if watch:
                watch()

    def draw_afresh(self) -> None:
        """Replace the graph by one from the prior, where no tuning has checked the run's length.

        Proposals follow the weights that degrees and trees give, so those need a shorter run.
        """
        changes = self.weights.calls[:, 0]
        is_plain = self.weights.pendant_power == 1 and (changes == BY_LATER_PERSON).all()
        self.clear()
        for _ in range(100):  # A run's length follows the ties that it starts with.
            before = self.n_ties + SPARE_TIES
            self.draw_from_prior(SWEEPS / 2)
            if self.n_ties + SPARE_TIES < 1.15 * before:
                break
        self.draw_from_prior(SWEEPS if is_plain else UNTUNED_SWEEPS)

    def _scans_pay(self, n_ties: int) -> bool:
        weights, pairs = self.weights, math.comb(self.graph.n, 2)
        if weights.pendant_power != 1 or weights.reads_graph or weights.per_tie > -1:
            return False  # Scans have no swaps, so a lone tie must be likely to be cut.
        # Where there is room for many ties, most proposals are flips, which seldom find a few.
        is_roomy = len(self.graph.owners) > DENSE * self.graph.n**2
        is_cheap = pairs <= _PAIRS_FOR_A_TIE * (n_ties + SPARE_TIES)
        return pairs <= _MOST_PAIRS and (is_cheap or is_roomy)

    def _draw_by_scans(self, sweeps: float, watch: Callable[[], None] | None) -> None:
        """A scan redraws every pair, so it does the work of two sweeps or more."""
        if self._pairs is None:
            self._pairs = new_pairs(self.space.new_graph(), self.weights)
        pairs = self._pairs
        begin_scans(self.graph, self.weights, pairs)
        scans = sweeps * min(max(2000 / max(len(pairs.tied), 1), 0.5), 2)  # Few pairs cost nothing.
        # Ties turn over as slowly as ends are seldom free. The root is about 1 / (1 - saturation).
        scans *= min(max(math.sqrt(pairs.odds.mean() * self.space.n_stubs) / 5, 1), 10)
        for part in (0.5, 0.5) if watch else (1.0,):
            scan(pairs, self.stream, math.ceil(part * scans))
            self.place(pairs.ties)
            if watch:
                watch()


def compile_kernels(space: GraphSpace, coefs: Sequence[float]) -> None:
    """Compile the kernels, or load them from the cache."""
    walker = Walker(space, coefs)
    walker.load(walker.ties)
    walker.measure()
    walker.wander(1, 0.5)
    if walker._scans_pay(space.shape[0]):
        walker._draw_by_scans(1, None)
        walker.clear()
    walker.sample(1.0, np.zeros(space.study.n), 1, 1, 0.5)
