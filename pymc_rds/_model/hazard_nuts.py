"""NUTS for a model with a pooled hazard."""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from .._inference.sampling.metric import Metric
from .._inference.sampling.position import Point
from .._inference.sampling.willingness import Collapsed
from .._terms.jit import Floats
from .compat.callers import model_being_assigned
from .compat.steps import Competence, NUTSOnFunction
from .stand_in import Linearised
from .structure import Structure, edge_list_of, is_a, rate_of
from .varying import VaryingTimesRV

_SPAN = 4


class _Study(NamedTuple):
    """A RecruitmentTimes whose likelihood the step works out by itself."""

    times: TensorVariable
    head: TensorVariable
    """The vector behind its rates, without people's log factors."""
    graph: str
    scores: TensorVariable | None
    """The value variable of the scores of `Willingness`."""
    likelihood: Collapsed


def _pooled_times(model: pm.Model) -> list[TensorVariable]:
    varying = (rv for rv in model.observed_RVs if is_a(rv, VaryingTimesRV))
    return [rv for rv in varying if rv.owner.op.times.design.is_pooled]


def _study_of(structure: Structure, rv: Any, values: list[TensorVariable]) -> _Study | None:
    """None unless the graph is free, and the scores are this step's and act on nothing else."""
    times, graph, model = rv.owner.op.times, edge_list_of(rv), structure.model
    if graph not in structure.graphs:
        return None
    design, vector, scores = times.design, structure.valued(rate_of(rv)), None
    if design.scores.start < design.size:
        *parts, factors = (part for part in vector.owner.inputs if part.ndim)
        vector = pt.concatenate(parts)
        own = set(structure.inputs([factors])) - set(structure.inputs([vector]))
        scores = next(iter(own), None)
        if scores not in values or {*structure.factors_using(own)} != {
            rv,
            model.values_to_rvs[scores],
        }:
            return None
    return _Study(rv, vector, graph.name, scores, Collapsed(times.latent.space.study, design))


class HazardNUTS(NUTSOnFunction):
    """NUTS with each person's willingness summed out, and a dense mass matrix.

    ``pm.sample()`` assigns it in place of ``pm.NUTS``, whose options and statistics it has. A path
    then takes about four steps, whatever the size of the study.
    """

    _last: tuple[bytes, Any]

    def __init__(
        self,
        vars: list[TensorVariable],
        *,
        model: pm.Model,
        initial_point: Point,
        compile_kwargs: dict[str, Any] | None = None,
        **options: Any,
    ) -> None:
        structure = Structure(model)
        found = (_study_of(structure, rv, vars) for rv in _pooled_times(model))
        studies = [study for study in found if study]
        summed = [study.scores for study in studies if study.scores is not None]
        if len(summed) == len(vars):  # NUTS needs something to move, so it keeps the scores.
            studies, summed = [], []
        moved = [value for value in vars if value not in summed]
        self._studies = [
            (study.likelihood, study.graph, getattr(study.scores, "name", None))
            for study in studies
        ]
        sizes = [study.times.owner.op.times.design.scores.start for study in studies]
        self._places = [slice(*pair) for pair in pairwise([0, *accumulate(sizes)])]

        ours, heads = {study.times for study in studies}, [study.head for study in studies]
        self._rest = Linearised(structure, moved, ours, heads, initial_point, compile_kwargs or {})
        self._coordinates = self._rest.coordinates
        self._slopes = np.zeros(sum(sizes))
        self._metric = Metric(self._coordinates.size, _SPAN)
        super().__init__(vars, self._coordinates.size, model, initial_point, **options)
        with np.errstate(all="ignore"):  # The kernels compile here, and so once for all chains.
            self._condition(initial_point)
            self._at(self._coordinates.read(initial_point))
            self._with_scores(dict(initial_point), np.random.default_rng(0))

    def reset(self, start: Any = None) -> None:
        super().reset(start)
        self._metric = Metric(self._coordinates.size, _SPAN)

    def _at(self, x: Floats) -> tuple[float, Floats]:
        """The last call is kept, since most paths end at it."""
        if (key := x.tobytes()) != self._last[0]:
            self._last = key, self._evaluated(x)
        return self._last[1]

    def _evaluated(self, x: Floats) -> tuple[float, Floats]:
        heads, total = self._rest.inputs(x), 0.0
        for (likelihood, _, _), place in zip(self._studies, self._places, strict=True):
            own, self._slopes[place] = likelihood(heads[place])
            total += own
        rest, gradient = self._rest.rest(x, self._slopes)
        return total + rest, gradient

    def log_density(self, position: Floats) -> tuple[float, Floats]:
        total, gradient = self._at(self._metric.point(position))
        return total, self._metric.white_gradient(gradient)

    def _condition(self, point: Point) -> None:
        self._rest.condition(point)
        for likelihood, graph, scores in self._studies:
            likelihood.condition(point[graph], scores and point[scores])
        self._last = b"", None

    def _with_scores(self, point: Point, rng: np.random.Generator) -> Point:
        for likelihood, _, scores in self._studies:
            if scores:
                point[scores] = likelihood.scores(rng).astype(point[scores].dtype)
        return point

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        self._condition(point)
        x = self._coordinates.read(point)
        with np.errstate(all="ignore"):  # A path may leave for rates that overflow, and is cut.
            white, stats = self.transition(self._metric.white(x))
        y = self._metric.point(white)
        gradient = self._at(y)[1]
        if self.tune:
            self._metric.observe(y, gradient)
        return self._with_scores(self._coordinates.write(point, y), self.rng), stats

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        model = model_being_assigned()
        if model is None or not _pooled_times(model):
            return Competence.INCOMPATIBLE
        return pm.NUTS.competence(var, has_grad)  # The first of equals is chosen.
