"""The state that the moves of one chain share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._terms.jit import Floats
from .graph_moves import GraphMoves
from .position import Coordinates, Evaluation, Point, Position


class Probes(NamedTuple):
    """Central differences. They only shape proposals, so a missing value is taken as 0."""

    steps: Floats
    centre: Evaluation
    sides: list[list[Evaluation]]

    @np.errstate(all="ignore")
    def slopes(self, function: Callable[[Evaluation], Floats | float]) -> Floats:
        """The derivatives of a function of an evaluation, a row for each coordinate."""
        rises = np.array([np.subtract(function(up), function(down)) for up, down in self.sides])
        return np.nan_to_num(rises.T / (2 * self.steps), nan=0, posinf=0, neginf=0).T

    @np.errstate(all="ignore")
    def curvature(self, function: Callable[[Evaluation], float]) -> Floats:
        """Minus the second derivative along each coordinate."""
        bends = [2 * function(self.centre) - sum(map(function, two)) for two in self.sides]
        return np.nan_to_num(np.array(bends) / self.steps**2, nan=0, posinf=0, neginf=0)


class Chain(Position):
    """A position, and the graphs.

    The graphs live in their walkers. The point's copy is kept fresh only where ``rest`` reads it.
    """

    def __init__(
        self,
        read: Callable[[Point], Evaluation],
        graphs: list[GraphMoves],
        rng: np.random.Generator,
    ) -> None:
        super().__init__(read, rng)
        self.graphs = graphs

    def log_density(self, evaluation: Evaluation) -> float:
        """The log density with the walkers' graphs, leaving out their priors."""
        total = evaluation.rest
        for graph, rate in zip(self.graphs, evaluation.rates, strict=True):
            total += graph.times.log_likelihood(rate) + graph.answers_log_likelihood(evaluation)
        return total

    def log_rates(self, evaluation: Evaluation) -> Floats:
        """The log rates at the recruitments of all graphs, end to end."""
        pairs = zip(self.graphs, evaluation.rates, strict=True)
        return np.concatenate([graph.times.log_rates(rate) for graph, rate in pairs])

    def log_levels(self) -> Floats:
        """What the walkers' graphs add to the log hazards there."""
        return np.concatenate([graph.times.log_levels() for graph in self.graphs])

    def probe(
        self, coordinates: Coordinates, steps: Floats, graphs: Sequence[GraphMoves] = ()
    ) -> Probes:
        """Evaluate the model a step to each side along each coordinate, where graphs allow it."""
        x, sides = coordinates.read(self.point), []
        for shift in np.diag(steps):
            two = [self.read(coordinates.write(self.point, y)) for y in (x + shift, x - shift)]
            is_allowed = all(g.spec.allows(side.coefs[g.index]) for g in graphs for side in two)
            sides.append(two if is_allowed else [self.evaluation] * 2)
        return Probes(steps, self.evaluation, sides)

    def derivatives(self, coordinates: Coordinates) -> tuple[Floats, Floats]:
        """The curvature of ``-rest``, and the slopes of the log rates."""
        steps = 1e-3 * np.maximum(abs(coordinates.read(self.point)), 0.01)
        probes, is_real = self.probe(coordinates, steps), ~coordinates.discrete
        slopes = probes.slopes(self.log_rates).reshape(len(steps), len(self.log_levels()))
        return probes.curvature(lambda at: at.rest).clip(0) * is_real, slopes.T * is_real
