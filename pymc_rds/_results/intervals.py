"""Medians and equal-tailed intervals of draws."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._study.arguments import check_prob

PROB = 0.9
ESTIMATES = ["median", "low", "high"]


def levels_of(prob: float) -> tuple[float, float, float]:
    """Those of the median and of the interval's two ends."""
    check_prob(prob)
    tail = round((1 - prob) / 2, 15)  # So that 0.9 gives exactly 0.05.
    return 0.5, tail, 1 - tail


def interval(values: Any, prob: float = PROB) -> dict[str, float]:
    """The median and the interval. They are values that occur, so counts stay whole."""
    found = np.quantile(np.asarray(values, float), levels_of(prob), method="nearest")
    return dict(zip(ESTIMATES, found.tolist(), strict=True))


def percent(prob: float) -> str:
    return f"{100 * prob:g}%"
