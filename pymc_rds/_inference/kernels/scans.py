"""Gibbs scans over all pairs, which redraw a dense graph far sooner than single moves do.

A scan gives every pair in turn a fresh state from its odds given all the others. The odds of a
prior that does not read the graph are a fixed number for the pair, times a factor for each person.
Pairs ``i < j`` come in *rounds* with one value of ``i + j``. Nobody is twice in a round, so the
processor can redraw several pairs at once::

    (0, 1)   (0, 2)   (0, 3) (1, 2)   (1, 3)   (2, 3)
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._terms.jit import STRIDE, Floats, Stream, compiled, inlined, scrambled, vectorised
from .graph import Graph, blocked, free_stubs
from .weights import Weights, distance_of, pair_weight

_CLOSED = 255


class PairStates(NamedTuple):
    """A graph as one entry for each pair."""

    people: NDArray[np.int16]
    distances: NDArray[np.uint8]
    """The tree distance, or `_CLOSED` for a pair that no move may tie."""
    tied: NDArray[np.bool_]
    odds: Floats
    """The pair's own part of its odds."""
    origins: NDArray[np.int64]
    """The pair ``i < j`` has the place ``origins[i + j] + i``."""
    free: Floats
    surplus: Floats
    """Each person's free stubs, and pendant edges beyond them. A second row has the people in
    reverse, which is their order as the later ends of a round."""

    @property
    def ties(self) -> NDArray[np.int16]:
        return self.people.take(np.flatnonzero(self.tied), axis=0)


def new_pairs(bare: Graph, weights: Weights) -> PairStates:
    """Room for the graphs that add ties to this one."""
    size = math.comb(bare.n, 2)
    pairs = PairStates(
        people=np.zeros((size, 2), np.int16),
        distances=np.zeros(size, np.uint8),
        tied=np.zeros(size, bool),
        odds=np.zeros(size),
        origins=np.zeros(2 * bare.n, np.int64),
        free=np.zeros((2, bare.n)),
        surplus=np.array([weights.surplus, weights.surplus[::-1]]),
    )
    _lay_out(bare, weights, pairs)
    return pairs


@inlined
def _round(n: int, total: int) -> tuple[int, int]:
    """The range of i in the round with ``i + j == total``."""
    return max(total - n + 1, 0), (total + 1) // 2


@compiled
def _lay_out(bare: Graph, weights: Weights, pairs: PairStates) -> None:
    k = 0
    for total in range(1, 2 * bare.n - 2):
        first, stop = _round(bare.n, total)
        pairs.origins[total] = k - first
        for i in range(first, stop):
            j = total - i
            is_open = free_stubs(bare, i) and free_stubs(bare, j) and not blocked(bare, i, j)
            pairs.people[k, 0], pairs.people[k, 1] = i, j
            pairs.distances[k] = distance_of(weights, i, j) if is_open else _CLOSED
            k += 1


def begin_scans(graph: Graph, weights: Weights, pairs: PairStates) -> None:
    """Take on a graph and a prior, which must not read the graph."""
    by_distance = np.zeros(_CLOSED + 1)
    logs = np.minimum(weights.per_tie + weights.by_distance, 600)
    by_distance[: len(logs)] = np.exp(logs)
    pairs.tied[:] = False
    _begin(graph, weights, by_distance, pairs)


@compiled
def _begin(graph: Graph, weights: Weights, by_distance: Floats, pairs: PairStates) -> None:
    for k in range(len(pairs.odds)):
        pairs.odds[k] = by_distance[pairs.distances[k]]
    last_weight, last_odds = 0.0, 1.0
    for k in range(len(pairs.odds) if len(weights.coefs) else 0):
        if pairs.distances[k] != _CLOSED:
            i, j = int(pairs.people[k, 0]), int(pairs.people[k, 1])
            weight = pair_weight(graph, weights, i, j, pairs.distances[k])
            if weight != last_weight:
                last_weight, last_odds = weight, math.exp(min(weight, 600))
            pairs.odds[k] = last_odds
    for i in range(graph.n):
        pairs.free[0, i] = pairs.free[1, graph.n - 1 - i] = free_stubs(graph, i)
    for tie in range(graph.count[0]):
        a, b = int(graph.owners[2 * tie]), int(graph.owners[2 * tie + 1])
        pairs.tied[pairs.origins[a + b] + min(a, b)] = True


@inlined
def _redraw(
    tied: NDArray[np.bool_], odds: Floats, free: Any, surplus: Any, state: np.uint64
) -> np.uint64:
    """One round. ``free`` and ``surplus`` have an array for each end of its pairs."""
    for k in range(len(tied)):
        was = 1.0 if tied[k] else 0.0
        of_i, of_j = free[0][k] + was, free[1][k] + was
        whole = odds[k] * (of_i + surplus[0][k]) * (of_j + surplus[1][k])
        state += STRIDE
        # Most processors cannot turn several longer integers into floats at once.
        luck = (np.int32(scrambled(state) >> np.uint64(33)) + 0.5) * 2.0**-31
        tied[k] = is_tied = (luck * (1 + whole) < whole) & (of_i * of_j > 0)
        now = 1.0 if is_tied else 0.0
        free[0][k], free[1][k] = of_i - now, of_j - now
    return state


@vectorised
def scan(pairs: PairStates, rng: Stream, scans: int) -> None:
    """Redraw every pair so many times, under a prior that holds `DegreeAware`."""
    n, free, surplus, state = pairs.free.shape[1], pairs.free, pairs.surplus, rng[0]
    for _ in range(scans):
        for total in range(1, 2 * n - 2):
            first, stop = _round(n, total)
            start, back = pairs.origins[total], n - 1 - total + first
            here = slice(start + first, start + stop)
            ends = free[0, first:], free[1, back:]
            state = _redraw(
                pairs.tied[here],
                pairs.odds[here],
                ends,
                (surplus[0, first:], surplus[1, back:]),
                state,
            )
            if total % 2:  # This person has been the later end for the last time.
                free[0, stop] = free[1, n - 1 - stop]
        for i in range(n):
            free[1, n - 1 - i] = free[0, i]
    rng[0] = state
