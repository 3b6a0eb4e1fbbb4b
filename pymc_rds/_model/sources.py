"""Tell which of a model's variables a number is, from the model's graph and not from draws."""

from __future__ import annotations

from collections.abc import Sequence

import pymc as pm
from pytensor.graph.basic import equal_computations
from pytensor.tensor import TensorVariable

from .._terms.compat import as_tensor, entry_of, unwrapped
from .marginals import given_observations, is_fixed


def sources_of(model: pm.Model, numbers: Sequence[TensorVariable]) -> list[str | None]:
    """`Record.sources` of some scalars."""
    found = [unwrapped(number) for number in numbers]
    # A deterministic variable is a copy of its expression, which the model may use instead.
    copies = {rv.name: unwrapped(rv.owner.inputs[0]) for rv in model.deterministics if rv.owner}

    def source(number: TensorVariable) -> str | None:
        if is_fixed(given_observations(model, number)):
            return None
        if number in model.unobserved_RVs:
            return str(number.name)
        if name := next((name for name, copy in copies.items() if _same(copy, number)), None):
            return str(name)
        vector, place = entry_of(number)
        if vector in model.unobserved_RVs:
            length = as_tensor(vector).shape[0]
            return f"{vector.name}[{place if place >= 0 else (length + place).eval()}]"
        return f"<{next(k for k, other in enumerate(found) if _same(other, number))}>"

    return [source(number) for number in found]


def _same(a: TensorVariable, b: TensorVariable) -> bool:
    return a is b or equal_computations([a], [b])
