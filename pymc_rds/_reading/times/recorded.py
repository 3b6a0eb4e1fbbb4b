"""Read a column of times: numbers in their own unit, or dates."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import numpy as np

from ..._study.study import StudyError
from ..cells import Spelling, is_blank, is_error, refuse_unsure, text
from ..findings import Doubt, Findings
from ..table import Table
from .dates import (
    TICK,
    Fields,
    local_zone,
    microseconds,
    settle_dates,
    settle_swap,
    split_date,
    time_zone,
)
from .hours import read_hours
from .numeric_dates import (
    ORIGINS,
    are_dates,
    by_pattern,
    check_run_together,
    from_origin,
    is_date_name,
    possible_origins,
)

_CALENDARS = (
    "Dates of the Solar Hijri, Hijri, Nepali, Ethiopian or another calendar must be converted to "
    "Gregorian ones first."
)


@dataclass
class Recorded:
    """Times as the source gives them. NaN is a time that is missing or unreadable."""

    values: np.ndarray  # Numbers, or for dates the local time since EPOCH.
    missing: np.ndarray
    in_days: bool = False  # Whether the source fixes the unit: dates or durations.
    offsets: np.ndarray | None = None  # Local time less UTC.
    timed: np.ndarray | None = None  # Whether a time of day was written.


def read_times(
    table: Table,
    names: list[str],
    spelling: Spelling,
    findings: Findings,
    *,
    dayfirst: bool | None,
    swapped_dates: str = "error",
    date_format: str | None,
    zone: dt.tzinfo | None,
    unit_given: bool,
    calendar_needed: bool,
) -> Recorded:
    """Read one column of times, or one of dates and one of times of day."""
    name, *clock = names
    cells = table.cells(name)
    elapsed = any(isinstance(cell, dt.timedelta) for cell in cells)
    if elapsed:
        cells = [c / dt.timedelta(days=1) if isinstance(c, dt.timedelta) else c for c in cells]
    words = [" ".join(text(cell).split()) for cell in cells]
    numbers, unsure = spelling.numbers(cells, whole=False)
    numeric = ~np.isnan(numbers)
    coded = np.array([spelling.is_missing(word) for word in words])
    missing = np.array([is_blank(word) or is_error(word) for word in words]) | (coded & ~numeric)

    given = np.flatnonzero(numeric & ~coded)
    if date_format is None and 2 * numeric.sum() > (~missing).sum():
        needed = calendar_needed or bool(clock)
        plain = unit_given or elapsed
        if plain or not are_dates(
            numbers[given], [words[i] for i in given], needed or is_date_name(name)
        ):
            if not plain:
                check_run_together(np.where(coded, np.nan, numbers), name, findings)
            if not needed:
                refuse_unsure(unsure, cells, name, findings)
                _check_numbers(numbers, missing, coded & (not unit_given), words, name, findings)
                return Recorded(numbers, missing, in_days=elapsed)
            findings.stop_if_unusable()
            date_format = _origin(numbers[given[: 0 if plain else None]], name, calendar_needed)
    if date_format in ORIGINS:
        cells = from_origin(np.where(coded, np.nan, numbers), cells, str(date_format))

    missing |= coded
    days: dict[int, dt.date | Fields] = {}
    clocks: dict[int, dt.time] = {}
    unreadable_dates = []
    for person in np.flatnonzero(~missing).tolist():
        try:
            cell = cells[person]
            if date_format and "%" in date_format and not isinstance(cell, dt.date):
                cell = by_pattern(words[person], date_format)
            days[person], time = split_date(cell, words[person], numbers[person])
            if time is not None:
                clocks[person] = time
        except (ValueError, OverflowError):
            unreadable_dates.append(person)
    dates = settle_dates(days, dayfirst, cells, name, findings)
    findings.problem(
        f"A time in {name!r} is not a whole date",
        sorted(unreadable_dates + [person for person, date in dates.items() if date is None]),
        "Write it as 2024-01-31 or 2024-01-31 14:25, or leave it empty, or spell out its pattern "
        "with date_format=... If it means no answer, list it in missing_codes=... Dates and times "
        "in two columns are read with "
        f"time=[date_column,time_column]. {_CALENDARS}",
        words,
    )
    is_stated = dayfirst is not None and any(isinstance(day, Fields) for day in days.values())
    if swapped_dates == "swap" or not is_stated:
        known = {person: date for person, date in dates.items() if date}
        dates |= settle_swap(known, name, swapped_dates, findings)
    _check_years([date.year for date in dates.values() if date], name, findings)
    for other in clock:
        clocks = {person: time for person, time in clocks.items() if time.hour or time.minute}
        clocks |= read_hours(table.cells(other), other, spelling, findings)
        words += table.words(other)
    if zone is None and len(unclear := set(map(local_zone, words)) - {""}) > 1:
        raise StudyError(
            f"The time zones {sorted(unclear)} in {name!r} mean different things in different "
            "places. Name the site's zone with timezone=..."
        )
    if zone is not None and name in table.zones:  # The zone of the account that exported the file.
        account = time_zone(table.zones[name])
        clocks = {p: time.replace(tzinfo=time.tzinfo or account) for p, time in clocks.items()}
    moments = {
        person: dt.datetime.combine(date, clocks.get(person, dt.time()))
        for person, date in dates.items()
        if date is not None
    }
    timed = np.array([person in clocks for person in range(len(cells))])
    return _localise(moments, timed, missing, zone, findings)


def _check_numbers(
    numbers: np.ndarray,
    missing: np.ndarray,
    coded: np.ndarray,
    words: list[str],
    name: str,
    findings: Findings,
) -> None:
    numeric = ~np.isnan(numbers)
    findings.problem(
        f"A time in {name!r} is not a number",
        np.flatnonzero(~numeric & ~missing),
        "Correct it, or if it means no answer, leave it empty or list it in missing_codes=...",
        words,
    )
    known = numbers[numeric & ~coded]  # A code inside the others' range is a time.
    inside = (numbers >= known.min(initial=np.inf)) & (numbers <= known.max(initial=-np.inf))
    findings.problem(
        f"A time in {name!r} equals a code for missing",
        np.flatnonzero(coded & numeric & ~inside),
        "Leave a missing time empty. If these are times, name their unit with time_unit=...",
        words,
    )


def _origin(numbers: np.ndarray, name: str, weekdays_matter: bool) -> str:
    """The program that counted these dates, if that is clear or makes no difference."""
    programs = possible_origins(numbers) if numbers.size else []
    if len(programs) == 1 or (programs and not weekdays_matter):
        return programs[0]
    choices = " or ".join(f'date_format="{program}"' for program in programs or ["stata"])
    raise StudyError(
        f"The times in {name!r} are plain numbers, but weekends, breaks, opening hours, time "
        "zones and a separate time of day all need dates. If they are a program's count of days "
        f"or seconds, name the program, as in {choices}."
    )


def _check_years(years: list[int], name: str, findings: Findings) -> None:
    if not years:
        return
    first, year, last = np.quantile(years, [0.1, 0.5, 0.9], method="nearest")
    if year < 1800:
        raise StudyError(f"The dates in {name!r} are in the year {year}. {_CALENDARS}")
    if not 1980 <= year <= dt.date.today().year + 1:
        note = f"The dates in {name!r} are in {year}, which is an implausible year for a study."
        findings.doubts.append(Doubt(note, _CALENDARS))
    elif last - first > 5:
        note = f"The dates in {name!r} run from {first} to {last}, which is long for a study."
        findings.doubts.append(
            Doubt(note, "Check the column, and the order of day, month and year.")
        )


def _localise(
    moments: dict[int, dt.datetime],
    timed: np.ndarray,
    missing: np.ndarray,
    zone: dt.tzinfo | None,
    findings: Findings,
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
        findings.problem(
            "Some times have a time zone and these have none",
            np.flatnonzero(timed & ~zoned & ~np.isnan(values)),
            "Name the site's zone with timezone=...",
        )
    usual = np.median(offsets[zoned]) if zoned.any() else 0
    return Recorded(values, missing, True, np.where(zoned, offsets, usual), timed)
