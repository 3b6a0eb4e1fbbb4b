"""How many paths of NUTS a draw gets, where there is evidence."""

from __future__ import annotations

import numpy as np

from ..._terms.jit import Floats

_MANY_PEOPLE = 200  # From here on, a path costs more than all the rest of a draw.
# The share of an independent draw that one draw should then be worth. Much more than the slowest
# variable of the rates gets would be wasted.
_LEAST_WORTH, _MOST_WORTH, _LEAD = 0.4, 0.6, 1.3
_FEWEST_PATHS, _MOST_PATHS = 1, 2  # In one draw, on average.
_IN_TUNING = 2
_ENOUGH_TUNING = 200  # Later tuning has little to learn, so only one draw in three has paths.


def _steps_to_forget(visited: tuple[Floats, ...]) -> float:
    """At a lag-one autocorrelation r, (1 + r) / (1 - r) steps give an independent draw."""
    jumps = (np.diff(visited, axis=0) ** 2).mean(axis=0) + 1e-300
    return float((4 * np.var(visited, axis=0) / jumps - 1).max(initial=1))


class PathBudget:
    """Two paths for each draw in a small study. In a large one, tuning may find that fewer do."""

    def __init__(self, people: int) -> None:
        self.is_costly = people >= _MANY_PEOPLE
        self._visited: list[tuple[Floats, Floats]] = []
        self._per_draw: float = _MOST_PATHS
        self._owed = 0.0  # The fraction of a path that earlier draws left over.

    def paths_at(self, draw: int, tune: bool) -> int:
        """The whole number of paths that are due at this draw."""
        if tune and self.is_costly:
            return _IN_TUNING * (draw <= _ENOUGH_TUNING or draw % 3 == 0)
        paths, self._owed = divmod(self._owed + self._per_draw, 1)
        return int(paths)

    def observe(self, x: Floats, rates: Floats) -> None:
        """Take note of where a draw of tuning left the chain."""
        self._visited.append((x, rates))

    def tune(self) -> None:
        if self.is_costly and len(visited := self._visited[len(self._visited) // 4 :]) > 10:
            paths, draws = map(_steps_to_forget, zip(*visited, strict=True))
            worth = min(max(_LEAD / draws, _LEAST_WORTH), _MOST_WORTH)
            self._per_draw = min(max(worth * paths * _IN_TUNING, _FEWEST_PATHS), _MOST_PATHS)
