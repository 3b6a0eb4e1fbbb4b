"""The forecast's likelihood against enumeration, and its sampler against importance sampling."""

import cloudpickle
import numpy as np
import pytest
from scipy import special, stats

import pymc_rds as rds
from pymc_rds._fieldwork.days import counts_of, progress_of
from pymc_rds._fieldwork.future import Design, start_after
from pymc_rds._fieldwork.laws import Unknowns, priors_for, share_ready
from pymc_rds._fieldwork.likelihood import filtered
from pymc_rds._fieldwork.model import Enrolment

X = Unknowns(0.6, 1.5, 0.7, 0.2, 90, 0.3, 0.5, 0, 2.6, 0.4, 0, 0.1, 0.3)
SEEDS = 6


def counts(*days, recruiters=None, today=None):
    """Of some seeds on day 0, and recruits on these days."""
    recruiters = [-1] * SEEDS + (recruiters or [k // 3 for k in range(len(days))])
    study = rds.Study(
        range(len(recruiters)), recruiters, [9] * len(recruiters), [0] * SEEDS + [*days]
    )
    return counts_of(progress_of(study, today))


def good_coupons(x=X):
    return 3 * SEEDS * np.exp(x.seed_effect - x.fading / 20) * x.returned * (1 - SEEDS / x.reach)


def test_the_delay_is_log_normal():
    days = np.arange(60)
    exact = stats.lognorm(0.7, scale=5).cdf(days + 0.5)
    np.testing.assert_allclose(share_ready(5, 0.7, days), exact, atol=2e-4)


@pytest.mark.parametrize("seen", range(6))
def test_a_day_is_the_lesser_of_those_who_wait_and_the_capacity(seen):
    mean, values = good_coupons() * share_ready(X.wait, X.wait_spread, 1), np.arange(200)
    waiting = stats.nbinom(mean / X.clumping, 1 / (1 + X.clumping)).pmf(values)
    sd = X.softness * X.capacity**0.5
    full = np.diff(stats.logistic(X.capacity, sd * 3**0.5 / np.pi).cdf(values + 0.5), prepend=0)
    short = np.diff(stats.uniform(-X.capacity - 1, 2 * X.capacity + 2).cdf(values + 1), prepend=0)
    room = (0.997 - X.short_days) * full + X.short_days * short + 0.003 * (values == 199)
    joint = np.outer(waiting, room) * (np.minimum.outer(values, values) == seen)
    left = joint.sum(axis=1) / joint.sum()

    state = filtered(counts(*[1] * seen, today=1), np.array([X], float))
    of_cohorts = 0.6 * seen * np.log(0.98 + 0.01)  # There is one cohort, and no earlier arrival.
    assert state.log_likelihood[0] - of_cohorts == pytest.approx(np.log(joint.sum()), abs=1e-3)
    assert state.queue[0] == pytest.approx(left @ (values - seen), abs=2e-3)
    assert state.queue_variance[0] == pytest.approx(
        left @ values**2 - (left @ values) ** 2, abs=5e-3
    )


def test_without_a_limit_a_recruits_cohort_follows_the_delays():
    free = X._replace(capacity=1e4, short_days=0, fading=0, reach=1e12, seed_effect=0)
    rows = np.array([free], float)
    early, late = (filtered(counts(2, 5, recruiters=[0, by]), rows) for by in (0, SEEDS))
    delays = np.diff(share_ready(X.wait, X.wait_spread, np.arange(6)))
    shares = np.array([3 * SEEDS * delays[4], 3 * delays[2]])
    chances = 0.98 * shares / shares.sum() + 0.02 / 6
    difference = early.log_likelihood - late.log_likelihood
    assert difference[0] == pytest.approx(0.6 * np.log(chances[0] / chances[1]), abs=0.01)


def test_a_recruit_of_the_same_day_moves_a_coupon_to_the_cohort_before():
    found = counts(0, 2, 2, recruiters=[0, 1, SEEDS + 1])
    assert found.coupons.tolist() == [1, 3 * SEEDS + 2, 1, 5]
    assert (found.cohorts.tolist(), found.starts.tolist()) == ([0, 1, 2], [0, 1, 1, 3])


def test_the_coupons_that_are_out_come_when_the_likelihood_expects_them():
    x = Unknowns(*np.tile(X._replace(capacity=1e4, short_days=0), (20_000, 1)).T)
    seeds = counts(today=2)
    state = filtered(seeds, np.column_stack(x))
    start = start_after(seeds, x, state, Design(4, 3), np.random.default_rng(1))
    ready = np.append(share_ready(X.wait, X.wait_spread, np.arange(2, 7)), 1)
    errors = start.arrivals.mean(axis=0) - good_coupons() * np.diff(ready)
    assert (abs(errors) < 4.5 * start.arrivals.std(axis=0) / 20_000**0.5).all()
    assert (start.queue + start.arrivals.sum(axis=1)).max() <= 3 * SEEDS


@pytest.mark.slow
def test_the_sampler_has_the_posterior_of_the_pymc_model():
    rng, priors = np.random.default_rng(1), priors_for(3, 12)
    enrolment = Enrolment(counts(2, 2, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6, today=7), priors)
    points = rng.normal(*np.array([prior[1:] for prior in priors]).T, (100_000, len(priors)))
    prior, likelihood = enrolment.weigh(points)

    model = cloudpickle.loads(cloudpickle.dumps(enrolment.model))  # As for a spawned process
    logp, names = model.compile_logp(mode="FAST_COMPILE"), [x.name for x in model.value_vars]
    theirs = [logp(dict(zip(names, point, strict=True))) for point in points[:5]]
    assert np.ptp(theirs - (prior + likelihood)[:5]) < 1e-6

    weights = special.softmax(likelihood)
    mean = weights @ points
    sd = np.sqrt(weights @ (points - mean) ** 2)
    posterior = enrolment.sample(rng)["posterior"]
    scales = {"logit": special.logit, "log": np.log, "plain": np.asarray}
    drawn = np.array([scales[p.scale](posterior[x].values[0]) for x, p in priors._asdict().items()])
    # The 1,000 particles are worth at least 400 independent draws.
    error = np.sqrt(1 / 400 + weights @ weights)
    assert (abs(drawn.mean(axis=1) - mean) < 4 * error * sd).all()
    np.testing.assert_allclose(drawn.std(axis=1), sd, rtol=4 * error)
    assert (abs(mean - points.mean(axis=0)) > 8 * error * sd).any()  # The prior would fail.
