"""What is computed from a result whose rates vary."""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pymc as pm
import pytest
from made_results import saved, uncompiled
from seeds import Fixed

import pymc_rds as rds
from pymc_rds import hazards

pytestmark = pytest.mark.filterwarnings("ignore::pymc_rds.FitWarning")
QUICK = {"chains": 1, "random_seed": 1, "progressbar": False, "compute_convergence_checks": False}
HAZARD = hazards.flexible() + hazards.Trait("sex", reference="m") + hazards.Trait("age")


@pytest.fixture(scope="module")
def study():
    population, rng = nx.barabasi_albert_graph(1200, 5, seed=0), np.random.default_rng(Fixed(0))
    for facts in population.nodes.values():
        facts.update(sex=rng.choice(["f", "m"]).item(), age=rng.normal(35, 8))
    truth = hazards.Degree(-0.7) + hazards.Together([1e-4], 6.5) + hazards.Trait("sex", -1)
    return rds.simulate(population, 150, 8, random_seed=Fixed(1), hazard=truth).study


@pytest.fixture(scope="module")
def idata(study):
    return rds.fit(study, hazard=HAZARD, draws=150, tune=150, **QUICK)


@pytest.mark.slow
def test_the_terms_are_recovered_and_mend_the_checks(study, idata):
    posterior = idata["posterior"]
    ratio = posterior["G_trait_sex_hazard_ratio"].sel(G_trait_sex_level="f vs m")
    for values, truth in ((np.log(ratio), 1), (posterior["G_degree_power"], -0.7)):
        assert abs(values.mean() - truth) < 3 * values.std() < abs(truth) * 1.2
    assert sum(values[0, 0].size for values in posterior.data_vars.values()) < 45
    assert rds.check_fit(idata).ok
    assert "fitted again" not in " ".join(str(rds.summary(idata)).split())

    one = rds.fit(study, draws=150, tune=50, hazard=rds.hazards.Constant(), **QUICK)
    table = rds.check_fit(one).table
    assert {"degree", "together"} <= set(table.index[table["result"] == "fail"])
    assert table.loc[table["result"] == "fail", "finding"].str.contains("hazards.").all()
    both = {"one": one, "varying": idata.copy()}
    totals = {
        name: rds.pointwise_log_likelihood(result)["log_likelihood"]["waits"].sum("G_event").mean()
        for name, result in both.items()
    }
    assert totals["varying"] > totals["one"] + 50


def test_the_log_likelihood_is_the_model_s(study, idata):
    some = idata.isel(draw=slice(3))
    theirs = pm.compute_log_likelihood(
        rds.with_graph_draws(some),
        model=rds.build_model(study, hazard=HAZARD),
        extend_inferencedata=False,
        progressbar=False,
        **uncompiled(),
    )
    np.testing.assert_allclose(
        rds.pointwise_log_likelihood(some)["log_likelihood"]["waits"], theirs["waits"]
    )


def test_everything_survives_a_file(idata, tmp_path):
    rds.save(idata, tmp_path / "a.nc")
    loaded = rds.load(tmp_path / "a.nc")
    assert str(rds.check_fit(loaded)) == str(rds.check_fit(idata))
    before, after = (rds.edge_probabilities(result, draws=5) for result in (idata, loaded))
    assert before.equals(after) and after.attrs["method"] == "conditional"
    before, after = (
        rds.posterior_predictive(result.copy(), 1)["posterior_predictive"]["waits"]
        for result in (idata, loaded)
    )
    assert before.equals(after) and (after > 0).all()


def test_a_trait_that_is_left_out_of_a_file_leaves_its_term_too(idata, tmp_path):
    with pytest.warns(UserWarning, match="Trait\\('age'.* left out"):
        rds.save(idata, tmp_path / "a.nc", traits=["sex"])
    loaded = rds.load(tmp_path / "a.nc")
    assert rds.edge_probabilities(loaded).attrs["method"] == "frequency"
    with pytest.raises(ValueError, match="save it with that trait"):
        rds.check_fit(loaded)


def test_the_figure_shows_the_posterior_s_intervals(study, idata):
    axes = {ax.get_title(): ax for ax in rds.plot_hazard(idata)}
    assert list(axes) == [
        "Degree",
        "Delay",
        "Queue",
        "Calendar",
        "After a recruitment",
        "sex",
        "age",
    ]
    posterior = idata["posterior"]
    [[(low, _), (high, _)]] = axes["sex"].collections[0].get_segments()
    expected = np.quantile(np.log(posterior["G_trait_sex_hazard_ratio"]), [0.05, 0.95])
    np.testing.assert_allclose([low, high], np.exp(expected))
    degrees, rates = np.log(axes["Degree"].lines[0].get_data())
    assert np.polyfit(degrees, rates, 1)[0] == pytest.approx(posterior["G_degree_power"].median())
    plt.close("all")
    with pytest.raises(ValueError, match="no hazard terms"):
        rds.plot_hazard(saved())


@pytest.mark.parametrize(("jump", "is_cautioned"), [(7.0, True), (0.0, False)])
def test_rates_that_rest_on_single_people_get_a_caution(study, jump, is_cautioned):
    """A hazard of one's own is not pooled. This one is high just after each recruitment."""
    episodes = study.episodes(gaps=[1e-4])
    with pm.Model():
        G = rds.LatentGraph("G", study, rds.priors.DegreeAware(0.2))
        rds.RecruitmentTimes("waits", G, np.exp(jump * (episodes["gap"] < 1e-4)).values, episodes)
        idata = pm.sample(5, tune=5, **QUICK, **uncompiled())
    text = " ".join(str(rds.summary(idata, prior_draws=0)).split())
    assert ("one person most of the hazard" in text) == is_cautioned
