from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from surveys import branching_survey, joined, with_traits

import pymc_rds as rds

SIZES = {"Alpha": 1000, "Bravo": 9000}
SITES = {"site": "city", "population_size": SIZES}


@pytest.fixture(scope="module")
def parts():
    rng = np.random.default_rng(6)
    return {
        "Alpha": branching_survey(rng, 300, share=0.6, alike=0.2),
        "Bravo": branching_survey(rng, 200, share=0.1, alike=0.2),
    }


@pytest.fixture(scope="module")
def study(parts):
    return joined(**parts)


def replaced(study, **columns):
    return with_traits(study, **study.traits.reset_index(drop=True).assign(**columns))


@pytest.mark.parametrize("options", [{}, {"balance": ["x"]}, {"method": "successive_sampling"}])
def test_each_site_is_as_if_read_alone(study, parts, options):
    table = rds.prevalence(study, ["y", "x:median"], by="city", **SITES, **options)
    weights = rds.sampling_weights(study, **SITES, **options)
    for city, part in parts.items():
        alone = {"population_size": SIZES[city], **options}
        expected = rds.prevalence(part, ["y", "x:median"], **alone)
        pd.testing.assert_frame_equal(table.xs(city, level="city"), expected)
        own = weights[study.traits["city"] == city]
        np.testing.assert_allclose(own, rds.sampling_weights(part, **alone))


def test_the_total_weighs_sites_by_size_however_many_refused(study):
    k = np.arange(study.n)
    study = replaced(study, y=study.traits["y"].mask((k < 300) & (k % 4 == 0)).to_numpy())
    total = rds.prevalence(study, "y", **SITES).loc[("y", 1)]
    each = rds.prevalence(study, "y", by="city", **SITES).loc[("y", 1)]
    for column in "estimate", "rds_ii", "successive_sampling":
        assert total[column] == pytest.approx(each[column] @ [0.1, 0.9])
    assert total["se"] == pytest.approx(np.hypot(*each["se"] * [0.1, 0.9]))
    assert total["people"] == pytest.approx(total["estimate"] * 10_000)


def test_a_subgroups_mix_of_sites_adds_to_its_variance(study):
    """The answer is the site, so all of the error lies in how many of the group each site has."""
    chosen = np.random.default_rng(0).random(study.n) < 0.3
    study = replaced(study, z=study.traits["city"].to_numpy() == "Alpha", g=chosen)
    sites = {"site": "city", "population_size": dict.fromkeys(SIZES, 10**6), "balance": False}
    row = rds.prevalence(study, "z", among={"g": True}, **sites).loc[("z", True)]
    group = rds.prevalence(study, "g", by="city", **sites).loc[("g", True)]
    by_delta_method = np.hypot(*group["se"] / group["estimate"]) * row.estimate * (1 - row.estimate)
    assert row["se"] == pytest.approx(by_delta_method)


def test_sites_without_sizes_are_told(study):
    assert rds.prevalence(study, "y", site="city")["caution"].str.contains("its sample").all()
    apart = rds.prevalence(study, "y", site="city", by="city")
    assert not apart["caution"].str.contains("its sample").any()


@pytest.mark.parametrize("column", ["city", "q7"])
def test_sites_that_were_not_named_are_told_and_get_no_count(study, column):
    traits = study.traits.reset_index(drop=True).rename(columns={"city": column})
    table = rds.prevalence(with_traits(study, **traits), "y", population_size=10_000)
    assert table["caution"].str.contains(f"give site='{column}'").all()
    assert table["people"].isna().all()


@pytest.mark.parametrize("is_inherited", [False, True])
def test_a_divide_that_chains_cross_is_counted_and_mistyped_sites_are_not(study, is_inherited):
    city = study.traits["city"].to_numpy(object, copy=True)
    strays = np.flatnonzero((study.n_recruits == 1) & (city == "Alpha"))[-2:]
    moved = np.isin(np.arange(study.n), strays)
    for person in np.flatnonzero(~study.is_seed & is_inherited):
        moved[person] |= moved[study.recruiters[person]]
    city[moved] = "Bravo"
    traits = study.traits.reset_index(drop=True).assign(city=city)
    study = rds.Study(study.ids, study.recruiters, study.degrees, None, traits=traits)
    plain, balanced = (
        rds.prevalence(study, "y", population_size=10_000, balance=each).iloc[0]
        for each in (None, "city")
    )
    assert "give site='city'" in plain["caution"]
    assert ("give balance=['city']" in plain["caution"]) == is_inherited
    assert ("give site='city'" in balanced["caution"]) != is_inherited
    assert np.isfinite([plain["people"], balanced["people"]]).tolist() == [is_inherited] * 2


def test_a_rare_trait_or_a_seeds_label_is_no_site(parts):
    study = parts["Alpha"]
    tree = np.arange(study.n)
    for person in np.flatnonzero(~study.is_seed):
        tree[person] = tree[study.recruiters[person]]
    study = replaced(study, chain=tree, district=np.isin(np.arange(study.n), [50, 51]))
    assert not rds.prevalence(study, "y")["caution"].str.contains("site").any()


@pytest.mark.parametrize(
    ("sizes", "words"),
    [
        ({"Alpha": 1000}, "no size for the site 'Bravo'"),
        (10_000, "must map each value of 'city'"),
        ({"Alpha": 100, "Bravo": 900}, "site 'Alpha' is 100, and the sample alone has 300"),
        ({"Alpha": np.nan, "Bravo": 900}, "site 'Alpha' must be a number"),
    ],
)
def test_sizes_are_checked(study, sizes, words):
    with pytest.raises(ValueError, match=words):
        rds.prevalence(study, "y", site="city", population_size=sizes)


def test_a_blank_site_is_refused_and_a_stray_recruit_is_told(study):
    city = study.traits["city"].to_numpy(object, copy=True)
    city[299] = "Bravo"
    with pytest.warns(UserWarning, match="1 of 484 recruitments lead to another 'city'"):
        table = rds.prevalence(replaced(study, city=city), "x", by="city", **SITES)
    assert table["n"].tolist() == [299, 201]
    city[299] = None
    with pytest.raises(ValueError, match="blank for 1 of 500"):
        rds.prevalence(replaced(study, city=city), "y", **SITES)


def test_a_fit_gives_each_site_its_ties():
    idata = rds.load(Path(__file__).parents[1] / "results" / "format1-pymc5.nc")
    everyone = pd.Series("A", rds.study_of(idata).ids, name="city")
    one = rds.prevalence(idata, "sex", site=everyone, population_size={"A": 500})
    pd.testing.assert_frame_equal(one, rds.prevalence(idata, "sex", population_size=500))
