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
    parts: list[Any] = [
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
    return (
        f"{start} {middle:.0%} of coupons come back in the end ({low:.0%} to {high:.0%}), after a "
        f"median of {wait}."
    )


def of_site(posterior: Posterior, held_up: float = 0, capacity: int | None = None) -> list[str]:
    """What the site manages, if that sets the pace now or in the forecast, and what follows."""
    if not (daily := posterior.daily_limit()):
        return []
    pace = f"The site seems to manage about {counted(max(round(daily), 1), 'interview')} a day."
    if capacity:
        return [pace, f"This forecast assumes that it can fill {capacity:,} places from now on."]
    advice = "More places for interviews would help more than more seeds or coupons."
    if posterior.has_queue():
        low, high = np.quantile(posterior.state.queue, [0.05, 0.95])
        return [pace, f"Some {low:,.0f} to {high:,.0f} people seem to be waiting.", advice]
    return [pace, "That is likely to limit the pace.", advice] if held_up > 0.5 else []


def of_days(progress: Progress) -> list[str]:
    """What was assumed of days on which nobody came."""
    calendar, found = progress.calendar, []
    if progress.closed:
        found.append(
            f"The site is taken to have been closed on {counted(progress.closed, 'day')}, on which "
            "nobody came although recruitment was busy."
        )
    if progress.stopped:
        found.append(
            f"Nobody came for {progress.stopped:,} open days, which is taken as a sudden stop of "
            "recruitment. If the site was closed, list those days in breaks=. If the file is out "
            "of date, give its last day as today=."
        )
    has_weekends = (progress.open_days[progress.places] % 7 > 4).any()
    if calendar.is_dated and len(calendar.weekdays) == 7 and not has_weekends:
        found.append("Weekends count as open. If they are not, pass skip_weekends=True.")
    return found


def of_limit(paths: Paths) -> list[str]:
    if np.quantile(paths.enrolled[:, -1], 0.95) < MOST_ENROLLED:
        return []
    return [
        f"Counting stops at {MOST_ENROLLED:,} people. Give a capacity or the population's size."
    ]
