"""Runs of toggles and swaps, mixed so that each run is reversible."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._terms.jit import Stream, below, compiled, uniform
from .closing import close_or_cut
from .graph import Graph, blocked
from .linear import Linear
from .near import Near
from .swaps import cross, swap
from .toggles import add, flip, remove
from .weights import Weights

BATCH = 16  # Moves of one kind in a row, which spares the branch predictor.
DENSE = 0.08  # Flips pay once this share of all pairs could be tied at once.
_BY_DEGREE = 0.9  # The largest share of such proposals, which never reach a person with no edge.
TOGGLES, TOGGLES_ACCEPTED, SWAPS, SWAPS_ACCEPTED, CROSSES, CROSSES_ACCEPTED = range(6)


@compiled
def run(
    graph: Graph,
    weights: Weights,
    near: Near,
    linear: Linear,
    rng: Stream,
    moves: int,
    toggle_share: float,
    counts: NDArray[np.int64],
) -> None:
    """Make some proposals. The whole run is reversible, so a caller may accept or reject it."""
    # Batches of equal length read the same backwards; a short last batch would not.
    batch = min(BATCH, 1 + moves // BATCH)
    room = len(graph.owners) / graph.n**2
    flip_share = min(3 * room, 0.75) if room > DENSE and toggle_share > 0 else 0.0
    for _ in range(moves // batch):
        accepted = 0
        is_match = near.match_share > 0 and uniform(rng) < near.match_share
        if not is_match and len(near.fixed_ends) and uniform(rng) < min(toggle_share, _BY_DEGREE):
            for _ in range(batch):
                accepted += close_or_cut(graph, weights, near, linear, rng)
            counts[TOGGLES] += batch
            counts[TOGGLES_ACCEPTED] += accepted
        elif is_match or (flip_share > 0 and uniform(rng) < flip_share):
            for _ in range(batch):
                accepted += flip(graph, weights, near, linear, rng, is_match)
            counts[TOGGLES] += batch
            counts[TOGGLES_ACCEPTED] += accepted
        elif uniform(rng) < toggle_share:
            for _ in range(batch):
                if uniform(rng) < 0.5:
                    accepted += add(graph, weights, near, linear, rng)[0]
                else:
                    accepted += remove(graph, weights, near, linear, rng)[0]
            counts[TOGGLES] += batch
            counts[TOGGLES_ACCEPTED] += accepted
        else:
            for _ in range(batch):
                accepted += swap(graph, weights, near, linear, rng)
            counts[SWAPS] += batch
            counts[SWAPS_ACCEPTED] += accepted


@compiled
def shuffle(
    graph: Graph,
    weights: Weights,
    near: Near,
    linear: Linear,
    rng: Stream,
    crosses: int,
    order: NDArray[np.int32],
    counts: NDArray[np.int64],
) -> None:
    """Cross pairs of ties drawn without replacement, which reaches them all in far fewer moves.

    It is reversible too. The prior must neither read the graph nor favour near pairs.
    """
    count = graph.count[0]
    if count < 2 or crosses == 0:
        return
    passes = max(round(crosses / (count // 2)), 1)
    length = min(crosses // passes, count // 2)
    for tie in range(count):
        order[tie] = tie
    for _ in range(passes):
        for k in range(0, 2 * length, 2):
            end = below(rng, 2 * (count - k))
            first, second = k + (end >> 1), k + 1 + below(rng, count - k - 1)
            order[k], order[first] = order[first], order[k]
            order[k + 1], order[second] = order[second], order[k + 1]
            p, q = 2 * order[k] + (end & 1), 2 * order[k + 1]
            if not blocked(graph, graph.owners[p], graph.owners[q]):
                counts[CROSSES_ACCEPTED] += cross(graph, weights, near, linear, rng, p, q, 1.0)
        counts[CROSSES] += length
