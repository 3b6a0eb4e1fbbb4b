import warnings

import numpy as np
import pandas as pd
import pytest

import pymc_rds as rds

MONDAY = pd.Timestamp("2024-03-04")


def days_of(rng, weeks, pace, closed=(), weekend=1.0):
    days = np.arange(7 * weeks)
    means = pace * np.where(days % 7 >= 5, weekend, 1) * ~np.isin(days % 7, closed)
    return np.repeat(days, rng.poisson(means * rng.gamma(4, 1 / 4, len(days))))


def survey(days, dated=True):
    n = len(days)
    times = MONDAY + pd.to_timedelta(days, "D") if dated else days
    return pd.DataFrame({"id": range(1, n + 1), "recruiter": range(n), "degree": 5, "time": times})


def closed_in(frame, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rds.RepairWarning)
        study = rds.read_study(frame, coupons=3, **keywords)
    return study.repairs.query("kind == 'weekday_closed'")["before"].tolist(), study


@pytest.mark.parametrize(
    "closed", [["Saturday", "Sunday"], ["Sunday"], ["Friday", "Saturday"], ["Monday", "Thursday"]]
)
def test_closed_weekdays_leave_the_clock_as_if_they_had_been_named(closed):
    numbers = [day for day in range(7) if (MONDAY + pd.Timedelta(days=day)).day_name() in closed]
    frame = survey(days_of(np.random.default_rng(0), 8, 6, numbers))
    with pytest.warns(rds.RepairWarning, match="weekday taken off the clock.*skip_weekends=False"):
        rds.read_study(frame, coupons=3, strict=True)
    found, study = closed_in(frame)
    again, named = closed_in(frame, breaks=closed)
    assert (found, again, study.time_unit) == (closed, [], "working day")
    np.testing.assert_array_equal(study.times, named.times)


def test_it_can_be_switched_off():
    days = days_of(np.random.default_rng(0), 8, 6, [5, 6])
    found, study = closed_in(survey(days), skip_weekends=False)
    assert (found, study.time_unit) == ([], "day")
    np.testing.assert_array_equal(study.time_windows[:, 0], days - days[0])


def test_numbered_days_give_the_times_that_dates_give():
    days = days_of(np.random.default_rng(1), 8, 6, [5, 6])
    dated, numbered = closed_in(survey(days))[1], closed_in(survey(days + 3, dated=False))[1]
    np.testing.assert_allclose(numbered.times, dated.times)
    assert not closed_in(survey(days, dated=False), time_unit="hour")[0]


def test_a_stray_interview_and_a_long_pause_hide_no_weekend():
    days = days_of(np.random.default_rng(2), 12, 6, [5, 6])
    days = np.sort(np.r_[np.where(days > 41, days + 70, days), 19])
    found, study = closed_in(survey(days))
    assert found == ["Saturday", "Sunday"]
    assert (study.repairs["kind"] == "time_in_break").sum() == 1


@pytest.mark.slow
def test_an_open_site_is_hardly_ever_taken_for_closed():
    rng, wrong = np.random.default_rng(3), 0
    for _ in range(150):
        days = days_of(rng, rng.integers(1, 9), rng.uniform(0.3, 5), weekend=rng.uniform(0.6, 1))
        wrong += len(days) > 0 and bool(closed_in(survey(days), outlying_time="keep")[0])
    assert wrong <= 3
