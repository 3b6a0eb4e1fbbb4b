"""The linear-memory likelihood and change statistics, against the paper's matrices."""

import networkx as nx
import numpy as np
import pytest
from enumeration import (
    REFERENCE,
    adjacency,
    as_graph,
    coupon_matrix,
    matrix_log_likelihood,
    matrix_s,
    tiny_study,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from varying import gain_of, studies_with_ties

import pymc_rds as rds
from pymc_rds._inference.graphs.space import GraphSpace
from pymc_rds._inference.graphs.walker import Walker
from pymc_rds._inference.kernels.linear import new_linear
from pymc_rds._inference.kernels.toggles import fill_linear
from pymc_rds._results.edges import conditionals


@pytest.mark.parametrize("case", REFERENCE["likelihood"])
def test_reference_values(case):
    study = tiny_study()
    graph = nx.Graph(study.recruitment_graph())
    graph.add_edges_from(case["non_recruitment_edges"])
    assert rds.susceptible_edges(study, graph).tolist() == case["s"]
    expected = case["log_likelihood_at_rate_0.8"]
    assert rds.log_likelihood(study, graph, 0.8) == pytest.approx(expected, abs=1e-6)


@given(studies_with_ties())
def test_likelihood_is_the_matrix_formula(case):
    study, ties = case
    A = adjacency(study, ties)
    np.testing.assert_array_equal(study.coupon_matrix(), coupon_matrix(study))
    s = rds.susceptible_edges(study, as_graph(study, A))
    np.testing.assert_array_equal(s, matrix_s(study, A))
    expected = matrix_log_likelihood(study, A, 0.7)
    assert rds.log_likelihood(study, as_graph(study, A), 0.7) == pytest.approx(expected)

    walker = Walker(GraphSpace(study, rds.priors.Uniform()), [0])
    walker.load(np.reshape(ties, (-1, 2)))
    exposure, log_s = walker.measure()
    compiled = (~study.is_seed).sum() * np.log(0.7) + log_s - 0.7 * exposure
    assert compiled == pytest.approx(expected)


@given(studies_with_ties())
def test_every_change_statistic_is_the_matrix_formula(case):
    study, ties = case
    space = GraphSpace(study, rds.priors.Uniform())
    [(_, conditional)] = conditionals(space, [np.reshape(ties, (-1, 2))], [[0]], [0.7])
    slopes, line = np.linspace(0.1, 0.3, study.n), new_linear(study.n)
    fill_linear(space.timing, slopes, 0.7, line)
    for j in range(study.n):
        for i in range(j):
            without = adjacency(study, set(ties) - {(i, j)})
            with_tie = adjacency(study, [*ties, (i, j)])
            if study.recruiters[j] == i or (with_tie.sum(axis=1) > study.degrees).any():
                assert conditional[i, j] == 0
                continue
            before, after = (matrix_log_likelihood(study, A, 0.7) for A in (without, with_tie))
            assert conditional[i, j] == pytest.approx(expit(after - before))
            change = matrix_s(study, with_tie) - matrix_s(study, without)
            linear = gain_of(line, space.new_graph(), i, j)
            assert linear == pytest.approx(change @ (slopes - 0.7 * space.timing.waits))


@given(studies_with_ties(), st.integers(0, 100))
def test_moves_keep_the_graph_compatible(case, seed):
    study, _ = case
    prior = rds.priors.Locality(0.7) + rds.priors.SharedPartners(0.3)
    walker = Walker(GraphSpace(study, prior), [0.7, 0.3])
    walker.seed(np.random.default_rng(seed))
    walker.wander(300, 0.5)
    A = adjacency(study, walker.ties)
    assert A.sum() == 2 * (walker.n_ties + (~study.is_seed).sum())
    assert rds.is_compatible(study, as_graph(study, A))


@pytest.mark.parametrize(
    ("add", "remove", "reason"),
    [(["AA"], [], "loop"), ([], ["AB"], "lacks"), (["BG", "DG"], [], "more edges than")],
)
def test_incompatible_graphs(add, remove, reason):
    study = tiny_study()
    graph = nx.Graph(study.recruitment_graph())
    graph.add_edges_from(add)
    graph.remove_edges_from(remove)
    assert not rds.is_compatible(study, graph)
    assert rds.log_likelihood(study, graph, 1) == -np.inf
    with pytest.raises(ValueError, match=reason):
        rds.susceptible_edges(study, graph)


def test_graph_on_other_nodes_is_an_error():
    with pytest.raises(ValueError, match=r"study\.ids"):
        rds.log_likelihood(tiny_study(), nx.path_graph(8), 1)
