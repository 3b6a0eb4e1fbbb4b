"""Let a later call of ``pm.sample`` go on exactly where each chain of an earlier one ended.

PyMC returns nothing of a step but its statistics, and tells it nothing of its chain but a seed.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import numpy as np
from pymc.step_methods.compound import CompoundStep

_STATE = "state_of_chain"


class Resumable(CompoundStep):
    """A ``step=`` that begins empty, and holds the steps that PyMC assigns in the first call.

    `prepare` it for each call. Give each the same seed, and a callback that calls `note`.
    """

    methods: list[Any]

    def __init__(self, snapshots_of: Callable[[list[Any]], Any]) -> None:
        super().__init__([])
        self._snapshots_of = snapshots_of
        self._ends: dict[str, bytes] = {}  # The state of each chain, by its seed.

    def prepare(self, length: int) -> None:
        """For a call with so many draws in each chain, those of tuning included."""
        self._length, self._is_later = length, bool(self.methods)
        self._starts, self._ends = self._ends, {}

    def holding(self, steps: list[Any]) -> Self:
        super().__init__(steps)
        with suppress(Exception):  # A step that cannot be pickled can still serve one call.
            self._snapshots = self._snapshots_of(steps)
        return self

    def _start_chain(self, rng: np.random.Generator) -> None:
        self._seed, self._made = repr(rng.bit_generator.state), 0

    def set_rng(self, rng: Any) -> None:
        self._start_chain(rng)
        super().set_rng(rng)

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        self._start_chain(rng)
        super().setup_chain(rng, tune, draws)

    def step(self, point: Any) -> Any:
        if self._is_later and not self._made:
            if self._seed not in self._starts:
                raise RuntimeError("The state of a chain could not be kept.")
            self.methods, point = self._snapshots.open(self._starts.pop(self._seed))
        point, stats = super().step(point)
        self._made += 1
        if self._made == self._length:
            with suppress(Exception):
                stats[-1][_STATE] = {self._seed: self._snapshots.take((self.methods, point))}
        return point, stats

    def note(self, draw: Any) -> None:
        """Take a chain's state out of the statistics of its last draw."""
        self._ends.update(draw.stats[-1].pop(_STATE, {}))
