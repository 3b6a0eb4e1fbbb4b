"""The pooled likelihood as a function of a hazard's coefficients alone."""

from __future__ import annotations

import numpy as np

from ..._study.likelihood import Ties
from ..._study.study import Study
from ..._terms.jit import Floats
from ...hazards._design import TermDesign
from ..graphs.pooled import PooledLikelihood
from ..kernels.willingness import NODES, Recruiters, lowest_nodes, redraw, sum_out


class Collapsed:
    """One study's times, with each person's willingness summed out if the hazard has one.

    A *head* is the design's vector without people's log factors.
    """

    def __init__(self, study: Study, design: TermDesign) -> None:
        self._design, self._likelihood = design, PooledLikelihood(study, design)
        self._order = np.argsort(self._likelihood.sources, kind="stable")
        self._sources = self._likelihood.sources[self._order]
        self._recruitments = np.append(0, np.cumsum(study.n_recruits))
        self._sd = next((p.place.start for p in design.pieces if p.effect.has_scores), None)
        self._chances = np.zeros((study.n, 1 if self._sd is None else NODES))
        self._gradient, self._scratch = np.zeros((2, len(design.grid.first))), np.zeros((2, NODES))

    def condition(self, ties: Ties, scores: Floats | None) -> None:
        """Take on a graph, and the blocks of people's scores."""
        likelihood = self._likelihood
        likelihood.load(ties)
        self._people = Recruiters(
            likelihood.grid.offsets,
            likelihood.exposures(),
            self._recruitments,
            self._sources,
            likelihood.counts().take(self._order, axis=1),
            np.zeros(len(self._chances)) if scores is None else lowest_nodes(scores),
            self._chances,
        )

    def __call__(self, head: Floats) -> tuple[float, Floats]:
        """The log likelihood and its gradient."""
        vector = np.zeros(self._design.size)
        vector[: len(head)] = head
        self._at = self._design.rates(vector), 0.0 if self._sd is None else head[self._sd]
        total, slope = sum_out(self._people, *self._at, self._gradient, self._scratch)
        gradient = self._design.pull_back(vector, self._gradient)[: len(head)]
        if self._sd is not None:
            gradient[self._sd] = slope
        return (total if head[0] > 0 else -np.inf), gradient

    def scores(self, rng: np.random.Generator) -> Floats:
        """New scores, given the head of the last call."""
        scores = np.empty(len(self._chances))
        redraw(self._people, *self._at, scores, np.array([rng.bit_generator.random_raw()], "u8"))
        return scores
