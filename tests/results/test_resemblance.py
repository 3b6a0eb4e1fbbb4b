"""A prior's silence about a trait must not pass for a finding."""

from dataclasses import replace
from functools import cache

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from made_results import DEGREE_AWARE, built
from seeds import Fixed

import pymc_rds as rds
from pymc_rds._checks.resemblance import Mixing
from pymc_rds._fitted.fitted import Fitted
from pymc_rds._results.reliance import of_statistic
from pymc_rds._study.likelihood import ties_of
from pymc_rds._terms.base import StoredTerm
from pymc_rds._terms.coefficients import Meaning

ALIKE, UNLIKE = [[9, 1], [1, 9]], [[1, 9], [9, 1]]


@cache
def simulated(blocks):
    rates = np.array({"alike": ALIKE, "unlike": UNLIKE}[blocks]) / 200
    people = nx.Graph(nx.stochastic_block_model([200, 200], rates, seed=1).edges)
    nx.set_node_attributes(people, {k: "ab"[k // 200] for k in people}, "group")
    nx.set_node_attributes(people, {k: k + 0.5 for k in people}, "age")
    nx.set_node_attributes(people, {k: k % 2 for k in people}, "coin")
    return rds.simulate(people, 150, 6, random_seed=Fixed(1))


def result(blocks="alike", kept=0.0, share=1.0, **record):
    """Each draw has a share of the true ties, and others of which a share mix as those do."""
    study, truth = simulated(blocks)
    true, rng = ties_of(study, truth), np.random.default_rng(0)
    group, fixed = study.traits["group"].to_numpy(), int(kept * len(true))

    def draw():
        other = np.arange(study.n)
        for label in "ab":
            other[group == label] = rng.permutation(other[group == label])
        ties = other[true[fixed:]]
        mixed = rng.random(len(ties)) < share
        ties[mixed] = rng.permutation(study.n)[ties[mixed]]
        ties = np.unique(np.sort(np.vstack([true[:fixed], ties])), axis=0)
        return ties[study.recruiters[ties[:, 1]] != ties[:, 0]]

    idata = built(study, [draw() for _ in range(8)], terms=DEGREE_AWARE, prior_coefs=[[0.5]] * 2)
    fitted = Fitted(idata)
    fitted.record = replace(fitted.record, **record)
    return fitted


def shortfall(fitted, trait="group"):
    return Mixing(fitted).shortfall(fitted.study.traits[trait])


@pytest.mark.parametrize("blocks", ["alike", "unlike"])
def test_the_mixing_table_stops_and_shows_the_term(blocks):
    idata, word = result(blocks).idata, blocks.removeprefix("a")
    with pytest.raises(ValueError, match=rf"plainly {word} .*priors.Homophily\('group'\)"):
        rds.mixing_table(idata, "group", prior_draws=0)
    assert set(rds.mixing_table(idata, "coin", prior_draws=0)["basis"]) == {"assumption"}
    ax = rds.plot_network(idata, trait="group")
    assert "lack the recruitments' mixing" in ax.get_title()
    plt.close(ax.figure)


def test_ties_that_mix_as_the_recruitments_do_pass_whatever_the_prior():
    assert shortfall(result(share=0)) is None
    assert shortfall(result(share=0.6)).is_silence  # As under a fixed coefficient that is too weak


def test_answers_excuse_only_the_ties_that_they_pin_down():
    codes = [StoredTerm("ContactCodes", "", None)]
    assert shortfall(result(kept=0.9, evidence=codes)) is None
    assert not shortfall(result(kept=0.6, evidence=codes)).is_silence
    assert shortfall(result(kept=0.2, evidence=codes)).is_silence


@pytest.mark.parametrize(
    ("column", "source", "is_silence"),
    [("group", "b", False), ("group", None, True), ("coin", "b", True)],
)
def test_a_learned_term_on_the_trait_leaves_a_caution(column, source, is_silence):
    term = StoredTerm("Homophily", "", {}, (column,), meanings=(Meaning("b", ""),))
    fitted = result(terms=[term], sources=[source], recruiters="who", learned=[0])
    assert shortfall(fitted).is_silence == is_silence


@pytest.mark.parametrize("shares", [[0.5, 0.5], [0.95, 0.05], [0.6, 0.2, 0.1, 0.05, 0.03, 0.02]])
def test_a_trait_that_is_unrelated_seldom_stops(shares):
    mixing, rng = Mixing(result()), np.random.default_rng(0)
    traits = rng.choice(len(shares), (150, 150), p=shares)
    # At the level of 1%, more than 7 in 150 has a chance of 0.0001.
    assert sum(mixing.shortfall(pd.Series(each)) is not None for each in traits) <= 7


def test_each_statistic_says_what_it_rests_on():
    idata = result().idata
    group = rds.study_of(idata).traits["group"].to_dict()
    functions = {
        "edges": nx.number_of_edges,
        "clustering": nx.transitivity,
        "group": lambda g: nx.attribute_assortativity_coefficient(g, "group"),
        "age": lambda g: np.mean([abs(g.nodes[a]["age"] - g.nodes[b]["age"]) for a, b in g.edges]),
        "own": lambda g: sum(group[a] == group[b] for a, b in g.edges),
    }
    with pytest.MonkeyPatch.context() as patch:  # The hand-made ties ignore the degrees.
        patch.setattr(Fitted, "regime", Fitted(idata).regime._replace(reported_degrees=True))
        table = rds.graph_summary(idata, functions, prior_draws=10)
    assert table.loc["edges", "caution"] == ""
    assert table.loc["clustering", "basis"] != "data" and "pairs" in table["caution"]["clustering"]
    assert set(table["basis"][["group", "age", "own"]]) == {"assumption"}
    for trait in ("group", "age"):
        assert f"Homophily({trait!r})" in table.loc[trait, "caution"]


@pytest.mark.parametrize(
    ("kept", "kind", "is_short"),
    [(0.7, "Hubs", True), (0.7, "SharedPartners", False), (1, "Hubs", False)],
)
def test_ties_that_nobody_named_need_a_term_on_triangles(kept, kind, is_short):
    mixing = Mixing(result(kept=kept))
    mixing.fitted.record = replace(mixing.fitted.record, terms=[StoredTerm(kind, "", {})])
    mixing.certain = kept
    basis, caution = of_statistic(mixing, "data", nx.transitivity)
    assert (basis == "data and prior") == ("SharedPartners" in caution) == is_short
    for of_degrees in (nx.density, lambda graph: max(dict(graph.degree).values())):
        assert of_statistic(mixing, "data", of_degrees) == ("data", "")
