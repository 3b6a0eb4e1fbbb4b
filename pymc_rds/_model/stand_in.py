"""A model's log density and its gradient, where Python supplies one part of both."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.tensor import TensorVariable

from .._inference.sampling.position import Coordinates, Point
from .._terms.jit import Floats
from .compat.ops import for_gradient, repeatable
from .compat.steps import NUTSOnFunction
from .structure import Structure

_DEEPEST_TREE, _DEEPEST_EARLY = 7, 5
_ACCEPT = 0.8
# After so many paths of tuning, a divergence that no long step explains cuts the refusals that
# tuning aims at, by this factor. A wall in the posterior needs that.
_EARLY_PATHS, _CAUTION, _HIGHEST_ACCEPT = 40, 0.55, 0.93


class Linearised:
    """The log density ``rest(x) + f(inputs(x))`` of some variables x, given all the others.

    PyTensor knows ``rest`` and ``inputs``. Given the gradient of f, it carries that back to x as
    the gradient of ``rest(x) + slopes @ inputs(x)``.
    """

    def __init__(
        self,
        structure: Structure,
        moved: list[TensorVariable],
        left_out: set[TensorVariable],
        inputs: Sequence[TensorVariable],
        point: Point,
        options: dict[str, Any],
    ) -> None:
        """``rest`` has the factors that use the ``moved`` value variables, but for ``left_out``."""
        self.coordinates = Coordinates([value.name for value in moved], point)
        owners = [owner for owner in structure.factors_using(moved) if owner not in left_out]
        rest = structure.total(owners)
        vector = pt.cast(pt.concatenate([pt.zeros(0), *inputs]), "float64")
        x = pt.tensor("x", dtype="float64", shape=(self.coordinates.size,))
        parts, slopes = self.coordinates.split(x), pt.dvector("slopes")
        # The gradient by x itself would be one sum of many operands, which fails without C.
        blanks = {name: part.type() for name, part in parts.items()}
        given = {v: v.type.filter_variable(pt.cast(blanks[v.name], v.dtype)) for v in moved}
        rest, vector = graph_replace([rest, vector], given, strict=False)
        others = structure.inputs([rest, vector])
        line = for_gradient(rest + (slopes * vector).sum())
        gradients = pt.grad(line, list(blanks.values()), disconnected_inputs="ignore")
        outputs = [rest, vector, pt.concatenate([each.ravel() for each in gradients])]
        filled = {blanks[name]: part for name, part in parts.items()}
        rest, vector, gradient = graph_replace(outputs, filled, strict=False)
        self._names = [value.name for value in others]
        compiling = {"point_fn": False, "on_unused_input": "ignore", **repeatable(options)}
        compiled = structure.model.compile_fn
        self._inputs = compiled(vector, inputs=[x, *others], **compiling)
        self._rest = compiled([rest, gradient], inputs=[x, slopes, *others], **compiling)
        self._inputs.trust_input = self._rest.trust_input = True
        self.condition(point)
        with np.errstate(
            all="ignore"
        ):  # numba compiles at the first call, and so once for all chains.
            start = self.coordinates.read(point)
            self.rest(start, np.zeros_like(self.inputs(start)))

    def condition(self, point: Point) -> None:
        """Take on the values of the other variables."""
        self._others = [point[name] for name in self._names]

    def inputs(self, x: Floats) -> Floats:
        return self._inputs(x, *self._others)

    def rest(self, x: Floats, slopes: Floats) -> tuple[float, Floats]:
        """``rest(x)``, and the gradient of the whole log density."""
        rest, gradient = self._rest(x, slopes, *self._others)
        return float(rest), gradient.copy()


class StandInNUTS(NUTSOnFunction):
    """The `Guide` of some unknowns: PyMC's NUTS, which proposes and is no step of the model."""

    def __init__(
        self,
        vars: list[Any],
        density: Linearised,
        *,
        model: Any,
        point: Point,
        accept: float | None = None,
        is_wary: bool = False,
    ) -> None:
        """If it ``is_wary``, divergences in tuning raise ``accept``."""
        self._accept, self._is_wary = accept or _ACCEPT, is_wary
        options = {
            "max_treedepth": _DEEPEST_TREE,
            "early_max_treedepth": _DEEPEST_EARLY,
            "step_scale": 1.0,
            "target_accept": self._accept,
        }
        super().__init__(vars, density.coordinates.size, model, point, **options)
        self.density = density

    def restart(self, rng: np.random.Generator) -> None:
        self.reset_tuning()
        self.aim_at(self._accept)
        self._paths = 0
        self.rng = rng
        self.potential.set_rng(rng)

    def log_density(self, position: Floats) -> tuple[float, Floats]:
        return self._function(position)

    def propose(
        self, function: Callable[[Floats], tuple[float, Floats]], position: Floats, tune: bool
    ) -> tuple[Floats, bool]:
        self._function, self.tune = function, tune
        self._paths += 1
        is_watched = self._is_wary and tune and not self.is_trying_long_step()
        try:
            end, stats = self.transition(position)
        finally:
            del self._function
        if (diverged := bool(stats[0]["diverging"])) and is_watched and self._paths > _EARLY_PATHS:
            self.aim_at(min(1 - _CAUTION * (1 - self.target_accept), _HIGHEST_ACCEPT))
        return end, diverged
