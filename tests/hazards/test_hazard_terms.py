"""Each hazard term against its plain formula, and against what `simulate` does with it."""

from types import SimpleNamespace

import networkx as nx
import numpy as np
import pymc as pm
import pytest
from enumeration import tiny_study
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pymc_rds as rds
from pymc_rds import hazards
from pymc_rds._checks.recruitment import check_history
from pymc_rds._checks.residuals import history_of
from pymc_rds._inference.graphs.varying import VaryingLikelihood
from pymc_rds._study.likelihood import ties_of
from pymc_rds.hazards._design import TermDesign

TRUTH = (
    hazards.Degree(-0.5)
    + hazards.Delay([0.02, 0.06], [1, -0.7], queue=[])
    + hazards.Calendar([0.1], [-0.6], trend=0)
    + hazards.Together([0.002], 3, degree_power=-1, trend=0)
    + hazards.Trait("group", [0.5, -0.5])
    + hazards.Expiry(0.12)
)


@pytest.fixture(scope="module")
def population():
    graph = nx.barabasi_albert_graph(1200, 5, seed=0)
    nx.set_node_attributes(graph, {node: "abc"[node % 3] for node in graph}, "group")
    return graph


def true_rates(study, design, population):
    """The rate in the middle of each episode, from the formula in the manual."""
    grid, logs = design.grid, np.log([degree for _, degree in population.degree])
    clock, person = study.times[0] + np.cumsum(grid.waits), grid.people
    time = (clock[grid.first] + clock[grid.last]) / 2
    delay, degree = time - study.times[person], study.degrees[person] / np.exp(logs.mean())
    latest = [
        study.times[(study.recruiters == i) & (study.times < t)].max(initial=-9)
        for i, t in zip(person, time, strict=True)
    ]
    group = study.traits["group"].map({"a": 0, "b": 0.5, "c": -0.5}).to_numpy(float)[person]
    own = degree**-0.5 * np.exp((delay > 0.02) - 0.7 * (delay > 0.06) - 0.6 * (time > 0.1) + group)
    extra = np.exp(3) / degree * (time - latest < 0.002)
    return own * (delay < 0.12), extra * (delay < 0.12)


def test_rates_are_the_plain_formula_centred_on_the_recruitments(population):
    study = rds.simulate(population, 150, 20, random_seed=0, hazard=TRUTH).study
    design = TermDesign(study, TRUTH)
    own, extra = true_rates(study, design, population)
    at, recruiters = design.grid.sources[~study.is_seed], study.recruiters[~study.is_seed]
    own /= stats.gmean(own[at])
    degrees = study.degrees[design.grid.people] / stats.gmean(study.degrees[recruiters])
    expected = 0.7 * np.array([own, (extra > 0) * np.exp(3) / degrees])
    vector = np.array([0.7, -0.5, 1, -0.7, -0.6, 3, -1, 0, 0.5, -0.5])
    np.testing.assert_allclose(design.rates(vector), expected)
    assert (expected == 0).any()


def test_an_unknown_ratio_is_that_of_the_main_period(population):
    study = rds.simulate(population, 150, 20, random_seed=0, hazard=TRUTH).study
    design = TermDesign(study, hazards.Trait("group"))
    delays = (study.times - study.times[study.recruiters])[~study.is_seed]
    first, last = design.pieces[0].effect.arguments["period"]["cuts"]
    later = delays[delays >= delays.mean() / 20]
    np.testing.assert_allclose(
        [np.mean(later < first), np.mean(later < last)], [0.2, 0.7], atol=0.01
    )

    grid, x = design.grid, (study.traits["group"] == "b").to_numpy(float)
    clock = study.times[0] + np.cumsum(grid.waits)
    delay = (clock[grid.first] + clock[grid.last]) / 2 - study.times[grid.people]
    logs = 0.5 * x[grid.people] - 0.3 * (x - x.mean())[grid.people] * ~(
        (first < delay) & (delay < last)
    )
    logs += 0.8 * np.sqrt(20 * (len(delays) - len(later))) / len(delays) * x[grid.people] / x.std()
    logs -= logs[grid.sources[~study.is_seed]].mean()
    np.testing.assert_allclose(design.rates(np.array([1, 0.5, 0, -0.3, 0, 0.8, 0])), np.exp(logs))
    assert TermDesign(study, hazards.Trait("group", outside=0)).size == 3


@pytest.mark.parametrize("coarse", [False, True])
def test_simulated_studies_pass_the_checks_at_their_true_rates(population, coarse):
    p_values, totals = [], np.zeros(2)
    for seed in range(35):
        study, graph = rds.simulate(population, 132, 20, random_seed=seed, hazard=TRUTH)
        design = TermDesign(study, TRUTH)
        rates = sum(true_rates(study, design, population))
        if coarse:  # Windows so narrow that spacing the entries afresh must do no harm.
            start = study.times // 1e-4 * 1e-4
            windows = np.column_stack([np.minimum(start, study.times), start + 1e-4])
            study = rds.Study(
                study.ids, study.recruiters, study.degrees, study.times, time_windows=windows
            )
        # `simulate` recruits along the true edges, so the rates are given unpooled.
        given = SimpleNamespace(is_pooled=False, grid=design.grid, rates=np.asarray)
        history = history_of(
            study, [ties_of(study, graph)], [rates], given, np.random.default_rng(seed)
        )
        p_values.append([finding.p_value for finding in check_history(history, history)])
        totals += len(history.residuals()), history.residuals().sum()
    assert abs(totals[1] - totals[0]) < 4 * totals[0] ** 0.5
    for column in np.transpose(p_values)[:4]:
        assert stats.kstest(column, "uniform").pvalue > 1e-4


def test_simulated_willingness_spreads_the_first_waits():
    stars = nx.disjoint_union_all([nx.path_graph(2)] * 1500)
    study = rds.simulate(
        stars, 3000, range(0, 3000, 2), random_seed=0, hazard=hazards.Willingness(1.5)
    ).study
    logs = np.log(study.times[~study.is_seed])
    squares = (logs - logs.mean()) ** 2
    assert abs(squares.mean() - (np.pi**2 / 6 + 1.5**2)) < 4 * stats.sem(squares)


def test_predicted_waits_follow_the_changing_hazard():
    study = rds.Study("ab", [-1, 0], [2, 1], [0, 2])
    design = TermDesign(study, hazards.Calendar([0.5]))
    likelihood, rng = VaryingLikelihood(study, design.grid, 0), np.random.default_rng(0)
    waits = [likelihood.predict(np.array([1.0, 0.2]), rng)[1] for _ in range(2700)]
    assert (
        stats.kstest(waits, lambda t: 1 - np.exp(-2 * np.minimum(t, 0.4 + 0.2 * t))).pvalue > 1e-4
    )


@settings(max_examples=15)
@given(seed=st.integers(0, 99), unit=st.sampled_from([1 / 86400, 7, 1e5]), days=st.booleans())
def test_defaults_work_in_any_unit_of_time_and_have_the_right_gradient(
    population, seed, unit, days
):
    study = rds.simulate(population, 110, 8, random_seed=seed).study
    times = study.times / study.times[-1] * 40.5
    windows = np.floor(times)[:, None] + [0, 1] if days else np.column_stack([times, times])
    one, other = (
        TermDesign(
            rds.Study(
                study.ids, study.recruiters, study.degrees, times * k, time_windows=windows * k
            ),
            hazards.flexible(),
        )
        for k in (1, unit)
    )
    rng = np.random.default_rng(seed)
    vector = np.append(0.3, rng.normal(0, 0.3, one.size - 1))
    np.testing.assert_allclose(one.rates(vector), other.rates(vector))
    weights, step = rng.normal(size=(2, len(one.grid.rows))), rng.normal(0, 1e-6, one.size)
    change = np.vdot(weights, one.rates(vector + step) - one.rates(vector - step))
    assert 2 * one.pull_back(vector, weights) @ step == pytest.approx(change, rel=1e-5)


def test_a_coupon_is_good_through_its_last_day():
    windows = [(0, 1), (3, 4), (9, 10)]
    study = rds.Study("abc", [-1, 0, -1], [3, 1, 1], [0.1, 3.9, 9.5], time_windows=windows)
    design = TermDesign(study, hazards.Expiry(3))
    rates = design.rates(np.ones(1))
    assert (rates[design.grid.sources[1]], rates[design.grid.people == 0][-1]) == (1, 0)
    with pytest.raises(rds.StudyError, match="'b' came with one up to 3 after"):
        TermDesign(study, hazards.Expiry(2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hazards.Trait("income"), "no trait 'income'"),
        (lambda: hazards.Trait([1.5, np.nan, *range(6)]), "missing for 1 of 8"),
        (lambda: hazards.Trait(np.ones(8)), "same for everyone"),
        (lambda: hazards.Trait("sex", kind="numeric"), "not numeric"),
        (lambda: hazards.Trait("sex", reference="x"), "no category 'x'"),
        (lambda: hazards.Delay([1, 2], [0.1, 0.2, 0.3]), "needs 2 coefficients"),
        (lambda: hazards.Delay([1], pm.Normal.dist(shape=3)), "needs 1 coefficients"),
        (lambda: hazards.Delay(steps=[0.1]), "needs cuts"),
        (lambda: hazards.Willingness(-1), "above 0"),
        (lambda: hazards.Expiry(-1), "above 0"),
        (lambda: hazards.flexible() + hazards.Willingness(), "Willingness twice"),
        (lambda: hazards.flexible() + hazards.Together(), "Together twice"),
    ],
)
def test_bad_terms_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        rds.build_model(tiny_study(), hazard=make())


def test_what_takes_no_such_hazard_says_so(population):
    with pytest.raises(TypeError, match="flexible"):
        rds.build_model(tiny_study(), hazard="flexible")
    with pytest.raises(TypeError):
        hazards.Degree() + rds.priors.Uniform()
    with pytest.raises(ValueError, match="does not support rates that vary"):
        rds.find_map(tiny_study(), hazard=hazards.Degree(0))
    with pytest.raises(ValueError, match="must be a number"):
        rds.simulate(population, 20, 2, hazard=hazards.flexible())


def test_a_hazard_prints_as_its_code():
    hazard = TRUTH + hazards.Willingness(pm.HalfNormal.dist(2)) + hazards.Trait("x", reference=1)
    copy = eval(repr(hazard), {**vars(hazards), "pm": pm})
    for term, other in zip(hazard.terms, copy.terms, strict=True):
        assert (type(term), str(vars(term))) == (type(other), str(vars(other)))


@pytest.mark.parametrize(
    ("term", "sizes"),
    [
        (hazards.Delay([0.1]), [1, 6]),
        (hazards.Delay([0.1], [0.5]), [1, 6]),
        (hazards.Delay([0.1], queue=[]), [1, 0]),
        (hazards.Calendar([0.1], [0.5]), [1, 1]),
        (hazards.Calendar([0.1], trend=0), [1]),
    ],
    ids=repr,
)
def test_a_keyword_changes_only_its_own_part(term, sizes):
    study = rds.simulate(nx.gnm_random_graph(200, 900, seed=1), 100, 5, random_seed=1).study
    effects = term._effect(study)
    assert [effect.basis.shape[1] for effect in effects] == sizes
    rebuilt = term._stored(effects[0].arguments).rebuilt()
    assert [effect.basis.shape[1] for effect in rebuilt._effect(study)] == sizes
