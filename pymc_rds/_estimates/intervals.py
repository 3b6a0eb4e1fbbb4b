"""One variance for every estimate, from its influence values, and the intervals that follow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from . import autocorrelation
from .autocorrelation import DECAYS
from .forest import Floats, Forest

# The weighted residuals see that a trait goes with the weights, but are noisy. The rest of the
# variance of independent answers comes from the weights alone.
_FROM_RESIDUALS = 0.75
# Atypical seeds draw the estimate toward themselves, so their squared distance from the truth is
# taken to be this many times that from the estimate, and at most one person's variance.
_SEEDS_FURTHER = 2.0
# Sampling a share f moves the right estimate about f / 2 of the way to the unweighted one. This is
# the SD of that move when f is unknown.
_UNKNOWN_SIZE = 0.125
# Balancing is shrunk, and sees only one or two steps of a chain, so the move that it makes is
# itself in doubt. This is the SD of its error, as a share of the move.
_OF_THE_MOVE = 0.5


class Balancing(NamedTuple):
    """What one site's weights were balanced on, and from."""

    divides: Floats
    """Everyone's scores on the columns that divide recruitment. There may be none."""
    before: Floats
    """The weights before balancing."""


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
    fraction: float = 0.0,
    balancing: Balancing | None = None,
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
    ``design.fraction`` times the share who answered. With nobody inside, all is NaN.
    """
    if not inside.any():
        return Precision(*np.full((3, influence.shape[1]), np.nan))
    forest, kept = forest.spanning(inside)  # A small subgroup then costs little.
    weights, influence, inside = weights[kept], influence[kept], inside[kept]
    balancing = balancing and Balancing(*(part[kept] for part in balancing))
    weights = np.where(inside, weights, 0) / weights[inside].sum()
    values = np.where(inside[:, None], influence, 0.0)
    varies = np.ptp(values[inside], axis=0) > 0
    centred, alone = values - weights @ values, weights @ weights
    spread = weights @ centred**2
    varies &= spread > 0
    # From here on, variances of the estimate are in units of the variance of one person's value.
    z = centred / np.sqrt(np.where(varies, spread, np.inf))
    residual = np.where(varies, weights**2 @ z**2, alone)
    independent = _FROM_RESIDUALS * residual + (1 - _FROM_RESIDUALS) * alone

    if balancing is None:
        correlated = _correlated(forest, weights, z, inside)
    else:
        correlated = _in_two_parts(forest, weights, z, inside, balancing.divides)
        before = balancing.before[inside] / balancing.before[inside].sum()
        correlated += (_OF_THE_MOVE * before @ z[inside]) ** 2

    # The chance of being left out, 1 - 1 / weight, averaged with the squares of the weights.
    unsampled = max(float(1 - fraction / (alone * inside.sum())), 1e-18)
    # An error that whole communities share is one about the part of them that was not sampled.
    variance = independent * unsampled + correlated * (1 - fraction) ** 2
    if not fraction:
        variance += (_UNKNOWN_SIZE * z[inside].mean(axis=0)) ** 2
    effective_n = 1 / np.maximum(variance, 1e-12)
    se = np.sqrt(np.where(varies, spread, np.nan) / max(1 - alone, 1e-16) / effective_n)
    return Precision(se, np.full_like(se, max(1 / alone - 1, 1)), effective_n)


def _in_two_parts(
    forest: Forest, weights: Floats, z: Floats, inside: NDArray[np.bool_], divides: Floats
) -> Floats:
    """`_correlated`, for the part of each column that the divides explain and for the rest.

    A trait that only goes with a divide shows too little autocorrelation for its own to be
    estimated well. The divide shows its own clearly, and the trait inherits that in proportion.
    """
    terms, roots = divides - weights @ divides, np.sqrt(weights)[:, None]
    directions, sizes, turns = np.linalg.svd(roots * terms, full_matrices=False)
    kept = sizes > 1e-6
    by_chance = kept.sum() * (weights @ weights)  # The R squared of a column of noise.
    if not 0 < by_chance < 0.5:
        return _correlated(forest, weights, z, inside)
    fitted = terms @ (turns[kept].T / sizes[kept]) @ (directions[:, kept].T @ (roots * z))
    parts = np.hstack([fitted, z - fitted])
    spread = weights @ parts**2
    parts /= np.sqrt(np.where(spread > 1e-10, spread, np.inf))
    of_divides, of_rest = np.split(_correlated(forest, weights, parts, inside), 2)
    share = ((spread[: z.shape[1]] - by_chance) / (1 - by_chance)).clip(0, 1)
    return share * of_divides + (1 - share) * of_rest


def _correlated(forest: Forest, weights: Floats, z: Floats, inside: NDArray[np.bool_]) -> Floats:
    """What autocorrelation and the seeds add to the variance of each standardised column's mean."""
    chances = autocorrelation.posterior(forest, z, inside)
    by_decay = (chances * autocorrelation.SHARE).reshape(len(chances), -1, len(DECAYS)).sum(axis=1)
    correlated = by_decay @ (forest.pair_sum(weights, DECAYS) - weights @ weights)
    if (seeds := forest.is_seed & inside).any():
        # A person keeps decay ** wave of what sets the seeds apart, beyond chance, from the rest.
        apart = _SEEDS_FURTHER * (z[seeds].mean(axis=0) ** 2 - 1 / seeds.sum())
        kept = weights @ DECAYS ** forest.depths[:, None]
        correlated += apart.clip(0, 1) * (by_decay @ kept**2)
    return correlated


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
    logs = reach / np.where(on_logs, estimates, np.inf)
    rise = np.exp(np.minimum(logs, 1)) * np.maximum(logs, 1)  # A handful of answers would explode.
    return (
        np.where(on_logs, estimates * np.exp(-logs), estimates - reach),
        np.where(on_logs, estimates * rise, estimates + reach),
    )
