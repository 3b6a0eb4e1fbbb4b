"""Proposals from a bell-shaped picture of a density whose value is cheap to find.

References
----------
Geweke, J. (1989). Bayesian inference in econometric models using Monte Carlo integration.
*Econometrica* 57, for stretching each half of each axis to fit the density along it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import combinations, pairwise

import numpy as np
from scipy import optimize

from .proposals import Vector

_FREEDOM = 20  # Of Student's t.
_UNTRANSFORMED = 20  # A value beyond this is taken for an amount, whose scale is its own size.
_WALL = 1e10
_REACHES = np.array([0.7, 1.5, 2.5])  # Where each half of an axis is measured, in SDs.
_KNOTS = np.array([*-_REACHES[::-1], 0, *_REACHES])
_BENT = 2  # So many axes follow their ridges.

Depth = Callable[[Vector], float]


class Bell:
    """Student's t in z, where ``x = mode + root @ u`` and u is z stretched and then bent."""

    def __init__(self, x: Vector) -> None:
        self._scales = np.where(abs(x) > _UNTRANSFORMED, abs(x) / 3, 1.0)
        self._mode, self._root = x, np.diag(self._scales)
        self._scores = np.tile(_KNOTS, (len(x), 1))
        """For each axis, the values of z that are stretched to the knots."""
        self._bends = np.zeros((len(x), len(_KNOTS), len(x)))
        self._is_fitted, self._angle, self._tuned = False, 1.0, 0

    def fit(self, log_density: Callable[[Vector], float], start: Vector, is_rough: bool) -> None:
        """Climb to the mode, and measure the density around it. If rough, the curvature alone."""

        def depth(x: Vector) -> float:
            return min(-log_density(x), _WALL)

        if not self._is_fitted:
            sides = np.array(
                [[depth(start + h * axis) for h in (-0.01, 0.01)] for axis in self._root]
            )
            bends = np.where(sides.max(axis=1) < _WALL, sides.sum(axis=1) - 2 * depth(start), 0)
            self._root = self._root / np.sqrt(np.maximum(abs(bends) / 0.01**2, 0.5))
        self._mode = mode = _climb(depth, start, self._root)
        widths = _widths(depth, mode, self._root)
        # A flat direction goes no further than a few units of any transformed variable.
        widths /= np.maximum(abs(widths / (2 * self._scales[:, None])).max(axis=0), 1)
        if is_rough:
            self._root, self._is_fitted = widths, True
            return
        covariance, bottom = widths @ widths.T, depth(mode)

        # The least normal variables come first, so that each has an axis to itself.
        ridges = 2 * covariance / np.sqrt(covariance.diagonal())[:, None]
        misfits = [
            [abs(depth(mode + side * way) - bottom - 2) for side in (-1, 1)] for way in ridges
        ]
        order = np.argsort(-np.sum(misfits, axis=1))
        self._root = np.linalg.cholesky(covariance[np.ix_(order, order)])[np.argsort(order)]

        def rise(u: Vector) -> float:
            return depth(mode + self._root @ u) - bottom

        halves = [
            [_half_axis(rise, len(mode), k, side) for side in (-1, 1)] for k in range(len(mode))
        ]
        self._scores = np.array([[*-low[0][::-1], 0, *high[0]] for low, high in halves])
        self._bends = np.array([[*low[1][::-1], 0 * mode, *high[1]] for low, high in halves])
        self._is_fitted = True

    @property
    def mode(self) -> Vector:
        return self._mode

    def _stretch(self, values: Vector, back: bool) -> tuple[Vector, float]:
        """From z to distances along the axes, or back. Also the log of the Jacobian from z."""
        given, wanted = self._scores, np.broadcast_to(_KNOTS, self._scores.shape)
        if back:
            given, wanted = wanted, given
        rows, at = np.arange(len(values)), (given[:, 1:-1] < values[:, None]).sum(axis=1)
        slopes = (wanted[rows, at + 1] - wanted[rows, at]) / (given[rows, at + 1] - given[rows, at])
        found = wanted[rows, at] + slopes * (values - given[rows, at])
        return found, np.log(slopes).sum() * (-1 if back else 1)

    def _bend(self, k: int, distance: float) -> Vector:
        """How far the ridge has left axis k there. It moves only later axes, and keeps volume."""
        at = int(_KNOTS[1:-1].searchsorted(distance))
        share = (distance - _KNOTS[at]) / (_KNOTS[at + 1] - _KNOTS[at])
        return (1 - share) * self._bends[k, at] + share * self._bends[k, at + 1]

    def step(self, x: Vector, rng: np.random.Generator) -> tuple[Vector, float]:
        """Turn toward a fresh draw by a tuned angle, which would leave the t as it is.

        Return the proposal, and the log of its backward over its forward density.
        """
        u, bent = np.linalg.solve(self._root, x - self._mode), range(min(_BENT, len(x)))
        for k in bent:
            u -= self._bend(k, u[k])
        z, before = self._stretch(u, back=True)
        freedom = _FREEDOM + len(x)
        scale = math.sqrt((_FREEDOM + z @ z) / rng.chisquare(freedom))
        angle = self._angle * (1 if rng.random() < 0.75 else rng.random())
        y = math.cos(angle) * z + math.sin(angle) * scale * rng.standard_normal(len(x))
        stretched, after = self._stretch(y, back=False)
        log_ratio = freedom / 2 * math.log((_FREEDOM + y @ y) / (_FREEDOM + z @ z))
        stretched += sum(self._bend(k, stretched[k]) for k in bent)
        return self._mode + self._root @ stretched, log_ratio + after - before

    def tune(self, accepted: bool) -> None:
        self._tuned += 1
        pace = 1 / (self._tuned + 10) ** 0.6
        self._angle = min(max(self._angle * math.exp(pace * (accepted - 0.35)), 0.02), math.pi / 2)


def _climb(depth: Depth, start: Vector, root: Vector) -> Vector:
    def with_slopes(z: Vector) -> tuple[float, Vector]:
        here = depth(x := start + root @ z)
        rises = np.array([depth(x + 1e-4 * axis) for axis in root.T]) - here
        return here, np.where(rises < _WALL / 2, rises / 1e-4, 0)

    options = {"gtol": 0.1, "maxiter": 60}
    found = optimize.minimize(with_slopes, 0 * start, jac=True, method="BFGS", options=options)
    return start + root @ found.x


def _widths(depth: Depth, mode: Vector, root: Vector) -> Vector:
    """Directions, in columns, that are each one SD long by the curvature at the mode."""
    axes, here = 0.05 * root.T, depth(mode)
    up, down = (np.array([depth(mode + side * axis) for axis in axes]) for side in (1, -1))
    curvature = np.diag(np.where(up + down < _WALL / 2, up + down - 2 * here, 0.05**2))
    for a, b in combinations(range(len(mode)), 2):
        if max(both := depth(mode + axes[a] + axes[b]), up[a], up[b]) < _WALL:
            curvature[a, b] = curvature[b, a] = both - up[a] - up[b] + here
    sizes, directions = np.linalg.eigh(curvature / 0.05**2)
    return root @ directions / np.sqrt(np.maximum(abs(sizes), 1e-8))


def _half_axis(rise: Depth, size: int, k: int, side: int) -> tuple[Vector, Vector]:
    """At each of the reaches: the normal score of an equal fall in density, and the ridge's bend.

    A straight line leaves a curved ridge, so the far parts are never shrunk by much.
    """
    scores, bends, axes = [0.0], [np.zeros(size)], np.eye(size)
    for last, reach in pairwise([0, *_REACHES]):
        bend, point = bends[-1] * (reach / (last or 1)), side * reach * axes[k]
        height = rise(point + bend)
        if k < _BENT and height < _WALL / 2:  # One of Newton's steps, at a curvature of 1.
            shift = np.zeros(size)
            shift[k + 1 :] = [
                (height - rise(point + bend + 1e-3 * way)) / 1e-3 for way in axes[k + 1 :]
            ]
            for share in (1, 0.4):
                if (lower := rise(point + bend + share * shift)) < height:
                    bend, height = bend + share * shift, lower
                    break
        score, gap = math.sqrt(2 * max(height, 0)), reach - last
        scores.append(min(max(score, scores[-1] + gap / 2), scores[-1] + 1.6 * gap))
        bends.append(bend)
    return np.array(scores[1:]), np.array(bends[1:])
