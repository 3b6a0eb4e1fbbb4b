"""A normal effect for each person that is correlated along the recruitment trees."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor import config
from pytensor.tensor import TensorVariable

from .._study.likelihood import require_study
from .._study.study import Study
from .._terms.base import checked_coefficient, is_variable
from .._terms.coefficients import Coefficient
from .marginals import prior_draws
from .variables import coefficient_vector


def TreeEffect(
    name: str, study: Study, rho: Any, sigma: Any, *, dims: str | None = None
) -> TensorVariable:
    """Add a normal effect for each person, correlated within each recruitment tree, to the model.

    Each effect has mean 0 and SD ``sigma``. Two people who are ``k`` recruitments apart have the
    correlation ``rho ** k``, and different trees are independent. With standard normal ``z``::

        effect[i] = sigma * z[i]                                               for a seed
        effect[i] = rho * effect[recruiter] + sigma * sqrt(1 - rho**2) * z[i]  for a recruit

    Parameters
    ----------
    name
        The variable's name. The model also gains ``<name>_z``, and ``<name>_rho`` or
        ``<name>_sigma`` for an argument that is a ``.dist()``.
    study
        The study. It needs no times, and the model needs no `LatentGraph`.
    rho
        The correlation of a recruiter and a recruit, between -1 and 1. It may be a number, a
        ``.dist()`` or a PyMC variable.
    sigma
        The SD, which is positive, in any of the same forms.
    dims
        A dimension of the model that labels the people in the order of ``study.ids``. By default
        they are numbered from 0, so that the result holds no ids.

    Returns
    -------
    TensorVariable
        The effects, in the order of ``study.ids``.

    Notes
    -----
    NUTS samples ``z``. This non-centred form suits outcomes that say little about each person, such
    as binary ones. The effects and their gradient cost O(n). Each person's posterior effect
    reveals their outcome, so it is as confidential as the survey.

    Examples
    --------
    >>> import pymc as pm, pymc_rds as rds
    >>> study = rds.example_study()
    >>> with pm.Model() as model:
    ...     effect = rds.TreeEffect("tree", study, pm.Beta.dist(2, 2), pm.HalfNormal.dist(1))
    ...     logit = pm.Normal("intercept", 0, 1.5) + effect
    ...     older = pm.Bernoulli("older", logit_p=logit, observed=study.traits["age"] > 30)
    >>> model.free_RVs
    [tree_rho, tree_sigma, tree_z, intercept]
    """
    model = pm.modelcontext(None)
    require_study(study)
    if dims is not None:
        _require_people(model, dims, study)
    rho = _in_range(model, rho, f"The rho of {name}", -1, 1, "pm.Beta")
    sigma = _in_range(model, sigma, f"The sigma of {name}", 0, np.inf, "pm.HalfNormal")
    both = coefficient_vector(name, [Coefficient("rho", rho), Coefficient("sigma", sigma)])
    rho, sigma = pt.cast(both, config.floatX)
    z = pm.Normal(f"{name}_z", 0, 1, shape=study.n, dims=dims)
    innovations = pt.switch(study.is_seed, z, pt.sqrt(1 - rho**2) * z)
    effect = sigma * _autoregression(study.recruiters, study.waves, rho, innovations)
    return pm.Deterministic(name, pt.specify_shape(effect, study.n), dims=dims)


def _autoregression(
    parents: NDArray[np.int64], depths: NDArray[np.int64], rho: Any, e: TensorVariable
) -> TensorVariable:
    """Solve ``x[i] = rho * x[parents[i]] + e[i]``, where a root's parent is -1 and has ``x = 0``.

    This is cyclic reduction. Substituting once gives
    ``x[i] = rho**2 * x[grandparent] + (e[i] + rho * e[parent])``, which is the same problem on the
    even depths alone, or on the odd ones. We solve it for the smaller of those two sets, and the
    others follow from their parents. Each level at least halves the work, so the whole is O(n),
    in PyTensor's own operations, which every backend can differentiate.
    """
    if not depths.any():
        return e
    is_kept = depths % 2 == np.bincount(depths % 2).argmin()
    kept, place = np.flatnonzero(is_kept), np.cumsum(is_kept) - 1
    above = parents[kept]
    half = _autoregression(
        np.where(depths[kept] >= 2, place[parents[above]], -1),
        depths[kept] // 2,
        rho**2,  # Products would merge into one of more operands than PyTensor can evaluate.
        e[kept] + pt.switch(above >= 0, rho * e[above], 0),
    )
    nearest = half[np.where(is_kept, place, place[parents])]  # One's own x, or one's parent's
    return pt.switch(is_kept, nearest, e + pt.switch(parents >= 0, rho * nearest, 0))


def _in_range(
    model: pm.Model, value: Any, subject: str, low: float, high: float, family: str
) -> Any:
    """A checked number, or a scalar variable whose prior draws keep to the range."""
    value = checked_coefficient(value, subject, low, high)
    draws = prior_draws(model, value) if is_variable(value) else None
    if draws is not None and (is_outside := ~((low <= draws) & (draws <= high))).any():
        allowed = f"between {low:g} and {high:g}" if high < np.inf else "positive"
        raise ValueError(
            f"{subject} must be {allowed}, but can be {draws[is_outside][0]:.3g}. Give it a prior "
            f"that stays in that range, such as {family}."
        )
    return value


def _require_people(model: pm.Model, dims: Any, study: Study) -> None:
    if not isinstance(dims, str) or dims not in model.coords:
        raise ValueError(
            f"dims must name one dimension of the model, not {dims!r}. Add it with "
            "pm.Model(coords=...), or leave dims out."
        )
    labels, ids = list(map(str, model.coords[dims] or ())), list(map(str, study.ids))
    is_shuffled = labels != ids and set(labels) == set(ids)
    if is_shuffled or model.dim_lengths[dims].eval(mode="FAST_COMPILE") != study.n:
        raise ValueError(
            f"The dimension {dims} must label the study's {study.n} people in the order of "
            "study.ids, which is that of entry. Take its labels from study.ids or study.traits."
        )
