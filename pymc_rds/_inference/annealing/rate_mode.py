"""The most likely rate for a graph, which enters only through its exposure."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.compile.mode import Mode
from pytensor.graph import ancestors
from pytensor.tensor import TensorVariable
from scipy import optimize

from ..._study.likelihood import susceptible, waits
from ..._study.study import Study, StudyError
from ..._terms.compat import family_among, is_random, parameters_of
from ...priors._rate import checked_rate_prior

# exposure -> the best rate, and there m * log(rate) - rate * exposure + the rate's log prior.
RateMode = Callable[[float], tuple[float, float]]

_UNCOMPILED = Mode(linker="py", optimizer=None)  # For what is evaluated once.


def rate_mode(study: Study, rate_prior: TensorVariable | str | None) -> RateMode:
    """The step for a ``.dist()``, for None (the default prior) or for ``"flat"``."""
    recruits = int((~study.is_seed).sum())
    if isinstance(rate_prior, str):
        if rate_prior != "flat":
            raise ValueError(
                "rate_prior must be a distribution such as pm.Gamma.dist(alpha=1, beta=1), or "
                f"'flat' for maximum likelihood, not {rate_prior!r}."
            )
        return _closed_form(recruits, 0.0, 0.0)
    dist = checked_rate_prior(study, rate_prior)
    if not family_among(dist, ["Gamma"]):
        return _numerical(dist, recruits, recruits / float(susceptible(study) @ waits(study)))
    parameters = parameters_of(dist)
    _require_fixed(parameters)
    with np.errstate(all="ignore"):
        alpha, scale = map(float, pm.compile([], parameters, mode=_UNCOMPILED)())
    if not (0 < alpha < math.inf and 0 < scale < math.inf):
        raise ValueError(
            "The Gamma rate_prior needs a positive alpha and beta. For no prior on the rate, "
            "pass rate_prior='flat'."
        )
    return _closed_form(
        recruits - 1 + alpha, 1 / scale, -alpha * math.log(scale) - math.lgamma(alpha)
    )


def _require_fixed(expressions: Sequence[TensorVariable]) -> None:
    if any(map(is_random, ancestors(expressions))):
        raise ValueError(
            "The parameters of rate_prior must be numbers, not random variables. Fix them, or "
            "sample the posterior of a model that holds them."
        )


def _unbounded() -> StudyError:
    return StudyError(
        "The rate has no mode: in some compatible graph hardly any time passes while anyone can "
        "recruit. Check the time column, or give the rate a Gamma prior."
    )


def _closed_form(power: float, beta: float, constant: float) -> RateMode:
    def mode(exposure: float) -> tuple[float, float]:
        if not beta + exposure > 0:
            raise _unbounded()
        rate = power / (beta + exposure)
        return rate, power * (math.log(rate) - 1) + constant

    return mode


def _numerical(dist: TensorVariable, recruits: int, typical: float) -> RateMode:
    """Search a wide grid, then refine. This needs no gradient, smoothness or single peak."""
    value = pt.dvector("rate")
    logp = pm.logp(dist, value)
    _require_fixed([logp])
    density = pm.compile([value], logp, mode="FAST_COMPILE")  # Needs no C or numba compiler.

    def heights_at(rates: NDArray[np.float64]) -> NDArray[np.float64]:
        with np.errstate(all="ignore"):
            heights = recruits * np.log(rates) + density(rates)
        return np.where(np.isfinite(heights), heights, -np.inf)

    grid = np.geomspace(1e-9, 1e9, 4001) * typical
    # Draws find a prior too narrow for the grid. Some priors, such as HalfFlat, give none.
    with suppress(NotImplementedError, ValueError, RuntimeError), np.errstate(all="ignore"):
        draws = pm.draw(dist, 200, random_seed=0, mode="FAST_COMPILE")
        draws = draws[(draws > 0) & np.isfinite(draws)]
        grid = np.unique(np.concatenate([grid, draws / 2, draws, draws * 2]))
    grid_heights = heights_at(grid)
    if not np.isfinite(grid_heights).any():
        raise ValueError("rate_prior gives no weight to any positive rate. Check its parameters.")

    @cache
    def mode(exposure: float) -> tuple[float, float]:
        best = int((grid_heights - grid * exposure).argmax())
        if best == len(grid) - 1:
            raise _unbounded()

        def depth(factor: float) -> float:
            rate = factor * grid[best]
            return float(rate * exposure - heights_at(np.array([rate]))[0])

        # Brent's method starts from the best point, and so keeps within a narrow prior's support.
        factor, bracket = 1.0, grid[[max(best - 1, 0), best, best + 1]] / grid[best]
        with suppress(ValueError), np.errstate(invalid="ignore"):  # A neighbour is just as high.
            factor = optimize.minimize_scalar(depth, tuple(bracket), tol=1e-10).x
        return float(factor * grid[best]), -depth(factor)

    return mode
