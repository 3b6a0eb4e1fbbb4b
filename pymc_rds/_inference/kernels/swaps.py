"""Moves that keep the number of ties, for graphs so full that toggles alone would mix slowly.

They are not in the paper. The change statistic, the acceptance and the drawings are as in
`toggles`.
"""

from __future__ import annotations

from ..._terms.jit import Stream, below, inlined, uniform
from ..._terms.view import LIMIT
from .graph import Graph, blocked, exchange, free_stubs, link, unlink
from .linear import Linear
from .near import Near, draw_near
from .toggles import accept, change_statistic, stub_factor
from .weights import Weights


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
    factor = stub_factor(weights, new, free_stubs(graph, new))
    factor /= stub_factor(weights, old, free_stubs(graph, old) + 1)
    if weights.reads_graph:
        unlink(graph, p >> 1)
    lost, back = change_statistic(graph, weights, near, linear, a, old)
    gained, forth = change_statistic(graph, weights, near, linear, a, new)
    accepted = accept(rng, factor * (even + back) / (even + forth), gained - lost)
    if accepted and not weights.reads_graph:
        unlink(graph, p >> 1)
    if accepted or weights.reads_graph:
        link(graph, a, new if accepted else old)
    return accepted


@inlined
def cross(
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
    lost_ac, back_ac = change_statistic(graph, weights, near, linear, a, c)
    if stepwise:
        unlink(graph, q >> 1)
    lost_bd, back_bd = change_statistic(graph, weights, near, linear, b, d)
    gained_ab, forth_ab = change_statistic(graph, weights, near, linear, a, b)
    if stepwise:
        link(graph, a, b)
    gained_cd, forth_cd = change_statistic(graph, weights, near, linear, c, d)
    ratio = (4 * even + back_ac + back_bd) / (4 * even + forth_ab + forth_cd)
    accepted = accept(rng, ratio, gained_ab + gained_cd - lost_ac - lost_bd)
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
def swap(graph: Graph, weights: Weights, near: Near, linear: Linear, rng: Stream) -> bool:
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
    return cross(graph, weights, near, linear, rng, p, q, even)
