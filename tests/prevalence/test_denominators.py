"""``among=``, several columns in ``by=``, and numbers of people under skip patterns."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from surveys import branching_survey, with_traits

import pymc_rds as rds

N, SIZE = 400, {"population_size": 5000}


@pytest.fixture(scope="module")
def cascade():
    """Awareness is asked of the positive, and treatment of the aware."""
    rng = np.random.default_rng(5)
    study = branching_survey(rng, N, alike=0.2, share=0.4)
    hiv = np.where(study.traits["y"] == 1, "positive", "negative")
    aware = np.where(hiv == "positive", rng.choice(["no", "yes"], N, p=[0.3, 0.7]), None)
    treated = np.where(aware == "yes", rng.choice(["no", "yes"], N), None)
    sex, band = rng.choice(["f", "m"], N), rng.integers(1, 4, N) * 1.0
    return with_traits(study, hiv=hiv, aware=aware, treated=treated, sex=sex, band=band)


def people(study, trait, **options):
    return rds.prevalence(study, trait, **SIZE, **options).loc[trait, "people"]


def test_among_is_a_subgroup_whose_outsiders_are_not_missing(cascade):
    table = rds.prevalence(cascade, "aware", among={"hiv": "positive"}, **SIZE)
    is_positive = cascade.traits["hiv"] == "positive"
    assert table["missing"].tolist() == [0, 0]
    assert table["denominator"].tolist() == [is_positive.sum()] * 2
    assert table["caution"].tolist() == ["", ""]
    by = rds.prevalence(cascade, "aware", by="hiv", **SIZE).xs("positive", level="hiv")
    given_series = rds.prevalence(cascade, "aware", among=is_positive.iloc[::-1], **SIZE)
    pd.testing.assert_frame_equal(table, by)
    pd.testing.assert_frame_equal(table, given_series)


@pytest.mark.parametrize("wanted", [[1, 3], ["1", 3.0], (1, 3, 4)])
def test_among_takes_several_values_however_typed(cascade, wanted):
    table = rds.prevalence(cascade, "hiv", among={"band": wanted, "sex": "f"})
    assert table["denominator"].iloc[0] == len(cascade.traits.query("band != 2 and sex == 'f'"))


def test_each_step_of_a_cascade_adds_up_to_the_one_before(cascade):
    aware = people(cascade, "aware", among={"hiv": "positive"})
    assert aware.sum() == pytest.approx(people(cascade, "hiv")["positive"])
    for among in {"aware": "yes"}, {"hiv": "positive", "aware": "yes"}:
        assert people(cascade, "treated", among=among).sum() == pytest.approx(
            aware["yes"], rel=0.05
        )


@pytest.mark.parametrize(
    ("trait", "options"),
    [("aware", {}), ("aware", {"by": "sex"}), ("treated", {"among": {"hiv": "positive"}})],
)
def test_a_skipped_question_gets_no_number_of_people(cascade, trait, options):
    table = rds.prevalence(cascade, trait, **SIZE, **options)
    assert table[["people", "people_low", "people_high"]].isna().all(axis=None)
    assert table["caution"].str.contains("left blank.*among=").all()


def test_a_few_skips_are_noticed_and_a_few_refusals_are_counted(cascade):
    k = np.arange(N)
    answer = np.where(k % 10 == 0, None, cascade.traits["hiv"])
    assert people(with_traits(cascade, q=answer, asked=k % 10 > 0), "q").isna().all()
    refused = rds.prevalence(with_traits(cascade, q=answer), "q", **SIZE)
    assert refused["people"].sum() == pytest.approx(5000)
    assert refused["caution"].str.contains("includes those who gave no answer").all()
    coded = pd.DataFrame({"q": np.where(k % 10 == 0, 9, k % 3 == 0)})
    arrays = cascade.ids, cascade.recruiters, cascade.degrees, None
    declared = rds.Study(*arrays, traits=coded, missing_codes={"q": [9]})
    assert people(declared, "q").sum() == pytest.approx(5000)


def test_many_unexplained_blanks_get_no_number_of_people(cascade):
    study = with_traits(cascade, aware=cascade.traits["aware"].to_numpy(), z=np.arange(N) % 2)
    assert people(study, "aware").isna().all()
    assert people(study, "z", by="aware").isna().all()


def test_blanks_in_one_condition_are_shared_out_within_the_others(cascade):
    traits = cascade.traits.reset_index(drop=True)
    study = with_traits(cascade, **traits.assign(band=traits["band"].mask(np.arange(N) % 7 == 0)))
    parts = people(study, "hiv", by=["sex", "band"]).groupby("sex").sum()
    np.testing.assert_allclose(parts, people(study, "sex"))


def test_several_columns_make_subgroups(cascade):
    table = rds.prevalence(cascade, "hiv", by=["sex", "band"])
    assert table.index.names == ["trait", "level", "sex", "band"]
    alone = rds.prevalence(cascade, "hiv", among={"sex": "m", "band": 2})
    pd.testing.assert_frame_equal(table.xs(("m", 2), level=["sex", "band"]), alone)
    by_values = rds.prevalence(cascade, "hiv", by=cascade.traits["sex"].tolist())
    assert by_values["n"].tolist() == rds.prevalence(cascade, "hiv", by=["sex"])["n"].tolist()


def test_the_plot_follows_the_keywords(cascade):
    options = {"among": {"sex": "f"}, "balance": ["band"]}
    left, _ = rds.plot_prevalence(cascade, "hiv", **options)
    row = rds.prevalence(cascade, "hiv", **options).loc[("hiv", "positive")]
    assert left.lines[0].get_xydata()[-1] == pytest.approx([row["denominator"], row["estimate"]])
    plt.close(left.figure)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(3, 60), st.floats(0, 0.9))
def test_any_table_is_in_order(seed, n, blank):
    rng = np.random.default_rng(seed)
    study = branching_survey(rng, n, seeds=2, g=rng.choice(["a", "b", "c"], n))
    keep = (rng.random(n) > blank) | (np.arange(n) == 0)
    traits = [study.traits["y"].where(keep), "x:quartiles"]
    table = rds.prevalence(study, traits, by="g", population_size=3 * n)
    for low, middle, high in ["low", "estimate", "high"], ["people_low", "people", "people_high"]:
        assert not (
            (table[low] > table[middle] + 1e-9) | (table[middle] > table[high] + 1e-9)
        ).any()
    assert not (table["people_low"] < 0).any() and not (table["people_high"] > 3 * n + 1e-6).any()
    assert (table["caution"][table["low"].isna()] != "").all()


def test_a_skip_pattern_survives_a_stray_answer():
    k = np.arange(200)
    hiv, prep = np.where(k % 5, "neg", "pos"), np.where(k % 2, "no", "yes")

    def people(asked):
        traits = {"hiv": hiv, "prep": np.where(asked, prep, None), "client": k % 3 == 0}
        study = branching_survey(np.random.default_rng(0), 200, **traits)
        table = rds.prevalence(study, "client", among={"prep": "yes"}, population_size=6000)
        assert table["caution"].str.contains("not to have been asked").all()
        return table["people"].sum()

    assert people((hiv == "neg") | (k == 5)) == pytest.approx(people(hiv == "neg"), rel=0.02)


def test_a_question_behind_two_skips_counts_only_those_who_were_asked(cascade):
    aware = people(cascade, "aware", among={"hiv": "positive"}, balance=False)["yes"]
    assert people(cascade, "sex", by="treated", balance=False).sum() == pytest.approx(aware)
    conditions = [("hiv", "positive"), ("aware", "yes"), ("treated", "yes")]
    counts = [
        people(cascade, "sex", among=dict(each), balance=False).sum()
        for each in (conditions, conditions[::-1], conditions[2:])
    ]
    np.testing.assert_allclose(counts, counts[0])
