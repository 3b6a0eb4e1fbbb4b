"""A survey without times, which is read for prevalence."""

import pickle

import numpy as np
import pytest
from field import (
    LINKS,
    assert_same,
    by_id,
    by_recruiter,
    read,
    recruiter_of,
    refusal,
    survey,
    warned,
    written,
)

import pymc_rds as rds
from pymc_rds._estimates.weights import own_degrees
from pymc_rds._study.display import as_text


@pytest.mark.parametrize("make", [survey, by_recruiter])
def test_rows_keep_their_order_but_for_recruiters(make):
    frame = make(date=None, age=[21, 22, 23, 24, 25, 26]).iloc[[1, 5, 4, 3, 2, 0]]
    study = rds.read_study(frame, require_times=False)
    assert not study.has_times
    assert study.ids.tolist() == ["2", "1", "3", "6", "5", "4"]
    assert study.traits["age"].tolist() == [22, 21, 23, 26, 25, 24]
    assert recruiter_of(study) == LINKS
    assert "no times" in repr(study)
    assert "no times" in study._repr_html_()
    assert not pickle.loads(pickle.dumps(study)).has_times


def test_times_are_used_where_they_exist():
    assert_same(rds.read_study(survey(), require_times=False), rds.read_study(survey()))
    assert "no column 'day'" in refusal(survey(), time="day", require_times=False)


DAYS = survey()["date"].tolist()


@pytest.mark.parametrize(
    ("columns", "keywords", "cause"),
    [
        ({"date": [None] * 6}, {}, "The time is missing"),
        ({"timestamp": DAYS}, {}, "could be 'date' or 'timestamp'"),
        ({"date": [*DAYS[:5], "soon"]}, {}, "not a whole date"),
        ({"date": [*DAYS[:5], "1924-04-02"]}, {}, "far outside"),
        ({"date": DAYS[::-1]}, {}, "before their recruiter"),
        ({"date": [f"0{k}/02/2024" for k in range(1, 7)]}, {}, "'date'"),
        ({"date": [f"1402-01-1{k}" for k in range(6)]}, {}, "the year 1402"),
        ({"date": None, "time": ["am", "pm"] * 3}, {"time": "time"}, "'time'"),
        ({"date": [*DAYS[:5], None]}, {"strict": True}, "time_imputed"),
    ],
)
def test_a_fault_of_the_times_blocks_only_what_needs_them(columns, keywords, cause):
    frame = survey(**columns)
    assert cause in refusal(frame, **keywords)
    study, warning = warned(frame, require_times=False, **keywords)
    assert cause in warning
    assert study.notes == ("The times cannot be used, so the study was read without times.",)
    assert not study.has_times
    assert "time" not in study.columns
    assert recruiter_of(study) == LINKS


def test_another_fault_is_named_in_place_of_those_of_the_times():
    frame = survey(timestamp=DAYS, degree=[12, 8, -5, 20, 3, 7])
    message = refusal(frame, require_times=False)
    assert "is negative" in message
    assert "time" not in message


def test_a_fence_around_pasted_text_is_no_respondent(tmp_path):
    path = written(tmp_path, f"```csv\n{survey(date=None).to_csv(index=False)}```\n")
    assert recruiter_of(rds.read_study(path, require_times=False)) == LINKS


def test_the_default_refuses_and_says_what_can_be_done():
    assert "require_times=False and give the study to rds.prevalence" in refusal(survey(date=None))


@pytest.mark.parametrize(
    "use",
    [
        lambda study: study.times,
        lambda study: study.time_windows,
        lambda study: study.last_active,
        rds.Study.episodes,
        rds.Study.coupon_matrix,
        rds.Study.require_times,
        lambda study: rds.fit(study),
        lambda study: rds.build_model(study),
        lambda study: rds.find_map(study),
        lambda study: rds.empirical_rate_prior(study),
        lambda study: rds.log_likelihood(study, study.recruitment_graph(), 1.0),
        lambda study: rds.susceptible_edges(study, study.recruitment_graph().to_undirected()),
        lambda study: rds.plot_coupons(study),
        lambda study: rds.plot_interviews(study),
        lambda study: rds.plot_recruitment(study),
    ],
)
def test_nothing_gives_a_time(use):
    with pytest.raises(
        rds.StudyError, match=r"no times of entry.*Prevalence can still be estimated"
    ):
        use(rds.Study("ABC", [-1, 0, 0], [3, 2, 2], None))


def test_a_coupon_issued_twice_is_settled_by_row():
    frame = survey(date=None, coupon2=[102, 102, 302, 402, 502, 602])
    assert "choose by row" in refusal(frame, require_times=False)
    for rule, owner in [("earliest", "1"), ("latest", "2")]:
        assert recruiter_of(read(frame, require_times=False, duplicate_coupon=rule))["5"] == owner


def test_degrees_as_reported():
    frame = survey(degree=[0.6, 999, None, 500.4, 3, 7])
    study = read(frame, missing_codes=[999], max_degree=100)
    np.testing.assert_array_equal(study.reported_degrees, [0.6, np.nan, np.nan, 500.4, 3, 7])
    assert by_id(study, study.degrees) == {"1": 2, "2": 5, "3": 5, "4": 100, "5": 3, "6": 7}


def test_the_log_says_what_becomes_of_a_zero_degree():
    study, warning = warned(survey(degree=[12, 8, 5, 20, 0, 7]))
    assert "degree of 0 as no answer, and use the median" in warning
    assert "id 5: 0 -> 1 (prevalence uses the median)" in as_text(study)
    assert by_id(study, own_degrees(study))["5"] == 8


def test_an_rdsat_file(tmp_path):
    content = "RDS \n3 2 0 Gender(MF) Age \n1 35 0 11 12 1 40\n2 0 11 21 0 0 64\n3 9 90 0 0 2 0\n"
    study, warning = warned(written(tmp_path, content, "study.rdsat"), require_times=False)
    assert "1 x made a seed" in warning
    np.testing.assert_array_equal(study.reported_degrees, [35, np.nan, 9])
    np.testing.assert_array_equal(study.traits, [[1, 40], [np.nan, 64], [2, np.nan]])
