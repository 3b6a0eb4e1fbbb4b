"""Dates as numbers, in other languages and calendars, and times of day on their own."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date
from field import DATES, assert_same, days, read, refusal, seeds_at, survey, warned

import pymc_rds as rds
from pymc_rds._reading.times.months import _LANGUAGES, named_month

DAYS = [0, 2, 7, 14, 31, 36]
HOURS = pd.to_timedelta(["9:30:00", "10:15:00", "14:05:00", "11:40:00", "16:20:00", "9:15:00"])
MOMENTS = DATES + HOURS


@pytest.mark.parametrize("name", ["fecha", "visit", "time", "Дата"])
@pytest.mark.parametrize("pattern", ["%y%m%d", "%d%m%y", "%m%d%y", "%y%m%d%H%M"])
def test_dates_run_together_are_refused_until_the_pattern_is_given(name, pattern):
    frame = survey(date=None, **{name: DATES.strftime(pattern).astype(int)})
    assert f'date_format="{pattern}"' in refusal(frame, time=name)
    assert days(rds.read_study(frame, time=name, date_format=pattern)) == DAYS
    assert read(frame, time=name, time_unit="second").time_unit == "second"


@pytest.mark.parametrize("pattern", ["%m%d", "%d%m", "%d.%m", "%m.%d"])
def test_dates_without_a_year(pattern):
    figures = DATES.strftime(pattern).astype(float)
    assert "without a year" in refusal(survey(date=figures))
    assert "without a year" in refusal(seeds_at(figures))
    assert "without a year" in refusal(
        seeds_at(pd.date_range(DATES[0], periods=30).strftime(pattern))
    )


def test_dates_run_together_are_not_taken_for_serials():
    assert '"%m%d%y"' in refusal(survey(date=[40124, 40224, 40524, 40824, 41124, 41324]))


def test_weeks_that_run_into_a_new_year():
    assert "six figures" in refusal(seeds_at([202350, 202352, 202401, 202403]))
    assert rds.read_study(seeds_at([202301, 202320, 202352])).times[-1] == 202352


def test_ordinary_numbers_raise_no_alarm():
    rng = np.random.default_rng(0)
    for start in (0, 1, 100, 1001, 2001, 20_100, 100_001, 1_700_000_000):
        for step in (1, 3, 25):
            times = start + np.cumsum(rng.integers(1, step + 1, 40))
            assert rds.read_study(seeds_at(times[:25])).times.tolist() == times[:25].tolist()


@pytest.mark.parametrize("pattern", ["%y/%m/%d", "%y-%b-%d", "%y.%m.%d"])
@pytest.mark.parametrize("later", [[0, 0, 1, 1, 3, 3], [0, 0, 0, 1, 1, 1], [0, 9, 20, 40, 50, 75]])
def test_a_year_that_comes_first(pattern, later):
    dates = pd.Timestamp("2023-12-04") + pd.to_timedelta(later, "D")
    frame = survey(date=dates.strftime(pattern))
    assert_same(rds.read_study(frame), rds.read_study(survey(date=dates)))
    assert "year first" in refusal(frame, dayfirst=True)


def test_other_calendars():
    thai = [
        f"{day}/{month}/2567" for day, month in [(26, 2), (29, 2), (4, 3), (5, 3), (6, 3), (7, 3)]
    ]
    assert days(rds.read_study(survey(date=thai), skip_weekends=True)) == [0, 3, 5, 6, 7, 8]
    for year in ["1445-", "1402/", "113/"]:
        assert "Hijri" in refusal(survey(date=[f"{year}02{year[-1]}{d}" for d in range(11, 17)]))
    assert "Hijri" in refusal(
        survey(date=[14020120, 14020128, 14020202, 14020231, 14020301, 14020305])
    )
    assert "Hijri" in warned(survey(date=[f"02/01/{day}" for day in range(21, 27)]))[1]
    assert "Nepali" in warned(survey(date=[f"2081-02-{day}" for day in range(11, 17)]))[1]
    assert "Ethiopian" in refusal(survey(date=[f"2016-13-0{day}" for day in range(1, 7)]))


@pytest.mark.parametrize("language", [*_LANGUAGES, "vi"])
def test_month_names(language):
    for month in range(1, 13):
        for pattern in ["d MMM y", "d MMMM y", "d-LLL-y", "EEEE, d MMMM y", "EEE d LLLL y"]:
            word = format_date(dt.date(2024, month, 19), pattern, language)
            assert named_month(word) == (month, ["19", "2024"]), word


@pytest.mark.parametrize(
    "language", ["es", "pt_BR", "fr", "ru", "uk", "id", "vi", "th", "de", "sw"]
)
def test_dates_as_each_language_writes_them(language):
    for style in ("medium", "long", "full"):
        words = [format_date(date, style, language) for date in DATES]
        assert days(rds.read_study(survey(date=words))) == DAYS


@pytest.mark.parametrize(
    "pattern",
    [
        *(f"%Y-%m-%d %H:%M {zone}" for zone in ["EAT", "IST", "BRT", "CST", "AEST", "GMT+3"]),
        *("%a %b %d %H:%M:%S EAT %Y", "%a %b %d %Y %H:%M:%S GMT+0300 (East Africa Time)"),
        *("%d%b%y:%H:%M:%S", "%d%b%Y %H:%M:%S", "%d.%m.%Y %H.%M", "%d/%m/%Y às %Hh%M"),
    ],
)
def test_spellings_of_moments(pattern):
    exact = rds.read_study(survey(date=MOMENTS))
    assert_same(rds.read_study(survey(date=MOMENTS.strftime(pattern))), exact)


def test_abbreviations_that_could_be_several_zones():
    frame = seeds_at(["2024-03-09 12:00 CST", "2024-03-10 13:00 CDT"])
    assert "timezone=" in refusal(frame)
    assert rds.read_study(frame, timezone="America/Chicago").times.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("program", "origin", "unit"),
    [
        ("stata", "1960-01-01", "1D"),
        ("stata", "1960-01-01", "1ms"),
        ("sas", "1960-01-01", "1s"),
        ("spss", "1582-10-14", "1s"),
        ("r", "1970-01-01", "1D"),
        ("unix", "1970-01-01", "1s"),
        ("unix", "1970-01-01", "1ms"),
    ],
)
def test_counts_from_a_programs_first_day(program, origin, unit):
    moments = DATES if unit == "1D" else MOMENTS
    zero, step = dt.datetime.fromisoformat(origin), pd.Timedelta(unit).to_pytimedelta()
    frame = survey(date=[(moment - zero) // step for moment in moments.to_pydatetime()])
    right = rds.read_study(survey(date=moments), skip_weekends=True)
    assert_same(rds.read_study(frame, skip_weekends=True, date_format=program), right)
    assert rds.read_study(frame).times.tolist() == frame["date"].tolist()
    if origin == "1970-01-01":  # Counted from 1960, these are dates in 2014.
        assert "date_format=" in refusal(frame, skip_weekends=True)


def test_days_written_in_milliseconds_are_spread_over_the_day():
    study = rds.read_study(seeds_at(2_025_000_000_000 + 86_400_000 * np.array([0, 0, 1])))
    assert np.diff(study.times)[0] == 43_200_000


CLOCKS = {
    "figures": MOMENTS.strftime("%H%M").astype(int),
    "dotted": MOMENTS.strftime("%H.%M").astype(float),
    "fraction": HOURS / pd.Timedelta(days=1),
    "with seconds": MOMENTS.strftime("%H%M%S").astype(int),
    "sas": HOURS.total_seconds(),
    "stata": HOURS.total_seconds() * 1000,
    "text": MOMENTS.strftime("%H:%M"),
    "duration": HOURS,
    "stamped": pd.Timestamp("1960-01-01") + HOURS,
    "stamped today": pd.Timestamp("2025-05-05") + HOURS,
}


@pytest.mark.parametrize("clock", CLOCKS.values(), ids=CLOCKS)
@pytest.mark.parametrize(
    "dates",
    [DATES, DATES.strftime("%d/%m/%Y"), (DATES - pd.Timestamp("1899-12-30")).days],
    ids=["typed", "text", "serial"],
)
def test_time_of_day_is_not_the_studys_clock(clock, dates):
    frame = survey(date=None, time=clock, visit=dates)
    assert "time=['visit', 'time']" in refusal(frame)
    assert_same(rds.read_study(frame, time=["visit", "time"]), rds.read_study(survey(date=MOMENTS)))


def test_a_clock_may_stand_beside_other_dates():
    born = pd.to_datetime(["1970", "1999", "1985", "1962", "2001", "1990"])
    later = [6, 7, 9, 12, 15, 20]
    for other in (born, DATES[0] + pd.to_timedelta(later, "D")):
        assert rds.read_study(survey(date=None, time=later, other=other)).times.tolist() == later


def test_decimal_hours_are_not_taken_for_minutes():
    for hours in ([9.5, 10.25, 14, 11.5, 16, 9], [9.3, 10.75, 14, 11.1, 16, 9]):
        assert "14:25" in refusal(survey(hour=hours), time=["date", "hour"])


@pytest.mark.parametrize("date_format", ["%m%d", "dmy", 3])
def test_bad_date_format(date_format):
    assert "date_format must be" in refusal(survey(), date_format=date_format)
