"""A trace that is quick to make, and keeps graphs without their padding.

PyMC's own compiles the same function again for each chain, and numba cannot cache that one, since
it calls Python. ``pm.sample(trace=)`` is public, but what it asks of a trace is not.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import reduce
from operator import getitem
from typing import Any, Self

import numpy as np
import pymc as pm
from pymc.backends import NDArray
from pytensor.compile.mode import Mode


class LeanTrace(NDArray):
    """PyMC copies it for each chain. Its edge lists are as long as the longest of any chain."""

    _lists: Collection[str]
    _chains: list[LeanTrace]
    _slices: tuple[slice, ...] = ()

    @classmethod
    def of(cls, model: pm.Model, names: Collection[str] | None, lists: Collection[str]) -> Self:
        """For the variables with these ``names``, or all, and the statistics that are ``lists``."""
        variables = model.unobserved_value_vars
        if names is not None:
            if strangers := set(names) - {rv.name for rv in model.unobserved_RVs}:
                raise ValueError(f"var_names has {sorted(strangers)}, which the model does not.")
            chosen = [rv for rv in model.unobserved_RVs if rv.name in names]
            variables = model.replace_rvs_by_values(chosen)
        function = model.compile_fn(
            variables,
            inputs=model.value_vars,
            point_fn=False,
            on_unused_input="ignore",
            mode=Mode("py", "fast_compile"),
        )
        function.trust_input = True
        trace = cls(model=model, vars=variables, fn=function)
        trace._lists, trace._chains = lists, []
        return trace

    def emptied(self) -> Self:
        """For another call of ``pm.sample``."""
        self._chains = []
        return self

    def __copy__(self) -> Self:
        chain = object.__new__(type(self))
        chain.__dict__ = {**vars(self), "samples": {}}
        self._chains.append(chain)
        return chain

    def setup(self, draws: int, chain: int, sampler_vars: Any = None) -> None:
        ragged = [own | dict.fromkeys(own.keys() & self._lists, object) for own in sampler_vars]
        super().setup(draws, chain, ragged)

    def record(self, point: Any, sampler_stats: Any = None, **options: Any) -> None:
        cut = [
            {
                name: _packed(own[name]) if name in self._lists else own[name]
                for name in own.keys() & declared
            }
            for own, declared in zip(sampler_stats, self.sampler_vars, strict=True)
        ]
        super().record(point, cut, **options)

    def _slice(self, idx: slice) -> Self:
        sliced: Self = super()._slice(idx)
        sliced._lists, sliced._chains = self._lists, self._chains
        sliced._slices = (*self._slices, idx)
        return sliced

    def _get_sampler_stats(self, varname: str, sampler_idx: int, burn: int, thin: int) -> Any:
        found = super()._get_sampler_stats(varname, sampler_idx, burn, thin)
        if varname not in self._lists:
            return found
        whole = (own._stats[sampler_idx][varname][: len(own)] for own in self._chains)
        kept = (reduce(getitem, self._slices, own) for own in whole)
        longest = max((len(rows) for own in kept for rows in own), default=0)
        padded = np.zeros((len(found), max(longest, 1), 2), np.int16)
        for target, rows in zip(padded, found[: len(self)], strict=False):
            target[: len(rows)] = rows
        return padded


def _packed(rows: Any) -> Any:
    """An edge list without its padding. It is sorted, which halves its size in a file."""
    used = np.flatnonzero(np.ascontiguousarray(rows).view(np.int32))
    a, b = rows[: used[-1] + 1 if len(used) else 0].T.astype(np.int32, "C")
    keys = np.sort(np.minimum(a, b) << 16 | np.maximum(a, b))
    return np.column_stack([(keys >> 16).astype(np.int16), keys.astype(np.int16)])
