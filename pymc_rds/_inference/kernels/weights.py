"""A tie's weight under the prior."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._study.tree import REACH
from ..._terms.jit import Floats, call_at, compiled, inlined
from ..._terms.view import BY_LATER_PERSON, GraphView
from .graph import Graph, blocked, free_stubs, link


class Weights(NamedTuple):
    """A prior at given coefficients. Tables by tree distance have far pairs at index 0."""

    per_tie: float
    """The log weight that every tie has."""
    pendant_power: float
    """The graph's weight has a factor ``prod(u_i!) ** -pendant_power``."""
    surplus: Floats
    """Each person's pendant edges beyond their free stubs."""
    uses_tree: bool
    """Whether any term needs tree distances."""
    parents: NDArray[np.int16]
    """Each person's recruiter. A seed is its own."""
    by_distance: Floats
    """The log weight of a tie at each tree distance."""
    reads_graph: bool
    """Whether any change function looks at the other ties."""
    calls: NDArray[np.int64]
    """A row for each change function: its address, and its stretch of ``values``."""
    values: Floats
    """The data of all the change functions, end to end."""
    coefs: Floats
    """The coefficient of each change function."""
    ends: Floats
    """Where degrees are reports, each person's factor for any tie. It is otherwise empty."""
    damping: float
    scale: float
    """Above 0, a weight w is divided by ``damper(w * scale / exp(per_tie), damping)``."""
    damped: int
    """How many of the change functions, from the first, count toward that w."""


@inlined
def tree_distance(parents: NDArray[np.int16], i: int, j: int) -> int:
    """The steps between ``i < j``, or 0 if they are far. A seed is its own parent."""
    for steps in range(1, REACH + 1):
        up = parents[j]  # The later entrant is never the other's ancestor.
        if up == i:
            return steps
        i, j = min(i, up), max(i, up)
    return 0


@inlined
def distance_of(weights: Weights, i: int, j: int) -> int:
    return tree_distance(weights.parents, i, j) if weights.uses_tree else 0


@inlined
def _call(graph: Graph, weights: Weights, term: int, i: int, j: int) -> float:
    address, start, coef = weights.calls[term, 0], weights.calls[term, 1], weights.coefs[term]
    if address == BY_LATER_PERSON:
        return coef * weights.values[start + j]
    view = GraphView(graph.n, graph.people, graph.lists)
    values = weights.values[start : weights.calls[term, 2]]
    return call_at(address, (view, np.int64(i), np.int64(j), values, coef))


@inlined
def damper(weight: float, damping: float) -> float:
    """A pair's weight over its odds. Its chance follows the weight, up to ``1 / (1 + damping)``."""
    square = ((1 + damping) * min(weight, 1e30)) ** 2
    return max(math.sqrt(math.sqrt(1 + square * square)) - weight, damping * weight, 1e-9)


@inlined
def _log_damping(weights: Weights, i: int, j: int, log_weight: float) -> float:
    if weights.scale == 0:
        return 0.0
    weight = math.exp(min(log_weight, 300.0)) * weights.ends[i] * weights.ends[j]
    return math.log(damper(weights.scale * weight, weights.damping))


@inlined
def pair_weight(graph: Graph, weights: Weights, i: int, j: int, distance: int) -> float:
    """The log weight of the tie ``i < j``, pendant edges aside.

    If the prior reads the graph, the tie must be absent.
    """
    total = weights.by_distance[distance]
    for term in range(weights.damped):
        total += _call(graph, weights, term, i, j)
    total += weights.per_tie - _log_damping(weights, i, j, total)
    for term in range(weights.damped, len(weights.coefs)):
        total += _call(graph, weights, term, i, j)
    return total


@inlined
def pendant_factor(weights: Weights, i: int, free: int) -> float:
    """The prior's factor for tying one of the ``free`` stubs that person i has."""
    if weights.pendant_power == 0:
        return weights.ends[i] if len(weights.ends) else 1.0
    pendants = free + weights.surplus[i]
    return pendants if weights.pendant_power == 1 else pendants**weights.pendant_power


@compiled
def pendant_change(graph: Any, i: int, j: int, surplus: Floats, power: float) -> float:
    """The log of both ends' `pendant_factor`, with the arguments of a change function."""
    pendants = (free_stubs(graph, i) + surplus[i]) * (free_stubs(graph, j) + surplus[j])
    return power * math.log(pendants)


@compiled
def build(graph: Graph, weights: Weights, ties: NDArray[np.int16], totals: Floats) -> bool:
    """Add ties to a graph, or return False on one that does not fit. Rows (0, 0) are skipped.

    ``totals`` gains the log weight in parts: per tie and pendant, by distance, then by function.
    """
    for row in range(len(ties)):
        i, j = int(min(ties[row, 0], ties[row, 1])), int(max(ties[row, 0], ties[row, 1]))
        if i == 0 and j == 0:
            continue
        if i < 0 or j >= graph.n:
            return False
        if free_stubs(graph, i) == 0 or free_stubs(graph, j) == 0 or blocked(graph, i, j):
            return False
        totals[0] += weights.per_tie
        if weights.pendant_power != 0:
            totals[0] += pendant_change(graph, i, j, weights.surplus, weights.pendant_power)
        elif len(weights.ends):
            totals[0] += math.log(weights.ends[i] * weights.ends[j])
        damped = weights.by_distance[distance_of(weights, i, j)]
        totals[1] += damped
        for term in range(len(weights.coefs)):
            change = _call(graph, weights, term, i, j)
            totals[2 + term] += change
            damped += change if term < weights.damped else 0.0
        totals[0] -= _log_damping(weights, i, j, damped)
        link(graph, i, j)
    return True


@compiled
def weigh_each(
    graph: Graph, weights: Weights, ties: NDArray[np.int16], totals: Floats, each: Floats
) -> None:
    """`build` ties that fit, and leave in ``each`` the log weight that each one added."""
    for row in range(len(ties)):
        totals[:] = 0
        build(graph, weights, ties[row : row + 1], totals)
        each[row] = 0
        for part in totals:
            each[row] += part
