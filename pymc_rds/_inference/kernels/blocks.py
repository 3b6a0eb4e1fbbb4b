"""The correction that makes O(1) moves exact.

Moves see the likelihood as a line, around a reference that does not depend on the graph. A block of
them is then accepted or rejected once, on what the line left out.

References
----------
Liu, J. S. (2001). *Monte Carlo Strategies in Scientific Computing*, on surrogate transitions.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._terms.jit import Floats, Stream, compiled, uniform
from .graph import Graph, copy
from .linear import Linear, fill_varying_linear
from .moves import run, shuffle
from .near import Near
from .timing import Timing, count_edges
from .toggles import fill_linear, keeps_block, left_out
from .varying import Varying, count_susceptible, fill_hazard, log_hazards
from .weights import Weights

BLOCKS, BLOCKS_ACCEPTED = 6, 7  # These follow the moves' entries in `counts`.


class Schedule(NamedTuple):
    """The moves of one draw."""

    blocks: int
    moves: int
    """Toggles and swaps in each block."""
    toggle_share: float
    """The share of them that are toggles."""
    crosses: int
    """Further moves in each block that cross ties without replacement."""


class Scratch(NamedTuple):
    """Arrays for `run_blocks`, which allocates nothing."""

    backup: NDArray[np.int32]
    """The graph's memory as a block began."""
    linear: Linear
    s: NDArray[np.int64]
    """The susceptible edges at each entry, and one spare entry."""
    order: NDArray[np.int32]
    """A permutation of the ties."""


@compiled
def _remainder(
    timing: Timing,
    varying: Varying,
    graph: Graph,
    slopes: Floats,
    rate: float,
    s: NDArray[np.int64],
) -> tuple[float, float, float]:
    """What the line leaves out, then the exposure and ``sum(log s_k)`` if there is one rate."""
    ends = graph.owners[: 2 * graph.count[0]]
    if len(varying.rates):
        count_susceptible(varying, ends)
        fill_hazard(varying.grid, varying.edges, varying.rates, varying.hazard)
        log_sum, line = log_hazards(varying.grid, varying.hazard, slopes)
        return log_sum - line, 0.0, 0.0
    count_edges(timing, ends, s)
    return left_out(timing, slopes, rate, s)


@compiled
def run_blocks(
    graph: Graph,
    weights: Weights,
    near: Near,
    timing: Timing,
    varying: Varying,
    slopes: Floats,
    rate: float,
    scratch: Scratch,
    rng: Stream,
    schedule: Schedule,
    counts: NDArray[np.int64],
) -> tuple[float, float]:
    """Sample the graph given ``varying.rates``, or given ``rate`` if there are none.

    With one rate, return the graph's exposure and ``sum(log s_k)``, and leave s in the scratch.
    Otherwise leave its susceptible edges and hazard in ``varying``.
    """
    backup, linear, s, order = scratch
    blocks, moves, toggle_share, crosses = schedule
    if len(varying.rates):
        fill_varying_linear(varying, slopes, linear)
    else:
        fill_linear(timing, slopes, rate, linear)
    current, stale = _remainder(timing, varying, graph, slopes, rate, s), False
    for _ in range(blocks):
        copy(graph.memory, backup)
        before = crosses * (uniform(rng) < 0.5)  # In either order, so that the block is reversible.
        shuffle(graph, weights, near, linear, rng, before, order, counts)
        run(graph, weights, near, linear, rng, moves, toggle_share, counts)
        shuffle(graph, weights, near, linear, rng, crosses - before, order, counts)
        proposed = _remainder(timing, varying, graph, slopes, rate, s)
        stale = not keeps_block(rng, current[0], proposed[0])
        counts[BLOCKS] += 1
        if stale:
            copy(backup, graph.memory)
        else:
            current = proposed
            counts[BLOCKS_ACCEPTED] += 1
    if stale:
        _remainder(timing, varying, graph, slopes, rate, s)
    return current[1], current[2]
