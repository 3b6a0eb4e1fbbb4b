"""Proposals for a vector of coefficients, learned from the draws so far."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
_DF = 5  # The degrees of freedom of Student's t, whose tails outlast a logit's.
_BEYOND = 0.15  # How much of that tail is kept where it lies well beyond all the draws so far.
_LEVEL_DRIFT = 0.05
_ENOUGH = 100  # Draws whose range says where the posterior ends.


class Scale:
    """A multiplier of steps that seeks a quarter of them accepted."""

    def __init__(self, value: float, least: float) -> None:
        self.value, self._least = value, least

    def tune(self, accepted: bool) -> None:
        self.value = min(max(self.value * math.exp(0.2 * (accepted - 0.25)), self._least), 3)


class Level:
    """The uniform number of a Metropolis-Hastings test, kept from one test to the next.

    It is as exact as a fresh one, but refusals come together and so leave long runs between them
    (Neal, 2020, arXiv:2001.11950).
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._signed = rng.uniform(-1, 1)

    def admits(self, log_ratio: float) -> bool:
        """NaN is a refusal."""
        self._signed = (self._signed + 1 + _LEVEL_DRIFT) % 2 - 1
        ratio = math.exp(min(log_ratio, 700))
        if accepted := abs(self._signed) < ratio:
            self._signed /= ratio
        return accepted


class PersistentWalk:
    """Steps along a line that keep their direction until one is refused (Gustafson, 1998).

    The caller must `record` each step's outcome. Tuning seeks 60% of them accepted.
    """

    def __init__(self, length: float, longest: float) -> None:
        self.length, self._longest, self._sign, self._tuned = length, longest, 1, 0

    def step(self, rng: np.random.Generator) -> float:
        return self._sign * self.length * rng.uniform(0.5, 1.5)

    def record(self, accepted: bool, tune: bool) -> bool:
        self._sign *= 1 if accepted else -1
        if tune:
            self._tuned += 1
            length = self.length * math.exp(2 * (accepted - 0.6) / (self._tuned + 25) ** 0.6)
            self.length = min(max(length, self._longest / 1000), self._longest)
        return accepted


class Proposals:
    """Each method returns a vector and the log of its backward over its forward density."""

    def __init__(self, x: Vector, curvature: Vector, discrete: NDArray[np.bool_]) -> None:
        self._real, self._whole = np.flatnonzero(~discrete), np.flatnonzero(discrete)
        self._history: list[Vector] = []
        self._spans = abs(x[self._whole]) / 4  # How far a step of each whole number may go.
        self._centre, self._half_scales = x[self._real], np.ones((2, len(self._real)))
        self._ties: list[int] = []
        # For each unknown, the side on which graphs are larger, and how far the draws went there.
        self._growth, self._reach = np.zeros((2, len(self._real)))
        self._set_covariance(np.diag(1 / np.maximum(curvature[self._real], 0.3)))

    def _set_covariance(self, covariance: Any) -> None:
        self._covariance = covariance
        self._root = np.linalg.cholesky(covariance)
        self._inverse_root = np.linalg.inv(self._root)

    @property
    def frame(self) -> tuple[Vector, Vector]:
        """The centre of the real coefficients, and a square root of their covariance."""
        return self._centre, self._root

    def observe(self, x: Vector, ties: int) -> None:
        self._history.append(x)
        self._ties.append(ties)

    def learn(self) -> None:
        """Fit to the later draws, with a little of the last fit so that it never collapses."""
        draws = np.array(self._history[len(self._history) * 2 // 5 :])
        self._spans = (self._spans + 3 * draws[:, self._whole].std(axis=0)) / 2
        draws = draws[:, self._real]
        offsets = draws - draws.mean(axis=0)
        kept = 4 * self._covariance + np.diag(self._covariance.diagonal())
        self._set_covariance((offsets.T @ offsets + kept) / (len(draws) + 5))
        self._centre = np.median(draws, axis=0)
        if len(draws) >= _ENOUGH:
            ties = np.array(self._ties[-len(draws) :])
            slopes = (ties - ties.mean()) @ offsets / len(draws)
            self._growth = np.sign(slopes) * (abs(slopes) > 0.5 * ties.std() * offsets.std(axis=0))
            self._reach = 1.3 * (self._growth * (draws - self._centre)).max(axis=0)
        z = (draws - self._centre) @ self._inverse_root.T
        sides = np.array([z < 0, z > 0])
        self._half_scales = 0.9 * np.sqrt(
            ((sides * z**2).sum(axis=1) + 3) / (sides.sum(axis=1) + 3)
        )

    def random_walk(
        self, x: Vector, scale: float, rng: np.random.Generator
    ) -> tuple[Vector, float]:
        """A step of a random walk. With a scale of 0 it is a short step of a whole number."""
        y, size = x.copy(), len(self._real)
        if len(self._whole) and (not size or not scale or rng.random() < 0.5):
            k = rng.integers(len(self._whole))
            chance = min(0.7, 1 / max(scale * self._spans[k], 1))
            y[self._whole[k]] += rng.choice([-1, 1]) * rng.geometric(chance)
        else:
            y[self._real] += scale * 2.4 / math.sqrt(size) * self._root @ rng.standard_normal(size)
        return y, 0.0

    def independent(self, x: Vector, rng: np.random.Generator) -> tuple[Vector, float]:
        """A split t, whose two halves along each axis have scales of their own.

        A far tail is thinned if a graph drawn there may be many times the usual size. The others
        are not, since a chain would stick in them.
        """
        y, size = x.copy(), len(self._real)
        while True:
            z = rng.standard_normal(size) / math.sqrt(rng.chisquare(_DF) / _DF)
            y[self._real] = self._centre + self._root @ (z * self._halves(z))
            if rng.random() < self._kept(y):
                return y, self._log_density(x) - self._log_density(y)

    def _kept(self, x: Vector) -> float:
        is_beyond = self._growth * (x[self._real] - self._centre) > self._reach
        return _BEYOND if is_beyond.any() else 1.0

    def _halves(self, z: Vector) -> Vector:
        return np.where(z < 0, self._half_scales[0], self._half_scales[1])

    def _log_density(self, x: Vector) -> float:
        z = self._inverse_root @ (x[self._real] - self._centre)
        scales = self._halves(z)
        tail = math.log1p(((z / scales) ** 2).sum() / _DF)
        return math.log(self._kept(x)) - np.log(scales).sum() - (_DF + len(z)) / 2 * tail
