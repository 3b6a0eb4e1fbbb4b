"""Exact greedy toggles, with which a run ends."""

from __future__ import annotations

import math
from typing import Any

from .._kernels.graph import Graph, blocked, free_stubs, link, unlink
from .._kernels.jit import compiled, inlined
from .._kernels.timing import Timing, measure
from .._kernels.weights import Weights, distance_of, pair_weight
from .cooling import GAIN


@compiled
def _tabulate(graph: Graph, timing: Timing, rate: float, sign: int, s: Any, sums: Any) -> None:
    """Prefix sums of the log likelihood gained if s changes by ``sign``, and by twice that."""
    measure(timing, graph.owners[: 2 * graph.count[0]], s)
    for row in range(2):
        total, change = 0.0, sign * (row + 1)
        for k in range(graph.n):
            total -= change * rate * timing.waits[k]
            # No compatible toggle takes away the edge along which k was recruited.
            if timing.recruited[k] and s[k] + change > 0:
                total += math.log1p(change / s[k])
            sums[row, k] = total


@inlined
def _gain(timing: Timing, sums: Any, i: int, j: int) -> float:
    """The log likelihood ratio of toggling ``i < j``: two ends count, then one."""
    last_i, last_j = max(timing.last_active[i], j), timing.last_active[j]
    both, one = min(last_i, last_j), max(last_i, last_j)
    return sums[1, both] - sums[1, j] + sums[0, one] - sums[0, both]


@compiled
def drop_ties(
    graph: Graph, weights: Weights, timing: Timing, rate: float, s: Any, sums: Any, span: Any
) -> int:
    """Remove the ties numbered in ``span`` that gain nothing, and count them.

    Later ties are renumbered, and earlier ones are not.
    """
    dropped = 0
    _tabulate(graph, timing, rate, 1, s, sums)
    for tie in range(span[1] - 1, span[0] - 1, -1):
        a, b = graph.owners[2 * tie], graph.owners[2 * tie + 1]
        i, j = min(a, b), max(a, b)
        unlink(graph, tie)
        prior = pair_weight(graph, weights, i, j, distance_of(weights, i, j))
        if prior - _gain(timing, sums, i, j) > GAIN:
            link(graph, i, j)
        else:
            dropped += 1
            _tabulate(graph, timing, rate, 1, s, sums)
    return dropped


@compiled
def add_ties(
    graph: Graph, weights: Weights, timing: Timing, rate: float, s: Any, sums: Any, span: Any
) -> int:
    """Give each person in ``span`` their best tie to an earlier entrant while one gains."""
    added = 0
    _tabulate(graph, timing, rate, -1, s, sums)
    for j in range(span[0], span[1]):
        while free_stubs(graph, j):
            best, most = -1, 2 * GAIN  # Above the bar for dropping, or rounding could cycle.
            for i in range(j):
                # A change function may be asked only about a tie that could be added.
                if not free_stubs(graph, i) or (len(weights.coefs) and blocked(graph, i, j)):
                    continue
                gain = _gain(timing, sums, i, j)
                gain += pair_weight(graph, weights, i, j, distance_of(weights, i, j))
                if gain > most and not blocked(graph, i, j):
                    best, most = i, gain
            if best < 0:
                break
            link(graph, best, j)
            added += 1
            _tabulate(graph, timing, rate, -1, s, sums)
    return added
