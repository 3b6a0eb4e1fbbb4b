"""Repair times that are missing, far outside the study, or before the recruiter's.

A time is far outside if it is among the first or last 5% (or two people), and a gap parts it from
the rest. The gap must exceed 20 times the mean gap between the rest's distinct times. For dates it
must also exceed 90 days and half the rest's span, and for numbers three times that span.
"""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..findings import Findings
from ..links.matching import Recruitments
from .dates import DAY, EPOCH, HOUR
from .recorded import Recorded


@dataclass
class Timeline:
    """Everyone's time: a number, or a date in microseconds."""

    values: np.ndarray
    missing: np.ndarray
    dated: bool
    widths: np.ndarray  # How much later the true time may be: a day for a bare date, or 0.
    offsets: np.ndarray  # What to add for the local time.

    @property
    def slack(self) -> np.ndarray:
        """A bare date is compatible with a recruiter at any time up to the end of its day."""
        return np.where(self.dated & (self.widths > 0), DAY - 1, 0)

    @property
    def day(self) -> float:
        """The length of a day, or the step of whole numbers, which may be days. Otherwise 0."""
        return DAY if self.dated else float(self.widths.max())

    def only(self, rows: np.ndarray) -> Timeline:
        values, missing = self.values[rows], self.missing[rows]
        return Timeline(values, missing, self.dated, self.widths[rows], self.offsets[rows])

    def show(self, person: int) -> Any:
        """A time as the user would write it."""
        value = float(self.values[person] + self.offsets[person])
        if np.isnan(value) or not self.dated:
            return None if np.isnan(value) else value
        day, time = divmod(value, DAY)
        moment = EPOCH + dt.timedelta(days=day, microseconds=time)
        return moment.isoformat(" ") if time else moment.date().isoformat()


def as_timeline(recorded: Recorded, local: bool) -> Timeline:
    """Decide which times are exact. `local` keeps the wall clock across changes of time zone."""
    values = recorded.values.copy()
    known = ~np.isnan(values)
    widths, offsets = np.zeros(len(values)), np.zeros(len(values))
    if recorded.timed is None or recorded.offsets is None:
        distinct = np.unique(values[known])
        if len(distinct) < known.sum() and (distinct % 1 == 0).all():
            # Days that were written as seconds or milliseconds are still days.
            gaps = np.diff(distinct)
            widths += next(
                (s for s in (86_400_000, 86400) if gaps.size and not (gaps % s).any()), 1
            )
        return Timeline(values, recorded.missing, False, widths, offsets)

    timed = recorded.timed & known
    clock = values % DAY
    midnight = timed & (clock == 0)
    by_day = not (timed & (clock > 0) & (clock < 4 * HOUR)).any()
    if by_day and len(np.unique(values[midnight])) > 1:
        timed &= ~midnight  # A bare date, as typed columns store it.
    for stamps in (values[timed], (values - recorded.offsets)[timed]):
        hours = np.unique(stamps % DAY)
        shared = len(np.unique(stamps)) < len(stamps)
        # Software stamps bare dates with one time of day, which summer time may shift.
        shifted = len(hours) == 2 and np.ptp(hours) in (HOUR, 23 * HOUR) and len(stamps) >= 20
        one_a_day = len(np.unique(stamps)) == len(np.unique(stamps // DAY))
        if (len(hours) == 1 and (shared or hours[0] == 0)) or (shifted and shared and one_a_day):
            timed[:] = False
    if not timed.any():
        return Timeline(values - clock, recorded.missing, True, widths + DAY, offsets)
    if not (timed | ~known).all():
        widths = DAY * ~timed
    elif not local:
        offsets = recorded.offsets
    return Timeline(values - offsets, recorded.missing, True, widths, offsets)


def repair_times(
    line: Timeline,
    forest: Recruitments,
    findings: Findings,
    *,
    missing_time: str,
    early_recruit: str,
    outlying_time: str,
) -> None:
    """Change `line` so that everyone has a time and nobody precedes their recruiter."""
    far = [] if outlying_time == "keep" else _outliers(line.values, line.dated)
    before = {person: line.show(person) for person in far}
    line.values[far] = np.nan
    if outlying_time == "error":
        findings.problem(
            "A time is far outside the rest of the study, and would ruin the rate",
            far,
            'Correct it, or pass outlying_time="impute" to treat it as missing, or '
            'outlying_time="keep" if it is right.',
            before,
        )
        before = {}

    missing = np.flatnonzero(line.missing)
    alone = (np.array(forest.parents) < 0) & (forest.n_recruits == 0)
    if missing_time == "error" or 2 * len(missing) > len(line.values):
        remedy = "The model learns from the waits between recruitments. Fill in the times"
        option = ', or pass missing_time="impute".' if missing_time == "error" else "."
        findings.problem("The time is missing", missing, remedy + option)
    else:
        findings.problem(
            "There is no time, recruiter or recruit to place a row by",
            missing[alone[missing]],
            "Fill in the time, or leave the row out with where=... if it is no interview.",
        )
        before |= dict.fromkeys(missing.tolist())

    _put_in_order(line, forest, early_recruit, findings)
    if before and not np.isnan(line.values).all():
        _impute(line, forest)
        for person, value in before.items():
            kind = "time_imputed" if value is None else "time_outlier_replaced"
            findings.repair(kind, person, value, line.show(person))


def _outliers(values: np.ndarray, dated: bool) -> list[int]:
    """The few people at either end who lie beyond a gap that the study's pace cannot explain."""
    times = np.sort(values[~np.isnan(values)])
    if len(times) < 3:
        return []
    few = min(max(2, len(times) // 20), (len(times) - 1) // 2)
    low, high = few, len(times) - 1 - few
    gaps = np.diff(times)
    steps = np.count_nonzero(gaps[low:high])
    while True:
        early = gaps[low - 1] if low > 0 else np.inf
        late = gaps[high] if high < len(gaps) else np.inf
        gap, span = min(early, late), times[high] - times[low]
        if steps < 2:
            limit = 730 * DAY if dated else np.inf
        else:
            limit = max(20 * span / steps, max(90 * DAY, span / 2) if dated else 3 * span)
        if gap == np.inf or gap > limit:
            return np.flatnonzero((values < times[low]) | (values > times[high])).tolist()
        low, high = (low - 1, high) if early < late else (low, high + 1)
        steps += gap > 0


def floors(values: np.ndarray, forest: Recruitments) -> np.ndarray:
    """For each person, the latest time among those above them in their chain."""
    floor, times = [-np.inf] * len(values), np.nan_to_num(values, nan=-np.inf).tolist()
    for person in forest.order:
        if (parent := forest.parents[person]) >= 0:
            floor[person] = max(floor[parent], times[parent])
    return np.array(floor)


def ceilings(values: np.ndarray, forest: Recruitments) -> np.ndarray:
    """For each person, the earliest time among those who descend from them."""
    ceiling, times = [np.inf] * len(values), np.nan_to_num(values, nan=np.inf).tolist()
    for person in reversed(forest.order):
        if (parent := forest.parents[person]) >= 0:
            ceiling[parent] = min(ceiling[parent], ceiling[person], times[person])
    return np.array(ceiling)


def _put_in_order(line: Timeline, forest: Recruitments, rule: str, findings: Findings) -> None:
    values = line.values
    bare = line.widths > 0
    slack = line.slack
    floor = floors(values, forest)
    early = np.flatnonzero(values + slack < floor)
    too_many = len(early) > max(3, len(values) / 10)
    if rule == "error" or (rule == "auto" and too_many):
        parents = np.array(forest.parents)[early]
        direct = early[~((values + slack)[early] >= values[parents])]
        findings.problem(
            f"{len(direct):,} of {len(values):,} people are dated before their recruiter",
            direct,
            "Check the column of times and the order of day and month. To repair it anyway, "
            'pass early_recruit="move_recruit" or early_recruit="move_recruiter".',
        )
        return
    moved, target = early, floor
    if rule == "move_recruiter":
        target = ceilings(values + slack, forest)
        moved = np.flatnonzero(values > target)
    for person in moved.tolist():
        before = line.show(person)
        values[person] = target[person]
        if bare[person] and line.dated:
            values[person] -= values[person] % DAY
        findings.repair("time_moved", person, before, line.show(person))


def _impute(line: Timeline, forest: Recruitments) -> None:
    """Put each unknown time the median wait after the recruiter's, but before any recruit's."""
    values, parents = line.values, np.array(forest.parents)
    waits = (values - values[parents])[parents >= 0]
    waits = waits[~np.isnan(waits)]
    wait = max(np.quantile(waits, 0.5, method="lower"), 0) if waits.size else 0
    first, last = np.nanmin(values), np.nanmax(values)
    ceiling = ceilings(values + line.slack, forest)
    floor = floors(values, forest)
    for person in forest.order:
        if np.isnan(values[person]):
            if parents[person] < 0:
                value = ceiling[person] - wait if np.isfinite(ceiling[person]) else first
            else:
                floor[person] = max(floor[parents[person]], values[parents[person]])
                value = min(floor[person] + wait, ceiling[person], last)
            value = max(value, floor[person])
            values[person] = value - value % DAY if line.dated and line.widths[person] else value
        elif parents[person] >= 0:
            floor[person] = max(floor[parents[person]], values[parents[person]])
