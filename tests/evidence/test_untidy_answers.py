"""Answers as people give them: the simulator, the model that `fit` builds, and one whole fit."""

import argparse

import networkx as nx
import numpy as np
import pymc as pm
import pytest
from evidence_cases import with_traits
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_rds as rds
from pymc_rds import priors
from pymc_rds._cli.evidence_flags import add_evidence_flags, terms_from_args
from pymc_rds.evidence import ContactCodes, Enrolled
from pymc_rds.evidence._pairwise import both_named

POPULATION, N_CODES = nx.barabasi_albert_graph(400, 6, seed=1), 10**9
CODES, SIZE = ContactCodes(n_codes=N_CODES), priors.Population(pm.LogNormal.dist(6.5, 1))
UNTIDY = {"closeness": 0.4, "naming_spread": 0.4, "blanks": 0.1, "degree_noise": 0.4}


def simulated(n=150, seed=1, **asked):
    asked = {"enrolled_recall": 0.5, "n_codes": N_CODES, "codes_recall": 0.5, **asked}
    return rds.simulate(POPULATION, n, 6, random_seed=seed, **asked)


@pytest.fixture(scope="module")
def untidy():
    return simulated(most_named=6, **UNTIDY)


def mentions(study, graph, recruitment):
    """For each edge of one kind, whether each end named the other."""
    own, lists = study.traits["subject_hash"], study.traits.filter(like="friend_").T.to_dict("list")
    tree = study.recruitment_graph().to_undirected()
    edges = [edge for edge in graph.edges if tree.has_edge(*edge) == recruitment]
    return np.array([[own[b] in lists[a], own[a] in lists[b]] for a, b in edges])


def test_simulated_closeness_is_the_correlation_of_mentions():
    truths = [simulated(350, seed, closeness=0.4, close_recruits=1) for seed in range(3)]
    ties, recruits = (np.vstack([mentions(*x, kind) for x in truths]) for kind in (False, True))
    assert len(ties) > 4500  # Each tolerance is about 6 standard errors.
    assert ties.mean() == pytest.approx(0.5, abs=0.04)
    assert np.corrcoef(ties.T)[0, 1] == pytest.approx(0.4, abs=0.08)
    assert recruits.mean() == pytest.approx(0.5 + 0.4 * 0.5, abs=0.07)


def test_simulated_noise_and_blanks_leave_the_recruitment_alone(untidy):
    study, tidy = untidy.study, simulated().study
    assert list(study.ids) == list(tidy.ids) and (study.times == tidy.times).all()
    assert np.log(study.degrees / tidy.degrees).std() == pytest.approx(0.4, abs=0.08)
    assert not rds.is_compatible(*untidy)
    blanks = study.traits[["already_took_part", "subject_hash"]].isna().to_numpy().mean()
    assert blanks == pytest.approx(0.1, abs=0.06)
    with pytest.raises(ValueError, match="closeness must be a number of 0 or more and below 1"):
        simulated(closeness=1)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.floats(0.01, 0.99), st.floats(0.01, 0.99), st.floats(0.02, 200))
def test_two_mentions_have_the_odds_ratio_asked_for(a, b, odds_ratio):
    both = both_named.py_func(a, b, odds_ratio)
    assert both * (1 - a - b + both) == pytest.approx(odds_ratio * (a - both) * (b - both))
    assert max(a + b - 1, 0) < both < min(a, b)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.floats(0, 0.999999), st.floats(0, 0.999999), st.floats(-70, 50))
def test_two_mentions_have_a_chance_at_any_odds_ratio(a, b, log_ratio):
    both = both_named.py_func(a, b, np.exp(log_ratio))
    assert max(a + b - 1, 0) - 1e-7 <= both <= min(a, b) + 1e-7


def kinds(study, prior, evidence):
    space = rds.build_model(study, prior, evidence=evidence)["G"].owner.op.latent.space
    return " ".join(type(term).__name__ for term in space.terms)


@pytest.mark.parametrize(
    ("prior", "evidence", "expected"),
    [
        (None, None, "DegreeAware Locality"),
        (SIZE, CODES, "Population Hubs Assortativity ReportedDegrees"),
        (SIZE + priors.Hubs(0), CODES, "Population Hubs Assortativity ReportedDegrees"),
        (SIZE, Enrolled("already_took_part", 0.5), "Population Assortativity ReportedDegrees"),
        (priors.Uniform(), CODES, "Uniform"),
        (priors.Hubs(0), CODES, "DegreeAware Locality Hubs Assortativity ReportedDegrees"),
    ],
)
def test_the_prior_gains_what_the_evidence_needs(untidy, prior, evidence, expected):
    assert kinds(untidy.study, prior, evidence) == expected


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", {}),
        ("--codes-recruits 2", {"recruits": 2}),
    ],
)
def test_flags_give_the_terms_of_the_same_keywords(untidy, flags, expected):
    add_evidence_flags(parser := argparse.ArgumentParser())
    args = parser.parse_args(f"--n-codes {N_CODES} --population-size 900 {flags}".split())
    written = ContactCodes(n_codes=N_CODES, **expected), priors.Population(900)
    assert repr(terms_from_args(args, untidy.study)) == repr(written)


def test_counts_alone_get_a_vague_ceiling(untidy):
    counts = Enrolled("already_took_part", 0.5)
    models = (rds.build_model(untidy.study, evidence=each) for each in (counts, counts + CODES))
    alone, with_codes = (pm.draw(model["G_damping"], 200, random_seed=1) for model in models)
    assert np.median(alone) > 1 > 0.3 > np.median(with_codes)


@pytest.mark.parametrize(("most_named", "has_wall"), [(3, False), (None, True)])
def test_only_a_room_that_nobody_set_is_stretched(most_named, has_wall):
    model = rds.build_model(simulated(60, most_named=most_named).study, evidence=CODES)
    assert (model.rvs_to_transforms[model["G_codes_room"]] is not None) == has_wall


def test_more_matches_put_the_wall_of_an_open_room_higher():
    models = (rds.build_model(simulated(n).study, evidence=CODES) for n in (60, 200))
    few, many = (model.rvs_to_transforms[model["G_codes_room"]]._knee for model in models)
    assert few < many < 0


def test_a_count_may_pass_the_degree_but_not_by_far(untidy):
    study = with_traits(untidy.study, over=untidy.study.degrees + 1)
    assert Enrolled("over", 0.5)._effect(study).counts[0] == study.degrees[0] + 1
    with pytest.raises(ValueError, match="is far above the person's degree"):
        Enrolled("over", 0.5)._effect(with_traits(study, over=study.degrees * 2 + 50))


def test_what_needs_exact_or_reported_degrees_says_so(untidy):
    study, reports = untidy.study, priors.DegreeAware(0.3) + priors.ReportedDegrees(0.3, 0.1)
    with pytest.raises(ValueError, match="changes DegreeAware or Population"):
        rds.build_model(study, priors.Uniform() + priors.ReportedDegrees())
    with pytest.raises(ValueError, match="communities of Population need evidence"):
        rds.build_model(study, priors.Population(900, communities=1))
    with pytest.raises(ValueError, match="find_map takes degrees as exact"):
        rds.find_map(study, prior=reports)
    with pm.Model(), pytest.raises(ValueError, match="Give a scalar rate with hazard="):
        rds.RecruitmentTimes("waits", rds.LatentGraph("G", study, reports), np.ones(study.n))


@pytest.mark.filterwarnings("ignore::pymc_rds.FitWarning")
@pytest.mark.slow
def test_a_whole_fit_finds_ties_beyond_the_degrees(untidy, tmp_path):
    study, graph = untidy
    options = {"draws": 80, "tune": 80, "chains": 1, "random_seed": 1, "progressbar": False}
    hazard = rds.hazards.Degree()
    idata = rds.fit(study, SIZE, None, hazard, CODES, compute_convergence_checks=False, **options)
    for name, truth in {"G_n_edges": graph.size(), "G_population_size": 400}.items():
        logs = np.log(idata["posterior"][name].to_numpy())
        assert abs(logs.mean() - np.log(truth)) < 3.5 * logs.std()
        assert logs.std() < 0.7  # The prior of the size has 1.
    rds.save(idata, tmp_path / "fit.nc")
    idata = rds.load(tmp_path / "fit.nc")
    people = rds.person_ties(idata, prior_draws=3)
    assert (people["ties", "posterior"] > study.degrees).any() and people.min(axis=None) >= 0
    assert rds.edge_probabilities(idata, draws=2).attrs["method"] == "conditional"
    model = rds.build_model(study, SIZE, None, hazard, CODES)
    assert rds.with_graph_draws(idata)["posterior"]["G"].shape[2:] == model["G"].type.shape
