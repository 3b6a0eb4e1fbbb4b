"""The prior by population size. Its posterior is enumerated beside that of evidence."""

import networkx as nx
import numpy as np
import pymc as pm
import pytest
from enumeration import Enumeration, other_study, tiny_study
from evidence_cases import median_allowance, population_log_weight
from scipy import stats

import pymc_rds as rds
from pymc_rds._inference.graphs.space import GraphSpace
from pymc_rds._inference.graphs.walker import Walker
from pymc_rds.priors import Population


@pytest.mark.parametrize("make", [tiny_study, other_study])
@pytest.mark.parametrize("coefs", [(9, 1, 0.3), (40, 2, 0.01), (1e7, 1.5, 2)])
def test_population_weight_is_the_plain_formula(make, coefs):
    exact = Enumeration(make())
    walker = Walker(GraphSpace(exact.study, Population(*coefs)), coefs)
    found = [walker.log_weight(np.reshape(ties, (-1, 2))) for ties in exact.ties[::10]]
    assert np.ptp(found - population_log_weight(exact, *coefs)[::10]) < 2e-3  # It uses a table.


def test_the_true_size_gives_about_the_true_number_of_ties():
    population, prior = nx.gnm_random_graph(2000, 10_000, seed=1), Population(2000, 1, near=1e-6)
    drawn, true = [], []
    for seed in range(5):
        study, graph = rds.simulate(population, 500, 10, random_seed=seed)
        model = rds.build_model(study, prior, hazard=rds.hazards.Constant())
        drawn.append(pm.draw(model["G_n_hidden"], 4, random_seed=seed, mode="FAST_COMPILE"))
        true.append(graph.size() - 490)
    assert abs(np.mean(drawn) - np.mean(true)) < 4 * np.mean(true) ** 0.5


@pytest.mark.parametrize("size", [8, 5, pm.Uniform.dist(2, 8), pm.Poisson.dist(2)])
def test_a_size_below_the_samples_is_refused(size):
    with pytest.raises(ValueError, match="the sample alone has 8 people"):
        rds.build_model(tiny_study(), Population(size))


def test_a_prior_loses_its_part_below_the_sample():
    model = rds.build_model(
        tiny_study(), Population(pm.LogNormal.dist(np.log(8), 1)), hazard=rds.hazards.Constant()
    )
    sizes, _ = pm.draw([model["G_population_size"], model["G"]], 20, 1, mode="FAST_COMPILE")
    assert sizes.min() > 8


def test_population_is_a_whole_prior():
    with pytest.raises(ValueError, match="Population each hold it"):
        rds.build_model(tiny_study(), rds.priors.default() + Population(100))


def test_find_map_needs_all_three_numbers():
    with pytest.raises(ValueError, match="needs a number for every coefficient"):
        rds.find_map(tiny_study(), Population(100))
    found = [
        rds.find_map(tiny_study(), Population(size, 1, 0.01), random_seed=1, progressbar=False)
        for size in (9, 900)
    ]
    assert found[0].graph.size() > found[1].graph.size()


def test_the_allowance_follows_the_near_strength_of_its_own_graph():
    prior = Population(100)
    with pm.Model() as model:
        for name in "GH":
            rds.LatentGraph(name, tiny_study(), prior)
    names = "G_near_strength", "G_allowance", "H_near_strength", "H_allowance"
    draws = pm.draw([model[name] for name in names], 1400, 1, mode="FAST_COMPILE")
    first, second = (np.log(draws[k + 1] / median_allowance(draws[k])) / 0.45 for k in (0, 2))
    assert min(stats.kstest(each, "norm").pvalue for each in (first, second)) > 1e-4
    assert abs(stats.spearmanr(draws[0], draws[2])[0]) < 4 / 1400**0.5
    assert "log(1 + 2 * near**2 / (near**2 + 0.36))" in repr(prior)
