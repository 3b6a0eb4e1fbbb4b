"""The graph and the recruitment times, as PyMC variables."""

from __future__ import annotations

from itertools import count
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import ancestors, graph_replace
from pytensor.tensor.random.op import RandomVariable

from .._terms.base import is_variable
from .._terms.coefficients import Coefficient
from .._terms.compat import is_distribution, is_random
from .compat.callers import is_finding_map, variables_asked_for_log_prior
from .compat.distributions import (
    check_parameters,
    register_copy,
    register_logp,
    register_start,
)
from .compat.ops import draws_with_numba
from .latent import Latent, LogWeight
from .transforms import for_a_wall, for_an_end


class LatentGraphRV(RandomVariable):
    """coefficients -> an edge list."""

    __props__ = (*RandomVariable.__props__, "latent")
    name = "latent_graph"
    dtype = "int16"
    _print_name = ("LatentGraph", "\\operatorname{LatentGraph}")

    def __init__(self, latent: Latent, **props: Any) -> None:
        super().__init__(**{"signature": f"(k)->({latent.space.shape[0]},2)", **props})
        self.latent = latent

    def rng_fn(self, rng: np.random.Generator, coefs: Any, size: Any) -> Any:
        return self.latent.draw(int(rng.random() * 2**53), coefs)


@draws_with_numba(LatentGraphRV)
def _graph_drawer(op: LatentGraphRV) -> Any:
    def draw_in_python(seed: int, coefs: Any) -> Any:
        return op.latent.draw(seed, coefs)

    def draw(rng: np.random.Generator, coefs: Any) -> Any:
        seed = int(rng.random() * 2**53)
        with numba.objmode(value="int16[:, ::1]"):
            value = draw_in_python(seed, coefs)
        return value

    return draw


@register_start(LatentGraphRV)
def _bare_graph(op: LatentGraphRV, *inputs: Any) -> Any:
    space = op.latent.space
    return pt.constant(space.value(space.known[:0]))


@register_logp(LatentGraphRV)
def _graph_logp(op: LatentGraphRV, values: Any, rng: Any, size: Any, coefs: Any, **_: Any) -> Any:
    if is_finding_map():
        raise ValueError("pm.find_MAP cannot search over graphs. Use pymc_rds.find_map.")
    asked = variables_asked_for_log_prior()
    if op.latent.name in [rv.name for rv in asked]:
        others = [rv.name for rv in asked if not isinstance(rv.owner.op, LatentGraphRV)]
        raise ValueError(
            f"The log prior of the graph {op.latent.name} lacks its normalising constant, so a "
            "sensitivity analysis of it would mislead. Leave the graph out: "
            "pm.stats.compute_log_prior(pymc_rds.with_graph_draws(idata), "
            f"var_names={sorted(others)})."
        )
    return LogWeight(op.latent)(*values, coefs)


class RecruitmentTimesRV(RandomVariable):
    """(susceptible edges, rate, whether a recruit enters, the observed wait) -> the wait.

    A seed enters when the investigators choose, so its wait is drawn as observed.
    """

    __props__ = (*RandomVariable.__props__, "latent")
    name = "recruitment_times"
    signature = "(),(),(),()->()"
    dtype = "float64"
    _print_name = ("RecruitmentTimes", "\\operatorname{RecruitmentTimes}")

    def __init__(self, latent: Latent, **props: Any) -> None:
        super().__init__(**props)
        self.latent = latent

    def rng_fn(self, rng: Any, s: Any, rate: Any, recruited: Any, wait: Any, size: Any) -> Any:
        return np.where(recruited, rng.exponential(1 / (rate * np.maximum(s, 1)), size), wait)


@draws_with_numba(RecruitmentTimesRV)
def _wait_drawer(op: RecruitmentTimesRV) -> Any:
    def draw(rng: Any, s: Any, rate: Any, recruited: Any, wait: Any) -> Any:
        drawn = rng.exponential(1 / (rate.item() * max(s.item(), 1)))
        return drawn if recruited.item() else wait.item()

    return draw


@register_start(RecruitmentTimesRV)
def _observed_waits(op: RecruitmentTimesRV, *inputs: Any) -> Any:
    return inputs[-1]


@register_logp(RecruitmentTimesRV)
def _times_logp(op: RecruitmentTimesRV, values: Any, *inputs: Any, **_: Any) -> Any:
    s, rate, recruited, _wait = inputs[2:]
    # In this form the gradient in the rate takes no logarithms.
    logp = recruited * pt.log(rate) + pt.log(pt.switch(recruited, s, 1)) - rate * s * values[0]
    return check_parameters(logp, rate > 0, msg="rate > 0")


def latent_of(graph: Any) -> Latent:
    """The study and prior behind a variable, which must be a `LatentGraph`."""
    op = getattr(getattr(graph, "owner", None), "op", None)
    if not isinstance(op, LatentGraphRV):
        raise TypeError(f"graph must be the variable that LatentGraph returned, not {graph!r}.")
    return op.latent


def unused_name(label: str, ending: str = "") -> str:
    """The label, with a number from 2 on if the current model has it, or it with the ending."""
    model = pm.modelcontext(None)
    labels = (label + (f"_{k}" if k > 1 else "") for k in count(1))
    taken = {name.removesuffix(ending) for name in model.named_vars}
    return next(each for each in labels if model.name_for(each) not in taken)


def coefficient_vector(name: str, coefficients: list[Coefficient]) -> Any:
    """The coefficients of a graph's terms. One given as a .dist() becomes a variable.

    A .dist() with another of them among its parameters comes last, and uses that one's variable.
    """
    values = [each.value for each in coefficients]
    made: dict[Any, Any] = {}
    parents = {
        k: set(ancestors(coef.owner.inputs)).intersection(filter(is_distribution, values))
        for k, coef in enumerate(values)
        if is_distribution(coef)
    }
    for k in sorted(parents, key=lambda k: len(parents[k])):
        label, coef = coefficients[k].label, values[k]
        if parents[k]:
            coef = graph_replace(coef, {parent: made[parent] for parent in parents[k]})
        options = for_an_end(coef) if coefficients[k].may_be_at_end else {}
        if (wall := coefficients[k].wall) is not None:
            options = for_a_wall(coef, wall)
        values[k] = register_copy(coef, unused_name(f"{name}_{label}"), **options)
        made.setdefault(coefficients[k].value, values[k])
    coefs = [pt.cast(coef, "float64") if is_variable(coef) else np.float64(coef) for coef in values]
    vector = pt.stack(coefs)
    _require_unknowns(vector, f"A coefficient of {name}")
    return vector


def _require_unknowns(expression: Any, subject: str) -> None:
    _require_own_variables(expression, subject)
    if any(isinstance(v.owner.op, LatentGraphRV) for v in ancestors([expression]) if v.owner):
        raise ValueError(
            f"{subject} depends on another graph. That graph could not be sampled, since the "
            "normalising constant would change with it. Let the two share a coefficient."
        )


def _require_own_variables(expression: Any, subject: str) -> None:
    own = set(pm.modelcontext(None).basic_RVs)
    for variable in ancestors([expression], blockers=own):
        if is_random(variable) and variable not in own:
            raise ValueError(
                f"{subject} uses {variable.name or 'a .dist()'}, which is not a variable of this "
                "model. Create it, with a name, inside the same `with pm.Model()` block."
            )
