"""Pickle a chain's steps as they stand, without the parts of the model that they refer to."""

from __future__ import annotations

import io
import pickle
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm
from numba.core.dispatcher import Dispatcher
from numpy.typing import NDArray
from pytensor.compile import Function
from pytensor.graph import Variable

from .._inference.graphs.evidence import JointEvidence
from .._inference.graphs.space import GraphSpace
from .._inference.kernels.weights import Weights
from .._inference.sampling.graph_moves import GraphSpec
from .._study.study import Study
from .._terms.jit import address_of, function_at
from .._terms.view import BY_LATER_PERSON, CHANGE_ARGUMENTS
from ..evidence._term import Likelihood
from ..hazards._design import Design
from .latent import Latent

# No chain changes these. Those of the first row hold none of the others that a chain refers to.
_COMPILED = (Function, Variable, pm.Model, Dispatcher)
_SHARED = (*_COMPILED, Study, Latent, GraphSpec, GraphSpace, JointEvidence, Likelihood, Design)


class Snapshots:
    """A snapshot refers to the parts that the steps had at first by their places in a list.

    So it opens in any process to which this object has gone in one pickle with those steps.
    """

    def __init__(self, steps: Any) -> None:
        found: dict[int, Any] = {}

        def note(part: Any) -> int | None:
            if isinstance(part, _SHARED):
                found[id(part)] = part
            return 0 if isinstance(part, _COMPILED) else None

        _Pickler(note).dump(steps)
        self._shared = list(found.values())

    def take(self, state: Any) -> bytes:
        places = {id(part): place for place, part in enumerate(self._shared)}
        pickler = _Pickler(lambda part: places.get(id(part)))
        pickler.dump(state)
        return pickler.file.getvalue()

    def open(self, snapshot: bytes) -> Any:
        return _Unpickler(snapshot, self._shared).load()


class _Pickler(cloudpickle.Pickler):
    """Views go on sharing their memory, and the addresses of compiled code are found anew."""

    def __init__(self, place_of: Callable[[Any], int | None]) -> None:
        self.file, self._place_of = io.BytesIO(), place_of
        super().__init__(self.file)

    def persistent_id(self, part: Any) -> int | None:
        return self._place_of(part)

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, Weights):
            changes = [x if x == BY_LATER_PERSON else function_at(x) for x in part.calls[:, 0]]
            return _linked, (tuple(part), changes)
        is_view = type(part) is np.ndarray and type(part.base) is np.ndarray
        if is_view and part.size and part.base.flags.c_contiguous and not part.dtype.hasobject:
            offset = part.ctypes.data - part.base.ctypes.data
            return _view, (
                part.flags.writeable,
                part.shape,
                part.dtype,
                part.base,
                offset,
                part.strides,
            )
        return super().reducer_override(part)


class _Unpickler(pickle.Unpickler):
    def __init__(self, snapshot: bytes, shared: list[Any]) -> None:
        super().__init__(io.BytesIO(snapshot))
        self._shared = shared

    def persistent_load(self, place: int) -> Any:
        return self._shared[place]


def _view(is_writeable: bool, *layout: Any) -> NDArray[Any]:
    view: NDArray[Any] = np.ndarray(*layout)
    view.flags.writeable = is_writeable
    return view


def _linked(fields: tuple[Any, ...], changes: list[Any]) -> Weights:
    calls = (weights := Weights(*fields)).calls.copy()
    calls[:, 0] = [address_of(x, CHANGE_ARGUMENTS) if callable(x) else x for x in changes]
    return weights._replace(calls=calls)
