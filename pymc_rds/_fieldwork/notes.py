"""The sentences that go with a forecast or a plan."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._study.display import counted
from .._terms.jit import Floats
from .days import Progress
from .future import MOST_ENROLLED, Paths
from .posterior import Posterior

_FEW_RECRUITS = 30


def changes(seeds: Any, coupons: int | None, capacity: int | None) -> str:
    """``seeds`` is words already, if there are any."""
    parts = [
        seeds,
        coupons is not None and f"{counted(coupons, 'coupon')} each",
        capacity and f"at most {counted(capacity, 'interview')} a day",
    ]
    return " and ".join(", ".join(filter(None, parts)).rsplit(", ", 1))


def of_few(progress: Progress) -> list[str]:
    if (recruits := int((~progress.study.is_seed).sum())) >= _FEW_RECRUITS:
        return []
    return [
        f"With {counted(recruits, 'recruit')} so far, this rests mostly on what is usual in other "
        f"studies. It takes about {_FEW_RECRUITS} for a study's own coupons to tell."
    ]


def of_coupons(start: str, shares: Floats, waits: Floats) -> str:
    low, middle, high = np.quantile(shares, [0.05, 0.5, 0.95])
    wait = counted(max(round(np.median(waits)), 1), "open day")
    return f"{start} {middle:.0%} of coupons come back ({low:.0%} to {high:.0%}), after {wait}."


def of_site(posterior: Posterior, capacity: int | None = None) -> list[str]:
    """If a day's worth of people probably wait: what the site manages, and what follows."""
    x, state = posterior.unknowns, posterior.state
    daily = x.capacity * np.exp(state.log_capacity) * (1 - 0.75 * x.short_days)
    if np.mean(state.queue > daily) < 0.8:
        return []
    pace = f"The site seems to limit the pace, at about {np.median(daily):.0f} interviews a day."
    if capacity:
        return [
            pace,
            f"This forecast assumes that it can fill all {capacity:,} places from now on.",
        ]
    low, high = np.quantile(state.queue, [0.05, 0.95])
    return [
        pace,
        f"Some {low:,.0f} to {high:,.0f} people seem to be waiting, so more seeds or coupons would "
        "help little.",
    ]


def of_limit(paths: Paths) -> list[str]:
    if paths.enrolled[:, -1].max() < MOST_ENROLLED:
        return []
    return [
        f"Counting stops at {MOST_ENROLLED:,} people. Give a capacity or the population's size."
    ]
