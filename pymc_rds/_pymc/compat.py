"""Every use of PyMC's internals, with its reason, and what differs between its versions.

The few that terms need, below this layer, are in `_terms/compat.py`.
No other module imports from PyMC's subpackages, which ruff checks, or looks at its callers.
docs/development/architecture.md names, for each use, the test that reaches it through PyMC itself.
"""

from __future__ import annotations

import inspect
import multiprocessing
import sys
import warnings
from collections.abc import Callable
from functools import wraps
from types import CodeType, SimpleNamespace
from typing import Any, NamedTuple

import numba
import numpy as np
import pymc as pm
from numpy.typing import NDArray
from pymc.backends import arviz as conversion
from pymc.backends.arviz import find_constants
from pymc.blocking import RaveledVars
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Distribution, _support_point
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import LogOddsTransform, LogTransform, Transform
from pymc.model.transform.optimization import freeze_dims_and_data
from pymc.pytensorf import rewrite_pregrad
from pymc.sampling import forward, mcmc
from pymc.stats.convergence import run_convergence_checks
from pymc.stats.log_density import compute_log_density
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep, Competence
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiag
from pymc.util import get_value_vars_from_user_vars
from pytensor.graph import Apply, Op, ancestors, rewrite_graph
from pytensor.link.numba.dispatch import basic as numba_backend
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor import TensorType, TensorVariable
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.sharedvar import TensorSharedVariable
from rich.progress import TextColumn
from rich.table import Column

from .._terms.compat import is_distribution, is_random
from .._terms.prior_groups import graphs_as_variables, is_edge_lists, let_arviz_extract_graphs

# What PyMC's guides to writing a distribution or a step use, though `pymc` does not export it.
__all__ = [
    "Competence",
    "LogOddsTransform",
    "LogTransform",
    "Transform",
    "check_parameters",
    "get_value_vars_from_user_vars",
    "is_distribution",
    "is_random",
]

# Variables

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


# Callers. PyMC tells a variable or a step nothing about why it is called, or for which model.


def _known(function: Any, *names: str) -> CodeType:
    """A function of PyMC, and the local variables that we read. A renamed one is an error."""
    code = inspect.unwrap(function).__code__
    if lost := set(names) - {*code.co_varnames, *code.co_cellvars}:
        raise ImportError(
            f"pymc_rds does not work with PyMC {pm.__version__}, whose {code.co_name} has no "
            f"{sorted(lost)}. Install pymc_rds again, so that pip chooses a version that it knows."
        )
    return code


_ASSIGNING = _known(mcmc.assign_step_methods, "model")
_SAMPLING = _known(pm.sample, "draws", "tune", "chains", "var_names", "trace", "idata_kwargs")
_PREDICTING = _known(pm.sample_posterior_predictive, "idata", "predictions", "extend_inferencedata")
_LOG_DENSITY = _known(compute_log_density, "vars", "kind")
_CHECKING = _known(run_convergence_checks, "idata", "model")
_CONSTANTS = _known(find_constants, "model"), _known(freeze_dims_and_data, "model")
_CONVERTER = getattr(conversion, "DataTreeConverter", None) or conversion.InferenceDataConverter
_CONVERTING = _known(_CONVERTER.to_inference_data, "id_dict")
_FINDING_MAP, _DETERMINISTICS = _known(pm.find_MAP), _known(pm.compute_deterministics)


def _caller(*codes: CodeType) -> dict[str, Any] | None:
    """The local variables of the nearest of these PyMC functions that we are being called from."""
    frame: Any = sys._getframe(1)
    while frame is not None and not any(frame.f_code is code for code in codes):
        frame = frame.f_back
    return frame and dict(frame.f_locals)


def model_being_assigned() -> pm.Model | None:
    """The model whose steps are being chosen. ``competence`` is given only a variable."""
    caller = _caller(_ASSIGNING)
    return caller["model"] if caller else pm.Model.get_context(error_if_none=False)


def is_finding_map() -> bool:
    """Whether ``pm.find_MAP`` is running, which would treat an edge list as real numbers."""
    return _caller(_FINDING_MAP) is not None


def _prediction() -> dict[str, Any]:
    return _caller(_PREDICTING) or {}


def is_predicting(name: str | None = None) -> bool:
    """Whether ``pm.sample_posterior_predictive`` is running, which redraws what it cannot find.

    Given a variable's name, it is false if the user asked PyMC 6 to draw that one afresh.
    """
    return bool(call := _prediction()) and name not in (call.get("sample_vars") or ())


def _constant_to_keep(name: str) -> NDArray[Any] | None:
    """Its value in a result that is being extended by predictions. PyMC 6 would replace it."""
    call = _prediction()
    if not call or not call["extend_inferencedata"] or call["predictions"]:
        return None
    constants = getattr(call["idata"], "constant_data", {})
    return constants[name].to_numpy() if name in constants else None


def variables_asked_for_log_prior() -> list[TensorVariable]:
    """Those of a running ``compute_log_prior``, which takes their densities for normalised."""
    caller = _caller(_LOG_DENSITY)
    return caller["vars"] if caller and caller["kind"] == "prior" else []


def is_moved_by_general_sampler(node: Apply) -> bool:
    """Whether NUTS, Metropolis, SMC or the like varies an input. They join theirs in one vector."""
    return any(variable.name == "joined_inputs" for variable in ancestors(node.inputs))


class SampleRequest(NamedTuple):
    """The arguments of a running ``pm.sample``, some of which would make it fail at its end."""

    draws: int
    tune: int
    chains: int
    var_names: list[str] | None
    trace: Any
    idata_kwargs: dict[str, Any]


def sample_request() -> SampleRequest | None:
    call = _caller(_SAMPLING)
    if not call:
        return None
    tune = 1000 if call["tune"] is None else call["tune"]
    rest = (call["chains"], call["var_names"], call["trace"], call["idata_kwargs"] or {})
    return SampleRequest(call["draws"], tune, *rest)


# Results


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
    """A graph's name, which meets the two ways in which PyMC misses it in the posterior.

    The convergence check crashes when it finds none of the model's free variables, so it is
    referred to the exposure. Functions of the draws end in a bare KeyError, just before which
    xarray tries to split the name at a dot, so that is where the cause is given.
    """

    def _disguise(self) -> str:
        call = _caller(_CHECKING)
        if call and not any(rv.name in call["idata"]["posterior"] for rv in call["model"].free_RVs):
            return f"{self}_exposure_edges__"
        return str.__str__(self)

    def split(self, sep: Any = None, maxsplit: Any = -1) -> list[str]:
        if sep == "." and _caller(_DETERMINISTICS, _LOG_DENSITY):
            raise ValueError(
                f"PyMC cannot find the graph {self}, whose draws are not in the posterior group. "
                "Use pymc_rds.pointwise_log_likelihood(idata) for the log likelihood, or give "
                "PyMC pymc_rds.with_graph_draws(idata) or one of its groups."
            )
        return super().split(sep, maxsplit)


class LateData(TensorSharedVariable):
    """Rows of bytes that are worked out from the model when PyMC copies its data into a result.

    Data variables are the only thing that every kind of result takes from its model, and PyMC has
    no hook for the making of one. A copy of the model copies the variable with its ``tag.source``.
    """

    def value_in(self, model: pm.Model) -> NDArray[np.uint8]:
        raise NotImplementedError

    def get_value(self, *args: Any, **kwargs: Any) -> NDArray[np.uint8]:
        caller = _caller(*_CONSTANTS)
        if not caller:
            return super().get_value(*args, **kwargs)
        if (old := _constant_to_keep(self.name)) is not None:
            return old.reshape(-1, *old.shape[-2:])[0]
        return self.value_in(caller["model"])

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


def set_aside_prior_draws(name: str) -> None:
    """In a result that is being made, turn a variable of the prior group into a coordinate.

    It is still found by its name, but ArviZ does not plot it or seek it in the posterior. PyMC
    refuses a hidden name in prior draws, so this changes the groups that it has gathered so far.
    """
    groups = (_caller(_CONVERTING) or {}).get("id_dict", {})
    prior = groups.get("prior")
    # A group without variables would be dropped, and ArviZ has nothing to plot in it anyway.
    if prior is not None and name in prior and not all(map(is_edge_lists, prior.values())):
        groups["prior"] = prior.set_coords(name)


def _read_prior_draws(to_points: Callable[..., Any]) -> Callable[..., Any]:
    """PyMC's functions of draws read only a group's variables, so they get the graphs back."""

    @wraps(to_points)
    def with_graphs(ds: Any, *args: Any, **kwargs: Any) -> Any:
        return to_points(graphs_as_variables(ds), *args, **kwargs)

    return with_graphs


for _module in (conversion, forward):
    _module.dataset_to_point_list = _read_prior_draws(_module.dataset_to_point_list)
if not multiprocessing.current_process().name.startswith("worker_chain"):
    let_arviz_extract_graphs()  # A spawned chain is spared the import of ArviZ.


def rehearse_result(model: pm.Model) -> None:
    """Read the model's data as PyMC will after sampling, so that a failure costs no draws."""
    values = find_constants(model)
    if not all(values[data.name].size for data in model.data_vars if isinstance(data, LateData)):
        raise RuntimeError(f"Results cannot hold their study in PyMC {pm.__version__}.")


# Steps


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
        return steps

    return ordered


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


class StepWithProgress(Step):
    """A step with a column in the progress bar, for which PyMC has only private hooks."""

    _progress_title: str

    def _progress(self, stats: dict[str, Any]) -> float:
        """The number to show, given the statistics of one draw."""
        raise NotImplementedError

    def _progressbar_config(self, n_chains: int = 1) -> tuple[list[Any], dict[str, Any]]:
        heading = Column(self._progress_title, ratio=1)
        column = TextColumn(f"{{task.fields[{self.name}]:0.2f}}", table_column=heading)
        return [column], {self.name: [0.0] * n_chains}

    def _make_progressbar_update_functions(self) -> tuple[Any]:
        return (lambda stats: {self.name: self._progress(stats)},)


class NUTSOnFunction(pm.NUTS):
    """PyMC's NUTS on a Python function of a vector, for which it has no public interface."""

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

    def log_density(self, position: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        """The log density and its gradient, in coordinates where the posterior is about N(0, I)."""
        raise NotImplementedError

    def _integrand(self, position: NDArray[np.float64], _: Any) -> Any:
        return self.log_density(position)

    def transition(self, position: NDArray[np.float64]) -> tuple[NDArray[np.float64], Any]:
        """The next position, and the statistics of the draw."""
        end, stats = self.astep(RaveledVars(position, ()))
        return end.data, stats


# PyTensor. Version 3 renamed the gradient's method, and compiles with numba by default.


def for_gradient(cost: TensorVariable) -> TensorVariable:
    """An expression as PyMC rewrites it for a gradient. Operations of pymc.dims have none."""
    if "pymc.dims" in sys.modules:  # Asking for its rewrite any sooner would block its import.
        cost = rewrite_graph(cost, include=("lower_xtensor",))
    return rewrite_pregrad(cost)


class PythonOp(Op):
    """An Op written in Python, whose gradient is given by `_gradient`."""

    def _gradient(self, inputs: list[Any], cotangents: list[Any]) -> list[Any]:
        raise NotImplementedError

    def _pullback(self, inputs: list[Any], outputs: Any, cotangents: Any) -> list[Any]:
        return self._gradient(inputs, cotangents)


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
