import subprocess
import sys

import arviz as az
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from enumeration import Enumeration, assert_means, normalised, tiny_study
from made_results import DEGREE_AWARE, built, saved, two_sites, uncompiled

import pymc_rds as rds
from pymc_rds._fitted.fitted import Fitted, group
from pymc_rds._terms.base import StoredTerm


def test_every_draw_has_the_edges_and_exposure_that_the_sampler_recorded():
    idata = saved()
    study = Fitted(idata).study

    def exposure(graph):
        return rds.susceptible_edges(study, graph)[1:] @ np.diff(study.times)

    edges = rds.graph_statistic(idata, nx.number_of_edges)
    np.testing.assert_array_equal(edges, idata["posterior"]["G_n_edges"])
    np.testing.assert_allclose(
        rds.graph_statistic(idata, exposure), idata["posterior"]["G_exposure"]
    )
    assert list(az.summary(edges).index) == ["number_of_edges"]
    for diagnostic in (az.rhat, az.ess):
        found = diagnostic(edges)
        found = found[edges.name] if hasattr(found, "data_vars") else found
        assert float(found) == pytest.approx(float(diagnostic(edges.to_numpy())))


def test_thinned_draws_keep_their_labels_and_span_the_chains():
    idata = saved()
    recorded = idata["posterior"]["G_n_edges"]
    edges = rds.graph_statistic(idata, nx.number_of_edges, draws=7)
    assert edges["draw"].to_numpy().tolist() == [5, 15, 25, 35]
    np.testing.assert_array_equal(edges, recorded.sel(draw=edges["draw"]))
    graphs = rds.graph_draws(idata, 8)
    assert [g.number_of_edges() for g in graphs] == edges.to_numpy().ravel().tolist()
    assert len(rds.graph_draws(idata, 7)) == 7
    assert dict(graphs[0].nodes(data=True)) == Fitted(idata).study.traits.to_dict("index")


def test_a_statistic_may_be_an_array_and_a_function_may_change_its_graph():
    idata = saved()
    degrees = rds.graph_statistic(idata, lambda g: [d for _, d in g.degree], draws=4)
    assert (degrees.name, degrees.shape) == ("statistic", (2, 2, 40))
    functions = {"wipe": lambda g: g.clear() or 0, "n": len, "diameter": nx.diameter}
    whole = [nx.relabel_nodes(nx.path_graph(2), str)]
    pair = rds.Study("01", [-1, -1], [1, 1], [0, 1])
    table = rds.graph_summary(built(pair, whole), functions, prior_draws=0)
    assert table["posterior"].tolist() == [0, 2, 1]
    np.testing.assert_array_equal(table["recruitment"], [0, 2, np.nan])


def test_prior_graphs_follow_the_exact_prior_over_an_unknown_coefficient():
    study = tiny_study()
    exact = Enumeration(study)
    idata = built(study, [[]], terms=DEGREE_AWARE, prior_coefs=[[0.2], [1.5], [0.7]])
    # 1.5 is outside the saturation's range, where the model has no weight.
    weights = (normalised(exact.degree_aware(0.2)) + normalised(exact.degree_aware(0.7))) / 2
    drawn = rds.graph_statistic(
        idata, lambda g: [d for _, d in g.degree], group="prior", draws=4000
    )
    # The two saturations take turns, so only pairs of draws are alike.
    assert_means(
        drawn[0].to_numpy().reshape(2000, 2, -1).mean(axis=1), weights @ exact.A.sum(axis=1)
    )
    table = rds.person_ties(idata, prior_draws=4000)
    np.testing.assert_allclose(table["ties", "prior"], drawn.mean(("chain", "draw")))


def test_prior_graphs_come_from_the_prior_group_if_there_is_one():
    import pymc as pm

    model, idata = two_sites()
    drawn = pm.sample_prior_predictive(30, model=model, random_seed=1, **uncompiled())
    idata["prior"] = drawn["prior"]
    edges = rds.graph_statistic(idata, nx.number_of_edges, group="prior", name="A")
    np.testing.assert_array_equal(edges, idata["prior"]["A_n_edges"])


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"prior_coefs": None}, "proper prior"),
        ({"terms": [StoredTerm("Custom", "", None)]}, "sample_prior_predictive"),
    ],
)
def test_a_prior_that_cannot_be_drawn_names_the_remedy(options, remedy):
    idata = built(tiny_study(), [[]], **options)
    with pytest.raises(ValueError, match=remedy):
        rds.graph_draws(idata, 1, group="prior")
    with pytest.warns(UserWarning, match=remedy):
        table = rds.person_ties(idata)["ties"]
    assert table["prior"].isna().all()
    assert table["posterior"].equals(table["recruitment"].astype(float))


def test_prior_graphs_say_that_they_leave_out_a_potential():
    idata = built(tiny_study(), [[]])
    stats = group(idata, "sample_stats")
    idata["sample_stats"] = stats.assign(G_other_terms=~stats["G_other_terms"])
    with pytest.warns(UserWarning, match="potential"):
        rds.graph_draws(idata, 1, group="prior")


def test_person_ties_equal_the_degrees_of_the_draws():
    idata = saved()
    degrees = np.array([[d for _, d in g.degree] for g in rds.graph_draws(idata, 80)])
    table, study = rds.person_ties(idata, prob=0.5), Fitted(idata).study
    assert list(table.index) == list(study.ids)
    for block, values in {"ties": degrees, "pendant": study.degrees - degrees}.items():
        np.testing.assert_allclose(table[block, "posterior"], values.mean(axis=0))
        bounds = table[block][["posterior_low", "posterior_high"]].T
        np.testing.assert_array_equal(bounds, np.sort(values, axis=0)[[20, 59]])
    np.testing.assert_array_equal(table["pendant", "recruitment"], study.free_ends)


@pytest.mark.parametrize("shares", [False, True])
def test_the_mixing_table_equals_networkx(shares):
    idata = saved()

    def cell(a, b):
        def statistic(graph):
            ends = nx.attribute_mixing_dict(graph, "sex")[a]
            return ends.get(b, 0) / (sum(ends.values()) if shares else 1 + (a == b))

        return statistic

    table = rds.mixing_table(idata, "sex", shares=shares, prior_draws=20)
    assert len(table) == 3 + shares
    plain = rds.graph_summary(idata, [cell(*pair) for pair in table.index], prior_draws=20)
    pd.testing.assert_frame_equal(table, plain.set_axis(table.index))


def test_the_mixing_table_takes_binned_values_in_their_own_order():
    idata = saved()
    ages = pd.cut(Fitted(idata).study.traits["age"], [0, 30, 99], labels=["young", "old"])
    table = rds.mixing_table(idata, ages, prior_draws=0)
    assert table.index.tolist() == [("young", "young"), ("young", "old"), ("old", "old")]
    assert table["posterior"].sum() == pytest.approx(float(idata["posterior"]["G_n_edges"].mean()))


def test_the_mixing_table_leaves_out_people_with_no_value_and_says_so():
    idata = saved()
    sex = Fitted(idata).study.traits["sex"].astype(object)
    blank, named = sex.copy(), sex.copy()
    blank.iloc[:3], named.iloc[:3] = None, "unknown"
    table, whole = (rds.mixing_table(idata, each, prior_draws=0) for each in (blank, named))
    assert len(table) == 3
    pd.testing.assert_series_equal(table["posterior"], whole["posterior"].loc[table.index])
    assert table["caution"].str.contains("(3 of 40)", regex=False).all()


def test_a_measure_that_is_nan_has_a_caution():
    table = rds.graph_summary(saved(), lambda graph: np.nan, draws=10, prior_draws=0)
    assert "gave NaN" in table["caution"].iloc[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda i: rds.graph_draws(i, 81), "has 80 draws"),
        (lambda i: rds.graph_draws(i, 0), "n must be a whole number"),
        (lambda i: rds.graph_statistic(i, len, draws=2.5), "draws must be a whole number"),
        (lambda i: rds.graph_statistic(i, len, group="priors"), "'posterior' or 'prior'"),
        (lambda i: rds.graph_statistic(i, nx.clustering, draws=2), "returned a dict"),
        (lambda i: rds.graph_summary(i, lambda g: [1, 2]), "one number"),
        (lambda i: rds.person_ties(i, prob=90), "between 0 and 1"),
        (lambda i: rds.mixing_table(i, np.arange(40)), "pd.cut"),
        (lambda i: rds.mixing_table(i, "hiv"), "no trait 'hiv'"),
        (lambda i: rds.person_ties(two_sites()[1]), "Choose one with name="),
    ],
)
def test_bad_requests_are_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call(saved())


@pytest.mark.slow
def test_results_do_not_import_pymc():
    code = (
        "import sys; from pymc_rds import check_fit, graph_draws, load, person_ties, "
        "posterior_predictive; assert 'pymc' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_functions_are_told_apart_in_the_table_and_in_an_error():
    table = rds.graph_summary(saved(), [lambda g: 1, lambda g: 2], draws=4, prior_draws=0)
    assert table["posterior"].to_dict() == {"statistic_0": 1, "statistic_1": 2}
    with pytest.raises(KeyError, match="The function 'second' failed"):
        rds.graph_summary(saved(), {"first": len, "second": lambda g: g["nobody"]}, draws=4)
