"""One variance for every estimate, from its influence values, and the intervals that follow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from . import autocorrelation
from .design import Design
from .forest import Floats, Forest

# The weighted residuals see that a trait goes with the weights, but are noisy. The rest of the
# variance of independent answers comes from the weights alone.
_FROM_RESIDUALS = 0.75


class Precision(NamedTuple):
    """Each has an entry for each estimate."""

    se: Floats
    """The standard error. It is NaN if the influence values do not vary."""
    df: Floats
    """The degrees of freedom of a t quantile."""
    effective_n: Floats
    """The size of a simple random sample that would be as precise."""


def precision(
    forest: Forest,
    weights: Floats,
    influence: Floats,
    inside: NDArray[np.bool_],
    fraction: Floats | float = 0.0,
) -> Precision:
    """The precision of estimates whose errors are, to first order, weighted means.

    ``influence`` has a row for each person and a column for each estimate, whose error is
    ``sum(w * influence) / sum(w)`` over the people who are ``inside`` the denominator. The others
    only link the trees, and their rows are ignored. Columns are centred here, and the scale of the
    weights does not matter. So the influence values are:

    - for a mean or a share, the answers themselves;
    - for a quantile's Woodruff interval, the indicator ``answer <= quantile``;
    - for a regression, ``(x * residual) @ inverse(H)``, with H the weighted *mean* of the Hessians;
    - for sites of known sizes, the answers less their own site's estimate.

    ``fraction`` is the share of the population that is in the sample, or 0 if that is unknown:
    ``design.fraction`` times the share who answered. It is one number, or one for each person.
    With nobody inside, all is NaN.
    """
    if not inside.any():
        return Precision(*np.full((3, influence.shape[1]), np.nan))
    weights = np.where(inside, weights, 0) / weights[inside].sum()
    values = np.where(inside[:, None], influence, 0.0)
    varies = np.ptp(values[inside], axis=0) > 0
    squares, alone = (values - weights @ values) ** 2, weights @ weights
    spread = np.where(varies, weights @ squares, np.nan)
    # These are variances of the mean, in units of the variance of one answer.
    residual = np.where(varies, weights**2 @ squares / spread, alone)
    pairs = forest.pair_sum(weights, autocorrelation.DECAYS) - alone
    together = autocorrelation.posterior(forest, values, inside) @ (
        autocorrelation.SHARE * np.tile(pairs, len(autocorrelation.SHARES))
    )
    variance = _FROM_RESIDUALS * residual + (1 - _FROM_RESIDUALS) * alone + together
    unsampled = 1 - (weights**2 * fraction).sum() / alone
    effective_n = 1 / (variance * max(unsampled, 1e-9))
    se = np.sqrt(spread / max(1 - alone, 1e-300) / effective_n)
    return Precision(se, np.full_like(se, max(1 / alone - 1, 1)), effective_n)


def share_interval(shares: Floats, found: Precision, prob: float) -> tuple[Floats, Floats]:
    """Jeffreys' Beta limits at the effective sample size. They exist for shares of 0 and 1 too."""
    shares, tail = np.clip(shares, 0, 1), (1 - prob) / 2
    shape = shares * found.effective_n + 0.5, (1 - shares) * found.effective_n + 0.5
    low, high = special.betaincinv(*shape, tail), special.betaincinv(*shape, 1 - tail)
    return np.minimum(low, shares), np.maximum(high, shares)


def t_interval(
    estimates: Floats, found: Precision, prob: float, nonnegative: NDArray[np.bool_] | bool = False
) -> tuple[Floats, Floats]:
    """The limits of means or coefficients. A constant column's are NaN.

    ``nonnegative`` marks the means of answers of which none is below 0. Their limits are set on the
    log scale, so that the lower one stays above 0.
    """
    reach = special.stdtrit(found.df, (1 + prob) / 2) * found.se
    on_logs = nonnegative & (estimates > 0)
    ratio = np.exp(np.minimum(reach / np.where(on_logs, estimates, np.inf), 50))
    return (
        np.where(on_logs, estimates / ratio, estimates - reach),
        np.where(on_logs, estimates * ratio, estimates + reach),
    )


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
    pairs = design.forest.pair_sum(weights, autocorrelation.DECAYS) - alone
    together = autocorrelation.posterior(design.forest, values, known) @ (
        autocorrelation.SHARE * np.tile(pairs, len(autocorrelation.SHARES))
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
