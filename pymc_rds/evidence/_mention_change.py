"""The change statistic of `ContactCodes`: what one more tie does to the chance of the lists."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .._terms.jit import Floats, compiled, inlined
from .._terms.view import END, START, GraphView
from ._closeness import together
from ._lists import NO_CODE, Lists
from ._naming import Chances

# What `values` holds for each person. The respondents' codes on everyone's lists follow, and last
# the closeness.
_MISSED, _MISSED_RECRUIT, _NO_ACCIDENT, _NAMED, _FIRST_MATCH = range(5)
_CODE, _IS_SHARED, _RECRUITER, _FIRST, _STOP = range(5, 10)
_WIDTH = 10


def laid_out(lists: Lists, recruiters: NDArray[np.int64]) -> Floats:
    """The values that `codes_change` reads, but for those that `with_chances` fills in."""
    n, is_owned = len(recruiters), lists.codes < lists.n_owned
    people = np.zeros((n, _WIDTH))
    people[:, _CODE], people[:, _RECRUITER] = lists.own, recruiters
    people[:, _IS_SHARED] = np.bincount(lists.own + 1)[lists.own + 1] > 1
    starts = people.size + np.searchsorted(lists.namers[is_owned], np.arange(n + 1))
    people[:, _FIRST], people[:, _STOP] = starts[:-1], starts[1:]
    return np.concatenate([people.ravel(), lists.codes[is_owned], [1]])


def with_chances(layout: Floats, chances: Chances, closeness: float) -> Floats:
    missed, missed_recruit, no_accident, _ = chances
    values = layout.copy()
    people = values[: _WIDTH * len(missed)].reshape(-1, _WIDTH)
    people[:, _MISSED], people[:, _MISSED_RECRUIT] = missed, missed_recruit
    people[:, _NO_ACCIDENT], people[:, _NAMED] = no_accident, -np.expm1(missed + no_accident)
    with np.errstate(divide="ignore", invalid="ignore"):  # Without a list it is never read.
        people[:, _FIRST_MATCH] = np.log(people[:, _NAMED] / -np.expm1(no_accident))
    values[-1] = closeness
    return np.asarray(values, float)


@inlined
def _mention_change(graph: GraphView, i: int, j: int, values: Floats) -> tuple[float, bool]:
    """What a tie to j adds to the log chance of i's list, and whether j's code is on it."""
    mine, code = _WIDTH * i, values[_WIDTH * j + _CODE]
    if code == NO_CODE:
        return 0.0, False
    low, high = int(values[mine + _FIRST]), int(values[mine + _STOP])
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < code else (low, middle)
    if low == values[mine + _STOP] or values[low] != code:
        return values[mine + _MISSED], False
    absent = 0.0
    if values[_WIDTH * j + _IS_SHARED]:
        for slot in range(graph.people[i, START], graph.people[i, END]):
            k = graph.lists[slot]
            if values[_WIDTH * k + _CODE] == code:
                recruited = values[_WIDTH * max(i, k) + _RECRUITER] == min(i, k)
                absent += values[mine + (_MISSED_RECRUIT if recruited else _MISSED)]
    if absent == 0:
        return values[mine + _FIRST_MATCH], True
    absent += values[mine + _NO_ACCIDENT]
    return math.log(math.expm1(absent + values[mine + _MISSED]) / math.expm1(absent)), True


@compiled
def codes_change(graph: GraphView, i: int, j: int, values: Floats, coef: float) -> float:
    of_i, i_named = _mention_change(graph, i, j, values)
    of_j, j_named = _mention_change(graph, j, i, values)
    i, j, closeness = _WIDTH * i, _WIDTH * j, values[len(values) - 1]
    if closeness == 1 or values[i + _CODE] == NO_CODE or values[j + _CODE] == NO_CODE:
        return of_i + of_j
    factor = together(values[i + _NAMED], values[j + _NAMED], i_named, j_named, closeness)
    return of_i + of_j + math.log(factor)


@compiled
def fill_changes(graph: GraphView, pairs: NDArray[np.int16], values: Floats, out: Floats) -> None:
    for row in range(len(pairs)):
        i, j = np.int64(pairs[row, 0]), np.int64(pairs[row, 1])
        out[row] = codes_change(graph, i, j, values, 1.0)
