"""The probability of each tie, given all the others and the rates."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._terms.jit import Floats, compiled, inlined
from ..._terms.view import END, LIMIT, START
from .exact_changes import ADD, REMOVE, fill_end_changes, log_hazard_change, toggle_change
from .graph import Graph, free_stubs, link, unlink
from .linear import Linear
from .timing import Timing
from .toggles import likelihood_change
from .varying import Varying
from .weights import Weights, distance_of, pair_weight, pendant_factor

_NEGLIGIBLE = 1e-3  # The most by which varying rates may leave a pair's log odds inexact.


class Changes(NamedTuple):
    """What toggling each tie does to the log likelihood of one graph."""

    timing: Timing
    adding: Floats
    removing: Floats
    """With one rate, these two are from `fill_changes`."""
    varying: Varying
    exposure: Linear
    """With varying rates, the line of slope 0: the hazard's integral alone."""
    own: Floats
    """With varying rates, each person's row of `fill_end_changes` at their own entry."""
    row: Floats
    """Scratch for `fill_end_changes`."""


@compiled
def fill_distances(weights: Weights, first: int, distances: NDArray[np.int8]) -> None:
    """Tree distances from the people numbered ``first`` onward, a row each, to later people."""
    for row in range(len(distances)):
        for j in range(first + row + 1, distances.shape[1]):
            distances[row, j] = distance_of(weights, first + row, j)


@compiled
def fill_own_changes(varying: Varying, row: Floats, own: Floats) -> None:
    """Fill `Changes.own`."""
    for j in range(len(own)):
        fill_end_changes(varying, j, row)
        own[j, 0], own[j, 1] = row[j, 0], row[j, 1]


@inlined
def _adding(changes: Changes, graph: Graph, i: int, j: int) -> float:
    if not len(changes.varying.rates):
        return toggle_change(changes.timing, changes.adding, i, j)
    gain = likelihood_change(changes.exposure, graph, i, j)
    if changes.row[j, 1] * changes.own[j, 1] < _NEGLIGIBLE**2:
        return gain + changes.row[j, 0] + changes.own[j, 0]
    return gain + log_hazard_change(changes.varying, i, j, ADD)


@inlined
def _removing(changes: Changes, graph: Graph, i: int, j: int) -> float:
    if not len(changes.varying.rates):
        return toggle_change(changes.timing, changes.removing, i, j)
    gain = log_hazard_change(changes.varying, i, j, REMOVE)
    return gain - likelihood_change(changes.exposure, graph, i, j)


@inlined
def _chance(graph: Graph, weights: Weights, i: int, j: int, distance: int, gain: float) -> float:
    factor = pendant_factor(weights, i, free_stubs(graph, i))
    factor *= pendant_factor(weights, j, free_stubs(graph, j))
    return factor / (factor + math.exp(-gain - pair_weight(graph, weights, i, j, distance)))


@compiled
def add_conditionals(
    graph: Graph,
    weights: Weights,
    changes: Changes,
    first: int,
    distances: NDArray[np.int8],
    closed: NDArray[np.int64],
    sums: Floats,
) -> None:
    """Add to ``sums[i - first, j]`` the conditional probability of each unknown tie ``i < j``.

    ``closed`` is scratch, with an entry for each person. The graph's ties are renumbered.
    """
    closed[:] = -1
    for row in range(len(sums)):
        i = first + row
        if free_stubs(graph, i) == 0:
            continue
        if len(changes.varying.rates):
            fill_end_changes(changes.varying, i, changes.row)
        for slot in range(graph.people[i, START], graph.people[i + 1, START]):
            if not graph.people[i, END] <= slot < graph.people[i, LIMIT]:
                closed[graph.lists[slot]] = i
        for j in range(i + 1, graph.n):
            if closed[j] != i and free_stubs(graph, j) > 0:
                gain = _adding(changes, graph, i, j)
                sums[row, j] += _chance(graph, weights, i, j, distances[row, j], gain)
    # From the last tie down, since relinking one moves only ties that are already done.
    for tie in range(graph.count[0] - 1, -1, -1):
        ends = graph.owners[2 * tie], graph.owners[2 * tie + 1]
        i, j = min(ends), max(ends)
        if first <= i < first + len(sums):
            unlink(graph, tie)
            gain = -_removing(changes, graph, i, j)
            sums[i - first, j] += _chance(graph, weights, i, j, distances[i - first, j], gain)
            link(graph, i, j)
