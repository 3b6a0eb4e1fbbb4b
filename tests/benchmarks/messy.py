"""Studies that break the paper's assumptions, in ways that the hazard terms only approximate.

The simulator shares no code with the package, and draws its behaviour afresh for each study.
"""

import heapq
from collections import Counter
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd

HAZARD_RATIO = 1.6  # Of people with the trait.
COUPONS = 3
_MOST_TREND = 2**1.5  # A trend stops changing the rate at 1.5 times the planned length.


class Behaviour(NamedTuple):
    """How the people and the site of one study behave. The defaults are the paper's."""

    companions: float = 0
    """The chance that a recruit is followed by another contact of the same recruiter."""
    gap: float = 60
    """The longest time between the two, in seconds."""
    onward: float = 0
    """The chance that a recruit is followed as quickly by a contact of their own."""
    never: float = 0
    """The share of people who never recruit."""
    willingness: float = 0
    """The SD of the others' log rates."""
    shape: float = 1
    """That of the Weibull waits along an edge."""
    power: float = 0
    """The power of degree in the rate along an edge."""
    trend: float = 0
    """The log, to base 2, of the change in everyone's rate over the study."""
    crowding: float = 0
    """The planned mean of entries a day, over the most that the site takes. 0 is no limit."""
    books: bool = True
    """Whether a full site books the next free day. Otherwise people come back a day or so later."""
    noise: float = 0
    """The SD of the log of reported over true degrees. If it is above 0 they are heaped too."""
    dates: bool = False
    days: float = 60
    """The planned length: what the study would take without a trend or a limit."""
    hazard_ratio: float = 1

    @classmethod
    def drawn(cls, rng):
        return cls(
            companions=rng.uniform(0, 0.8),
            gap=np.exp(rng.uniform(np.log(5), np.log(3600))),
            onward=max(rng.uniform(-0.3, 0.3), 0),
            never=rng.uniform(0, 0.5),
            willingness=rng.uniform(0, 0.8),
            shape=rng.uniform(0.7, 2),
            power=rng.uniform(-1, 0),
            trend=rng.uniform(-1, 1),
            crowding=max(rng.uniform(-0.4, 1.2), 0),
            books=rng.random() < 0.5,
            noise=rng.uniform(0, 0.5),
            dates=rng.random() < 0.5,
            days=rng.uniform(30, 120),
            hazard_ratio=HAZARD_RATIO,
        )


def _recruit(population, rng, n, seeds, rates, how, day):
    """Each entrant's recruiter and time, in days. ``day`` is one on the rates' clock."""
    ticket, rows, held, coupons, taken = count(), {}, set(seeds), {}, Counter()
    room = max(round(n / how.days / how.crowding), 2) if how.crowding else np.inf
    # An event's last entry is the hazard summed so far along the edge, or a word.
    events = [(0.0, next(ticket), None, seed, "enters") for seed in seeds]

    def push(time, *rest):
        heapq.heappush(events, (time, next(ticket), *rest))

    def offer(recruiter, peer, summed):
        summed += rng.exponential() / _MOST_TREND
        wait = (summed / rates[recruiter]) ** (1 / how.shape) / day
        push(rows[recruiter][1] + wait, recruiter, peer, summed)

    while events and len(rows) < n:
        time, _, recruiter, node, state = heapq.heappop(events)
        if state != "enters":
            if node in held or not coupons[recruiter]:
                continue
            pace = 2 ** (how.trend * min(time / how.days, 1.5))
            if state != "comes" and rng.random() * _MOST_TREND > pace:
                offer(recruiter, node, state)
            elif taken[int(time)] >= room and not how.books:
                push(time + 1 + rng.exponential(), recruiter, node, "comes")
            else:
                free = next(later for later in count(int(time)) if taken[later] < room)
                taken[free] += 1
                held.add(node)
                coupons[recruiter] -= 1
                push(free + time % 1, recruiter, node, "enters")
            continue
        rows[node], coupons[node] = (recruiter, time), COUPONS
        for peer in population[node] if rates[node] else ():
            if peer not in held:
                offer(node, peer, 0.0)
        for bringer, chance in ((recruiter, how.companions), (node, how.onward)):
            if recruiter is not None and rates[bringer] and rng.random() < chance:
                left = [peer for peer in population[bringer] if peer not in held]
                gap = rng.uniform(0, how.gap / 86_400)
                if left:
                    push(time + gap, bringer, left[rng.integers(len(left))], "comes")
    return rows


def messy_table(population, rng, how, n=500, seeds=10, among=None):
    """A survey's table, indexed by the respondents' nodes. The seeds are drawn from ``among``."""
    nodes, among = list(population), list(population if among is None else among)
    degrees = np.array([degree for _, degree in population.degree]).clip(1)
    rows = {}
    while len(rows) < n:
        marked = rng.random(len(nodes)) < 0.5
        rates = rng.lognormal(0, how.willingness, len(nodes)) * (rng.random(len(nodes)) > how.never)
        rates *= degrees**how.power * how.hazard_ratio**marked
        rates = dict(zip(nodes, rates.tolist(), strict=True))
        first = [among[k] for k in rng.choice(len(among), seeds, replace=False)]
        plan = how._replace(trend=0, crowding=0, gap=0)
        if len(rows := _recruit(population, rng, n, first, rates, plan, day=1)) == n:
            day = max(time for _, time in rows.values()) / how.days
            rows = _recruit(population, rng, n, first, rates, how, day or np.inf) if day else {}
    reported = np.array([population.degree[node] for node in rows]) * rng.lognormal(0, how.noise, n)
    step = np.select([reported > 50, reported > 8], [10, 5], 1) if how.noise else 1
    times = np.array([time for _, time in rows.values()])
    if how.dates:
        times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.floor(times), unit="D")
    traits = dict(zip(nodes, marked.tolist(), strict=True))
    columns = {
        "id": [f"P{node}" for node in rows],
        "recruiter": [None if by is None else f"P{by}" for by, _ in rows.values()],
        "degree": (np.round(reported / step) * step).astype(int).clip(1),
        "time": times,
        "marked": [traits[node] for node in rows],
    }
    return pd.DataFrame(columns, index=list(rows))


def hidden_ties(population, table):
    """The true number of ties among a table's respondents that carried no recruitment."""
    edges = population.subgraph(table.index).number_of_edges()
    return int(edges - table["recruiter"].notna().sum())
