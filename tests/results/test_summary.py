"""The summary's numbers, what it says that they rest on, and the mark of a failed fit."""

import warnings
from functools import cache, partial
from types import SimpleNamespace

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_results import HERE, misfit, saved, two_sites, uncompiled
from scipy import special, stats
from scipy.special import ndtr

import pymc_rds as rds
from pymc_rds._checks.bearing import harmless_to_network
from pymc_rds._fitted.fitted import Fitted
from pymc_rds._inference.graphs.prior_graphs import stratified
from pymc_rds._results.quantities import Quantity
from pymc_rds._results.summary import estimates, in_words
from pymc_rds._terms.findings import Finding
from pymc_rds._terms.regime import Regime

POSTERIOR, PRIOR = ["median", "low", "high"], ["prior_median", "prior_low", "prior_high"]
LEVELS = [0.5, 0.05, 0.95]
QUICK = {"draws": 12, "tune": 6, "chains": 1, "cores": 1, "progressbar": False}


def quantiles(values):
    return np.quantile(values, LEVELS, method="nearest")


@cache
def everything():
    """A fit with a size, hazards and counts, whose counts are too high to pass their check."""
    population = nx.gnm_random_graph(200, 800, seed=1)
    nx.set_node_attributes(population, {k: "abc"[k % 3] for k in population}, "site")
    nx.set_node_attributes(population, dict(population.degree), "count")
    with warnings.catch_warnings(action="ignore"):
        return rds.fit(
            rds.simulate(population, 40, 3, random_seed=1).study,
            rds.priors.Population(pm.LogNormal.dist(8, 0.5)),
            pm.Gamma.dist(2, 3),
            rds.hazards.Degree() + rds.hazards.Trait("site"),
            rds.evidence.Enrolled("count", pm.Beta.dist(6, 4)),
            nuts={"max_treedepth": 3, "early_max_treedepth": 3},
            compute_convergence_checks=False,
            **QUICK,
            **uncompiled(),
        )


def test_an_old_result_has_its_hidden_ties_counted():
    idata = saved()
    table, recruitments = rds.summary(idata), (~rds.study_of(idata).is_seed).sum()
    prior = rds.graph_statistic(idata, nx.number_of_edges, group="prior")
    ties = table.loc["G_n_hidden"]
    assert list(ties[POSTERIOR]) == list(quantiles(idata["posterior"]["G_n_edges"] - recruitments))
    assert list(ties[PRIOR]) == list(quantiles(prior - recruitments))
    assert list(table.loc["rate", POSTERIOR]) == list(quantiles(idata["posterior"]["rate"]))
    assert table.loc["rate", "basis"] == "unknown"
    assert rds.summary(idata, prior_draws=0).loc["G_n_hidden", PRIOR].isna().all()


@pytest.mark.slow
def test_each_row_has_its_own_draws_and_its_exact_prior():
    table, posterior = rds.summary(everything()), everything()["posterior"]
    rng = np.random.default_rng(1)
    recalls = special.expit(rng.normal(special.logit(rng.beta(6, 4, 10**6)), 0.45))
    priors = {
        "G_population_size": stats.lognorm(0.5, scale=np.exp(8)),
        "rate": stats.gamma(2, scale=1 / 3),
        "G_trait_site_hazard_ratio[b vs a]": stats.lognorm(1),
        "G_trait_site_hazard_ratio[c vs a]": stats.lognorm(1),
        "G_degree_power": stats.norm(0, 0.5),
        "G_enrolled_recall": SimpleNamespace(ppf=partial(np.quantile, recalls)),
    }
    assert list(table.index) == ["G_n_hidden", *priors]
    for variable, prior in priors.items():
        name, _, level = variable.rstrip("]").partition("[")
        draws = posterior[name].sel(G_trait_site_level=level) if level else posterior[name]
        assert list(table.loc[variable, POSTERIOR]) == pytest.approx(quantiles(draws))
        # The size's prior is truncated, so it comes from 100,000 draws: an error of about 0.3%.
        # The recall is an expression, whose 400 draws leave one of 4.5% in its lower end.
        error = {"G_population_size": 0.015, "G_enrolled_recall": 0.18}.get(name, 1e-6)
        np.testing.assert_allclose(table.loc[variable, PRIOR].tolist(), prior.ppf(LEVELS), error)


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered")
def test_a_failed_check_survives_the_loss_of_the_answers_that_it_tested(tmp_path):
    before = rds.summary(everything())
    assert "counts" in before["fit"].iloc[0]
    for traits in (False, ["site"]):
        with warnings.catch_warnings(action="ignore"):
            rds.save(everything(), tmp_path / "posterior.nc", traits=traits)
        loaded = rds.load(tmp_path / "posterior.nc")
        pd.testing.assert_frame_equal(rds.summary(loaded), before)
        page = rds.report(loaded, tmp_path / "report.html").read_text("utf-8")
        assert "counts of enrolled contacts are too high" in page
        assert ("How the rate of recruitment varies" in page) == bool(traits)
        assert f"seed was {everything()['posterior'].attrs['random_seed']}." in page


def test_prob_sets_the_intervals_and_not_the_basis():
    usual, narrow = (rds.summary(saved(), prob=prob) for prob in (0.9, 0.5))
    ends = np.quantile(saved()["posterior"]["rate"], [0.25, 0.75], method="nearest")
    assert list(narrow.loc["rate", ["low", "high"]]) == list(ends)
    locality = Fitted(saved()).record.prior_coefs[:, 1]
    assert narrow.loc["G_locality", "prior_high"] == np.quantile(locality, 0.75, method="nearest")
    assert list(narrow["basis"]) == list(usual["basis"])
    assert "50% interval" in repr(narrow) and "50% interval" in narrow._repr_html_()
    ax = rds.plot_posterior(saved(), "rate", prob=0.5)
    assert list(ax.lines[0].get_xdata()) == list(ends) and "50%" in ax.get_xlabel()
    plt.close(ax.figure)
    with pytest.raises(ValueError, match="between 0 and 1"):
        rds.summary(saved(), prob=95)


def test_prob_sets_the_bands_of_the_hazard():
    ratios = everything()["posterior"]["G_trait_site_hazard_ratio"].to_numpy()[0]
    axes = rds.plot_hazard(everything(), prob=0.5)
    ends = np.array(axes[-1].collections[0].get_segments())[..., 0]
    np.testing.assert_allclose(np.log(ends.T), np.quantile(np.log(ratios), [0.25, 0.75], axis=0))
    plt.close(axes[0].figure)


def test_the_seed_that_fit_chose_repeats_its_draws():
    def fit(**seed):
        study, options = rds.study_of(saved()), {**QUICK, **uncompiled(), **seed}
        with warnings.catch_warnings(action="ignore"):
            return rds.fit(
                study, compute_convergence_checks=False, hazard=rds.hazards.Constant(), **options
            )["posterior"]

    first = fit()
    assert first["rate"].equals(fit(random_seed=int(first.attrs["random_seed"]))["rate"])


def test_several_graphs_share_the_row_of_a_shared_rate():
    _, idata = two_sites()
    assert list(rds.summary(idata).index) == ["A_n_hidden", "rate", "B_n_hidden"]
    assert list(rds.summary(idata, name="B").index) == ["B_n_hidden", "rate"]
    with pytest.raises(ValueError, match="name="):
        rds.study_of(idata)


def test_a_failed_fit_is_marked_in_every_table():
    idata = misfit()
    table = rds.summary(idata)
    assert repr(table).startswith("The model does not fit")
    assert "does not fit" in table._repr_html_()
    others = [rds.edge_probabilities(idata), rds.person_ties(idata, prior_draws=0)]
    [mark] = {*table["fit"], *(other.attrs["fit"] for other in others)}
    checks = rds.check_fit(idata).table
    assert mark == "failed: " + ", ".join(checks.index[checks["result"] == "fail"])
    assert type(table[POSTERIOR]) is pd.DataFrame


@pytest.mark.parametrize(
    ("times", "evidence", "check", "departure", "is_harmless"),
    [
        ("one rate", (), "waits", 0.15, False),
        ("own", ("Enrolled",), "degree", 0.15, False),
        ("pooled", (), "waits", 0.5, True),
        ("pooled", (), "waits", 1.2, False),
        ("pooled", (), "drift", 0.15, False),
        ("one rate", ("ContactCodes",), "degree", 0.8, True),
        ("one rate", ("ContactCodes",), "together", 0.2, True),
        ("one rate", ("ContactCodes",), "together", 0.4, False),
        ("pooled", ("ContactCodes",), "waits", np.inf, True),
        ("pooled", ("ContactCodes",), "rate", 0.15, False),
        ("pooled", ("ContactCodes",), "codes", 0.15, False),
        ("pooled", ("ContactCodes",), "saturation", np.nan, False),
    ],
)
def test_which_failed_checks_bear_on_the_network(times, evidence, check, departure, is_harmless):
    table = pd.DataFrame({"result": "fail", "p_value": 2 * ndtr(-20 * departure)}, [check])
    regime = Regime(reported_degrees=bool(evidence), times=times, evidence=evidence)
    assert harmless_to_network(table, regime, 400) == [check] * is_harmless
    if times == "one rate":
        assert harmless_to_network(table, regime._replace(reported_degrees=False), 400) == []


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered")
def test_a_misfit_of_the_waits_marks_the_rate_and_not_what_codes_reveal(monkeypatch, tmp_path):
    def failing(*args):
        return [Finding("waits", "fail", 1e-4, "The waits are too regular.")]

    monkeypatch.setattr("pymc_rds._checks.verdict.check_history", failing)
    idata = rds.load(HERE / "format4-pymc5.nc").isel(draw=slice(29))  # No verdict of it is cached.
    marks = rds.summary(idata, prior_draws=0)["fit"]
    assert not rds.check_fit(idata).ok
    assert set(marks[["rate", "G_degree_power"]]) == {"failed: waits"}
    assert set(marks[["G_n_hidden", "G_population_size", "G_codes_recall"]]) == {"unconverged"}
    assert "fit" not in rds.edge_probabilities(idata).attrs
    for name, is_marked in {"rate": True, "G_n_hidden": False}.items():
        texts = [text.get_text() for text in rds.plot_posterior(idata, name).texts]
        assert any("does not fit" in text for text in texts) == is_marked
    plt.close("all")
    rds.report(idata, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "do not report the rate" in page and "these estimates" not in page


@pytest.mark.parametrize("scale", [np.asarray, np.exp])
@pytest.mark.parametrize(
    ("mean", "sd", "basis"),
    [
        (0, 1, "assumption"),
        (0.2, 0.9, "assumption"),
        (0.8, 1, "data and prior"),
        (0, 0.5, "data and prior"),
        (0, 0.1, "data"),
        (3, 0.05, "data"),
        (1.6, 0.7, "data and prior"),
        (-2.5, 0.95, "conflict"),
        (3, 1, "conflict"),
        (8, 0.4, "conflict"),
    ],
)
def test_the_basis_follows_how_far_the_data_moved_the_prior(scale, mean, sd, basis):
    normal = stats.norm.ppf(np.linspace(0.001, 0.999, 999))
    assert estimates(Quantity("x", "x", scale(mean + sd * normal), scale(normal)))["basis"] == basis


def test_stratified_draws_are_distinct_and_closer_to_the_mean_than_random_ones():
    rng = np.random.default_rng(1)
    errors = []
    for _ in range(40):
        rows = rng.exponential(size=(1000, 3)) * [1, 0, 1]
        chosen = stratified(rows, 50)
        assert len(set(chosen)) == 50
        errors.append(rows[chosen].mean(axis=0) - rows.mean(axis=0))
    assert np.sqrt(np.mean(np.square(errors), axis=0)).max() < 0.75 / np.sqrt(50)


@given(st.lists(st.floats(-1e15, 1e15).filter(lambda x: abs(x) > 1e-12), min_size=3, max_size=3))
def test_printed_numbers_keep_three_figures(values):
    low, median, high = sorted(values)
    words = in_words(median, low, high).replace(",", "").replace(" to", "")
    printed = [float(word.strip("()")) for word in words.split()]
    assert printed == pytest.approx([median, low, high], rel=0.0051)
