"""Put variables on scales that NUTS can sample from its first step.

NUTS begins as if every variable had an SD of 1. That of a hazard's coefficient is one over the root
of the number of recruitments, and the first hundred draws would cost more than all the others.
The posterior is the same on any scale.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from .compat.distributions import (
    LogOddsTransform,
    LogTransform,
    Transform,
    default_transform,
    is_multivariate,
)


class _Softplus(Transform):
    """Keeps a number positive, and is a straight line above about 0.2.

    On the log scale, an SD that multiplies many scores is far stiffer where it is large than where
    it is small, and NUTS diverges. On its own scale it is equally stiff everywhere.
    """

    _KNEE = 0.1

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return value + self._KNEE * pt.log1mexp(-value / self._KNEE)

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._KNEE * pt.softplus(value / self._KNEE)

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return -pt.softplus(-value / self._KNEE)


class _Sinh(Transform):
    """For Student's t, in whose tails a path moves slowly. It is straight for about two scales."""

    _KNEE = 2.0

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        knee = self._KNEE * inputs[-1]
        return knee * pt.arcsinh((value - inputs[-2]) / knee)

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        knee = self._KNEE * inputs[-1]
        return inputs[-2] + knee * pt.sinh(value / knee)

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return pt.log(pt.cosh(value / (self._KNEE * inputs[-1])))


class _Stretched(Transform):
    """``log(1 + x) = knee * softplus(u)``, so u is ``log(x)`` near 0, and is stretched above it.

    Where data cannot tell a small x from 0, the posterior of ``log(x)`` has the prior's long tail
    on the left and a steep wall on the right. That of u has about the same curvature on both sides.
    """

    name, ndim_supp = "stretched", 0
    _KNEE = 0.15

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return pt.log(pt.expm1(pt.log1p(value) / self._KNEE))

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return pt.expm1(self._KNEE * pt.softplus(value))

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._KNEE * pt.softplus(value) - pt.softplus(-value) + math.log(self._KNEE)


class _LogLog(Transform):
    """The complementary log-log. The logit of a chance that may be 1 would have a long tail."""

    name, ndim_supp = "cloglog", 0

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return pt.log(-pt.log1p(-value))

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return -pt.expm1(-pt.exp(value))

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return value - pt.exp(value)


class _Hyperbola(Transform):
    """For a standard normal score that data may wall in near a knee, and leave free above that.

    Its slope in u is 1 far above the knee, and 0.15 far below, where the wall is then less steep.
    """

    name, ndim_supp = "hyperbola", 0
    _A, _B = 0.575, 0.425

    def __init__(self, knee: float) -> None:
        self._knee = knee

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        y, gap = value - self._knee, self._A**2 - self._B**2
        return (self._A * y - self._B * pt.sqrt(y**2 + gap)) / gap

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._knee + self._A * value + self._B * pt.sqrt(value**2 + 1)

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return pt.log(self._A + self._B * value / pt.sqrt(value**2 + 1))


def for_an_end(distribution: TensorVariable) -> dict[str, Any]:
    """The keyword for the transform of an amount that may be about 0, or a chance about 1."""
    kinds = {LogTransform: _Stretched, LogOddsTransform: _LogLog}
    kind = kinds.get(type(default_transform(distribution)))
    return {"default_transform": kind()} if kind else {}


def for_a_wall(distribution: TensorVariable, place: float) -> dict[str, Any]:
    """The keyword for the transform of a score that data keep above about this place."""
    is_plain = distribution.dtype.startswith("float") and not default_transform(distribution)
    return {"default_transform": _Hyperbola(place)} if is_plain else {}


class _Scaled(Transform):
    """Another transform or none, then a division by a constant."""

    name, ndim_supp = "scaled", 0

    def __init__(self, inner: Transform | None, scale: ArrayLike, dtype: str) -> None:
        self._inner, self._scale = inner, np.asarray(scale, dtype)

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return (self._inner.forward(value, *inputs) if self._inner else value) / self._scale

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        value = value * self._scale
        return self._inner.backward(value, *inputs) if self._inner else value

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        inner = (
            self._inner.log_jac_det(value * self._scale, *inputs)
            if self._inner
            else pt.zeros_like(value)
        )
        return inner + np.log(self._scale)


class _RootOfCount(Transform):
    """``expected * exp(x) = (0.6 * softplus(u)) ** 2``, for the log x of a rate that may be 0.

    With few events, x has the prior's tail on the left and a wall on the right, at which NUTS
    diverges. The root of a Poisson mean has the same curvature whatever the count.
    """

    name, ndim_supp = "root", 0

    def __init__(self, expected: ArrayLike, dtype: str) -> None:
        self._shift = np.asarray(np.log(0.36 / np.maximum(expected, 1e-3)), dtype)

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        root = pt.exp((value - self._shift) / 2)
        return root + pt.log1mexp(-root)

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return 2 * pt.log(pt.softplus(value)) + self._shift

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return -pt.softplus(-value) - pt.log(pt.softplus(value) / 2)


def for_an_added_rate(distribution: TensorVariable, expected: ArrayLike) -> dict[str, Any]:
    """The keyword for the log of such a rate, unless its prior is discrete, bounded or joint."""
    is_plain = distribution.dtype.startswith("float") and not is_multivariate(distribution)
    if not is_plain or default_transform(distribution):
        return {}
    return {"default_transform": _RootOfCount(expected, distribution.dtype)}


def scaled(distribution: TensorVariable, scale: ArrayLike, is_sd: bool = False) -> dict[str, Any]:
    """The keyword that gives a variable this scale. A discrete, bounded or joint one gets none."""
    if is_multivariate(distribution):
        return {}
    inner = default_transform(distribution)
    if not distribution.dtype.startswith("float") or not isinstance(inner, LogTransform | None):
        return {}
    inner = _Softplus() if inner and is_sd else inner
    inner = _Sinh() if isinstance(distribution.owner.op, pm.StudentT) else inner
    return {"default_transform": _Scaled(inner, scale, distribution.dtype)}
