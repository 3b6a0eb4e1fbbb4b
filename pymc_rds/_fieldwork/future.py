"""Carry enrolment forward, one open day at a time, for many draws at once."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from .._study.arguments import require_count
from .._terms.jit import Floats
from .days import DailyCounts, Whole
from .laws import PERSISTENCE, Unknowns, chance_of_return, chances_by_cohort, share_ready
from .likelihood import State

DRAWS = 2000
_MOST_COUPONS, _MOST_SEEDS = 100, 10_000
MOST_ENROLLED = 1_000_000  # Without any limit, growth is exponential. It stops here.
_ALIKE = 0.35  # The correlation between the fates of one person's coupons.


class Design(NamedTuple):
    """How the study is run from now on."""

    days: int
    """Open days."""
    coupons: float
    new_seeds: int = 0
    capacity: int | None = None
    """A sharp limit, in place of the model's."""
    worth: Any = 1.0
    """What multiplies a new coupon's chance of return."""
    population: int | None = None
    """Its size, if that is known."""


def check_design(target: Any, capacity: Any, name: str, seeds: Any, coupons: Any) -> None:
    """``name`` is that of the argument for the seeds."""
    require_count(name, seeds, 0, _MOST_SEEDS)
    for each, value, least, most in [
        ("target", target, 1, MOST_ENROLLED),
        ("capacity", capacity, 1, MOST_ENROLLED),
        ("coupons", coupons, 0, _MOST_COUPONS),
    ]:
        if value is not None:
            require_count(each, value, least, most)


class Start(NamedTuple):
    """Where each draw stands as the first day opens."""

    day: int
    enrolled: int
    queue: Whole
    arrivals: Whole
    """From the coupons that are out, on each day, and last after them all."""
    log_demand: Any = 0.0
    log_capacity: Any = 0.0


class Paths(NamedTuple):
    enrolled: Whole
    """A row for each draw: now, and after each open day."""
    has_ended: Any
    """Whether, after the last, nobody waits and no coupon will ever come back."""
    held_up: float
    """The share of days on which the site leaves somebody waiting."""

    def chance_of_dying_out(self, target: int | None) -> float:
        return float((self.has_ended & (self.enrolled[:, -1] < (target or np.inf))).mean())


def _returning(rng: np.random.Generator, coupons: Whole, chance: Floats, each: float) -> Whole:
    """How many come back of the coupons of people who got so many ``each``."""
    if each > 1:  # The beta-binomial has the variance of such people's sum.
        size = np.maximum((coupons - 1) / ((each - 1) * _ALIKE) - 1, 1)
        chance = rng.beta(size * chance + 1e-9, size * (1 - chance) + 1e-9)
    return rng.binomial(coupons, chance)


def _ready(x: Unknowns, days: int) -> Floats:
    """For each draw, the share that is ready within 0 days, 1 day and so on. None is within 0."""
    shares = share_ready(x.wait[:, None], x.wait_spread[:, None], np.arange(days + 1))
    shares[:, 0] = 0
    return shares


def _spread_over(rng: np.random.Generator, totals: Whole, shares: Floats) -> Whole:
    """Over some days with these shares, and last the time after them."""
    shares = shares.clip(0) / np.maximum(shares.clip(0).sum(axis=1, keepdims=True), 1 + 1e-9)
    return rng.multinomial(totals, np.pad(shares, [(0, 0), (0, 1)]))


def start_after(
    counts: DailyCounts, x: Unknowns, state: State, design: Design, rng: np.random.Generator
) -> Start:
    """Draw the queue, and the fate of the coupons that are still out."""
    past, enrolled = len(counts.recruits), int(counts.enrolled[-1])
    out = round(counts.coupons.sum()) - int(counts.recruits.sum())
    mean = np.maximum(state.queue, 1e-9)
    scale = np.maximum(state.queue_variance / mean - 1, 1e-6)
    queue = np.minimum(rng.poisson(rng.gamma(mean / scale, scale).clip(max=1e9)), out)

    good = chances_by_cohort(x, counts.enrolled)
    good *= counts.coupons + np.expm1(x.seed_effect)[:, None] * counts.seed_coupons
    ready = _ready(x, past + design.days + 1)
    to_come = (good * (1 - ready[:, past::-1])).sum(axis=1) + 1e-12
    daily = signal.fftconvolve(good, np.diff(ready), axes=1)[:, past : past + design.days]
    level = np.exp(state.log_demand + rng.normal(0, x.demand_drift * np.sqrt(x.wait)))
    chance = np.minimum(level * to_come / np.maximum(out - queue, 1), 1)
    totals = _returning(rng, out - queue, chance, counts.coupons.sum() / enrolled)
    arrivals = _spread_over(rng, totals, daily / to_come[:, None])
    return Start(past, enrolled, queue, arrivals, state.log_demand, state.log_capacity)


def _room(x: Unknowns, log_capacity: Floats, limit: int | None, rng: np.random.Generator) -> Whole:
    """One day's capacity, as the likelihood has it. A sharp ``limit`` has its short days too."""
    usual = x.capacity * np.exp(log_capacity)
    full = np.round(rng.normal(usual, x.softness * np.sqrt(usual)))
    if limit:
        usual = full = np.full(len(usual), float(limit))
    short = np.floor(rng.uniform(-usual - 1, usual + 1))
    return np.where(rng.random(len(usual)) < x.short_days, short, full).clip(0).astype(np.int64)


def carry_on(start: Start, x: Unknowns, design: Design, rng: np.random.Generator) -> Paths:
    """New seeds wait with everyone else for the first day."""
    queue, arrivals = start.queue + design.new_seeds, start.arrivals.copy()
    log_demand, log_capacity = start.log_demand, start.log_capacity
    enrolled = np.full((len(queue), design.days + 1), start.enrolled)
    delays = np.diff(_ready(x, design.days))
    held_up, most = 0.0, min(design.population or MOST_ENROLLED, MOST_ENROLLED)
    for day in range(design.days):
        queue += arrivals[:, day]
        room = _room(x, log_capacity, design.capacity, rng)
        seen = np.minimum(np.minimum(queue, room), most - enrolled[:, day])
        queue, enrolled[:, day + 1] = queue - seen, enrolled[:, day] + seen
        held_up += (queue > 0).mean() / design.days
        log_demand = rng.normal(PERSISTENCE * log_demand, x.demand_drift)
        log_capacity = rng.normal(log_capacity, x.capacity_drift * np.minimum(x.softness, 1))

        now = start.day + day + 1, enrolled[:, day + 1]
        level = x.returned * design.worth * np.exp(log_demand)
        chance = chance_of_return(level, x.fading, x.reach, *now)
        chance *= 1 - enrolled[:, day + 1] / (design.population or np.inf)
        coupons = np.floor(seen * design.coupons + rng.random(len(seen))).astype(np.int64)
        totals = _returning(rng, coupons, chance, design.coupons)
        some = np.flatnonzero(totals)
        later = delays[some, : design.days - day - 1]
        arrivals[some, day + 1 :] += _spread_over(rng, totals[some], later)
    return Paths(enrolled, queue + arrivals[:, -1] == 0, held_up)
