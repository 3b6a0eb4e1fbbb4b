"""Turn a model into the plan that a chain follows."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, cast

import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError

from .._inference.graphs.evidence import JointEvidence
from .._inference.graphs.outcome import Outcome
from .._inference.graphs.walker import Walker
from .._inference.sampling.choice import sampler_for
from .._inference.sampling.graph_moves import GraphSpec
from .._inference.sampling.guided_moves import GuidedMoves
from .._inference.sampling.outcome_moves import OutcomeMoves
from .._inference.sampling.position import LONG, Coordinates, Evaluation, Point
from .._inference.sampling.sampler import Family, Plan
from .._inference.sampling.times import NoTimes, OneRate, PooledRates, Times, VaryingRates
from .car import car_constants
from .evidence_potential import answers_in, evidence_on
from .outcomes import read_outcome
from .stand_in import Linearised, StandInNUTS
from .structure import Structure, compile_on, is_a, rate_of
from .varying import VaryingTimesRV

_LARGEST_RATE_VARIABLE = 32  # A larger one, such as a field or a forest, is left to its own step.
_LARGEST_DRAGGED = 16  # The same for an outcome model's.
_UNGUIDED = (
    "{names} will move by short random steps, which mix slowly if they are many. Beside evidence, "
    "NUTS can propose the unknowns of Pairs if they are continuous, the prior has "
    "priors.ReportedDegrees, the evidence is counts or codes, and nothing else reads the graph."
)


class _Reader:
    """One compiled function that gives a whole `Evaluation`."""

    def __init__(
        self,
        structure: Structure,
        rest: Any,
        rates: list[Any],
        sizes: list[int],
        coefs: list[Any],
        outcomes: Sequence[tuple[Any, int]],
        options: Any,
    ) -> None:
        parts = [pt.cast(pt.atleast_1d(part), "float64") for part in (rest, *rates, *coefs)]
        parts += [numbers for numbers, _ in outcomes]
        self._function, self._names = compile_on(structure, pt.concatenate(parts), **options)
        bounds = pairwise(accumulate([0, 1, *sizes, *(size for _, size in outcomes)]))
        _, *places = (slice(*pair) for pair in bounds)
        self._rates = [
            at if rate.ndim else at.start for rate, at in zip(rates, places, strict=False)
        ]
        self._coefs, self._outcomes = places[len(rates) : 2 * len(rates)], places[2 * len(rates) :]

    def __call__(self, point: Point) -> Evaluation:
        numbers = self._function(*[point[name] for name in self._names]).copy()
        rates = [numbers[at] if isinstance(at, slice) else numbers.item(at) for at in self._rates]
        coefs = [x.tolist() if len(x := numbers[at]) < LONG else x for at in self._coefs]
        return Evaluation(numbers.item(0), rates, coefs, [numbers[at] for at in self._outcomes])


def _spec(
    graph: Any, times: Any, has_rest: bool, answers: JointEvidence | None, outcome: Outcome | None
) -> GraphSpec:
    """Complete a graph's regime, and give it the likelihood of the times that this names."""
    space, likelihood = graph.owner.op.latent.space, cast(Callable[[Walker], Times], NoTimes)
    regime = space.regime
    if times is not None and not is_a(times, VaryingTimesRV):
        regime, likelihood = regime.with_one_rate(), OneRate
    elif times is not None:
        design = times.owner.op.times.design
        regime = regime.with_varying_rates(design.is_pooled)
        likelihood = partial(VaryingRates, grid=design.grid, rates_of=design.rates)
        if regime.times == "pooled":
            likelihood = partial(PooledRates, design=design)
    regime = regime.with_evidence(term._kind for term in (answers.terms if answers else ()))
    return GraphSpec(graph.name, space, regime, likelihood, has_rest, answers, outcome)


def make_plan(
    structure: Structure,
    wanted: list[Any],
    point: Point,
    options: dict[str, Any],
    target_accept: float | None = None,
) -> tuple[Plan, list[Any]]:
    """The plan for some value variables, and all the variables that it samples.

    A graph brings its coefficients with it, and they bring every other graph that uses them.
    """
    model, value_of = structure.model, structure.model.rvs_to_values
    all_families = structure.families()
    families = [
        (graphs, coefficients)
        for graphs, coefficients in all_families
        if set(wanted) & {*coefficients, *(value_of[graph] for graph in graphs)}
    ]
    graphs = [graph for members, _ in families for graph in members]
    own = [value_of[graph] for graph in graphs] + [v for _, values in families for v in values]
    if strangers := [model.values_to_rvs[value].name for value in wanted if value not in own]:
        raise ValueError(
            f"EdgeToggle samples a LatentGraph and its prior's coefficients, not {strangers}."
        )
    if not graphs:
        raise ValueError("EdgeToggle needs a model with a LatentGraph.")

    times = [structure.main_times(graph) for graph in graphs]
    rates = [pt.ones(()) if rv is None else structure.valued(rate_of(rv)) for rv in times]
    sizes = [
        rv.owner.op.times.design.size if rate.ndim else 1
        for rv, rate in zip(times, rates, strict=True)
    ]
    coefficients = {value for _, values in all_families for value in values}
    evidence = {graph: evidence_on(model, graph) for graph in graphs}
    constants, replaced = car_constants(structure, point)
    compiled = {*graphs, *times}.union(replaced, *evidence.values())
    outcomes, numbers = zip(
        *(read_outcome(structure, graph, compiled, point) for graph in graphs), strict=True
    )
    behind_outcomes = structure.inputs(vector for vector, _ in numbers)

    def can_be_moved(value: Any, most: int) -> bool:
        is_small = value.dtype.startswith("float") and point[value.name].size <= most
        return is_small and value not in coefficients

    # A rate is carried after a move's graph is known, too late for an outcome to see it.
    helped = [
        value
        for value in structure.inputs(rates)
        if can_be_moved(value, _LARGEST_RATE_VARIABLE) and value not in behind_outcomes
    ]
    dragged = [value for value in behind_outcomes if can_be_moved(value, _LARGEST_DRAGGED)]
    used = structure.factors_using(own + helped + dragged)
    others = [owner for owner in used if owner not in compiled]
    rest = sum(constants, structure.total(others))
    read_by_rest = structure.inputs([rest])
    specs = [
        _spec(graph, rv, value_of[graph] in read_by_rest, answers_in(evidence[graph]), outcome)
        for graph, rv, outcome in zip(graphs, times, outcomes, strict=True)
    ]
    sizes += [spec.size for spec in specs]

    def family_of(members: list[Any], values: list[Any]) -> Family:
        places, names = [graphs.index(graph) for graph in members], [value.name for value in values]
        own_specs, coordinates = [specs[k] for k in places], Coordinates(names, point)
        if sampler_for(own_specs, coordinates, has_gradient=True) is GuidedMoves:
            left_out = set(structure.factors_using(value_of[graph] for graph in structure.graphs))
            inputs = [structure.coefs(graph) for graph in members if evidence[graph]]
            with suppress(NotImplementedError, NullTypeGradError):  # An operation has no gradient.
                stand_in = Linearised(structure, values, left_out, inputs, point, options)
                steps: Any = {
                    "accept": target_accept,
                    "is_wary": bool(inputs) and not target_accept,
                }
                guide = StandInNUTS(values, stand_in, model=model, point=point, **steps)
                return Family(places, names, partial(GuidedMoves, guide=guide))
        if any(spec.answers and spec.space.expressions for spec in own_specs):
            warnings.warn(_UNGUIDED.format(names=names), RuntimeWarning, stacklevel=2)
        sampler: Any = sampler_for(own_specs, coordinates, has_gradient=False)
        if sampler is OutcomeMoves:
            theirs = structure.inputs(numbers[k][0] for k in places)
            sampler = partial(sampler, names=[value.name for value in dragged if value in theirs])
        return Family(places, names, sampler)

    plan = Plan(
        read=_Reader(
            structure, rest, rates, sizes, [structure.coefs(g) for g in graphs], numbers, options
        ),
        specs=specs,
        families=[family_of(members, values) for members, values in families if values],
        rate_names=[value.name for value in helped],
        moves=None,
        prior_sweeps=None,
    )
    return plan, own
