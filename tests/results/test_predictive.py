import arviz as az
import networkx as nx
import numpy as np
import pymc as pm
import pytest
from enumeration import matrix_log_likelihood, other_study
from made_results import saved, two_sites, uncompiled
from scipy import stats

import pymc_rds as rds
from pymc_rds._fitted.fitted import Fitted, group


def test_the_pointwise_terms_add_up_to_the_matrix_formula():
    idata, study = two_sites()[1], other_study()
    assert rds.pointwise_log_likelihood(idata) is idata
    assert set(idata["log_likelihood"].data_vars) == {"waits_a", "waits_b"}
    matrices = rds.graph_statistic(idata, nx.to_numpy_array, name="B").to_numpy().reshape(-1, 7, 7)
    rates = idata["posterior"]["rate"].to_numpy().ravel()
    exact = [matrix_log_likelihood(study, *pair) for pair in zip(matrices, rates, strict=True)]
    total = idata["log_likelihood"]["waits_b"].sum("B_event")
    np.testing.assert_allclose(total.to_numpy().ravel(), exact)


def test_pymc_agrees_once_it_is_given_the_graphs():
    model, idata = two_sites()
    full = rds.with_graph_draws(idata)
    assert "A" not in idata["posterior"]
    options = {"model": model, "progressbar": False}
    theirs = pm.compute_log_likelihood(full, **options, **uncompiled())["log_likelihood"]
    ours = rds.pointwise_log_likelihood(idata)["log_likelihood"]
    for name in ("waits_a", "waits_b"):
        assert ours[name].coords.equals(theirs[name].coords)
        np.testing.assert_allclose(ours[name], theirs[name])

    study = other_study()
    events = idata["observed_data"]["B_event"].to_numpy()
    s = rds.graph_statistic(idata, lambda g: rds.susceptible_edges(study, g), name="B").to_numpy()
    hazard = idata["posterior"]["rate"].to_numpy()[..., None] * s[..., events]
    seeds = study.is_seed[events]
    for predicted in (
        pm.sample_posterior_predictive(full, random_seed=1, **options, **uncompiled()),
        rds.posterior_predictive(idata, random_seed=1),
    ):
        waits = predicted["posterior_predictive"]["waits_b"]
        assert waits.coords.equals(ours["waits_b"].coords)
        waits = waits.to_numpy()
        assert stats.kstest((waits * hazard)[..., ~seeds].ravel(), "expon").pvalue > 1e-4
        assert seeds.any()
        assert (waits[..., seeds] == idata["observed_data"]["waits_b"].to_numpy()[seeds]).all()


def test_without_the_graphs_pymc_fails():
    model, idata = two_sites()
    with pytest.raises(ValueError, match=r"pymc_rds.posterior_predictive.*with_graph_draws"):
        pm.sample_posterior_predictive(idata, model=model, progressbar=False, **uncompiled())
    with pytest.raises(KeyError, match=r"'[AB]'"):
        pm.compute_log_likelihood(idata, model=model, progressbar=False, **uncompiled())


def test_trimmed_edge_lists_are_padded_back_to_the_variable():
    idata = saved()
    shape = rds.build_model(Fitted(idata).study)["G"].type.shape
    assert Fitted(idata).edges.shape[2] < shape[0]
    padded = rds.with_graph_draws(idata)["posterior"]["G"].to_numpy()
    assert padded.shape[2:] == shape
    np.testing.assert_array_equal(
        padded.any(axis=3).sum(axis=2) + 37, idata["posterior"]["G_n_edges"]
    )


def test_graphs_are_added_one_by_one_and_repeatably():
    idata = two_sites()[1]
    first = rds.posterior_predictive(idata, 3, name="A")["posterior_predictive"]["waits_a"].copy()
    rds.posterior_predictive(idata, 3, name="B")
    assert idata["posterior_predictive"]["waits_a"].equals(first)
    assert rds.posterior_predictive(idata, 3)["posterior_predictive"]["waits_a"].equals(first)

    idata["posterior"] = group(idata, "posterior").isel(draw=slice(None, None, 2))
    with pytest.raises(ValueError, match="for other draws"):
        rds.posterior_predictive(idata, name="A")
    assert rds.posterior_predictive(idata)["posterior_predictive"].sizes["draw"] == 150


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")  # Of so few draws.
@pytest.mark.filterwarnings("ignore:The inplace keyword")  # ArviZ 0.23 under pandas 3.1.
def test_arviz_compares_models():
    good, fast = saved(), saved()
    posterior = group(fast, "posterior")
    fast["posterior"] = posterior.assign(rate=3 * posterior["rate"])
    results = {"fast": fast, "good": good}
    table = az.compare({name: rds.pointwise_log_likelihood(i) for name, i in results.items()})
    assert list(table.index) == ["good", "fast"]
