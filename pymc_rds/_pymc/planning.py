"""Turn a model into the plan that a chain follows."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import pytensor.tensor as pt

from .._graphs.walker import Walker
from .._sampling.graph_moves import Role
from .._sampling.position import Point, Reading
from .._sampling.sampler import Plan
from .._sampling.times import NoTimes, OneRate, PooledRates, VaryingRates
from .evidence_potential import answers_in, evidence_on
from .structure import Structure, compile_on, is_a, rate_of
from .varying import VaryingTimesRV

_LARGEST_RATE_VARIABLE = 32  # A larger one, such as a field or a forest, is left to its own step.


class _Reader:
    """One compiled function that gives a whole `Reading`."""

    def __init__(
        self,
        structure: Structure,
        rest: Any,
        rates: list[Any],
        sizes: list[int],
        coefs: list[Any],
        options: Any,
    ) -> None:
        parts = [pt.cast(pt.atleast_1d(part), "float64") for part in (rest, *rates, *coefs)]
        self._function, self._names = compile_on(structure, pt.concatenate(parts), **options)
        bounds = pairwise(accumulate([0, 1, *sizes, *map(pt.get_vector_length, coefs)]))
        _, *places = (slice(*pair) for pair in bounds)
        self._rates = [
            at if rate.ndim else at.start for rate, at in zip(rates, places, strict=False)
        ]
        self._coefs = places[len(rates) :]

    def __call__(self, point: Point) -> Reading:
        numbers = self._function(*[point[name] for name in self._names]).copy()
        rates = [numbers[at] if isinstance(at, slice) else numbers.item(at) for at in self._rates]
        return Reading(numbers.item(0), rates, [numbers[at].tolist() for at in self._coefs])


def _likelihood_of(times: Any) -> Callable[[Walker], NoTimes]:
    if times is None:
        return NoTimes
    if not is_a(times, VaryingTimesRV):
        return OneRate
    design = times.owner.op.times.design
    if design.is_pooled:
        return partial(PooledRates, design=design)
    return partial(VaryingRates, grid=design.grid, rates_of=design.rates)


def make_plan(
    structure: Structure, wanted: list[Any], point: Point, options: dict[str, Any]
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
    helped = [
        value
        for value in structure.inputs(rates)
        if value not in coefficients
        and value.dtype.startswith("float")
        and point[value.name].size <= _LARGEST_RATE_VARIABLE
    ]
    evidence = {graph: evidence_on(model, graph) for graph in graphs}
    compiled = {*graphs, *times}.union(*evidence.values())
    others = [owner for owner in structure.factors_using(own + helped) if owner not in compiled]
    # PyTensor would merge a plain sum into one Add, and without C it cannot run one of 32 inputs.
    rest = pt.stack([0.0, *(structure.factors[owner] for owner in others)]).cumsum()[-1]
    read_by_rest = structure.inputs([rest])
    roles = [
        Role(
            graph.name,
            graph.owner.op.latent.space,
            _likelihood_of(rv),
            value_of[graph] in read_by_rest,
            answers_in(evidence[graph]),
        )
        for graph, rv in zip(graphs, times, strict=True)
    ]
    plan = Plan(
        read=_Reader(structure, rest, rates, sizes, [structure.coefs(g) for g in graphs], options),
        roles=roles,
        families=[
            ([graphs.index(graph) for graph in members], [value.name for value in values])
            for members, values in families
            if values
        ],
        rate_names=[value.name for value in helped],
        moves=None,
        prior_sweeps=None,
    )
    return plan, own
