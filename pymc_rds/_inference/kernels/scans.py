"""Gibbs scans over all pairs, which redraw a dense graph far sooner than single moves do.

A scan gives every pair in turn a fresh state from its odds given all the others. The odds of a
prior that does not read the graph are a fixed number for the pair, times a factor for each person.
So a pair costs a few nanoseconds, and no list is searched. Pairs are numbered row by row::

    (0, 1) (0, 2) (0, 3) (1, 2) (1, 3) (2, 3)
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._terms.jit import Floats, Stream, compiled, inlined, uniform
from .graph import Graph, blocked, free_stubs, link
from .weights import Weights, distance_of, pair_weight


class PairStates(NamedTuple):
    """A graph as one entry for each pair."""

    tied: NDArray[np.int8]
    distances: NDArray[np.int8]
    """The tree distance, or -1 for a pair that no move may tie."""
    odds: Floats
    """The pair's own part of its odds."""
    free: NDArray[np.int32]
    """Each person's free stubs."""
    factors: Floats
    """Each person's factor in the odds of a pair that is not tied, and of one that is."""


def new_pairs(bare: Graph, weights: Weights) -> PairStates:
    """Room for the graphs that add ties to this one."""
    size = math.comb(bare.n, 2)
    people = np.zeros(bare.n, np.int32), np.zeros((bare.n, 2))
    pairs = PairStates(np.zeros(size, np.int8), np.zeros(size, np.int8), np.zeros(size), *people)
    _fill_distances(bare, weights, pairs)
    return pairs


@compiled
def _fill_distances(bare: Graph, weights: Weights, pairs: PairStates) -> None:
    k = 0
    for i in range(bare.n):
        for j in range(i + 1, bare.n):
            is_open = free_stubs(bare, i) and free_stubs(bare, j) and not blocked(bare, i, j)
            pairs.distances[k] = distance_of(weights, i, j) if is_open else -1
            k += 1


@compiled
def begin_scans(graph: Graph, weights: Weights, pairs: PairStates) -> None:
    """Take on a graph and a prior, which must not read the graph."""
    k, n, last_weight, last_odds = 0, graph.n, 0.0, 1.0
    for i in range(n):
        pairs.free[i] = free_stubs(graph, i)
        for j in range(i + 1, n):
            pairs.tied[k], pairs.odds[k] = 0, 0
            if pairs.distances[k] >= 0:
                weight = pair_weight(graph, weights, i, j, pairs.distances[k])
                if weight != last_weight:
                    last_weight, last_odds = weight, math.exp(min(weight, 600))
                pairs.odds[k] = last_odds
            k += 1
    for tie in range(graph.count[0]):
        a, b = int(graph.owners[2 * tie]), int(graph.owners[2 * tie + 1])
        i, j = min(a, b), max(a, b)
        pairs.tied[i * (2 * n - i - 1) // 2 + j - i - 1] = 1


@inlined
def _note_free(weights: Weights, pairs: PairStates, i: int, gained: int) -> None:
    pairs.free[i] += gained
    pendants = pairs.free[i] + weights.surplus[i]
    pairs.factors[i, 0], pairs.factors[i, 1] = pendants * (pairs.free[i] > 0), pendants + 1


@compiled
def scan(weights: Weights, pairs: PairStates, rng: Stream, scans: int) -> None:
    """Redraw every pair so many times, under a prior that holds `DegreeAware`."""
    n, factors, one = np.uint64(len(pairs.free)), pairs.factors, np.uint64(1)
    for i in range(n):
        _note_free(weights, pairs, i, 0)
    for _ in range(scans):
        k = np.uint64(0)  # Unsigned indices spare numba's test for negative ones.
        for i in range(n):
            for j in range(i + one, n):
                was = np.uint8(pairs.tied[k])
                odds = pairs.odds[k] * factors[i, was] * factors[j, was]
                if (uniform(rng) * (1 + odds) < odds) != was:
                    pairs.tied[k] = 1 - was
                    _note_free(weights, pairs, i, 2 * int(was) - 1)
                    _note_free(weights, pairs, j, 2 * int(was) - 1)
                k += one


@compiled
def link_pairs(bare: Graph, pairs: PairStates) -> None:
    """Give a graph without ties those of the scans."""
    k = 0
    for i in range(bare.n):
        for j in range(i + 1, bare.n):
            if pairs.tied[k]:
                link(bare, i, j)
            k += 1
