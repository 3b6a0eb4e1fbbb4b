"""Rates that vary, through pm.sample, against exact enumeration."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from enumeration import Enumeration, assert_means, normalised, other_study, tiny_study
from made_results import uncompiled
from sampled import assert_graphs, draws_of, joint, sample
from scipy import stats
from varying import plain_pointwise

import pymc_rds as rds
from pymc_rds._fitted.fitted import Fitted


@pytest.fixture(scope="module")
def exact():
    return Enumeration(other_study())


def log_likelihood(exact, episodes, rates):
    return plain_pointwise(exact.study, exact.A, episodes, np.asarray(rates)).sum(axis=1)


@pytest.mark.parametrize("by", ["person", "episode", "equal"])
def test_fixed_rates(exact, by):
    study, rng = exact.study, np.random.default_rng(0)
    episodes = study.episodes(delays=[0.4], gaps=[0.2])
    rate = rng.lognormal(-1, by != "equal", len(episodes) if by == "episode" else study.n)
    with pm.Model():
        G = rds.LatentGraph("G", study, rds.priors.DegreeAware(0.6))
        if by == "episode":
            rds.RecruitmentTimes("waits", G, rate, episodes)
        else:
            rds.RecruitmentTimes("waits", G, pd.Series(rate, study.ids)[::-1])
            rate = rate[episodes["person"]]
        idata = sample(3000)
    found = (
        exact.log_likelihood(rate[0]) if by == "equal" else log_likelihood(exact, episodes, rate)
    )
    assert_graphs(idata, exact, normalised(exact.degree_aware(0.6) + found))


@pytest.mark.parametrize("by", ["person", "episode"])
@pytest.mark.slow
def test_unknown_rates_beside_an_unknown_saturation(exact, by):
    study = exact.study
    episodes = study.episodes(delays=[0.4])
    x = np.arange(study.n) % 2 if by == "person" else (episodes["delay"] >= 0.4).to_numpy()
    with pm.Model() as model:
        G = rds.LatentGraph("G", study, rds.priors.DegreeAware(pm.Beta.dist(2, 2)))
        rate = pm.math.exp(pm.Normal("level", -1, 0.5) + pm.Normal("slope", 0, 0.7) * x)
        rds.RecruitmentTimes("waits", G, rate, None if by == "person" else episodes)
        idata = sample(4000)

    x = x[episodes["person"]] if by == "person" else x
    levels, slopes, shares = (
        np.linspace(-3, 1, 17),
        np.linspace(-3, 3, 15),
        np.arange(0.025, 1, 0.05),
    )
    # The level multiplies every rate, so it enters through the count and the hazard's integral.
    at_1, at_2 = (
        np.array([log_likelihood(exact, episodes, k * np.exp(b * x)) for b in slopes])
        for k in (1, 2)
    )
    integral = at_1 - at_2 + exact.m * np.log(2)
    grid = at_1 + exact.m * levels[:, None, None] - np.expm1(levels)[:, None, None] * integral
    grid += (stats.norm(-1, 0.5).logpdf(levels)[:, None] + stats.norm(0, 0.7).logpdf(slopes))[
        ..., None
    ]
    weights = [exact.degree_aware(share) for share in shares]
    prior = joint(weights, stats.beta(2, 2).logpdf(shares), 0)
    chances = normalised(grid + np.log(prior.sum(axis=0)))
    graphs = chances.sum(axis=(0, 1))
    assert_graphs(idata, exact, graphs)
    assert_means(draws_of(idata, "level"), levels @ chances.sum(axis=(1, 2)))
    assert_means(draws_of(idata, "slope"), slopes @ chances.sum(axis=(0, 2)))
    assert_means(draws_of(idata, "G_saturation"), shares @ (prior / prior.sum(axis=0)) @ graphs)

    # Each draw's log likelihood is that of its own graph and variables.
    some = idata.isel(draw=slice(5))
    ours = rds.pointwise_log_likelihood(some)["log_likelihood"]["waits"].to_numpy()
    theirs = pm.compute_log_likelihood(
        rds.with_graph_draws(some),
        model=model,
        extend_inferencedata=False,
        progressbar=False,
        **uncompiled(),
    )
    np.testing.assert_allclose(ours, theirs["waits"])


@pytest.mark.slow
def test_terms_with_unknown_willingness(exact):
    """People's factors are integrated out by importance sampling from their prior."""
    study, rng = exact.study, np.random.default_rng(0)
    hazard = rds.hazards.Willingness(pm.Gamma.dist(4, 5)) + rds.hazards.Degree()
    with rds.build_model(study, rds.priors.DegreeAware(0.5), pm.Gamma.dist(4, 10), hazard):
        idata = sample(3000)

    count = 100_000
    rate, sd, power = rng.gamma(4, 0.1, count), rng.gamma(4, 0.2, count), rng.normal(0, 0.5, count)
    logs = np.log(study.degrees) - np.log(study.degrees[study.recruiters[~study.is_seed]]).mean()
    rates = rate[:, None] * np.exp(
        sd[:, None] * rng.normal(size=(count, study.n)) + power[:, None] * logs
    )
    graphs = rng.choice(len(exact.A), count, p=normalised(exact.degree_aware(0.5)))
    holds, waits = study.coupon_matrix(), np.diff(study.times, prepend=0)
    u, v = (
        (study.degrees[:, None] - np.cumsum(A, axis=-1) + A) * holds
        for A in (exact.A[graphs], exact.bare)
    )
    H, H0, recruits = np.einsum("di,dik->dk", rates, u), rates @ v, ~study.is_seed
    chosen = H[:, recruits] * rates[:, study.recruiters[recruits]] / H0[:, recruits]
    weights = normalised(np.log(chosen).sum(axis=1) - H @ waits)
    assert 1 / (weights @ weights) > 10_000  # Its own error is then small.
    for name, values in {"rate": rate, "G_willingness_sd": sd, "G_degree_power": power}.items():
        assert_means(draws_of(idata, name), weights @ values)
    assert_means(draws_of(idata, "G_n_edges"), exact.m + weights @ exact.X[graphs])


@pytest.mark.slow
def test_a_rate_that_depends_on_the_graph(exact):
    study, episodes = exact.study, exact.study.episodes()
    with pm.Model():
        G = rds.LatentGraph("G", study, rds.priors.DegreeAware(0.6))
        rds.RecruitmentTimes("waits", G, 1 / (0.5 + rds.sample_degrees(G)))
        idata = sample(2500)
    found = [
        plain_pointwise(
            study, A[None], episodes, 1 / (0.5 + A.sum(axis=1))[episodes["person"]]
        ).sum()
        for A in exact.A
    ]
    assert_graphs(idata, exact, normalised(exact.degree_aware(0.6) + found))


def test_rates_from_before_the_last_step_are_pointed_out():
    with rds.build_model(tiny_study(), rds.priors.Uniform(), hazard=rds.hazards.Degree()):
        steps = [rds.EdgeToggle(**uncompiled()), pm.NUTS(**uncompiled())]
        idata = sample(10, tune=10, step=pm.step_methods.CompoundStep(steps), **uncompiled())
    with pytest.warns(UserWarning, match="so that EdgeToggle can run last"):
        rds.pointwise_log_likelihood(idata)


def test_prior_predictive_waits_follow_the_rates():
    study = rds.Study("ab", [-1, 0], [3, 1], [0, 50])
    with pm.Model():
        waits = rds.RecruitmentTimes(
            "waits", rds.LatentGraph("G", study, rds.priors.Uniform()), [2.0, 9.0]
        )
    assert (
        stats.kstest(pm.draw(waits, 400, random_seed=1).ravel(), stats.expon(0, 1 / 6).cdf).pvalue
        > 1e-4
    )


@pytest.mark.parametrize(
    ("rate", "by_episode", "message"),
    [
        (lambda: np.ones(7), False, "needs length 8: one for each of the people"),
        (lambda: pm.HalfNormal("r", shape=8), True, "one for each of the episodes"),
        (lambda: 1.0, True, "one for each of the episodes"),
        (lambda: np.ones((8, 1)), False, r"shape \(8, 1\)"),
        (lambda: np.r_[1, -1, np.ones(6)], False, "negative, missing or infinite for 'B'"),
        (lambda: np.r_[0, np.ones(7)], False, "zero for 'A'"),
        (lambda: pm.HalfNormal("r") * np.r_[0, np.ones(7)], False, "zero for 'A'"),
        (lambda: -pm.HalfNormal("r", shape=8), False, "negative"),
    ],
)
def test_bad_rates_are_refused(rate, by_episode, message):
    study = tiny_study()
    with pm.Model(), pytest.raises(ValueError, match=message):
        G = rds.LatentGraph("G", study, rds.priors.Uniform())
        rds.RecruitmentTimes("waits", G, rate(), study.episodes() if by_episode else None)
        sample(5, tune=5, **uncompiled())


def test_other_waits_are_refused():
    model = rds.build_model(tiny_study(), hazard=rds.hazards.Degree())
    waits = model.rvs_to_values[model["waits"]].data
    with pytest.raises(ValueError, match="own waits"):
        pm.observe(model, {"waits": 2 * waits}).logp()


def test_a_result_describes_a_coefficient_that_was_set_afterwards():
    model = rds.build_model(tiny_study(), rds.priors.Uniform(), hazard=rds.hazards.Degree())
    with pm.do(model, {"G_degree_power": -0.25}):
        idata = sample(5, tune=5, **uncompiled())
    fitted = Fitted(idata)
    assert fitted.record.varying["waits"].terms[0].text == "Degree(-0.25)"
    assert set(fitted.rates()[0, :, 1]) == {-0.25}
