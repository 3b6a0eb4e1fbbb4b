"""Keep a variable out of the posterior group."""

from __future__ import annotations

from typing import Any

import pymc as pm
from pytensor.tensor import TensorVariable

from .callers import is_checking_no_variable


class HiddenName(str):
    """A name that PyMC takes for a transformed variable's, and so keeps out of the posterior.

    An edge list has thousands of meaningless entries. In the posterior it would raise false
    convergence warnings and swamp ArviZ, so its draws are kept among the sampler's statistics.
    Only PyMC's questions about underscores are answered in disguise.
    """

    def _disguise(self) -> str:
        return f"{self}_edges__"

    def _asked(self, about: Any) -> str:
        return self._disguise() if about in ("_", "__") else str.__str__(self)

    def endswith(self, suffix: Any, *args: Any) -> bool:
        return self._asked(suffix).endswith(suffix, *args)

    def count(self, sub: str, *args: Any) -> int:
        return self._asked(sub).count(sub, *args)

    def split(self, sep: Any = None, maxsplit: Any = -1) -> list[str]:
        return self._asked(sep).split(sep, maxsplit)


def is_hidden(model: pm.Model, variable: TensorVariable) -> bool:
    """Whether the posterior group leaves a variable out."""
    return isinstance(getattr(model.rvs_to_values.get(variable), "name", None), HiddenName)


class GraphName(HiddenName):
    """A graph's name. PyMC's convergence check crashes when it finds none of the model's free
    variables in the posterior, so it is then referred to the exposure."""

    def _disguise(self) -> str:
        return f"{self}_exposure_edges__" if is_checking_no_variable() else str.__str__(self)
