"""Spellings of dates, the clock, and times that need repair."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from field import assert_valid_windows, by_id, changes, read, refusal, seeds_at, table

import pymc_rds as rds

DAYS = pd.to_datetime(["2024-02-28", "2024-03-01", "2024-03-04", "2024-03-13", "2024-04-02"])
MOMENTS = DAYS + pd.to_timedelta(["09:15:00", "14:25:00", "12:05:00", "16:40:00", "10:00:00"])
ELAPSED = ((MOMENTS - MOMENTS[0]) / pd.Timedelta(days=1)).tolist()
SERIAL_ZERO = pd.Timestamp("1899-12-30")


def march(*days):
    return [None if day is None else f"2024-03-{day:02}" for day in days]


@pytest.mark.parametrize(
    "dates",
    [
        *map(DAYS.strftime, ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d"]),
        *map(DAYS.strftime, ["%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%A, %d %B %Y", "%y/%m/%d"]),
        *map(DAYS.strftime, ["%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00Z"]),
        DAYS,
        DAYS.date,
        DAYS.tz_localize("Europe/Berlin"),
        DAYS.strftime("%d%m%Y").astype(int),
        DAYS.strftime("%m%d%Y").astype(int),
        (DAYS - SERIAL_ZERO).days,
        [DAYS[0], "2024-03-01", 45355, "13/03/2024", "2 Apr 2024"],
    ],
    ids=lambda dates: str(dates[0]),
)
def test_spellings_of_dates(dates):
    study = rds.read_study(table(time=dates))
    assert (study.times.tolist(), study.time_unit) == ([0.5, 2.5, 5.5, 14.5, 34.5], "day")
    assert study.time_windows[1].tolist() == [2, 3]


@pytest.mark.parametrize(
    "columns",
    [
        {"time": MOMENTS},
        {"time": MOMENTS - MOMENTS[0]},
        {"time": MOMENTS.strftime("%Y-%m-%dT%H:%M:%S.000Z")},
        {"time": MOMENTS.strftime("%m/%d/%Y %I:%M %p")},
        {"time": MOMENTS.strftime("%d%b%Y:%H:%M:%S")},
        {"time": MOMENTS.strftime("%d %B %Y, %Hh%M")},
        {"time": MOMENTS.strftime("%Y%m%d%H%M%S")},
        {"time": np.round((MOMENTS - SERIAL_ZERO) / pd.Timedelta(days=1), 5)},
        {"time": MOMENTS.tz_localize("UTC").tz_convert("America/New_York")},
        {"time": MOMENTS.tz_localize("UTC").tz_convert("Europe/Berlin").astype(str)},
        {"time": MOMENTS.tz_localize("UTC").tz_convert("CET").strftime("%Y-%m-%d %H:%M %Z")},
        {"time": MOMENTS.strftime("%H:%M"), "date": DAYS.strftime("%d/%m/%Y")},
        {"time": MOMENTS.time, "date": DAYS},
        {"time": MOMENTS - DAYS, "date": DAYS},
    ],
    ids=lambda columns: str(columns["time"][0]),
)
def test_spellings_of_exact_times(columns):
    study = rds.read_study(table(**columns))
    assert (study.times.tolist(), study.time_unit) == (pytest.approx(ELAPSED, abs=1e-9), "day")
    assert (study.time_windows == study.times[:, None]).all()


@pytest.mark.parametrize(
    "clock", [MOMENTS.strftime("%H%M").astype(int), (MOMENTS - DAYS) / pd.Timedelta(days=1)]
)
def test_numeric_time_of_day(clock):
    study = rds.read_study(table(time=None, day=DAYS, at=clock), time=["day", "at"])
    assert study.times.tolist() == pytest.approx(ELAPSED)


def test_day_and_month_are_never_guessed():
    unclear = table(time=["01/02/2024", "02/02/2024", "03/02/2024", "04/02/2024", "05/02/2024"])
    assert "dayfirst=True" in refusal(unclear)
    assert np.diff(rds.read_study(unclear, dayfirst=True).times).tolist() == [1] * 4
    assert np.diff(rds.read_study(unclear, dayfirst=False).times).tolist() == [31, 29, 31, 30]
    mixed = table(time=["13/02/2024", "14/02/2024", "02/15/2024", "16/02/2024", "17/02/2024"])
    assert "id 'C' (row 2) has '02/15/2024'" in refusal(mixed)
    assert "id 'C'" in refusal(mixed, dayfirst=True)


def test_dates_that_a_spreadsheet_half_converted():
    cells = [dt.datetime(2024, 1, 3), dt.datetime(2024, 2, 3), "13/03/2024", "14/03/2024", None]
    assert "swaps day and month" in refusal(table(time=cells))


@pytest.mark.parametrize("cell", ["2024-02-30", "March 2024", "4 March", "14:25", "7", "10:00 XY"])
def test_partial_dates_are_refused(cell):
    assert f"id 'C' (row 2) has '{cell}'" in refusal(table(time=[*DAYS[:2], cell, *DAYS[3:]]))


def test_numbers_keep_their_own_unit():
    study = rds.read_study(table(time=[45000, 45001, 45002, 45005, 45009]), time_unit="second")
    assert (study.times[0], study.time_unit) == (45000, "second")
    assert "need dates" in refusal(table(), skip_weekends=True)
    assert "always counted in days" in refusal(table(time=DAYS), time_unit="week")
    assert "six figures" in refusal(table(time=None, date=DAYS.strftime("%y%m%d")))
    assert "code for missing" in refusal(table(time=[0, 1, 2, -9, 4]), missing_codes=[-9])


def test_time_zones():
    mixed = seeds_at(["2024-03-30 12:00", "2024-03-31T11:00Z"])
    assert "timezone=" in refusal(mixed)
    assert rds.read_study(mixed, timezone="Europe/Berlin").times.tolist() == [0, 1]
    assert "Unknown time zone" in refusal(mixed, timezone="Berlin")
    in_utc = seeds_at(["2024-03-01T01:00Z", "2024-03-03T23:00Z"])  # Friday and Monday in Tokyo.
    study = rds.read_study(in_utc, timezone="Asia/Tokyo", skip_weekends=True)
    assert study.times[1] == pytest.approx(22 / 24)


def test_weekends_and_breaks():
    frame = table(time=march(1, 4, 5, 13, 14))  # From a Friday.
    study = rds.read_study(frame, skip_weekends=True, strict=True)
    assert (study.times.tolist(), study.time_unit) == ([0.5, 1.5, 2.5, 8.5, 9.5], "working day")
    breaks = [("2024-03-06", dt.date(2024, 3, 8)), pd.Timestamp("2024-03-12"), "Sunday"]
    assert rds.read_study(frame, breaks=breaks).times.tolist() == [0.5, 2.5, 3.5, 6.5, 7.5]
    assert "not a date" in refusal(frame, breaks=["03/06/2024"])


def test_opening_hours():
    frame = seeds_at(["2024-03-01 15:00", "2024-03-04 11:00", "2024-03-04 13:00"])
    study = rds.read_study(frame, skip_weekends=True, opening_hours=("09:00", 17))
    assert (study.times.tolist(), study.time_unit) == ([0, 0.5, 0.75], "8-hour working day")
    assert "opening_hours" in refusal(frame, opening_hours=(17, 9))


def test_entry_while_closed_is_listed_and_keeps_its_turn():
    study = read(seeds_at(march(4, 3, 2, 1)), skip_weekends=True)
    assert study.ids.tolist() == list("3210")
    assert changes(study, "time_in_break") == {"2": ("2024-03-02", 1), "1": ("2024-03-03", 1)}
    assert_valid_windows(study)


def test_missing_time():
    frame = table(time=march(1, None, 4, 3, 9))
    assert changes(read(frame), "time_imputed") == {"B": (None, "2024-03-03")}
    assert "id 'B' (row 1)" in refusal(frame, missing_time="error")
    study = read(table(time=[0, 1.5, 2.5, None, 4.5]))
    assert by_id(study, study.times)["D"] == 3
    assert changes(read(table(time=[None, 2, 3, 3.5, 5])), "time_imputed") == {"A": (None, 0.5)}
    assert "time is missing" in refusal(table(time=[None] * 5))


def test_recruit_before_recruiter():
    frame = table(time=march(1, 8, 4, 6, 9))
    assert changes(read(frame), "time_moved") == {"D": ("2024-03-06", "2024-03-08")}
    study = read(frame, early_recruit="move_recruiter")
    assert changes(study, "time_moved") == {"B": ("2024-03-08", "2024-03-06")}
    assert "id 'D' (row 3)" in refusal(frame, early_recruit="error")


def test_many_early_recruits_mean_a_corrupt_column():
    backwards = seeds_at(np.arange(10.0)[::-1], recruiter=np.arange(10) - 1)
    assert "9 of 10 people" in refusal(backwards)
    assert len(changes(read(backwards, early_recruit="move_recruit"), "time_moved")) == 9


@pytest.mark.parametrize("typo", ["2100-03-07", "2025-03-07", "1924-03-07"])
def test_lone_date_far_outside(typo):
    frame = table(time=["2024-03-01", "2024-03-04", typo, "2024-03-08", "2024-03-12"])
    message = refusal(frame)
    assert f"id 'C' (row 2) has '{typo}'" in message
    assert "before their recruiter" not in message
    study = read(frame, outlying_time="impute")
    assert changes(study, "time_outlier_replaced") == {"C": (typo, "2024-03-04")}


def test_far_time_can_be_kept_and_a_pause_is_not_one():
    far = table(time=[0, 1, 2, 3, 9999])
    assert "id 'E'" in refusal(far)
    assert rds.read_study(far, outlying_time="keep").times[-1] == 9999
    rounds = [*pd.date_range("2022-01-01", periods=10), *pd.date_range("2024-01-01", periods=10)]
    assert rds.read_study(seeds_at(rounds)).repairs.empty
