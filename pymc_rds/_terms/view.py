"""The graph as a change statistic sees it."""

from __future__ import annotations

from functools import wraps
from typing import Any, NamedTuple

import numpy as np
from numba import typeof, types
from numba.extending import overload_method
from numpy.typing import NDArray

from .jit import contains, inlined

# Columns of `people`. A person's stretch of `lists` holds their neighbours in [START, END),
# room for more in [END, LIMIT), and their known non-ties from LIMIT to the next person's START.
START, END, LIMIT, LAST_ACTIVE = range(4)


class GraphView(NamedTuple):
    """G_S, recruitment edges included, on people numbered in order of entry."""

    n: int
    """The number of people."""
    people: NDArray[np.int32]
    """A row for each person, with the columns above."""
    lists: NDArray[np.int16]
    """Everyone's adjacency list, end to end."""


@inlined
def degree(graph: Any, i: int) -> int:
    return graph.people[i, END] - graph.people[i, START]


@inlined
def neighbors(graph: Any, i: int) -> Any:
    return graph.lists[graph.people[i, START] : graph.people[i, END]]


@inlined
def has_edge(graph: Any, i: int, j: int) -> bool:
    return contains(graph.lists, graph.people[i, START], graph.people[i, END], j)


@inlined
def shared_partners(graph: Any, i: int, j: int) -> int:
    count = 0
    for slot in range(graph.people[i, START], graph.people[i, END]):
        count += has_edge(graph, j, graph.lists[slot])
    return count


@inlined
def _person(graph: Any, i: int) -> int:
    if not 0 <= i < graph.n:
        raise IndexError("A change statistic asked about a person outside 0 to graph.n - 1.")
    return i


def _add_method(method: Any) -> None:
    @wraps(method)  # numba wants the two signatures to agree.
    def select(graph: Any, *people: Any) -> Any:
        return method if graph.instance_class is GraphView else None

    overload_method(types.NamedTuple, method.__name__.lstrip("_"))(select)


@_add_method
def _degree(graph: Any, i: int) -> int:
    return degree(graph, _person(graph, i))


@_add_method
def _neighbors(graph: Any, i: int) -> Any:
    return neighbors(graph, _person(graph, i))


@_add_method
def _has_edge(graph: Any, i: int, j: int) -> bool:
    return has_edge(graph, _person(graph, i), _person(graph, j))


@_add_method
def _shared_partners(graph: Any, i: int, j: int) -> int:
    return shared_partners(graph, _person(graph, i), _person(graph, j))


# Every change function takes (graph, i, j, values, coef) with these types.
CHANGE_ARGUMENTS = (
    typeof(GraphView(0, np.empty((0, 4), np.int32), np.empty(0, np.int16))),
    types.int64,
    types.int64,
    types.float64[::1],
    types.float64,
)

# It stands for the change function ``coef * values[j]``, and for its address. The default prior has
# one, and calling it would make a proposal half as long again.
BY_LATER_PERSON = 0
