"""The compiled moves, under every prior term, against exact enumeration."""

import numpy as np
import pytest
from enumeration import Enumeration, assert_means, normalised, other_study, tiny_study
from prior_cases import NAMES, cases

from pymc_rds._inference.graphs.space import GraphSpace
from pymc_rds._inference.graphs.walker import Walker
from pymc_rds._inference.kernels.moves import CROSSES_ACCEPTED


@pytest.fixture(scope="module", params=[tiny_study, other_study])
def exact(request):
    return Enumeration(request.param())


def walker_for(study, prior):
    space = GraphSpace(study, prior)
    walker = Walker(space, [term.coef for term in space.terms])
    walker.seed(np.random.default_rng(1))
    return walker


def visit(walker, move, draws=8000):
    values = np.empty((draws, *walker.space.shape), np.int16)
    for value in values:
        move()
        value[:] = walker.space.value(walker.ties)
    return values


@pytest.mark.parametrize("name", NAMES)
def test_log_weight_is_the_plain_formula(exact, name):
    prior, expected = cases(exact)[name]
    walker = walker_for(exact.study, prior)
    some = np.random.default_rng(0).permutation(len(expected))[:300]
    found = np.array([walker.log_weight(np.reshape(exact.ties[k], (-1, 2))) for k in some])
    allowed = np.isfinite(expected[some])
    np.testing.assert_array_equal(np.isfinite(found), allowed)
    assert np.ptp(found[allowed] - expected[some][allowed]) < 1e-9


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_posterior_matches_enumeration(exact, name):
    prior, log_weights = cases(exact)[name]
    walker = walker_for(exact.study, prior)
    # A poor reference, so that the block correction has work to do.
    slopes = np.where(exact.study.is_seed, 0, 1 / 12)
    values = visit(walker, lambda: walker.sample(0.4, slopes, 8, 12, 0.5))
    chances = normalised(log_weights + exact.log_likelihood(0.4))
    present = exact.indicators(values)
    assert_means(present, chances @ exact.present)
    assert_means(present.sum(axis=1), chances @ exact.X)


@pytest.mark.parametrize("name", ["uniform", "degree aware", "dense", "known"])
def test_blocks_that_are_mostly_shuffles_match_enumeration(exact, name):
    prior, log_weights = cases(exact)[name]
    walker = walker_for(exact.study, prior)
    slopes = np.where(exact.study.is_seed, 0, 1 / 12)
    values = visit(walker, lambda: walker.sample(1.0, slopes, 40, 2, 0.7, crosses=7))
    assert walker.counts[CROSSES_ACCEPTED] > len(values)
    chances = normalised(log_weights + exact.log_likelihood(1.0))
    assert_means(exact.indicators(values), chances @ exact.present)


@pytest.mark.parametrize("name", ["uniform", "locality", "sum"])
def test_swaps_alone_keep_the_prior_among_graphs_of_one_size(exact, name):
    prior, log_weights = cases(exact)[name]
    walker = walker_for(exact.study, prior)
    walker.load(np.array(exact.ties[np.argmax(exact.X == 3)]))
    values = visit(walker, lambda: walker.wander(100, 0.0))
    chances = normalised(np.where(exact.X == 3, log_weights, -np.inf))
    assert_means(exact.indicators(values), chances @ exact.present)


@pytest.mark.parametrize("name", ["uniform", "locality", "sum"])
def test_toggles_and_flips_alone_keep_the_prior(exact, name):
    prior, log_weights = cases(exact)[name]
    walker = walker_for(exact.study, prior)
    values = visit(walker, lambda: walker.wander(100, 1.0))
    assert_means(exact.indicators(values), normalised(log_weights) @ exact.present)
