"""Move the variables behind the rates, whatever form the model gives them."""

from __future__ import annotations

from typing import Any

import numpy as np

from .chain import Chain, Coordinates, Point


class RateMoves:
    """Directions in which each graph's rate changes, from a Gaussian picture of the posterior."""

    def __init__(self, coordinates: Coordinates) -> None:
        self.coordinates = coordinates

    def tune(self, chain: Chain) -> None:
        curvature, slopes = chain.derivatives(self.coordinates)
        recruitments = np.array([graph.recruitments for graph in chain.graphs])
        precision = np.diag(curvature + 0.01) + slopes.T * recruitments @ slopes
        directions = np.linalg.pinv(precision, hermitian=True) @ slopes.T
        variances = np.einsum("gk,kg->g", slopes, directions)
        self._carry = directions * recruitments
        self._strides = 2.4 * directions.T[variances > 0] / np.sqrt(variances[variances > 0, None])

    def carried(self, point: Point, log_exposure_gains: Any) -> Point:
        """The point with the rates lowered as the exposures rose.

        The opposite gains undo the shift, and it keeps volume, so it adds nothing to a ratio.
        """
        x = self.coordinates.read(point)
        return self.coordinates.write(point, x - self._carry @ log_exposure_gains)

    def refresh(self, chain: Chain, steps: int) -> None:
        """Random-walk steps. In one dimension they do more for their cost than NUTS does."""
        x, current = self.coordinates.read(chain.point), chain.log_density(chain.reading)
        for stride in self._strides:
            for size in chain.rng.standard_normal(steps):
                point = self.coordinates.write(chain.point, x + size * stride)
                reading = chain.read(point)
                proposed = chain.log_density(reading)
                if chain.settle(point, reading, proposed - current):
                    x, current = x + size * stride, proposed
