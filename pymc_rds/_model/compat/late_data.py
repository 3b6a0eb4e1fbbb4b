"""Carry into every result what is known only when the result is made."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import NDArray
from pymc.backends import arviz as conversion
from pytensor.tensor import TensorType
from pytensor.tensor.sharedvar import TensorSharedVariable

from .callers import constant_to_keep, model_being_read


class LateData(TensorSharedVariable):
    """Rows of bytes that are worked out from the model when PyMC copies its data into a result.

    Data variables are the only thing that every kind of result takes from its model, and PyMC has
    no hook for the making of one. A copy of the model copies the variable with its ``tag.source``.
    """

    def value_in(self, model: pm.Model) -> NDArray[np.uint8]:
        raise NotImplementedError

    def get_value(self, *args: Any, **kwargs: Any) -> NDArray[np.uint8]:
        if (model := model_being_read()) is None:
            return super().get_value(*args, **kwargs)
        if (old := constant_to_keep(self.name)) is not None:
            return old.reshape(-1, *old.shape[-2:])[0]
        return self.value_in(model)

    @classmethod
    def add_to(cls, model: pm.Model, name: str, source: Any) -> None:
        """Add the variable, or put it back where the model was pruned or its data were frozen."""
        old = model.named_vars.get(name)
        if isinstance(old, cls):
            return
        kind, blank = TensorType("uint8", (None, None)), np.zeros((0, 0), np.uint8)
        variable = cls(type=kind, value=blank, strict=False, name=name)
        variable.tag.source = source
        if old is not None and old in model.data_vars and old.type.dtype == "uint8":
            model.data_vars.remove(old)
            del model.named_vars[name]
        if name in model.named_vars:
            raise ValueError(f"The name {name} is needed for the study. Rename that variable.")
        model.data_vars.append(variable)
        model.named_vars[name] = variable


def rehearse_result(model: pm.Model) -> None:
    """Read the model's data as PyMC will after sampling, so that a failure costs no draws."""
    values = conversion.find_constants(model)
    if not all(values[data.name].size for data in model.data_vars if isinstance(data, LateData)):
        raise RuntimeError(f"Results cannot hold their study in PyMC {pm.__version__}.")
