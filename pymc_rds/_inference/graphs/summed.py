"""The chance of the answers with the graph summed out, where ties are independent."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache
from numpy.typing import NDArray
from scipy import special

from ..._study.likelihood import NO_TIES, Ties
from ..._terms.jit import Floats, Stream
from ..._terms.view import GraphView
from ...evidence._enrolled import Counts
from ...evidence._mentions import Mentions
from ...evidence._pairwise import Counting, Naming
from ..kernels.pairs import SURE, PairWeights, choose_counted, fill_some_odds, sum_graphs
from ..kernels.weights import Weights
from .all_pairs import AllPairs, Places, pairs_at, places_of
from .evidence import JointEvidence
from .space import GraphSpace
from .walker import Walker

_CROWDED = 0.6  # The share of a person's room beyond which a fresh draw might not fit in it.
_FEW_CROWDED = 20  # The pairs of more such people are left to the other toggles.
_HELD_FOR_A_MATCH = 3
_LOG_SURE = math.log(SURE)


class Summed(NamedTuple):
    """All graphs at some coefficients."""

    log_chance: float
    """That of the answers and the held pairs, up to a constant."""
    degrees: Floats
    """Each person's mean number of ties under the prior."""
    weights: PairWeights
    naming: Naming
    counting: Counting
    lone: Floats | None
    """The odds of the lone pairs. It is None for the graphs of the prior alone."""
    drawn: Sequence[Places] = ()
    """The uncounted and the counted ties of one graph, if it was asked for."""


def _shared(few: Places, many: Places) -> tuple[Places, Places]:
    """Where the places that two arrays share stand in each. The second is sorted."""
    if not len(few) or not len(many):
        return few[:0], many[:0]
    found = many.searchsorted(few)
    same = np.flatnonzero(many.take(found, mode="clip") == few)
    return same, found[same]


class SummedGraphs:
    """Exact sums and draws, in one pass over all pairs.

    A few pairs are *held* as the chain's graph has them: those that a shared code matches, since
    one mention may stand for either of two ties, and those of people who may run out of room.
    """

    def __init__(self, space: GraphSpace, answers: JointEvidence, coefs: Sequence[float]) -> None:
        self.space, self.answers, n = space, answers, space.study.n
        self.pairs = AllPairs(space, space.weights(coefs[: space.size]))
        self.mentions = next((part for part in answers.parts if isinstance(part, Mentions)), None)
        self.counts = next((part for part in answers.parts if isinstance(part, Counts)), None)
        counts = self.counts.counts if self.counts else np.full(n, -1)
        self._scratch = np.zeros((n + 1, max(counts.max(), 0) + 1))
        self._no_counting = Counting(np.full(n, -1), 0.0, 1.0, self._scratch)

        lone, shared = self.mentions.matched_pairs() if self.mentions else (NO_TIES, NO_TIES)
        shown = np.maximum(np.bincount(lone.ravel(), minlength=n), 2 * counts)
        self._is_free = np.where((shown > _CROWDED * space.stubs) & space.can_overflow, 0.0, 1.0)
        self.shared, self.known = np.sort(places_of(shared)), np.sort(places_of(space.known))
        self.lone = np.sort(places_of(lone[~self.is_held(lone)]))
        """The pairs that are matched only by codes that one respondent has, held ones aside."""
        self._lone_pairs = pairs_at(self.lone)
        self._passes: LRUCache[Any, Summed] = LRUCache(2)
        self.hold(NO_TIES)

    def is_held(self, pairs: Ties) -> NDArray[np.bool_]:
        is_held = self._is_free.take(pairs[:, 0]) * self._is_free.take(pairs[:, 1]) == 0
        is_held[_shared(places_of(pairs), self.shared)[0]] = True
        return np.asarray(is_held)

    def pairs_to_flip(self) -> NDArray[np.int16]:
        """The matched pairs, among many copies of the held ones, which only toggles move."""
        n, matches = len(self._is_free), self.answers.matches
        crowded = np.flatnonzero(self._is_free == 0)
        crowded = crowded if len(crowded) <= _FEW_CROWDED else crowded[:0]
        rows = np.column_stack([np.repeat(crowded, n), np.tile(np.arange(n), len(crowded))])
        held = np.concatenate([pairs_at(self.shared), rows], dtype=np.int16)
        copies = 1 + _HELD_FOR_A_MATCH * len(matches) // max(len(held), 1)
        return np.concatenate([matches, np.tile(held, (copies, 1))])

    def hold(self, ties: Ties) -> None:
        """Take the held pairs from a graph."""
        self.tied = pairs_at(places := np.sort(places_of(ties[self.is_held(ties)])))
        self._sure = np.sort(np.append(places, self.known))
        if self.mentions:
            self.tally = self.mentions.tally(pairs_at(self._sure))

    def evidence_at(self, coefs: Sequence[float]) -> dict[type, Sequence[float]]:
        own = [float(x) for x in coefs[self.space.size :]]
        return {type(part): each for part, each in self.answers.split(own)}

    def naming(self, evidence: dict[type, Sequence[float]]) -> Naming:
        if self.mentions:
            return self.mentions.naming(evidence[Mentions])
        return self.pairs.no_naming

    def counting(self, evidence: dict[type, Sequence[float]]) -> Counting:
        if self.counts:
            return self.counts.counting(evidence[Counts], self._scratch)
        return self._no_counting

    def at(self, coefs: Sequence[float], stream: Stream | None = None) -> Summed:
        """``coefs`` has the prior's and then the evidence's. With a stream, a graph is drawn."""
        prior, evidence = self.space.weights(coefs[: self.space.size]), self.evidence_at(coefs)
        key = np.asarray(coefs).tobytes(), self._sure.tobytes() if self.counts else None
        if stream is not None or key not in self._passes:  # Only counts join held pairs to others.
            lone = self._log_odds(prior, self._lone_pairs)
            if self.mentions:
                view = GraphView(*(getattr(self.pairs.bare, name) for name in GraphView._fields))
                lone += self.mentions.changes(view, self._lone_pairs, evidence[Mentions])
            start = np.maximum(lone - _LOG_SURE, 0).sum() - len(self._sure) * _LOG_SURE
            parts = self.pairs.weights(prior), self.naming(evidence), self.counting(evidence)
            given = Summed(start, np.zeros(0), *parts, np.exp(np.minimum(lone, _LOG_SURE)))
            self._passes[key] = self._pass(given, stream)
        total = (found := self._passes[key]).log_chance + self._log_odds(prior, self.tied).sum()
        if self.mentions:
            total += self.mentions.log_likelihood(self.tally, evidence[Mentions])
        return found._replace(log_chance=total)

    def without_answers(self, summed: Summed, stream: Stream | None = None) -> Summed:
        """What `carry` needs to carry a draw from the prior alone."""
        bare = summed._replace(naming=self.pairs.no_naming, counting=self._no_counting, lone=None)
        return bare if stream is None else self._pass(bare, stream)

    def _pass(self, summed: Summed, stream: Stream | None) -> Summed:
        """Add what takes all pairs: their part of the log chance, the mean degrees, and a graph."""
        total, _, weights, naming, counting, lone, _ = summed
        stream = np.zeros(1, np.uint64) if stream is None else stream
        is_free = self.pairs.everyone if lone is None else self._is_free
        degrees, drawn = np.zeros(len(is_free)), []
        for block in self.pairs.blocks:
            odds, constant = block.odds(weights, naming, is_free, degrees)
            if lone is not None:
                for places, value in ((self.lone, None), (self.shared, 0), (self._sure, SURE)):
                    here = block.within(places)
                    odds[places[here] - block.start] = lone[here] if value is None else value
            marks = np.zeros((2, len(odds)), bool)
            total += sum_graphs(block.first, block.last, odds, counting, stream, marks) - constant
            drawn.append([np.flatnonzero(each) + block.start for each in marks])
        ties = [np.concatenate(each) for each in zip(*drawn, strict=True)]
        return summed._replace(log_chance=total, degrees=degrees, drawn=ties)

    def _log_odds(self, prior: Weights, pairs: NDArray[np.int16]) -> Floats:
        ends = prior.ends[pairs[:, 0]] * prior.ends[pairs[:, 1]]
        return np.asarray(self.pairs.weigh(prior, pairs) + np.log(ends))

    def overflow(self, summed: Summed) -> float:
        """A bound on the chance that independent ties from the prior exceed someone's room.

        Above its mean, a sum of independent ties has a thinner tail than a Poisson count.
        """
        people = self.space.can_overflow
        return float(special.pdtrc(self.space.stubs[people], summed.degrees[people]).sum())

    def carry(
        self, walker: Walker, old: Summed | None, new: Summed, rng: np.random.Generator
    ) -> bool:
        """Turn the walker's draw at ``old`` into one at ``new``. False if someone has no room.

        The counted ties are those of the graph that ``new`` drew, which serves once. The uncounted
        ones change as little as they can, and the way back is the same with the two swapped.
        """
        uncounted, counted = new.drawn
        if old:
            ties = np.sort(np.append(places_of(walker.ties), self.known))
            was, now = self._uncounted_odds(ties, old, new)
            if old.counting.recall:  # A counted tie may be an uncounted one too.
                lengths = np.bincount(pairs_at(ties)[:, 1], minlength=self.space.study.n)
                is_counted = np.empty(len(ties), bool)
                choose_counted(lengths, old.counting, walker.stream, is_counted)
                stays = ~is_counted | (rng.random(len(ties)) * (1 + was) >= 1)
                ties, was, now = ties[stays], was[stays], now[stays]
            kept = ties[rng.random(len(ties)) * was * (1 + now) <= now * (1 + was)]
            was, now = self._uncounted_odds(uncounted, old, new)
            added = uncounted[rng.random(len(uncounted)) * now > was]
            uncounted = np.append(kept, np.delete(added, _shared(added, ties)[0]))
        ties = np.sort(np.append(uncounted, counted))
        is_new = np.diff(ties, prepend=-1) > 0
        is_new[_shared(self.known, ties)[1]] = False
        return walker.place(pairs_at(ties[is_new]))

    def _uncounted_odds(self, places: Places, *sums: Summed) -> Floats:
        """A row for each sum, of some sorted pairs that a draw has tied."""
        odds, pairs = np.empty((len(sums), len(places))), pairs_at(places)
        (which, lone), (_, sure) = _shared(self.lone, places), _shared(self._sure, places)
        for row, summed in zip(odds, sums, strict=True):
            fill_some_odds(pairs, summed.weights, summed.naming, row)
            if summed.lone is not None:
                row[lone], row[sure] = summed.lone[which], SURE
            if recall := summed.counting.recall:
                row *= (1 - recall * (summed.counting.counts >= 0))[pairs[:, 1]]
        return odds
