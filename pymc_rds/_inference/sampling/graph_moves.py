"""Update one graph given everything else, and tune how."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._terms.regime import Regime
from ..graphs.evidence import JointEvidence
from ..graphs.outcome import Outcome, level_weights
from ..graphs.space import GraphSpace
from ..graphs.walker import SPARE_TIES, Walker
from ..kernels.blocks import BLOCKS, BLOCKS_ACCEPTED, Schedule
from ..kernels.bridges import weigh_ties
from ..kernels.moves import (
    CROSSES,
    CROSSES_ACCEPTED,
    SWAPS,
    SWAPS_ACCEPTED,
    TOGGLES,
    TOGGLES_ACCEPTED,
)
from ..kernels.weights import Weights
from .position import Evaluation, Point, Position
from .times import Times

_TURNOVER = 2.5  # How often a draw should replace each tie.
_MOST_SWEEPS = 50
_SWEEPS_BESIDE_JUMPS = 1  # A jump of the coefficients replaces the whole graph anyway.
_SWEEPS_WITH_ANSWERS = 8  # Answers hold most ties in place, and those are never replaced.
_SWEEPS_BESIDE_SUMS = 1.5  # The unknowns wait only for the held ties, and carry the others along.
_MOST_BLOCKS = 100


@dataclass(eq=False)
class GraphSpec:
    """How a graph stands in its model. Its coefficients are the prior's, then the evidence's."""

    name: str
    space: GraphSpace
    regime: Regime
    times: Callable[[Walker], Times]
    """Makes the likelihood of the RecruitmentTimes that the compiled moves weigh."""
    has_rest: bool
    """Whether any other part of the model depends on the graph."""
    answers: JointEvidence | None = None
    """The TieEvidence that the compiled moves weigh."""
    outcome: Outcome | None = None
    """What the compiled moves see of those other parts."""

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.space.size + (self.answers.n_coefs if self.answers else 0)

    def allows(self, coefs: Sequence[float]) -> bool:
        prior, evidence = self.split(coefs)
        return self.space.allows(prior) and (not self.answers or self.answers.allows(evidence))

    def require(self, coefs: Sequence[float]) -> None:
        for ranges, own in zip((self.space, self.answers), self.split(coefs), strict=True):
            if ranges:
                ranges.require(own)

    def split(self, coefs: Sequence[float]) -> tuple[Sequence[float], Sequence[float]]:
        """The coefficients of the prior, and those of the evidence."""
        return coefs[: self.space.size], list(coefs[self.space.size :])

    @property
    def can_be_summed(self) -> bool:
        """Whether ties are independent, so that the graph can be summed out of the evidence."""
        return not self.regime.why_not_summed()

    @property
    def records_answers(self) -> bool:
        """Whether the answers' likelihood by person needs a term that no result can rebuild."""
        is_code = any(effect.arguments is None for effect in self.space.effects)
        is_possible = not self.regime.why_not_by_person(self.space.study)
        return bool(self.answers) and is_code and is_possible

    @property
    def has_times(self) -> bool:
        return self.regime.times != "none"


class GraphMoves:
    """Blocks of compiled moves, each accepted or rejected on whatever those leave out.

    All that tunes them is learned from past draws and is fixed once tuning ends: the number of
    moves, the length of a block, the reference for the likelihood, and a *tilt* that stands in for
    what they do not see of the model, as a weight on each tie.
    """

    def __init__(
        self, index: int, spec: GraphSpec, moves: int | None, rng: np.random.Generator
    ) -> None:
        self.index, self.spec, self._fixed_moves = index, spec, moves
        self.walker = Walker(spec.space)
        self.walker.seed(rng)
        self.times = spec.times(self.walker)
        self._used: Any = None
        self._tilt = 0.0
        self._tilt_sums = np.array([0.0, 1.0])
        self._saved = self.walker.graph.memory.copy()
        self._saved_times: Any = None
        self._level = level_weights(spec.space.study.n)

    def use(self, coefs: Sequence[float], tilt: float = 0.0, with_answers: bool = False) -> None:
        """Let the walker follow the prior at these coefficients, and the answers if asked."""
        answers = self.spec.answers if with_answers else None
        if (key := (np.asarray(coefs).tobytes(), tilt, answers)) != self._used:
            self._used = key
            prior, evidence = self.spec.split(coefs)
            self.walker.set_coefs(prior, tilt)
            if answers:
                self.walker.add_evidence(answers, evidence)

    def prior_weights(self, evaluation: Evaluation) -> Weights:
        return self.spec.space.weights(self.spec.split(evaluation.coefs[self.index])[0])

    def with_outcome(self, weights: Weights, evaluation: Evaluation, power: float = 1) -> Weights:
        if not self.spec.outcome:
            return weights
        return self.spec.outcome.added_to(weights, evaluation.outcomes[self.index], power)

    def outcome_log_density(self, evaluation: Evaluation) -> float:
        """What the walker's ties add to the outcomes' log density, as the compiled moves see it."""
        if not self.spec.outcome:
            return 0.0
        return weigh_ties(self.walker.graph, self.with_outcome(self._level, evaluation))

    def answers_log_likelihood(self, evaluation: Evaluation) -> float:
        if not self.spec.answers:
            return 0.0
        ties, known = self.walker.ties, self.spec.space.known
        return self.spec.answers.log_likelihood(
            np.concatenate([known, ties]) if len(known) else ties,
            self.spec.split(evaluation.coefs[self.index])[1],
        )

    def save(self) -> None:
        self._saved[:] = self.walker.graph.memory
        self._saved_times = self.times.saved()

    def restore(self) -> None:
        self.walker.graph.memory[:] = self._saved
        self.times.restore(self._saved_times)

    def value(self) -> Any:
        return self.spec.space.value(self.walker.ties)

    def placed_in(self, point: Point) -> Point:
        """The point, with the walker's graph if the rest of the model reads it."""
        return {**point, self.spec.name: self.value()} if self.spec.has_rest else point

    def overdisperse(self, chain: Position) -> None:
        """Start from a graph sparser or denser than the prior's, as far as the model allows."""
        self.use(chain.evaluation.coefs[self.index], chain.rng.uniform(-2, 2))
        self.save()
        self.walker.draw_from_prior(2)
        point = self.placed_in(chain.point)
        evaluation = chain.read(point)
        if math.isfinite(evaluation.rest):
            chain.point, chain.evaluation = point, evaluation
        else:
            self.restore()

    def begin(self, chain: Position, jumps: bool, is_guided: bool) -> None:
        """Set the tuning's first guesses from the current graph."""
        self.times.measure()
        self.times.tune(chain.evaluation.rates[self.index], 1)
        self._tuned = 0
        most: float = _SWEEPS_BESIDE_JUMPS if jumps else _MOST_SWEEPS
        if self.spec.answers:
            most = _SWEEPS_BESIDE_SUMS if is_guided else _SWEEPS_WITH_ANSWERS
        self._most_sweeps = _MOST_SWEEPS if self.spec.has_rest else most
        self._ties = float(self.walker.n_ties)
        self._yield = 0.5  # Ties replaced by one proposal.
        self._block = 8.0 if self.spec.has_rest else self._ties + SPARE_TIES
        self._plan()

    def _plan(self) -> None:
        sweeps = min(_TURNOVER / max(self._yield, 1e-3), self._most_sweeps)
        matches = len(self.spec.answers.matches) if self.spec.answers else 0
        wanted = self._fixed_moves or sweeps * (max(self._ties, matches / 2) + SPARE_TIES)
        self._block = min(max(self._block, 1), wanted)
        self._blocks = round(wanted / self._block)
        self._moves = max(round(wanted / self._blocks), 1)
        if not self._fixed_moves:
            self._blocks = min(self._blocks, _MOST_BLOCKS)
        self._share = self.walker.toggle_share(self._ties)
        self._crosses = 0
        can_shuffle = self.spec.space.can_shuffle and not (self.spec.answers or self.spec.outcome)
        if self.spec.has_times and can_shuffle and self._share < 0.4:
            # A nearly full graph mostly needs its ties paired anew.
            self._crosses = int((1 - 2.5 * self._share) * self._moves)
            self._moves, self._share = self._moves - self._crosses, 0.7

    def update(self, chain: Position, tune: bool) -> dict[str, float]:
        """Make one draw's moves, and return their statistics."""
        self.use(chain.evaluation.coefs[self.index], self._tilt, with_answers=True)
        self.walker.counts[:] = 0
        if self.spec.outcome:
            self.walker.weights = self.with_outcome(self.walker.weights, chain.evaluation)
            self._used = None
        if self.spec.has_rest:
            kept = sum(self._block_with_rest(chain, tune) for _ in range(self._blocks))
            kept_share = kept / self._blocks
        else:
            self._run(chain, self._blocks)
            kept_share = 1.0
        counts = self.walker.counts.tolist()
        if counts[BLOCKS]:
            kept_share *= counts[BLOCKS_ACCEPTED] / counts[BLOCKS]
        moves = counts[TOGGLES] + counts[SWAPS] + counts[CROSSES]
        if tune:
            self._tune(chain, counts, moves, kept_share)
        accept = (
            counts[TOGGLES_ACCEPTED] + counts[SWAPS_ACCEPTED] + counts[CROSSES_ACCEPTED]
        ) / moves
        return {"accept": accept, "block_accept": kept_share, "moves": moves}

    def _run(self, chain: Position, blocks: int) -> None:
        schedule = Schedule(blocks, self._moves, self._share, self._crosses)
        self.times.sample(chain.evaluation.rates[self.index], schedule)

    def _block_with_rest(self, chain: Position, tune: bool) -> bool:
        self.save()
        before, seen = self.walker.n_ties, self.outcome_log_density(chain.evaluation)
        self._run(chain, 1)
        point = self.placed_in(chain.point)
        evaluation = chain.read(point)
        gain, added = evaluation.rest - chain.evaluation.rest, self.walker.n_ties - before
        gain -= self.outcome_log_density(chain.evaluation) - seen
        if tune and math.isfinite(gain):
            self._tilt_sums += (gain * added, added**2)
        accepted = chain.accept(point, evaluation, gain - self._tilt * added)
        if not accepted:
            self.restore()
        return accepted

    def _tune(self, chain: Position, counts: list[int], moves: int, kept_share: float) -> None:
        self._tuned += 1
        pace = min(8 / (self._tuned + 8), 0.5)  # The averages forget the chain's start.
        if self.spec.has_rest:  # Otherwise the moves left s fresh.
            self.times.measure()
        self._ties += pace * (self.walker.n_ties - self._ties)
        self.times.tune(chain.evaluation.rates[self.index], pace)
        tied_share = 2 * self._ties / max(self.spec.space.n_stubs, 1)
        replaced = counts[TOGGLES_ACCEPTED] / 2 + counts[SWAPS_ACCEPTED] * (1 + tied_share)
        # A shuffle that reaches a share h of the ties is worth -log(1 - h) random hits on each.
        ties = (self._ties + 1) * self._blocks
        reached = 2 * counts[CROSSES_ACCEPTED] / ties
        replaced += ties * (max(reached - 0.9, 0) - math.log1p(-min(reached, 0.9)))
        replaced *= kept_share / moves
        self._yield += pace * (replaced - self._yield)
        # Asking the model costs far more than a block's moves do, so then long blocks pay.
        self._block *= math.exp(4 * pace * (kept_share - (0.4 if self.spec.has_rest else 0.8)))
        self._tilt = float(np.clip(self._tilt_sums[0] / self._tilt_sums[1], -5, 5))
        self._tilt_sums = (1 - pace) * self._tilt_sums + (0, pace)
        self._plan()
