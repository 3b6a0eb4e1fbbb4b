"""Carry a graph from one set of weights by tree distance to another, keeping each tie's later end.

Given the other ties, a tie's earlier end has a distribution under each set of weights. The two are
coupled as closely as they can be, so few ties move, and the chance of the way back is known.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._study.tree import REACH
from .graph import Graph, free_stubs, link, unlink
from .jit import Floats, Stream, compiled, index_of, inlined, uniform
from .view import END, LIMIT, START
from .weights import Weights, pendant_factor

_BARRED = REACH + 1


class Earlier(NamedTuple):
    """For each person, the earlier entrants who are near in the tree; and scratch."""

    starts: NDArray[np.int64]
    """Where each person's stretch of the next two begins."""
    people: NDArray[np.int16]
    distances: NDArray[np.int8]
    pulls: Floats
    """Each person's factor for one more tie."""
    kinds: NDArray[np.int8]
    """Each person's distance from the later end at hand, 0 if far; plus _BARRED if no tie may
    be added."""
    masses: Floats
    """The sum of the pulls of each kind."""


def earlier_of(pairs: NDArray[np.int16], distances: NDArray[np.int8], n: int) -> Earlier:
    """Lay out near pairs ``i < j`` by their later end."""
    order = np.argsort(pairs[:, 1], kind="stable")
    starts = np.searchsorted(pairs[order, 1], np.arange(n + 1))
    scratch = np.zeros(n), np.zeros(n, np.int8), np.zeros(REACH + 1)
    return Earlier(starts, pairs[order, 0], distances[order], *scratch)


@inlined
def _update_pull(graph: Graph, weights: Weights, earlier: Earlier, i: int) -> float:
    free, before = free_stubs(graph, i), earlier.pulls[i]
    earlier.pulls[i] = pendant_factor(weights, i, free) if free else 0.0
    return earlier.pulls[i] - before


@inlined
def _bar(earlier: Earlier, i: int) -> None:
    earlier.masses[earlier.kinds[i]] -= earlier.pulls[i]
    earlier.kinds[i] += _BARRED


@inlined
def _sort_earlier(graph: Graph, earlier: Earlier, j: int, total: float) -> None:
    """Fill ``kinds`` and ``masses`` for j, given the sum of all earlier pulls."""
    earlier.masses[:] = 0
    for at in range(earlier.starts[j], earlier.starts[j + 1]):
        earlier.kinds[earlier.people[at]] = earlier.distances[at]
        earlier.masses[earlier.distances[at]] += earlier.pulls[earlier.people[at]]
    for distance in range(1, len(earlier.masses)):
        total -= earlier.masses[distance]
    earlier.masses[0] = total
    for slot in range(graph.people[j, START], graph.people[j + 1, START]):
        if graph.lists[slot] < j and not graph.people[j, END] <= slot < graph.people[j, LIMIT]:
            _bar(earlier, graph.lists[slot])


@inlined
def _forget(graph: Graph, earlier: Earlier, j: int) -> None:
    for at in range(earlier.starts[j], earlier.starts[j + 1]):
        earlier.kinds[earlier.people[at]] = 0
    for slot in range(graph.people[j, START], graph.people[j + 1, START]):
        earlier.kinds[graph.lists[slot]] = 0


@inlined
def _gainer(earlier: Earlier, j: int, old: Floats, new: Floats, scale: float, rng: Stream) -> int:
    """An earlier entrant, in proportion to what their chance gains. -1 if nobody's does."""
    total, kind = 0.0, -1
    for other in range(len(old)):
        gain = earlier.masses[other] * max(new[other] * scale - old[other], 0)
        total += gain
        if uniform(rng) * total < gain:
            kind = other
    left = uniform(rng) * earlier.masses[kind]
    for i in range(j):
        if earlier.kinds[i] == kind:
            left -= earlier.pulls[i]
            if left < 0:
                return i
    return -1


@compiled
def rewire(
    graph: Graph,
    weights: Weights,
    earlier: Earlier,
    old: Floats,
    new: Floats,
    ties: NDArray[np.int16],
    rng: Stream,
) -> float:
    """Move earlier ends, and return the log of the chance back over the chance forth.

    ``old`` and ``new`` are the factors by distance. ``ties`` lists the graph's ties as ``i < j``,
    sorted by j either way, and the way back takes them in the opposite order.
    """
    earlier.kinds[:] = 0
    for i in range(graph.n):
        _update_pull(graph, weights, earlier, i)
    log_ratio, total, summed = 0.0, 0.0, 0  # The total is that of the pulls before `summed`.
    for row in range(len(ties)):
        i, j = int(ties[row, 0]), int(ties[row, 1])
        if summed != j:
            _forget(graph, earlier, summed)
            while summed != j:
                total += earlier.pulls[summed] if summed < j else -earlier.pulls[summed - 1]
                summed += 1 if summed < j else -1
            _sort_earlier(graph, earlier, j, total)
        unlink(graph, graph.positions[index_of(graph.lists, graph.people[j, START], i)] >> 1)
        total += _update_pull(graph, weights, earlier, i)
        earlier.kinds[i] -= _BARRED
        earlier.masses[earlier.kinds[i]] += earlier.pulls[i]
        old_sum = new_sum = 0.0
        for kind in range(len(old)):
            old_sum += earlier.masses[kind] * old[kind]
            new_sum += earlier.masses[kind] * new[kind]
        back, scale = earlier.pulls[i] * old[earlier.kinds[i]], old_sum / new_sum
        if uniform(rng) * old[earlier.kinds[i]] > new[earlier.kinds[i]] * scale:
            gainer = _gainer(earlier, j, old, new, scale, rng)
            i = i if gainer < 0 else gainer  # Only rounding leaves none.
        log_ratio += math.log(back / (earlier.pulls[i] * new[earlier.kinds[i]] * scale))
        _bar(earlier, i)
        link(graph, i, j)
        total += _update_pull(graph, weights, earlier, i)
    return log_ratio
