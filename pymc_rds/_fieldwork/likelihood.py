"""The likelihood of a study's days, with the queue at its site filtered out.

Coupons become *ready* after a delay, and their holders then wait until the site can see them. A
day's interviews are the lesser of those who wait and the site's capacity on that day. Neither is
seen, so the filter carries the mean and the variance of the queue from one day to the next.

Which cohorts a day's recruits came from tells the delay, and whether they had stood in a queue.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._terms.jit import Floats, compiled, inlined
from .days import DailyCounts
from .laws import PERSISTENCE, Unknowns, chance_of_return, share_ready

_chance_of_return, _share_ready = inlined(chance_of_return), inlined(share_ready)
LOGISTIC = math.sqrt(3) / math.pi  # The scale of a logistic variable whose SD is 1.
_UNLIMITED = 0.003  # The chance of a day on which the site sees whoever comes.
_WITH_SEEDS = 0.35  # That, and the chance of a short day, when seeds are interviewed.
_STRAYS = 0.02  # The share of recruits whose cohort follows no law.
_WORTH = 0.6  # Of a recruit's cohort, since one person's recruits come at about the same time.
_LONGEST_QUEUE = 90  # Open days.


class State(NamedTuple):
    """After the last day, for each row of unknowns."""

    log_likelihood: Floats
    queue: Floats
    queue_variance: Floats
    log_demand: Floats
    log_capacity: Floats
    """How far the arrivals and the capacity have drifted."""


def filtered(counts: DailyCounts, rows: Floats) -> State:
    """``rows`` has the values of `Unknowns`, in their order."""
    found = np.empty((len(rows), len(State._fields)))
    scratch = np.empty((5, len(counts.coupons) + _LONGEST_QUEUE))
    _filter_rows(counts, np.ascontiguousarray(rows), scratch, found)
    found[np.isnan(found[:, 0]), 0] = -np.inf
    return State(*found.T)


@compiled
def _filter_rows(counts: DailyCounts, rows: Floats, scratch: Floats, found: Floats) -> None:
    for k in range(len(rows)):
        x = rows[k]
        unknowns = Unknowns(
            x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8], x[9], x[10], x[11], x[12]
        )
        _expect_arrivals(counts, unknowns, scratch[0], scratch[1], scratch[2])
        _filter(counts, unknowns, scratch, found[k])


@inlined
def _expect_arrivals(
    counts: DailyCounts, x: Unknowns, good: Floats, delays: Floats, arrivals: Floats
) -> None:
    """Each cohort's coupons that will come back, each delay's chance, and each day's arrivals."""
    days, before, more = len(counts.recruits), 0.0, math.expm1(x.seed_effect)
    for k in range(days):  # Cohort k is first ready on day k, after a delay of one day.
        ready = _share_ready(x.wait, x.wait_spread, k + 1) if before < 1 else 1.0
        delays[k], before, arrivals[k] = ready - before, ready, 0
    for k in range(days):
        good[k] = counts.coupons[k] + more * counts.seed_coupons[k]
        if good[k] > 0:
            good[k] *= _chance_of_return(x.returned, x.fading, x.reach, k, counts.enrolled[k])
            later, own = arrivals[k:days], good[k]
            for delay in range(days - k):
                later[delay] += own * delays[delay]


@inlined
def _waiting(mean: float, variance: float, seen: int) -> tuple[float, float, float, float]:
    """For a negative binomial W: P(W = seen), P(W > seen), and two moments of its excess then."""
    fail = 1 - mean / variance
    shape = mean * (1 - fail) / fail
    chance, below, first, second = (1 - fail) ** shape, 0.0, 0.0, 0.0
    for k in range(seen):
        below += chance
        first += chance * (k - seen)
        second += chance * (k - seen) ** 2
        chance *= fail * (shape + k) / (k + 1)
    above = 1 - below - chance
    if above < 1e-7:
        return chance, chance * fail * (shape + seen) / (seen + 1), 1.0, 1.0
    excess = max((mean - seen - first) / above, 1.0)
    return chance, above, excess, max((variance + (mean - seen) ** 2 - second) / above, excess**2)


@inlined
def _site(
    capacity: float, scale: float, short: float, unlimited: float, seen: int
) -> tuple[float, float, float]:
    """For the day's capacity S: P(S >= seen), and P(S = seen) on a full day and on a short one.

    Half of the short days are closed, and the others have any capacity up to the usual one.
    """
    full = 1 - short - unlimited
    more = 1 / (1 + math.exp(min((seen + 0.5 - capacity) / scale, 500.0)))
    if seen == 0:
        return 1.0, full * (1 - more), short * (0.5 + 0.5 / (capacity + 1))
    enough = 1 / (1 + math.exp(min((seen - 0.5 - capacity) / scale, 500.0)))
    room = max(capacity + 1 - seen, 0.0) / (capacity + 1)
    at_least = full * enough + short * room / 2 + unlimited
    return at_least, full * (enough - more), short * min(room, 1 / (capacity + 1)) / 2


@inlined
def _filter(counts: DailyCounts, x: Unknowns, scratch: Floats, found: Floats) -> None:
    total = queue = queue_variance = log_demand = log_capacity = 0.0
    arrivals, joined = scratch[2], scratch[3]
    for day in range(len(counts.recruits)):
        seen, has_seeds = counts.recruits[day], counts.seeds[day] > 0
        joined[day] = arrivals[day] * math.exp(log_demand) + 1e-4
        mean = queue + joined[day]
        variance = max(queue_variance + (1 + x.clumping) * joined[day], 1.02 * mean)
        capacity = x.capacity * math.exp(log_capacity)
        spread = x.softness * math.sqrt(capacity)
        short, unlimited = (_WITH_SEEDS, _WITH_SEEDS) if has_seeds else (x.short_days, _UNLIMITED)
        exactly, above, excess, square = _waiting(mean, variance, seen)
        enough, if_full, if_short = _site(capacity, LOGISTIC * spread, short, unlimited, seen)
        chance = exactly * enough + above * (if_full + if_short) + 1e-12
        total += math.log(chance)
        held_up = above * (if_full + if_short) / chance
        queue = held_up * excess
        queue_variance = held_up * square - queue**2

        # Each level moves with the day's surprise.
        surprise = (seen + queue - mean) / math.sqrt(variance + 0.5)
        log_demand = PERSISTENCE * log_demand + x.demand_drift * min(surprise, 3.0)
        gap = seen - capacity
        surprise = (gap if gap > 0 else gap * above * if_full / chance) / (spread + 0.5)
        log_capacity += x.capacity_drift * min(x.softness, 1.0) * min(surprise, 3.0)
        if seen:
            total += _WORTH * _log_cohorts(counts, x.disorder, day, queue, scratch)
    found[0], found[1], found[2] = total, queue, queue_variance
    found[3], found[4] = log_demand, log_capacity


@inlined
def _log_cohorts(
    counts: DailyCounts, disorder: float, day: int, queue: float, scratch: Floats
) -> float:
    """The log chance of the cohorts of a day's recruits, who have been ready for some days.

    In their turn, that is as long as the queue behind them took to gather. At random, it is
    geometric with the same mean.
    """
    good, delays, arrivals = scratch[0], scratch[1], scratch[2]
    joined, weights = scratch[3], scratch[4]
    most, whole = min(day, _LONGEST_QUEUE), 0
    while whole < most and queue > joined[day - whole]:
        queue, whole = queue - joined[day - whole], whole + 1
    stood = whole + min(queue / joined[day - whole], 1.0)
    lags, width = min(int(2.5 * stood) + 2, most + 1), 0.25 + 0.2 * stood
    in_turn = 0.0
    for lag in range(lags):
        weights[lag] = 1 / (1 + ((lag - stood) / width) ** 2) ** 2
        in_turn += weights[lag]
    at_random, mass = disorder / (1 + stood), 1e-300
    for lag in range(lags):
        weight = (1 - disorder) * weights[lag] / in_turn + at_random
        at_random *= stood / (1 + stood)
        weights[lag] = 0
        if arrivals[day - lag] > 1e-200:
            weights[lag], mass = weight / arrivals[day - lag], mass + weight
    total, product = 0.0, 1.0
    for cell in range(counts.starts[day], counts.starts[day + 1]):
        cohort, chance = counts.cohorts[cell], 0.0
        for lag in range(min(lags, day - cohort + 1)):
            chance += weights[lag] * delays[day - lag - cohort]
        for _ in range(counts.returns[cell]):
            product *= (1 - _STRAYS) * good[cohort] * chance / mass + _STRAYS / (day + 1)
            if product < 1e-200:
                total, product = total + math.log(product), 1.0
    return total + math.log(product)
