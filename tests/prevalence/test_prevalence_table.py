import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from seeds import Fixed
from surveys import branching_survey, with_traits

import pymc_rds as rds
from pymc_rds._estimates.cautions import DIVIDED
from pymc_rds._estimates.design import SiteWeights
from pymc_rds._estimates.survey import Survey
from pymc_rds._estimates.table import estimates_of

N = 400


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(3)
    return branching_survey(rng, N, sex=rng.choice(["f", "m"], N), code=rng.integers(1, 4, N))


def rows_of(count, seed=1, **options):
    rng = np.random.default_rng(seed)
    tables = [rds.prevalence(branching_survey(rng, **options), ["y", "x"]) for _ in range(count)]
    return (pd.DataFrame([table.loc[key] for table in tables]) for key in [("y", 1), ("x", "mean")])


def covered(rows, truth):
    return (rows["low"] <= truth) & (truth <= rows["high"])


@pytest.mark.slow
def test_intervals_cover_and_cautions_are_rare_when_all_is_well():
    shares, means = rows_of(100, alike=0.6)
    least, most = stats.binom.interval(0.999, 100, 0.9)
    assert least <= covered(shares, 0.3).sum()
    assert least <= covered(means, 30).sum()
    # Where answers are a Markov chain, 97% of shares are covered: too near the limit for a shift.
    kept = rows_of(100, Fixed(1), alike=0.6)
    assert max(covered(rows, x).sum() for rows, x in zip(kept, (0.3, 30), strict=True)) <= most
    assert shares["design_effect"].median() > 3 * means["design_effect"].median()
    assert (shares["caution"] == "").mean() > 0.7


@pytest.mark.parametrize("fault", [{"keen": (0.5, 0.85)}, {"seeds_have": 1}])
def test_balancing_is_the_default_and_corrects_a_fault(fault):
    rng = np.random.default_rng(1)
    studies = [branching_survey(rng, alike=0.7, **fault) for _ in range(20)]
    default, plain = (
        np.mean([rds.prevalence(s, "y", **how).loc[("y", 1), "estimate"] - 0.3 for s in studies])
        for how in ({}, {"balance": False})
    )
    assert abs(default) < plain / 2


@pytest.mark.parametrize("blank", [0.1, 0.6])
def test_many_missing_degrees_are_a_caution(study, blank):
    table = study.traits.reset_index().assign(
        recruiter=np.where(study.is_seed, None, study.ids[study.recruiters]),
        degree=np.where(np.random.default_rng(0).random(N) < blank, np.nan, study.degrees),
    )
    with pytest.warns(rds.RepairWarning):
        holed = rds.read_study(table, coupons=3, require_times=False)
    for found in (rds.prevalence(holed, "y"), rds.regression(holed, "y ~ x")):
        assert (found["caution"].str.contains("gave no degree") == (blank > 0.2)).all()


def test_a_column_that_follows_entry_is_refused_for_balancing(study):
    dated = with_traits(study, y=study.traits["y"].to_numpy(), week=np.arange(N) // 25)
    with pytest.raises(ValueError, match="'week' follows the order of entry"):
        rds.prevalence(dated, "y", balance=["week"])
    default, plain = (rds.prevalence(dated, "week:mean", balance=b) for b in ([], False))
    assert default["estimate"].item() == pytest.approx(plain["estimate"].item())


@pytest.mark.parametrize("column", ["when", "day", "text"])
def test_dates_are_refused_for_balancing_with_that_reason(study, column):
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(N) // 4, "D")
    traits = pd.DataFrame(
        {"y": study.traits["y"].to_numpy(), "day": days, "text": days.astype(str)}
    )
    arrays = study.ids, study.recruiters, study.degrees, None
    dated = rds.Study(*arrays, traits=traits, columns={"time": "when"})
    with pytest.raises(ValueError, match=f"'{column}' follows the order of entry"):
        rds.prevalence(dated, "y", balance=[column])


@pytest.mark.parametrize("method", ["rds_ii", "successive_sampling"])
def test_a_usual_estimator_gets_the_interval_and_the_weights(study, method):
    table = rds.prevalence(study, ["y", "x:median"], method=method, population_size=900)
    np.testing.assert_allclose(table["estimate"], table[method])
    assert ((table["low"] < table[method]) & (table[method] < table["high"])).all()
    weights = rds.sampling_weights(study, method=method, population_size=900)
    assert weights @ study.traits["y"] == pytest.approx(table.loc[("y", 1), "people"])


def test_quantiles_are_those_of_the_weights(study):
    table = rds.prevalence(study, ["degree:median", "x:quartiles", "x"]).loc["x"].drop("mean")
    assert table.index.tolist() == ["lower quartile", "median", "upper quartile"]
    x, weights = study.traits["x"], rds.sampling_weights(study, balance=["y", "x"])
    for column, w in {"estimate": weights, "sample": np.ones(N)}.items():
        expected = np.quantile(x, [0.25, 0.5, 0.75], weights=w, method="inverted_cdf")
        np.testing.assert_array_equal(table[column], expected)
    assert (table["low"] < table["estimate"]).all() and (table["estimate"] < table["high"]).all()
    # For normal answers, a median's standard error is sqrt(pi / 2) times the mean's.
    ratio = table.loc["median", "se"] / rds.prevalence(study, "x")["se"].item()
    assert ratio == pytest.approx(np.sqrt(np.pi / 2), rel=0.4)


@pytest.mark.parametrize("statistic", ["mean", "median"])
def test_a_constant_says_why_it_has_no_interval(study, statistic):
    [row] = rds.prevalence(with_traits(study, z=[0.003] * N), f"z:{statistic}").itertuples()
    assert row.estimate == 0.003
    assert np.isnan([row.low, row.high, row.se]).all()
    assert row.caution == "The answers do not vary, so there is no interval."


def test_the_mean_of_a_count_has_no_negative_limit(study):
    partners = np.where(np.arange(N) == 50, 900, np.arange(N) % 2)
    assert rds.prevalence(with_traits(study, z=partners), "z:mean")["low"].item() >= 0


def test_one_heavy_weight_is_told(study):
    degrees = np.where(np.arange(N) == N - 1, 1, 20 * study.degrees)
    heavy = rds.Study(study.ids, study.recruiters, degrees, None, traits=study.traits)
    for each, is_told in [(heavy, True), (study, False)]:
        told = rds.prevalence(each, ["y", "x"])["caution"].str.contains("One person's weight")
        assert told.tolist() == [is_told] * 3


def test_trees_that_disagree_are_told():
    study = branching_survey(np.random.default_rng(Fixed(2)), share=0.5, alike=1)
    table = rds.prevalence(study, ["y", "x"])
    assert table["caution"].str.contains(DIVIDED).tolist() == [True, True, False]
    assert table.loc[("y", 1), "design_effect"] > 30


def test_rows_and_columns(study):
    table = rds.prevalence(study, ["sex", "code", "x", "y"])
    assert table.index.names == ["trait", "level"]
    assert table.index.get_level_values("level").tolist() == ["f", "m", 1, 2, 3, "mean", 0, 1]
    np.testing.assert_allclose(table.loc["code", ["estimate", "sample", "n"]].sum(), [1, 1, N])
    assert "people" not in table
    wide = rds.prevalence(study, ["sex", "code", "x", "y"], prob=0.99)
    assert ((wide["low"] < table["low"]) & (table["high"] < wide["high"])).all()


@pytest.mark.parametrize(
    ("values", "suffix", "levels"),
    [
        ([1.0, 2.0, np.nan], "", [1, 2]),
        ([0, 1, 2], ":mean", ["mean"]),
        ([7, 8, 12], "", [7, 8, 12]),
        ([7, 8, 12], ":category", [7, 8, 12]),
        (list(range(15)), "", list(range(15))),
        (list(range(18, 33)), "", ["mean"]),
        ([True, None], "", [False, True]),
        (["b", "a", ""], "", ["a", "b"]),
        (pd.array([1, 0, None], "Int64"), "", [0, 1]),
        (pd.Categorical(["lo", "hi"], ["lo", "mid", "hi"]), "", ["lo", "mid", "hi"]),
    ],
)
def test_how_a_column_is_read(study, values, suffix, levels):
    column = pd.Series(values).iloc[np.arange(N) % len(values)].reset_index(drop=True)
    table = rds.prevalence(with_traits(study, z=column), "z" + suffix)
    assert table.loc["z"].index.tolist() == levels


def test_missing_answers_are_counted_and_their_people_keep_their_weights(study):
    y = study.traits["y"].to_numpy()
    coded = np.where(np.arange(N) % 3 == 0, 99, y)
    arrays = study.ids, study.recruiters, study.degrees, study.times
    holed = rds.Study(*arrays, traits=pd.DataFrame({"y": coded}), missing_codes={"y": [99]})
    row, known = rds.prevalence(holed, "y").loc[("y", 1)], coded != 99
    assert (row["n"], row["missing"]) == (y[known].sum(), 134)
    weights = rds.sampling_weights(holed, balance="y")
    assert row["estimate"] == pytest.approx(np.average(y[known], weights=weights[known]))
    assert "34% gave no answer" in row["caution"]


def test_subgroups_and_numbers_of_people(study):
    table = rds.prevalence(study, ["y", "x"], by="sex", population_size=5000)
    assert table.index.names == ["trait", "level", "sex"]
    weights, traits = rds.sampling_weights(study, population_size=5000, balance="y"), study.traits
    women = traits["sex"] == "f"
    row = table.loc[("y", 1)].loc["f"]
    assert row["estimate"] == pytest.approx(np.average(traits["y"][women], weights=weights[women]))
    all_women = rds.prevalence(study, "sex", population_size=5000).loc[("sex", "f"), "people"]
    assert row["people"] == pytest.approx(row["estimate"] * all_women)
    assert row["denominator"] == women.sum()
    assert row["people_low"] < row["people"] < row["people_high"]
    assert table.loc["x", "people"].isna().all()


def test_an_uncertain_size_widens_the_number_of_people(study):
    sizes = stats.lognorm(1, scale=50_000).ppf(np.linspace(0.001, 0.999, 999))
    row = estimates_of(Survey(SiteWeights(study, sizes)), "y").loc[("y", 1)]
    assert row["people"] == pytest.approx(row["estimate"] * 50_000)
    assert 1 < row["people_high"] / row["people"] / np.exp(1.645) < 1.1


def test_a_trait_that_nobody_has_gets_an_honest_interval(study):
    table = rds.prevalence(with_traits(study, z=[0] * N), "z", population_size=10_000)
    nobody, everyone = table.loc[("z", 1)], table.loc[("z", 0)]
    assert nobody["estimate"] == nobody["low"] == nobody["people_low"] == 0
    assert stats.beta.ppf(0.95, 1, N) < nobody["high"] < 0.1
    assert everyone["high"] == 1
    assert everyone["low"] == pytest.approx(1 - nobody["high"])
    assert "Fewer than 10 respondents are in" in nobody["caution"]


def test_tiny_and_empty_subgroups(study):
    groups = ["one", "two", "two", "none", *["rest"] * (N - 4)]
    x = study.traits["x"].mask(np.arange(N) == 3).to_numpy()
    table = rds.prevalence(with_traits(study, x=x, g=groups), "x", by="g").loc[("x", "mean")]
    assert table["low"].isna().to_dict() == {"none": True, "one": True, "rest": False, "two": False}
    assert table.loc["one", "estimate"] == x[0]
    assert table.loc["two", "caution"] == "Fewer than 30 people answered."


def test_values_may_be_given_by_id(study):
    older = (study.traits["x"] > 30).rename("older")
    table = rds.prevalence(study, older.iloc[::-1])
    assert table.loc[("older", True), "n"] == older.sum()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"traits": "hiv"}, "no trait 'hiv'. Its traits are"),
        ({"traits": "notes"}, "400 different answers from 400 people, as free text"),
        ({"traits": "blank"}, "Nobody answered 'blank'"),
        ({"traits": "notes:mean"}, "is not all numbers"),
        ({"traits": "huge"}, "infinite"),
        ({"traits": []}, "Name at least one"),
        ({"traits": ["y", "y"]}, "Two traits are named 'y'"),
        ({"by": "x"}, "Group them"),
        ({"population_size": 399}, "the sample alone has 400"),
        ({"population_size": np.nan}, "must be a number"),
        ({"prob": 90}, "between 0 and 1"),
        ({"by": ["sex", "sex"]}, "names 'sex' twice"),
        ({"balance": ["district"]}, "no trait 'district'"),
        ({"method": "hcg"}, "method must be one of"),
        ({"method": "rds_ii", "balance": ["sex"]}, "Leave out method= or balance="),
        ({"among": {"sex": "woman"}}, "Nobody has the value 'woman' of 'sex'.*'f'"),
        ({"among": {"notes": "none"}}, "Nobody has the value"),
        ({"among": np.zeros(N, bool)}, "the denominator is empty"),
        ({"among": "sex"}, "among must map columns to values"),
        ({"among": np.arange(N)}, "among must map columns to values"),
        ({"site": "sex"}, "not separate studies"),
        ({"population_size": {"f": 900}}, "Name their column in site="),
    ],
)
def test_refusals(study, arguments, words):
    notes = [f"secret {k}" for k in range(N)]
    columns = study.traits.reset_index(drop=True).assign(notes=notes, blank=np.nan, huge=np.inf)
    with pytest.raises(ValueError, match=words) as caught:
        rds.prevalence(with_traits(study, **columns), **{"traits": "y"} | arguments)
    assert "secret" not in str(caught.value)


def test_a_table_is_no_study(study):
    with pytest.raises(TypeError, match="read_study"):
        rds.prevalence(study.traits, "y")


def test_the_plot_ends_at_the_estimate_and_carries_its_caution():
    study = branching_survey(np.random.default_rng(Fixed(2)), share=0.5, alike=1)
    left, right = rds.plot_prevalence(study, "y")
    counts, means = left.lines[0].get_data()
    assert means[-1] == pytest.approx(rds.prevalence(study, "y").loc[("y", 1), "estimate"])
    assert set(np.diff(counts)) == {5}  # No step shows one person's answer.
    assert {round(line.get_ydata()[-1], 9) for line in right.lines[:-1]} == {0, 1}
    assert "disagree" in left.texts[0].get_text()
    plt.close(left.figure)
    with pytest.raises(ValueError, match=r"one of \[0, 1\]"):
        rds.plot_prevalence(study, "y", "yes")
