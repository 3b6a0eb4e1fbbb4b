"""Learn the coordinates in which a posterior is about standard normal.

References
----------
Seyboldt, A. and others, the sampler nutpie, for a mass matrix from draws and gradients together.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from ..._terms.jit import Floats
from .ridge import Ridge

_MOST_CORRELATED = 500  # With more variables than this, only their scales are learned.
_MOST_FITTED = 60


def scales_of(x: Floats, shrink: float = 1) -> Floats:
    """1, but a value beyond 20 is taken for an untransformed amount, whose scale is its size."""
    return np.where(abs(x) > 20, abs(x) / shrink, 1.0)


def _power(matrix: Floats, power: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-12) ** power @ vectors.T


class Metric:
    """A point is ``root @ white``. The covariance is halfway, on a log scale, between that of the
    sampler's moves and the inverse of that of the gradients.

    A move covers up to ``span`` paths. Single ones understate a direction in which the chain is
    slow, and many overstate one in which other steps move it, where NUTS has less room. If it
    ``may_bend``, it also learns a `ridge`, and its points are the straight ones of that.
    """

    def __init__(self, size: int, span: int, may_bend: bool = False) -> None:
        self._span, self._may_bend, self.ridge = span, may_bend, Ridge.none(size)
        self._root: Floats = np.eye(size) if size <= _MOST_CORRELATED else np.ones(size)
        self._inverse: NDArray[np.floating] = self._root
        self._seen: list[tuple[Floats, Floats]] = []
        self._next = 10

    def _times(self, matrix: NDArray[np.floating], x: Floats) -> Floats:
        return x @ matrix if matrix.ndim == 2 else x * matrix

    def point(self, white: Floats) -> Floats:
        return self._times(self._root.T, white)

    def white(self, point: Floats) -> Floats:
        return self._times(self._inverse.T, point)

    def white_gradient(self, gradient: Floats) -> Floats:
        return self._times(self._root, gradient)

    def fit(self, log_density: Callable[[Floats], tuple[float, Floats]], start: Floats) -> Floats:
        """Take the Laplace approximation of a density with its gradient, and return its mode.

        With many unknowns the mode is seldom typical, so only their scales at the start are taken.
        """
        scales = scales_of(start, shrink=3)
        if len(start) > _MOST_FITTED:
            scales /= np.sqrt(np.maximum(abs(log_density(start)[1] * scales), 1))
            self._set_root(np.diag(scales) if self._root.ndim == 2 else scales)
            return start

        def depth(white: Floats) -> tuple[float, Floats]:
            value, gradient = log_density(self.point(white))
            return min(-value, 1e10), -self.white_gradient(gradient)

        def rescale(x: Floats) -> None:
            shifts, here = 1e-3 * self._root.T, log_density(x)[1]
            rises = np.array([log_density(x + shift)[1] - here for shift in shifts])
            hessian = -np.linalg.solve(shifts, rises) * np.outer(scales, scales)
            sizes, axes = np.linalg.eigh((hessian + hessian.T) / 2)
            # A flat direction goes no further than two units of any transformed variable.
            self._set_root(scales[:, None] * axes / np.sqrt(np.maximum(abs(sizes), 0.25)))

        rescale(start)
        options = {"gtol": 0.1, "maxiter": 60}
        found = optimize.minimize(
            depth, self.white(start), jac=True, method="BFGS", options=options
        )
        rescale(mode := self.point(found.x))
        return mode

    def _set_root(self, root: Floats) -> None:
        """A gradient at a wall may overflow, and the present metric then stays."""
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            inverse = np.linalg.inv(root) if root.ndim == 2 else 1 / root
            if np.isfinite((root**2).sum() + (inverse**2).sum()):
                self._root, self._inverse = root, inverse

    def observe(self, point: Floats, gradient: Floats) -> None:
        """Take note of one tuning draw, and now and then learn from the later ones."""
        self._seen.append((point, gradient))
        if len(self._seen) < self._next:
            return
        self._next = self._next * 3 // 2
        points, gradients = map(np.array, zip(*self._seen, strict=True))
        first = len(points) // 3
        if self._may_bend:
            self.ridge = ridge = Ridge.of(points[first:])
            points, gradients = ridge.straight(points), ridge.straight_gradient(points, gradients)
        lag = min(first // 2, self._span)
        moves = points[first:] - points[first - lag : -lag]
        sides = self.white(moves) / 2**0.5, self.white_gradient(gradients[first:])
        # A few imagined draws keep the present metric in directions that have not been seen.
        if self._root.ndim == 1:
            spread, curvature = ((side**2).sum(axis=0) + 3 for side in sides)
            return self._set_root(self._root * (spread / curvature) ** 0.25)
        spread, curvature = (side.T @ side + 3 * np.eye(len(point)) for side in sides)
        half, back = _power(curvature, 0.5), _power(curvature, -0.5)
        self._set_root(self._root @ _power(back @ _power(half @ spread @ half, 0.5) @ back, 0.5))
