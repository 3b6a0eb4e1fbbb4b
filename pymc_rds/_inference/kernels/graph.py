"""A compatible graph that can gain, lose or swap a tie in constant time.

A *stub* is the place in memory of one free end, up to as many as a person could tie inside the
sample. All stubs stand in one row: ties are the pairs at positions (0, 1), (2, 3), ..., and the
untied stubs follow. So a random tie and a
random free stub each cost one random number. Each stub also owns a *slot* in its person's
adjacency list, where tied stubs come first.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._terms.jit import compiled, contains, inlined
from ..._terms.view import END, LIMIT, START, has_edge


class Graph(NamedTuple):
    """The arrays after ``memory`` are views of it, so copying it copies the graph."""

    n: int
    """The number of people."""
    memory: NDArray[np.int32]
    count: NDArray[np.int32]  # type: ignore[assignment]
    """The number of ties, in the first entry."""
    people: NDArray[np.int32]
    lists: NDArray[np.int16]
    """These two are as in `GraphView`."""
    owners: NDArray[np.int16]
    """The person whose stub is at each position."""
    slots: NDArray[np.int32]
    """The slot of the stub at each position."""
    positions: NDArray[np.int32]
    """The position of the stub in each slot, or -1 for a slot that no move changes."""


@compiled
def copy(source: NDArray[np.integer], target: NDArray[np.integer]) -> None:
    """Copy one graph's ``memory`` to another's."""
    for k in range(len(source)):
        target[k] = source[k]


@inlined
def free_stubs(graph: Graph, i: int) -> int:
    return graph.people[i, LIMIT] - graph.people[i, END]


@inlined
def blocked(graph: Graph, i: int, j: int) -> bool:
    """Whether i and j are one person, already tied, or known not to be."""
    if i == j or has_edge(graph, i, j):
        return True
    start, stop = graph.people[i, LIMIT], graph.people[i + 1, START]
    return start < stop and contains(graph.lists, start, stop, j)


@inlined
def exchange(graph: Graph, p: int, q: int) -> None:
    """Let the stubs at two positions change places."""
    graph.owners[p], graph.owners[q] = graph.owners[q], graph.owners[p]
    at_p, at_q = graph.slots[q], graph.slots[p]
    graph.slots[p], graph.slots[q] = at_p, at_q
    graph.positions[at_p], graph.positions[at_q] = p, q


@inlined
def _take(graph: Graph, i: int, partner: int, position: int) -> None:
    slot = graph.people[i, END]
    graph.people[i, END] = slot + 1
    graph.lists[slot] = partner
    exchange(graph, graph.positions[slot], position)


@inlined
def link(graph: Graph, i: int, j: int) -> None:
    """Tie two people who each have a free stub. The new tie is the last."""
    count = graph.count[0]
    _take(graph, i, j, 2 * count)
    _take(graph, j, i, 2 * count + 1)
    graph.count[0] = count + 1


@compiled
def link_all(graph: Graph, ties: NDArray[np.int16]) -> bool:
    """Add ties, or return False at the first for which someone has no free stub."""
    for row in range(len(ties)):
        if free_stubs(graph, ties[row, 0]) == 0 or free_stubs(graph, ties[row, 1]) == 0:
            return False
        link(graph, ties[row, 0], ties[row, 1])
    return True


@inlined
def _release(graph: Graph, position: int, target: int) -> None:
    i, slot = graph.owners[position], graph.slots[position]
    last = graph.people[i, END] - 1
    graph.people[i, END] = last
    # The person's last tied stub moves into the freed slot.
    other = graph.positions[last]
    graph.lists[slot] = graph.lists[last]
    graph.slots[other], graph.positions[slot] = slot, other
    graph.slots[position], graph.positions[last] = last, position
    exchange(graph, position, target)


@inlined
def unlink(graph: Graph, tie: int) -> None:
    """Remove a tie. The last tie takes its number."""
    count = graph.count[0] - 1
    _release(graph, 2 * tie, 2 * count)
    _release(graph, 2 * tie + 1, 2 * count + 1)
    graph.count[0] = count
