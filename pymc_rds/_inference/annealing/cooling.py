"""The sampler's moves at a temperature."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._terms.jit import Floats, Stream, address_of, compiled
from ..._terms.view import CHANGE_ARGUMENTS
from ..kernels.graph import Graph, copy
from ..kernels.linear import Linear
from ..kernels.moves import run
from ..kernels.near import Near
from ..kernels.timing import Timing, measure
from ..kernels.toggles import fill_linear
from ..kernels.weights import Weights, build, pendant_change

GAIN = 1e-9  # A smaller change in the log posterior is rounding, and no reason to keep a tie.
_PEOPLE_PER_MOVE = 32  # Sets the shortest block, so that linearising costs O(1) a move.
_LEAST_TOLERANCE = 0.003  # A block's error that the polish can make good.


class Workspace(NamedTuple):
    """Arrays for the compiled functions, which allocate nothing."""

    spare: Graph
    """Rebuilt from ``bare``, tie by tie, to weigh a graph under the prior."""
    bare: NDArray[np.int32]
    """The memory of the graph without ties."""
    pairs: NDArray[np.int16]
    """The moving graph's ``owners``, two to a row."""
    totals: Floats
    """The parts of the graph's log prior weight."""
    s: NDArray[np.int64]
    """The susceptible edges at each entry."""
    slopes: Floats
    """The slope of the tempered ``log(s)`` at each entry."""
    linear: Linear
    """The log likelihood, linearised with those slopes."""
    length: Floats
    """One entry: the moves in a block."""
    best: NDArray[np.int32]
    """The memory of the best graph that `cool` has seen."""


def in_logs(weights: Weights) -> Weights:
    """The same prior, with the factor for pendant edges as one more change function.

    The kernels raise that factor to a power, which overflows when the temperature is low.
    """
    if not weights.pendant_power:
        return weights
    start = len(weights.values)
    call = [address_of(pendant_change, CHANGE_ARGUMENTS), start, start + len(weights.surplus)]
    return weights._replace(
        pendant_power=0.0,
        reads_graph=True,
        calls=np.vstack([weights.calls, call]),
        values=np.concatenate([weights.values, weights.surplus]),
        coefs=np.append(weights.coefs, weights.pendant_power),
    )


def tempered(weights: Weights, temperature: float) -> Weights:
    """A prior from `in_logs`, to the power ``1 / temperature``."""
    return weights._replace(
        per_tie=weights.per_tie / temperature,
        by_distance=weights.by_distance / temperature,
        coefs=weights.coefs / temperature,
    )


@compiled
def weigh(graph: Graph, weights: Weights, timing: Timing, work: Workspace) -> tuple[float, float]:
    """A graph's exposure, and the exact part of its log posterior that is free of the rate."""
    ends = graph.owners[: 2 * graph.count[0]]
    _, exposure, height = measure(timing, ends, work.s)
    if not weights.uses_tree and len(weights.coefs) == 0:
        return exposure, height + weights.per_tie * graph.count[0]
    copy(work.bare, work.spare.memory)
    for k in range(len(work.totals)):
        work.totals[k] = 0
    build(work.spare, weights, work.pairs[: graph.count[0]], work.totals)
    for total in work.totals:
        height += total
    return exposure, height


@compiled
def _run_block(
    graph: Graph,
    hot: Weights,
    near: Near,
    timing: Timing,
    work: Workspace,
    rng: Stream,
    counts: NDArray[np.int64],
    plan: tuple[float, float, int, float],
) -> float:
    """Move under the likelihood linearised at ``work.s``, then update that.

    The likelihood is concave in s, so the line overrates every move and bars none that would
    gain. Returns by how much it overrated the block, to second order.
    """
    rate, temperature, moves, toggle_share = plan
    for k in range(graph.n):
        work.slopes[k] = timing.recruited[k] / (max(work.s[k], 1) * temperature)
    fill_linear(timing, work.slopes, rate / temperature, work.linear)
    run(graph, hot, near, work.linear, rng, moves, toggle_share, counts)
    measure(timing, graph.owners[: 2 * graph.count[0]], work.s)
    error = 0.0
    for k in range(graph.n):
        error += timing.recruited[k] * (work.s[k] * work.slopes[k] * temperature - 1) ** 2
    return error / 2


@compiled
def cool(
    graph: Graph,
    weights: Weights,
    hot: Weights,
    near: Near,
    timing: Timing,
    work: Workspace,
    rng: Stream,
    counts: NDArray[np.int64],
    plan: tuple[float, float, int, float],
) -> tuple[float, float, int, float, float]:
    """Move at one rate and temperature, and leave the best graph seen in ``work.best``.

    Long blocks overshoot and short ones are slow, so their length follows their error. Graphs are
    compared exactly, as often as that costs little beside the moves.

    Returns `weigh` of the last graph, then the number of ties and `weigh` of the best.
    """
    rate, temperature, left, toggle_share = plan
    exposure, height = weigh(graph, weights, timing, work)
    record, best_count, best_exposure, best_height = -math.inf, 0, 0.0, 0.0
    shortest, unseen = max(graph.n / _PEOPLE_PER_MOVE, 1), 0
    tolerance = 10 * temperature + _LEAST_TOLERANCE
    while left > 0:
        moves = min(int(work.length[0]), left)
        block = (rate, temperature, moves, toggle_share)
        error = _run_block(graph, hot, near, timing, work, rng, counts, block)
        length = work.length[0] * (0.9 if error > tolerance else 1.05)
        work.length[0] = min(max(length, shortest), graph.n)
        left, unseen = left - moves, unseen + moves
        if unseen < 2 * graph.count[0] and left > 0:
            continue
        unseen = 0
        exposure, height = weigh(graph, weights, timing, work)
        merit = height - rate * exposure - GAIN * graph.count[0]
        if merit > record:
            record, best_count, best_exposure, best_height = merit, graph.count[0], exposure, height
            copy(graph.memory, work.best)
    return exposure, height, best_count, best_exposure, best_height
