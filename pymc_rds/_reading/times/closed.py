"""Find the weekdays on which a site was closed."""

from __future__ import annotations

import numpy as np

from ..findings import WEEKDAY_CLOSED, Findings
from .clock import WEEKDAYS, Clock
from .timeline import Timeline

_CLUMPING = 2  # The shape of a day's negative binomial count: people come in groups.
_NEAR = 7  # The days on each side that show the pace.
# Evidence is minus the log of the chance that an open site would have stayed empty.
_EACH, _TOGETHER, _FURTHER, _STRAY = 3.0, 7.0, 2.0, 5.0
_MOST_STRAYS = 0.03  # Of the interviews that the weekday would have had if it were open.


def further_breaks(line: Timeline, clock: Clock, findings: Findings) -> list[str]:
    """The names of the closed weekdays that are still on the clock. Each is listed as a repair."""
    days = [day for day in closed_weekdays(line) if day in clock.open_weekdays]
    if days == clock.open_weekdays:  # The user's own breaks hold every interview.
        return []
    for day in days:
        name = WEEKDAYS[day].title() if line.dated else f"{day} modulo 7"
        findings.repair(WEEKDAY_CLOSED, -1, name, "closed")
    return [WEEKDAYS[day] for day in days]


def closed_weekdays(line: Timeline) -> list[int]:
    """The weekdays, from 0 for Monday, that stay empty beyond chance while those around are busy.

    Whole numbers that skip the same places in every seven are days too. A stray interview does
    not open a weekday.
    """
    if not (day := line.day) or np.isnan(line.values).all():
        return []
    days, sizes = np.unique(line.values[~np.isnan(line.values)] // day, return_counts=True)
    # A long pause says nothing, so it is cut by whole weeks.
    gaps = np.diff(days)
    places = np.r_[0, np.cumsum(np.minimum(gaps, gaps % 7 + 2 * _NEAR))].astype(int)
    counts = np.bincount(places, sizes)
    weekdays = (np.arange(len(counts)) + int(days[0] % 7)) % 7
    totals = np.bincount(weekdays, counts, 7)
    is_quiet = totals <= _MOST_STRAYS * np.median(totals[totals > _MOST_STRAYS * totals.max()])

    def around(values: np.ndarray) -> np.ndarray:
        sums = np.convolve(values, np.ones(_NEAR))
        return np.array([sums[: len(values)], sums[_NEAR - 1 :]])

    is_open = ~is_quiet[weekdays]
    pace = (around(counts * is_open) / around(is_open).clip(1)).min(axis=0)
    by_day = np.where(counts > 0, -_STRAY, _CLUMPING * np.log1p(pace / _CLUMPING))
    evidence = np.bincount(weekdays, by_day, 7)
    closed = np.flatnonzero(is_quiet & (evidence >= _EACH))
    is_clear = evidence[closed].sum() >= _TOGETHER + _FURTHER * (len(closed) - 1)
    return closed.tolist() if is_clear else []
