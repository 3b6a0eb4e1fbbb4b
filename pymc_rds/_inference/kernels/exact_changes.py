"""The exact change in the log likelihood when one tie is added or removed.

Edge probabilities and the annealer's polish use it. The sampler's own is in `toggles`.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..._terms.jit import Floats, compiled, inlined
from .timing import Timing, at_least
from .varying import Varying

ADD, REMOVE = -1, 1  # What happens to the susceptible edges at each end of the tie.


@compiled
def fill_changes(
    timing: Timing, s: NDArray[np.int64], rate: float, sign: int, sums: Floats
) -> None:
    """With one rate, prefix sums of the change as s moves by ``sign``, and by twice that.

    ``s`` is from `count_edges`. A rate of 0 stands for a model without recruitment times.
    """
    for row in range(2):
        total, shift = 0.0, sign * (row + 1)
        for k in range(len(timing.waits)):
            before = at_least(timing, k, s[k])
            rise = at_least(timing, k, s[k] + shift) - before
            total -= rise * rate * timing.waits[k]
            if timing.recruited[k] and rate > 0:
                total += math.log1p(rise / (before + timing.offsets[k]))
            sums[row, k] = total


@inlined
def toggle_change(timing: Timing, sums: Floats, i: int, j: int) -> float:
    """The change for ``i < j`` from `fill_changes`: two ends count, and then one."""
    last_i, last_j = max(timing.last_active[i], j), timing.last_active[j]
    both, one = min(last_i, last_j), max(last_i, last_j)
    return sums[1, both] - sums[1, j] + sums[0, one] - sums[0, both]


@inlined
def _rate_at(varying: Varying, i: int, episode: int, moment: int) -> tuple[int, float]:
    """Move on to person i's episode at a moment, and give its rate."""
    grid = varying.grid
    while episode < grid.offsets[i + 1] and grid.last[episode] < moment:
        episode += 1
    return episode, varying.rates[episode] if episode < grid.offsets[i + 1] else 0.0


@compiled
def log_hazard_change(varying: Varying, i: int, j: int, sign: int) -> float:
    """With varying rates, the change in ``sum(log H_k)`` for ``i < j``, in O(n)."""
    grid, total, product = varying.grid, 0.0, 1.0
    at_i, at_j = grid.offsets[i], grid.offsets[j]
    for k in range(j + 1, len(grid.moments)):
        at_i, rate_i = _rate_at(varying, i, at_i, grid.moments[k])
        at_j, rate_j = _rate_at(varying, j, at_j, grid.moments[k])
        if at_i == grid.offsets[i + 1] and at_j == grid.offsets[j + 1]:
            break
        if grid.sources[k] >= 0:
            product *= max(1 + sign * (rate_i + rate_j) / varying.hazard[grid.moments[k]], 1e-100)
            if not 1e-100 < product < 1e100:
                total, product = total + math.log(product), 1.0
    return total + math.log(product)


@compiled
def fill_end_changes(varying: Varying, i: int, changes: Floats) -> None:
    """For each j from i on, what it does to ``sum(log H_k)`` that i has an edge less once j is in.

    ``changes[j]`` has that change, then the sum of squares of ``x = r_i / (H - r_i)``. Two ends'
    changes add but for ``sum(log(1 - x_i * x_j))``, which their sums of squares bound.
    """
    grid, total, squares = varying.grid, 0.0, 0.0
    episode = grid.offsets[i + 1] - 1
    end = grid.last[episode] if episode >= grid.offsets[i] else -1
    for k in range(len(grid.moments) - 1, i - 1, -1):
        changes[k, 0], changes[k, 1] = total, squares
        moment = grid.moments[k]
        if k > i and grid.sources[k] >= 0 and moment <= end:
            while grid.first[episode] >= moment:
                episode -= 1
            share = min(varying.rates[episode] / varying.hazard[moment], 1 - 1e-12)
            if share < 1e-3:  # The series is right to 13 places here, and far quicker.
                total -= share * (1 + share * (1 / 2 + share / 3))
                squares += (1.002 * share) ** 2
            else:
                total += math.log1p(-share)
                squares += (share / (1 - share)) ** 2
