"""A running study as counts by open day, which is all that a forecast reads."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._estimates.design import study_in
from .._study.calendar import Calendar
from .._study.grid import named
from .._study.study import Study

MOST_DAYS = 1500  # Of the past, and of the future.
# A *pause* is so many empty open days in a row, in which the pace of the days before them promised
# so many interviews. Recruitment has resumed once so many people have come.
_PAUSE, _RECENT, _DUE, _RESUMED = 3, 10, 15, 3
Whole = NDArray[np.int64]


class Progress(NamedTuple):
    """A study up to the last day that its file covers."""

    study: Study
    calendar: Calendar
    today: int
    open_days: Whole
    """Each open day up to then."""
    places: Whole
    """The place among those of each person's interview."""
    closed: int
    """The days of pauses from which recruitment resumed. They are taken as closed."""
    stopped: int
    """The days of the last pause, if it has not resumed."""
    doubt: str
    """Why no forecast should be made."""

    @property
    def delays(self) -> Whole:
        """For each recruit, the open days since their recruiter's interview."""
        return (self.places - self.places[self.study.recruiters])[~self.study.is_seed]


def progress_of(source: Any, today: Any = None) -> Progress:
    """Of a `Study`, or of a result that holds one."""
    study = study_in(source, None)
    if not study.has_times:
        raise ValueError("This study has no times of entry. Name its column of dates with time=.")
    study.require_one_site()
    if study.time_unit != "time unit" and not study.time_unit.rstrip("s").endswith("day"):
        raise ValueError(
            f"Fieldwork is counted in days, and this study's unit is the {study.time_unit}. Read "
            "it with its dates, or with times in days."
        )
    calendar = study.calendar or Calendar.always_open(study.times)
    day = calendar.last if today is None else calendar.day_of("today", today)
    if day < calendar.last:
        raise ValueError(
            f"The last interview was on {calendar.words(calendar.last)}, which is after today=. "
            "Give the last day that the file covers, or leave the later rows out."
        )
    if (span := day - calendar.first + 1) > MOST_DAYS:
        raise ValueError(
            f"From the first interview to {calendar.words(day)} is {span:,} days, and the limit is "
            f"{MOST_DAYS:,}. Check today=, and that the times are dates or days."
        )
    # An interview on a closed day counts on the next open one, which may lie after today.
    days = calendar.open_days(calendar.first, day)
    days = days if len(days) else np.array([day])
    places, is_open, stopped, doubt = calendar.places(study.times), np.ones(len(days), bool), 0, ""
    for person, length in _pauses(places, len(days)):
        if study.n - person >= _RESUMED:
            is_open[places[person] - length : places[person]] = False
            continue
        stopped = length
        if today is None:
            doubt = (
                f"The interview of {named(study, np.array([person]))} is dated "
                f"{calendar.words(days[places[person]])}, after {length:,} open days on which "
                "nobody came. If that is mistyped, correct it. If the site was closed, list those "
                "days in breaks=. If recruitment stopped, give the file's last day as today=."
            )
    places, closed = (is_open.cumsum() - 1)[places], int((~is_open).sum())
    return Progress(study, calendar, day, days[is_open], places, closed, stopped, doubt)


def _pauses(places: Whole, days: int) -> list[tuple[int, int]]:
    """The person who ended each, or the sample's size if nobody has, and its length."""
    lengths = np.diff(places, append=days) - 1
    recent = np.arange(1, len(places) + 1) - np.searchsorted(places, places - _RECENT, side="right")
    found = np.flatnonzero((lengths >= _PAUSE) & (lengths * recent >= _DUE * _RECENT))
    return [(int(last) + 1, int(lengths[last])) for last in found]


class DailyCounts(NamedTuple):
    """A *cohort* is the coupons of one day: cohort k was issued on open day k - 1.

    A coupon that came back on the day of its issue is moved to the cohort before. So each day's
    recruits come from earlier cohorts.
    """

    recruits: Whole
    seeds: Whole
    """These two are by day, and the next three by cohort."""
    coupons: NDArray[np.float64]
    seed_coupons: NDArray[np.float64]
    """The part of ``coupons`` that seeds were given."""
    enrolled: NDArray[np.float64]
    starts: Whole
    """Where each day's stretch of the next two begins."""
    cohorts: Whole
    returns: Whole
    """How many of that cohort came back on that day."""


def counts_of(progress: Progress) -> DailyCounts:
    study, places, length = progress.study, progress.places, len(progress.open_days)
    days, recruiters = places[~study.is_seed], study.recruiters[~study.is_seed]
    cohorts = np.minimum(places[recruiters] + 1, days)

    def by_cohort(people: NDArray[np.bool_]) -> NDArray[np.float64]:
        unused = np.bincount(places + 1, people * (study.coupons - study.n_recruits), length + 1)
        return (unused + np.bincount(cohorts, people[recruiters], length + 1)).astype(float)

    cells, returns = np.unique(days * (length + 1) + cohorts, return_counts=True)
    return DailyCounts(
        np.bincount(days, minlength=length),
        np.bincount(places[study.is_seed], minlength=length),
        by_cohort(np.ones(study.n, bool)),
        by_cohort(study.is_seed),
        np.bincount(places + 1, minlength=length + 1).cumsum().astype(float),
        np.searchsorted(cells // (length + 1), np.arange(length + 1)),
        cells % (length + 1),
        returns,
    )
