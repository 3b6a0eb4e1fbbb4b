"""From a study's clock, which skips closed days, back to the days of the user's calendar."""

from __future__ import annotations

import datetime as dt
import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

EPOCH = dt.datetime(2001, 1, 1)  # A Monday.


class Calendar(NamedTuple):
    """A *day* is a number: of days since `EPOCH`, or the user's own if the times were no dates."""

    first: int
    last: int
    """The days of the first and the last interview."""
    offset: float = 0.0
    """A time plus this is the open time since the start of the first day."""
    is_dated: bool = False
    weekdays: tuple[int, ...] = tuple(range(7))
    """Those that are open, from 0 for Monday."""
    breaks: tuple[int, ...] = ()
    """Other days that are closed."""

    @classmethod
    def of(cls, fields: Any) -> Calendar:
        """From its fields as JSON has them."""
        return cls(*(tuple(x) if isinstance(x, list) else x for x in fields))  # type: ignore[arg-type]

    @classmethod
    def always_open(cls, times: NDArray[np.float64]) -> Calendar:
        """For times that are numbers of days."""
        first = math.floor(times[0])
        return cls(first, math.floor(times[-1]), -first)

    def open_days(self, first: int, last: int) -> NDArray[np.int64]:
        days = np.arange(first, last + 1)
        return days[np.isin(days % 7, self.weekdays) & ~np.isin(days, self.breaks)]

    def places(self, times: NDArray[np.float64]) -> NDArray[np.int64]:
        """How many open days went before that of each time."""
        most = max(len(self.open_days(self.first, self.last)) - 1, 0)
        return np.floor(times + self.offset + 1e-9).astype(np.int64).clip(0, most)

    def labels(self, days: Any) -> pd.Index:
        """Days as the user knows them."""
        if self.is_dated:
            return pd.DatetimeIndex(EPOCH + pd.to_timedelta(np.asarray(days), "D"), name="date")
        return pd.Index(np.asarray(days), name="day")

    def day_of(self, name: str, value: Any) -> int:
        """The day that an argument names."""
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not self.is_dated:
            if is_number and math.isfinite(value):
                return math.floor(value)
            raise ValueError(
                f"The study's times are numbers and not dates, so give {name}= a number on the "
                f"same clock, not {value!r}. The last interview was on day {self.last:,}."
            )
        try:
            return (dt.date.fromisoformat(str(value).strip()[:10]) - EPOCH.date()).days
        except ValueError:
            raise ValueError(
                f"Give {name}= a date with the year first, such as {self.words(self.last)}, and "
                f"not {value!r}."
            ) from None

    def words(self, day: int) -> str:
        return f"{self.labels([day])[0]:%Y-%m-%d}" if self.is_dated else f"day {day:,}"
