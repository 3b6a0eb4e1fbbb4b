import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from surveys import branching_survey, joined, with_traits

import pymc_rds as rds
from pymc_rds._estimates.forest import Forest
from pymc_rds._sharing import shared_regression, shared_table

N = 500


def inherited(rng, study, levels, alike=0.7):
    values = rng.choice(levels, study.n)
    for person in np.flatnonzero(~study.is_seed & (rng.random(study.n) < alike)):
        values[person] = values[study.recruiters[person]]
    return values


def divided(rng, **options):
    """``hiv`` only goes with ``group``, and its prevalence is 0.19."""
    study = branching_survey(rng, N, alike=0.8, **options)
    group = study.traits["y"].to_numpy()
    return with_traits(study, hiv=rng.random(N) < np.where(group, 0.4, 0.1), group=group)


def beside(study, **columns):
    return with_traits(study, **{x: c.to_numpy() for x, c in study.traits.items()} | columns)


def chosen(study):
    return rds.sampling_weights(study).attrs["balance"]


@pytest.fixture(scope="module")
def study():
    return divided(np.random.default_rng(0), seeds_have=1)


@pytest.mark.parametrize("fault", [{"keen": (0.5, 0.85)}, {"seeds_have": 1}])
def test_a_trait_that_is_asked_for_alone_is_corrected_for_the_divide(fault):
    rng = np.random.default_rng(1)
    studies = [divided(rng, **fault) for _ in range(20)]
    default, alone = (
        np.array([rds.prevalence(s, "hiv", balance=how)["estimate"].iloc[1] for s in studies])
        for how in (None, [])
    )
    assert abs(default.mean() - 0.19) < (alone.mean() - 0.19) / 2


@pytest.mark.slow
def test_such_a_trait_inherits_the_doubt_about_the_divide():
    rng = np.random.default_rng(8)
    rows = pd.DataFrame(
        [rds.prevalence(divided(rng, seeds_have=1), "hiv").iloc[1] for _ in range(60)]
    )
    covered = ((rows["low"] <= 0.19) & (rows["high"] >= 0.19)).sum()
    assert covered >= stats.binom.ppf(0.001, 60, 0.9)


def test_every_output_names_the_choice_and_a_list_replaces_it(study):
    for make in (
        lambda **how: rds.prevalence(study, "hiv", **how),
        lambda **how: rds.regression(study, "hiv ~ 1", **how),
    ):
        table = make()
        assert table.attrs["balance"] == ["group"] == table["balanced_on"].unique().tolist()
        pd.testing.assert_frame_equal(table, make(balance="group"))
        for other in (make(balance=[]), make(balance=False), make(method="rds_ii")):
            assert other.attrs["balance"] == []
            assert abs(other["estimate"] - table["estimate"]).min() > 0.005
    for shared in (shared_table(study, "hiv"), shared_regression(study, "hiv ~ 1")):
        assert "balanced on group" in shared.method
        assert "and on group" in shared.paragraph


@pytest.mark.parametrize("codes", [range(1, 13), range(101, 1300, 104), range(1, 41)])
@pytest.mark.parametrize("balance", [None, "district"])
def test_codes_give_what_names_give(study, codes, balance):
    district = inherited(np.random.default_rng(2), study, list(codes))
    coded, named = (
        rds.prevalence(beside(study, district=each), "hiv", balance=balance)
        for each in (district, [f"D{x}" for x in district])
    )
    assert "district" in coded.attrs["balance"]
    pd.testing.assert_frame_equal(coded, named)


def test_noise_and_the_order_of_columns_change_nothing(study):
    rng = np.random.default_rng(3)
    noise = {f"q{k}": rng.integers(2 + k % 40, size=N) for k in range(200)}
    noise |= {f"t{k}": rng.choice(["a", "b", "c"], N, p=[0.9, 0.07, 0.03]) for k in range(100)}
    wide = beside(study, **noise, copy=study.traits["group"].to_numpy())
    turned = with_traits(wide, **{x: c.to_numpy() for x, c in wide.traits.iloc[:, ::-1].items()})
    assert chosen(wide) == chosen(turned) == ["copy"]
    np.testing.assert_allclose(rds.sampling_weights(wide), rds.sampling_weights(study))


def test_rare_answers_are_seldom_chosen_by_chance(study):
    rng = np.random.default_rng(9)
    files = [{f"q{k}": 1 * (rng.random(N) < 0.03) for k in range(100)} for _ in range(20)]
    wrong = sum(bool(chosen(with_traits(study, **columns))) for columns in files)
    assert wrong <= stats.binom.ppf(0.999, 20, 0.05)


def test_one_of_several_spellings_of_age_is_enough(study):
    rng, age = np.random.default_rng(4), np.zeros(N)
    for person, recruiter in enumerate(study.recruiters):
        age[person] = 0.6 * age[recruiter] * (recruiter >= 0) + 0.8 * rng.normal()
    age = np.round(40 + 8 * age)
    ages = {"age": age, "born": 2020 - age, "months": 12 * age + rng.random(N), "old": age > 40}
    assert len(chosen(with_traits(study, **ages))) == 1


def test_a_column_that_was_not_named_is_never_an_obstacle(study):
    rng, group = np.random.default_rng(5), study.traits["group"].to_numpy()
    odd = {
        "lists": [[k] for k in range(N)],
        "mixed": [[1.5, "a", None, (1, 2), True][k % 5] for k in rng.permutation(N)],
        "text": [f"said {k}" for k in range(N)],
        "empty": np.full(N, np.nan),
        "sparse": np.where(rng.random(N) < 0.1, group, np.nan),
        "endless": np.where(rng.random(N) < 0.1, np.inf, rng.normal(size=N)),
        "nullable": pd.array(np.where(rng.random(N) < 0.1, None, 1), "Int64"),
        "declared": pd.Categorical(rng.choice(["a", "b"], N), ["c", "b", "a"]),
        "age": np.where(rng.random(N) < 0.03, 999, np.round(20 + 30 * group + rng.random(N) * 9)),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = rds.prevalence(beside(study, **odd), "hiv")
    assert table.attrs["balance"] == ["group"]


def test_what_describes_the_fieldwork_is_never_chosen(study):
    rng, order, tree = np.random.default_rng(6), np.arange(N), Forest(study).seed_of
    group, tie = study.traits["group"].to_numpy(), inherited(rng, study, ["friend", "partner"])
    degrees = 4 + inherited(rng, study, np.arange(40))
    columns = {
        "serial": order,
        "number by tree": 1000 * tree + rng.permutation(N),
        "tree": tree,
        "steps": study.waves,
        "late": study.waves > 3,
        "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(order // 12, "D"),
        "day as text": [f"{k // 12} May" for k in order],
        "desk": np.where(rng.random(N) < 0.8, order // 150, rng.integers(4, size=N)),
        "answer of who brought them": np.where(study.is_seed, 0, group[study.recruiters]),
        "tie": np.where(study.is_seed, None, tie),
        "tie again": np.where(study.is_seed, "none", tie),
        "many contacts": degrees > 30,
        "weight": 1 / degrees,
        "InterviewerID": group,
        "study_site": group,
    }
    for name, values in columns.items():
        traits = pd.DataFrame({name: values})
        one = rds.Study(study.ids, study.recruiters, degrees, study.times, traits=traits)
        assert chosen(one) == [], name
    assert chosen(with_traits(study, relationship_status=tie, district_id=group)) != []


def test_each_site_has_the_choice_and_the_row_that_it_has_alone(study):
    rng = np.random.default_rng(7)
    other = divided(rng)
    sites = {
        "A": beside(study, zone=rng.integers(1, 6, N)),
        "B": beside(other, group=rng.integers(2, size=N), zone=inherited(rng, other, range(1, 6))),
    }
    table = rds.prevalence(joined(**sites), "hiv", site="city", by="city")
    assert table.attrs["balance"] == ["group", "zone"]
    for label, site in sites.items():
        alone, part = rds.prevalence(site, "hiv"), table.xs(label, level="city")
        assert part["balanced_on"].tolist() == alone["balanced_on"].tolist()
        np.testing.assert_allclose(part[["estimate", "low"]], alone[["estimate", "low"]])
