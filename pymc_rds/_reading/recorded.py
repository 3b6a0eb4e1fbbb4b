"""Read a column of times: numbers in their own unit, or dates."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._study.study import StudyError
from .cells import Spelling, is_blank, report_unsure, text
from .dates import (
    COMPACT,
    COMPACT_YEAR_LAST,
    EPOCH,
    TICK,
    Fields,
    fraction_of_day,
    microseconds,
    settle_dates,
    split_date,
    time_of_day,
)
from .report import Report


@dataclass
class Recorded:
    """Times as the source gives them. NaN is a time that is missing or unreadable."""

    values: np.ndarray  # Numbers, or for dates the local time since EPOCH.
    missing: np.ndarray
    in_days: bool = False  # Whether the source fixes the unit: dates or durations.
    offsets: np.ndarray | None = None  # Local time less UTC.
    timed: np.ndarray | None = None  # Whether a time of day was written.


def read_times(
    columns: dict[str, list[Any]],
    spelling: Spelling,
    report: Report,
    *,
    dayfirst: bool | None,
    zone: dt.tzinfo | None,
    unit_given: bool,
    calendar_needed: bool,
) -> Recorded:
    """Read one column of times, or one of dates and one of times of day."""
    (name, cells), *clock = columns.items()
    elapsed = any(isinstance(cell, dt.timedelta) for cell in cells)
    if elapsed:
        cells = [c / dt.timedelta(days=1) if isinstance(c, dt.timedelta) else c for c in cells]
    words = [" ".join(text(cell).split()) for cell in cells]
    numbers, unsure = spelling.numbers(cells, whole=False)
    numeric = ~np.isnan(numbers)
    coded = np.array([spelling.is_missing(word) for word in words])
    missing = np.array([is_blank(word) for word in words]) | (coded & ~numeric)

    if 2 * numeric.sum() > (~missing).sum():
        named_date = bool(re.search(r"date|dt\d*$", name, re.IGNORECASE))
        expected = named_date or calendar_needed or bool(clock)
        given = np.flatnonzero(numeric & ~coded)
        if (
            unit_given
            or elapsed
            or not _are_dates(numbers[given], [words[i] for i in given], expected)
        ):
            report_unsure(unsure, cells, name, report)
            unreadable = np.flatnonzero(~numeric & ~missing)
            report.problem(
                f"A time in {name!r} is not a number",
                unreadable,
                "Correct it, or leave it empty.",
                words,
            )
            if clock or calendar_needed:
                raise StudyError(
                    f"The times in {name!r} are plain numbers, but weekends, breaks, opening "
                    "hours, time zones and a separate time of day all need dates."
                )
            report.problem(
                f"A time in {name!r} equals a code for missing, or is a date in six figures",
                _unclear(numbers, coded, named_date) if not unit_given else [],
                "Leave a missing time empty and write dates as 2024-01-31. If these are times, "
                "name their unit with time_unit=...",
                words,
            )
            return Recorded(numbers, missing, in_days=elapsed)

    missing |= coded
    days: dict[int, dt.date | Fields] = {}
    clocks: dict[int, dt.time] = {}
    unreadable_dates = []
    for person in np.flatnonzero(~missing).tolist():
        try:
            days[person], time = split_date(cells[person], words[person], numbers[person])
            if time is not None:
                clocks[person] = time
        except (ValueError, OverflowError):
            unreadable_dates.append(person)
    dates = settle_dates(days, dayfirst, cells, name, report)
    report.problem(
        f"A time in {name!r} is not a whole date",
        sorted(unreadable_dates + [person for person, date in dates.items() if date is None]),
        "Write it as 2024-01-31 or 2024-01-31 14:25, or leave it empty. "
        "Dates and times in two columns are read with time=[date_column,time_column].",
        words,
    )
    for clock_name, clock_cells in clock:
        clocks = _clock_column(clock_cells, clock_name, spelling, clocks, report)
    moments = {
        person: dt.datetime.combine(date, clocks.get(person, dt.time()))
        for person, date in dates.items()
        if date is not None
    }
    timed = np.array([person in clocks for person in range(len(cells))])
    return _localise(moments, timed, missing, zone, report)


def _unclear(numbers: np.ndarray, coded: np.ndarray, named_date: bool) -> np.ndarray:
    """Numeric times that may be no such thing. A code inside the others' range is a time."""
    known = numbers[~coded & ~np.isnan(numbers)]
    if not known.size:
        return np.flatnonzero(coded & ~np.isnan(numbers))
    if named_date and (known % 1 == 0).all() and 80_000 < known.max() < 1e6:
        return np.flatnonzero(~np.isnan(numbers))
    return np.flatnonzero(coded & ((numbers < known.min()) | (numbers > known.max())))


def _are_dates(numbers: np.ndarray, words: list[str], expected: bool) -> bool:
    """Whether numbers are dates without punctuation, or a spreadsheet's serials."""
    if not words:
        return False
    compact = [COMPACT.fullmatch(word) or COMPACT_YEAR_LAST.fullmatch(word) for word in words]
    if sum(bool(match and 1 <= int(match[2]) <= 31) for match in compact) > 0.8 * len(words):
        return True
    low, high = np.quantile(numbers, [0.1, 0.9], method="nearest")
    return bool(low >= 32_874 and high < 60_000 and (expected or high - low < 1500))  # From 1990.


def _clock_column(
    cells: list[Any], name: str, spelling: Spelling, own: dict[int, dt.time], report: Report
) -> dict[int, dt.time]:
    """Times of day as text, as fractions of a day, or as figures such as 1425."""
    numbers, _ = spelling.numbers(cells, whole=False)
    known = numbers[~np.isnan(numbers)]
    clocks = {person: time for person, time in own.items() if time.hour or time.minute}
    unreadable = []
    for person, (cell, number) in enumerate(zip(cells, numbers.tolist(), strict=True)):
        try:
            if spelling.is_missing(text(cell)):
                continue
            if isinstance(cell, dt.datetime):
                clocks[person] = cell.timetz()
            elif np.isnan(number):
                clocks[person] = time_of_day(text(cell))
            elif 0 <= number < 1:
                clocks[person] = (EPOCH + fraction_of_day(number)).time()
            elif number % 1 == 0 and known.max() >= 100:
                clocks[person] = dt.time(*divmod(int(number), 100))
            else:
                unreadable.append(person)
        except (ValueError, OverflowError):
            unreadable.append(person)
    report.problem(
        f"A time of day in {name!r} cannot be read", unreadable, "Write it as 14:25.", cells
    )
    return clocks


def _localise(
    moments: dict[int, dt.datetime],
    timed: np.ndarray,
    missing: np.ndarray,
    zone: dt.tzinfo | None,
    report: Report,
) -> Recorded:
    values, offsets = np.full(len(timed), np.nan), np.full(len(timed), np.nan)
    for person, moment in moments.items():
        if zone is not None and 1 < moment.year < 9999:
            moment = moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)
        values[person] = microseconds(moment)
        if (offset := moment.utcoffset()) is not None:
            offsets[person] = offset // TICK
    zoned = ~np.isnan(offsets)
    if zoned.any():
        report.problem(
            "Some times have a time zone and these have none",
            np.flatnonzero(timed & ~zoned & ~np.isnan(values)),
            "Name the site's zone with timezone=...",
        )
    usual = np.median(offsets[zoned]) if zoned.any() else 0
    return Recorded(values, missing, True, np.where(zoned, offsets, usual), timed)
