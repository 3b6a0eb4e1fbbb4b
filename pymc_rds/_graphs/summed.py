"""The chance of the answers with the graph summed out, where ties are independent."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._kernels.jit import Floats, Stream
from .._kernels.pairs import SURE, Counting, Naming, carry_ties, fill_odds, sum_graphs, weigh_pairs
from .._kernels.weights import Weights
from .._study.likelihood import NO_TIES, Ties
from ..evidence._enrolled import Counts
from ..evidence._mentions import Mentions
from .evidence import JointEvidence
from .space import GraphSpace

_MOST_PAIRS = 4_000_000
_CROWDED = 0.6  # The share of a person's room beyond which a fresh draw might not fit in it.


class Summed(NamedTuple):
    """All graphs at some coefficients."""

    log_chance: float
    """That of the answers and the held pairs, up to a constant."""
    ties: float
    """About the mean number of ties."""
    odds: Floats
    counting: Counting
    prior: Weights
    habits: Sequence[float]
    """The coefficients of the codes."""
    constant: float
    """The part of ``log_chance`` that no held pair changes."""
    most_ties: Floats
    """A bound on each person's mean number of ties under the prior."""


def can_sum(space: GraphSpace, answers: JointEvidence) -> bool:
    kinds = [type(part) for part in answers.parts]
    is_known = set(kinds) <= {Counts, Mentions} and len(set(kinds)) == len(kinds)
    return is_known and space.is_independent and math.comb(space.study.n, 2) <= _MOST_PAIRS


def _places(pairs: Ties) -> NDArray[np.int64]:
    i, j = np.sort(pairs.astype(np.int64)).T
    return j * (j - 1) // 2 + i


class SummedGraphs:
    """Sums and draws that take one pass over all pairs.

    A few pairs are *held* as the chain's graph has them: those that a shared code matches, since
    one mention may stand for either of two ties, and those of people who may run out of room.
    """

    def __init__(self, space: GraphSpace, answers: JointEvidence, coefs: Sequence[float]) -> None:
        self._space, self._answers, n = space, answers, space.study.n
        self._bare, self._stream = space.new_graph(), np.zeros(1, np.uint64)
        self._pairs = np.ascontiguousarray(np.column_stack(np.tril_indices(n, -1)[::-1]), np.int16)
        self._sort_pairs(space.weights(coefs[: space.n_coefs]))
        parts = {type(part): part for part in answers.parts}
        self._mentions, self._counts = parts.get(Mentions), parts.get(Counts)
        self._no_naming = Naming(np.zeros(n), np.zeros(n), np.zeros(n), 0.0)
        counts = self._counts.counts if isinstance(self._counts, Counts) else np.full(n, -1)
        self._no_counting = Counting(counts, 0.0, 1.0, np.zeros((n + 1, max(counts.max(), 0) + 1)))

        lone, shared = NO_TIES, NO_TIES
        if isinstance(self._mentions, Mentions):
            lone, shared = self._mentions.matched_pairs()
        shown = np.maximum(np.bincount(lone.ravel(), minlength=n), 2 * counts)
        is_crowded = (shown > _CROWDED * space.stubs) & space.can_overflow
        self._is_held = is_crowded[self._pairs[:, 0]] | is_crowded[self._pairs[:, 1]]
        self._is_held[_places(shared)] = True
        self._held = np.flatnonzero(self._is_held)
        self._lone = _places(lone)[~self._is_held[_places(lone)]]
        self._known = _places(space.known)
        self.hold(NO_TIES)

    def _sort_pairs(self, weights: Weights) -> None:
        """Pairs are of one kind if the prior weighs them alike at arbitrary coefficients."""
        rng = np.random.default_rng(0)
        distances, coefs = rng.random(len(weights.by_distance)), rng.random(len(weights.coefs))
        logs = self._weigh(
            weights._replace(by_distance=distances, coefs=coefs, scale=0.0), self._pairs
        )
        _, first, kinds = np.unique(logs, return_index=True, return_inverse=True)
        self._kinds, examples = kinds.astype(np.uint32), self._pairs[first]
        # A change that does not read the graph is its coefficient times a number for the pair.
        level = weights._replace(per_tie=0.0, by_distance=0 * distances, coefs=0 * coefs, scale=0.0)
        steps = self._weigh(
            level._replace(by_distance=np.arange(len(distances), dtype=float)), examples
        )
        self._is_open, self._distances = np.isfinite(steps), steps.clip(0).astype(int)
        changes = [self._weigh(level._replace(coefs=one), examples) for one in np.eye(len(coefs))]
        self._changes = np.nan_to_num(changes, neginf=0).reshape(len(coefs), len(examples))

    def _weigh(self, weights: Weights, pairs: NDArray[np.int16]) -> Floats:
        logs = np.empty(len(pairs))
        weigh_pairs(self._bare, weights, pairs, logs)
        return logs

    def hold(self, ties: Ties) -> None:
        """Take the held pairs from a graph."""
        places = _places(ties)
        self._tied = np.sort(places[self._is_held[places]])
        self._sure = np.append(self._tied, self._known)
        if self._mentions:
            self._tally = self._mentions.tally(self._pairs[self._sure])

    def at(self, coefs: Sequence[float]) -> Summed:
        """``coefs`` has the coefficients of the prior, and then those of the evidence."""
        space, odds = self._space, np.empty(len(self._pairs))
        prior = space.weights(coefs[: space.n_coefs])
        own = {type(part): each for part, each in self._answers.split(coefs[space.n_coefs :])}
        naming, counting = self._no_naming, self._no_counting
        if isinstance(self._counts, Counts):
            counting = self._counts.counting(own[Counts], counting.sums)
        lone = self._weigh_ties(prior, self._lone)
        if isinstance(self._mentions, Mentions):
            naming = self._mentions.naming(own[Mentions])
            lone += self._mentions.changes(self._bare, self._pairs[self._lone], own[Mentions])
        total = np.maximum(lone - math.log(SURE), 0).sum()
        most_ties = np.zeros(space.study.n)
        total -= self._fill(prior, naming, odds, most_ties)
        odds[self._lone] = np.exp(np.minimum(lone, math.log(SURE)))
        habits = own.get(Mentions, ())
        return self.held(Summed(0, 0, odds, counting, prior, habits, total, most_ties))

    def _fill(self, prior: Weights, naming: Naming, odds: Floats, most_ties: Floats) -> float:
        logs = (prior.per_tie + prior.by_distance)[self._distances] + prior.coefs @ self._changes
        table = np.exp(np.minimum(logs, 300)) * self._is_open
        return fill_odds(self._kinds, table, prior.ends, prior.damping, naming, odds, most_ties)

    def overflow(self, summed: Summed) -> float:
        """A bound on the chance that independent ties from the prior exceed someone's room.

        Above its mean, a sum of independent ties has a thinner tail than a Poisson count.
        """
        people = self._space.can_overflow
        return float(special.pdtrc(self._space.stubs[people], summed.most_ties[people]).sum())

    def without_answers(self, summed: Summed) -> Summed:
        """What `carried` needs to carry a draw from the prior alone."""
        odds, counting = np.empty(len(self._pairs)), self._no_counting
        self._fill(summed.prior, self._no_naming, odds, np.zeros(len(counting.counts)))
        unanswered = counting._replace(counts=np.full_like(counting.counts, -1))
        return summed._replace(odds=odds, counting=unanswered)

    def held(self, summed: Summed) -> Summed:
        """The sum at the same coefficients, with the pairs held now. It reuses the odds."""
        summed.odds[self._held], summed.odds[self._sure] = 0, SURE
        total, ties = sum_graphs(summed.odds, summed.counting, self._stream)
        total += self._weigh_ties(summed.prior, self._tied).sum() - len(self._sure) * math.log(SURE)
        if self._mentions:
            total += self._mentions.log_likelihood(self._tally, summed.habits)
        return summed._replace(log_chance=summed.constant + total, ties=ties)

    def _weigh_ties(self, prior: Weights, places: NDArray[np.int64]) -> Floats:
        ends = prior.ends[pairs := self._pairs[places]]
        return self._weigh(prior, pairs) + np.log(ends[:, 0] * ends[:, 1])

    def carried(self, ties: Ties, old: Summed, new: Summed, stream: Stream) -> Ties:
        """Turn the ties of a draw given the answers into those of one at other coefficients."""
        tied = np.zeros(len(self._pairs), np.int8)
        tied[_places(ties)] = tied[self._known] = 1
        carry_ties(tied, old.odds, new.odds, old.counting, new.counting, stream)
        tied[self._known] = 0
        return self._pairs[tied.view(bool)]
