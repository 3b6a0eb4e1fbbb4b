"""The compiled likelihood and moves with rates by episode, against plain formulas."""

import numpy as np
import pytest
from enumeration import (
    Enumeration,
    adjacency,
    assert_means,
    matrix_log_likelihood,
    normalised,
    other_study,
    tiny_study,
)
from hypothesis import assume, given
from hypothesis import strategies as st
from prior_cases import cases
from scipy.special import expit
from varying import gain_of, plain_pointwise, studies_with_ties

import pymc_rds as rds
from pymc_rds._inference.graphs.space import GraphSpace
from pymc_rds._inference.graphs.varying import VaryingLikelihood
from pymc_rds._inference.graphs.walker import Walker
from pymc_rds._inference.kernels.blocks import Schedule
from pymc_rds._inference.kernels.linear import fill_varying_linear, new_linear
from pymc_rds._inference.sampling.times import VaryingRates
from pymc_rds._results import edges
from pymc_rds._study.grid import grid_of
from pymc_rds.hazards._design import Design


def cut(study, seed):
    """Episodes whose cuts fall on entries and between them, a grid, and a rate for each row."""
    episodes = study.episodes(delays=[0.25, 1], times=[2 / 3, 1.5], gaps=[0.1])
    rates = np.random.default_rng(seed).lognormal(-1, 1, len(episodes))
    return episodes, grid_of(study, episodes), rates


def loaded(study, grid, ties):
    likelihood = VaryingLikelihood(study, grid, study.n**2)
    likelihood.load(np.reshape(ties, (-1, 2)))
    return likelihood


@given(studies_with_ties(), st.integers(0, 99))
@pytest.mark.slow
def test_likelihood_and_gradient_are_the_plain_formula(case, seed):
    study, ties = case
    assume(not study.is_seed.all())
    episodes, grid, rates = cut(study, seed)
    likelihood, A = loaded(study, grid, ties), adjacency(study, ties)[None]
    expected = plain_pointwise(study, A, episodes, rates)[0]
    np.testing.assert_allclose(likelihood.pointwise(rates[grid.rows]), expected, atol=1e-9)

    equal = likelihood.pointwise(np.full(len(rates), 0.7)).sum()
    assert equal == pytest.approx(matrix_log_likelihood(study, A[0], 0.7))

    rng = np.random.default_rng(seed)
    weights, step = rng.normal(size=study.n), 1e-6 * rates * rng.normal(size=len(rates))
    up, down = (plain_pointwise(study, A, episodes, rates + s)[0] for s in (step, -step))
    gradient = likelihood.gradient(rates[grid.rows], weights)
    assert 2 * gradient @ step[grid.rows] == pytest.approx(weights @ (up - down), abs=1e-10)


@given(studies_with_ties(), st.integers(0, 99))
@pytest.mark.slow
def test_every_change_statistic_is_the_plain_formula(case, seed):
    study, ties = case
    assume(not study.is_seed.all())
    episodes, grid, rates = cut(study, seed)
    space, likelihood = GraphSpace(study, rds.priors.Uniform()), loaded(study, grid, ties)
    graphs, ordered = [np.reshape(ties, (-1, 2))], rates[grid.rows]
    [(_, conditional)] = edges.conditionals(space, graphs, [[0]], [rates], Design(grid, len(rates)))
    slopes = np.linspace(0.1, 0.3, study.n) * ~study.is_seed
    line = new_linear(study.n, likelihood.graph)
    likelihood.graph.rates[:] = ordered
    fill_varying_linear(likelihood.graph, slopes, line)
    for j in range(study.n):
        for i in range(j):
            both = [list(set(ties) - {(i, j)}), list({*ties, (i, j)})]
            As = np.array([adjacency(study, each) for each in both])
            if study.recruiters[j] == i or (As[1].sum(axis=1) > study.degrees).any():
                continue
            before, after = plain_pointwise(study, As, episodes, rates).sum(axis=1)
            assert conditional[i, j] == pytest.approx(expit(after - before), rel=1e-3)
            old, new = (loaded(study, grid, each).hazard(ordered) for each in both)
            expected = (new - old)[grid.moments] @ slopes - (new - old) @ grid.waits
            assert gain_of(line, space.new_graph(), i, j) == pytest.approx(expected, abs=1e-9)


def test_conditionals_of_a_large_study_are_within_their_bound():
    study = rds.example_study()
    episodes = study.episodes(delays=[5, 20], gaps=[1])
    grid, rng = grid_of(study, episodes), np.random.default_rng(0)
    rates = rng.lognormal(-6, 1, len(episodes))
    space = GraphSpace(study, rds.priors.Uniform())
    [(_, found)] = edges.conditionals(
        space, [np.zeros((0, 2), int)], [[0]], [rates], Design(grid, len(rates))
    )
    bare = loaded(study, grid, []).pointwise(rates).sum()
    for i, j in rng.permutation(np.argwhere(found))[:200]:
        change = loaded(study, grid, [(i, j)]).pointwise(rates).sum() - bare
        assert np.log(found[i, j] / (1 - found[i, j])) == pytest.approx(change, abs=1e-3)


@pytest.mark.parametrize("make", [tiny_study, other_study])
@pytest.mark.parametrize("name", ["uniform", "locality", "known", "sum"])
def test_posterior_matches_enumeration(make, name):
    exact = Enumeration(make())
    prior, log_weights = cases(exact)[name]
    episodes, grid, rates = cut(exact.study, 1)
    space = GraphSpace(exact.study, prior)
    walker = Walker(space, [term.coef for term in space.terms])
    walker.seed(np.random.default_rng(1))
    times = VaryingRates(walker, grid, lambda given: given[grid.rows])
    values = np.empty((6000, *space.shape), np.int16)
    for value in values:
        times.sample(rates, Schedule(10, 12, 0.5, 2))
        value[:] = space.value(walker.ties)
    log_likelihood = plain_pointwise(exact.study, exact.A, episodes, rates).sum(axis=1)
    chances = normalised(log_weights + log_likelihood)
    assert_means(exact.indicators(values), chances @ exact.present)
