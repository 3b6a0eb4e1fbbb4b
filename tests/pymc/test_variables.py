"""The variables' log densities, which steps they get, and the models that are refused."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from enumeration import Enumeration, adjacency, matrix_log_likelihood, tiny_study
from pymc.sampling.mcmc import assign_step_methods
from sampled import sample

import pymc_rds as rds
from pymc_rds import priors

PLAIN = "FAST_COMPILE"  # These functions are called a few times, so compiling would be a waste.
TIES = [(1, 2), (0, 4), (2, 5), (3, 5)]


def model_with(rate=lambda: pm.Gamma("rate", 2, 1), prior=priors.Uniform, more=lambda rate: None):
    with pm.Model() as model:
        value = rate()
        rds.RecruitmentTimes("waits", rds.LatentGraph("G", tiny_study(), prior()), value)
        more(value)
    return model


def edge_list(model, ties):
    value = np.zeros(model["G"].type.shape, np.int16)
    value[: len(ties)] = ties
    return value


def test_log_density_and_its_gradient():
    model = model_with(lambda: pm.HalfFlat("rate"), lambda: priors.Edges(-0.5))
    logp = model.compile_logp(jacobian=False, mode=PLAIN)
    point = {"rate_log__": np.log(0.8), "G": edge_list(model, TIES)}
    expected = matrix_log_likelihood(tiny_study(), adjacency(tiny_study(), TIES), 0.8)
    assert logp(point) == pytest.approx(expected - 0.5 * 4)
    slope = model.compile_dlogp([model["rate"]], jacobian=False, mode=PLAIN)(point)
    assert slope == pytest.approx(6 - 0.8 * 9.5)
    for ties in ([(0, 1)], [(1, 2), (2, 1)], [(3, 3)], [(1, 6), (3, 6)], [(0, 8)], [(-1, 2)]):
        assert logp({**point, "G": edge_list(model, ties)}) == -np.inf


def test_tensor_helpers():
    model, study = model_with(), tiny_study()
    graph, A, age = model["G"], adjacency(study, TIES), study.traits["age"].to_numpy()
    ages, gaps = pt.as_tensor(age), abs(age - age[:, None])
    for expression, expected in [
        (rds.sample_degrees(graph), A.sum(axis=1)),
        (rds.neighbor_sum(graph, "age"), A @ age),
        (rds.neighbor_sum(graph, 2 * ages), 2 * A @ age),
        (rds.edge_sum(graph), A.sum() / 2),
        (rds.edge_sum(graph, gaps + 1), (A * (gaps + 1)).sum() / 2),
        (rds.edge_sum(graph, lambda i, j: ages[j]), np.triu(A).sum(axis=0) @ age),
    ]:
        found = expression.eval({graph: edge_list(model, np.flip(TIES))}, mode=PLAIN)
        np.testing.assert_allclose(found, expected)
    with pytest.raises(ValueError, match="indicator"):
        rds.neighbor_sum(graph, "sex")
    with pytest.raises(ValueError, match=r"shape \(8, 8\)"):
        rds.edge_sum(graph, np.ones((9, 9)))


def steps_of(model):
    _, chosen = assign_step_methods(model)  # Outside the model's `with` block.
    return {model.values_to_rvs[v].name: kind for kind, values in chosen.items() for v in values}


@pytest.mark.parametrize(
    ("options", "step"),
    [
        ({}, "ConjugateRate"),
        ({"rate": lambda: pm.Exponential("rate", pm.HalfNormal("scale"))}, "ConjugateRate"),
        ({"rate": lambda: pm.LogNormal("rate")}, "NUTS"),
        ({"rate": lambda: pm.Gamma("rate", 2, 1) ** 2}, "NUTS"),
        ({"rate": lambda: pm.Gamma("rate", 2, 1, shape=2)[0]}, "NUTS"),
        ({"rate": lambda: pm.Truncated("rate", pm.Gamma.dist(2, 1), upper=3)}, "NUTS"),
        ({"more": lambda rate: pm.Potential("more", -(rate**2))}, "NUTS"),
        ({"more": lambda rate: pm.Normal("more", rate, observed=1)}, "NUTS"),
        ({"prior": lambda: priors.Edges(-pm.modelcontext(None)["rate"])}, "EdgeToggle"),
    ],
)
def test_the_rate_is_conjugate_only_when_it_is(options, step):
    model = model_with(**options)
    steps = steps_of(model)
    assert (steps["rate"].__name__, steps["G"]) == (step, rds.EdgeToggle)
    if step != "ConjugateRate":
        with pytest.raises(ValueError, match="cannot draw rate"):
            rds.ConjugateRate([model["rate"]], model=model)


def test_a_coefficient_goes_to_edge_toggle_and_its_parents_do_not():
    steps = steps_of(model_with(prior=lambda: priors.Edges(pm.Normal("c", pm.Normal("mean")))))
    assert (steps["c"], steps["mean"]) == (rds.EdgeToggle, pm.NUTS)


def test_other_models_keep_their_steps():
    with pm.Model() as model:
        pm.Poisson("count", pm.Gamma("rate", 2, 1), observed=3)
    assert steps_of(model) == {"rate": pm.NUTS}


@pytest.mark.parametrize("kind", [pm.NUTS, pm.Metropolis, pm.Slice])
def test_no_other_step_may_sample_a_coefficient(kind):
    model = model_with(prior=lambda: priors.Edges(pm.Normal("c")))
    plain = {"compile_kwargs": {"mode": PLAIN}}
    with model, pytest.raises(Exception, match="only EdgeToggle"):
        sample(5, step=kind([model["c"]], **plain), **plain)


def test_edge_toggle_notices_a_coefficient_that_was_moved():
    model = model_with(prior=lambda: priors.Edges(pm.Normal("c")))
    step = rds.EdgeToggle(model=model, compile_kwargs={"mode": PLAIN})
    point, _ = step.step(model.initial_point())
    with pytest.raises(ValueError, match="only EdgeToggle"):
        step.step({**point, "c": np.array(point["c"] + 1)})


@pytest.mark.filterwarnings("ignore:`find_MAP` will")
def test_pymc_may_not_search_for_a_graph():
    with model_with(), pytest.raises(ValueError, match=r"pymc_rds\.find_map"):
        pm.find_MAP(progressbar=False)


def test_bad_arguments():
    with model_with() as model:
        graph = model["G"]
        with pytest.raises(ValueError, match="another graph"):
            rds.LatentGraph("H", tiny_study(), priors.Edges(rds.edge_sum(graph)))
        with pytest.raises(ValueError, match="positive"):
            rds.RecruitmentTimes("more", graph, -1)
        with pytest.raises(ValueError, match="scalar"):
            rds.RecruitmentTimes("more", graph, pm.Gamma("rates", 1, 1, shape=2))
        with pytest.raises(TypeError, match="LatentGraph"):
            rds.RecruitmentTimes("more", tiny_study(), 1)
        with pytest.raises(ValueError, match=r"not \['rate'\]"):
            rds.EdgeToggle([graph, model["rate"]])
    with pytest.raises(ValueError, match="not a variable of this model"):
        rds.build_model(tiny_study(), priors.Edges(model["rate"]))
    with pytest.raises(TypeError, match=r"pm\.Gamma\.dist"):
        rds.build_model(tiny_study(), rate_prior=1.0)


def test_graphviz():
    source = pm.model_to_graphviz(
        rds.build_model(tiny_study(), hazard=rds.hazards.Constant())
    ).source
    assert "G -> waits" in source
    assert "G_saturation -> G" in source


def test_empirical_rate_prior_is_the_appendix_formula():
    study = tiny_study()
    w, recruited = np.diff(study.times, prepend=0), ~study.is_seed
    low, high = (
        6 / sum(w[k] * (ends - recruited)[:k].sum() for k in range(8))
        for ends in (study.degrees, study.n_recruits)
    )
    shape, scale = (x.eval(mode=PLAIN) for x in rds.empirical_rate_prior(study, 3).owner.inputs[2:])
    assert (shape, shape * scale) == pytest.approx((3, (low + high) / 2))
    assert (
        low < 6 / Enumeration(study).exposure.max() < 6 / Enumeration(study).exposure.min() < high
    )
