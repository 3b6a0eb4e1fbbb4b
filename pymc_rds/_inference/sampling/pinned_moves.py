"""Update coefficients where evidence pins the graphs, so that jumps are refused.

The exchange algorithm then carries them. Its steps are short, so they are shaped by the Fisher
information. Directions that leave the priors' weights alone need no fresh graph at all.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from .geometry import Geometry, precision, probe, slopes_and_curvature, tie_slopes
from .proposals import PersistentWalk, Vector
from .unknowns import Unknowns

_NEWTON_STEPS = 15  # The first tuning draws, which go straight toward the posterior.
_TINY = 1e-5  # The relative size of a finite difference.


class PinnedMoves:
    """For graphs with evidence, whose own coefficients are among the unknowns."""

    def __init__(self, unknowns: Unknowns) -> None:
        self._unknowns, self._proposals = unknowns, unknowns.untuned_proposals()
        self._walks = [PersistentWalk(1.3, longest=20) for _ in range(unknowns.coordinates.size)]
        self._measures: deque[tuple[Vector, Vector]] = deque(maxlen=8)
        self._jump_rate = 0.3  # The running share of jumps accepted.
        self._tuned = 0

    def update(self, tune: bool) -> float:
        unknowns, proposals, rng = self._unknowns, self._proposals, self._unknowns.chain.rng
        if not self._measures:
            self._measure()
        self._tuned += tune
        if tune and self._tuned <= _NEWTON_STEPS:
            return float(self._newton_step())
        outcomes = []
        if rng.random() < max(5 * self._jump_rate, 0.01):  # Jumps need weak evidence.
            outcomes.append(unknowns.jump(*proposals.independent(unknowns.x, rng), tune))
            if tune:
                self._jump_rate += 0.2 * (outcomes[-1] - self._jump_rate)
        if unknowns.coordinates.discrete.any():  # A short step would round to none.
            outcomes.append(unknowns.exchange(proposals.random_walk(unknowns.x, 0, rng)[0], tune))
        # The last direction, which the graphs hold most tightly, gets two steps.
        directions = list(enumerate([*self._geometry.free.T, *self._geometry.weighed.T]))
        outcomes += [self._step(k, each, tune) for k, each in [*directions, directions[-1]]]
        if tune:
            proposals.observe(unknowns.x)
        return sum(outcomes) / len(outcomes)

    def _step(self, k: int, direction: Vector, tune: bool) -> bool:
        unknowns, walk = self._unknowns, self._walks[k]
        y = self._moved(walk.step(unknowns.chain.rng) * direction)
        # Watching a fresh graph has its cost, and the last direction changes the prior most.
        return walk.record(unknowns.exchange(y, tune and k == len(self._walks) - 1), tune)

    def _moved(self, step: Vector) -> Vector:
        unknowns = self._unknowns
        return unknowns.x + np.where(unknowns.coordinates.discrete, np.round(step), step)

    def tune(self) -> None:
        self._proposals.learn()
        self._measure()

    def _measure(self) -> None:
        """Shape the proposals by the average of the last few measurements."""
        unknowns = self._unknowns
        slopes = tie_slopes(probe(unknowns, _TINY), unknowns)
        _, curvature = slopes_and_curvature(unknowns)
        self._measures.append((slopes @ slopes.T, curvature))
        means = (np.mean(each, axis=0) for each in zip(*self._measures, strict=True))
        self._geometry = Geometry.of(*means)

    def _newton_step(self) -> bool:
        """A step of stochastic EM. It is no draw from the posterior, and so is for tuning only."""
        unknowns, chain = self._unknowns, self._unknowns.chain
        if self._tuned <= 2:  # The graphs have not seen the evidence yet.
            return False
        probes = probe(unknowns, _TINY)
        gradient, curvature = slopes_and_curvature(unknowns)
        own = tie_slopes(probes, unknowns)
        for graph, draws in zip(unknowns.graphs, unknowns.draws, strict=True):
            graph.save()
            graph.use(chain.evaluation.coefs[graph.index])
            draws.draw(tune=False)
        fresh = tie_slopes(probes, unknowns)
        for graph in unknowns.graphs:
            graph.restore()
        information = (own @ own.T + fresh @ fresh.T) / 2
        covariance = np.linalg.inv(precision(information, curvature))
        step = covariance @ (gradient + own.sum(axis=1) - fresh.sum(axis=1))
        if self._tuned <= _NEWTON_STEPS // 2:  # The evidence's own coefficients wait for these.
            step *= information.any(axis=0)
        step /= max(1, np.max(abs(step) * _TINY / np.maximum(probes.steps, _TINY)))
        step += np.linalg.cholesky(covariance) @ chain.rng.standard_normal(len(step))
        found = unknowns.read(self._moved(step))
        is_moved = found is not None and math.isfinite(chain.log_density(found[1]))
        if found and is_moved:
            chain.point, chain.evaluation = found
        if self._tuned == _NEWTON_STEPS:
            self._measures.clear()
        return is_moved
