"""Plans against the exact results of a branching process, and sample sizes against simulation."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import pymc_rds as rds
from pymc_rds._cli import main


def plan(**design):
    return rds.plan(**{"seeds": 5, "days": 60, "wait": 1, "random_seed": 1} | design)


def assert_mean(draws, exact):
    assert abs(np.mean(draws) - exact) < 4.5 * np.std(draws) / len(draws) ** 0.5


def test_the_mean_follows_the_renewal_equation():
    delays = np.diff(stats.lognorm(0.8, scale=4).cdf(np.arange(1, 30) + 0.5), prepend=0)
    daily = [5.0]
    for day in range(1, 30):
        daily.append(3 * 0.4 * np.dot(daily[::-1], delays[:day]))
    enrolled = plan(returned=0.4, wait=4, days=30).enrolled
    assert (enrolled[0] == 0).all() and (enrolled[1] == 5).all()
    for day in (2, 10, 30):
        assert_mean(enrolled[day], sum(daily[:day]))


def test_a_chain_of_single_coupons_is_geometric():
    future = plan(seeds=1, coupons=1, returned=0.6, days=150, target=4)
    assert_mean(future.enrolled[150] >= 4, 0.6**3)
    assert future.chance_of_dying_out == pytest.approx(1 - future.chance_of_target)


def test_one_seeds_recruits_are_beta_binomial():
    size = 1 / 0.35 - 1
    exact = stats.betabinom(3, size * 0.3, size * 0.7).pmf(0)
    assert_mean(plan(seeds=1, returned=0.3).enrolled[60] == 1, exact)


def test_the_limits_hold():
    assert (plan(returned=0).enrolled[60] == 5).all() and plan(returned=0).chance_of_dying_out == 1
    full = plan(returned=1, capacity=4, seeds=40)
    assert (full.enrolled == 4 * np.arange(61)).all(axis=None) and full.chance_of_dying_out == 0
    assert 100 < plan(returned=0.9, population_size=200).enrolled[60].max() <= 200
    assert "Counting stops" in str(plan(returned=0.9, days=25))


@pytest.mark.slow
def test_an_earlier_study_gives_the_share_that_simulate_lets_come_back():
    population = nx.gnm_random_graph(20_000, 100_000, seed=1)
    earlier = rds.simulate(population, 400, 30, rate=0.02, returned=0.45, random_seed=1).study
    assert (earlier.coupons == 3).all() and earlier.n_recruits[:60].mean() < 1.8
    future = plan(like=earlier, wait=0.01, seeds=10_000, days=2)
    shares = (future.enrolled[2] - 10_000) / 30_000
    assert abs(shares.mean() - 0.45) < 4 * shares.std() < 0.3


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({}, "both returned= and wait="),
        ({"returned": 35}, "such as 0.35 for 35%"),
        ({"returned": 0.3, "wait": 0}, "positive number of days"),
        ({"returned": 0.3, "days": 10**6}, "at most 1,500"),
        ({"returned": 0.3, "seeds": 0}, "seeds must"),
    ],
)
def test_refusals(design, words):
    with pytest.raises(ValueError, match=words):
        plan(**design)


def test_the_command_is_the_function(capsys):
    assert (
        main(
            [
                "plan",
                "--seeds",
                "5",
                "--days",
                "60",
                "--wait",
                "1",
                "--returned",
                "0.3",
                "--target",
                "50",
            ]
        )
        == 0
    )
    assert str(plan(returned=0.3, target=50)) in capsys.readouterr().out
    assert main(["plan", "--seeds", "5", "--days", "60", "--returned", "0.3"]) == 1
    assert "--wait" in capsys.readouterr().err


def test_sample_sizes_have_their_margin_and_their_power():
    n = rds.sample_size(0.3, margin=0.02, design_effect=1, prob=0.9)
    low, high = stats.binom(n, 0.3).interval(0.9)
    assert (high - low) / n / 2 == pytest.approx(0.02, abs=1 / n)
    assert rds.sample_size(0.3, margin=0.02, design_effect=2.5, prob=0.9) == pytest.approx(
        2.5 * n, abs=3
    )

    n = rds.sample_size(0.2, change=0.05, design_effect=1, power=0.9)
    first, second = np.random.default_rng(1).binomial(n, [0.2, 0.25], (5000, 2)).T / n
    pooled = (first + second) / 2
    assert_mean(abs(second - first) > 1.96 * np.sqrt(2 * pooled * (1 - pooled) / n), 0.9)


@pytest.mark.parametrize(
    "arguments", [{}, {"margin": 5}, {"change": -0.3}, {"margin": 0.1, "change": 0.1}]
)
def test_a_sample_size_needs_one_aim_in_shares(arguments):
    with pytest.raises(ValueError, match=r"margin|change"):
        rds.sample_size(0.2, **arguments)
