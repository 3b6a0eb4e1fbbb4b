"""Make variables as PyMC's own distributions do."""

from __future__ import annotations

from typing import Any

import pymc as pm
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Distribution, _support_point
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import LogOddsTransform, LogTransform, Transform
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

# What PyMC's guide to writing a distribution uses, though `pymc` does not export it.
__all__ = ["LogOddsTransform", "LogTransform", "Transform", "check_parameters"]

# A distribution's class would register these, but ours have a new Op for each study.
register_logp = _logprob.register
register_start = _support_point.register


def register_op(op: RandomVariable, name: str, *params: Any, **options: Any) -> TensorVariable:
    """Add a variable to the current model. PyMC takes its Op from a class, so one is made."""

    class Bound(Distribution):
        @classmethod
        def dist(cls, *params: Any, **kwargs: Any) -> TensorVariable:
            return super().dist(params, **kwargs)

    Bound.rv_op = op
    return Bound(name, *params, **options)


def repeated(variable: TensorVariable, times: int) -> TensorVariable:
    """Independent copies of a random variable, along a new first axis."""
    return change_dist_size(variable, (times,), expand=True)


def register_copy(
    distribution: TensorVariable, name: str, size: tuple[int, ...] = (), **options: Any
) -> TensorVariable:
    """Make a variable of the current model, and leave the user's ``.dist()`` fit to use again."""
    copy = change_dist_size(distribution, size, expand=True)
    return pm.modelcontext(None).register_rv(copy, name, **options)


def is_multivariate(distribution: TensorVariable) -> bool:
    """Whether one draw of a random variable is a vector, whose entries share one density."""
    return bool(distribution.owner.op.ndim_supp)


def default_transform(distribution: TensorVariable) -> Transform | None:
    """The transform that PyMC would give a variable, which a rescaled one must keep."""
    return _default_transform(distribution.owner.op, distribution)
