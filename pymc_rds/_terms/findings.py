"""What one check of a fit found. Terms make their own, and `check_fit` gathers them."""

from __future__ import annotations

import math
from typing import NamedTuple

LEVEL = 0.01


class Finding(NamedTuple):
    """One check. Its ``result`` is "pass", "fail" or "skip".

    The text goes into reports, so it speaks of totals and of nobody's answer.
    """

    check: str
    result: str
    p_value: float
    finding: str


def judged(check: str, p_value: float, good: str, bad: str) -> Finding:
    failed = p_value < LEVEL
    return Finding(check, "fail" if failed else "pass", float(p_value), bad if failed else good)


def skipped(check: str, why: str) -> Finding:
    return Finding(check, "skip", math.nan, why)


def at_least(count: float, mean: float) -> float:
    """The chance that a Poisson variable reaches a count."""
    from scipy import stats

    return float(stats.poisson.sf(round(count) - 1, mean))
