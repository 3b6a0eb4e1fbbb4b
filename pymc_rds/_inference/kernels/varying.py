"""The likelihood when each person's rate is constant only within an episode.

With u susceptible edges for each person, and v in the recruitment graph alone, the hazards are
``H = sum(r * u)`` and ``H0 = sum(r * v)``. A recruitment by R adds ``log(H * r_R / H0)``, and
every wait takes away the integral of H. Both hazards are one cumulative sum over the moments.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._study.grid import Grid
from ..._terms.jit import Floats, compiled, inlined


class Susceptible(NamedTuple):
    """One graph's susceptible edges, by episode."""

    opening: Floats
    """How many the person has as each episode opens."""
    closing: Floats
    """How many they have as it closes."""
    losses: NDArray[np.int32]
    """A row for each edge lost in between: the episode, and the moment after which it is gone."""
    used: NDArray[np.int64]
    """One entry: how many rows of ``losses`` are in use."""


class Varying(NamedTuple):
    """A study's episodes, with room for one graph and one set of rates."""

    grid: Grid
    degrees: Floats
    fixed: NDArray[np.int16]
    """The people of the edges that every graph has, two by two."""
    rates: Floats
    """The rate in each episode. It is empty if the study has one rate."""
    edges: Susceptible
    hazard: Floats
    """H at each moment, and one spare entry."""
    left: Floats
    """Scratch: each person's susceptible edges."""


@inlined
def episode_after(offsets: NDArray[np.int32], last: NDArray[np.int32], i: int, moment: int) -> int:
    """Person i's episode just after a moment, or -1 if they hold no coupon by then."""
    for episode in range(offsets[i], offsets[i + 1]):
        if last[episode] > moment:
            return episode
    return -1


@inlined
def _lose(varying: Varying, ends: NDArray[np.int16], count: int) -> int:
    grid, edges = varying.grid, varying.edges
    for k in range(len(ends) // 2):
        i, j = min(ends[2 * k], ends[2 * k + 1]), max(ends[2 * k], ends[2 * k + 1])
        if 0 <= i < j < len(grid.moments):
            varying.left[j] -= 1
            episode = episode_after(grid.offsets, grid.last, i, grid.moments[j])
            if episode >= 0:
                edges.closing[episode] += 1
                edges.losses[count, 0], edges.losses[count, 1] = episode, grid.moments[j]
                count += 1
    return count


@compiled
def count_susceptible(varying: Varying, ends: NDArray[np.int16]) -> None:
    """Fill ``varying.edges`` for the ties whose people ``ends`` lists, two by two."""
    grid, edges = varying.grid, varying.edges
    for i in range(len(varying.left)):
        varying.left[i] = varying.degrees[i]
    for episode in range(len(edges.closing)):
        edges.closing[episode] = 0
    edges.used[0] = _lose(varying, ends, _lose(varying, varying.fixed, 0))
    for i in range(len(varying.left)):
        left = varying.left[i]
        for episode in range(grid.offsets[i], grid.offsets[i + 1]):
            edges.opening[episode] = left
            left -= edges.closing[episode]
            edges.closing[episode] = left


@compiled
def fill_hazard(grid: Grid, edges: Susceptible, rates: Floats, hazard: Floats) -> float:
    """Leave H in ``hazard``, and return its integral over the study."""
    for moment in range(len(hazard)):
        hazard[moment] = 0
    for episode in range(len(rates)):
        hazard[grid.first[episode] + 1] += rates[episode] * edges.opening[episode]
        hazard[grid.last[episode] + 1] -= rates[episode] * edges.closing[episode]
    for row in range(edges.used[0]):
        hazard[edges.losses[row, 1] + 1] -= rates[edges.losses[row, 0]]
    total, integral = 0.0, 0.0
    for moment in range(len(grid.waits)):
        total += hazard[moment]
        hazard[moment] = max(total, 0)
        integral += hazard[moment] * grid.waits[moment]
    for k in range(len(grid.moments)):  # Rounding must not hide the edge that was used.
        if grid.sources[k] >= 0:
            hazard[grid.moments[k]] = max(hazard[grid.moments[k]], rates[grid.sources[k]])
    return integral


@compiled
def log_hazards(grid: Grid, hazard: Floats, slopes: Floats) -> tuple[float, float]:
    """The sums over recruitments of ``log H`` and of ``slopes * H``."""
    logs, line = 0.0, 0.0
    for k in range(len(grid.moments)):
        if grid.sources[k] >= 0:
            logs += math.log(hazard[grid.moments[k]])
            line += slopes[k] * hazard[grid.moments[k]]
    return logs, line


@compiled
def fill_pointwise(
    varying: Varying, bare: Varying, rates: Floats, bare_s: Floats, pointwise: Floats
) -> None:
    """The log likelihood of each entry, given both graphs' ``edges``.

    The chance of the recruiter is taken relative to its value under one rate, which is a constant.
    With equal rates this is therefore the paper's likelihood, entry by entry.
    """
    grid = varying.grid
    fill_hazard(grid, varying.edges, rates, varying.hazard)
    fill_hazard(grid, bare.edges, rates, bare.hazard)
    done = 0
    for k in range(len(pointwise)):
        at, total = grid.moments[k], 0.0
        for moment in range(done, at + 1):
            total -= varying.hazard[moment] * grid.waits[moment]
        done = at + 1
        if grid.sources[k] >= 0:
            rate = rates[grid.sources[k]]
            share = varying.hazard[at] / bare.hazard[at] if rate > 0 else 1.0
            total += math.log(rate * bare_s[k] * share)
        pointwise[k] = total


@inlined
def _pull_back(grid: Grid, edges: Susceptible, slopes: Floats, gradient: Floats) -> None:
    """The transpose of `fill_hazard`. ``slopes`` is spent."""
    for moment in range(len(slopes) - 2, -1, -1):
        slopes[moment] += slopes[moment + 1]
    for episode in range(len(gradient)):
        gradient[episode] += edges.opening[episode] * slopes[grid.first[episode] + 1]
        gradient[episode] -= edges.closing[episode] * slopes[grid.last[episode] + 1]
    for row in range(edges.used[0]):
        gradient[edges.losses[row, 0]] -= slopes[edges.losses[row, 1] + 1]


@compiled
def add_gradient(
    varying: Varying, bare: Varying, rates: Floats, weights: Floats, gradient: Floats
) -> None:
    """Add the gradient in the rates of ``weights @ pointwise``, right after `fill_pointwise`.

    Both hazards are spent.
    """
    grid, done = varying.grid, 0
    for k in range(len(weights)):
        at = grid.moments[k]
        hazard, bare_hazard = varying.hazard[at], bare.hazard[at]
        for moment in range(done, at + 1):
            varying.hazard[moment], bare.hazard[moment] = -weights[k] * grid.waits[moment], 0
        done = at + 1
        if grid.sources[k] >= 0:
            varying.hazard[at] += weights[k] / hazard
            bare.hazard[at] -= weights[k] / bare_hazard
            gradient[grid.sources[k]] += weights[k] / rates[grid.sources[k]]
    varying.hazard[done] = bare.hazard[done] = 0
    _pull_back(grid, varying.edges, varying.hazard, gradient)
    _pull_back(grid, bare.edges, bare.hazard, gradient)


def new_varying(
    grid: Grid, degrees: NDArray[np.int64], fixed: NDArray[np.integer], ties: int
) -> Varying:
    """Room for graphs that have the ``fixed`` edges and up to so many ``ties`` besides."""
    episodes = len(grid.first)
    losses = np.zeros((len(fixed) + ties, 2), np.int32)
    return Varying(
        grid,
        degrees.astype(float),
        fixed.astype(np.int16).flatten(),
        np.zeros(episodes),
        Susceptible(np.zeros(episodes), np.zeros(episodes), losses, np.zeros(1, np.int64)),
        np.zeros(len(grid.waits) + 1),
        np.zeros(len(degrees)),
    )


_NONE = np.zeros(0, np.int32)
ONE_RATE = new_varying(Grid(np.zeros(0), *[_NONE] * 6), np.zeros(0, np.int64), _NONE, 0)
