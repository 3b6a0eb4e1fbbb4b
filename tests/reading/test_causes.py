"""Damage that another program did to a file is named as the cause."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from field import by_recruiter, changes, read, refusal, seeds_at, survey, warned, written

import pymc_rds as rds

CASES = Path(__file__).parent / "field_cases"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("dates_all_placeholder.csv", "is the same, 1980-01-01, which is a placeholder"),
        ("dates_swapped_one_text_cell.xlsx", "swaps day and month"),
        ("codes_became_dates.xlsx", "turned codes in 'recruiter' into dates"),
        ("ids_stata_float.dta", "Long codes in 'id' have lost digits"),
        ("records.json", "This file is JSON"),
    ],
)
def test_the_cause_is_named(name, cause):
    message = refusal(CASES / name)
    assert cause in message
    assert "duplicate" not in message


def test_the_size_that_an_r_file_declares_is_named():
    pytest.importorskip("rdata")
    warning = warned(CASES / "size_declared_in_r.rds", require_times=False)[1]
    assert "population_size=437" in warning


def test_a_marker_for_no_date():
    study = read(CASES / "survey_solutions_no_date.tab")
    assert list(changes(study, "time_imputed")) == ["5"]
    frame = survey()
    frame.loc[4, "date"] = "NASK"
    assert "list it in missing_codes=" in refusal(frame)


@pytest.mark.parametrize("date", ["1900-01-01", "1970-01-01 01:00", "2000-01-01", "2099-09-09"])
def test_one_placeholder_for_every_date(date):
    assert "placeholder" in refusal(survey(date=date))
    study, warning = warned(survey(date=date), require_times=False)
    assert not study.has_times
    assert "read without times" in warning


def test_one_plausible_date_for_everyone():
    frame = seeds_at(["2024-03-04"] * 8).rename(columns={"time": "date"})
    assert "Every date in 'date' is the same" in warned(frame)[1]


def test_a_placeholder_for_some_dates():
    dates = pd.date_range("2024-03-13", periods=40).strftime("%Y-%m-%d").tolist()
    dates[1:4] = ["1980-01-01"] * 3
    frame = pd.DataFrame({"id": range(1, 41), "recruiter": range(40), "degree": 5, "date": dates})
    assert "missing_codes=['1980-01-01']" in refusal(frame)
    assert len(changes(read(frame, missing_codes=["1980-01-01"]), "time_imputed")) == 3


@pytest.mark.parametrize("last", ["2024-12-03", "2024-03-13"])
def test_swapped_dates_with_no_text_left(last):
    dates = [f"2024-{month:02}-03" for month in (4, 5, 6, 7, 8)] + [last]
    frame = survey(date=pd.to_datetime(dates))
    assert "Day and month seem swapped" in refusal(frame)
    assert np.ptp(read(frame, swapped_dates="keep", skip_weekends=False).times) > 100
    study = read(frame, swapped_dates="swap", skip_weekends=False)
    assert np.ptp(study.times) == (8 if last.endswith("03") else 9)
    assert changes(study, "date_swapped")["1"] == ("2024-04-03", "2024-03-04")


def test_one_typed_date_among_sound_date_cells():
    dates = [*pd.date_range("2024-03-04", periods=5), "13/03/2024"]
    assert np.ptp(rds.read_study(survey(date=dates)).times) == 9


def test_codes_that_became_dates():
    ids = ["1", "2", "1-1", "2-1", "1-2", "1-1-1"]
    frame = by_recruiter(id=ids, recruiter=[None, None, "1", "2", "1", "01-Jan"])
    assert "turned codes in 'recruiter' into dates" in refusal(frame)
    frame.loc[2, "id"] = "01-Jan"
    assert "turned codes such as 1-1 in 'id' into dates" in warned(frame)[1]


def test_long_codes_that_lost_digits_without_colliding():
    frame = survey(coupon2=np.float32([102, 202, 302, 402, 502, 21111111]))
    assert "Long codes in 'coupon2' have lost digits" in refusal(frame)
    assert rds.read_study(survey(id=np.float32([1, 2, 3, 4, 5, 9_999_999]))).ids[-1] == "9999999"
    assert "lost digits" in refusal(survey(id=[*"12345", "2.11e+07"]))
    assert rds.read_study(survey(id=[*"12345", "2.1e+07"])).ids[-1] == "21000000"


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ('\ufeff{"results": [{"id": 1}]}', "JSON"),
        ('{"id": 1}\n{"id": 2}\n', "JSON"),
        ("<html><table></table></html>", "HTML"),
        (b"PAR1\0\0", "Parquet"),
    ],
)
def test_formats_that_are_not_read_are_named(tmp_path, content, kind):
    assert kind in refusal(written(tmp_path, content))
    assert "JSON" in refusal(io.StringIO("[{}]"))
