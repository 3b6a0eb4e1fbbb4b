"""Columns, ids, who recruited whom, degrees and coupons."""

import numpy as np
import pandas as pd
import pytest
from field import by_id, changes, read, recruiter_of, refusal, seeds_at, table, written

import pymc_rds as rds

RECRUITERS = {"A": None, "B": "A", "C": "A", "D": "B", "E": None}


def coupon_table(own=(None, "a1", "a2", "b1", None), first=("a1", "b1", "c1", None, "e1")):
    codes = {"own.coupon": own, "coupon.1": first, "coupon.2": ["a2", "b2", "0", None, "e2"]}
    return table(recruiter=None, coupons=None, **codes)


@pytest.mark.parametrize(
    "names",
    [
        ["MyUniID", "NS1", "interviewDt", "refCoupNum", "coup1", "coup2"],
        ["ID", "Degree", "Date", "CouponR", "Coupon1", "Coupon2"],
        ["sid", "network.size", "recruit.time", "own.coupon", "coupon.1", "coupon.2"],
    ],
)
def test_names_of_the_fields_tools(names):
    study = rds.read_study(coupon_table().set_axis(names, axis=1))
    assert recruiter_of(study) == RECRUITERS
    assert study.coupons.tolist() == [2, 2, 1, 0, 2]
    assert study.columns["issued_coupons"] == ", ".join(names[4:])


def test_two_candidates_are_both_named():
    both = table(time=None, interviewDt=[9, 8, 7, 6, 5], interviewDt2=range(5))
    assert "'interviewDt' or 'interviewDt2'. Choose one with time=" in refusal(both)
    assert list(rds.read_study(both, time=" INTERVIEWDT2").traits) == ["interviewDt"]


def test_column_problems_come_together():
    message = refusal(table(time=None, recruiter=None), degree="size")
    for part in ["no column 'size'", "without times", "who recruited whom", "'coupons'"]:
        assert part in message


def test_repeated_column_name_is_not_chosen_silently():
    twice = pd.concat([table(), table()[["degree"]]], axis=1)
    assert "could be" in refusal(twice)
    assert "could be" in refusal(twice, degree="degree")


@pytest.mark.parametrize("mark", ["", " ", "NA", "seed", "Seed", "0", 0, -1, -1.0, np.nan, "own"])
def test_seed_marks(mark):
    first, last = "AE" if mark == "own" else (mark, mark)
    study = rds.read_study(table(recruiter=[first, "A", "a ", "B", last]))
    assert recruiter_of(study) == RECRUITERS


def test_zero_is_a_recruiter_where_it_is_an_id():
    study = rds.read_study(table(id=range(5), recruiter=[-1, 0, 0, 1, -1]))
    assert study.recruiters.tolist() == [-1, 0, 0, 1, -1]


def test_unmatched_codes_are_listed():
    with pytest.warns(rds.RepairWarning, match=r"made a seed.*id 'D' \(row 3\)"):
        study = rds.read_study(table(recruiter=[None, "A", "A", "Z", None]))
    assert changes(study, "made_seed") == {"D": ("Z", "seed")}
    study = read(coupon_table(own=["s1", "a1", "a2", "b9", "0"]))
    assert changes(study, "made_seed") == {"A": ("s1", "seed"), "D": ("b9", "seed")}


def test_ids_that_differ_only_in_zeros_stay_apart():
    ids = ["07", "7", "1.1", "1.10", "1.0"]
    study = rds.read_study(table(id=ids, recruiter=[None, "07", "7", "1.1", "1.10"]))
    assert (study.ids.tolist(), study.recruiters.tolist()) == (ids, [-1, 0, 1, 2, 3])
    assert "several ids" in refusal(table(id=ids, recruiter=[None, "007", None, None, None]))


def test_long_codes_keep_every_digit(tmp_path):
    ids = ["1" * 25 + str(k) for k in range(5)]
    frame = table(id=ids, recruiter=[None, ids[0], ids[0], ids[1], None])
    study = rds.read_study(written(tmp_path, frame.to_csv(index=False)))
    assert (study.ids.tolist(), study.recruiters.tolist()) == (ids, [-1, 0, 0, 1, -1])
    assert "lost digits" in refusal(frame.astype({"recruiter": float}))
    assert "lost digits" in refusal(frame.assign(recruiter="1.11111E+25"))


def test_codes_that_look_scientific():
    ids, recruiters = ["100000", "2E45", "C", "D", "E"], ["", "1e+05", "2E45", "C", "D"]
    study = rds.read_study(table(id=ids, recruiter=recruiters))
    assert study.recruiters.tolist() == [-1, 0, 1, 2, 3]


def test_one_error_names_every_problem_by_id_and_row(tmp_path):
    frame = table(
        id=list("ABCDD"),
        recruiter=[None, "C", "B", "A", None],
        degree=[-2, "many", 3, 3, 3],
        time=[0, 1, 2, 3, "soon"],
        hiv=["positive"] * 5,
    )
    message = refusal(written(tmp_path, "Title\n\n" + frame.to_csv(index=False)))
    assert "(duplicate ids): id 'D' (row 7), id 'D' (row 8)" in message
    assert "cycle: id 'B' (row 5), id 'C' (row 6)" in message
    assert "negative: id 'A' (row 4)" in message
    assert "id 'B' (row 5) has 'many'" in message
    assert "id 'D' (row 8) has 'soon'" in message
    assert "positive" not in message


def test_recruiters_and_coupons_must_agree():
    both = coupon_table().assign(recruiter=[None, "A", "A", "C", None])
    assert "id 'D'" in refusal(both)
    assert recruiter_of(rds.read_study(both, recruiter="recruiter"))["D"] == "C"
    assert recruiter_of(rds.read_study(both, own_coupon="own.coupon"))["D"] == "B"


def test_photocopied_coupon_raises_its_owners_count():
    study = read(coupon_table(own=[None, "a1", "a2", "a1", None]))
    assert changes(study, "coupons_raised") == {"A": (2, 3)}
    assert set(changes(study, "coupon_redeemed_twice")) == {"B", "D"}
    assert study.coupons[0] == 3


def test_code_issued_twice():
    later = coupon_table(first=["a1", "b1", "c1", None, "b1"])
    study = read(later)
    assert recruiter_of(study)["D"] == "B"
    assert set(changes(study, "coupon_issued_twice")) == {"B", "E"}
    assert changes(study, "coupon_owner_chosen") == {"D": ("b1", "B")}
    assert "issued twice" in refusal(later, duplicate_coupon="error")

    both_present = coupon_table(first=["a1", "b1", "b1", None, "e1"])
    assert "id 'D' (row 3) has 'b1'" in refusal(both_present)
    assert recruiter_of(read(both_present, duplicate_coupon="earliest"))["D"] == "B"
    assert recruiter_of(read(both_present, duplicate_coupon="latest"))["D"] == "C"


def test_coupon_counts():
    assumed = read(table(coupons=None))
    assert changes(assumed, "coupons_assumed") == dict.fromkeys("ABCDE", (None, 2))
    assert rds.read_study(table(coupons=None), coupons=4).coupons.tolist() == [4] * 5
    assert read(table(coupons=[3, 3, None, 0, 3])).coupons.tolist() == [3, 3, 3, 0, 3]
    assert changes(read(table(), coupons=1), "coupons_raised") == {"A": (1, 2)}
    assert "whole number" in refusal(table(coupons=[3, 2.5, 3, 3, 3]))


def test_degrees_are_rounded_raised_and_capped():
    study = read(table(degree=[1, 0, 2.5, 500, 0]), max_degree=100)
    assert study.degrees.tolist() == [2, 2, 3, 100, 0]
    assert changes(study, "degree_raised") == {"A": (1, 2), "B": (0, 2)}
    assert changes(study, "degree_rounded") == {"C": (2.5, 3)}
    assert changes(study, "degree_capped") == {"D": (500, 100)}
    assert read(table(), max_degree=1).degrees.tolist() == [2, 2, 1, 1, 1]


@pytest.mark.parametrize(("rule", "degree"), [("median", 6), ("minimum", 2), (20, 20), (1, 2)])
def test_missing_degree(rule, degree):
    study = read(table(degree=[4, None, 8, 10, 3]), missing_degree=rule)
    assert changes(study, "degree_imputed") == {"B": (None, degree)}
    assert by_id(study, study.degrees)["B"] == degree


def test_missing_degree_can_be_refused():
    assert "id 'B'" in refusal(table(degree=[4, None, 8, 10, 3]), missing_degree="error")
    assert "missing_degree=" in refusal(table(degree=[None] * 5))


def test_codes_for_missing_are_pointed_out_never_assumed():
    coded = table(degree=[4, 999, 8, 10, 3], age=[999] * 5)
    assert 'missing_codes={"degree": [999]}' in refusal(coded)
    assert rds.read_study(coded, real_values={"degree": 999}, strict=True).degrees[1] == 999
    assert rds.read_study(coded, missing_codes=[]).degrees[1] == 999
    study = read(coded, missing_codes=[999])
    assert changes(study, "degree_imputed") == {"B": (999, 6)}
    assert study.traits["age"].tolist() == [999] * 5
    study = read(table(degree=[4, -9, "Refused", 10, 3]), missing_codes=[-9, "refused"])
    assert study.degrees.tolist() == [4, 4, 4, 10, 3]


def test_absurd_degrees():
    assert rds.read_study(table(degree=[10**9] * 5)).free_ends.sum() == 5 * 10**9 - 6
    assert "max_degree=" in refusal(table(degree=[1e30] * 5))
    assert read(table(degree=[1e30] * 5), max_degree=50).degrees.tolist() == [50] * 5


def test_one_warning_at_the_callers_line_and_strict_refuses_the_same():
    dirty = table(degree=[1, None, 8, 10, 3], coupons=None, hiv=["positive"] * 5)
    with pytest.warns(rds.RepairWarning) as caught:
        study = rds.read_study(dirty)
    assert [warning.filename for warning in caught] == [__file__]
    assert "positive" not in str(caught[0].message)
    assert list(study.repairs) == ["id", "kind", "before", "after"]
    message = refusal(dirty, strict=True)
    assert all(kind in message for kind in ["degree_raised", "degree_imputed", "coupons_assumed"])
    assert rds.read_study(table(), strict=True).repairs.empty


@pytest.mark.parametrize(
    "keywords",
    [
        {"missing_degree": "mean"},
        {"coupons": -1},
        {"max_degree": 2.5},
        {"outlying_time": "drop"},
        {"dayfirst": "yes"},
        {"skip_weekends": "friday"},
    ],
)
def test_bad_options_are_named(keywords):
    assert next(iter(keywords)) in refusal(table(), **keywords)


def test_smallest_and_largest_studies():
    assert rds.read_study(seeds_at(["2024-03-01"])).times.tolist() == [0.5]
    assert rds.read_study(seeds_at([0, 1, 2])).is_seed.all()
    assert "limit is 32,000" in refusal(seeds_at(range(32_001)))


def test_chain_20000_deep_on_one_day():
    people = np.arange(20_000)[::-1]
    study = read(seeds_at(["2024-03-01"] * len(people), id=people, recruiter=people - 1))
    assert study.waves.tolist() == list(range(20_000))
    assert (np.diff(study.times) > 0).all()
