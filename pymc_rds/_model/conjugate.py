"""The exact draw of a rate whose prior is Gamma."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.basic import ExponentialRV, GammaRV

from .compat.callers import model_being_assigned
from .compat.distributions import LogTransform
from .compat.steps import Competence, Step, get_value_vars_from_user_vars
from .latent import Latent
from .structure import Structure, compile_on, edge_list_of, is_a, rate_of
from .variables import RecruitmentTimesRV


class _Conditional(NamedTuple):
    """What the draw of one rate needs."""

    prior: Callable[..., NDArray[np.float64]]
    """Gives the Gamma prior's shape and scale."""
    names: list[str]
    """The value variables that ``prior`` takes."""
    studies: list[tuple[str, Latent]]
    """For each RecruitmentTimes with this rate, its graph's name and study."""
    is_log: bool
    """Whether the point holds the rate's logarithm."""


def _obstacle(structure: Structure, rate: TensorVariable) -> str | None:
    """Why a variable's conditional distribution is not Gamma, or None if it is."""
    model = structure.model
    if not is_a(rate, GammaRV | ExponentialRV) or rate.ndim:
        return "its prior is not a scalar Gamma or Exponential"
    if not isinstance(model.rvs_to_transforms[rate], LogTransform | None):
        return "it has a transform of its own"
    value = model.rvs_to_values[rate]
    children = [owner for owner in structure.factors_using([value]) if owner is not rate]
    for child in children:
        if not structure.is_plain_times(child) or rate_of(child) is not rate:
            return f"{child.name} depends on it, other than as the bare rate of RecruitmentTimes"
        if edge_list_of(child) not in structure.graphs:
            return f"the graph of {child.name} is not a free variable"
    return None if children else "it is not the rate of any RecruitmentTimes"


def conjugate_rates(structure: Structure) -> list[TensorVariable]:
    """The free variables that `ConjugateRate` can draw."""
    return [rv for rv in structure.model.free_RVs if not _obstacle(structure, rv)]


class ConjugateRate(Step):
    """Draw the rate from ``Gamma(alpha + recruitments, beta + exposure)``.

    ``pm.sample()`` assigns this step to a scalar Gamma or Exponential variable that is used only
    as the rate of one or more `RecruitmentTimes`. Its parameters may be other variables.

    Parameters
    ----------
    vars
        The rates; by default every variable of the model that qualifies.
    model
        By default the current one.

    Raises
    ------
    ValueError
        If the draw would not be exact.

    Examples
    --------
    >>> import pymc as pm, pymc_rds as rds
    >>> study, one_rate = rds.example_study(), rds.hazards.Constant()
    >>> with rds.build_model(study, rate_prior=pm.Gamma.dist(2, 100), hazard=one_rate):
    ...     step = rds.ConjugateRate()
    >>> step.vars
    [rate_log__]
    """

    name = "conjugate_rate"
    default_blocked = True

    def __init__(
        self,
        vars: Any = None,
        *,
        model: pm.Model | None = None,
        initial_point: Any = None,
        compile_kwargs: Any = None,
        rng: Any = None,
        blocked: bool = True,
    ) -> None:
        model = pm.modelcontext(model)
        structure = Structure(model)
        if vars is None:
            vars = conjugate_rates(structure)
            if not vars:
                raise ValueError("No variable of this model is a rate with a conjugate prior.")
        self.vars = get_value_vars_from_user_vars(vars, model)
        self._draws = [self._conditional(structure, value) for value in self.vars]
        self._start_chain(rng)

    @staticmethod
    def _conditional(structure: Structure, value: TensorVariable) -> _Conditional:
        rate = structure.model.values_to_rvs[value]
        if reason := _obstacle(structure, rate):
            raise ValueError(f"ConjugateRate cannot draw {rate.name}: {reason}. Leave it to NUTS.")
        *alpha, scale = rate.owner.inputs[2:]
        parts = [pt.cast(part, "float64") for part in (alpha[0] if alpha else 1, scale)]
        # So small a function is not worth a compiler's time.
        prior, names = compile_on(structure, structure.valued(pt.stack(parts)), mode="FAST_COMPILE")
        studies = [
            (edge_list_of(times).name, times.owner.op.latent)
            for times in structure.factors_using([value])
            if times is not rate
        ]
        is_log = structure.model.rvs_to_transforms[rate] is not None
        return _Conditional(prior, names, studies, is_log)

    def _start_chain(self, rng: Any) -> None:
        super()._start_chain(rng)
        self._fixed: list[Any] = [None if names else prior() for prior, names, *_ in self._draws]

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        point = dict(point)
        for value, fixed, draw in zip(self.vars, self._fixed, self._draws, strict=True):
            prior, names, studies, is_log = draw
            alpha, scale = (prior(*[point[name] for name in names]) if names else fixed).tolist()
            alpha += sum(latent.n_recruitments for _, latent in studies)
            exposure = sum(latent.totals(point[name])[2] for name, latent in studies)
            rate = self.rng.gamma(alpha) / (1 / scale + exposure)
            point[value.name] = np.array(np.log(rate) if is_log else rate, value.dtype)
        return point, [{}]

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        model = model_being_assigned() if is_a(var, GammaRV | ExponentialRV) else None
        if model is None or not any(is_a(rv, RecruitmentTimesRV) for rv in model.observed_RVs):
            return Competence.INCOMPATIBLE
        is_exact = var in model.free_RVs and not _obstacle(Structure(model), var)
        return Competence.IDEAL if is_exact else Competence.INCOMPATIBLE
