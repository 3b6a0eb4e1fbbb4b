"""Numbers that stand for dates: counts from some program's first day, and dates run together.

Numbers from 1990 to 2064 in a spreadsheet's count are dates if their column is named as one, or if
they span under about four years. Other programs' counts serve as plain numbers until the calendar
is needed.
"""

from __future__ import annotations

import datetime as dt
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._study.study import StudyError
from ..findings import Findings
from .dates import COMPACT, COMPACT_YEAR_LAST, fraction_of_day

_DAY = 86400
_1960, _1970 = dt.datetime(1960, 1, 1), dt.datetime(1970, 1, 1)
# Each program's first day, and how many of its units make a day.
ORIGINS = {
    "excel": (dt.datetime(1899, 12, 30), [1]),
    "stata": (_1960, [1, 1000 * _DAY]),
    "sas": (_1960, [1, _DAY]),
    "spss": (dt.datetime(1582, 10, 14), [_DAY]),
    "r": (_1970, [1, _DAY]),
    "unix": (_1970, [_DAY, 1000 * _DAY]),
}
_RUN_TOGETHER = {
    **dict.fromkeys(["%y%m%d", "%d%m%y", "%m%d%y", "%Y%m", "%Y%W"], 6),
    **dict.fromkeys(["%y%m%d%H%M", "%d%m%y%H%M", "%m%d%y%H%M"], 10),
    **dict.fromkeys(["%y%m%d%H%M%S", "%d%m%Y%H%M", "%m%d%Y%H%M"], 12),
    **{"%Y%j": 7, "%m%d": 4, "%d%m": 4},
}
_DATE_NAME = re.compile(
    r"date|dt\d*$|fecha|datum|(?<![a-z])(data|tarehe|tanggal|tarih|ng[aà]y)"
    "|\u0434\u0430\u0442\u0430|\u062a\u0627\u0631[\u064a\u06cc]\u062e|\u65e5\u671f",
    re.IGNORECASE,
)


def is_date_name(name: str) -> bool:
    return bool(_DATE_NAME.search(name))


def are_dates(numbers: NDArray[np.float64], words: list[str], expected: bool) -> bool:
    """Whether numbers are dates in eight figures, or a spreadsheet's serials."""
    if not words:
        return False
    compact = [COMPACT.fullmatch(word) or COMPACT_YEAR_LAST.fullmatch(word) for word in words]
    if sum(bool(match and 1 <= int(match[2]) <= 31) for match in compact) > 0.8 * len(words):
        return True
    if len(set(numbers)) > 2 and len(set(numbers % 100)) == 1:
        return False  # 40124 and 40224 end in the year.
    low, high = np.quantile(numbers, [0.1, 0.9], method="nearest")
    return bool(low >= 32_874 and high < 60_000 and (expected or high - low < 1500))  # From 1990.


def _year(number: float, origin: dt.datetime, per_day: int) -> float:
    return origin.year + number / per_day / 365.25


def possible_origins(numbers: NDArray[np.float64]) -> list[str]:
    """The programs in whose count these are dates between 1990 and now, each count once."""
    found: dict[tuple[dt.datetime, int], str] = {}
    for program, (origin, units) in ORIGINS.items():
        for unit in units:
            if 1990 <= _year(np.median(numbers), origin, unit) <= dt.date.today().year + 1:
                found.setdefault((origin, unit), program)
    return list(found.values())


def from_origin(numbers: NDArray[np.float64], cells: list[Any], program: str) -> list[Any]:
    """The cells with each number as the date or moment that it is in this program."""
    origin, units = ORIGINS[program]
    middle = np.nanmedian(numbers) if np.isfinite(numbers).any() else 0
    unit = min(units, key=lambda unit: abs(_year(middle, origin, unit) - 2020))
    zone = dt.UTC if origin == _1970 and unit > 1 and np.nanmax(numbers % unit) > 0 else None
    moments = list(cells)
    for person in np.flatnonzero(np.isfinite(numbers)):
        if 1 < _year(numbers[person], origin, unit) < 9990:
            days, rest = divmod(float(numbers[person]), unit)
            moment = origin + dt.timedelta(days) + fraction_of_day(rest / unit)
            moments[person] = moment.replace(tzinfo=zone)
    return moments


def by_pattern(word: str, pattern: str) -> dt.datetime:
    """`strptime`, with the zero put back that a date lost by being stored as a number."""
    if word.isdigit():
        word = word.zfill(len(dt.datetime(2000, 1, 1).strftime(pattern)))
    return dt.datetime.strptime(word, pattern)


def check_date_format(date_format: Any) -> None:
    if date_format is None or (isinstance(date_format, str) and date_format in ORIGINS):
        return
    day = dt.datetime(2024, 11, 23, tzinfo=dt.UTC)
    try:
        whole = by_pattern(day.strftime(date_format), date_format).date() == day.date()
    except (ValueError, TypeError, re.error):
        whole = False
    if not whole:
        raise StudyError(
            'date_format must be a pattern with the year, month and day, such as "%y%m%d", or '
            f"one of {', '.join(ORIGINS)}, not {date_format!r}."
        )


def _days(values: NDArray[np.float64], pattern: str) -> NDArray[np.float64]:
    """Each number's day under a pattern, or NaN. Without a year, it is a leap year."""
    days, width = np.full(len(values), np.nan), _RUN_TOGETHER[pattern]
    lacking = ("", "") if "y" in pattern.lower() else ("2024", "%Y")
    lacking = ("1", "%w") if pattern == "%Y%W" else lacking  # A week needs a weekday.
    for place, value in enumerate(values):
        try:
            if width - 1 <= len(word := str(int(value))) <= width:
                moment = dt.datetime.strptime(lacking[0] + word.zfill(width), lacking[1] + pattern)
                days[place] = moment.toordinal() if 1980 < moment.year < 2069 else np.nan
        except ValueError:
            pass
    return days


def check_run_together(numbers: NDArray[np.float64], name: str, findings: Findings) -> None:
    """Stop at numbers such as 240226 or 226, whose differences are not lengths of time."""
    people = np.flatnonzero(~np.isnan(numbers))
    values = np.unique(numbers[people])
    if len(values) < 2:
        return
    named = is_date_name(name)
    dotted = bool((values % 1).any())  # 26.02, or 2.26.
    if dotted:
        if values.max() >= 32 or not np.allclose(100 * values, np.round(100 * values)):
            return
        values = np.round(100 * values)
    values = values[:: len(values) // 500 + 1]
    days = {pattern: _days(values, pattern) for pattern in _RUN_TOGETHER}
    fits = [
        pattern
        for pattern, found in days.items()
        if np.isfinite(found).mean() >= 0.9
        and np.ptp(np.nanquantile(found, [0.1, 0.9], method="nearest")) < 1500
    ]
    six = named and not dotted and 80_000 < values.max() < 1e6
    steps = [np.diff(days[pattern]) / (7 if pattern == "%Y%W" else 1) for pattern in fits]
    even = any(np.array_equal(step, np.diff(values)) for step in steps)
    if not six and (not fits or (not dotted and (even or np.ptp(values) < 40))):
        return

    width = _RUN_TOGETHER[fits[0]] if fits else 6
    whole = [f'date_format="{p}"' for p in fits if "y" in p.lower() and re.search("[dj]", p)]
    figures = {4: "without a year", 6: "in six figures"}.get(width, "without punctuation")
    cause = f"The times in {name!r} look like dates {figures}"
    remedy = (
        f"Pass {' or '.join(whole)}, or write" if whole else "Write"
    ) + " the dates as 2024-01-31. If these are times, name their unit with time_unit=..."
    # A few small numbers can pass for dates by chance.
    if named or width > 4 or len(values) >= (6 if dotted else 4):
        findings.problem(cause, people[:3], remedy, [f"{number:.14g}" for number in numbers])
