"""The sums that take linear time, against the matrices that they avoid."""

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import pymc_rds as rds
from pymc_rds._estimates import autocorrelation
from pymc_rds._estimates.exhaustion import _within
from pymc_rds._estimates.forest import Forest


@st.composite
def forests(draw):
    n = draw(st.integers(4, 14))
    recruiters = [draw(st.integers(-1, person - 1)) for person in range(n)]
    study = rds.Study(range(n), recruiters, [20] * n, None, coupons=20)
    tree = nx.to_scipy_sparse_array(study.recruitment_graph()).toarray()
    steps = sparse.csgraph.shortest_path(tree, directed=False)
    return study, steps, np.random.default_rng(draw(st.integers(0, 99)))


@given(forests())
def test_sums_over_pairs(case):
    study, steps, rng = case
    forest, weights = Forest(study), rng.random(study.n)
    np.testing.assert_allclose(forest.around(weights, 0.7), 0.7**steps @ weights)
    expected = [weights @ decay**steps @ weights for decay in autocorrelation.DECAYS]
    np.testing.assert_allclose(forest.pair_sum(weights, autocorrelation.DECAYS), expected)
    assert np.isfinite(steps[np.arange(study.n), forest.seed_of]).all()
    assert study.is_seed[forest.seed_of].all()


@given(forests())
def test_near_pairs(case):
    study, steps, _ = case
    first, second = np.indices(steps.shape).reshape(2, -1)
    assert (_within(study.recruiters, first, second, 3) == (steps <= 3).ravel()).all()


@given(forests())
def test_restricted_likelihood_with_missing_answers(case):
    study, steps, rng = case
    known = (rng.random(study.n) < 0.7) | (np.arange(study.n) >= study.n - 3)
    values = rng.normal(5, 2, (study.n, 1))
    y, one, expected = values[known, 0], np.ones(known.sum()), []
    for share, decay in zip(autocorrelation.SHARE, autocorrelation.DECAY, strict=True):
        matrix = share * decay ** steps[np.ix_(known, known)] + (1 - share) * np.diag(one)
        inverse = np.linalg.inv(matrix)
        total = one @ inverse @ one
        residual = y @ inverse @ y - (one @ inverse @ y) ** 2 / total
        logs = np.linalg.slogdet(matrix)[1], np.log(total), (len(y) - 1) * np.log(residual)
        expected.append(-sum(logs) / 2)
    found = autocorrelation.log_likelihood(Forest(study), values, known)[0]
    np.testing.assert_allclose(found, expected, atol=1e-7)
