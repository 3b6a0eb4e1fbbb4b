"""Straighten a posterior that lies along a curved ridge, as that of recall and closeness does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._terms.jit import Floats

_FEWEST_DRAWS = 70  # And five for each unknown. Fewer would show a bend where there is none.
_FEWEST_VALUES = 10  # A parabola through two would not leave t alone.


class Ridge(NamedTuple):
    """A straight point z stands for ``z + bend * t**2``, where ``t = z @ along - middle``.

    The bend leaves t alone, so the map keeps volumes and needs no Jacobian. Points may be rows.
    """

    along: Floats
    middle: float
    bend: Floats

    @classmethod
    def none(cls, size: int) -> Ridge:
        return cls(np.zeros(size), 0.0, np.zeros(size))

    @classmethod
    def of(cls, draws: Floats) -> Ridge:
        """The parabola of least squares, over the first principal component of some draws."""
        size = draws.shape[1]
        is_stuck = any(len(set(column)) < _FEWEST_VALUES for column in draws.T)
        if is_stuck or size < 2 or len(draws) < max(_FEWEST_DRAWS, 5 * size):
            return cls.none(size)
        along = np.linalg.eigh(np.corrcoef(draws.T))[1][:, -1] / draws.std(axis=0)
        t = draws @ along
        return cls(along, t.mean(), np.polyfit(t - t.mean(), draws, 2)[0])

    def _t(self, points: Floats) -> Floats:
        return (points @ self.along - self.middle)[..., None]

    def bent(self, points: Floats) -> Floats:
        return points + self.bend * self._t(points) ** 2

    def straight(self, points: Floats) -> Floats:
        return points - self.bend * self._t(points) ** 2

    def straight_gradient(self, points: Floats, gradients: Floats) -> Floats:
        return gradients + 2 * self._t(points) * (gradients @ self.bend)[..., None] * self.along
