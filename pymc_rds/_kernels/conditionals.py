"""The probability of each tie, given all the others and the rate."""

from __future__ import annotations

import math
from typing import Any

from .graph import Graph, free_stubs, link, unlink
from .jit import compiled, inlined
from .timing import Timing
from .view import END, LAST_ACTIVE, LIMIT, START
from .weights import Weights, distance_of, pair_weight, pendant_factor


@compiled
def fill_distances(weights: Weights, first: int, distances: Any) -> None:
    """Tree distances from the people numbered ``first`` onward, a row each, to later people."""
    for row in range(len(distances)):
        for j in range(first + row + 1, distances.shape[1]):
            distances[row, j] = distance_of(weights, first + row, j)


@compiled
def fill_changes(timing: Timing, s: Any, rate: float, changes: Any) -> None:
    """Prefix sums of the exact change in log likelihood as s changes by -1, -2, +1 and +2.

    Where s would fall below 1 the sum is wrong but finite. No compatible change passes there.
    """
    for column, shift in enumerate((-1, -2, 1, 2)):
        total = 0.0
        for k in range(len(s)):
            total -= rate * shift * timing.waits[k]
            if timing.recruited[k] and rate > 0:
                total += math.log(max(s[k] + shift, 1) / s[k])
            changes[k, column] = total


@inlined
def _likelihood_change(graph: Graph, changes: Any, column: int, i: int, j: int) -> float:
    ends = max(graph.people[i, LAST_ACTIVE], j), graph.people[j, LAST_ACTIVE]
    both, one = min(ends), max(ends)
    doubled = changes[both, column + 1] - changes[j, column + 1]
    return doubled + changes[one, column] - changes[both, column]


@inlined
def _chance(graph: Graph, weights: Weights, i: int, j: int, distance: int, gain: float) -> float:
    factor = pendant_factor(weights, i, free_stubs(graph, i))
    factor *= pendant_factor(weights, j, free_stubs(graph, j))
    return factor / (factor + math.exp(-gain - pair_weight(graph, weights, i, j, distance)))


@compiled
def add_conditionals(
    graph: Graph, weights: Weights, changes: Any, first: int, distances: Any, closed: Any, sums: Any
) -> None:
    """Add to ``sums[i - first, j]`` the conditional probability of each unknown tie ``i < j``.

    ``closed`` is scratch, with an entry for each person. The graph's ties are renumbered.
    """
    closed[:] = -1
    for row in range(len(sums)):
        i = first + row
        if free_stubs(graph, i) == 0:
            continue
        for slot in range(graph.people[i, START], graph.people[i + 1, START]):
            if not graph.people[i, END] <= slot < graph.people[i, LIMIT]:
                closed[graph.lists[slot]] = i
        for j in range(i + 1, graph.n):
            if closed[j] != i and free_stubs(graph, j) > 0:
                gain = _likelihood_change(graph, changes, 0, i, j)
                sums[row, j] += _chance(graph, weights, i, j, distances[row, j], gain)
    # From the last tie down, since relinking one moves only ties that are already done.
    for tie in range(graph.count[0] - 1, -1, -1):
        ends = graph.owners[2 * tie], graph.owners[2 * tie + 1]
        i, j = min(ends), max(ends)
        if first <= i < first + len(sums):
            unlink(graph, tie)
            gain = -_likelihood_change(graph, changes, 2, i, j)
            sums[i - first, j] += _chance(graph, weights, i, j, distances[i - first, j], gain)
            link(graph, i, j)
