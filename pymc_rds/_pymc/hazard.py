"""Give the terms of a hazard their variables."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from .._terms.base import is_variable
from ..hazards._design import TermDesign
from ..hazards._term import Effect, HazardTerm, numbers
from .compat import Transform, is_any_positive, is_distribution, register_copy


class _Softplus(Transform):
    """Keeps a number positive, and is a straight line above about 0.2.

    On the log scale, an SD that multiplies many scores is far stiffer where it is large than where
    it is small, and NUTS diverges. On its own scale it is equally stiff everywhere.
    """

    name, ndim_supp = "softplus", 0
    _KNEE = 0.1

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return value + self._KNEE * pt.log1mexp(-value / self._KNEE)

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._KNEE * pt.softplus(value / self._KNEE)

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return -pt.softplus(-value / self._KNEE)


def hazard_vector(
    prefix: str, rate: TensorVariable, design: TermDesign
) -> tuple[TensorVariable, list[Any]]:
    """The vector that a design takes, and each coefficient with its default filled in."""
    parts, scores, written, seen = [pt.atleast_1d(rate)], [], [], Counter[str]()
    for term, (label, coef), effect, _, _ in design.pieces:
        label = f"{prefix}_{label}"
        seen[label] += 1
        name = label if seen[label] == 1 else f"{label}_{seen[label]}"
        written.append(effect.prior(pm) if coef is None else coef)
        parts.append(_coefficient(name, term, effect, written[-1]))
        if effect.has_scores:
            # PyMC keeps a name like this out of the posterior, which needs no row for each person.
            normal = pm.Normal(f"{prefix}_willingness_scores__", shape=len(effect.basis))
            scores.append(parts[-1] * normal)
    return pt.concatenate([pt.cast(part, "float64") for part in parts + scores]), written


def _coefficient(name: str, term: HazardTerm, effect: Effect, coef: Any) -> TensorVariable:
    count = effect.basis.shape[1]
    if not count:
        return pt.constant(np.zeros(0))
    if not is_variable(coef):
        return pt.constant(numbers(term, coef, count))
    if coef.ndim and (length := int(coef.shape.eval(mode="FAST_COMPILE")[0])) != count:
        raise ValueError(f"{term!r} needs {count} coefficients, for {effect.labels}, not {length}.")
    dims = None
    if effect.labels is not None and (is_distribution(coef) or effect.has_ratio):
        model = pm.modelcontext(None)
        dims = model.name_for(f"{name}_level")
        model.add_coord(dims, np.array(effect.labels))
    if is_distribution(coef):
        options = (
            {"default_transform": _Softplus()}
            if effect.has_scores and is_any_positive(coef)
            else {}
        )
        size = () if coef.ndim or not dims else (count,)
        coef = register_copy(coef, name, size, dims=dims, **options)
    vector = coef if coef.ndim else pt.atleast_1d(coef) if count == 1 else pt.full(count, coef)
    if effect.has_ratio:
        pm.Deterministic(f"{name}_hazard_ratio", pt.exp(vector if dims else vector[0]), dims=dims)
    return pt.specify_shape(vector, count) if vector.type.shape != (count,) else vector
