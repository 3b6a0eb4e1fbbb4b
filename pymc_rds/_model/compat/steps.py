"""Take part in ``pm.sample``: be assigned, run in order, and borrow its NUTS."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import wraps
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import NDArray
from pymc.blocking import RaveledVars
from pymc.sampling import mcmc
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep, Competence
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiag
from pymc.util import get_value_vars_from_user_vars
from pytensor.tensor import TensorVariable

from ..._inference.sampling.path_length import PathLength
from .resuming import Resumable

# What PyMC's guide to writing a step uses, though `pymc` does not export it.
__all__ = ["Competence", "get_value_vars_from_user_vars"]

_MOST_STEPS = 64


def register_steps(*steps: type[BlockedStep]) -> None:
    """Let ``pm.sample`` assign these steps."""
    # In place, because PyMC holds this very list. In front, because the first of equals is chosen.
    STEP_METHODS[:0] = steps


def _order_steps(instantiate: Callable[..., Any]) -> Callable[..., Any]:
    """PyMC runs steps in the order of the model's variables, and a step has no say in that."""

    @wraps(instantiate)
    def ordered(*args: Any, **kwargs: Any) -> Any:
        steps = instantiate(*args, **kwargs)
        if isinstance(steps, list):
            steps.sort(key=lambda step: isinstance(step, Step) and step.runs_last)
            if isinstance(steps[0], Resumable):
                return steps[0].holding(steps[1:])
        return steps

    return ordered


if hasattr(mcmc, "instantiate_steppers"):  # If not, `require_known_pymc` refuses every graph.
    mcmc.instantiate_steppers = _order_steps(mcmc.instantiate_steppers)


class Step(BlockedStep):
    """A step with one hook for the start of each chain, in PyMC 5 and 6 alike."""

    rng: np.random.Generator
    runs_last = False
    """Whether its statistics describe other steps' variables, and so must follow their moves."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        if kwargs.get("model") is None and pm.Model.get_context(error_if_none=False) is None:
            raise TypeError(
                f"{cls.__name__} needs its model: make it inside `with model:`, or pass model=. "
                'pymc_rds.fit makes its own steps, and takes edge_toggle={"moves": ...}.'
            )
        return super().__new__(cls, *args, **kwargs)

    def _start_chain(self, rng: Any) -> None:
        self.rng = np.random.default_rng(rng)

    def set_rng(self, rng: Any) -> None:
        self._start_chain(rng)

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        self._start_chain(rng)


class NUTSOnFunction(pm.NUTS):
    """PyMC's NUTS on a Python function of a vector, for which it has no public interface."""

    _length: float | None = None

    def __init__(
        self, vars: list[TensorVariable], size: int, model: pm.Model, point: Any, **options: Any
    ) -> None:
        function = SimpleNamespace(
            _pytensor_function=None, _raveled_inputs=True, _extra_vars_shared={}, dtype="float64"
        )
        options |= {
            "logp_dlogp_func": function,
            "potential": QuadPotentialDiag(np.ones(size), "float64"),
        }
        super().__init__(vars, model=model, initial_point=point, **options)
        self.integrator._logp_dlogp_func = self._integrand
        self._path = PathLength()

    def reset(self, start: Any = None) -> None:
        super().reset(start)
        self._path = PathLength()

    def log_density(self, position: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        """The log density and its gradient, in coordinates where the posterior is about N(0, I)."""
        raise NotImplementedError

    def _integrand(self, position: NDArray[np.float64], _: Any) -> Any:
        return self.log_density(position)

    def aim_at(self, accept: float) -> None:
        """Change the mean acceptance that the step size is tuned to."""
        self.target_accept = self.step_adapt._target = accept

    def is_trying_long_step(self) -> bool:
        """Whether tuning's next step is longer than the one that it would now settle on."""
        return bool(self.step_adapt.current(True) > self.step_adapt.current(False))

    def transition(self, position: NDArray[np.float64]) -> tuple[NDArray[np.float64], Any]:
        """The next position, and the statistics of the draw.

        Where `PathLength` gives one, the path is plain Hamiltonian Monte Carlo, about that long.
        """
        self._length = self._path.choose(self.rng)
        end, stats = self.astep(RaveledVars(position, ()))
        if self.tune and self._length is None:
            self._path.observe(stats[0]["tree_size"] * self.step_size)
        return end.data, stats

    def _hamiltonian_step(self, start: Any, p0: Any, step_size: float) -> Any:
        """A path of fixed length is a tree of depth 1, whose one step is several leapfrog steps."""
        if self._length is None:
            return super()._hamiltonian_step(start, p0, step_size)
        steps = min(max(int(self._length / step_size + self.rng.random()), 1), _MOST_STEPS)

        def path(size: Any, state: Any) -> Any:
            for _ in range(steps):
                state = self.integrator.step(size, state)
            return state

        short = copy(self)
        short.integrator = SimpleNamespace(step=path)
        short.max_treedepth = short.early_max_treedepth = 1
        found = pm.NUTS._hamiltonian_step(short, start, p0, step_size)
        found.stats.update(tree_size=steps, reached_max_treedepth=False)
        return found
