"""The paper's likelihood in compiled form."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._study.likelihood import NO_TIES, Ties, susceptible, waits
from ..._study.study import Study
from ..._terms.jit import Floats, compiled, inlined
from .graph import copy


class Timing(NamedTuple):
    """A study's times."""

    steps: NDArray[np.int64]
    """The differences of s before any tie is drawn."""
    last_active: NDArray[np.int32]
    """The last entry before which each person holds a coupon."""
    waits: Floats
    """The time from the entry before to each entry (w)."""
    recruited: NDArray[np.bool_]
    """Who is not a seed."""
    offsets: Floats
    """What is added to s at each recruitment, for a part of its rate that no tie slows."""


def timing_of(study: Study, ties: Ties = NO_TIES) -> Timing:
    """The timing of a study in which ``ties`` are always present."""
    steps = np.diff(susceptible(study, ties), prepend=0, append=0)
    last_active = study.last_active.astype(np.int32)
    return Timing(steps, last_active, waits(study), ~study.is_seed, np.zeros(study.n))


@compiled
def count_edges(timing: Timing, ends: NDArray[np.int16], s: NDArray[np.int64]) -> int:
    """Return the number of ties, and leave in ``s[:n]`` the edges that the degrees leave.

    ``ends`` lists the ties' people, two by two. Loops, such as padding, are skipped.
    """
    n, count = len(timing.waits), 0
    copy(timing.steps, s)
    for k in range(len(ends) // 2):
        i, j = min(ends[2 * k], ends[2 * k + 1]), max(ends[2 * k], ends[2 * k + 1])
        if 0 <= i < j < n:
            count += 1
            s[j + 1] -= 2
            s[max(timing.last_active[i], j) + 1] += 1
            s[timing.last_active[j] + 1] += 1
    edges = 0
    for k in range(n):
        edges += s[k]
        s[k] = edges
    return count


@inlined
def at_least(timing: Timing, k: int, edges: int) -> int:
    """s at an entry. Ties beyond reported degrees cannot take the edge that a recruit came by."""
    return max(edges, int(timing.recruited[k]))


@compiled
def sum_up(timing: Timing, s: NDArray[np.int64]) -> tuple[float, float]:
    """Turn the result of `count_edges` into s, and return the exposure and ``sum(log s_k)``."""
    exposure, log_sum, product = 0.0, 0.0, 1.0
    for k in range(len(timing.waits)):
        s[k] = edges = at_least(timing, k, s[k])
        exposure += edges * timing.waits[k]
        if timing.recruited[k]:
            product *= edges + timing.offsets[k]
            if product > 1e280:  # One logarithm serves many events.
                log_sum, product = log_sum + math.log(product), 1.0
    return exposure, log_sum + math.log(product)


@compiled
def measure(
    timing: Timing, ends: NDArray[np.int16], s: NDArray[np.int64]
) -> tuple[int, float, float]:
    """Return the number of ties, the exposure and ``sum(log s_k)``, and leave s in ``s[:n]``."""
    count = count_edges(timing, ends, s)
    exposure, log_sum = sum_up(timing, s)
    return count, exposure, log_sum
