"""Exact greedy toggles, with which a run ends."""

from __future__ import annotations

from typing import Any

from ..._terms.jit import compiled
from ..kernels.exact_changes import ADD, REMOVE, fill_changes, toggle_change
from ..kernels.graph import Graph, blocked, free_stubs, link, unlink
from ..kernels.timing import Timing, measure
from ..kernels.weights import Weights, distance_of, pair_weight
from .cooling import GAIN


@compiled
def _tabulate(graph: Graph, timing: Timing, rate: float, sign: int, s: Any, sums: Any) -> None:
    measure(timing, graph.owners[: 2 * graph.count[0]], s)
    fill_changes(timing, s, rate, sign, sums)


@compiled
def drop_ties(
    graph: Graph, weights: Weights, timing: Timing, rate: float, s: Any, sums: Any, span: Any
) -> int:
    """Remove the ties numbered in ``span`` that gain nothing, and count them.

    Later ties are renumbered, and earlier ones are not.
    """
    dropped = 0
    _tabulate(graph, timing, rate, REMOVE, s, sums)
    for tie in range(span[1] - 1, span[0] - 1, -1):
        a, b = graph.owners[2 * tie], graph.owners[2 * tie + 1]
        i, j = min(a, b), max(a, b)
        unlink(graph, tie)
        prior = pair_weight(graph, weights, i, j, distance_of(weights, i, j))
        if prior - toggle_change(timing, sums, i, j) > GAIN:
            link(graph, i, j)
        else:
            dropped += 1
            _tabulate(graph, timing, rate, REMOVE, s, sums)
    return dropped


@compiled
def add_ties(
    graph: Graph, weights: Weights, timing: Timing, rate: float, s: Any, sums: Any, span: Any
) -> int:
    """Give each person in ``span`` their best tie to an earlier entrant while one gains."""
    added = 0
    _tabulate(graph, timing, rate, ADD, s, sums)
    for j in range(span[0], span[1]):
        while free_stubs(graph, j):
            best, most = -1, 2 * GAIN  # Above the bar for dropping, or rounding could cycle.
            for i in range(j):
                # A change function may be asked only about a tie that could be added.
                if not free_stubs(graph, i) or (len(weights.coefs) and blocked(graph, i, j)):
                    continue
                gain = toggle_change(timing, sums, i, j)
                gain += pair_weight(graph, weights, i, j, distance_of(weights, i, j))
                if gain > most and not blocked(graph, i, j):
                    best, most = i, gain
            if best < 0:
                break
            link(graph, best, j)
            added += 1
            _tabulate(graph, timing, rate, ADD, s, sums)
    return added
