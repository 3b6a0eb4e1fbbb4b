"""A clock that stops at weekends, in breaks and outside opening hours."""

from __future__ import annotations

import datetime as dt
from typing import Any

import numpy as np

from ..._study.calendar import Calendar
from ..._study.study import StudyError
from ..options import as_list
from .dates import DAY, EPOCH, HOUR, microseconds, time_of_day

WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_FIRST_DAY = np.datetime64(EPOCH.date())


class Clock:
    """Turns local times into working days. One working day is one day's opening hours."""

    def __init__(self, skip_weekends: bool | None, breaks: Any, opening_hours: Any) -> None:
        if skip_weekends not in (True, False, None):
            raise StudyError("skip_weekends is True or False. List other weekdays in breaks=...")
        week = [True] * 5 + [not skip_weekends] * 2
        closed: list[np.datetime64] = []
        for item in as_list(breaks):
            word = item.strip().casefold() if isinstance(item, str) else ""
            if named := [i for i, day in enumerate(WEEKDAYS) if word in (day, day[:3])]:
                week[named[0]] = False
            else:
                closed += list(_days(item))
        if not any(week):
            raise StudyError("The breaks leave no day of the week open.")
        self._calendar = np.busdaycalendar(week, np.array(closed, dtype="datetime64[D]"))
        self._opens, self._closes = (0.0, DAY) if opening_hours is None else _hours(opening_hours)
        self.stops = not all(week) or bool(closed) or opening_hours is not None
        self.open_weekdays = [day for day in range(7) if week[day]]
        self.day = self._closes - self._opens
        hours = "" if opening_hours is None else f"{self.day / HOUR:.3g}-hour "
        self.unit = f"{hours}working day" if self.stops else "day"

    def read(self, values: np.ndarray) -> np.ndarray:
        """The open time since the epoch, in microseconds."""
        if not self.stops:
            return values
        dates = _dates(values)
        days = np.busday_count(dates.min(), dates, busdaycal=self._calendar)
        today = np.clip(values % DAY - self._opens, 0, self.day)
        return days * self.day + today * np.is_busday(dates, busdaycal=self._calendar)

    def calendar(self, values: np.ndarray, offset: float, is_dated: bool) -> Calendar:
        """That of a study with these local times."""
        breaks = (self._calendar.holidays - _FIRST_DAY).astype(int).tolist()
        first, last = int(values.min() // DAY), int(values.max() // DAY)
        return Calendar(first, last, offset, is_dated, tuple(self.open_weekdays), tuple(breaks))

    def is_stopped(self, values: np.ndarray, bare: np.ndarray) -> np.ndarray:
        """Who entered while the site was closed. `bare` dates have no time of day."""
        outside = (values % DAY < self._opens) | (values % DAY > self._closes)
        return ~np.is_busday(_dates(values), busdaycal=self._calendar) | (outside & ~bare)


def _dates(values: np.ndarray) -> np.ndarray:
    return _FIRST_DAY + (values // DAY).astype(np.int64).astype("timedelta64[D]")


def _days(item: Any) -> np.ndarray:
    """The days of one break: a date, or its first and last dates."""
    try:
        ends = [dt.datetime.fromisoformat(str(end).strip()) for end in as_list(item)]
        if not 1 <= len(ends) <= 2 or ends[0] > ends[-1] or any(e.hour or e.minute for e in ends):
            raise ValueError
    except (ValueError, TypeError):
        raise StudyError(
            f"The break {item!r} is not a date such as 2024-12-25, a first and a last date, "
            "or the name of a weekday."
        ) from None
    first, last = (np.datetime64(end.date()) for end in (ends[0], ends[-1]))
    return np.arange(first, last + np.timedelta64(1, "D"))


def _hours(opening_hours: Any) -> tuple[float, float]:
    def since_midnight(value: Any) -> float:
        word = "24" if str(value) == "24:00" else str(value).strip()
        if word.replace(".", "", 1).isdigit():
            return float(word) * HOUR
        return microseconds(dt.datetime.combine(EPOCH, time_of_day(word)))

    try:
        opens, closes = map(since_midnight, as_list(opening_hours))
        if not 0 <= opens < closes <= DAY:
            raise ValueError
    except ValueError:
        raise StudyError(
            "opening_hours must be an opening and a later closing time, such as 09:00 and 17:00, "
            f"not {opening_hours!r}."
        ) from None
    return opens, closes
