"""Columns that hold only the time of day."""

from __future__ import annotations

import datetime as dt
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cells import Spelling, text
from ..findings import Findings
from .dates import EPOCH, TIME_OF_DAY, fraction_of_day, time_of_day


def read_hours(
    cells: list[Any], name: str, spelling: Spelling, findings: Findings
) -> dict[int, dt.time]:
    """Times of day as text, as fractions of a day, as counts, or as figures such as 14.25."""
    words = [text(cell) for cell in cells]
    given = [person for person, word in enumerate(words) if not spelling.is_missing(word)]
    numbers, _ = spelling.numbers(cells, whole=False)
    known = numbers[given][~np.isnan(numbers[given])]
    dotted = _are_dotted(known, [words[person] for person in given])
    usual = np.median(known) if known.size else 0
    clocks, unreadable = {}, []
    for person in given:
        cell, number = cells[person], float(numbers[person])
        try:
            if isinstance(cell, dt.datetime):
                clocks[person] = cell.timetz()
            elif np.isnan(number):
                clocks[person] = time_of_day(words[person])
            elif dotted:
                clocks[person] = dt.time(*divmod(round(100 * number), 100))
            elif 0 <= number < 1:
                clocks[person] = (EPOCH + fraction_of_day(number)).time()
            elif usual >= 2400 and number >= 0:
                clocks[person] = _counted(number, usual, known.max())
            elif number % 1 == 0 and known.max() >= 100:
                clocks[person] = dt.time(*divmod(int(number), 100))
            else:
                unreadable.append(person)
        except (ValueError, OverflowError):
            unreadable.append(person)
    findings.problem(
        f"A time of day in {name!r} cannot be read", unreadable, "Write it as 14:25.", cells
    )
    return clocks


def _counted(number: float, usual: float, largest: float) -> dt.time:
    """Stata's milliseconds or SAS's seconds since midnight, or else 142500 for 14:25."""
    if usual < 240_000 and largest >= 86_400 and usual >= 60_000:
        return dt.time(int(number // 10_000), *divmod(int(number % 10_000), 100))
    moment = EPOCH + dt.timedelta(seconds=number / (1000 if usual >= 240_000 else 1))
    if moment.date() != EPOCH.date():
        raise ValueError(number)
    return moment.time()


def _are_dotted(numbers: NDArray[np.float64], words: list[str]) -> bool:
    """Whether 9.30 is half past nine, as opposed to 9.5 being so."""
    if not numbers.size or not 1 <= numbers.max() < 24:
        return False
    minutes = np.round(100 * numbers, 3) % 100
    if (minutes % 1).any() or minutes.max() >= 60:
        return False
    return bool((minutes % 25).any()) or any(re.fullmatch(r"\d+[.,]\d0", word) for word in words)


def are_hours(cells: list[Any], spelling: Spelling, figures: bool) -> bool:
    """Whether a column looks like times of day. `figures` allows 1425, 0.6 and the like."""
    cells = [cell for cell in cells if not spelling.is_missing(text(cell))]
    if 2 * sum(bool(TIME_OF_DAY.fullmatch(text(cell))) for cell in cells) > len(cells):
        return True
    if not (figures and cells):
        return False
    stamps = {text(cell)[:10] for cell in cells}
    if len(stamps) == 1 and all(":" in text(cell) for cell in cells):
        return True  # Software has given every time one and the same date.
    numbers, _ = spelling.numbers(cells, whole=False)
    if np.isnan(numbers).any():
        return False
    low, high = np.quantile(numbers, 0.1, method="nearest"), numbers.max()
    hours = [24, 1, 1 / 60, 1 / 3600, 1 / 3_600_000]  # In days, hours, minutes, seconds and less.
    hours += [1 / 100, 1 / 10_000] if (numbers % 100 < 60).all() else []
    return any(low * unit >= 5 and high * unit < 24 for unit in hours)
