"""The unknowns of a forecast, and the two laws of a coupon. They take numbers or arrays."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

PERSISTENCE = 0.98  # Of a change in demand, from one open day to the next.
FADING_DAYS = 20


class Unknowns(NamedTuple):
    """docs/reference/formulas.md has the model."""

    returned: Any
    """The chance that one of the first coupons ever comes back."""
    wait: Any
    wait_spread: Any
    """The median of the open days until its holder is ready to come, and the SD of their log."""
    fading: Any
    """The fall in the log of that chance in every `FADING_DAYS`."""
    reach: Any
    """The enrolment at which the population would run out. The chance falls in proportion."""
    seed_effect: Any
    """What is added to its log for a seed's coupon."""
    clumping: Any
    """The variance of a day's arrivals over their mean, less 1."""
    demand_drift: Any
    """The SD of a day's change in the log of the arrivals."""
    capacity: Any
    softness: Any
    """The mean of the recruits whom the site can see in a day, and their SD over its root."""
    capacity_drift: Any
    short_days: Any
    """The chance that the site sees fewer than it could, or is closed without notice."""
    disorder: Any
    """The share of those who wait who are seen at random, and not in their turn."""


class Prior(NamedTuple):
    """Normal on some scale."""

    scale: str
    """``"logit"``, ``"log"`` or ``"plain"``."""
    mean: float
    sd: float


def priors_for(coupons: float, enrolled: int) -> Unknowns:
    """For a study whose people get about so many coupons, and which has enrolled so many."""
    usual = min(1.35 / max(coupons, 1), 0.75)
    return Unknowns(
        returned=Prior("logit", math.log(usual / (1 - usual)), 0.7),
        wait=Prior("log", math.log(5), 0.7),
        wait_spread=Prior("log", math.log(0.8), 0.3),
        fading=Prior("plain", 0.04, 0.06),
        reach=Prior("log", math.log(max(3000, 3 * enrolled)), 0.9),
        seed_effect=Prior("plain", 0, 0.3),
        clumping=Prior("log", math.log(0.2), 1.1),
        demand_drift=Prior("log", math.log(0.02), 0.7),
        capacity=Prior("log", math.log(14), 1.1),
        softness=Prior("log", math.log(0.25), 1.6),
        capacity_drift=Prior("log", math.log(0.03), 0.6),
        short_days=Prior("logit", -4, 1.3),
        disorder=Prior("logit", -1, 1.5),
    )


def chance_of_return(returned: Any, fading: Any, reach: Any, day: Any, enrolled: Any) -> Any:
    """For a coupon that is issued on an open day, when so many have enrolled."""
    left = np.maximum(1 - enrolled / reach, 1e-9)
    return np.minimum(returned * np.exp(-fading * day / FADING_DAYS) * left, 1.0)


def share_ready(wait: Any, spread: Any, days: Any) -> Any:
    """Of the coupons that come back, the share whose holders are ready within so many days.

    The delay is log-normal, by Page's (1977) formula for the normal distribution function.
    """
    z = np.minimum(np.maximum(np.log((days + 0.5) / wait) / spread, -9.0), 9.0)
    return 1 / (1 + np.exp(-z * (1.5976 + 0.070566 * z * z)))


def chances_by_cohort(x: Unknowns, enrolled: Any) -> Any:
    """`chance_of_return` for arrays of draws: a row for each, and a column for each cohort."""
    returned, fading, reach = (value[:, None] for value in (x.returned, x.fading, x.reach))
    return chance_of_return(returned, fading, reach, np.arange(len(enrolled)), enrolled)
