"""The simulator follows the paper's recruitment process."""

import networkx as nx
import numpy as np
import pytest
from enumeration import assert_means
from scipy import stats

import pymc_rds as rds

ALARM = 1e-4  # The chance that a test of a distribution fails though it is right.


def test_next_recruit_in_the_papers_example():
    population = nx.Graph([("r1", "u"), ("r1", "v"), ("r2", "v")])
    rng = np.random.default_rng(1)
    studies = [
        rds.simulate(population, 3, ["r1", "r2"], rate=2, random_seed=rng).study
        for _ in range(1200)
    ]
    assert_means([study.ids[2] == "u" for study in studies], 1 / 3)
    assert_means([study.ids[study.recruiters[2]] == "r2" for study in studies], 1 / 3)
    waits = [study.times[2] for study in studies]
    assert stats.kstest(waits, stats.expon(scale=1 / (3 * 2)).cdf).pvalue > ALARM


def test_waits_are_exponential_in_the_susceptible_edges():
    population = nx.gnm_random_graph(3000, 15_000, seed=1)
    study, graph = rds.simulate(population, 2000, 10, coupons=2, rate=0.3, random_seed=1)
    rescaled = 0.3 * rds.susceptible_edges(study, graph)[1:] * np.diff(study.times)
    assert stats.kstest(rescaled[~study.is_seed[1:]], "expon").pvalue > ALARM


def test_gamma_waits_have_mean_one_over_the_rate():
    study, _ = rds.simulate(nx.path_graph(2000), 2000, [0], rate=2, wait_shape=0.5, random_seed=1)
    assert stats.kstest(np.diff(study.times), stats.gamma(0.5, scale=1).cdf).pvalue > ALARM


def test_late_seeds_and_personal_coupons():
    population = nx.disjoint_union(nx.complete_graph(3), nx.complete_graph(5))
    study, graph = rds.simulate(population, 4, {0: 0, 3: 50}, coupons=[0, 2, 0, 0], random_seed=1)
    assert study.recruiters.tolist() == [-1, -1, 1, 1]
    assert study.times[1] == 50
    assert rds.is_compatible(study, graph)


def test_chains_that_die_out():
    with pytest.raises(rds.StudyError, match="died out after 3 of 5"):
        rds.simulate(nx.disjoint_union(nx.path_graph(3), nx.path_graph(3)), 5, [0])


@pytest.mark.parametrize(
    "change", [{"n": 99}, {"seeds": 0}, {"seeds": ["x"]}, {"coupons": -1}, {"rate": 0}]
)
def test_bad_design(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        rds.simulate(nx.complete_graph(9), **{"n": 5, "seeds": 1, **change})


def test_example_is_shaped_like_the_papers_application():
    study = rds.example_study()
    assert (study.n, study.is_seed.sum(), set(study.coupons)) == (813, 17, {3})
    assert study.degrees.mean() == pytest.approx(10, rel=0.1)
    assert np.ptp(study.times) == pytest.approx(223, rel=0.05)
    assert "simulated" in study.label
