"""Annealing, against exact enumeration."""

import tracemalloc
from functools import cache

import networkx as nx
import numpy as np
import pymc as pm
import pytest
from enumeration import (
    REFERENCE,
    Enumeration,
    assert_means,
    normalised,
    other_study,
    tiny_study,
)
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from prior_cases import NAMES, cases
from scipy import stats
from seeds import Fixed

import pymc_rds as rds
from pymc_rds import priors
from pymc_rds._inference.annealing.cooling import in_logs, tempered
from pymc_rds._inference.graphs.space import GraphSpace
from pymc_rds._inference.graphs.walker import Walker

GAMMA = pm.Gamma.dist(alpha=2, beta=1)
SHORT = np.geomspace(1, 1e-3, 20)


@cache
def enumerated(make_study):
    return Enumeration(make_study())


def anneal(study, prior=None, rate_prior=GAMMA, random_seed=0, **options):
    return rds.find_map(study, prior, rate_prior, random_seed, progressbar=False, **options)


def index_of(exact, graph):
    A = nx.to_numpy_array(graph, list(exact.study.ids), weight=None)
    (index,) = np.flatnonzero((A == exact.A).all(axis=(1, 2)))
    return index


def assert_is_the_mode(best, exact, log_weights):
    """Under GAMMA. Of the graphs at the maximum, it must be one with the fewest edges."""
    rates = (1 + exact.m) / (1 + exact.exposure)
    allowed = np.isfinite(log_weights)
    log_weights = log_weights - log_weights[allowed][exact.X[allowed].argmin()]
    heights = exact.log_likelihood(rates) + stats.gamma(2).logpdf(rates) + log_weights
    found = index_of(exact, best.graph)
    assert heights[found] == pytest.approx(heights.max(), abs=1e-9)
    assert best.log_posterior == pytest.approx(heights.max(), abs=1e-9)
    assert best.rate == pytest.approx(rates[found])
    assert exact.X[found] == exact.X[heights > heights.max() - 1e-9].min()


def simulated(size, n, seeds, random_seed=0):
    population = nx.fast_gnp_random_graph(size, 8 / size, seed=0)
    return rds.simulate(population, n, seeds, random_seed=random_seed)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_reaches_the_reference_mode(seed):
    exact, reference = enumerated(tiny_study), REFERENCE["map_under_uniform"]
    best = anneal(exact.study, random_seed=seed)
    assert best.rate == pytest.approx(reference["rate"], abs=1e-6)
    assert exact.exposure[index_of(exact, best.graph)] == pytest.approx(reference["exposure"])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("make_study", [tiny_study, other_study])
def test_reaches_the_enumerated_mode_under_every_term(make_study, name):
    exact = enumerated(make_study)
    prior, log_weights = cases(exact)[name]
    assert_is_the_mode(anneal(exact.study, priors.Uniform() + prior), exact, log_weights)


@settings(derandomize=True, deadline=None, database=None, max_examples=20)
@given(st.integers(0, 10_000), st.integers(3, 6), st.integers(1, 3), st.floats(-1, 1))
@pytest.mark.slow
def test_reaches_the_enumerated_mode_of_random_studies(seed, n, coupons, coef):
    population = nx.random_regular_graph(4, 12, seed=seed)
    try:
        study = rds.simulate(population, n, 1, coupons, random_seed=seed).study
    except rds.StudyError:
        assume(False)
    exact, coef = Enumeration(study), round(coef, 2)
    assert_is_the_mode(anneal(study, priors.Edges(coef)), exact, coef * exact.X)


@pytest.mark.parametrize("temperature", [0.6, 3])
def test_tempered_moves_sample_the_tempered_prior(temperature):
    exact = enumerated(other_study)
    prior, log_weights = cases(exact)["sum"]
    walker = Walker(GraphSpace(exact.study, prior), [term.coef for term in prior.terms])
    walker.seed(np.random.default_rng(1))
    walker.weights = tempered(in_logs(walker.weights), temperature)
    values = []
    for _ in range(4000):
        walker.wander(200, 0.5)
        values.append(walker.space.value(walker.ties))
    assert_means(exact.indicators(values), normalised(log_weights / temperature) @ exact.present)


@pytest.mark.parametrize("name", ["uniform", "sum"])
def test_cooling_climbs_the_posterior_before_any_polish(name):
    """With the paper's printed sign, or an overflow at low temperature, it would not."""
    study, _ = simulated(600, 150, 4, Fixed(0))
    prior = {"uniform": None, "sum": priors.DegreeAware(0.9) + priors.Locality(0.5)}[name]
    heights = anneal(study, prior).history["log_posterior"].to_numpy()
    assert heights[:5].max() < heights[-1] - 5
    assert heights[-2] > heights[-1] - 0.5


def test_flat_rate_prior_gives_the_maximum_likelihood_estimate():
    exact = enumerated(tiny_study)
    best = anneal(exact.study, rate_prior="flat")
    heights = exact.log_likelihood(exact.m / exact.exposure)
    assert best.log_posterior == pytest.approx(heights.max())
    assert best.rate == pytest.approx(exact.m / exact.exposure[heights.argmax()])
    assert best.log_posterior == pytest.approx(
        rds.log_likelihood(exact.study, best.graph, best.rate)
    )


PEAKS = np.array([[0.05, 0.1, 0.15, 1.45, 1.5, 1.55], [0, 10, 0, 0, 10, 0]])
RATE_PRIORS = {
    "Gamma by mean": (pm.Gamma.dist(mu=1, sigma=0.1), stats.gamma(100, scale=0.01).logpdf),
    "Gamma with no peak": (pm.Gamma.dist(0.1, 0.1), stats.gamma(0.1, scale=10).logpdf),
    "LogNormal": (pm.LogNormal.dist(0, 0.5), stats.lognorm(0.5).logpdf),
    "Normal": (pm.Normal.dist(0.2, 0.25), stats.norm(0.2, 0.25).logpdf),
    "HalfFlat": (pm.HalfFlat.dist(), np.zeros_like),
    "narrow Uniform": (pm.Uniform.dist(1.25, 1.2501), stats.uniform(1.25, 0.0001).logpdf),
    "Truncated": (
        pm.Truncated.dist(pm.Gamma.dist(2, 1), upper=0.25),
        lambda r: np.where(
            r <= 0.25, stats.gamma(2).logpdf(r) - stats.gamma(2).logcdf(0.25), -np.inf
        ),
    ),
    "two peaks": (
        pm.Interpolated.dist(*PEAKS),
        lambda r: np.log(np.interp(r, *PEAKS) + 1e-300),
    ),
}


@pytest.mark.parametrize("name", RATE_PRIORS)
def test_any_rate_prior_reaches_the_mode_of_its_untransformed_density(name):
    exact, (rate_prior, logpdf) = enumerated(tiny_study), RATE_PRIORS[name]
    rates = np.arange(1, 8000) / 4000
    heights = exact.log_likelihood(rates[:, None]).max(axis=1) + logpdf(rates)
    best = anneal(exact.study, rate_prior=rate_prior, restarts=5 if name == "two peaks" else 0)
    assert best.rate == pytest.approx(rates[heights.argmax()], abs=1 / 4000)
    assert best.log_posterior == pytest.approx(heights.max(), abs=1e-4)


def test_the_default_rate_prior_follows_the_unit_of_time():
    study = tiny_study()
    slow = rds.Study(study.ids, study.recruiters, study.degrees, study.times * 1e6, study.coupons)
    best = anneal(study, rate_prior=rds.empirical_rate_prior(study))
    assert anneal(slow, rate_prior=None).rate * 1e6 == pytest.approx(best.rate)


@pytest.mark.parametrize("moves", [1, 500])
def test_every_tie_gains_and_no_other_would(moves):
    """Without coupons, the last entrants can be tied to many others at no cost or gain."""
    population = nx.gnp_random_graph(60, 0.12, seed=1)
    study = rds.simulate(population, 30, 2, [3] * 20 + [0] * 10, random_seed=1).study
    best = anneal(study, schedule=[1.0], moves=moves)
    height, gains = rds.log_likelihood(study, best.graph, best.rate), {True: [], False: []}
    for pair in nx.non_edges(study.recruitment_graph().to_undirected()):
        other = nx.symmetric_difference(
            best.graph, nx.compose(nx.empty_graph(study.ids), nx.Graph([pair]))
        )
        gains[best.graph.has_edge(*pair)].append(
            rds.log_likelihood(study, other, best.rate) - height
        )
    assert max(gains[True]) < -1e-10
    assert max(gains[False]) == pytest.approx(0, abs=1e-8)


def test_a_study_of_the_papers_size_beats_its_true_graph():
    study, truth = simulated(3000, 500, 10)
    best, density = anneal(study, rate_prior=pm.Gamma.dist(100, 100)), stats.gamma(100, scale=0.01)

    def height(graph, rate):
        return rds.log_likelihood(study, graph, rate) + density.logpdf(rate)

    assert best.log_posterior == pytest.approx(height(best.graph, best.rate), abs=1e-6)
    assert best.log_posterior > max(height(truth, rate) for rate in np.linspace(0.8, 1.2, 21))


def test_memory_is_not_quadratic():
    n = 8130
    study = rds.Study(range(n), np.arange(n) - 1, np.full(n, 3), np.arange(n), coupons=1)
    anneal(tiny_study(), schedule=[1])  # Compiles.
    tracemalloc.start()
    best = anneal(study, schedule=SHORT)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rds.is_compatible(study, best.graph)
    assert peak < n**2 / 4


def test_a_study_with_no_free_ends_keeps_its_recruitment_graph():
    best = anneal(rds.Study("ABC", [-1, 0, 1], [1, 2, 1], [0, 1, 3]), rate_prior="flat")
    assert list(best.graph.edges(data="recruitment")) == [("A", "B", True), ("B", "C", True)]
    assert best.rate == pytest.approx(2 / 3)


def test_history_follows_the_schedule_and_the_best_restart_wins():
    study, _ = simulated(600, 150, 4, Fixed(0))  # In some studies every restart ends alike.
    best = anneal(study, schedule=[1, 0.5, 0.1], moves=50, restarts=3)
    history = best.history
    assert list(history) == ["step", "restart", "temperature", "n_edges", "rate", "log_posterior"]
    assert history["step"].tolist() == [0, 1, 2, 3] * 4
    assert history["restart"].tolist() == np.repeat(range(4), 4).tolist()
    assert history["temperature"].tolist() == [1, 0.5, 0.1, 0] * 4
    assert history.query("temperature == 0")["log_posterior"].nunique() > 1
    top = history.loc[history["log_posterior"].idxmax()]
    assert top["n_edges"] == best.graph.number_of_edges()
    assert (top["rate"], top["log_posterior"]) == (best.rate, best.log_posterior)


def test_a_seed_repeats_the_run():
    study, _ = simulated(300, 80, 3)
    first, again, other = (anneal(study, random_seed=seed, schedule=SHORT) for seed in (1, 1, 2))
    assert list(first.graph.edges) == list(again.graph.edges)
    assert first.history.equals(again.history)
    assert not first.history.equals(other.history)


def test_progress_bar_can_be_turned_off(capsys):
    rds.find_map(tiny_study(), schedule=SHORT)
    assert "100%" in capsys.readouterr().err
    rds.find_map(tiny_study(), schedule=SHORT, progressbar=False)
    assert capsys.readouterr() == ("", "")


def test_unknown_coefficients_are_refused():
    with pytest.raises(ValueError, match=r"none for DegreeAware\(.*\) \+ Locality\(\).*fit"):
        anneal(tiny_study(), priors.default())
    with pm.Model(), pytest.raises(ValueError, match=r"none for Edges\(density\)"):
        anneal(tiny_study(), priors.DegreeAware(0.5) + priors.Edges(pm.Normal("density")))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        *(({"schedule": s}, ValueError, "schedule must") for s in ([], 1, [1, 0], [np.nan], ["a"])),
        ({"moves": 0}, ValueError, "moves must"),
        ({"moves": 2.5}, ValueError, "moves must"),
        ({"restarts": -1}, ValueError, "restarts must"),
        ({"prior": "uniform"}, TypeError, "prior must"),
        ({"rate_prior": "none"}, ValueError, "'flat' for maximum likelihood"),
        ({"rate_prior": 1.0}, TypeError, "rate_prior must"),
        ({"rate_prior": pm.Gamma.dist(1, 0)}, ValueError, "positive alpha and beta"),
        ({"rate_prior": pm.Uniform.dist(-2, -1)}, ValueError, "no weight"),
        ({"rate_prior": pm.Gamma.dist(1, pm.HalfNormal.dist())}, ValueError, "must be numbers"),
        ({"rate_prior": pm.LogNormal.dist(pm.Normal.dist())}, ValueError, "must be numbers"),
    ],
)
def test_bad_arguments_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        anneal(tiny_study(), **options)


@pytest.mark.parametrize("rate_prior", ["flat", pm.HalfFlat.dist()], ids=["flat", "HalfFlat"])
def test_an_unbounded_likelihood_is_refused(rate_prior):
    # With B tied to C, nobody is left to recruit before the last seed enters.
    study = rds.Study("ABCD", [-1, 0, 0, -1], degrees=[2, 2, 2, 1], times=[0, 0, 0, 1])
    with pytest.raises(rds.StudyError, match="rate has no mode"):
        anneal(study, rate_prior=rate_prior)


def test_a_study_without_recruits_is_refused():
    with pytest.raises(rds.StudyError, match="no recruitment"):
        anneal(rds.Study("AB", [-1, -1], [1, 1], [0, 1]))
