"""The paper's three measures and recall, against their definitions on adjacency matrices."""

import math
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_rds as rds

edge_lists = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), max_size=30)


def graph(edges, nodes=range(6), kind=nx.Graph):
    result = nx.empty_graph(nodes, kind)
    result.add_edges_from(edges)
    return result


@settings(derandomize=True, deadline=None, database=None)
@given(edge_lists, edge_lists, st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiGraph]))
def test_scores_are_the_papers_formulas(found, true, kind):
    upper = np.triu_indices(6, 1)
    A_hat, A = (nx.to_numpy_array(graph(edges))[upper] > 0 for edges in (found, true))
    shares = [A_hat == A, A[A_hat], ~A[~A_hat], A_hat[A]]
    expected = [hits.mean() if hits.size else math.nan for hits in shares]
    result = rds.score(graph(found, kind=kind), graph(true, nodes=range(5, -1, -1)))
    np.testing.assert_allclose(result, expected)


def test_each_measure_has_its_proper_name():
    result = rds.score(graph([(0, 1), (1, 2), (4, 5)]), graph([(0, 1), (2, 1), (2, 3), (3, 4)]))
    assert result.accuracy == 12 / 15
    assert result.precision == 2 / 3
    assert result.negative_predictive_value == 10 / 12
    assert result.recall == 2 / 4


def test_the_recruitment_graph_is_a_baseline_of_full_precision():
    study, truth = rds.simulate(nx.gnp_random_graph(80, 0.2, seed=0), 40, 3, random_seed=0)
    result = rds.score(study.recruitment_graph(), truth)
    assert result.precision == 1
    assert result.recall == 37 / truth.number_of_edges()


def test_memory_is_not_quadratic():
    estimate, truth = nx.path_graph(8000), nx.cycle_graph(8000)
    tracemalloc.start()
    result = rds.score(estimate, truth)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.recall == 7999 / 8000
    assert peak < 8000**2 / 4


def test_graphs_on_different_people_are_refused():
    with pytest.raises(ValueError, match=r"same nodes.*'0'.*text"):
        rds.score(nx.path_graph("01"), nx.path_graph(2))


def test_a_simulation_in_place_of_its_graph_is_refused():
    simulation = rds.simulate(nx.complete_graph(5), 3, 1, random_seed=0)
    with pytest.raises(TypeError, match=r"truth must be a networkx graph.*\.graph"):
        rds.score(simulation.graph, simulation)
