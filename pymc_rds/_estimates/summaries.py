"""Weighted shares, means and quantiles, each with its interval."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .forest import Floats
from .intervals import share_interval, t_interval
from .outcomes import MEAN, MEDIAN, QUARTILES, SHARE, Outcome
from .survey import Answers, Survey

LOWER_QUARTILE = "lower quartile"
_QUANTILES = {
    MEDIAN: {MEDIAN: 0.5},
    QUARTILES: {LOWER_QUARTILE: 0.25, MEDIAN: 0.5, "upper quartile": 0.75},
}


class Summary(NamedTuple):
    """Each has an entry for each level of a trait."""

    estimate: Floats
    low: Floats
    high: Floats
    se: Floats
    effective_n: Floats


def levels_of(outcome: Outcome) -> list[Any]:
    """The labels of a trait's rows."""
    return list(_QUANTILES.get(outcome.statistic, outcome.levels))


def point(outcome: Outcome, shares: Floats, answers: Answers) -> Floats:
    """The estimates under weights that add up to 1."""
    values, shares = outcome.values[answers.used], shares[answers.used]
    if not len(values):
        return np.full(len(levels_of(outcome)), np.nan)
    if outcome.statistic in _QUANTILES:
        return _quantiles(values[:, 0], shares, _chances(outcome))
    return np.clip(shares @ values, values.min(axis=0), values.max(axis=0))


def summary(
    survey: Survey, outcome: Outcome, weights: Floats, answers: Answers, prob: float
) -> Summary:
    """The estimates of one trait in one subgroup."""
    shares = survey.shares(weights, answers)
    estimate = point(outcome, shares, answers)
    if not answers.used.any():
        return Summary(*[estimate] * 5)
    if outcome.statistic not in (SHARE, MEAN):
        return _woodruff(survey, outcome, weights, answers, estimate, prob)
    found = survey.precision(weights, outcome.values, answers)
    if outcome.is_mean:
        ends = t_interval(estimate, found, prob, bool(outcome.values.min() >= 0))
    else:
        ends = share_interval(estimate, found, prob)
    return Summary(estimate, *ends, found.se, found.effective_n)


def _woodruff(
    survey: Survey,
    outcome: Outcome,
    weights: Floats,
    answers: Answers,
    estimate: Floats,
    prob: float,
) -> Summary:
    """The limits of the share below a quantile, mapped back to answers (Woodruff 1952)."""
    values, shares = outcome.values[answers.used, 0], survey.shares(weights, answers)[answers.used]
    # Half of a tie counts as below, or the indicator would be constant at the largest answer.
    found = survey.precision(weights, (np.sign(estimate - outcome.values) + 1) / 2, answers)

    def limits(prob: float) -> list[Floats]:
        ends = share_interval(_chances(outcome), found, prob)
        return [_quantiles(values, shares, end) + (0 if np.ptp(values) else np.nan) for end in ends]

    low, high = limits(prob)
    se = np.diff(limits(0.95), axis=0)[0] / (2 * special.ndtri(0.975))
    return Summary(estimate, low, high, se, found.effective_n)


def _chances(outcome: Outcome) -> Floats:
    return np.array(list(_QUANTILES[outcome.statistic].values()))


def _quantiles(values: Floats, shares: Floats, chances: Floats) -> Floats:
    """The smallest answers at or below which lie these shares of the weight."""
    order = np.argsort(values)
    places = np.searchsorted(np.cumsum(shares[order]), chances - 1e-12)
    return values[order[places.clip(max=len(values) - 1)]]
