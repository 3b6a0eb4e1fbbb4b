"""Read dates and times of day in the usual spellings."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from dateutil import parser

from .._study.study import StudyError
from .report import Report

SECOND = 1e6  # Dates are counted in microseconds, which floats hold exactly.
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
EPOCH = dt.datetime(2001, 1, 1)  # A Monday.
_SERIAL_ZERO = dt.datetime(1899, 12, 30)
TICK = dt.timedelta(microseconds=1)

TIME_OF_DAY = re.compile(
    r"(?:0 days |1899-12-3[01] |1900-01-01 )?"  # How pandas and spreadsheets hold a bare time.
    r"(?P<hour>\d\d?)(?=[:h.]|\s*[ap])"
    r"(?:(?:[:h]|\.(?=\d\d\.\d\d|\d\d\s*[ap]))(?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|h)?\s*(?:(?P<half>[ap])\.? ?m\.?)?\s*"
    r"(?P<zone>z|[a-z]{3,4}|[a-z]+/[\w/]+)?\s*(?P<offset>[-+]\d\d?(?::?\d\d)?)?",
    re.IGNORECASE,
)
_CLOCK_START = re.compile(
    r"(?:,?\s+(?:at\s+)?|(?<=\d)[T_]|(?<=\d{4}):)(?=\d\d?(?:[:h]|\.\d\d\.\d\d$|\s*[ap]\.? ?m))",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_FIELDS = re.compile(r"(\d{1,4})(?:[-/.年] ?| )(\d\d?)(?:[-/.月] ?| )(\d{4}|\d\d?)[.日]?")
COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:T?(\d\d)(\d\d)(\d\d)?(Z?))?")
COMPACT_YEAR_LAST = re.compile(r"(\d\d?)(\d\d)((?:19|20)\d\d)")
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}

Fields = tuple[int, int, int]  # A date in figures, in the order written.


def microseconds(moment: dt.datetime) -> float:
    return float((moment.replace(tzinfo=None) - EPOCH) // TICK)


def time_of_day(word: str) -> dt.time:
    """Read a time such as "14:25", "2:25 PM" or "14:25:00-03:00", or raise ValueError."""
    if not (match := TIME_OF_DAY.fullmatch(word)):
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
    elif name:
        zone = time_zone(name)
    second, fraction = divmod(float((match["second"] or "0").replace(",", ".")), 1)
    micro = min(round(fraction * SECOND), 999_999)
    return dt.time(hour, int(match["minute"] or 0), int(second), micro, zone)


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
        return cell.date(), cell.time().replace(tzinfo=zone)
    if isinstance(cell, dt.date):
        return cell, None
    if (match := COMPACT.fullmatch(word)) and 1 <= int(match[2]) <= 12:
        clock = match[4] and time_of_day(f"{match[4]}:{match[5]}:{match[6] or '00'}{match[7]}")
        return dt.date(*map(int, match.groups()[:3])), clock or None
    if match := COMPACT_YEAR_LAST.fullmatch(word):
        return (int(match[1]), int(match[2]), int(match[3])), None
    if not np.isnan(number):
        if not 10_000 < number < 100_000:
            raise ValueError(word)
        moment = _SERIAL_ZERO + fraction_of_day(number)
        return moment.date(), moment.time() if number % 1 else None

    date, *rest = _CLOCK_START.split(_WEEKDAY.sub("", word), maxsplit=1)
    time = time_of_day(rest[0]) if rest else None
    if match := _FIELDS.fullmatch(date):
        first, second, third = map(int, match.groups())
        if len(match[1]) == 4:
            return dt.date(first, second, third), time
        return (first, second, third), time
    if not re.search("[a-z]{3}", date, re.IGNORECASE) or len(re.findall(r"\d+", date)) != 2:
        raise ValueError(word)
    # The month is named. Two defaults show whether the parser had to supply a part.
    one, other = (
        parser.parse(date, default=dt.datetime(2000 + 4 * k, 1 + 2 * k, 1 + k), ignoretz=True)
        for k in (0, 1)
    )
    if one != other:
        raise ValueError(word)
    return one.date(), time


def fraction_of_day(days: float) -> dt.timedelta:
    """Serials are written with few decimals, so one beside a whole minute means that minute."""
    seconds = days * 86400
    minute = 60 * round(seconds / 60)
    return dt.timedelta(seconds=minute if abs(seconds - minute) < 0.45 else round(seconds, 3))


def _date(year: int, month: int, day: int) -> dt.date | None:
    try:
        return dt.date(year if year > 99 else year + (2000 if year < 69 else 1900), month, day)
    except ValueError:
        return None


def settle_dates(
    days: dict[int, dt.date | Fields],
    dayfirst: bool | None,
    cells: Sequence[Any],
    name: str,
    report: Report,
) -> dict[int, dt.date | None]:
    """Put day and month in one order for the whole column. None is a date that does not exist."""
    dates: dict[int, dt.date | None] = {p: d for p, d in days.items() if isinstance(d, dt.date)}
    fields = {person: day for person, day in days.items() if isinstance(day, tuple)}
    if not fields:
        return dates
    by_day = {person: _date(c, b, a) for person, (a, b, c) in fields.items()}
    by_month = {person: _date(c, a, b) for person, (a, b, c) in fields.items()}
    only_day = [person for person in fields if by_day[person] and not by_month[person]]
    only_month = [person for person in fields if by_month[person] and not by_day[person]]

    firsts, _, lasts = (set(part) for part in zip(*fields.values(), strict=True))
    if max(lasts) <= 31 and len(lasts) > 3 and max(firsts) - min(firsts) <= 2:
        by_year = {person: _date(*day) for person, day in fields.items()}
        if all(by_year.values()) and dayfirst is None:  # Only the first field can be the year.
            return dates | by_year

    converted = [person for person in dates if not isinstance(cells[person], str)]
    swappable = [date for person in converted if (date := dates[person]) and date.day <= 12]
    if len(swappable) == len(converted) > 1 and len(only_day + only_month) == len(fields) > 1:
        report.problem(
            f"A spreadsheet turned only the dates up to the 12th in {name!r} into date cells, "
            "which happens when it swaps day and month",
            converted,
            "Import the column again as text.",
        )
        return dates
    if dayfirst is None:
        if only_day and only_month:
            report.problem(
                f"Some dates in {name!r} have the day first and others the month",
                sorted([only_day, only_month], key=len)[0],
                "Write all dates in one order.",
                cells,
            )
            return {}
        if not (only_day or only_month) and by_day != by_month:
            report.problem(
                f"Day and month could be swapped in every date of {name!r}, such as",
                [person for person in fields if by_day[person] != by_month[person]][:3],
                "Pass dayfirst=True if the day comes first, or dayfirst=False if the month does.",
                cells,
            )
            return {}
        dayfirst = bool(only_day)
    return dates | (by_day if dayfirst else by_month)
