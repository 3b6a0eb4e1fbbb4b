"""Proposals for a vector of coefficients, learned from the draws so far."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
_FREEDOM = 4  # Of Student's t, whose tails outlast those of a transformed share.


class Scale:
    """A multiplier of steps that seeks a quarter of them accepted."""

    def __init__(self, value: float, least: float) -> None:
        self.value, self._least = value, least

    def tune(self, accepted: bool) -> None:
        self.value = min(max(self.value * math.exp(0.2 * (accepted - 0.25)), self._least), 3)


class Proposals:
    """Each method returns a vector and the log of its backward over its forward density."""

    def __init__(self, x: Vector, curvature: Vector, discrete: NDArray[np.bool_]) -> None:
        self._real, self._whole = np.flatnonzero(~discrete), np.flatnonzero(discrete)
        self._history: list[Vector] = []
        self._mean = x[self._real]
        self._set_covariance(np.diag(1 / np.maximum(curvature[self._real], 0.3)))

    def _set_covariance(self, covariance: Any) -> None:
        self._covariance = covariance
        self._root = np.linalg.cholesky(covariance)
        self._inverse_root = np.linalg.inv(self._root)

    def observe(self, x: Vector) -> None:
        self._history.append(x[self._real])

    def learn(self) -> None:
        """Fit to the later draws, with a little of the last fit so that it never collapses."""
        draws = np.array(self._history[len(self._history) * 2 // 5 :])
        self._mean = draws.mean(axis=0)
        spread = (draws - self._mean).T @ (draws - self._mean)
        kept = 4 * self._covariance + np.diag(self._covariance.diagonal())
        self._set_covariance((spread + kept) / (len(draws) + 5))

    def nearby(self, x: Vector, scale: float, rng: np.random.Generator) -> tuple[Vector, float]:
        y, size = x.copy(), len(self._real)
        if len(self._whole) and (not size or rng.random() < 0.5):
            y[rng.choice(self._whole)] += rng.choice([-1, 1]) * rng.geometric(0.7)
        else:
            y[self._real] += scale * 2.4 / math.sqrt(size) * self._root @ rng.standard_normal(size)
        return y, 0.0

    def anywhere(self, x: Vector, rng: np.random.Generator) -> tuple[Vector, float]:
        y, size = x.copy(), len(self._real)
        z = rng.standard_normal(size) / math.sqrt(rng.chisquare(_FREEDOM) / _FREEDOM)
        y[self._real] = self._mean + self._root @ z
        back = self._inverse_root @ (x[self._real] - self._mean)
        return y, (_FREEDOM + size) / 2 * math.log((_FREEDOM + z @ z) / (_FREEDOM + back @ back))
