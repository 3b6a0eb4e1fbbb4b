"""Metropolis-Hastings moves that each cost O(1).

They run on pairings of stubs. A graph has ``prod(1 / free_i!)`` times a constant pairings, so a
pairing's weight is the graph's times ``prod(free_i!)``. The likelihood enters only as the
straight line ``linear``. In the drawings, ``a--b`` is a tie and ``a-`` is a free stub.

References
----------
Crawford, F. W. (2016). The graphical structure of respondent-driven sampling. *Sociological
Methodology* 46, for toggles and their change statistic.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .graph import Graph, blocked, exchange, free_stubs, link, unlink
from .jit import Stream, below, compiled, index_of, inlined, uniform
from .linear import Linear, linear_gain
from .near import Near, draw_near
from .view import LIMIT, START, degree, has_edge
from .weights import Weights, distance_of, pair_weight, pendant_factor

BATCH = 16  # Moves of one kind in a row, which spares the branch predictor.
_DENSE = 0.08  # Flips pay once this share of all pairs could be tied at once.
TOGGLES, TOGGLES_ACCEPTED, SWAPS, SWAPS_ACCEPTED, CROSSES, CROSSES_ACCEPTED = range(6)


@inlined
def _log_gain(
    graph: Graph, weights: Weights, near: Near, linear: Linear, a: int, b: int
) -> tuple[float, float]:
    """A tie's log weight, and the chance that a near proposal is a given pair of its stubs."""
    i, j = min(a, b), max(a, b)
    distance = distance_of(weights, i, j)
    gain = pair_weight(graph, weights, i, j, distance) + linear_gain(linear, graph, i, j)
    return gain, near.density[distance]


@inlined
def _stub_factor(weights: Weights, i: int, free: int) -> float:
    return pendant_factor(weights, i, free) / free


@inlined
def _accept(rng: Stream, ratio: float, log_ratio: float) -> bool:
    """True with probability ``ratio * exp(log_ratio)``, mostly without the exponential."""
    u = uniform(rng)
    return u < ratio * (1 + log_ratio) or u < ratio * math.exp(log_ratio)


@inlined
def _add(graph: Graph, weights: Weights, near: Near, linear: Linear, rng: Stream) -> bool:
    """Tie two free stubs.

    ::

        a-  -b    =>    a--b
    """
    count = graph.count[0]
    free = len(graph.owners) - 2 * count
    if free < 2:
        return False
    if near.share > 0 and uniform(rng) < near.share:
        i, j, stub_i, stub_j = draw_near(near, rng)
        if stub_i >= free_stubs(graph, i) or stub_j >= free_stubs(graph, j):
            return False
    else:
        i = graph.owners[2 * count + below(rng, free)]
        j = graph.owners[2 * count + below(rng, free)]
    if blocked(graph, i, j):
        return False
    gain, chance = _log_gain(graph, weights, near, linear, i, j)
    chance += (1 - near.share) * 2 / free**2
    factor = _stub_factor(weights, i, free_stubs(graph, i))
    factor *= _stub_factor(weights, j, free_stubs(graph, j))
    if not _accept(rng, factor / (chance * (count + 1)), gain):
        return False
    link(graph, i, j)
    return True


@inlined
def _remove(graph: Graph, weights: Weights, near: Near, linear: Linear, rng: Stream) -> bool:
    """Cut a tie.

    ::

        a--b    =>    a-  -b
    """
    count = graph.count[0]
    if count == 0:
        return False
    tie = below(rng, count)
    i, j = graph.owners[2 * tie], graph.owners[2 * tie + 1]
    factor = _stub_factor(weights, i, free_stubs(graph, i) + 1)
    factor *= _stub_factor(weights, j, free_stubs(graph, j) + 1)
    even = (1 - near.share) * 2 / (len(graph.owners) - 2 * count + 2) ** 2
    return _drop(graph, weights, near, linear, rng, tie, count / factor, even * count / factor)


@inlined
def _drop(
    graph: Graph,
    weights: Weights,
    near: Near,
    linear: Linear,
    rng: Stream,
    tie: int,
    per_chance: float,
    ratio: float,
) -> bool:
    """Try to remove a tie. The ratio gains ``per_chance`` times its chance as a near proposal."""
    i, j = graph.owners[2 * tie], graph.owners[2 * tie + 1]
    if weights.reads_graph:
        unlink(graph, tie)
    gain, chance = _log_gain(graph, weights, near, linear, i, j)
    accepted = _accept(rng, ratio + per_chance * chance, -gain)
    if weights.reads_graph and not accepted:
        link(graph, i, j)
    elif accepted and not weights.reads_graph:
        unlink(graph, tie)
    return accepted


@inlined
def _flip(
    graph: Graph, weights: Weights, near: Near, linear: Linear, rng: Stream, is_match: bool
) -> bool:
    """Toggle a pair of people chosen uniformly from all, or from the matches, whatever their stubs.

    ::

        a    b    <=>    a--b

    Where degrees approach n, most free stubs belong to people who are tied to each other already,
    and pairs chosen through stubs are nearly all blocked.
    """
    if is_match:
        row = below(rng, len(near.matches))
        a, b = int(near.matches[row, 0]), int(near.matches[row, 1])
    else:
        a, b = below(rng, graph.n), below(rng, graph.n)
    # Someone with no free stub can only lose a tie, and a short list is quick to search.
    i, j = (a, b) if degree(graph, a) < degree(graph, b) else (b, a)
    if not has_edge(graph, i, j):
        if free_stubs(graph, i) == 0 or free_stubs(graph, j) == 0 or blocked(graph, i, j):
            return False
        factor = pendant_factor(weights, i, free_stubs(graph, i))
        factor *= pendant_factor(weights, j, free_stubs(graph, j))
        accepted = _accept(rng, factor, _log_gain(graph, weights, near, linear, i, j)[0])
        if accepted:
            link(graph, i, j)
        return accepted
    slot = index_of(graph.lists, graph.people[i, START], j)
    if graph.positions[slot] < 0:  # A recruitment edge or a known tie.
        return False
    factor = pendant_factor(weights, i, free_stubs(graph, i) + 1)
    factor *= pendant_factor(weights, j, free_stubs(graph, j) + 1)
    return _drop(graph, weights, near, linear, rng, graph.positions[slot] >> 1, 0, 1 / factor)


@inlined
def _slide(
    graph: Graph,
    weights: Weights,
    near: Near,
    linear: Linear,
    rng: Stream,
    p: int,
    q: int,
    even: float,
) -> bool:
    """Tie the stub at p to the free stub at q, in place of its partner.

    ::

        a--old          a  -old
                  =>     \\
          -new            new
    """
    a, old, new = graph.owners[p], graph.owners[p ^ 1], graph.owners[q]
    factor = _stub_factor(weights, new, free_stubs(graph, new))
    factor /= _stub_factor(weights, old, free_stubs(graph, old) + 1)
    if weights.reads_graph:
        unlink(graph, p >> 1)
    lost, back = _log_gain(graph, weights, near, linear, a, old)
    gained, forth = _log_gain(graph, weights, near, linear, a, new)
    accepted = _accept(rng, factor * (even + back) / (even + forth), gained - lost)
    if accepted and not weights.reads_graph:
        unlink(graph, p >> 1)
    if accepted or weights.reads_graph:
        link(graph, a, new if accepted else old)
    return accepted


@inlined
def _cross(
    graph: Graph,
    weights: Weights,
    near: Near,
    linear: Linear,
    rng: Stream,
    p: int,
    q: int,
    even: float,
) -> bool:
    """Replace the ties a-c and b-d by a-b and c-d, where a and b own the stubs at p and q.

    ::

        a--c          a  c
                =>    |  |
        b--d          b  d
    """
    a, c, b, d = graph.owners[p], graph.owners[p ^ 1], graph.owners[q], graph.owners[q ^ 1]
    if blocked(graph, c, d):
        return False
    stepwise = weights.reads_graph  # Then each tie is weighed in the graph that it joins or left.
    if stepwise:
        if p < q:
            p, q, a, b, c, d = q, p, b, a, d, c  # Unlinking renumbers only the last tie.
        unlink(graph, p >> 1)
    lost_ac, back_ac = _log_gain(graph, weights, near, linear, a, c)
    if stepwise:
        unlink(graph, q >> 1)
    lost_bd, back_bd = _log_gain(graph, weights, near, linear, b, d)
    gained_ab, forth_ab = _log_gain(graph, weights, near, linear, a, b)
    if stepwise:
        link(graph, a, b)
    gained_cd, forth_cd = _log_gain(graph, weights, near, linear, c, d)
    ratio = (4 * even + back_ac + back_bd) / (4 * even + forth_ab + forth_cd)
    accepted = _accept(rng, ratio, gained_ab + gained_cd - lost_ac - lost_bd)
    if stepwise:
        if not accepted:
            unlink(graph, graph.count[0] - 1)
            link(graph, a, c)
        link(graph, c if accepted else b, d)
    elif accepted:
        graph.lists[graph.slots[p]], graph.lists[graph.slots[q]] = b, a
        graph.lists[graph.slots[p ^ 1]], graph.lists[graph.slots[q ^ 1]] = d, c
        exchange(graph, p ^ 1, q)
    return accepted


@inlined
def _swap(graph: Graph, weights: Weights, near: Near, linear: Linear, rng: Stream) -> bool:
    """Tie two stubs, at least one of which has a partner. The number of ties stays."""
    tied, stubs = 2 * graph.count[0], len(graph.owners)
    if near.share > 0 and uniform(rng) < near.share:
        i, j, stub_i, stub_j = draw_near(near, rng)
        p = graph.positions[graph.people[i, LIMIT] - 1 - stub_i]
        q = graph.positions[graph.people[j, LIMIT] - 1 - stub_j]
        p, q = min(p, q), max(p, q)
    else:
        p, q = below(rng, tied), below(rng, stubs)
    if p >= tied or blocked(graph, graph.owners[p], graph.owners[q]):
        return False
    even = (1 - near.share) / (tied * stubs)  # The chance of one uniform proposal.
    if q >= tied:
        return _slide(graph, weights, near, linear, rng, p, q, even)
    return _cross(graph, weights, near, linear, rng, p, q, even)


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
                counts[CROSSES_ACCEPTED] += _cross(graph, weights, near, linear, rng, p, q, 1.0)
        counts[CROSSES] += length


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
    flip_share = min(3 * room, 0.75) if room > _DENSE and toggle_share > 0 else 0.0
    for _ in range(moves // batch):
        accepted = 0
        is_match = near.match_share > 0 and uniform(rng) < near.match_share
        if is_match or (flip_share > 0 and uniform(rng) < flip_share):
            for _ in range(batch):
                accepted += _flip(graph, weights, near, linear, rng, is_match)
            counts[TOGGLES] += batch
            counts[TOGGLES_ACCEPTED] += accepted
        elif uniform(rng) < toggle_share:
            for _ in range(batch):
                if uniform(rng) < 0.5:
                    accepted += _add(graph, weights, near, linear, rng)
                else:
                    accepted += _remove(graph, weights, near, linear, rng)
            counts[TOGGLES] += batch
            counts[TOGGLES_ACCEPTED] += accepted
        else:
            for _ in range(batch):
                accepted += _swap(graph, weights, near, linear, rng)
            counts[SWAPS] += batch
            counts[SWAPS_ACCEPTED] += accepted
