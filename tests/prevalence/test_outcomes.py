"""How a column of answers is read: its codes for no answer, its units, and its recoding."""

import warnings

import numpy as np
import pandas as pd
import pytest
from field import by_recruiter, read
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_rds as rds
from pymc_rds._estimates.outcomes import outcome_of
from pymc_rds._study.codebook import Entry
from pymc_rds._study.doubts import likely_codes
from pymc_rds._study.traits import person_values

AGES = list(range(18, 58))


def study_of(codes=None, real=(), **traits):
    n = len(frame := pd.DataFrame(traits))
    declared = {"missing_codes": codes, "codebook": dict.fromkeys(traits, Entry(real=real))}
    return rds.Study(range(n), [-1] * n, [5] * n, None, traits=frame, **declared)


@pytest.mark.parametrize("answers", [[1, 2], [0, 1], [1, 2, 3, 4, 5]])
@pytest.mark.parametrize("codes", [[9], [8], [7, 9], [88], [97, 98, 99], [-1], [-9, -8], [-1, 99]])
def test_codes_beside_categories_are_never_averaged(answers, codes):
    with pytest.raises(ValueError, match=f"holds {' and '.join(map(str, codes))}, which stands"):
        outcome_of(study_of(x=answers * 20 + codes), "x")
    outcome = outcome_of(study_of(real=codes, x=answers * 20 + codes), "x")
    assert outcome.levels == sorted(answers + codes)


@pytest.mark.parametrize("code", [-888, -1, -7, -9999, 77, 88, 97, 888, 998, 9999])
@pytest.mark.parametrize("by_name", [True, False])
def test_a_code_among_amounts_stops(code, by_name):
    study = study_of(age=[*AGES, code])
    with pytest.raises(ValueError, match=f"holds {code}, which stands apart"):
        outcome_of(study, "age" if by_name else study.traits["age"].to_numpy())
    assert outcome_of(study_of(real=[code], age=[*AGES, code]), "age").is_mean


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*range(11)] * 9, []),
        ([*range(11)] * 9 + [99], [99]),
        ([*range(1, 10)] * 9 + [99], [99]),
        ([-2, -1, 0, 1, 2] * 9, []),
        ([-1, 1] * 9, []),
        (range(-8, 20), []),
        ([0] * 40 + [1] * 20 + [2] * 9 + [3, 3, 4, 8], []),
        ([*range(18, 83), 88], []),
        ([*range(18, 83), 99, 99, 99], [99]),
        ([-2.5, -1.2, -0.3, 0.4, 1.7, -999], [-999]),
        ([350, 999, 1200], []),
        ([*[10, 30, 50, 100, 200] * 50, *[300, 400, 500] * 12, 600, 800, *[999] * 5], []),
        ([*[3, 5, 10, 20] * 50, 30, 50, 100, 999], [999]),
    ],
)
def test_true_values_are_not_taken_for_codes(values, codes):
    assert likely_codes(pd.Series(values)) == codes


@pytest.mark.parametrize(
    "passed",
    [
        lambda age: age,
        lambda age: age.rename("years").astype("Float64"),
        lambda age: age.to_numpy(),
        lambda age: age.to_dict(),
        lambda age: age[::-1].clip(lower=20),
    ],
)
def test_declared_codes_hold_for_values_that_are_passed(passed):
    study = study_of({"age": [999]}, age=[*AGES, 999, 999])
    values = passed(study.traits["age"])
    assert outcome_of(study, values).known.tolist() == [True] * 40 + [False] * 2
    with pytest.raises(ValueError, match="is missing for 2 of 42"):
        person_values(study, values)


def test_another_columns_code_is_an_answer():
    study = study_of({"age": [999]}, age=[*AGES, 999], cd4=[*range(900, 1100, 5), 999])
    assert outcome_of(study, study.traits["cd4"]).known.all()


@pytest.mark.parametrize("form", ["{} kg", "{}kg", "${},000", "R$ {}", "{}%", "{}.5 kg/m2"])
@pytest.mark.parametrize("trait", ["x", "x:mean"])
def test_numbers_with_a_unit_get_their_cause(form, trait):
    study = study_of(x=[form.format(age) for age in AGES] + ["61"])
    cause = "numbers with a unit"
    with pytest.raises(ValueError, match=cause):
        outcome_of(study, trait)


@pytest.mark.parametrize("form", ["P{}", "2024-03-{}", "street {}"])
def test_ids_and_dates_have_no_unit(form):
    with pytest.raises(ValueError, match="free text, dates or ids"):
        outcome_of(study_of(x=[form.format(age) for age in AGES]), "x")


@pytest.mark.parametrize("mark", [",", " ", "; ", "|"])
def test_a_tick_all_answer_has_no_single_option(mark):
    study = study_of(x=["1", "2", mark.join("13"), mark.join("123")] * 5)
    assert len(outcome_of(study, "x").levels) == 4
    with pytest.raises(ValueError, match="several answers in one cell"):
        outcome_of(study, "x=1")


def recodable():
    age, hiv = [*AGES, *AGES, None, None, 999], ["no", "yes", "no"] * 27 + [None, "?"]
    return study_of({"age": [999], "hiv": ["?"]}, age=age, hiv=pd.Categorical(hiv))


@pytest.mark.parametrize(
    ("column", "recode", "lost"),
    [
        ("age", lambda age: age >= 40, 3),
        ("age", lambda age: (age >= 25) & (age < 45), 3),
        ("age", lambda age: age / 12, 1),
        ("hiv", lambda hiv: hiv == "yes", 2),
    ],
)
def test_recoding_keeps_the_gaps_or_stops(column, recode, lost):
    study = recodable()
    known = outcome_of(study, column).known
    assert outcome_of(study, recode(study.answers(column)).rename("x")).known.tolist() == [*known]
    filled = recode(study.traits[column]).rename("x")
    with pytest.raises(ValueError, match=f"from '{column}', but has a value for {lost} of"):
        outcome_of(study, filled)
    filled.attrs["as_given"] = True
    assert outcome_of(study, filled).known.sum() == known.sum() + lost


def test_gaps_that_are_filled_on_purpose_or_by_another_answer_are_meant():
    study = study_of(injects=["no", "yes", "yes"] * 30, shares=[None, "yes", "no"] * 30)
    both = (study.answers("injects") == "yes") & (study.answers("shares") == "yes")
    assert outcome_of(study, both).known.all()
    assert outcome_of(study, study.answers("shares").fillna("no")).known.all()
    with pytest.raises(ValueError, match="recoded from 'shares'"):
        outcome_of(study, study.traits["shares"] == "yes")


def test_gaps_with_a_category_of_their_own_are_meant():
    study = recodable()
    assert outcome_of(study, study.answers("hiv").fillna("unknown")).known.all()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(10, 300), st.sampled_from([0.02, 0.1, 0.5]))
def test_an_unrelated_trait_is_not_taken_for_a_recoding(seed, n, share):
    rng = np.random.default_rng(seed)
    columns = {f"c{size}": rng.integers(size, size=n) * 1.0 for size in (2, 5, 40, 10**6)}
    for column in columns.values():
        column[rng.integers(n)] = np.nan
    with warnings.catch_warnings(action="error"):
        assert outcome_of(study_of(**columns), rng.random(n) < share).known.all()


@pytest.mark.parametrize("name", ["degree", "netsize"])
def test_the_degree_is_a_trait(name):
    frame = by_recruiter(degree=None, netsize=[3, 2, None, 0, 500, 1])
    outcome = outcome_of(read(frame, max_degree=4), name)
    assert (outcome.name, outcome.statistic) == (name, "mean")
    assert outcome.values[outcome.known, 0].tolist() == [3, 2, 4, 1]


def test_a_column_named_degree_comes_first():
    frame = by_recruiter(degree=["BA", "MA"] * 3, netsize=5)
    assert outcome_of(read(frame, degree="netsize"), "degree").levels == ["BA", "MA"]


@pytest.mark.parametrize(
    ("answers", "codes"),
    [
        (list(range(2015, 2025)) * 20, [88, 99]),
        ([*range(40)] * 5 + [60, 75, 92, 97, 107, 150, 300], [99]),
        (list(range(0, 9000, 500)) * 10, [88, 99]),
        (np.linspace(17, 32.4, 200).tolist(), [99.9]),
    ],
)
def test_a_code_below_or_among_amounts_stops_and_so_does_its_recoding(answers, codes):
    study = study_of(x=np.random.default_rng(0).permutation(answers + codes * 12))
    with pytest.raises(ValueError, match=f"holds {' and '.join(map(str, codes))}, which stands"):
        outcome_of(study, "x")
    with pytest.raises(ValueError, match="recoded from 'x'"):
        outcome_of(study, (study.traits["x"] > np.median(answers)).rename("high"))


def test_common_numbers_that_could_be_codes_are_answers():
    rng = np.random.default_rng(0)
    for mean, sd in [(77, 12), (97.5, 1.3), (88, 3), (100, 15)]:
        assert not likely_codes(pd.Series(rng.normal(mean, sd, 600).round()))


def test_labelled_answers_compare_by_label_by_code_and_by_spelling():
    levels = ["Never", 2, 3, "Non-stop"]
    frame = pd.DataFrame({"q": pd.Categorical([*levels, None] * 20, levels, ordered=True)})
    codebook = {"q": Entry([(1, "Never"), (4, "Non-stop")])}
    study = rds.Study(range(100), [-1] * 100, [5] * 100, None, traits=frame, codebook=codebook)
    q = study.answers("q")
    for found, right in [
        (q == 1, [1, 0, 0, 0]),
        (q == "non stop", [0, 0, 0, 1]),
        (q != 2, [1, 0, 1, 1]),
        (q.isin([3, 4]), [0, 0, 1, 1]),
        (q >= 3, [0, 0, 1, 1]),
        (q < "Non-stop", [1, 1, 1, 0]),
    ]:
        assert found[:5].tolist() == [*map(bool, right), pd.NA]
    assert rds.prevalence(study, q)["n"].tolist() == [20] * 4
    assert rds.prevalence(study, "q").loc["q"].index.tolist() == levels
    assert q.fillna("x").map(len).sum() == 20 * 16
