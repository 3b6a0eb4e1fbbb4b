"""Sum over all graphs at once, and draw one, where ties are independent.

Arrays have an entry for each pair ``i < j``, in rows by the later person::

    (0, 1) (0, 2) (1, 2) (0, 3) (1, 3) (2, 3)

Counts of enrolled contacts join the pairs of a row. So a pair with odds o is split in three: absent
with weight 1, *uncounted* with ``o * (1 - recall)``, and *counted* with ``o * recall``. That is the
same as being counted or not, and on its own being an uncounted tie or not.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._terms.jit import Floats, Stream, compiled, inlined, uniform, vectorised
from ...evidence._pairwise import Counting, Naming, both_named
from .graph import Graph, blocked
from .weights import Weights, damper, distance_of, pair_weight

SURE = 1e30  # No odds are larger. A pair that has them is always tied.
_AT_ONCE = 8  # A product of so many odds does not overflow.


class PairWeights(NamedTuple):
    """A pair's weight w is the entry of ``table`` for its kind, times its two ``ends``, times its
    entry of ``factors`` if there are any. Its prior odds are ``w / damper(w, damping)``."""

    kinds: NDArray[np.uint32]
    table: Floats
    factors: Floats
    """An n x n matrix, with a row for each later person, or nothing."""
    ends: Floats
    damping: float


@compiled
def weigh_pairs(graph: Graph, weights: Weights, pairs: NDArray[np.int16], logs: Floats) -> None:
    """The `pair_weight` of each absent tie ``i < j``, or minus infinity if it is blocked."""
    for row in range(len(pairs)):
        i, j = int(pairs[row, 0]), int(pairs[row, 1])
        logs[row] = -math.inf
        if not blocked(graph, i, j):
            logs[row] = pair_weight(graph, weights, i, j, distance_of(weights, i, j))


@inlined
def _log_sum(odds: Floats, factor: float) -> float:
    """The sum of ``log(1 + factor * odds)``, with few logarithms."""
    total, product, whole = 0.0, 1.0, len(odds) - len(odds) % _AT_ONCE
    for start in range(0, whole, _AT_ONCE):
        part = 1.0
        for k in range(_AT_ONCE):
            part *= 1 + factor * odds[np.uint64(start + k)]
        product *= part
        if product > 1e50:
            total, product = total + math.log(product), 1.0
    for k in range(whole, len(odds)):
        product *= 1 + factor * odds[k]
    return total + math.log(product)


@inlined
def fill_row(weights: PairWeights, j: int, kinds: NDArray[np.uint32], row: Floats) -> None:
    """The weights of person j's pairs with earlier people."""
    table, ends, end_j = weights.table, weights.ends, weights.ends[j]
    for i in range(j):
        row[i] = table[kinds[i]]
    for i in range(j):
        row[i] *= ends[i] * end_j
    factors = weights.factors[j * len(ends) : j * len(ends) + j]
    for i in range(len(factors)):
        row[i] *= factors[i]


@vectorised
def fill_odds(weights: PairWeights, naming: Naming, odds: Floats, degrees: Floats) -> float:
    """Give each pair its odds if neither named the other. Return the log of the prior's constant.

    ``degrees`` gains each person's mean number of ties under the prior.
    """
    named, accident, has_code, closeness = naming
    start, total, damping = 0, 0.0, weights.damping
    for j in range(len(degrees)):
        row, named_j, accident_j, has_j = (
            odds[start : start + j],
            named[j],
            accident[j],
            has_code[j],
        )
        fill_row(weights, j, weights.kinds[start : start + j], row)
        mean = 0.0
        for i in range(j):
            row[i] = min(row[i] / damper(row[i], damping), SURE)
            chance = row[i] / (1 + row[i])
            degrees[i] += chance
            mean += chance
        degrees[j] += mean
        total += _log_sum(row, 1.0)
        for i in range(j if closeness > 0 else 0):
            a, b = named[i] * has_j, named_j * has_code[i]
            neither = max(1 - a - b + both_named(a, b, closeness), 0.0)
            row[i] *= neither / ((1 - accident[i] * has_j) * (1 - accident_j * has_code[i]))
        start += j
    return total


@inlined
def log_false(counting: Counting, count: int) -> float:
    return count * math.log(counting.false_rate) - counting.false_rate - math.lgamma(count + 1)


@inlined
def counted_odds(odds: float, recall: float) -> float:
    return odds * recall / (1 + odds * (1 - recall))


@inlined
def sum_counted(row: Floats, counting: Counting, count: int) -> float:
    """Leave in ``sums[i, t]`` the weight of counting t of the first i, times ``scale ** t``.

    Return that scale, which keeps the sums from overflow.
    """
    sums, recall, mean = counting.sums, counting.recall, 1e-100
    for i in range(len(row)):
        mean += row[i] * recall / (1 + row[i])
    scale = min(count / mean, 1e6)
    sums[0, : count + 1] = 0
    sums[0, 0] = 1
    for i in range(len(row)):
        odds, before, after = scale * counted_odds(row[i], recall), sums[i], sums[i + 1]
        after[0] = 1
        for t in range(1, count + 1):
            after[t] = before[t] + odds * before[t - 1]
    return scale


@compiled
def _weigh_count(
    row: Floats, counting: Counting, count: int, rng: Stream
) -> tuple[float, int, float]:
    """The log weight of a person's count, a draw of how many of it are true, and the scale."""
    total, true, scale = log_false(counting, count), 0, 1.0
    if count > 0:
        scale = sum_counted(row, counting, count)
    for t in range(1, count + 1):
        log = math.log(counting.sums[len(row), t]) - t * math.log(scale)
        log += log_false(counting, count - t)
        total = np.logaddexp(total, log)
        if uniform(rng) < math.exp(log - total):
            true = t
    return total, true, scale


@vectorised
def sum_graphs(odds: Floats, counting: Counting, rng: Stream) -> float:
    """The log of the summed weight of all graphs."""
    start, total = 0, 0.0
    for j in range(len(counting.counts)):
        row, count = odds[start : start + j], counting.counts[j]
        total += _log_sum(row, 1 - counting.recall if count >= 0 else 1.0)
        if count >= 0:
            total += _weigh_count(row, counting, count, rng)[0]
        start += j
    return total


@inlined
def _forget_counted(
    tied: NDArray[np.int8], row: Floats, counting: Counting, count: int, rng: Stream
) -> None:
    """Choose which of a row's ties were counted, and draw whether each is an uncounted one too."""
    ties, recall = 0, counting.recall
    for i in range(len(tied)):
        ties += tied[i]
    total, true, ways = log_false(counting, count), 0, 0.0
    for t in range(1, min(count, ties) + 1):
        ways += math.log((ties - t + 1) / t * recall / (1 - recall))
        log = ways + log_false(counting, count - t)
        total = np.logaddexp(total, log)
        if uniform(rng) < math.exp(log - total):
            true = t
    for i in range(len(tied)):
        if tied[i]:
            if uniform(rng) * ties < true:
                tied[i] = uniform(rng) * (1 + row[i] * (1 - recall)) >= 1
                true -= 1
            ties -= 1


@inlined
def _draw_counted(
    tied: NDArray[np.int8], row: Floats, counting: Counting, count: int, rng: Stream
) -> None:
    _, true, scale = _weigh_count(row, counting, count, rng)
    for i in range(len(tied) - 1, -1, -1):
        if true > 0:
            weight = scale * counted_odds(row[i], counting.recall) * counting.sums[i, true - 1]
            if uniform(rng) * counting.sums[i + 1, true] < weight:
                tied[i], true = 1, true - 1


@compiled
def carry_ties(
    tied: NDArray[np.int8],
    old: Floats,
    new: Floats,
    counted: Counting,
    counting: Counting,
    rng: Stream,
) -> None:
    """Turn a draw at the ``old`` odds and ``counted`` into one at the ``new`` and ``counting``.

    Uncounted ties change as little as they can, and the way back is the same with the two swapped.
    """
    start = 0
    for j in range(len(counting.counts)):
        count, stop = counting.counts[j], start + j
        row, before, after = tied[start:stop], old[start:stop], new[start:stop]
        was_missed = is_missed = 1.0
        if count >= 0:
            was_missed, is_missed = 1 - counted.recall, 1 - counting.recall
            _forget_counted(row, before, counted, count, rng)
        for i in range(j):
            was, now = before[i] * was_missed, after[i] * is_missed
            if row[i]:
                row[i] = now >= was or uniform(rng) * was * (1 + now) <= now * (1 + was)
            elif now > was and uniform(rng) * (1 + now) < now - was:
                row[i] = 1
        if count > 0:
            _draw_counted(row, after, counting, count, rng)
        start = stop
