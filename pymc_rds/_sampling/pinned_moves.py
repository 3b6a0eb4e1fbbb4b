"""Update coefficients where evidence pins the graphs, so that jumps are refused.

The exchange algorithm then carries them. Its steps are short, so they are shaped by the Fisher
information. Directions that leave the priors' weights alone need no fresh graph at all.
"""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np

from ..evidence._enrolled import Counts
from .coefficient_moves import CoefficientMoves
from .count_moves import CountMoves
from .geometry import Geometry, precision, probe, slopes_and_curvature, tie_slopes
from .position import Evaluation, Point
from .proposals import GuidedWalk, Vector

_NEWTON_STEPS = 15  # The first tuning draws, which go straight toward the posterior.
_REWIRED = 0.98  # The share of the noise from distances in the tree that rewiring takes away.
_TINY = 1e-5  # The relative size of a finite difference.


class PinnedMoves(CoefficientMoves):
    """`CoefficientMoves` for graphs with evidence, whose own coefficients are among these."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._walks = [GuidedWalk(1.3, longest=20) for _ in range(self.coordinates.size)]
        self._measures: deque[tuple[Vector, Vector]] = deque(maxlen=8)
        self._tuned = 0
        self._counts: CountMoves | None = None
        parts = [part for g in self.graphs if g.spec.answers for part in g.spec.answers.parts]
        if len(self.graphs) == len(parts) == 1 and isinstance(parts[0], Counts):
            own = self.graphs[0], self.draws[0], self._rates, parts[0]
            self._counts = CountMoves(self._chain, self.coordinates, *own)

    def update(self, tune: bool) -> float:
        chain = self._chain
        if not self._measures:
            self._measure()
        self._tuned += tune
        if tune and self._tuned <= _NEWTON_STEPS:
            return float(self._newton_step())
        outcomes = []
        if chain.rng.random() < max(5 * self._far_rate, 0.01):  # Jumps need weak evidence.
            outcomes.append(self._jump(*self._proposals.independent(self._x, chain.rng), tune))
            if tune:
                self._far_rate += 0.2 * (outcomes[-1] - self._far_rate)
        if self.coordinates.discrete.any():  # A short step would round to none.
            outcomes.append(
                self._exchange(self._proposals.random_walk(self._x, 0, chain.rng)[0], tune)
            )
        outcomes += self._steps(tune)
        if tune:
            self._proposals.observe(self._x)
        return sum(outcomes) / len(outcomes)

    def _steps(self, tune: bool) -> list[bool]:
        """A step along each direction. The last, which the graphs hold most tightly, gets two."""
        directions = [*self._geometry.free.T, *self._geometry.weighed.T]
        outcomes = [self._step(k, direction, tune) for k, direction in enumerate(directions[:-1])]
        again = -1
        if self._counts and self._counts.moves_recall:
            # That move goes far along the last direction, and costs as much as three steps.
            if self._chain.rng.random() < 0.5:
                return [*outcomes, self._counts.move_recall(tune)]
            again = -min(len(directions), 2)
        for k in (-1, again):
            outcomes.append(self._step(k % len(directions), directions[k], tune))
        return outcomes

    def tune(self) -> None:
        super().tune()
        self._measure()

    def _step(self, k: int, direction: Vector, tune: bool) -> bool:
        walk = self._walks[k]
        y = self._moved(walk.step(self._chain.rng) * direction)
        # Watching a fresh graph has its cost, and the last direction changes the prior most.
        return walk.record(self._exchange(y, tune and k == len(self._walks) - 1), tune)

    def _moved(self, step: Vector) -> Vector:
        return self._x + np.where(self.coordinates.discrete, np.round(step), step)

    def _exchange_to(self, point: Point, evaluation: Evaluation, tune: bool) -> bool:
        if self._counts and self._needs_fresh_graphs(evaluation):
            return self._counts.exchange(point, evaluation, tune)
        return super()._exchange_to(point, evaluation, tune)

    def _measure(self) -> None:
        """Shape the proposals by the average of the last few measurements."""
        chain = self._chain
        probes = probe(chain, self.coordinates, self.graphs, _TINY)
        slopes = tie_slopes(probes, self.graphs, self.draws)
        _, curvature = slopes_and_curvature(chain, self.coordinates, self.graphs)
        information = slopes @ slopes.T
        if self._counts:
            denser = np.linalg.solve(precision(information, curvature), slopes.sum(axis=1))
            self._counts.tune(probes, denser)
            summed = probes.slopes(self._counts.tie_weights)
            information += _REWIRED * (summed @ summed.T - information)
        self._measures.append((information, curvature))
        means = (np.mean(each, axis=0) for each in zip(*self._measures, strict=True))
        self._geometry = Geometry.of(*means)

    def _newton_step(self) -> bool:
        """A step of stochastic EM. It is no draw from the posterior, and so is for tuning only."""
        chain = self._chain
        if self._tuned <= 2:  # The graphs have not seen the evidence yet.
            return False
        probes = probe(chain, self.coordinates, self.graphs, _TINY)
        gradient, curvature = slopes_and_curvature(chain, self.coordinates, self.graphs)
        own = tie_slopes(probes, self.graphs, self.draws)
        for graph, draws in zip(self.graphs, self.draws, strict=True):
            graph.save()
            graph.use(chain.evaluation.coefs[graph.index])
            draws.draw(tune=False)
        fresh = tie_slopes(probes, self.graphs, self.draws)
        for graph in self.graphs:
            graph.restore()
        information = (own @ own.T + fresh @ fresh.T) / 2
        covariance = np.linalg.inv(precision(information, curvature))
        step = covariance @ (gradient + own.sum(axis=1) - fresh.sum(axis=1))
        if self._tuned <= _NEWTON_STEPS // 2:  # The evidence's own coefficients wait for these.
            step *= information.any(axis=0)
        step /= max(1, np.max(abs(step) * _TINY / np.maximum(probes.steps, _TINY)))
        step += np.linalg.cholesky(covariance) @ chain.rng.standard_normal(len(step))
        found = self._read(self._moved(step))
        is_moved = found is not None and math.isfinite(chain.log_density(found[1]))
        if found and is_moved:
            chain.point, chain.evaluation = found
        if self._tuned == _NEWTON_STEPS:
            self._measures.clear()
        return is_moved
