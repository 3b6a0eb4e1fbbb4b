"""The likelihood in compiled form, and the correction that makes O(1) moves exact.

The likelihood is linear in s but for ``sum(log s_k)``. Moves see that sum linearised around a fixed
reference. A block of them is then accepted or rejected once, on what the line left out.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._study.likelihood import NO_TIES, Ties, susceptible, waits
from .._study.study import Study
from .graph import Graph, copy
from .jit import compiled, uniform
from .moves import run, shuffle
from .near import Near
from .weights import Weights

BLOCKS, BLOCKS_ACCEPTED = 6, 7  # These follow the kernels' entries in `counts`.


class Timing(NamedTuple):
    """A study's times. ``steps`` are the differences of s before any tie is drawn."""

    steps: Any
    last_active: Any
    waits: Any
    recruited: Any


def timing_of(study: Study, ties: Ties = NO_TIES) -> Timing:
    """The timing of a study in which ``ties`` are always present."""
    steps = np.diff(susceptible(study, ties), prepend=0, append=0)
    return Timing(steps, study.last_active.astype(np.int32), waits(study), ~study.is_seed)


@compiled
def measure(timing: Timing, ends: Any, s: Any) -> tuple[int, float, float]:
    """Return the number of ties, the exposure and ``sum(log s_k)``, and leave s in ``s[:n]``.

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
    edges, exposure, log_sum, product = 0, 0.0, 0.0, 1.0
    for k in range(n):
        edges += s[k]
        s[k] = edges
        exposure += edges * timing.waits[k]
        if timing.recruited[k]:
            product *= max(edges, 0)
            if product > 1e280:  # One logarithm serves many events.
                log_sum, product = log_sum + math.log(product), 1.0
    return count, exposure, log_sum + math.log(product)


@compiled
def _remainder(timing: Timing, graph: Graph, slopes: Any, s: Any) -> tuple[float, float, float]:
    _, exposure, log_sum = measure(timing, graph.owners[: 2 * graph.count[0]], s)
    line = 0.0
    for k in range(graph.n):
        line += slopes[k] * s[k]
    return log_sum - line, exposure, log_sum


@compiled
def fill_pressure(timing: Timing, slopes: Any, rate: float, pressure: Any) -> None:
    """Prefix sums of the log likelihood gained by one susceptible edge less at each event."""
    total = 0.0
    for k in range(len(pressure)):
        total += rate * timing.waits[k] - slopes[k]
        pressure[k] = total


@compiled
def run_blocks(
    graph: Graph,
    weights: Weights,
    near: Near,
    timing: Timing,
    slopes: Any,
    rate: float,
    scratch: tuple[Any, Any, Any, Any],
    rng: Any,
    plan: tuple[int, int, float, int],
    counts: Any,
) -> tuple[float, float]:
    """Sample the graph given the rate, and return its exposure and ``sum(log s_k)``.

    ``slopes`` is ``1 / r_k`` at recruitments and 0 at seeds. It must not depend on the graph.
    """
    backup, pressure, s, order = scratch
    blocks, moves, toggle_share, crosses = plan
    fill_pressure(timing, slopes, rate, pressure)
    current, stale = _remainder(timing, graph, slopes, s), False
    for _ in range(blocks):
        copy(graph.memory, backup)
        before = crosses * (uniform(rng) < 0.5)  # In either order, so that the block is reversible.
        shuffle(graph, weights, near, pressure, rng, before, order, counts)
        run(graph, weights, near, pressure, rng, moves, toggle_share, counts)
        shuffle(graph, weights, near, pressure, rng, crosses - before, order, counts)
        proposed = _remainder(timing, graph, slopes, s)
        stale = not uniform(rng) < math.exp(proposed[0] - current[0])
        counts[BLOCKS] += 1
        if stale:
            copy(backup, graph.memory)
        else:
            current = proposed
            counts[BLOCKS_ACCEPTED] += 1
    if stale:
        _remainder(timing, graph, slopes, s)
    return current[1], current[2]
