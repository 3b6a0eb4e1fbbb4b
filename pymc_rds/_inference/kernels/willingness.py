"""Sum each person's willingness out of the pooled likelihood, exactly.

A person's standard normal score is one of a block of evenly spaced *nodes*. Given the block, which
node it is can be summed out. That frees the coefficients almost as an integral would, and has no
error, however few the nodes are.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._terms.jit import Floats, Stream, compiled, inlined, uniform

NODES, SPACING = 8, 0.9  # Wider gaps slow the chain where the SD of willingness is 2 or more.


class Recruiters(NamedTuple):
    """What one graph makes of each person's episodes and recruitments."""

    episodes: NDArray[np.int32]
    """Where each person's episodes begin."""
    exposures: Floats
    """What each episode's own and extra rates are multiplied by in the hazard's integral."""
    recruitments: NDArray[np.int64]
    """Where each person's stretch of the next two begins."""
    sources: NDArray[np.int32]
    """The episode of each recruitment."""
    counts: Floats
    """What its own and extra rates are multiplied by."""
    lowest: Floats
    """The first node of each person's block."""
    chances: Floats
    """A row for each person, in which `sum_out` leaves the chance of each node."""


@inlined
def _episodes(people: Recruiters, i: int) -> range:
    """Unsigned indices spare numba's test for negative ones."""
    return range(np.uint64(people.episodes[i]), np.uint64(people.episodes[i + 1]))


@inlined
def _exposure(people: Recruiters, rates: Floats, i: int) -> float:
    total = 0.0
    for episode in _episodes(people, i):
        total += rates[0, episode] * people.exposures[0, episode]
    return total


@inlined
def _recruiting(people: Recruiters, rates: Floats, i: int, factor: float) -> tuple[float, float]:
    """The product of the rates of i's recruitments, as a number and the log of what it lacks."""
    product, rest = 1.0, 0.0
    for k in range(people.recruitments[i], people.recruitments[i + 1]):
        episode = people.sources[k]
        own = factor * rates[0, episode] * people.counts[0, k]
        product *= own + rates[1, episode] * people.counts[1, k]
        if not 1e-60 < product < 1e60:
            product, rest = 1.0, rest + math.log(product)
    return product, rest


@compiled
def sum_out(
    people: Recruiters, rates: Floats, sd: float, gradient: Floats, scratch: Floats
) -> tuple[float, float]:
    """The log likelihood and its slope in the SD, given rates for a willingness of 1.

    ``gradient`` is filled with the slopes in the rates. ``scratch`` has two rows of NODES.
    """
    total, slope, ratio, nodes = 0.0, 0.0, math.exp(sd * SPACING), people.chances.shape[1]
    factors, logs = scratch[0], scratch[1]
    for i in range(len(people.lowest)):
        exposure, chances = _exposure(people, rates, i), people.chances[i]
        factor, top = math.exp(sd * people.lowest[i]), -math.inf
        for node in range(nodes):
            chances[node], rest = _recruiting(people, rates, i, factor)
            logs[node] = rest - factor * exposure - (people.lowest[i] + node * SPACING) ** 2 / 2
            factors[node], factor, top = factor, factor * ratio, max(top, logs[node])
        mass, mean = 0.0, 0.0
        for node in range(nodes):
            chances[node] *= math.exp(logs[node] - top)
            mass += chances[node]
        total, share = total + top + math.log(mass), 1 / mass
        for node in range(nodes):
            chances[node] *= share
            mean += chances[node] * factors[node]
            logs[node] = chances[node] * (people.lowest[i] + node * SPACING)
            slope -= logs[node] * factors[node] * exposure
        for episode in _episodes(people, i):
            total -= rates[1, episode] * people.exposures[1, episode]
            gradient[0, episode] = -mean * people.exposures[0, episode]
            gradient[1, episode] = -people.exposures[1, episode]
        for k in range(people.recruitments[i], people.recruitments[i + 1]):
            episode, by_own, by_extra, by_sd = people.sources[k], 0.0, 0.0, 0.0
            own = people.counts[0, k] * rates[0, episode]
            extra = people.counts[1, k] * rates[1, episode]
            for node in range(nodes):
                inverse = 1 / (own * factors[node] + extra)
                by_own += chances[node] * factors[node] * inverse
                by_extra += chances[node] * inverse
                by_sd += logs[node] * factors[node] * inverse
            gradient[0, episode] += people.counts[0, k] * by_own
            gradient[1, episode] += people.counts[1, k] * by_extra
            slope += own * by_sd
    return total, slope


@inlined
def _log_density(
    people: Recruiters, rates: Floats, i: int, exposure: float, sd: float, score: float
) -> float:
    factor = math.exp(sd * score)
    product, rest = _recruiting(people, rates, i, factor)
    return math.log(product) + rest - factor * exposure - score**2 / 2


@compiled
def redraw(people: Recruiters, rates: Floats, sd: float, scores: Floats, rng: Stream) -> None:
    """Right after `sum_out`: draw each person's node, then move their block by a random walk."""
    for i in range(len(scores)):
        node, left = 0, uniform(rng) - people.chances[i, 0]
        while left > 0 and node < NODES - 1:
            node += 1
            left -= people.chances[i, node]
        score, exposure = people.lowest[i] + node * SPACING, _exposure(people, rates, i)
        here = _log_density(people, rates, i, exposure, sd, score)
        for _ in range(2):
            other = score + SPACING * (2 * uniform(rng) - 1)
            there = _log_density(people, rates, i, exposure, sd, other)
            if uniform(rng) < math.exp(there - here):
                score, here = other, there
        scores[i] = score


def lowest_nodes(scores: Floats) -> Floats:
    """The first node of each score's block. Every node of a block gives the same one."""
    width = NODES * SPACING
    return scores - SPACING * np.floor((scores + width / 2) % width / SPACING)
