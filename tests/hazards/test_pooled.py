"""The pooled hazard of Together, against its definition and exact enumeration."""

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from enumeration import Enumeration, assert_means, coupon_matrix, normalised, tiny_study
from hypothesis import assume, given
from hypothesis import strategies as st
from made_results import uncompiled
from sampled import assert_graphs, draws_of, sample, ties_drawn
from scipy import optimize, special, stats
from varying import studies_with_ties

import pymc_rds as rds
from pymc_rds import hazards
from pymc_rds._inference.graphs.pooled import PooledLikelihood
from pymc_rds._inference.kernels.willingness import NODES, SPACING, lowest_nodes
from pymc_rds._inference.sampling.metric import Metric
from pymc_rds._inference.sampling.willingness import Collapsed
from pymc_rds._model.compat.steps import NUTSOnFunction
from pymc_rds._model.hazard_nuts import HazardNUTS
from pymc_rds.hazards._design import TermDesign

WITHIN = 0.47


def plain(study, A, own, extra):
    """The log likelihood, with an extra rate for WITHIN after a person's latest recruit.

    The arguments' first axes broadcast. ``own`` has a rate for each person. As in the package, the
    chance of the recruiter under one rate is left out.
    """
    holds, times, total = coupon_matrix(study), study.times, 0
    latest, used = np.full(study.n, -np.inf), (~study.is_seed).astype(int)
    for k in range(1, study.n):
        v = (study.degrees - used) * holds[:, k]
        s = ((study.degrees - A[..., :k].sum(axis=-1)) * holds[:, k]).sum(axis=-1)
        excited = (np.minimum(latest + WITHIN, times[k]) - times[k - 1]).clip(0)
        total -= s / max(v.sum(), 1) * (own @ v) * (times[k] - times[k - 1]) + extra * (excited @ v)
        if (by := study.recruiters[k]) >= 0:
            total += np.log(own[..., by] * s + extra * (times[k] < latest[by] + WITHIN) * v.sum())
            latest[by], used[by] = times[k], used[by] + 1
    return total


def together(coef):
    return hazards.Together([WITHIN], coef, degree_power=0, trend=0)


@pytest.fixture(scope="module")
def exact():
    return Enumeration(tiny_study())


@given(studies_with_ties(), st.integers(0, 99))
def test_the_likelihood_is_as_defined(case, seed):
    (study, ties), rng = case, np.random.default_rng(seed)
    assume(not study.is_seed.all())
    design = TermDesign(study, together(1.0) + hazards.Willingness())
    vector = np.array([0.7, 1, 0, 0, 0.5, *rng.normal(size=study.n)])
    likelihood = PooledLikelihood(study, design)
    likelihood.load(np.reshape(ties, (-1, 2)))
    A = np.zeros((study.n, study.n))
    A[*np.transpose([*ties, *((k, r) for k, r in enumerate(study.recruiters) if r >= 0)])] = 1
    expected = plain(study, A + A.T, 0.7 * np.exp(vector[5:]), 0.7 * np.e)
    assert likelihood.pointwise(design.rates(vector)).sum() == pytest.approx(expected)

    weights = rng.normal(size=study.n)
    slopes = design.pull_back(vector, likelihood.gradient(design.rates(vector), weights))
    numeric = optimize.approx_fprime(
        vector, lambda x: likelihood.pointwise(design.rates(x)) @ weights
    )
    np.testing.assert_allclose(slopes, numeric, rtol=1e-4, atol=1e-4)


@pytest.mark.slow
def test_willingness_is_summed_over_each_person_s_block(exact):
    study, rng = exact.study, np.random.default_rng(0)
    scores, head = rng.normal(0, 2, study.n), np.array([0.4, 1, 0, 0, 0.8])
    nodes = lowest_nodes(scores)[:, None] + SPACING * np.arange(NODES)
    assert np.isclose(nodes, scores[:, None]).any(axis=1).all()
    np.testing.assert_allclose(lowest_nodes(nodes), nodes[:, :1].repeat(NODES, 1))

    collapsed = Collapsed(study, TermDesign(study, together(1.0) + hazards.Willingness()))
    collapsed.condition(np.array(exact.ties[-1]), scores)
    every = np.stack(np.meshgrid(*nodes), -1).reshape(-1, study.n)
    logs = plain(study, exact.A[-1], 0.4 * np.exp(0.8 * every), 0.4 * np.e)
    total, slopes = collapsed(head)
    assert total == pytest.approx(special.logsumexp(logs - (every**2).sum(axis=1) / 2))
    numeric = optimize.approx_fprime(head, lambda x: collapsed(x)[0])
    np.testing.assert_allclose(slopes, numeric, rtol=1e-4, atol=1e-4)


def test_graphs_and_their_probabilities_under_fixed_rates(exact):
    with pm.Model():
        G = rds.LatentGraph("G", exact.study, rds.priors.DegreeAware(0.6))
        rds.RecruitmentTimes("waits", G, 0.5, hazard=together(1.5))
        idata = sample(3000)
    logs = plain(exact.study, exact.A, np.full(exact.study.n, 0.5), 0.5 * np.exp(1.5))
    chances = normalised(exact.degree_aware(0.6) + logs)
    assert_graphs(idata, exact, chances)

    table = rds.edge_probabilities(idata)
    assert table.attrs["method"] == "conditional"
    found = table.set_index(["source", "target"])["probability"]
    found = [found.get(tuple(exact.study.ids[list(pair)]), 0) for pair in exact.pairs]
    expected = chances @ exact.present  # Within five errors of 1,000 independent draws.
    assert (abs(found - expected) <= 5 * np.sqrt(expected * (1 - expected) / 1000) + 1e-9).all()


@pytest.mark.slow
def test_everything_unknown(exact):
    """The exact posterior is had by importance sampling from the prior."""
    study, rng, count = exact.study, np.random.default_rng(0), 200_000
    hazard = together(pm.Normal.dist(0, 1)) + hazards.Willingness(pm.Gamma.dist(4, 5))
    prior = rds.priors.DegreeAware(pm.Beta.dist(2, 2))
    with rds.build_model(study, prior, pm.Gamma.dist(4, 10), hazard):
        idata = sample(3000)
    assert idata["sample_stats"]["tree_depth"].mean() < 3.5

    rate, sd, coef = rng.gamma(4, 0.1, count), rng.gamma(4, 0.2, count), rng.normal(size=count)
    factors = sd[:, None] * rng.normal(size=(count, study.n))
    shares = stats.beta(2, 2).ppf(np.arange(0.005, 1, 0.01))
    graphs = np.concatenate(
        [
            rng.choice(len(exact.A), count // 100, p=normalised(exact.degree_aware(f)))
            for f in shares
        ]
    )
    A = exact.A.astype(np.int8)[graphs]
    weights = normalised(plain(study, A, rate[:, None] * np.exp(factors), rate * np.exp(coef)))
    assert 1 / (weights @ weights) > 10_000  # Its own error is then small.
    unknowns = {"rate": rate, "G_willingness_sd": sd, "G_saturation": shares.repeat(count // 100)}
    for name, values in {**unknowns, "G_together": coef}.items():
        assert_means(draws_of(idata, name), weights @ values)
    assert_means(ties_drawn(idata, exact), weights @ exact.present[graphs])
    recorded = idata["sample_stats"]["G_rate"].to_numpy()[0, :, -study.n :]
    assert_means(recorded, weights @ factors)
    assert_means(recorded**2, weights @ factors**2)


@pytest.mark.slow
def test_a_potential_on_the_scores_is_honoured(exact):
    """They cannot be summed out then, so NUTS moves them itself."""
    hazard = together(0.0) + hazards.Willingness(1.0)
    with rds.build_model(exact.study, rds.priors.Uniform(), hazard=hazard) as model:
        pm.Potential("pinned", -50 * (model["G_willingness"][0] - 1) ** 2)
        idata = sample(150, tune=100, target_accept=0.9)
    first = idata["sample_stats"]["G_rate"].to_numpy()[0, :, -exact.study.n]
    assert abs(first.mean() - 1) < 0.1 and 0.05 < first.std() < 0.2


def test_the_step_can_be_sent_to_another_process(exact):
    with rds.build_model(exact.study, rds.priors.Uniform(), hazard=hazards.flexible()) as model:
        point, values = model.initial_point(), model.continuous_value_vars
        step = HazardNUTS(values, model=model, initial_point=point, rng=1, **uncompiled())
    copy = cloudpickle.loads(cloudpickle.dumps(step))
    np.testing.assert_equal(copy.step(point)[0], step.step(point)[0])


@pytest.mark.slow
def test_paths_of_fixed_length_keep_a_skewed_posterior():
    """The log of a Gamma(4) variable, in each of three coordinates."""

    class Step(NUTSOnFunction):
        def log_density(self, position):
            return (2 * position - np.exp(position / 2)).sum(), 2 - np.exp(position / 2) / 2

    with pm.Model() as model:
        pm.Flat("x", shape=3)
        step = Step(model.value_vars, 3, model, {"x": np.zeros(3)}, rng=1)
    x, draws, step._path.choose = np.zeros(3), [], lambda rng: 1.9
    for draw in range(3200):
        step.tune = draw < 200
        x, [stats] = step.transition(x)
        draws.append(np.exp(x / 2))
        assert stats["depth"] == 1 and not stats["reached_max_treedepth"]
    assert_means(np.array(draws[200:]), [4] * 3)
    assert_means(np.array(draws[200:]) ** 2, [20] * 3)


def test_the_metric_learns_a_correlated_scale():
    rng, metric = np.random.default_rng(0), Metric(2, span=4)
    covariance = np.array([[1e-4, 0.09], [0.09, 100]])
    draws = rng.multivariate_normal([0, 0], covariance, 400)
    for draw in draws:
        metric.observe(draw, -np.linalg.solve(covariance, draw))
    np.testing.assert_allclose(np.cov(metric.white(draws).T), np.eye(2), atol=0.3)
    np.testing.assert_allclose(metric.point(metric.white(draws)), draws)
