"""Add or remove many ties at once, as a proposal whose chance is known both ways.

A new tie is the best of several tries, in the sense of multiple-try Metropolis, so it follows the
prior closely. A removed tie is one of those that its later end did not report.

References
----------
Liu, J. S., Liang, F. and Wong, W. H. (2000). The multiple-try method and local optimization in
Metropolis sampling. *Journal of the American Statistical Association* 95.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .graph import Graph, blocked, free_stubs, link, unlink
from .jit import Floats, Stream, below, compiled, inlined, uniform
from .near import Near, draw_near
from .weights import Weights, distance_of, pair_weight, pendant_factor


class Reports(NamedTuple):
    """Each person's ties to earlier entrants, beside the number that they reported."""

    reported: NDArray[np.int64]
    ease: Floats
    """How readily each of a person's unreported ties is removed, above 0 and at most 1."""
    ties: NDArray[np.int64]
    """Scratch, for the ties that they have."""


@inlined
def _birth(graph: Graph, weights: Weights, near: Near, i: int, j: int) -> tuple[float, float]:
    """The weight of the absent tie ``i < j``, and the chance that one try proposes it."""
    free_i, free_j, distance = (
        free_stubs(graph, i),
        free_stubs(graph, j),
        distance_of(weights, i, j),
    )
    weight = math.exp(pair_weight(graph, weights, i, j, distance) - weights.per_tie)
    weight *= pendant_factor(weights, i, free_i) * pendant_factor(weights, j, free_j)
    even = (1 - near.share) * 2 / (len(graph.owners) - 2 * graph.count[0]) ** 2
    return weight, (near.density[distance] + even) * free_i * free_j


@compiled
def _try_births(
    graph: Graph, weights: Weights, near: Near, reports: Reports, rng: Stream, tries: int
) -> tuple[float, int, int]:
    """The sum of weight over chance for some tries, and one of them chosen in proportion."""
    tied = 2 * graph.count[0]
    free, total, best_i, best_j = len(graph.owners) - tied, 0.0, 0, 0
    for _ in range(tries if free > 1 else 0):
        if near.share > 0 and uniform(rng) < near.share:
            a, b, stub_a, stub_b = draw_near(near, rng)
            if stub_a >= free_stubs(graph, a) or stub_b >= free_stubs(graph, b):
                continue
        else:
            a, b = graph.owners[tied + below(rng, free)], graph.owners[tied + below(rng, free)]
        i, j = int(min(a, b)), int(max(a, b))
        if reports.ties[j] >= reports.reported[j] and not blocked(graph, i, j):
            weight, chance = _birth(graph, weights, near, i, j)
            total += weight / chance
            if uniform(rng) * total < weight / chance:
                best_i, best_j = i, j
    return total, best_i, best_j


@inlined
def _death(reports: Reports, j: int) -> float:
    """The weight, at most 1, of removing a given tie whose later end is j."""
    return reports.ease[j] * max(reports.ties[j] - reports.reported[j], 0) / reports.ties[j]


@compiled
def grow(
    graph: Graph,
    weights: Weights,
    near: Near,
    reports: Reports,
    rng: Stream,
    change: int,
    tries: int,
) -> float:
    """Change the number of ties, and return the log of the chance back over the chance forth.

    The way back is the opposite change with the same other arguments. Minus infinity is a failure.
    """
    reports.ties[:] = 0
    for tie in range(graph.count[0]):
        reports.ties[max(graph.owners[2 * tie], graph.owners[2 * tie + 1])] += 1
    deaths, unreported, log_ratio = 0.0, 0, 0.0
    for person in range(graph.n):
        spare = max(reports.ties[person] - reports.reported[person], 0)
        deaths, unreported = deaths + spare * reports.ease[person], unreported + spare
    if unreported + change < 0:
        return -math.inf
    for _ in range(change):
        births, i, j = _try_births(graph, weights, near, reports, rng, tries)
        if not 0 < births < math.inf:
            return -math.inf
        forth = _birth(graph, weights, near, i, j)[0] * tries / births
        link(graph, i, j)
        reports.ties[j] += 1
        deaths += reports.ease[j]
        log_ratio += math.log(_death(reports, j) / deaths / forth)
    for _ in range(-change):
        while True:
            tie = below(rng, graph.count[0])
            a, b = graph.owners[2 * tie], graph.owners[2 * tie + 1]
            i, j = int(min(a, b)), int(max(a, b))
            if uniform(rng) < _death(reports, j):
                break
        forth = _death(reports, j) / deaths
        unlink(graph, tie)
        reports.ties[j] -= 1
        deaths -= reports.ease[j]
        weight, chance = _birth(graph, weights, near, i, j)
        births = weight / chance + _try_births(graph, weights, near, reports, rng, tries - 1)[0]
        log_ratio += math.log(weight * tries / births / forth)
    return log_ratio
