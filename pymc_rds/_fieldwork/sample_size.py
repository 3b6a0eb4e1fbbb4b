"""`sample_size`: the standard formulas, with a design effect."""

from __future__ import annotations

import math
from numbers import Real
from statistics import NormalDist

from .._study.arguments import check_prob


def sample_size(
    prevalence: float,
    *,
    margin: float | None = None,
    change: float | None = None,
    design_effect: float = 3,
    power: float = 0.8,
    prob: float = 0.95,
) -> int:
    """Return how many answers it takes to estimate a share, or to detect its change between rounds.

    Parameters
    ----------
    prevalence
        The share that you expect, in the first round if there are two.
    margin
        Half of the interval's width, as a share: 0.05 is five percentage points either way.
    change
        In place of ``margin``: the second round's share less the first's, such as -0.05. The size
        is then that of each round.
    design_effect
        The variance over that of a simple random sample. `prevalence` gives an earlier study's.
    power
        The chance of detecting that change.
    prob
        The interval's probability, or 1 less the level of the two-sided test. It is 95% by default,
        as protocols have it, although this package's other intervals hold 90%.

    References
    ----------
    Salganik, M. J. (2006). Variance estimation, design effects, and sample size calculations for
    respondent-driven sampling. *Journal of Urban Health* 83, 98-112.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> rds.sample_size(prevalence=0.2, margin=0.05, design_effect=3)
    738
    >>> rds.sample_size(prevalence=0.4, change=-0.1, design_effect=2)
    712
    """
    for name, value in {"prevalence": prevalence, "power": power, "prob": prob}.items():
        check_prob(value, name)
    if not (isinstance(design_effect, Real) and 0 < float(design_effect) < math.inf):
        raise ValueError(f"design_effect must be a positive number, not {design_effect!r}.")
    z = NormalDist().inv_cdf
    level, variance = z((1 + prob) / 2), prevalence * (1 - prevalence)
    if change is None and margin is not None:
        check_prob(margin, "margin")
        return math.ceil(design_effect * variance * (level / margin) ** 2)
    if change is None or margin is not None:
        raise ValueError("Give either margin=, for one estimate, or change=, for two rounds.")
    if not (isinstance(change, Real) and change and 0 < prevalence + change < 1):
        raise ValueError(
            f"change must take the prevalence of {prevalence:g} to another share between 0 and 1, "
            f"as -0.05 does for a fall of five percentage points, and not be {change!r}."
        )
    second, pooled = prevalence + change, prevalence + change / 2
    under_none = level * math.sqrt(2 * pooled * (1 - pooled))
    under_change = z(power) * math.sqrt(variance + second * (1 - second))
    return max(math.ceil(design_effect * (max(under_none + under_change, 0) / change) ** 2), 1)
