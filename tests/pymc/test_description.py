"""A result describes the model that was sampled, however that was changed after it was built."""

import numpy as np
import pymc as pm
import pytest
from enumeration import Enumeration, assert_means, normalised, tiny_study
from made_results import uncompiled
from pymc.model.transform.optimization import freeze_dims_and_data
from sampled import sample
from scipy import stats

import pymc_rds as rds
from pymc_rds import priors
from pymc_rds._fitted.fitted import Fitted


@pytest.fixture(scope="module")
def exact():
    return Enumeration(tiny_study())


def model_with(saturation, times=True):
    with pm.Model() as model:
        graph = rds.LatentGraph("G", tiny_study(), priors.DegreeAware(saturation()))
        if times:
            rds.RecruitmentTimes("waits", graph, pm.Gamma("rate", 2, 1))
    return model


def run(model, draws=60, **options):
    return sample(draws, tune=10, model=model, **uncompiled(), **options)


def prior_of(model):
    return pm.sample_prior_predictive(5, model=model, random_seed=1, **uncompiled())


def with_data():
    return model_with(lambda: pm.Data("f", 0.05))


def with_unknown():
    return model_with(lambda: pm.Beta("f", 1, 20))


def after_set_data():
    model = with_data()
    run(model, 2)
    pm.set_data({"f": 0.9}, model=model)
    return run(model)


def with_an_earlier_step():
    model = with_data()
    step = rds.EdgeToggle(model=model, **uncompiled())
    pm.set_data({"f": 0.9}, model=model)
    return run(model, step=step)


def observed_with_a_prior_group():
    model = pm.observe(with_unknown(), {"f": 0.9})
    idata = run(model)
    idata["prior"] = prior_of(model)["prior"]
    return idata


def added_to_a_prior_predictive():
    model = pm.do(with_unknown(), {"f": 0.9})
    idata = run(model)
    idata["constant_data"] = prior_of(model)["constant_data"]  # As ArviZ's extend leaves it.
    return idata


CHANGES = {
    "set_data": after_set_data,
    "step": with_an_earlier_step,
    "do": added_to_a_prior_predictive,
    "observe": observed_with_a_prior_group,
    "prune": lambda: run(pm.do(with_unknown(), {"f": 0.9}, prune_vars=True)),
    "freeze": lambda: run(pm.do(freeze_dims_and_data(with_data()), {"f": 0.9})),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_prior_is_the_one_that_was_sampled(exact, change):
    idata = CHANGES[change]()
    assert [term.text for term in Fitted(idata).record.terms] == ["DegreeAware(0.9)"]
    edges = rds.graph_statistic(idata, lambda g: g.number_of_edges(), group="prior", draws=800)
    assert edges.size == 800
    assert_means(edges[0], exact.m + normalised(exact.degree_aware(0.9)) @ exact.X)
    assert "saturation" not in rds.check_fit(idata).table.index
    assert "G" not in idata["posterior"]
    assert {"G_n_edges", "G_n_hidden"} <= set(idata["posterior"].data_vars)


def test_a_pruned_model_of_the_graph_alone_passes_the_convergence_check():
    model = pm.do(with_unknown(), {"f": 0.5, "rate": 1.0}, prune_vars=True)
    idata = run(model, 100, chains=2, compute_convergence_checks=True)
    assert set(idata["posterior"].data_vars) == {"G_n_edges", "G_n_hidden", "G_exposure"}


def test_a_nested_model_has_its_record():
    with pm.Model() as model, pm.Model("site"):
        graph = rds.LatentGraph("G", tiny_study(), priors.Edges(-1))
        rds.RecruitmentTimes("waits", graph, pm.Gamma("rate", 2, 1))
    idata = run(model, 4)
    assert "site::G_n_edges" in idata["posterior"]
    assert Fitted(idata).record.times == {"site::waits": "site::rate"}


def test_an_observed_parent_of_a_coefficient_is_not_drawn_again():
    model = model_with(lambda: pm.Beta("f", pm.Exponential("a", 1), 1))
    record = Fitted(prior_of(pm.observe(model, {"a": 9.0}))).record
    draws = record.prior_coefs[:, 0]  # They are independent.
    assert len(draws) >= 400 and abs(draws.mean() - 0.9) < 5 * stats.sem(draws)


def test_the_default_prior_is_described_by_its_distributions():
    record = Fitted(prior_of(rds.build_model(tiny_study(), hazard=rds.hazards.Constant()))).record
    assert [term.text for term in record.terms] == [
        "DegreeAware(pm.Beta.dist(alpha=0.75, beta=1))",
        "Locality(pm.Beta.dist(alpha=1, beta=1))",
    ]


def test_copies_of_a_model_have_records_of_their_own():
    bare = model_with(lambda: 0.3, times=False)
    first, second = bare.copy(), bare.copy()
    for model, name in ((first, "a"), (second, "b")):
        with model:
            rds.RecruitmentTimes(name, model["G"], pm.Gamma(f"rate_{name}", 2, 1))
    found = [Fitted(prior_of(model)).record.times for model in (bare, first, second)]
    assert found == [{}, {"a": "rate_a"}, {"b": "rate_b"}]


def test_a_record_from_before_set_data_is_refused():
    model = with_data()
    earlier = prior_of(model)
    pm.set_data({"f": 0.9}, model=model)
    idata = run(model, 4)
    idata["constant_data"] = earlier["constant_data"]
    with pytest.raises(ValueError, match="other coefficients"):
        rds.edge_probabilities(idata)


def chances_of(idata, exact):
    table = rds.edge_probabilities(idata).set_index(["source", "target"])["probability"]
    return np.array([table.get(tuple(exact.study.ids[list(pair)]), 0) for pair in exact.pairs])


def test_fixed_waits_say_nothing_about_the_graph(exact):
    model = model_with(lambda: 0.4)
    idata = run(pm.do(model, {"waits": model["waits"].owner.op.latent.waits, "rate": 5.0}), 2000)
    expected = normalised(exact.degree_aware(0.4)) @ exact.present
    # Four standard errors of a count over as many independent draws.
    np.testing.assert_allclose(chances_of(idata, exact), expected, atol=4 * 0.5 / 2000**0.5)
    for function in (rds.check_fit, rds.pointwise_log_likelihood, rds.posterior_predictive):
        with pytest.raises(ValueError, match="no RecruitmentTimes"):
            function(idata)


def test_other_waits_are_used_or_refused():
    model = model_with(lambda: 0.4)
    waits = model["waits"].owner.op.latent.waits
    idata = run(pm.observe(model, {"waits": 10 * waits}), 20)
    assert rds.edge_probabilities(idata).attrs["method"] == "frequency"
    for function in (rds.check_fit, rds.pointwise_log_likelihood, rds.posterior_predictive):
        with pytest.raises(ValueError, match="other values of waits"):
            function(idata)
    same = run(pm.observe(model, {"waits": waits}), 20)
    assert rds.edge_probabilities(same).attrs["method"] == "conditional"
