"""A Study is valid, immutable, and safe to show."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from field import assert_same, read, table

import pymc_rds as rds
from pymc_rds._reading.findings import KINDS

VALID = {"ids": "ABC", "recruiters": [-1, 0, 0], "degrees": [2, 1, 5], "times": [0, 1, 1]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ids": "ABA"}, r"more than once: id 'A' \(row 0\), id 'A' \(row 2\)"),
        ({"recruiters": [-1, 2, 1]}, "earlier person: id 'B'"),
        ({"recruiters": [-2, 0, 0]}, "earlier person: id 'A'"),
        ({"degrees": [2, -1, 5]}, "negative: id 'B'"),
        ({"degrees": [1, 1, 5]}, "recruitment edges: id 'A'"),
        ({"degrees": [2, 1.5, np.nan]}, "whole numbers.*id 'B'.*id 'C'"),
        ({"degrees": [2, 1, 10**30]}, "at most"),
        ({"degrees": [2, 1]}, "shape"),
        ({"coupons": 1}, "fewer coupons than recruits: id 'A'"),
        ({"coupons": [2, 0, -1]}, "fewer coupons than recruits: id 'C'"),
        ({"times": [0, 2, 1]}, "earlier than the one before: id 'C'"),
        ({"times": [0, 1, np.inf]}, "infinite: id 'C'"),
        ({"times": pd.date_range("2024-01-01", periods=3)}, "must be numbers"),
        ({"time_windows": [[0, 1], [0, 1], [2, 3]]}, "window: id 'C'"),
        ({"traits": pd.DataFrame({"age": [1]})}, "traits"),
        ({"ids": []}, "nobody"),
        ({"ids": range(32_001)}, "limit is 32,000"),
    ],
)
def test_invalid_arrays_are_refused(change, message):
    with pytest.raises(rds.StudyError, match=message):
        rds.Study(**VALID | change)


@pytest.mark.parametrize(
    "clone", [lambda s: s, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_immutable_also_when_copied(clone):
    original = read(table(age=range(5), degree=[1] * 5))
    study = clone(original)
    assert_same(study, original)
    for name in ["ids", "recruiters", "degrees", "times", "coupons", "time_windows"]:
        with pytest.raises(ValueError, match="read-only"):
            getattr(study, name)[0] = 0
    with pytest.raises(AttributeError, match="immutable"):
        study.label = "other"
    with pytest.raises(AttributeError, match="immutable"):
        del study.ids
    traits = study.traits
    traits["age"] = 0
    assert study.traits["age"].tolist() == list(range(5))
    pd.testing.assert_frame_equal(study.repairs, original.repairs)


def test_notes_count_what_was_found_and_quote_nobody():
    frame = table(
        id=["Ann", "Bea", "Cal", "Dov", "Eli"],
        recruiter=[None, "Ann", "Ann", "Zed", None],
        degree=[4, 9, None, 10, 3],
        job=["cook", "Cook", "Refused", "maid", "maid"],
        hiv=["positive"] * 4 + ["negative"],
    )
    study = read(frame, where={"hiv": "positive"})
    assert study.notes == (
        "The choice of rows left out 1 row.",
        "1 x made a seed because no recruiter was found.",
        "1 x missing degree filled in.",
        f"1 x {KINDS['answer_missing']}, in 'job'.",
        f"1 x {KINDS['answer_respelt']}, in 'job'.",
    )
    assert "ook" not in study.repairs.to_csv()
    assert rds.Study(**VALID).notes == rds.read_study(table()).notes == ()


def test_the_callers_arrays_stay_theirs():
    times = np.array([0.0, 1, 2])
    study = rds.Study(**VALID | {"times": times})
    times[2] = 9
    assert study.times[2] == 2


def test_notebook_view_escapes_text_and_shows_no_answers():
    frame = table(recruiter=[None, "<i>", None, None, None], **{"<u>": ["positive"] * 5})
    study = read(frame.assign(id=["A", "<script>", "C", "D", "E"]), time_unit="<b>")
    page = study._repr_html_()
    for tag in ["script", "i", "u", "b"]:
        assert f"<{tag}>" not in page
        assert f"&lt;{tag}&gt;" in page
    assert "positive" not in page + repr(study)
    assert "made_seed: 1" in page


@pytest.mark.parametrize("traits", [True, False])
def test_notes_are_saved_with_a_result(tmp_path, traits):
    from made_results import built

    from pymc_rds._fitted.fitted import Fitted

    study = read(table(degree=[4, None, 8, 10, 3], age=range(5)))
    rds.save(built(study, [[]]), tmp_path / "result.nc", traits=traits)
    assert Fitted(rds.load(tmp_path / "result.nc")).study.notes == (
        "1 x missing degree filled in.",
    )
