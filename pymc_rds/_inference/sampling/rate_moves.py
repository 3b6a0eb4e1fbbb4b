"""Move the variables behind the rates, whatever form the model gives them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .chain import Chain
from .position import Coordinates, Point


def _rounded(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Finite differences magnify the last bit, in which two compilations of a model may differ.

    Without the digits that it reaches, one seed gives the same draws in any process.
    """
    return values.astype(np.float32).astype(np.float64)


class RateMoves:
    """Directions in which each graph's rate changes, from a Gaussian picture of the posterior."""

    def __init__(self, coordinates: Coordinates) -> None:
        self.coordinates = coordinates
        self._curvatures: list[NDArray[np.float64]] = []

    def tune(self, chain: Chain) -> None:
        curvature, slopes = chain.derivatives(self.coordinates)
        # A heavy-tailed prior's curvature swings from draw to draw.
        self._curvatures = [*self._curvatures[-7:], curvature]
        parts = [graph.times.weights for graph in chain.graphs]
        weights = np.concatenate(parts)
        precision = np.diag(np.mean(self._curvatures, axis=0) + 0.01) + slopes.T * weights @ slopes
        directions = np.linalg.pinv(precision, hermitian=True) @ slopes.T
        self._carry = _rounded(directions * weights)
        variances = np.einsum("gk,kg->g", slopes, directions)
        sizes = np.array([len(part) for part in parts])
        walked = (variances > 0) & np.repeat(sizes == 1, sizes)
        self._strides = _rounded(2.4 * directions.T[walked] / np.sqrt(variances[walked, None]))

    def carried(self, point: Point, gains: NDArray[np.float64]) -> Point:
        """The point with the rates lowered to undo gains in `Chain.log_levels`, by least squares.

        The opposite gains undo the shift, and it keeps volume, so it adds nothing to a ratio.
        """
        x = self.coordinates.read(point)
        return self.coordinates.write(point, x - self._carry @ gains)

    def refresh(self, chain: Chain, steps: int) -> None:
        """Random-walk steps for each single rate. They do more for their cost than NUTS does."""
        if not len(self._strides):
            return
        x, current = self.coordinates.read(chain.point), chain.log_density(chain.evaluation)
        for stride in self._strides:
            for size in chain.rng.standard_normal(steps):
                point = self.coordinates.write(chain.point, x + size * stride)
                evaluation = chain.read(point)
                proposed = chain.log_density(evaluation)
                if chain.accept(point, evaluation, proposed - current):
                    x, current = x + size * stride, proposed
