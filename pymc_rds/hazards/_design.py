"""From the vector that a model gives to the rate in each episode."""

from __future__ import annotations

from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._kernels.jit import Floats, compiled
from .._study.grid import Grid, grid_of
from .._study.pace import Cuts
from .._study.study import Study
from ._term import Hazard


class Design:
    """The vector holds the rates themselves, one for each person or each row of a table."""

    def __init__(self, grid: Grid, size: int) -> None:
        self.grid, self.size = grid, size

    def rates(self, vector: Floats) -> Floats:
        """The rate in each of the grid's episodes."""
        return vector[self.grid.rows]

    def pull_back(self, vector: Floats, rates: Floats, gradient: Floats) -> Floats:
        """Turn a gradient in the rates into one in the vector."""
        return np.bincount(self.grid.rows, gradient, self.size)


class TermDesign(Design):
    """The vector holds the overall rate, each term's coefficients, and each person's log factor.

    The last are there only with `Willingness`. A rate is a product of one factor from each term's
    table of levels, so that few exponentials are taken.
    """

    def __init__(self, study: Study, hazard: Hazard) -> None:
        if not isinstance(hazard, Hazard):
            raise TypeError(
                f"hazard must be a sum of terms such as hazards.flexible(), not {hazard!r}."
            )
        self.terms = hazard.terms
        self.effects = effects = [term._effect(study) for term in self.terms]
        if (scores := sum(effect.has_scores for effect in effects)) > 1:
            raise ValueError("The hazard has Willingness twice; flexible() holds it. Remove one.")
        episodes = study.episodes(*Cuts.of([effect.cuts for effect in effects]))
        grid = grid_of(study, episodes)
        bounds = list(accumulate([1, *(effect.basis.shape[1] for effect in effects)]))
        super().__init__(grid, bounds[-1] + scores * study.n)
        self.parts = [slice(*pair) for pair in pairwise(bounds)]
        self.scores = slice(bounds[-1], self.size)

        # Table 0 has a level for each person, and serves every term that is constant in time.
        tables, levels, closed = [np.zeros((study.n, bounds[-1]))], [grid.people], []
        self.bases = []
        for effect, part in zip(effects, self.parts, strict=True):
            own, first = levels[0], sum(map(len, tables))
            if effect.levels is not None:
                own = np.asarray(effect.levels(episodes))[grid.rows]
                tables.append(np.zeros((len(effect.basis), bounds[-1])))
                levels.append(first + own)
                closed += [first + level for level in effect.closed]
            centre = effect.basis[own[grid.sources[~study.is_seed]]].mean(axis=0)
            self.bases.append(effect.basis - effect.centred * centre)
            tables[0 if effect.levels is None else -1][:, part] = self.bases[-1]
        table = sparse.csr_array(np.vstack(tables))
        people = sparse.eye_array(table.shape[0], scores * study.n)
        self._table = sparse.hstack([table, people], format="csr")
        self._transposed = self._table.T.tocsr()
        self._levels = np.column_stack(levels).astype(np.int32)
        self._closed = np.array(closed, int)

    def rates(self, vector: Floats) -> Floats:
        factors, rates = np.exp(np.minimum(self._table @ vector, 700)), np.empty(len(self._levels))
        factors[self._closed] = 0
        _multiply(vector[0], factors, self._levels, rates)
        return rates

    def pull_back(self, vector: Floats, rates: Floats, gradient: Floats) -> Floats:
        by_level = np.zeros(self._table.shape[0])
        total = _gather(rates, gradient, self._levels, by_level)
        found = self._transposed @ by_level
        found[0] = total / vector[0] if vector[0] else np.nan
        return found


@compiled
def _multiply(overall: float, factors: Floats, levels: NDArray[np.int32], rates: Floats) -> None:
    for episode in range(len(rates)):
        rate = overall
        for table in range(levels.shape[1]):
            rate *= factors[levels[episode, table]]
        rates[episode] = rate


@compiled
def _gather(rates: Floats, gradient: Floats, levels: NDArray[np.int32], by_level: Floats) -> float:
    total = 0.0
    for episode in range(len(rates)):
        slope = rates[episode] * gradient[episode]
        total += slope
        for table in range(levels.shape[1]):
            by_level[levels[episode, table]] += slope
    return total
