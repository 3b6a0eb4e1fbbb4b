"""The state that the moves of one chain share."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .graph_moves import GraphMoves
from .position import Coordinates, Point, Position, Reading


class Chain(Position):
    """A position, and the graphs.

    The graphs live in their walkers. The point's copy is kept fresh only where ``rest`` reads it.
    """

    def __init__(
        self, read: Callable[[Point], Reading], graphs: list[GraphMoves], rng: np.random.Generator
    ) -> None:
        super().__init__(read, rng)
        self.graphs = graphs

    def log_density(self, reading: Reading) -> float:
        """The log density with the walkers' graphs, leaving out their priors."""
        total = reading.rest
        for graph, rate in zip(self.graphs, reading.rates, strict=True):
            total += graph.times.log_likelihood(rate) + graph.answers_log_likelihood(reading)
        return total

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
