"""A graph variable's study and prior, and the PyTensor operations on its value."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph import Apply
from pytensor.tensor import TensorVariable
from pytensor.tensor.basic import MakeVector

from .._inference.graphs.prior_graphs import (
    PRIOR_DRAWS,
    enough_for_the_count,
    graphs_at,
    prior_graphs,
)
from .._inference.graphs.space import GraphSpace
from .._inference.graphs.walker import Walker
from .._inference.kernels.timing import measure, timing_of
from .._study.likelihood import informative_events, recruitment_edges, waits
from .compat.callers import is_moved_by_general_sampler, is_predicting
from .compat.ops import PythonOp

UNNORMALISED = (
    "The prior on the graph {name} has a normalising constant that depends on its coefficients and "
    "cannot be computed, so only EdgeToggle can sample the graph and those coefficients. Leave "
    "them out of every other step, and let pm.sample() assign them."
)


class Latent:
    """What the operations on one graph variable share.

    Each remembers its last answer, because a gradient sampler asks again at every leapfrog step.
    """

    def __init__(self, name: str, space: GraphSpace) -> None:
        self.name, self.space = name, space
        study = space.study
        self.events = informative_events(study)
        self.waits = waits(study)[self.events]
        self.n_recruitments = int((~study.is_seed).sum())
        self._timing = timing_of(study)
        self._last_totals: tuple[bytes, Any] = (b"", None)
        self._last_weight: tuple[bytes, float] = (b"", 0.0)
        self._last_arcs: tuple[bytes, dict[str, Any]] = (b"", {})
        self._last_graphs: tuple[bytes, list[Any]] = (b"", [])

    def __str__(self) -> str:
        return self.name

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_walker"}

    @cached_property
    def _walker(self) -> Walker:
        return Walker(self.space)

    def has_waits(self, values: Any) -> bool:
        """Whether these are the study's own waits, which PyMC may have rounded to float32."""
        return np.shape(values) == self.waits.shape and np.allclose(values, self.waits, 1e-7, 0)

    def totals(self, value: Any) -> tuple[NDArray[np.float64], int, float]:
        """The susceptible edges at the informative events, the number of edges, the exposure."""
        if (key := value.tobytes()) != self._last_totals[0]:
            s = np.empty(self.space.study.n + 1, np.int64)
            count, exposure, _ = measure(self._timing, value.flatten(), s)
            at_events = s[self.events].astype(float)
            self._last_totals = key, (at_events, count + self.n_recruitments, exposure)
        return self._last_totals[1]

    def arcs(self, value: Any) -> dict[str, Any]:
        """People beside "all" their neighbours, and beside the "earlier" and the "later" ones."""
        if (key := value.tobytes()) != self._last_arcs[0]:
            a, b = np.concatenate([recruitment_edges(self.space.study), value]).T
            i, j = np.minimum(a, b)[a != b], np.maximum(a, b)[a != b]
            both = np.concatenate([i, j]), np.concatenate([j, i])
            self._last_arcs = key, {"all": both, "earlier": (j, i), "later": (i, j)}
        return self._last_arcs[1]

    def log_weight(self, value: Any, coefs: Any) -> float:
        """The log prior of a value, up to its normalising constant."""
        if (key := value.tobytes() + coefs.tobytes()) != self._last_weight[0]:
            weight = -np.inf
            if self.space.allows(coefs):
                self._walker.weights = self.space.weights(coefs)
                weight = self._walker.log_weight(value)
            self._last_weight = key, weight
        return self._last_weight[1]

    def prior_graphs(
        self, coefs: NDArray[np.float64], with_matrix: Callable[[int], Iterator[Any]]
    ) -> list[Any]:
        """The ties of graphs from the prior, at these draws of its coefficients.

        They leave out the matrix of `priors.Pairs`. ``with_matrix`` gives so many whole draws.
        """
        space = self.space
        first = next(with_matrix(1), None) if space.expressions else coefs
        if first is None:
            return []
        if (key := coefs.tobytes() + first.tobytes()) != self._last_graphs[0]:
            graphs, count = [], enough_for_the_count(space.study, coefs)
            if space.expressions:
                graphs = graphs_at(space, filter(space.allows, with_matrix(PRIOR_DRAWS)))
            elif any(map(space.allows, coefs)):
                graphs = prior_graphs(space, coefs, count)
            self._last_graphs = key, graphs
        return self._last_graphs[1]

    def prime_cache(self, value: Any) -> None:
        """Spare `log_weight` the rebuilding of a compatible graph, if all weigh the same."""
        if self.space.is_flat:
            self._last_weight = value.tobytes() + np.zeros(len(self.space.terms)).tobytes(), 0.0

    def draw(self, seed: int, coefs: Any) -> NDArray[np.int16]:
        """A value from the prior."""
        if is_predicting():
            raise ValueError(
                f"PyMC would draw the graph {self.name} from its prior here, because its draws are "
                "not in the posterior group. Use pymc_rds.posterior_predictive(idata) for the "
                "waiting times, or give PyMC pymc_rds.with_graph_draws(idata)."
            )
        self.space.require(coefs)
        walker = self._walker
        walker.set_coefs(coefs)
        walker.seed(np.random.default_rng(seed))
        walker.draw_afresh()
        return self.space.value(walker.ties)


def prior_parts(graph: TensorVariable) -> list[TensorVariable]:
    """The vector of a graph's coefficients, and then the matrix of `priors.Pairs` if it has one."""
    whole = graph.owner.inputs[2]
    if graph.owner.op.latent.space.expressions:
        return [part for part in whole.owner.inputs if part.ndim]
    return [whole]


def entries(vector: TensorVariable) -> list[TensorVariable]:
    """The scalars of a vector, as the model wrote them if it can tell."""
    is_listed = vector.owner is not None and isinstance(vector.owner.op, MakeVector)
    return vector.owner.inputs if is_listed else list(vector)


class _GraphOp(PythonOp):
    __props__ = ("latent",)

    def __init__(self, latent: Latent) -> None:
        self.latent = latent

    def _edge_list(self, value: Any) -> Any:
        return pt.specify_shape(pt.cast(value, "int16"), self.latent.space.shape)


class Totals(_GraphOp):
    """`Latent.totals` of a graph."""

    def make_node(self, value: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=self.latent.events.shape), pt.lscalar()]
        return Apply(self, [self._edge_list(value)], [*outputs, pt.dscalar()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        for output, result in zip(outputs, self.latent.totals(*inputs), strict=True):
            output[0] = np.array(result)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False] * 3]

    def _gradient(self, inputs: list[Any], cotangents: list[Any]) -> list[Any]:
        return [DisconnectedType()()]


class LogWeight(_GraphOp):
    """`Latent.log_weight` of a graph and its prior's coefficients."""

    def make_node(self, value: Any, coefs: Any) -> Apply:
        return Apply(self, [self._edge_list(value), pt.cast(coefs, "float64")], [pt.dscalar()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        if not hasattr(node.tag, "is_safe"):
            if is_moved_by_general_sampler(node):
                raise ValueError(UNNORMALISED.format(name=self.latent.name))
            node.tag.is_safe = True
        outputs[0][0] = np.array(self.latent.log_weight(*inputs))

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False], [True]]

    def _gradient(self, inputs: list[Any], cotangents: list[Any]) -> list[Any]:
        reason = UNNORMALISED.format(name=self.latent.name)
        return [DisconnectedType()(), grad_undefined(self, 1, inputs[1], reason)]
