"""The gradient of the sum over all graphs in `pairs`, in two more passes over the pairs.

A pair has the weight w, the prior chance ``p = w / (1 + ((1 + damping) * w)**4)**0.25``, and the
chance P given the answers. The sum gains ``P - p`` for each unit of the pair's prior log odds, and
P for each unit of the log of what the answers multiply those odds by.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._terms.jit import Floats, compiled, inlined, vectorised
from ...evidence._pairwise import Counting, Naming, both_named, slopes_of_both
from .pairs import PairWeights, counted_odds, fill_row, log_false, sum_counted


class Slopes(NamedTuple):
    """The derivatives of the sum, by what `pairs.fill_odds` takes."""

    table: Floats
    factors: Floats
    ends: Floats
    """These three are by the logs of the entries."""
    named: Floats
    accident: Floats


@inlined
def _count_chances(row: Floats, counting: Counting, count: int, out: Floats) -> tuple[float, float]:
    """Add each pair's chance of being counted, and no uncounted tie. Return the derivatives of the
    count's log weight by the recall and the false rate. It runs `sum_counted` backward."""
    recall, sums = counting.recall, counting.sums
    scale, weights = sum_counted(row, counting, count), sums[len(sums) - 1]  # No row reaches it.
    total = -math.inf
    for t in range(count + 1):
        weights[t] = math.log(sums[len(row), t]) + log_false(counting, count - t)
        weights[t] -= t * math.log(scale)
        total = np.logaddexp(total, weights[t])
    by_recall, false = 0.0, 0.0
    for t in range(count + 1):
        weights[t] = math.exp(weights[t] - total)  # The chance that t of the count are true
        false += weights[t] * (count - t)
        weights[t] = weights[t] / sums[len(row), t] if weights[t] > 0 else 0.0
    for i in range(len(row) - 1, -1, -1):
        odds, counted = scale * counted_odds(row[i], recall), 0.0
        for t in range(1, count + 1):
            counted += weights[t] * sums[i, t - 1]
            weights[t - 1] += odds * weights[t]
        counted *= odds
        uncounted = 1 + row[i] * (1 - recall)
        out[i] += counted / uncounted
        by_recall += counted * (1 / recall + row[i] / uncounted)
    return by_recall, false / counting.false_rate


@vectorised
def fill_chances(odds: Floats, counting: Counting, chances: Floats) -> tuple[float, float]:
    """Give each pair its P. Return the sum's derivatives by the counts' recall and false rate."""
    start, by_recall, by_false = 0, 0.0, 0.0
    for j in range(len(counting.counts)):
        row, out, count = odds[start : start + j], chances[start : start + j], counting.counts[j]
        missed, total = 1 - counting.recall if count >= 0 else 1.0, 0.0
        for i in range(j):
            out[i] = row[i] * missed / (1 + row[i] * missed)
            total += out[i]
        if count >= 0:
            by_recall, by_false = by_recall - total / missed, by_false - 1
        if count > 0:
            more = _count_chances(row, counting, count, out)
            by_recall, by_false = by_recall + more[0], by_false + more[1]
        start += j
    return by_recall, by_false


@vectorised
def pull_back_naming(naming: Naming, chances: Floats, slopes: Slopes) -> float:
    """Add the slopes of pairs in which neither named the other. Return that of the closeness."""
    named, accident, has_code, closeness = naming
    by_named, by_accident = slopes.named, slopes.accident
    start, by_closeness = 0, 0.0
    for j in range(len(named)):
        row, named_j, has_j = chances[start : start + j], named[j], has_code[j]
        own_named, own_accident = 0.0, 0.0
        for i in range(j):
            a, b = named[i] * has_j, named_j * has_code[i]
            both = both_named(a, b, closeness)
            by_a, by_b, by_ratio = slopes_of_both(a, b, closeness, both)
            pull = row[i] / max(1 - a - b + both, 1e-300)  # Over the chance that neither named
            by_named[i] += pull * (by_a - 1) * has_j
            own_named += pull * (by_b - 1) * has_code[i]
            by_closeness += pull * by_ratio
            by_accident[i] += row[i] * has_j
            own_accident += row[i] * has_code[i]
        by_named[j] += own_named
        by_accident[j] += own_accident
        start += j
    for i in range(len(named)):
        by_accident[i] /= 1 - accident[i]
    return by_closeness


@vectorised
def pull_back_weights(
    weights: PairWeights, chances: Floats, tilt: float, slopes: Slopes, row: Floats
) -> float:
    """Add the slopes of the prior's weights, and return that of the damping.

    They are those of the sum plus ``tilt`` times the prior's mean number of ties. ``row`` is
    scratch, with a place for each person.
    """
    ends, damping, by_ends = weights.ends, weights.damping, slopes.ends
    start, by_damping = 0, 0.0
    for j in range(len(ends)):
        kinds, given, own = weights.kinds[start : start + j], chances[start : start + j], 0.0
        fill_row(weights, j, kinds, row)
        for i in range(j):
            weight = min(row[i], 1e30)
            fourth = 1 + ((1 + damping) * weight) ** 4
            root = math.sqrt(math.sqrt(fourth))
            # By log p, whose derivative by log w is 1 / fourth.
            slope = (given[i] * root - weight) / max(root - weight, 1e-9) + tilt * weight / root
            row[i] = slope / fourth
            by_damping += row[i] - slope
            by_ends[i] += row[i]
            own += row[i]
        by_ends[j] += own
        _scatter(kinds, row, slopes.table)
        by_factors = slopes.factors[j * len(ends) : j * len(ends) + j]
        for i in range(len(by_factors)):
            by_factors[i] = row[i]
        start += j
    return by_damping / (1 + damping)


@compiled
def _scatter(kinds: NDArray[np.uint32], row: Floats, sums: Floats) -> None:
    for i in range(len(kinds)):
        sums[kinds[i]] += row[i]
