"""Proposals from a bell-shaped picture of a density whose value is cheap to find.

References
----------
Geweke, J. (1989). Bayesian inference in econometric models using Monte Carlo integration.
*Econometrica* 57, for stretching each half of each axis to fit the density along it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .proposals import Vector

_FREEDOM = 20  # Of Student's t.
_UNTRANSFORMED = 20  # A value beyond this is taken for an amount, whose scale is its own size.
_WALL = 1e10
_SCORES = np.array([0.7, 1.5, 2.3, 3.1])  # About where each half of an axis is measured, in SDs.
_NEARLY_NORMAL = 0.4  # In the log density.

Depth = Callable[[Vector], float]


class Bell:
    """Student's t in z, where ``x = mode + root @ u`` and u is z stretched and then bent."""

    def __init__(self, x: Vector) -> None:
        self._scales = np.where(abs(x) > _UNTRANSFORMED, abs(x) / 3, 1.0)
        self._mode, self._root = x, np.diag(self._scales)
        self._knots = self._scores = np.tile([-1.0, 0, 1], (len(x), 1))
        """For each axis, some distances and the values of z that are stretched to them."""
        self._bends = np.zeros((len(x), 3, len(x)))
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

        size, centre = len(mode), _Knot(0, 0, 0 * mode)
        axes = [
            [*_half_axis(rise, size, k, -1)[::-1], centre, *_half_axis(rise, size, k, 1)]
            for k in range(size)
        ]
        self._knots, self._scores, self._bends = (
            np.array([[knot[part] for knot in axis] for axis in axes]) for part in range(3)
        )
        self._is_fitted = True

    @property
    def mode(self) -> Vector:
        return self._mode

    def _stretch(self, values: Vector, back: bool) -> tuple[Vector, float]:
        """From z to distances along the axes, or back. Also the log of the Jacobian from z."""
        given, wanted = self._scores, self._knots
        if back:
            given, wanted = wanted, given
        rows, at = np.arange(len(values)), (given[:, 1:-1] < values[:, None]).sum(axis=1)
        slopes = (wanted[rows, at + 1] - wanted[rows, at]) / (given[rows, at + 1] - given[rows, at])
        found = wanted[rows, at] + slopes * (values - given[rows, at])
        return found, np.log(slopes).sum() * (-1 if back else 1)

    def _bend(self, k: int, distance: float) -> Vector:
        knots = self._knots[k]
        at = int(knots[1:-1].searchsorted(distance))
        share = (distance - knots[at]) / (knots[at + 1] - knots[at])
        return (1 - share) * self._bends[k, at] + share * self._bends[k, at + 1]

    def step(self, x: Vector, rng: np.random.Generator) -> tuple[Vector, float]:
        """Turn toward a fresh draw by a tuned angle, which would leave the t as it is.

        Return the proposal, and the log of its backward over its forward density.
        """
        u = np.linalg.solve(self._root, x - self._mode)
        bent = np.flatnonzero(self._bends.any(axis=(1, 2))).tolist()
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


class _Knot(NamedTuple):
    """A place on an axis."""

    distance: float
    score: float
    """The distance at which a standard normal density has fallen as much."""
    bend: Vector
    """How far the ridge has left the axis there. It moves only later axes, and so keeps volume."""


def _half_axis(rise: Depth, size: int, k: int, side: int) -> list[_Knot]:
    """Follow the ridge outward from the mode, in strides that suit how fast the density falls."""
    axes = np.eye(size)

    def downhill(point: Vector, height: float) -> Vector:
        """Newton's step along the later axes, at a curvature of 1."""
        falls = [height - rise(point + 1e-3 * way) for way in axes[k + 1 :]]
        return np.append(np.zeros(k + 1), falls) / 1e-3

    far = side * _SCORES[-2] * axes[k]
    shift = downhill(far, height := rise(far))
    if abs(height - far @ far / 2) + shift @ shift / 2 < _NEARLY_NORMAL:
        return [_Knot(side * score, side * score, np.zeros(size)) for score in _SCORES]
    knots, distance, score, stride = [], 0.0, 0.0, 1.0
    bend, turn = np.zeros(size), np.zeros(size)
    for gap in np.diff(_SCORES, prepend=0):
        step, last = gap * stride, bend
        distance += step
        point, bend = side * distance * axes[k], bend + step * turn
        height = rise(point + bend)
        for _ in range(3 if height < _WALL / 2 else 0):
            shift = downhill(point + bend, height)
            lower, share = min((rise(point + bend + s * shift), s) for s in (1, 0.4))
            if (gain := height - lower) > 0:
                bend, height = bend + share * shift, lower
            if gain < 0.7:
                break
        # A wall may be only where the ridge was lost, so no part is shrunk by much.
        fall = np.clip(math.sqrt(2 * max(height, 0)) - score, gap / 3, 2 * gap)
        score, stride, turn = score + fall, min(step / fall, 2 * stride), (bend - last) / step
        knots.append(_Knot(side * distance, side * score, bend))
    return knots
