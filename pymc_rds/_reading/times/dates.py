"""Read dates and times of day in the usual spellings.

A cell is only split into its fields, since their order is settled over the whole column. A general
parser would choose an order for each cell by itself.
"""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ..._study.calendar import EPOCH
from ..._study.study import StudyError
from ..findings import Findings
from .months import named_month

SECOND = 1e6  # Dates are counted in microseconds, which floats hold exactly.
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
_SERIAL_ZERO = dt.datetime(1899, 12, 30)
TICK = dt.timedelta(microseconds=1)

TIME_OF_DAY = re.compile(
    r"(?:0 days |1899-12-3[01] |1900-01-01 )?"  # How pandas and spreadsheets hold a bare time.
    r"(?P<hour>\d\d?)(?=[:h.]|\s*[ap])"
    r"(?:(?:[:h]|\.(?=\d\d(?!\d)))(?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|h)?\s*(?:(?P<half>[ap])\.? ?m\.?)?\s*"
    r"(?:hs?|hrs?|uhr)?(?P<zone>z|[a-z]{3,5}|[a-z]+/[\w/]+)?\s*(?P<offset>[-+]\d\d?(?::?\d\d)?)?"
    r"(?: \([\w ]+\))?",
    re.IGNORECASE,
)
_CLOCK_START = re.compile(
    r"(?:,?\s+(?:(?:at|às|à|um|a las|-)\s+)?|(?<=\d)[T_]|(?<=\d{4}):|(?<=[a-z]\d\d):)"
    r"(?=\d\d?(?:[:h]|\.\d\d(?:\.\d\d)?(?:$| ?[a-z])|\s*[ap]\.? ?m\b))",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_YEAR_AFTER_CLOCK = re.compile(r"(\D+ \d\d?)( \d\d?:\d\d.*?)( \d{4})")  # Mar 04 09:30 EAT 2024
_FIELDS = re.compile(r"(\d{1,4})(?:[-/.年년] ?| )(\d\d?)(?:[-/.月월] ?| )(\d{4}|\d\d?)[.日일]?")
COMPACT = re.compile(r"((?:1[349]|2[05])\d\d)(\d\d)(\d\d)(?:T?(\d\d)(\d\d)(\d\d)?(Z?))?")
COMPACT_YEAR_LAST = re.compile(r"(\d\d?)(\d\d)((?:19|20)\d\d)")
_ZONES: dict[str, float] = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONES |= {"WAT": 1, "CAT": 2, "SAST": 2, "EAT": 3, "MSK": 3, "PKT": 5, "NPT": 5.75, "ICT": 7}
_ZONES |= {"WIB": 7, "WITA": 8, "WIT": 9, "BRT": -3, "BRST": -2, "ART": -3, "COT": -5, "PET": -5}
_BUDDHIST = 543  # Thailand's years run this far ahead, with the same months and days.


class Fields(NamedTuple):
    """A date whose parts are in the order written, with a named month in the middle."""

    first: int
    second: int
    third: int
    named: bool = False


def microseconds(moment: dt.datetime) -> float:
    return float((moment.replace(tzinfo=None) - EPOCH) // TICK)


def time_of_day(word: str) -> dt.time:
    """Read a time such as "14:25", "2:25 PM" or "14:25:00-03:00", or raise ValueError."""
    if not (match := TIME_OF_DAY.fullmatch(word.replace(" h ", "h"))):
        raise ValueError(word)
    hour = int(match["hour"])
    if match["half"]:
        if hour > 12:
            raise ValueError(word)
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    zone: dt.tzinfo | None = None
    if offset := match["offset"]:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits, "0") if len(digits) < 3 else (digits[:-2], digits[-2:])
        shift = dt.timedelta(hours=int(hours), minutes=int(minutes))
        zone = dt.timezone(-shift if offset[0] == "-" else shift)
    elif (name := match["zone"]) and name.upper() in _ZONES:
        zone = dt.timezone(dt.timedelta(hours=_ZONES[name.upper()]))
    elif name and not local_zone(word):
        zone = time_zone(name)
    second, fraction = divmod(float((match["second"] or "0").replace(",", ".")), 1)
    micro = min(round(fraction * SECOND), 999_999)
    return dt.time(hour, int(match["minute"] or 0), int(second), micro, zone)


def local_zone(word: str) -> str:
    """An abbreviation such as IST or CST, which means different zones in different places."""
    match = re.search(r"(?<![A-Za-z/])[A-Z]{2,4}T(?=$| \d{4}$)", word)
    return match[0] if match and match[0] not in _ZONES else ""


def time_zone(name: str) -> dt.tzinfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise StudyError(f"Unknown time zone {name!r}. Use a name like 'Asia/Tokyo'.") from None


def split_date(cell: Any, word: str, number: float) -> tuple[dt.date | Fields, dt.time | None]:
    """A cell's date, and its time of day if it has one."""
    if isinstance(cell, dt.datetime):
        offset = cell.utcoffset()
        zone = None if offset is None else dt.timezone(offset)
        return _gregorian(cell.year, cell.month, cell.day), cell.time().replace(tzinfo=zone)
    if isinstance(cell, dt.date):
        return _gregorian(cell.year, cell.month, cell.day), None
    if (match := COMPACT.fullmatch(word)) and 1 <= int(match[2]) <= 12:
        clock = match[4] and time_of_day(f"{match[4]}:{match[5]}:{match[6] or '00'}{match[7]}")
        return _gregorian(*map(int, match.groups()[:3])), clock or None
    if match := COMPACT_YEAR_LAST.fullmatch(word):
        return Fields(int(match[1]), int(match[2]), int(match[3])), None
    if not np.isnan(number):
        if not 10_000 < number < 100_000:
            raise ValueError(word)
        moment = _SERIAL_ZERO + fraction_of_day(number)
        return moment.date(), moment.time() if number % 1 else None

    if len(word) > 100:
        raise ValueError(word)
    if match := _YEAR_AFTER_CLOCK.fullmatch(word):
        word = match[1] + match[3] + match[2]
    date, *rest = _CLOCK_START.split(_WEEKDAY.sub("", word), maxsplit=1)
    time = time_of_day(rest[0]) if rest else None
    if match := _FIELDS.fullmatch(date):
        first, second, third = map(int, match.groups())
        if len(match[1]) > 2:
            return _gregorian(first, second, third), time
        return Fields(first, second, third), time
    month, (one, other) = named_month(date)
    if len(one) > 2 or int(one) > 31:
        one, other = other, one
    if len(other) > 2 or int(other) > 31:
        return _gregorian(_full_year(int(other)), month, int(one)), time
    return Fields(int(one), month, int(other), named=True), time


def fraction_of_day(days: float) -> dt.timedelta:
    """Serials are written with few decimals, so one beside a whole minute means that minute."""
    seconds = days * 86400
    minute = 60 * round(seconds / 60)
    return dt.timedelta(seconds=minute if abs(seconds - minute) < 0.45 else round(seconds, 3))


def _full_year(year: int) -> int:
    return year if year > 99 else year + (2000 if year < 69 else 1900)


def _gregorian(year: int, month: int, day: int) -> dt.date:
    return dt.date(year - _BUDDHIST * (1980 <= year - _BUDDHIST < 2080), month, day)


def _span(dates: Iterable[dt.date | None]) -> float:
    days = [date.toordinal() for date in dates if date]
    return float(np.ptp(np.quantile(days, [0.05, 0.95], method="nearest"))) if days else np.inf


def _date(year: int, month: int, day: int) -> dt.date | None:
    try:
        return _gregorian(_full_year(year), month, day)
    except ValueError:
        return None


def _swapped(date: dt.date) -> dt.date:
    return date.replace(month=date.day, day=date.month) if date.day <= 12 else date


def settle_swap(
    dates: dict[int, dt.date], name: str, how: str, findings: Findings
) -> dict[int, dt.date]:
    """Stop at dates that would lie far closer together with day and month swapped.

    `how` is ``swapped_dates=``. Returns the dates that it changes.
    """
    changed = {person: date for person, date in dates.items() if _swapped(date) != date}
    monthly = all(date.day == 1 for date in dates.values())
    closer = _span(map(_swapped, dates.values())) < _span(dates.values()) / 2
    if how == "swap":
        for person, date in changed.items():
            findings.repair("date_swapped", person, str(date), str(_swapped(date)))
        return {person: _swapped(date) for person, date in changed.items()}
    if how == "error" and len(set(changed.values())) >= 4 and closer and not monthly:
        findings.problem(
            f"Day and month seem swapped in {name!r} wherever both are at most 12, as a "
            "spreadsheet does it",
            list(changed)[:5],
            'To swap them back, pass swapped_dates="swap". If the dates are right, pass '
            'swapped_dates="keep".',
            dates,
        )
        findings.stop_if_unusable()
    return {}


def settle_dates(
    days: dict[int, dt.date | Fields],
    dayfirst: bool | None,
    cells: Sequence[Any],
    name: str,
    findings: Findings,
) -> dict[int, dt.date | None]:
    """Put day and month in one order for the whole column. None is a date that does not exist."""
    dates: dict[int, dt.date | None] = {p: d for p, d in days.items() if isinstance(d, dt.date)}
    fields = {person: day for person, day in days.items() if isinstance(day, tuple)}
    if not fields:
        return dates
    by_day = {person: _date(c, b, a) for person, (a, b, c, _) in fields.items()}
    by_month = {p: by_day[p] if named else _date(c, a, b) for p, (a, b, c, named) in fields.items()}
    by_year = {person: _date(*day[:3]) for person, day in fields.items()}
    only_day = [person for person in fields if by_day[person] and not by_month[person]]
    only_month = [person for person in fields if by_month[person] and not by_day[person]]

    # If the last field is the day, taking it for the year scatters the study over years.
    otherwise = min(_span(by_day.values()), _span(by_month.values()))
    valid = sum(map(bool, by_year.values())) >= 0.9 * len(fields)
    short = max(day.third for day in fields.values()) <= 31
    if short and valid and otherwise > max(360, 2 * _span(by_year.values())):
        if dayfirst is None:
            findings.doubt(
                f"The dates in {name!r} were read with the year first, which puts them before 2008",
                [person for person, date in by_year.items() if date and date.year < 2008],
                "If they are Solar Hijri or Nepali dates, convert them to Gregorian ones first.",
            )
            return dates | by_year
        findings.problem(
            f"The dates in {name!r} seem to have the year first, such as",
            list(fields)[:3],
            "Leave out dayfirst=..., or spell out the order with date_format=...",
            cells,
        )
        return {}

    converted = [person for person in dates if not isinstance(cells[person], str)]
    swappable = [date for person in converted if (date := dates[person]) and date.day <= 12]
    parted = len(swappable) == len(converted) > 0 and len(only_day + only_month) == len(fields)
    typed = [by_day[person] or by_month[person] for person in fields]
    if parted and (
        min(len(converted), len(fields)) > 1
        or _span([*map(_swapped, swappable), *typed]) < _span([*swappable, *typed]) / 2
    ):
        findings.problem(
            f"A spreadsheet turned only the dates up to the 12th in {name!r} into date cells, "
            "which happens when it swaps day and month",
            converted,
            "Import the column again as text.",
        )
        return dates
    if dayfirst is None:
        if only_day and only_month:
            findings.problem(
                f"Some dates in {name!r} have the day first and others the month",
                sorted([only_day, only_month], key=len)[0],
                "Write all dates in one order.",
                cells,
            )
            return {}
        if not (only_day or only_month) and by_day != by_month:
            findings.problem(
                f"Day and month could be swapped in every date of {name!r}, such as",
                [person for person in fields if by_day[person] != by_month[person]][:3],
                "Pass dayfirst=True if the day comes first, or dayfirst=False if the month does.",
                cells,
            )
            return {}
        dayfirst = bool(only_day)
    return dates | (by_day if dayfirst else by_month)
