import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats
from surveys import branching_survey, joined, with_traits

import pymc_rds as rds
from pymc_rds._sharing import shared_regression

N = 400


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(8)
    study = branching_survey(rng, N, sex=rng.choice(["f", "m"], N), code=rng.integers(1, 4, N))
    return more(study, hiv=np.where(study.traits["y"] == 1, "positive", "negative"))


def more(study, **columns):
    return with_traits(study, **study.traits.reset_index(drop=True).assign(**columns))


@pytest.mark.parametrize(
    ("family", "link"), [("linear", lambda p: p), ("logistic", special.logit), ("log", np.log)]
)
def test_one_category_gives_the_contrast_of_the_prevalences(study, family, link):
    options = {"balance": ["code"], "among": {"code": [1, 2]}, "population_size": 3000}
    women, men = rds.prevalence(study, "y", by="sex", **options).loc[("y", 1), "estimate"]
    table = rds.regression(study, "hiv ~ sex", family=family, **options)
    assert table.index.tolist() == ["Intercept", "sex[T.m]"]
    np.testing.assert_allclose(table["estimate"], [link(women), link(men) - link(women)])
    assert table.attrs["outcome"] == "hiv=positive"
    assert ("ratio" in table) == (family != "linear")
    assert table["caution"].tolist() == ["", ""]


def test_independent_people_get_about_the_sandwich_standard_errors():
    study = branching_survey(np.random.default_rng(1), 2000, alike=0)
    table = rds.regression(study, "y ~ x", family="logistic", method="rds_ii")
    x, y = sm.add_constant(study.traits["x"]), study.traits["y"]
    fit = sm.GLM(y, x, sm.families.Binomial(), var_weights=1 / study.degrees).fit()
    scores = x.mul((y - fit.mu) / study.degrees, axis=0) @ fit.normalized_cov_params
    np.testing.assert_allclose(table["estimate"], fit.params)
    np.testing.assert_allclose(table["se"], np.sqrt((scores**2).sum()), rtol=0.15)
    np.testing.assert_allclose(table[["ratio_low", "ratio_high"]], np.exp(table[["low", "high"]]))


def test_the_p_value_agrees_with_the_interval(study):
    p_value = rds.regression(study, "x ~ sex").loc["sex[T.m]", "p_value"]
    ends = rds.regression(study, "x ~ sex", prob=1 - p_value).loc["sex[T.m]", ["low", "high"]]
    assert ends.abs().min() < 1e-6


@pytest.mark.slow
def test_two_rounds_of_one_population_seldom_differ():
    """The trait passes down the trees, so a test for independent people would reject often."""
    rng, rejected = np.random.default_rng(2), 0
    for _ in range(40):
        rounds = joined(
            A=branching_survey(rng, 200, alike=0.7), B=branching_survey(rng, 200, alike=0.7)
        )
        rejected += rds.regression(rounds, "y ~ city", site="city")["p_value"].iloc[1] < 0.05
    assert rejected <= stats.binom.ppf(0.999, 40, 0.05)


@pytest.mark.parametrize(
    ("names", "formula"),
    [
        (["Union(yn)", "Age (years)", "Gender(MF)"], "Union(yn) ~ Age (years) + Gender(MF)"),
        (["HIV result", "2nd", "a+b"], "`HIV result` ~ `2nd` + Q('a+b')"),
        (["class", "I", "C"], "class ~ I + C"),
        (["résultat", "q.1", "q"], "résultat=positive ~ q.1 + q"),
        (["a", "age", "age group"], "a == 'positive' ~ age + age group"),
    ],
)
def test_any_name_will_do(study, names, formula):
    columns = study.traits[["hiv", "x", "sex"]].set_axis(names, axis=1).reset_index(drop=True)
    table = rds.regression(with_traits(study, **columns), formula, family="logistic")
    assert table.index.tolist() == ["Intercept", names[1], f"{names[2]}[T.m]"]
    plain = rds.regression(study, "y ~ x + sex", family="logistic")
    np.testing.assert_allclose(table[["estimate", "se"]], plain[["estimate", "se"]], rtol=1e-4)


def test_blanks_and_declared_codes_are_left_out_even_within_an_expression(study):
    k, traits = np.arange(N), study.traits
    coded = traits.assign(
        x=traits["x"].mask(k % 20 == 0, -888), sex=traits["sex"].mask(k % 20 == 1, "")
    )
    arrays = study.ids, study.recruiters, study.degrees, study.times
    holed = rds.Study(*arrays, traits=coded, missing_codes={"x": [-888]})
    table = rds.regression(holed, "y ~ I(x > 30) + sex")
    assert table[["n", "missing"]].iloc[0].tolist() == [360, 40]
    expected = rds.regression(study, "y ~ I(x > 30) + sex", among=k % 20 > 1)
    np.testing.assert_allclose(table["estimate"], expected["estimate"])


def test_codes_may_be_called_categories(study):
    table = rds.regression(study, "x ~ C(code, contr.treatment(2))")
    assert [term[-5:] for term in table.index[1:]] == ["[T.1]", "[T.3]"]
    assert not table["caution"].any()
    declared = more(study, code=pd.Categorical(study.traits["code"], [2, 1, 3]))
    np.testing.assert_allclose(rds.regression(declared, "x ~ code")["se"], table["se"])


@pytest.mark.parametrize("family", ["linear", "logistic", "log"])
def test_an_outcome_coded_1_and_2_must_say_which_is_yes(study, family):
    coded = more(study, q=2 - study.traits["y"].to_numpy())
    with pytest.raises(ValueError, match=r"q=1 ~ .*q=2 ~"):
        rds.regression(coded, "q ~ x", family=family)
    chosen, plain = (rds.regression(coded, f"{q} ~ x", family=family) for q in ("q=1", "y"))
    np.testing.assert_allclose(chosen["estimate"], plain["estimate"], rtol=1e-4)


def test_the_table_says_which_category_is_modelled(study):
    assert "sex=m" in str(rds.regression(study, "sex ~ x", family="logistic"))


@pytest.mark.parametrize("family", ["logistic", "log"])
def test_the_score_is_zero_however_skewed_a_predictor(study, family):
    rng = np.random.default_rng(3)
    for _ in range(10):
        x = np.round(rng.lognormal(1, 2.5, N)) + 0.5
        y = (rng.random(N) < special.expit(0.5 - 0.1 * x)) * 1
        table = rds.regression(more(study, x=x, y=y), "y ~ x", family=family, method="rds_ii")
        design = sm.add_constant(x)
        mean = (np.exp if family == "log" else special.expit)(design @ table["estimate"])
        np.testing.assert_allclose((y - mean) / study.degrees @ design, 0, atol=1e-7)


def test_an_offset_gives_a_rate(study):
    rng = np.random.default_rng(4)
    years = rng.uniform(1, 9, N)
    events = rng.poisson(2 * years)
    timed, w = more(study, years=years, events=events), 1 / study.degrees
    table = rds.regression(timed, "events ~ offset(log(years))", family="log", method="rds_ii")
    assert table["ratio"].item() == pytest.approx(w @ events / (w @ years))


@pytest.mark.parametrize("family", ["logistic", "log"])
@pytest.mark.parametrize("right", ["x + band*sex", "C(band, contr.sum)*sex", "0 + band:sex"])
@pytest.mark.parametrize(("band", "sex"), [("a", ""), ("c", ""), ("a", "f"), ("b", "m")])
def test_separation_names_the_category_with_no_cases(study, family, right, band, sex):
    bands = np.array(["a", "b", "c"])[np.arange(N) % 3]
    is_safe = (bands == band) & study.traits["sex"].str.startswith(sex).to_numpy(bool)
    safe = more(study, band=bands, y=study.traits["y"].to_numpy() * ~is_safe)
    with pytest.raises(ValueError, match="Separation") as caught:
        rds.regression(safe, f"y ~ {right}", family=family)
    assert set(re.findall(r"=([abc])\b", str(caught.value))) == {band}
    assert not sex or re.findall(r"sex=(.)", str(caught.value)) == [sex]


def test_an_interaction_names_its_empty_cell(study):
    band = np.where(study.traits["sex"] == "f", np.array(["b", "c"])[np.arange(N) % 2], "a")
    band[np.flatnonzero(band == "a")[:60]] = ["b", "c"] * 30
    with pytest.raises(ValueError, match="Nobody in the fit has band=a and sex=f"):
        rds.regression(more(study, band=band), "y ~ band*sex")


def test_memory_is_linear_in_the_people():
    def peak(n):
        rng = np.random.default_rng(5)
        flags = {f"q{k}": rng.random(n) < 0.5 for k in range(12)}
        study = branching_survey(rng, n, **flags)
        tracemalloc.start()
        shared_regression(study, f"y ~ {' + '.join(flags)}", family="logistic")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    _, small, large = map(peak, [200, 750, 3000])  # The first call's imports take memory too.
    assert large < 5 * small


def test_a_category_of_one_person_has_no_interval(study):
    table = rds.regression(
        more(study, rare=np.arange(N) == 7, few=np.arange(N) < 3), "x ~ rare + few"
    )
    assert table["se"].isna().tolist() == [False, True, False]
    assert "rests on one person" in table.loc["rare", "caution"]
    assert "below 10" in table.loc["few", "caution"]


@pytest.mark.parametrize(
    ("formula", "family", "words"),
    [
        ("y ~ x + safe", "logistic", "Separation: safe predicts 'y'"),
        ("y ~ x + safe", "log", "Separation: safe predicts 'y'"),
        ("x > 30 ~ x", "logistic", "Separation: x predicts"),
        ("y ~ hiv", "linear", "determine 'y' exactly"),
        ("y ~ x + same", "linear", "'same' is the same for all who"),
        ("same ~ x", "linear", "'same' is the same for all who"),
        ("hiv == 'Positve' ~ x", "log", "no category 'Positve'"),
        ("y ~ x + I(2 * x)", "linear", r"I\(2 \* x\) is constant, or is determined"),
        ("y ~ agee", "linear", "no trait 'agee'.*'sex'"),
        ("hivv ~ x", "linear", "no trait 'hivv'"),
        ("y ~ x +* (", "linear", "cannot be worked out"),
        ("x ~ np.log(y)", "linear", r"np.log\(y\) is infinite"),
        ("y ~ np.log(x - 30)", "linear", "cannot be worked out"),
        ("y ~ notes", "linear", "as free text"),
        ("y ~ early + late", "linear", "Nobody in the denominator answered"),
        ("three ~ x", "logistic", "has 3 categories. Choose one"),
        ("x ~ sex", "logistic", "needs an outcome with two values"),
        ("x - 30 ~ sex", "log", "negative values"),
        ("y + x", "linear", "outcome ~ predictors"),
        ("y ~ x + .", "linear", "in place of the dot"),
        ("y ~ 0", "linear", "no terms"),
        ("y ~ x", "probit", "family must be one of"),
    ],
)
def test_refusals(study, formula, family, words):
    k, y = np.arange(N), study.traits["y"].to_numpy()
    odd = more(
        study,
        safe=(y == 0) & (k % 9 == 0),
        same="a",
        notes=[f"secret {each}" for each in k],
        early=np.where(k < 200, k, np.nan),
        late=np.where(k < 200, np.nan, k),
        three=np.array(["a", "b", "c"])[k % 3],
    )
    with pytest.raises(ValueError, match=words) as caught:
        rds.regression(odd, formula, family=family)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("formula", ["sex ~ age + age**2", "sex ~ age^2"])
def test_a_power_that_would_be_ignored_is_refused(formula):
    with pytest.raises(ValueError, match=r"I\(x\*\*2\)"):
        rds.regression(rds.example_study(), formula)


def test_a_column_that_is_squared_is_an_amount():
    study = branching_survey(np.random.default_rng(0), 90, dose=[10, 20, 30] * 30)
    with pytest.raises(ValueError, match="could be codes"):
        rds.regression(study, "x ~ dose")
    found, told = (rds.regression(study, f"x ~ {x} + I(dose^2)") for x in ("dose", "I(dose)"))
    np.testing.assert_allclose(found["estimate"], told["estimate"])
