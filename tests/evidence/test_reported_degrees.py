"""Degrees as reports, closeness and communities, against enumeration."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
from enumeration import assert_means, normalised
from prior_cases import triangle, two_stars
from reported_cases import (
    N_CODES,
    by_pair,
    codes_log_likelihood,
    counts_log_likelihood,
    degree_aware_rate,
    log_prior,
    population_rates,
    posterior_of,
    reported,
    triangles_of,
)
from sampled import assert_graphs, draws_of, sample
from scipy import stats
from scipy.special import expit, logit, logsumexp, ndtr, softmax

import pymc_rds as rds
from pymc_rds import priors
from pymc_rds._inference.graphs import all_pairs, sampled_pairs, summed
from pymc_rds._inference.graphs.evidence import JointEvidence
from pymc_rds._inference.graphs.space import GraphSpace
from pymc_rds._inference.graphs.walker import Walker
from pymc_rds._inference.sampling.unknowns import Unknowns

RATE = 0.4
CODES, COUNTS = rds.evidence.ContactCodes(n_codes=N_CODES), rds.evidence.Enrolled("count", 0.5)
PRIOR = priors.DegreeAware() + priors.Locality() + priors.ReportedDegrees()
# Two sets of coefficients: the prior's four, the codes' eight, and the counts' two.
HERE = [0.6, 0.5, 0.4, 0.7, 0.6, 0.4, 4, 1.5, 0.7, 0.8, -0.5, 0.3, 0.7, 0.1]
THERE = [0.9, 0.2, 0.6, 0.05, 0.4, 0.7, 0.6, 0.8, 1.3, -1, 1, 0.5, 0.4, 0.3]


@pytest.fixture(scope="module")
def exact():
    return reported()


@pytest.fixture(scope="module")
def sizes(exact):
    return CODES._effect(exact.study).sizes


def log_weights(exact, sizes, coefs):
    """Of each graph: the log prior, and the log chance of the codes and of the counts."""
    rates = degree_aware_rate(exact, coefs[0]) * by_pair(exact, exact.locality(coefs[1]))
    prior = log_prior(exact, rates, *coefs[2:4])
    codes = codes_log_likelihood(exact, sizes, coefs[4:12])
    return prior, codes, counts_log_likelihood(exact, *coefs[12:])


def walker_at(exact, coefs):
    walker = Walker(GraphSpace(exact.study, PRIOR), coefs[:4])
    walker.seed(np.random.default_rng(1))
    walker.add_evidence(answers := JointEvidence.of(exact.study, CODES + COUNTS), coefs[4:])
    return walker, answers


def ties_of(exact, k):
    return np.array(exact.ties[k], np.int16).reshape(-1, 2)


@pytest.mark.parametrize("coefs", [HERE, THERE])
def test_weights_and_their_changes_are_the_plain_formula(exact, sizes, coefs):
    (walker, answers), (prior, codes, counts) = (
        walker_at(exact, coefs),
        log_weights(exact, sizes, coefs),
    )
    total = prior + codes + counts
    for k in range(0, len(exact.ties), 7):
        assert answers.log_likelihood(ties_of(exact, k), coefs[4:]) == pytest.approx(
            (codes + counts)[k]
        )
        assert walker.log_weight(ties_of(exact, k)) == pytest.approx(total[k] - total[0], abs=1e-8)


def test_moves_go_beyond_the_degrees_and_keep_an_edge_for_each_recruit(exact, sizes):
    walker, _ = walker_at(exact, HERE)
    values = np.empty((6000, *walker.space.shape), np.int16)
    for value in values:
        walker.sample(RATE, np.where(exact.study.is_seed, 0, 1 / 3), 12, 12, 0.5)
        value[:] = walker.space.value(walker.ties)
    chances = normalised(sum(log_weights(exact, sizes, HERE)) + exact.log_likelihood(RATE))
    assert chances @ (exact.pendants < 0).any(axis=1) > 0.9 and chances @ exact.is_floored > 0.1
    assert_means(exact.indicators(values), chances @ exact.present)


@pytest.mark.parametrize("is_crowded", [False, True])
def test_the_sum_over_graphs_and_the_draw_that_it_carries(exact, sizes, is_crowded, monkeypatch):
    monkeypatch.setattr(all_pairs, "_BLOCK", 7)
    walker, answers = walker_at(exact, HERE)
    if is_crowded:  # The last person's pairs are then held too.
        walker.space.can_overflow[-1] = True
    graphs = summed.SummedGraphs(walker.space, answers, HERE)
    is_held = graphs.is_held(np.array(exact.pairs))
    assert is_held.sum() == (7 if is_crowded else 3)
    graphs.hold(ties_of(exact, k := 1234))
    agrees = (exact.present == exact.present[k])[:, is_held].all(axis=1)
    before, after = (
        np.where(agrees, sum(log_weights(exact, sizes, at)), -np.inf) for at in (HERE, THERE)
    )
    old, new = graphs.at(HERE), graphs.at(THERE)
    assert new.log_chance - old.log_chance == pytest.approx(logsumexp(after) - logsumexp(before))
    rng, ends = np.random.default_rng(0), []
    for start in rng.choice(len(before), 4000, p=normalised(before)):
        assert walker.place(ties_of(exact, start))
        assert graphs.carry(walker, old, graphs.at(THERE, walker.stream), rng)
        ends.append(walker.space.value(walker.ties))
    found = exact.indicators(np.array(ends))
    assert (found[:, is_held] == exact.present[k, is_held]).all()
    assert_means(found[:, ~is_held], (normalised(after) @ exact.present)[~is_held])


@pytest.mark.parametrize("coefs", [HERE, THERE])
@pytest.mark.parametrize("has_pairs", [False, True])
def test_the_gradient_of_the_sum(exact, coefs, has_pairs):
    """So small a study lists all its pairs, and the stand-in is then exact."""
    prior, own = PRIOR + priors.Assortativity(), [0.2]
    if has_pairs:
        prior += priors.Pairs(pytensor.tensor.tensor(shape=(6, 6)))
        own += [1, *np.random.default_rng(0).normal(0, 0.5, 36)]
    x = np.array([*coefs[:4], *own, *coefs[4:]])
    answers = JointEvidence.of(exact.study, CODES + COUNTS)
    graphs = summed.SummedGraphs(GraphSpace(exact.study, prior), answers, x)
    sample = sampled_pairs.SampledPairs(graphs, x, 1)
    sample.choose([x], np.random.default_rng(0))
    sample.hold(ties_of(exact, 1234))

    def tilted(x):
        return (found := graphs.at(x)).log_chance + 0.3 * np.log1p(found.degrees.sum() / 2)

    expected = np.array([(tilted(x + h) - tilted(x - h)) / 2e-6 for h in 1e-6 * np.eye(len(x))])
    is_free = np.arange(len(x)) != (5 if has_pairs else -1)  # Pairs has a fixed coefficient of 1.
    np.testing.assert_allclose(sample.at(x, 0.3).gradient[is_free], expected[is_free], 1e-4, 1e-4)
    assert sample.at(x, 0).log_chance == pytest.approx(graphs.at(x).log_chance)


def sampled(exact, prior, evidence, draws, rate=None):
    with pm.Model():
        graph = rds.LatentGraph("G", exact.study, prior)
        rds.RecruitmentTimes("waits", graph, rate or pm.Gamma("rate", 2, 3))
        rds.TieEvidence("answers", graph, evidence)
        return sample(draws, tune=100)


def assert_posterior(idata, exact, names, values, chances):
    assert_graphs(idata, exact, chances.sum(axis=0))
    if "rate" in idata["posterior"]:
        assert_means(draws_of(idata, "rate"), chances.sum(axis=0) @ exact.mean_rate(2, 3))
    weights = chances.sum(axis=1)
    for name, column in zip(names, values.T, strict=True):  # Ranks have no heavy tails.
        ranks = np.searchsorted(np.sort(column), [*draws_of(idata, f"G_{name}"), *column])
        drawn, own = ranks[: -len(column)], ranks[-len(column) :]
        error = np.sqrt(weights**2 @ (own - weights @ own) ** 2)  # That of importance sampling.
        assert az.ess(drawn[None]) > 200
        assert abs(drawn.mean() - weights @ own) < 4 * np.hypot(error, az.mcse(drawn[None]))


def coefs_of_codes(recall, outside, closeness, recruits, apart, accidents, room, noise):
    """They have their prior if the arguments are standard normal."""
    log = 1.5 * closeness
    logs = log, 0.13 * log + recruits * np.hypot(0.27, 0.25 * log)
    noise = 0.25 * np.exp(0.7 * noise)
    return *ndtr([recall, outside]), *np.exp(logs), apart, accidents, room, noise


@pytest.mark.slow
def test_an_unknown_weight_of_triangles_with_codes(exact, sizes, monkeypatch):
    monkeypatch.setattr(Unknowns, "jump", lambda *args: False)  # They would hide other faults.
    closures = 0.3 * stats.norm.ppf((np.arange(200) + 0.5) / 200)
    logs = log_prior(exact, degree_aware_rate(exact, 0.6), 0.25, 0.1)
    logs = logs + np.outer(closures, triangles_of(exact))
    logs -= logsumexp(logs, axis=1, keepdims=True)
    rest = logsumexp(logs, axis=0) + exact.log_likelihood(RATE)
    values, chances = posterior_of(
        lambda *scores: coefs_of_codes(*scores, noise=0)[:7],
        lambda *coefs: rest + codes_log_likelihood(exact, sizes, (*coefs, 0.25)),
        7,
    )
    prior = priors.DegreeAware(0.6) + priors.ReportedDegrees(0.25, 0.1)
    prior += priors.Custom(triangle, pm.Normal.dist(0, 0.3))
    idata = sampled(exact, prior, CODES, 2500, RATE)
    assert_posterior(
        idata, exact, [each.label for each in CODES._coefficients[:7]], values, chances
    )
    given, drawn = softmax(logs, axis=0) @ chances.sum(axis=0), draws_of(idata, "G_triangle")
    assert_means(np.column_stack([drawn, drawn**2]), [given @ closures, given @ closures**2])


@pytest.mark.slow
def test_every_unknown_of_the_codes(exact, sizes):
    """The noise of degrees is one unknown, which the prior and the codes share."""

    def log_joint(*coefs):
        prior = log_prior(exact, degree_aware_rate(exact, 0.8), coefs[-1], 0.1)
        return prior + codes_log_likelihood(exact, sizes, coefs) + times

    times = exact.marginal_log_likelihood(2, 3)
    values, chances = posterior_of(coefs_of_codes, log_joint, 8)
    prior = priors.DegreeAware(0.8) + priors.ReportedDegrees(damping=0.1)
    idata = sampled(exact, prior, CODES, 2000)
    assert_posterior(idata, exact, [each.label for each in CODES._coefficients], values, chances)
    assert (idata["posterior"]["G_codes_noise"] == idata["posterior"]["G_degree_noise"]).all()
    table = rds.edge_probabilities(idata, draws=500).set_index(["source", "target"])["probability"]
    found = [table[tuple(exact.study.ids[list(pair)])] for pair in exact.pairs]
    np.testing.assert_allclose(found, chances.sum(axis=0) @ exact.present, atol=0.05)


@pytest.mark.slow
def test_every_unknown_of_the_prior_with_counts(exact, monkeypatch):
    """The stand-in is a poor one, which only the exact sums at the ends of a path correct."""
    monkeypatch.setattr(sampled_pairs, "_FOR_AN_UNKNOWN", 0)
    monkeypatch.setattr(sampled_pairs, "_FOR_A_PERSON", 0.4)
    monkeypatch.setattr(sampled_pairs.SampledPairs, "calibrate", lambda *args: None)

    def values_at(size, allowance, near, communities, mixing, noise, damping, stated, gap):
        recall = expit(logit(ndtr(stated)) + 0.45 * gap)
        near, communities = ndtr(near), 0.7 + communities
        size = 25 * np.exp(0.3 * size)
        unreached = near / (near + 0.3) * (np.log(size / exact.study.n - 1) - 2)
        allowance = np.exp(0.3 + 0.6 * (unreached - communities) + 0.45 * allowance)
        own = size, allowance, near, communities, mixing / 4
        return *own, 0.25 * np.exp(0.7 * noise), np.exp(1.7 * damping - 2), recall

    def log_joint(*coefs):
        rates = population_rates(exact, *coefs[:4]) * np.exp(coefs[4] * np.outer(z, z))
        counts = counts_log_likelihood(exact, coefs[7], 0.1)
        return log_prior(exact, rates, *coefs[5:7]) + counts + exact.marginal_log_likelihood(2, 3)

    z = stats.zscore(np.log(exact.study.degrees))
    prior = priors.Population(pm.LogNormal.dist(np.log(25), 0.3), near=pm.Uniform.dist(0, 1))
    prior += priors.Assortativity() + priors.ReportedDegrees()
    idata = sampled(exact, prior, rds.evidence.Enrolled("count", pm.Beta.dist(1, 1), 0.1), 3200)
    names = "population_size allowance near_strength communities assortativity degree_noise"
    names = [*names.split(), "damping", "enrolled_recall"]
    assert_posterior(idata, exact, names, *posterior_of(values_at, log_joint, 9))


@pytest.mark.slow
def test_the_exchange_serves_where_the_prior_reads_the_graph(exact, monkeypatch):
    def log_joint(noise, damping):
        weights = log_prior(exact, degree_aware_rate(exact, 0.6), noise, damping) + stars
        counts = counts_log_likelihood(exact, 0.7, 0.1)
        return weights - logsumexp(weights) + counts + exact.marginal_log_likelihood(2, 3)

    monkeypatch.setattr(Unknowns, "jump", lambda *args: False)  # They would hide a fault.
    degrees = exact.A.sum(axis=2)
    stars = -0.2 * (degrees * (degrees - 1) / 2).sum(axis=1)
    prior = priors.DegreeAware(0.6) + priors.Custom(two_stars, -0.2) + priors.ReportedDegrees()
    idata = sampled(exact, prior, rds.evidence.Enrolled("count", 0.7, 0.1), 800)
    found = posterior_of(lambda a, b: (0.25 * np.exp(0.7 * a), np.exp(1.7 * b - 2)), log_joint, 2)
    assert_posterior(idata, exact, ["degree_noise", "damping"], *found)
