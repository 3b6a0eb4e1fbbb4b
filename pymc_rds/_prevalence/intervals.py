"""A weighted mean, and an interval that allows for the likeness of people in one tree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from . import likeness
from .design import Design
from .forest import Floats

# The weighted residuals see that a trait goes with the weights, but are noisy. The rest of the
# variance of independent answers comes from the weights alone.
_FROM_RESIDUALS = 0.75


class Estimates(NamedTuple):
    """Each has an entry for each column of the values."""

    estimate: Floats
    low: Floats
    high: Floats
    design_effect: Floats


def estimate(
    design: Design,
    values: Floats,
    known: NDArray[np.bool_],
    is_mean: bool,
    prob: float,
    response: float = 1.0,
) -> Estimates:
    """Among the people who are ``known``. The others still link the trees together.

    ``response`` is the share who answered, of those who could have.
    """
    count = known.sum()
    if not count:
        return Estimates(*np.full((4, values.shape[1]), np.nan))
    weights = design.weights * known / (design.weights @ known)
    mean = np.clip(weights @ values, values[known].min(axis=0), values[known].max(axis=0))
    squares, alone = (values - mean) ** 2, weights @ weights
    spread = weights @ squares
    # These are variances of the mean, in units of the variance of one answer.
    residual = np.divide(weights**2 @ squares, spread, np.full_like(mean, alone), where=spread > 0)
    pairs = design.forest.pair_sum(weights, likeness.DECAYS) - alone
    together = likeness.posterior(design.forest, values, known) @ (
        likeness.SHARE * np.tile(pairs, len(likeness.SHARES))
    )
    variance = _FROM_RESIDUALS * residual + (1 - _FROM_RESIDUALS) * alone + together
    people = 1 / (variance * max(1 - design.fraction * response, 1e-9))
    tail = (1 - prob) / 2
    if is_mean:
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.sqrt(np.where(spread > 0, spread, np.nan) / (1 - alone) / people)
        reach = special.stdtrit(max(1 / alone - 1, 1), 1 - tail) * error
        low, high = mean - reach, mean + reach
    else:
        shape = mean * people + 0.5, (1 - mean) * people + 0.5
        low = np.minimum(special.betaincinv(*shape, tail), mean)
        high = np.maximum(special.betaincinv(*shape, 1 - tail), mean)
    return Estimates(mean, low, high, count / people)


def numbers_of_people(shares: Estimates, sizes: Floats, prob: float) -> dict[str, Floats]:
    """The shares times the size. Their relative errors add as independent ones do."""
    least, size, most = np.quantile(sizes, [(1 - prob) / 2, 0.5, (1 + prob) / 2])
    share, some = shares.estimate, shares.estimate > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        down = np.hypot(np.log(shares.low / share), np.log(least / size))
        up = np.hypot(np.log(shares.high / share), np.log(most / size))
        return {
            "people": share * size,
            "people_low": np.where(some, share * size * np.exp(-down), share),
            "people_high": np.where(some, share * size * np.exp(up), shares.high * most),
        }
