"""Where we lean on PyMC's internals, and what differs between its versions."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep
from pytensor.graph import Op
from pytensor.link.numba.dispatch import basic as numba_backend
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify


class HiddenName(str):
    """A name that PyMC takes for a transformed variable's, and so keeps out of the posterior.

    An edge list has thousands of meaningless entries. In the posterior it would raise false
    convergence warnings and swamp ArviZ, so its draws are kept among the sampler's statistics.
    """

    def _disguise(self) -> str:
        return f"{self}_edges__"

    def endswith(self, *args: Any) -> bool:
        return self._disguise().endswith(*args)

    def count(self, *args: Any) -> int:
        return self._disguise().count(*args)

    def split(self, *args: Any, **kwargs: Any) -> list[str]:  # type: ignore[override]
        return self._disguise().split(*args, **kwargs)


class GraphName(HiddenName):
    """A graph's name, which refers PyMC's convergence check to the exposure if need be.

    That check crashes when it finds none of the model's free variables in the posterior.
    """

    def _disguise(self) -> str:
        call = pymc_caller("run_convergence_checks")
        if call and not any(rv.name in call["idata"]["posterior"] for rv in call["model"].free_RVs):
            return f"{self}_exposure_edges__"
        return str.__str__(self)


def pymc_caller(function: str) -> dict[str, Any] | None:
    """The local variables of this PyMC function, if we are being called from it.

    PyMC tells a variable or a step nothing about why it is called. Every use has a safe outcome
    or a test that fails if a function is renamed.
    """
    frame: Any = sys._getframe(1)
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if frame.f_code.co_name == function and module.startswith("pymc."):
            return dict(frame.f_locals)
        frame = frame.f_back
    return None


def model_being_assigned() -> Any:
    """The model whose steps are being chosen, or None."""
    caller = pymc_caller("assign_step_methods")
    return caller["model"] if caller else pm.Model.get_context(error_if_none=False)


class Step(BlockedStep):
    """A step with one hook for the start of each chain, in PyMC 5 and 6 alike."""

    rng: np.random.Generator

    def _start_chain(self, rng: Any) -> None:
        self.rng = np.random.default_rng(rng)

    def set_rng(self, rng: Any) -> None:
        self._start_chain(rng)

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        self._start_chain(rng)


class PythonOp(Op):
    """An Op written in Python, whose gradient is given by `_gradient`."""

    def _gradient(self, inputs: list[Any]) -> list[Any]:
        raise NotImplementedError

    def _pullback(self, inputs: list[Any], outputs: Any, cotangents: Any) -> list[Any]:
        return self._gradient(inputs)


setattr(PythonOp, "pullback" if hasattr(Op, "pullback") else "L_op", PythonOp._pullback)


@numba_backend.numba_funcify.register(PythonOp)
def _call_python(op: PythonOp, node: Any, **kwargs: Any) -> Any:
    with warnings.catch_warnings():  # The work inside is compiled, so object mode costs little.
        warnings.filterwarnings("ignore", "Numba will use object mode")
        return numba_backend.generate_fallback_impl(op, node)


def draws_with_numba(kind: type) -> Callable[[Callable[[Any], Any]], Any]:
    """Register ``make(op)``, which gives one draw's function, with PyTensor's numba backend."""

    def register(make: Callable[[Any], Any]) -> Any:
        numba_core_rv_funcify.register(kind)(lambda op, node: (numba.njit(make(op)), None))
        return make

    return register
