"""Edge probabilities against exact enumeration."""

import numpy as np
import pymc as pm
import pytest
from enumeration import Enumeration, normalised, tiny_study
from prior_cases import NAMES, cases
from sampled import sample, ties_drawn

import pymc_rds as rds
from pymc_rds._inference.graphs.space import GraphSpace
from pymc_rds._results import edges


@pytest.fixture(scope="module")
def exact():
    return Enumeration(tiny_study())


def hidden(table, exact):
    found = table.set_index(["source", "target"])["probability"]
    return np.array([found.get(tuple(exact.study.ids[list(pair)]), 0) for pair in exact.pairs])


@pytest.mark.parametrize("name", NAMES)
def test_conditionals_are_exact(exact, name, monkeypatch):
    monkeypatch.setattr(edges, "_BLOCK_PAIRS", 24)  # Three blocks of rows.
    prior, log_weights = cases(exact)[name]
    chances = normalised(log_weights + exact.log_likelihood(0.6))
    chance_of = dict(zip(map(frozenset, exact.ties), chances, strict=True))
    space = GraphSpace(exact.study, prior)
    coefs = [[term.coef for term in space.terms]]
    for k in np.random.default_rng(0).choice(len(chances), 10, p=chances):
        ties = frozenset(exact.ties[k])
        blocks = edges.conditionals(space, [np.reshape(exact.ties[k], (-1, 2))], coefs, [0.6])
        found = np.concatenate([block for _, block in blocks])
        for pair in exact.pairs:
            tied, untied = chance_of.get(ties | {pair}, 0), chance_of[ties - {pair}]
            assert found[pair] == pytest.approx(tied / (tied + untied))


@pytest.mark.slow
def test_table_from_a_result(exact):
    parts = [cases(exact)[name] for name in ("known", "match", "sparse", "closure", "entry")]
    with rds.build_model(
        exact.study,
        sum(prior for prior, _ in parts),
        pm.Gamma.dist(2, 1),
        hazard=rds.hazards.Constant(),
    ):
        idata = sample(4000)
    table = rds.edge_probabilities(idata)
    assert list(table) == ["source", "target", "probability", "recruitment"]
    assert table.attrs == {"floor": 0, "draws": 4000, "method": "conditional"}
    assert table["probability"].is_monotonic_decreasing
    recruited = table[table["recruitment"]]
    assert set(zip(recruited["source"], recruited["target"], strict=True)) == set(
        exact.study.recruitment_graph().edges
    )
    log_weights = sum(weights for _, weights in parts) + exact.marginal_log_likelihood(2, 1)
    expected = normalised(log_weights) @ exact.present
    # Five errors of a frequency in 1,000 independent draws, which conditionals improve on.
    slack = 5 * np.sqrt(expected * (1 - expected).clip(0) / 1000) + 1e-9
    assert (abs(hidden(table, exact) - expected) <= slack).all()
    assert len(rds.edge_probabilities(idata, floor=0.2)) == (table["probability"] >= 0.2).sum()


def test_a_potential_falls_back_on_frequencies(exact):
    with rds.build_model(exact.study, rds.priors.Uniform(), hazard=rds.hazards.Constant()) as model:
        pm.Potential("sparse", -0.8 * rds.edge_sum(model["G"]))
        idata = sample(100, tune=50)
    table = rds.edge_probabilities(idata)
    assert table.attrs["method"] == "frequency"
    np.testing.assert_allclose(hidden(table, exact), ties_drawn(idata, exact).mean(axis=0))
