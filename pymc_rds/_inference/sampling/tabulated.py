"""Propose up to three coefficients from a table of their approximate posterior."""

from __future__ import annotations

import math

import numpy as np

from .proposals import Vector
from .unknowns import Unknowns

CELLS = {1: 48, 2: 20, 3: 9}  # Along each axis, by the number of axes.
_EVEN = 0.04  # The share of proposals that ignore the table, so that no error in it traps a chain.
_KNOTS = 8
_LARGEST_GAIN = 10


def _quantile(u: Vector) -> Vector:
    """That of Student's t with 2 degrees of freedom, whose density is ``(2 + z**2) ** -1.5``."""
    return (2 * u - 1) / np.sqrt(2 * u * (1 - u))


def _log_t(z: Vector) -> Vector:
    return -1.5 * np.log(2 + z**2).sum(axis=-1)


class Tabulated:
    """The approximation is ``p(x) * exp(g(slopes @ x))``, where p has all that uses no graph.

    ``slopes @ x`` predicts the log number of ties, and g what the times say of that. Tuning fits g
    to the jumps so far, as a broken line that is level beyond its ends. The table's cells are
    equally likely under independent t distributions, which also give the point within a cell.
    """

    def __init__(self, unknowns: Unknowns, centre: Vector, root: Vector) -> None:
        self._unknowns, size = unknowns, unknowns.coordinates.size
        self._side, self._shape = CELLS[size], (CELLS[size],) * size
        self._cells = np.indices(self._shape).reshape(size, -1).T
        self._slopes, (self._knots, self._heights) = np.zeros(size), np.zeros((2, 1))
        self._jumps: list[tuple[Vector, Vector, float, int]] = []
        self.tune(centre, root)

    def _log_p(self, x: Vector) -> float:
        found = self._unknowns.read(x)
        return found[1].rest if found else -math.inf

    def _log_proposal(self, x: Vector) -> float:
        z = self._inverse @ (x - self._centre)
        cell = np.minimum((1 + z / np.sqrt(2 + z**2)) / 2 * self._side, self._side - 1).astype(int)
        return math.log(self._chances[tuple(cell)]) + float(_log_t(z))

    def jump(self, tune: bool) -> bool:
        """Try a draw from the table, with fresh graphs."""
        unknowns, rng = self._unknowns, self._unknowns.chain.rng
        x, cell = unknowns.x, self._cells[self._passed.searchsorted(rng.random())]
        y = self._centre + self._root @ _quantile((cell + rng.random(len(x))) / self._side)
        log_ratio = self._log_proposal(x) - self._log_proposal(y)
        explained = log_ratio + self._log_p(y) - self._log_p(x) if tune else 0
        accepted = unknowns.jump(y, log_ratio, tune)
        whole, ties = unknowns.last_jump
        if tune and math.isfinite(whole - explained):
            self._jumps.append((x, y, whole - explained, ties))
        return accepted

    def tune(self, centre: Vector, root: Vector) -> None:
        """Fill the table, around a centre and along the columns of ``root``."""
        self._fit_times()
        self._centre, self._root, self._inverse = centre, root, np.linalg.inv(root)
        z = _quantile((self._cells + 0.5) / self._side)
        points = centre + z @ root.T
        logs = np.interp(points @ self._slopes, self._knots, self._heights) - _log_t(z)
        with np.errstate(all="ignore"):
            logs = np.nan_to_num(logs + list(map(self._log_p, points)), nan=-1e300, posinf=-1e300)
        chances = np.exp(logs - logs.max())
        chances = (1 - _EVEN) * chances / chances.sum() + _EVEN / len(chances)
        self._chances, self._passed = chances.reshape(self._shape), chances.cumsum()[:-1]

    def _fit_times(self) -> None:
        if len(jumps := self._jumps[len(self._jumps) // 5 :]) < 2 * _KNOTS:
            return
        starts, ends, gains, ties = map(np.array, zip(*jumps, strict=True))
        middle = np.median(ends, axis=0)
        # Far proposals would decide the slopes, although the ties level off there.
        weights = 1 / (1 + (((ends - middle) @ self._inverse.T) ** 2).sum(axis=1))
        rows = np.column_stack([weights, (ends - middle) * weights[:, None]])
        self._slopes = np.linalg.lstsq(rows, np.log1p(ties) * weights)[0][1:]
        self._knots = np.quantile(ends @ self._slopes, np.linspace(0, 1, _KNOTS))
        before, after = (
            np.array([np.interp(x @ self._slopes, self._knots, one) for one in np.eye(_KNOTS)]).T
            for x in (starts, ends)
        )
        # An imagined jump between each two neighbouring knots gained nothing.
        rises = np.vstack([after - before, np.diff(np.eye(_KNOTS), axis=0)])
        gains = np.append(gains.clip(-_LARGEST_GAIN, _LARGEST_GAIN), np.zeros(_KNOTS - 1))
        self._heights = np.linalg.lstsq(rises, gains)[0]
