"""The standard normal scores behind `Willingness`, which the posterior group leaves out."""

from __future__ import annotations

import math
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor import config
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from .compat.callers import is_predicting
from .compat.distributions import register_logp, register_op, register_start
from .compat.hidden import HiddenName
from .compat.ops import draws_with_numba


class ScoresRV(RandomVariable):
    """A mean -> each person's score. Unlike ``pm.Normal``, it is never redrawn by mistake."""

    __props__ = (*RandomVariable.__props__, "label", "n")
    name = "scores"
    _print_name = ("Normal", "\\operatorname{Normal}")

    def __init__(self, label: str, n: int, **props: Any) -> None:
        super().__init__(**{"signature": f"()->({n})", "dtype": config.floatX, **props})
        self.label, self.n = label, n

    def refuse_predictions(self) -> None:
        if is_predicting(self.label):
            raise ValueError(
                f"PyMC would draw {self.label} from its prior here, because its draws are not in "
                "the posterior group. Give PyMC pymc_rds.with_graph_draws(idata), and leave "
                f"{self.label} out of var_names."
            )

    def rng_fn(self, rng: np.random.Generator, mean: Any, size: Any) -> Any:
        self.refuse_predictions()
        return rng.standard_normal((*(size or ()), self.n)) + np.expand_dims(mean, -1)


@draws_with_numba(ScoresRV)
def _scores_drawer(op: ScoresRV) -> Any:
    n = op.n

    def refuse_in_python() -> None:
        op.refuse_predictions()

    def draw(rng: np.random.Generator, mean: Any) -> Any:
        with numba.objmode():
            refuse_in_python()
        return rng.standard_normal(n) + mean.item()

    return draw


@register_start(ScoresRV)
def _average_scores(op: ScoresRV, *inputs: Any) -> TensorVariable:
    return pt.cast(pt.zeros(op.n) + inputs[-1], op.dtype)


@register_logp(ScoresRV)
def _scores_logp(op: ScoresRV, values: Any, rng: Any, size: Any, mean: Any, **_: Any) -> Any:
    return -0.5 * (pt.sqr(values[0] - mean) + math.log(2 * math.pi))


def add_scores(name: str, n: int) -> TensorVariable:
    """The posterior needs no row for each person. The draws are in the rates' recorded vector."""
    model = pm.modelcontext(None)
    scores = register_op(ScoresRV(model.name_for(name), n), name, 0.0)
    model.rvs_to_values[scores].name = HiddenName(scores.name)
    return scores
