from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from seeds import Fixed
from surveys import branching_survey

import pymc_rds as rds
from pymc_rds._estimates.design import SiteWeights, mean_ties
from pymc_rds._estimates.weights import successive_sampling
from pymc_rds._fitted.fitted import Fitted

SAVED = Path(__file__).parents[1] / "results" / "format1-pymc5.nc"


def test_successive_sampling_inverts_the_chances_of_drawing_by_degree():
    rng, degrees = np.random.default_rng(1), np.repeat([2.0, 5, 20], [500, 350, 150])
    drawn = np.argsort(rng.exponential(size=(400, 1000)) / degrees, axis=1)[:, :400]
    totals = [
        [successive_sampling(sample, 1000)[sample == d].sum() for d in (2, 5, 20)]
        for sample in degrees[drawn]
    ]
    error = np.std(totals, axis=0) / np.sqrt(len(totals))
    assert (abs(np.mean(totals, axis=0) - [500, 350, 150]) < 4 * error).all()


def test_successive_sampling_agrees_with_the_simulation_that_defines_it():
    """Gile's algorithm: draw from the population that the weights imply, and weigh again."""
    rng, size, runs = np.random.default_rng(2), 600, 300
    classes, counts = np.array([2.0, 5, 12, 40]), np.array([20, 70, 80, 30])
    totals = counts / classes
    for _ in range(5):
        kinds = np.repeat(np.arange(4), np.round(size * totals / totals.sum()).astype(int))
        order = np.argsort(rng.exponential(size=(runs, len(kinds))) / classes[kinds], axis=1)
        drawn = np.bincount(kinds[order[:, : counts.sum()]].ravel())
        totals = counts * np.bincount(kinds) * runs / drawn
    ours = successive_sampling(np.repeat(classes, counts), size)
    ours = np.bincount(np.repeat(np.arange(4), counts), ours)
    assert (abs(totals / ours - 1) < 4 / np.sqrt(drawn)).all()


@given(st.integers(0, 999), st.integers(1, 60), st.floats(1, 1e6), st.sampled_from([0, 1, 3]))
def test_weights_keep_the_total_and_the_degrees_of_successive_sampling(seed, n, times, spread):
    rng = np.random.default_rng(seed)
    recruiters = branching_survey(rng, n, seeds=1).recruiters
    degrees = 4 + np.round(rng.lognormal(1, spread, n))
    study = rds.Study(range(n), recruiters, degrees, None)
    weights = rds.sampling_weights(study, population_size=n * times)
    assert weights.index.tolist() == list(study.ids)
    assert (weights > 0).all()
    powers = np.vander(np.log(degrees), 3)
    expected = successive_sampling(degrees, n * times) @ powers
    np.testing.assert_allclose(weights @ powers, expected, rtol=1e-6)


def test_a_census_has_equal_weights_and_no_doubt():
    study = branching_survey(np.random.default_rng(0), alike=0)
    np.testing.assert_allclose(rds.sampling_weights(study, population_size=study.n), 1)
    row = rds.prevalence(study, "x", population_size=study.n).iloc[0]
    assert row["low"] == pytest.approx(study.traits["x"].mean(), abs=1e-3)


def test_the_usual_estimates_take_degrees_as_r_does():
    table = pd.DataFrame(
        {"id": [1, 2, 3, 4, 5], "recruiter": [None, 1, 1, 2, 2], "degree": [10, 1, None, 0, 40]}
    ).assign(y=[1, 1, 0, 0, 1])
    for options, largest in [({}, 40), ({"max_degree": 20}, 20)]:
        with pytest.warns(rds.RepairWarning):
            study = rds.read_study(table, coupons=3, require_times=False, **options)
        degrees = np.array([10, 1, largest, largest, largest])
        row = rds.prevalence(study, "y").loc[("y", 1)]
        assert row["rds_ii"] == pytest.approx(np.average(table["y"], weights=1 / degrees))
        weights = successive_sampling(degrees, 5 / 0.04)
        assert row["successive_sampling"] == pytest.approx(np.average(table["y"], weights=weights))


def true_ties(study, graph):
    ties = graph.copy()
    ties.remove_edges_from(study.recruitment_graph().edges)
    return sparse.csr_array(nx.to_scipy_sparse_array(ties, list(study.ids), float))


def test_ties_mark_down_a_community_that_the_sample_has_exhausted():
    sizes, chances = [300, 1200], [[10 / 300, 0.0002], [0.0002, 10 / 1200]]
    population, gains = nx.stochastic_block_model(sizes, chances, seed=1), []
    for seed in range(5):
        study, graph = rds.simulate(population, 350, [0, 1, 2, 3, 400, 401], random_seed=seed)
        small = study.traits["block"] == 0
        designs = (
            SiteWeights(study),
            SiteWeights(study, ties=true_ties(study, graph), has_evidence=True),
        )
        alone, tied = (abs(np.average(small, weights=d.weights) - 0.2) for d in designs)
        gains.append(tied / alone)
    assert max(gains) < 0.6


def test_ties_tell_the_share_of_the_population_that_was_sampled():
    study, graph = rds.simulate(nx.gnm_random_graph(1500, 7500, seed=1), 450, 8, random_seed=1)
    ties = true_ties(study, graph)
    assert SiteWeights(study, ties=ties, has_evidence=True).fraction == pytest.approx(0.3, rel=0.2)
    assert SiteWeights(study, ties=ties).fraction == 0  # Timing alone does not tell it.


def test_more_ties_than_the_reported_degree_do_no_harm():
    study = branching_survey(np.random.default_rng(0), 60)
    ties = sparse.csr_array(1 - np.eye(60))
    weights = SiteWeights(study, ties=ties, has_evidence=True).weights
    assert 0.2 < weights.min() < weights.max() < 5


def test_a_degree_that_the_ties_contradict_is_raised():
    study = branching_survey(np.random.default_rng(Fixed(0)), 60)
    ties = sparse.lil_array((60, 60))
    ties[59, :30] = 1
    design = SiteWeights(study, ties=sparse.csr_array(ties + ties.T), has_evidence=True)
    assert study.degrees[59] < design.degrees[59] == 31
    assert design.weights.argmin() == 59


def test_without_times_the_order_of_the_rows_plays_no_part():
    study = branching_survey(np.random.default_rng(0), 60)
    recruiters = np.where(study.is_seed, None, study.ids[study.recruiters])
    table = pd.DataFrame({"id": study.ids, "recruiter": recruiters, "degree": study.degrees})
    first, second = (
        rds.sampling_weights(rds.read_study(rows, coupons=3, require_times=False)).sort_index()
        for rows in (table, table.iloc[::-1])
    )
    np.testing.assert_allclose(first, second)


def test_a_result_gives_its_ties_to_the_weights():
    idata = rds.load(SAVED)
    fitted, weights = Fitted(idata), rds.sampling_weights(idata)
    assert mean_ties(fitted).sum() / 2 == pytest.approx(fitted.n_hidden.mean())
    assert not np.allclose(weights, rds.sampling_weights(fitted.study))
    share = np.average(fitted.study.traits["sex"] == "f", weights=weights)
    assert rds.prevalence(idata, "sex", balance=False).loc[
        ("sex", "f"), "estimate"
    ] == pytest.approx(share)
