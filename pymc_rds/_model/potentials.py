"""A user's own potentials, which reshape the priors of the variables that they use.

PyMC's draws from a prior ignore them, so they are weighed in here.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.graph import ancestors, vectorize_graph
from pytensor.tensor import TensorVariable

from .._terms.compat import is_random
from .compat.distributions import repeated
from .evidence_potential import AnswersLogLikelihood

_BATCH, _MOST_BATCHES = 5000, 60
_ENOUGH, _TOO_FEW = 2000, 50  # Effective draws.


def is_graph(variable: TensorVariable) -> bool:
    """Whether a variable is a graph, or is computed from one by an operation of ours."""
    return variable.owner is not None and hasattr(variable.owner.op, "latent")


def _unknowns(model: pm.Model, expressions: Sequence[TensorVariable]) -> set[TensorVariable]:
    """The free variables behind expressions. Those behind a graph or an observation are not."""
    blockers = [rv for rv in model.basic_RVs if is_graph(rv) or rv in model.observed_RVs]
    return set(ancestors(expressions, blockers)).intersection(model.free_RVs)


def potentials_on(model: pm.Model, *expressions: TensorVariable) -> list[TensorVariable]:
    """Those that share a variable with the expressions, or with another such. Evidence is data."""
    uses = {
        potential: _unknowns(model, [potential])
        for potential in model.potentials
        if not isinstance(getattr(potential.owner, "op", None), AnswersLogLikelihood)
    }
    reached = _unknowns(model, expressions)
    for _ in uses:
        reached = reached.union(*(own for own in uses.values() if own & reached))
    return [potential for potential, own in uses.items() if own & reached]


def own_potentials(model: pm.Model, expressions: Sequence[TensorVariable]) -> dict[str, list[str]]:
    """The names of `potentials_on` some expressions, each with those of its variables."""
    return {
        str(potential.name): sorted(str(rv.name) for rv in _unknowns(model, [potential]))
        for potential in potentials_on(model, *expressions)
    }


def weighted_draws(
    expression: TensorVariable, potentials: Sequence[TensorVariable], count: int
) -> NDArray[np.float64] | None:
    """Equally likely draws of an expression under potentials, by importance resampling.

    None if the potentials depend on a graph, or are too sharp for the draws to find.
    """
    outputs = [expression, pt.add(*(potential.sum() for potential in potentials), 0.0)]
    if any(map(is_graph, ancestors(outputs))):
        return None
    roots = [
        rv
        for rv in ancestors(outputs)
        if is_random(rv) and not any(map(is_random, ancestors(rv.owner.inputs)))
    ]
    batched = vectorize_graph(outputs, {rv: repeated(rv, _BATCH) for rv in roots})
    batches: list[Any] = []
    for seed in range(_MOST_BATCHES):
        batches.append(pm.draw(batched, random_seed=seed, mode="FAST_COMPILE"))
        values, logs = map(np.concatenate, zip(*batches, strict=True))
        logs = np.where(np.isfinite(logs), logs, -np.inf)
        weights = np.exp(logs - max(logs.max(), -1e300))
        effective = weights.sum() ** 2 / max(weights @ weights, 1)
        if effective >= _ENOUGH:
            break
    if effective < _TOO_FEW:
        return None
    places = (np.arange(count) + 0.5) / count * weights.sum()
    return np.asarray(values[np.searchsorted(np.cumsum(weights), places)], float)
