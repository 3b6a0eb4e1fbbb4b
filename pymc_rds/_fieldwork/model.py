"""The PyMC model of a study's enrolment, and its posterior.

A site may have a sharp limit, a loose one or none that it has met. Those are separate modes, which
sequential Monte Carlo weighs rightly and a Markov chain would not.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Apply
from scipy import special

from .._model.compat.distributions import LogOddsTransform
from .._model.compat.ops import PythonOp
from .._model.compat.smc import DifferentialEvolution
from .._terms.jit import Floats
from .days import DailyCounts
from .laws import Unknowns
from .likelihood import filtered

PARTICLES = 1000
_LAWS: dict[str, Any] = {
    "logit": partial(pm.LogitNormal, default_transform=LogOddsTransform()),
    "log": pm.LogNormal,
    "plain": pm.Normal,
}
_INVERSES = {"logit": special.expit, "log": np.exp, "plain": np.asarray}


class _LogLikelihood(PythonOp):
    def __init__(self, counts: DailyCounts) -> None:
        self.counts = counts

    def make_node(self, values: Any) -> Apply:
        return Apply(self, [pt.cast(values, "float64")], [pt.dscalar()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0] = np.array(filtered(self.counts, inputs[0][None]).log_likelihood[0])


class Enrolment:
    """The model, and the same density for many points at once."""

    def __init__(self, counts: DailyCounts, priors: Unknowns) -> None:
        self._counts, self._priors = counts, priors
        self._means, self._sds = np.array([(prior.mean, prior.sd) for prior in priors]).T
        with pm.Model(model=None) as self.model:
            named = priors._asdict().items()
            values = [_LAWS[prior.scale](name, prior.mean, prior.sd) for name, prior in named]
            pm.Potential("interviews", _LogLikelihood(counts)(pt.stack(values)))

    def weigh(self, points: Floats) -> tuple[Floats, Floats]:
        """The log prior, up to a constant, and the log likelihood, at rows of value variables."""
        columns = zip(self._priors, points.T, strict=True)
        rows = np.column_stack([_INVERSES[prior.scale](column) for prior, column in columns])
        prior = -0.5 * (((points - self._means) / self._sds) ** 2).sum(axis=1)
        return prior, filtered(self._counts, rows).log_likelihood

    def sample(self, rng: np.random.Generator) -> Any:
        """The posterior, for ArviZ."""
        points = rng.normal(self._means, self._sds, (PARTICLES, len(self._means)))
        names = [value.name for value in self.model.value_vars]
        # `weigh` stands in for the functions that PyMC makes, so compiling them would not pay.
        with _quiet(), pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
            return pm.sample_smc(
                PARTICLES,
                DifferentialEvolution,
                weigh=self.weigh,
                start=dict(zip(names, points.T, strict=True)),
                model=self.model,
                chains=1,
                cores=1,
                random_seed=rng,
                progressbar=False,
                compute_convergence_checks=False,
            )


@contextmanager
def _quiet() -> Iterator[None]:
    log = logging.getLogger("pymc")
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        log.setLevel(level)
