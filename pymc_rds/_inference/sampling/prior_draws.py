"""Draw graphs from the prior, and see that each draw has forgotten where it began."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._terms.jit import Floats
from ..graphs.walker import SWEEPS, Walker
from ..kernels.weights import Weights, weigh_each

_MOST_SWEEPS = 64 * SWEEPS
_LARGEST_DRIFT = 0.1  # Of the whole distance. A few percent at most are then left at the end.
_ALARM = 3.5  # Standard errors.


class PriorDraws:
    """Doubles its sweeps while the second half of a run still leads away from the start.

    It watches the number of ties, the exposure and each part of the log weight. If half a run is
    enough, they end no further from the start than they stood at half way.
    """

    def __init__(self, walker: Walker, sweeps: float | None) -> None:
        self._walker, self._is_fixed = walker, sweeps is not None
        self.sweeps = float(SWEEPS if sweeps is None else sweeps)
        self.lags = False
        self._scale = Walker(walker.space)
        self._distances: list[Any] = []

    def _parts(self, weights: Any) -> Any:
        """The parts of the log weight of the walker's graph."""
        self._scale.weights = weights
        return self._scale.load(self._walker.ties)

    def log_weight(self, weights: Weights) -> float:
        """The log weight of the walker's graph under any prior."""
        return float(self._parts(weights).sum())

    def tie_weights(self, weights: Weights) -> Floats:
        """The log weight that each of the walker's ties adds to those before it."""
        ties = self._walker.ties.copy()
        each = np.empty(len(ties))
        self._scale.clear()
        weigh_each(self._scale.graph, weights, ties, np.empty(2 + len(weights.coefs)), each)
        return each

    def draw(self, tune: bool) -> None:
        """Replace the walker's graph."""
        walker, seen = self._walker, []

        def watch() -> None:
            parts = self._parts(walker.weights)
            seen.append(np.array([walker.n_ties, walker.measure()[0], *parts]))

        walker.draw_from_prior(self.sweeps, watch if tune else None)
        if tune:
            self._distances.append(abs(np.array(seen[1:]) - seen[0]))

    def tune(self) -> None:
        """A sign test, on all the runs of the present length."""
        if self._distances:
            half, end = np.array(self._distances).swapaxes(0, 1)
            signs = np.sign(end - half) * ~np.isclose(end, half, rtol=1e-9)
            is_real = signs.sum(axis=0) > _ALARM * abs(signs).sum(axis=0) ** 0.5
            is_large = half.sum(axis=0) < (1 - _LARGEST_DRIFT) * end.sum(axis=0)
            self.lags = bool((is_real & is_large).any())
        if self.lags and not self._is_fixed and self.sweeps < _MOST_SWEEPS:
            self.sweeps, self.lags, self._distances = 2 * self.sweeps, False, []
