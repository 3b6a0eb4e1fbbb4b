from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from field import read
from made_results import built
from surveys import branching_survey, joined, with_traits

import pymc_rds as rds
from pymc_rds._fitted.fitted import Fitted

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
def test_sites_that_were_not_named_are_never_pooled(study, column):
    named = rds.prevalence(study, "y", by="city", site="city")
    study = with_traits(
        study, **study.traits.reset_index(drop=True).rename(columns={"city": column})
    )
    for call in (
        lambda: rds.prevalence(study, "y"),
        lambda: rds.prevalence(study, "y", by=column, population_size=10_000),
        lambda: rds.regression(study, "y ~ x"),
        lambda: rds.sampling_weights(study),
    ):
        with pytest.raises(ValueError, match=rf"site='{column}'.*balance=\['{column}'\]"):
            call()
    np.testing.assert_allclose(rds.prevalence(study, "y", by=column)["se"], named["se"])
    sized = rds.prevalence(study, "y", population_size=SIZES)
    pd.testing.assert_frame_equal(
        sized, rds.prevalence(study, "y", site=column, population_size=SIZES)
    )
    assert not rds.regression(study, f"y ~ {column}")["caution"].str.contains("sample").any()


@pytest.mark.parametrize("is_inherited", [False, True])
@pytest.mark.parametrize("whole", [{"balance": "city"}, {"site": False}])
def test_a_divide_that_chains_cross_is_counted_and_mistyped_sites_are_not(
    study, is_inherited, whole
):
    city = study.traits["city"].to_numpy(object, copy=True)
    strays = np.flatnonzero((study.n_recruits == 1) & (city == "Alpha"))[-2:]
    moved = np.isin(np.arange(study.n), strays)
    for person in np.flatnonzero(~study.is_seed & is_inherited):
        moved[person] |= moved[study.recruiters[person]]
    city[moved] = "Bravo"
    study = replaced(study, city=city)
    with pytest.raises(ValueError, match="site='city'"):
        rds.prevalence(study, "y")
    row = rds.prevalence(study, "y", population_size=10_000, **whole).iloc[0]
    assert ("Hardly any recruitment crosses" in row["caution"]) != is_inherited
    assert np.isfinite(row["people"]) == is_inherited


@pytest.fixture(scope="module")
def rounds():
    rng = np.random.default_rng(7)
    keys = [(city, year) for city in SIZES for year in (2020, 2024)]
    parts = {f"{city} {year}": branching_survey(rng, 120, share=0.3) for city, year in keys}
    study = joined(**parts)
    city, year = zip(*study.traits["city"].str.split(), strict=True)
    return replaced(study, city=list(city), round=list(map(int, year))), parts


@pytest.mark.parametrize(
    "sites",
    [
        SITES,
        {"site": ["city", "round"], "population_size": SIZES},
        {
            "site": ["round", "city"],
            "population_size": {(t, x): size for x, size in SIZES.items() for t in (2020, 2024)},
        },
    ],
)
def test_rounds_cross_with_sites_and_each_has_the_whole_population(rounds, sites):
    study, parts = rounds
    table = rds.prevalence(study, "y", by="round", **sites)
    assert table["people"].groupby("round").sum().tolist() == pytest.approx([10_000] * 2)
    alone = [
        rds.prevalence(parts[f"{city} 2024"], "y", population_size=size).loc[("y", 1), "people"]
        for city, size in SIZES.items()
    ]
    assert table.loc[("y", 1, 2024), "people"] == pytest.approx(sum(alone))


def test_rounds_are_not_pooled_unasked_and_their_people_never_added(rounds):
    with pytest.raises(ValueError, match=r"site=\['city', 'round'\]"):
        rds.prevalence(rounds[0], "y", **SITES)
    table = rds.prevalence(rounds[0], "y", site=["city", "round"], population_size=SIZES)
    assert table["people"].isna().all()
    assert table["caution"].str.contains("would count in each 'round'").all()


def test_many_sites_have_their_own_rows_and_their_own_blank_degrees():
    rng = np.random.default_rng(8)
    frame = pd.concat(
        pd.DataFrame({"id": 100 * k + np.arange(1, 13), "q7": k, "y": rng.integers(2, size=12)})
        .assign(recruiter=lambda x: x["id"].shift().astype("Int64"))
        .assign(degree=np.where(np.arange(12) % 4, (k + 1) * rng.integers(3, 9, 12), np.nan))
        for k in range(40)
    )
    study, alone = (read(x, require_times=False) for x in (frame, frame[frame["q7"] == 2]))
    table = rds.prevalence(study, "y", site="q7", by="q7")
    assert len(table) == 80
    np.testing.assert_allclose(
        table.xs(2, level="q7")["estimate"], rds.prevalence(alone, "y")["estimate"]
    )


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
        (SIZES | {"Charlie": 500}, "'Charlie', and no respondent"),
        (10_000, "must map each value of 'city'"),
        ({"Alpha": 100, "Bravo": 900}, "site 'Alpha' is 100, and the sample alone has 300"),
        ({"Alpha": np.nan, "Bravo": 900}, "site 'Alpha' must be a number"),
    ],
)
def test_sizes_are_checked(study, sizes, words):
    with pytest.raises(ValueError, match=words):
        rds.prevalence(study, "y", site="city", population_size=sizes)


def test_a_blank_site_is_that_of_the_tree_and_a_stray_recruit_is_told(study):
    city = study.traits["city"].to_numpy(object, copy=True)
    city[299] = "Bravo"
    table = rds.prevalence(replaced(study, city=city), "x", by="city", **SITES)
    assert table["n"].tolist() == [299, 201]
    assert table["caution"].str.contains("1 of 484 recruitments lead to another 'city'").all()
    city[[0, 299]] = None
    table = rds.prevalence(replaced(study, city=city), "y", **SITES)
    assert table["estimate"].equals(rds.prevalence(study, "y", **SITES)["estimate"])
    assert table["caution"].str.contains("blank for 2 people").all()
    city[:300] = None
    with pytest.raises(ValueError, match="blank for 300 of 500"):
        rds.prevalence(replaced(study, city=city), "y", **SITES)


def test_a_fit_gives_each_site_its_ties():
    idata = rds.load(Path(__file__).parents[1] / "results" / "format1-pymc5.nc")
    everyone = pd.Series("A", rds.study_of(idata).ids, name="city")
    one = rds.prevalence(idata, "sex", site=everyone, population_size={"A": 500})
    pd.testing.assert_frame_equal(one, rds.prevalence(idata, "sex", population_size=500))


@pytest.mark.parametrize(("spread", "is_blank"), [(0.7, True), (0.05, False)])
def test_a_size_that_is_only_the_priors_counts_nobody(spread, is_blank):
    idata = rds.load(Path(__file__).parents[1] / "results" / "format4-pymc5.nc")
    study, rng = rds.study_of(idata), np.random.default_rng(0)
    size = next(x for x in Fitted(idata).record.terms if x.kind == "Population")
    prior = rng.lognormal(8, 0.7, (400, 1))
    draws = np.quantile(prior, 0.5 + (np.linspace(0, 1, 40) - 0.5) * spread / 0.7)
    term = size._replace(
        n_coefs=1, meanings=[x for x in size.meanings if x.label == "population_size"]
    )
    idata = built(study, [[]] * 40, terms=(term,), coefs=draws, prior_coefs=prior)
    sex = study.traits["sex"]
    row = rds.prevalence(idata, sex).iloc[0]
    assert (np.isnan(row["people"]), "only the prior's" in row["caution"]) == (is_blank, is_blank)
    assert np.isfinite(rds.prevalence(idata, sex, population_size=3000)["people"]).all()


def test_naming_a_part_that_nothing_crosses_leaves_the_choice_of_columns(study):
    named, whole = (
        rds.prevalence(study, "x", **one) for one in ({"balance": "city"}, {"site": False})
    )
    pd.testing.assert_frame_equal(named, whole)
