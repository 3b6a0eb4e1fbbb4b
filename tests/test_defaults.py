"""The model that a user gets without asking, and the ways to ask for the paper's."""

import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from enumeration import Enumeration, normalised, tiny_study
from made_results import built, uncompiled

import pymc_rds as rds
from pymc_rds import hazards, priors
from pymc_rds._fitted.fitted import Fitted
from pymc_rds._terms.base import StoredTerm

QUICK = {"draws": 8, "tune": 8, "chains": 1, "random_seed": 1, "progressbar": False}


def same_day():
    table = {"id": list("abcdef"), "recruiter": [None, *"aabbc"], "degree": 4, "time": "2024-01-02"}
    return rds.read_study(pd.DataFrame(table), coupons=3)


SMALL = {
    "three people": lambda: rds.Study("ABC", [-1, 0, 0], [2, 2, 2], [0, 1, 2]),
    "one recruit": lambda: rds.Study("AB", [-1, 0], [1, 1], [0, 1]),
    "no delays": lambda: rds.Study("ABCDE", [-1, 0, 1, 2, 0], [4, 3, 2, 2, 2], [0, 0, 0, 0, 2]),
    "one day": same_day,
}


@pytest.mark.filterwarnings("ignore::pymc_rds.RepairWarning", "ignore::pymc_rds.FitWarning")
@pytest.mark.parametrize("name", SMALL)
@pytest.mark.slow
def test_the_default_hazard_is_flexible_however_small_the_study(name):
    depth = {"nuts": {"max_treedepth": 3, "early_max_treedepth": 3}}
    idata = rds.fit(
        SMALL[name](), compute_convergence_checks=False, **QUICK, **depth, **uncompiled()
    )
    kinds = [term.kind for term in Fitted(idata).record.hazards]
    assert kinds == [term._kind for term in hazards.flexible().terms]
    assert np.isfinite(rds.summary(idata, prior_draws=0)["median"]).all()


@pytest.mark.slow
def test_recruiting_in_no_time_at_all_leaves_the_posterior_proper():
    study = rds.Study("ABCD", [-1, 0, -1, 2], [2, 2, 2, 2], [0, 0, 1, 1])
    options = {**QUICK, "draws": 20, "tune": 20, "compute_convergence_checks": False}
    posterior = rds.fit(study, **options, **uncompiled())["posterior"]
    assert "G_degree_power" in posterior and "G_willingness_sd" not in posterior
    assert 1e-6 < posterior["rate"].median() < 1e3


def test_constant_is_one_rate_wherever_a_hazard_goes():
    constant, study = hazards.Constant(), tiny_study()
    assert repr(constant) == repr(constant + constant) == "Constant()"
    assert repr(constant + hazards.Degree()) == "Degree()"
    with pm.Model() as plain:
        rate = plain.register_rv(rds.empirical_rate_prior(study), "rate")
        rds.RecruitmentTimes("waits", rds.LatentGraph("G", study), rate)
    models = plain, rds.build_model(study, hazard=constant)
    first, second = (m.compile_logp(mode="FAST_COMPILE")(plain.initial_point()) for m in models)
    assert first == second
    people, both = nx.karate_club_graph(), (None, constant)
    times = [rds.simulate(people, 9, 1, hazard=h, random_seed=1).study.times for h in both]
    np.testing.assert_array_equal(*times)
    modes = [rds.find_map(study, hazard=h, random_seed=1, progressbar=False).rate for h in both]
    assert modes[0] == modes[1]


SAME_SEX = priors.Homophily("sex", 1)


@pytest.mark.parametrize(
    ("prior", "kinds"),
    [
        (SAME_SEX, "DegreeAware Locality Homophily"),
        (SAME_SEX + priors.TreeNearness(1), "DegreeAware Locality Homophily TreeNearness"),
        (priors.Locality(0.5), "DegreeAware Locality"),
        (priors.Uniform() + SAME_SEX, "Uniform Homophily"),
        (SAME_SEX + priors.Edges(-1), "Homophily Edges"),
        (priors.DegreeAware(0.3), "DegreeAware"),
        (priors.Population(100), "Population"),
    ],
)
def test_a_prior_without_a_base_is_added_to_the_default(prior, kinds):
    with pm.Model():
        by_hand = rds.LatentGraph("G", tiny_study(), prior)
    for graph in (by_hand, rds.build_model(tiny_study(), prior, hazard=hazards.Constant())["G"]):
        terms = graph.owner.op.latent.space.terms
        assert " ".join(term._kind for term in terms) == kinds
        assert str(prior) == " + ".join(map(repr, terms))


def test_find_map_does_not_take_a_lone_term_for_a_tilt():
    with pytest.raises(ValueError, match=r"Uniform\(\) \+ term"):
        rds.find_map(tiny_study(), SAME_SEX)


def test_a_saved_lone_term_still_tilts_the_uniform_prior(tmp_path):
    exact = Enumeration(tiny_study())
    term = priors.EntryNearness(3)
    stored = StoredTerm("EntryNearness", repr(term), term._effect(exact.study).arguments)
    idata = built(exact.study, [[]] * 4, terms=[stored], coefs=3.0, prior_coefs=[[3.0]])
    rds.save(idata, tmp_path / "result.nc")
    loaded = rds.load(tmp_path / "result.nc")
    assert repr(Fitted(loaded).prior).startswith("EntryNearness(")
    order = np.arange(exact.study.n)
    chances = normalised(-3 * exact.over_ties(abs(order - order[:, None])) / exact.study.n)
    mean = chances @ exact.X
    error = np.sqrt(chances @ (exact.X - mean) ** 2 / 1000)
    edges = rds.graph_statistic(loaded, nx.number_of_edges, group="prior", draws=1000)
    assert abs(float(edges.mean()) - exact.m - mean) < 5 * error
