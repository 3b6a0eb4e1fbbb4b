"""Propose a few coefficients from a density that is fitted to the tuning draws."""

from __future__ import annotations

from .proposals import Scale
from .tabulated import CELLS, Tabulated
from .unknowns import Unknowns

_EARLY = 150  # Without a table, so many tuning draws move twice, and so learn the tails sooner.


class CoefficientMoves:
    """Far and near jumps, and exchanges where other data hold the graphs."""

    def __init__(self, unknowns: Unknowns) -> None:
        self._unknowns, self._proposals = unknowns, unknowns.untuned_proposals()
        self._jump_scale, self._exchange_scale = Scale(1, least=0.2), Scale(0.1, least=0.001)
        self._far_rate = self._near_rate = 0.3  # Running shares accepted.
        self._has_rest = any(graph.spec.has_rest for graph in unknowns.graphs)
        self._has_whole = bool(unknowns.coordinates.discrete.any())
        self._table: Tabulated | None = None
        if unknowns.coordinates.size in CELLS and not (self._has_rest or self._has_whole):
            self._table = Tabulated(unknowns, *self._proposals.frame)
        self._tuned = self._tabulated = 0

    def update(self, tune: bool) -> float:
        self._tuned += tune
        if tune and self._tuned <= _EARLY and not self._table:
            self._update(tune)
        return self._update(tune)

    def _update(self, tune: bool) -> float:
        unknowns, proposals, rng = self._unknowns, self._proposals, self._unknowns.chain.rng
        if self._table:
            far = self._table.jump(tune)
        else:
            far = unknowns.jump(*proposals.independent(unknowns.x, rng), tune)
        outcomes = [far]
        # Small steps matter where far ones fail, or cannot move a whole number.
        if (
            self._far_rate < 0.45
            or self._has_whole
            or rng.random() < (0.03 if self._table else 0.1)
        ):
            near = unknowns.jump(
                *proposals.random_walk(unknowns.x, self._jump_scale.value, rng), tune
            )
            outcomes.append(near)
            if tune:
                self._jump_scale.tune(near)
                self._near_rate += 0.02 * (near - self._near_rate)
        if self._has_rest or self._near_rate < 0.1:
            y, _ = proposals.random_walk(unknowns.x, self._exchange_scale.value, rng)
            outcomes.append(unknowns.exchange(y, tune))
            if tune:
                self._exchange_scale.tune(outcomes[-1])
        if tune:
            self._far_rate += 0.02 * (far - self._far_rate)
            proposals.observe(unknowns.x, unknowns.n_ties)
        return sum(outcomes) / len(outcomes)

    def tune(self) -> None:
        self._proposals.learn()
        if self._table and self._tuned >= 1.3 * self._tabulated:  # Later ones change ever less.
            self._table.tune(*self._proposals.frame)
            self._tabulated = self._tuned
