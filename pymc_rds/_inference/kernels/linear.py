"""The log likelihood as a straight line in the ties, which a move can read in O(1).

It is linear in the hazard H but for ``sum(log H_k)``. That sum is replaced by its tangent, whose
``slopes`` are one over a reference hazard at recruitments, and 0 at seeds. The paper's case of
one rate is in `toggles`, and rates that vary are here.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._terms.jit import Floats, compiled, inlined
from .varying import ONE_RATE, Varying, episode_after


class Linear(NamedTuple):
    """What the line gains when a person has one susceptible edge less."""

    sums: Floats
    """The gain up to each entry. With varying rates, up to each moment and for a rate of 1."""
    table: Floats
    """For each episode, a and r: an edge that is lost at moment m gains ``a - r * sums[m]``.
    It is empty with one rate."""
    moments: NDArray[np.int32]
    offsets: NDArray[np.int32]
    last: NDArray[np.int32]
    """These three are the `Grid`'s."""


def new_linear(n: int, varying: Varying = ONE_RATE) -> Linear:
    """A level line, under which moves follow the prior."""
    grid = varying.grid
    table = np.zeros((len(grid.first), 2))
    return Linear(np.zeros(max(n, len(grid.waits))), table, grid.moments, grid.offsets, grid.last)


@compiled
def fill_varying_linear(varying: Varying, slopes: Floats, linear: Linear) -> None:
    """The line for ``varying.rates``."""
    grid, total, k = varying.grid, 0.0, 0
    for moment in range(len(grid.waits)):
        total += grid.waits[moment]
        if moment == grid.moments[k]:
            total -= slopes[k]
            k += 1
        linear.sums[moment] = total
    for i in range(len(grid.moments)):
        later = 0.0
        for episode in range(grid.offsets[i + 1] - 1, grid.offsets[i] - 1, -1):
            rate = varying.rates[episode]
            linear.table[episode, 0] = later + rate * linear.sums[grid.last[episode]]
            linear.table[episode, 1] = rate
            later = linear.table[episode, 0] - rate * linear.sums[grid.first[episode]]


@inlined
def _end_gain(linear: Linear, i: int, moment: int) -> float:
    episode = episode_after(linear.offsets, linear.last, i, moment)
    if episode < 0:
        return 0.0
    return linear.table[episode, 0] - linear.table[episode, 1] * linear.sums[moment]


@inlined
def varying_change(linear: Linear, i: int, j: int) -> float:
    """What the line gains from the tie ``i < j``: each end has an edge less once j is in."""
    return _end_gain(linear, i, linear.moments[j]) + _end_gain(linear, j, linear.moments[j])
