"""The figures show the numbers that they claim to, at any size, and nothing private."""

import io
import itertools
import re
import tracemalloc

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_results import built, misfit
from matplotlib.figure import Figure
from matplotlib.text import Text

import pymc_rds as rds
from pymc_rds._plots import layouts, matrices

OF_A_STUDY = ["trees", "interviews", "recruitment", "degrees", "coupons", "adjacency", "network"]


@pytest.fixture(scope="module")
def simulation():
    population = nx.relabel_nodes(nx.gnm_random_graph(90, 400, seed=1), "secret{}".format)
    for k, person in enumerate(population):
        population.nodes[person].update(hiv=["negative", "positive", None][k % 3], age=20.0 + k)
    seeds = {"secret0": 0, "secret1": 0, "secret2": 0.05}
    return rds.simulate(population, n=41, seeds=seeds, random_seed=1)


@pytest.fixture(scope="module")
def study(simulation):
    return simulation.study


@pytest.fixture(scope="module")
def idata(study):
    options = {"chains": 2, "cores": 1, "progressbar": False, "compute_convergence_checks": False}
    return rds.fit(
        study, draws=50, tune=50, random_seed=1, hazard=rds.hazards.Constant(), **options
    )


@pytest.fixture(scope="module")
def mode(study):
    return rds.find_map(study, rate_prior="flat", random_seed=1, restarts=2, progressbar=False)


def axes(count=1, inches=5):
    return Figure(figsize=(count * inches, inches)).subplots(1, count)


def render(ax):
    ax.figure.savefig(io.BytesIO(), format="raw")
    return " ".join(text.get_text() for text in ax.figure.findobj(Text))


def image(ax, layer=0):
    return ax.images[layer].get_array().filled(0)


def blocks(matrix, ax):
    """The sum of a full matrix in each cell of the figure."""
    side = round((ax.images[0].get_extent()[1] - 0.5) / len(image(ax)))
    starts = np.arange(0, len(matrix), side)
    return np.add.reduceat(np.add.reduceat(np.asarray(matrix, float), starts), starts, axis=1)


def dense(study, graph):
    return nx.to_numpy_array(graph.to_undirected(), nodelist=study.ids, weight=None)


def chain(n, degrees=5):
    return rds.Study(range(n), np.arange(n) - 1, np.broadcast_to(degrees, n), np.arange(n), 2)


@pytest.mark.parametrize("kind", [*OF_A_STUDY, "annealing", "residuals", "posterior"])
def test_draws_on_given_axes_without_pyplot_ids_or_traits(kind, idata, mode):
    plot, source = getattr(rds, f"plot_{kind}"), mode if kind == "annealing" else idata
    given_axes, before = axes({"annealing": 3, "residuals": 2}.get(kind, 1)), plt.get_fignums()
    assert list(np.ravel(plot(source, ax=given_axes))) == list(np.ravel(given_axes))
    assert plt.get_fignums() == before
    text = render(np.ravel(given_axes)[0])
    assert not any(word in text for word in ("secret", "hiv", "positive"))

    figure = np.ravel(plot(source))[0].figure
    assert plt.get_fignums() == [*before, figure.number]
    plt.close(figure)


@pytest.mark.parametrize("kind", OF_A_STUDY)
def test_a_study_of_one_person_can_be_drawn(kind):
    ax = getattr(rds, f"plot_{kind}")(rds.Study("A", [-1], [0], [7], 0), ax=axes())
    assert ax.get_title()
    assert not re.search(r"\b(nan|inf)\b", render(ax))
    assert ax.has_data()
    assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()


@pytest.mark.parametrize("kind", OF_A_STUDY)
def test_a_deep_chain_needs_no_recursion_and_no_full_matrix(kind):
    deep, ax = chain(20_000, np.r_[10**9, 999, np.full(19_998, 5)]), axes()
    plot = getattr(rds, f"plot_{kind}")
    tracemalloc.start()
    try:
        plot(deep, ax=ax)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < deep.n**2 / 8  # Less than a bit for each pair.
    assert np.ptp(ax.get_xlim()) > 0.1


@given(st.lists(st.integers(0, 99), min_size=1, max_size=30))
def test_any_forest_is_laid_out_without_overlap_or_crossing(choices):
    recruiters = np.array([choice % (k + 1) - 1 for k, choice in enumerate(choices)])
    x, wave = layouts.by_wave(recruiters).T
    assert (wave == np.where(recruiters < 0, 0, wave[recruiters] + 1)).all()
    assert ((x > 0) & (x < 1)).all()
    for a, b in itertools.permutations(range(len(x)), 2):
        if wave[a] == wave[b]:
            assert x[a] != x[b]
            assert not (wave[a] and x[a] < x[b] and x[recruiters[a]] > x[recruiters[b]])
    assert len(np.unique(layouts.in_rings(recruiters).round(9), axis=0)) == len(x)


def test_trees_put_each_person_in_their_wave(study):
    edges, recruits, seeds = rds.plot_trees(study, ax=axes()).collections
    assert recruits.get_offsets()[:, 1].tolist() == study.waves[~study.is_seed].tolist()
    assert seeds.get_offsets()[:, 1].tolist() == [0] * study.is_seed.sum()
    assert len(edges.get_segments()) == (~study.is_seed).sum()


def test_ids_and_traits_are_shown_when_asked(study, mode):
    ax = rds.plot_trees(study, trait="hiv", labels=True, ax=axes())
    assert [text.get_text() for text in ax.texts] == study.ids.tolist()
    key = {line.get_label(): line.get_color() for line in ax.get_legend().get_lines()}
    values = study.traits["hiv"][~study.is_seed]
    expected = [key["hiv missing" if pd.isna(v) else f"hiv: {v}"] for v in values]
    assert np.allclose(ax.collections[1].get_facecolors(), plt.cm.colors.to_rgba_array(expected))
    assert "age" in render(rds.plot_network(mode, study=study, trait="age", ax=axes()))


def test_dollar_signs_are_not_read_as_mathematics():
    traits = pd.DataFrame({"pay": ["$1_^ to $5", "none"]})
    odd = rds.Study(["$_$", "B"], [-1, 0], [1, 1], [0, 1], traits=traits)
    assert "1_^ to" in render(rds.plot_trees(odd, trait="pay", labels=True, ax=axes()))


def test_interviews_are_counted_by_day_with_the_seeds_apart():
    days = rds.Study(
        "ABCDE", [-1, 0, -1, 0, 2], [3] * 5, [0.2, 0.7, 2.1, 2.5, 3.9], time_unit="day"
    )
    ax = rds.plot_interviews(days, ax=axes())
    everyone, seeds = (patch.get_data() for patch in ax.patches)
    assert everyone.edges.tolist() == [0, 1, 2, 3, 4]
    assert (everyone.values.tolist(), seeds.values.tolist()) == ([2, 0, 2, 1], [1, 0, 1, 0])
    assert ax.lines[0].get_xydata().tolist() == [[0.5, 1], [2.5, 1]]


@pytest.mark.parametrize("unit", ["day", "second"])
@pytest.mark.parametrize(("start", "span"), [(0, 1e-6), (-5, 30), (0, 2000), (1.7e9, 3e7)])
def test_interviews_fit_any_scale_of_time(unit, start, span):
    times = start + np.linspace(0, span, 9)
    spread = rds.Study(range(9), np.arange(9) - 1, [2] * 9, times, time_unit=unit)
    counts, edges, _ = rds.plot_interviews(spread, ax=axes()).patches[0].get_data()
    assert counts.sum() == 9
    assert 20 <= len(counts) <= 501
    assert edges[0] <= times[0] and times[-1] <= edges[-1]


def test_cumulative_recruitment_counts_everyone(study):
    line, seeds = rds.plot_recruitment(study, ax=axes()).lines
    assert line.get_xydata()[1:].tolist() == [[t, k + 1] for k, t in enumerate(study.times)]
    assert seeds.get_xdata().tolist() == study.times[study.is_seed].tolist()


def test_huge_degrees_share_a_bar_that_the_key_explains():
    ax = rds.plot_degrees(chain(6, [2, 2, 4, 4, 999, 10**9]), ax=axes())
    assert [bar.get_height() for bar in ax.patches] == [0, 0, 2, 0, 2, 2]
    assert "2 people, degree 999 to 1,000,000,000" in render(ax)

    ax = rds.plot_degrees(chain(6, 10**9), ax=axes())
    assert sum(bar.get_height() for bar in ax.patches) == 6
    assert len(ax.patches) < 70
    assert "in bins of" in ax.get_xlabel()


@pytest.mark.parametrize("inches", [5, 0.2])
def test_coupon_cells_are_means_of_the_coupon_matrix(study, inches):
    ax = rds.plot_coupons(study, ax=axes(inches=inches))
    assert (len(image(ax)) == study.n) == (inches == 5)
    sizes = blocks(np.ones((study.n, study.n)), ax)
    assert np.allclose(image(ax), blocks(study.coupon_matrix(), ax) / sizes)


@pytest.mark.parametrize("inches", [5, 0.2])
def test_adjacency_sets_recruitments_apart_from_ties(simulation, study, mode, inches):
    recruited = dense(study, study.recruitment_graph())
    shuffled = nx.MultiDiGraph([(b, a) for a, b in reversed(list(simulation.graph.edges))] * 2)
    for source, options, graph in [
        (mode, {}, mode.graph),
        (simulation, {}, simulation.graph),
        (shuffled, {"study": study}, simulation.graph),
    ]:
        ax = rds.plot_adjacency(source, ax=axes(inches=inches), **options)
        assert (image(ax, 0) == blocks(dense(study, graph) - recruited, ax)).all()
        assert (image(ax, 1) == blocks(recruited, ax)).all()


def open_pairs(study, ax):
    return blocks(1 - np.eye(study.n) - dense(study, study.recruitment_graph()), ax)


@pytest.mark.parametrize("inches", [5, 0.2])
def test_probability_cells_are_means_of_the_table(study, idata, inches):
    table = rds.edge_probabilities(idata)
    matrix = pd.DataFrame(0.0, study.ids, study.ids)
    for a, b, probability, _ in table[~table["recruitment"]].itertuples(index=False):
        matrix.loc[a, b] = matrix.loc[b, a] = probability
    ax = rds.plot_adjacency(idata, ax=axes(inches=inches))
    assert np.allclose(image(ax) * open_pairs(study, ax), blocks(matrix, ax))

    halved = table.assign(probability=table["probability"] / 2)
    assert np.allclose(image(rds.plot_adjacency(idata, halved, ax=axes(1, inches))), image(ax) / 2)


def test_a_floor_is_stated_even_if_it_leaves_nothing(idata):
    table = rds.edge_probabilities(idata, floor=1)
    assert "pairs under 1 count as 0" in render(rds.plot_adjacency(idata, table, ax=axes()))


def test_large_studies_count_ties_in_the_draws(study, idata, monkeypatch):
    monkeypatch.setattr(matrices, "_MOST_FOR_PAIRS", 10)
    ax = rds.plot_adjacency(idata, ax=axes(inches=0.2))
    mean = np.mean([dense(study, graph) for graph in rds.graph_draws(idata, 100)], axis=0)
    hidden = mean - dense(study, study.recruitment_graph())
    assert np.allclose(image(ax) * open_pairs(study, ax), blocks(hidden, ax))


def test_network_joins_the_right_people_and_says_what_it_is(study, idata, mode):
    sizes = idata["posterior"]["G_n_hidden"].to_numpy().ravel()
    typical = rds.graph_draws(idata, 100)[abs(sizes - np.median(sizes)).argmin()]
    for source, graph, title in [
        (mode, mode.graph, "Posterior mode"),
        (idata, typical, "One posterior draw"),
    ]:
        ax = rds.plot_network(source, labels=True, ax=axes())
        who = {tuple(np.round(text.xy, 9)): text.get_text() for text in ax.texts}
        for lines, recruited in zip(ax.collections[:2], (False, True), strict=True):
            ends = [line[[0, -1]].round(9) for line in lines.get_segments()]
            assert {frozenset(who[tuple(end)] for end in pair) for pair in ends} == {
                frozenset(pair) for *pair, r in graph.edges(data="recruitment") if r == recruited
            }
        assert ax.get_title().startswith(title)


def test_a_dense_network_shows_a_sample_of_its_ties_and_says_so():
    simulation = rds.simulate(nx.complete_graph(60), n=60, seeds=1, random_seed=1)
    ax = rds.plot_network(simulation, ax=axes())
    assert len(ax.collections[0].get_segments()) == 500
    assert "500 of 1,711 hidden ties" in render(ax)


def test_the_colour_bar_is_labelled_up_to_its_top(idata):
    table = rds.edge_probabilities(idata)
    for highest, top in [(0.99, 1), (0.3, 0.3), (0.04, 0.1)]:
        ax = rds.plot_adjacency(idata, table.assign(probability=highest), ax=axes())
        bar = ax.images[0].colorbar
        assert bar.vmax == pytest.approx(top)
        assert np.isclose(bar.get_ticks(), top).any()


@pytest.mark.parametrize("kind", ["adjacency", "network", "posterior", "residuals"])
def test_a_failed_fit_is_marked_on_its_figures(kind, idata):
    for source, is_marked in [(misfit(), True), (idata, False)]:
        ax = getattr(rds, f"plot_{kind}")(source, ax=axes(2 if kind == "residuals" else 1))
        assert ("does not fit" in render(np.ravel(ax)[0])) == is_marked


def test_the_posterior_is_drawn_behind_its_prior_with_the_summarys_interval(idata):
    for variable, row in rds.summary(idata).iterrows():
        ax = rds.plot_posterior(idata, variable, ax=axes())
        posterior, prior = ax.patches
        assert prior.get_zorder() > posterior.get_zorder()
        assert posterior.get_data().values.sum() == pytest.approx(1, abs=0.03)
        assert list(ax.lines[0].get_xdata()) == [row["low"], row["high"]]
    with pytest.raises(ValueError, match="G_n_hidden"):
        rds.plot_posterior(idata, "ties")


def test_a_posterior_of_one_value_can_be_drawn():
    ax = rds.plot_posterior(built(chain(5, 2), [[]] * 4), ax=axes())
    assert "Posterior: 0 (0 to 0)" in render(ax)


def test_annealing_shows_every_run_and_marks_the_mode(mode):
    found = (mode.graph.number_of_edges(), mode.rate, mode.log_posterior)
    for ax, value in zip(rds.plot_annealing(mode, ax=axes(3)), found, strict=True):
        *runs, end = ax.lines
        assert len(runs) == 3
        assert end.get_ydata()[0] == runs[-1].get_ydata()[-1] == value


def test_residuals_are_those_of_check_fit(idata):
    check = rds.check_fit(idata)
    for source in (idata, check):
        waits, pace = rds.plot_residuals(source, ax=axes(2))
        assert (waits.lines[1].get_ydata() == np.sort(check.residuals)).all()
        sizes = np.diff(pace.patches[0].get_data().edges)
        assert np.isclose((sizes / pace.lines[1].get_ydata()).sum(), check.residuals.sum())


def test_residual_bands_hold_95_percent_of_exponential_waits(idata):
    waits, pace = rds.plot_residuals(idata, ax=axes(2))
    x, outline = waits.lines[1].get_xdata(), waits.collections[0].get_paths()[0].vertices
    low, high = np.transpose([np.sort(outline[outline[:, 0] == at, 1])[[0, -1]] for at in x])
    draws = np.random.default_rng(1).exponential(size=(20_000, len(x)))
    error = 5 * np.sqrt(0.95 * 0.05 / len(draws))
    ordered = np.sort(draws)
    assert np.allclose(((low < ordered) & (ordered < high)).mean(axis=0), 0.95, atol=error)

    high, bounds, low = pace.patches[0].get_data()
    paces = np.diff(bounds) / np.add.reduceat(draws, bounds[:-1].astype(int), axis=1)
    assert np.allclose(((low < paces) & (paces < high)).mean(axis=0), 0.95, atol=error)


def test_mistakes_name_the_remedy_and_leave_no_figure(simulation, study, idata, mode):
    other, before = chain(9), plt.get_fignums()
    named = rds.Study(
        range(9), [-1] * 9, [1] * 9, [0] * 9, traits=pd.DataFrame({"x": [*"abcdefghi"]})
    )
    foreign = pd.DataFrame({"source": ["a"], "target": ["b"], "probability": [0.5]})
    for call, error, words in [
        (lambda: rds.plot_trees(study.traits), TypeError, "read_study"),
        (lambda: rds.plot_trees(study, trait="sex"), ValueError, r"\['hiv', 'age'\]"),
        (lambda: rds.plot_trees(named, trait="x"), ValueError, "9 categories"),
        (lambda: rds.plot_trees(idata, name="H"), ValueError, "name="),
        (lambda: rds.plot_network(simulation.graph), TypeError, "study="),
        (lambda: rds.plot_network(mode, trait="hiv"), TypeError, "study="),
        (lambda: rds.plot_network(simulation.graph, study=other), ValueError, "same study"),
        (lambda: rds.plot_network("survey.csv"), TypeError, "find_map"),
        (lambda: rds.plot_adjacency(simulation.graph, study), TypeError, "study="),
        (lambda: rds.plot_adjacency(idata, np.eye(3)), TypeError, "edge_probabilities"),
        (lambda: rds.plot_adjacency(idata, foreign), ValueError, "same study"),
        (lambda: rds.plot_annealing(idata), TypeError, "az.plot_trace"),
        (lambda: rds.plot_annealing(mode, ax=axes()), TypeError, "3 matplotlib Axes"),
        (lambda: rds.plot_degrees(study, ax=Figure()), TypeError, "one matplotlib Axes"),
        (lambda: rds.plot_residuals(study), TypeError, "result of fit"),
    ]:
        with pytest.raises(error, match=words):
            call()
    assert plt.get_fignums() == before
