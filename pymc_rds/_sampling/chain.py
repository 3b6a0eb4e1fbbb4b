"""The state that the moves of one chain share."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from .graph_moves import GraphMoves

Point = dict[str, Any]


class Reading(NamedTuple):
    """The model at one point."""

    rest: float
    """The log density of everything but the graphs' priors, recruitment times and evidence."""
    rates: list[Any]
    """For each graph, its one rate, or the vector from which its varying rates follow."""
    coefs: list[list[float]]
    """For each graph, the coefficients of its prior, and then those of its evidence."""


class Coordinates:
    """Some variables of a point, as one vector."""

    def __init__(self, names: Sequence[str], point: Point) -> None:
        self._parts, self.size = [], 0
        for name in names:
            start, self.size = self.size, self.size + point[name].size
            self._parts.append(
                (name, slice(start, self.size), point[name].shape, point[name].dtype)
            )
        self.discrete = np.zeros(self.size, bool)
        for _, part, _, dtype in self._parts:
            self.discrete[part] = dtype.kind != "f"

    def read(self, point: Point) -> NDArray[np.float64]:
        vector = np.empty(self.size)
        for name, part, _, _ in self._parts:
            vector[part] = point[name].ravel()
        return vector

    def write(self, point: Point, vector: NDArray[np.float64]) -> Point:
        """A copy of the point with these values."""
        point = dict(point)
        for name, part, shape, dtype in self._parts:
            point[name] = vector[part].astype(dtype).reshape(shape)
        return point


class Chain:
    """A point, the model's reading there, and the graphs.

    The graphs live in their walkers. The point's copy is kept fresh only where ``rest`` reads it.
    """

    point: Point
    reading: Reading

    def __init__(
        self, read: Callable[[Point], Reading], graphs: list[GraphMoves], rng: np.random.Generator
    ) -> None:
        self.read, self.graphs, self.rng = read, graphs, rng

    def log_density(self, reading: Reading) -> float:
        """The log density with the walkers' graphs, leaving out their priors."""
        total = reading.rest
        for graph, rate in zip(self.graphs, reading.rates, strict=True):
            total += graph.times.log_likelihood(rate) + graph.answers_log_likelihood(reading)
        return total

    def settle(self, point: Point, reading: Reading, log_ratio: float) -> bool:
        """Move to a point with the Metropolis-Hastings probability. NaN is a refusal."""
        accepted = log_ratio >= 0 or self.rng.random() < math.exp(log_ratio)
        if accepted:
            self.point, self.reading = point, reading
        return accepted

    def log_rates(self, reading: Reading) -> NDArray[np.float64]:
        """The log rates at the recruitments of all graphs, end to end."""
        pairs = zip(self.graphs, reading.rates, strict=True)
        return np.concatenate([graph.times.log_rates(rate) for graph, rate in pairs])

    def log_levels(self) -> NDArray[np.float64]:
        """What the walkers' graphs add to the log hazards there."""
        return np.concatenate([graph.times.log_levels() for graph in self.graphs])

    def derivatives(
        self, coordinates: Coordinates
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """By finite differences: the curvature of ``-rest``, and the slopes of the log rates.

        They only shape proposals, so a rough or missing value costs speed and nothing else.
        """
        x = coordinates.read(self.point)
        curvature, slopes = (
            np.zeros(len(x)),
            np.zeros((sum(len(g.times.weights) for g in self.graphs), len(x))),
        )
        for k in np.flatnonzero(~coordinates.discrete):
            shift = np.zeros(len(x))
            shift[k] = h = 1e-3 * max(abs(x[k]), 0.01)
            up, down = (self.read(coordinates.write(self.point, x + s)) for s in (shift, -shift))
            with np.errstate(all="ignore"):
                curvature[k] = (2 * self.reading.rest - up.rest - down.rest) / h**2
                slopes[:, k] = (self.log_rates(up) - self.log_rates(down)) / (2 * h)
        curvature, slopes = (np.where(np.isfinite(d), d, 0) for d in (curvature, slopes))
        return curvature.clip(0), slopes
