"""Studies that break the paper's assumptions, in ways that the hazard terms only approximate.

The simulator shares no code with the package's.
"""

import heapq
from itertools import count

import numpy as np
import pandas as pd

import pymc_rds as rds

HAZARD_RATIO = 1.6  # Of people with the trait.
NEVER, WILLINGNESS_SD, DEGREE_POWER, WEIBULL_SHAPE = 1 / 3, 0.5, -0.5, 1.4
BRINGS_ANOTHER, COMPANION_GAP = 0.35, 0.002  # A chance, and a mean time.
DEGREE_NOISE, DAYS = 0.3, 60


def _recruit(population, rng, n, seeds, rates):
    nodes, ticket = list(population), count()
    events = [(0.0, next(ticket), None, nodes[k]) for k in rng.choice(len(nodes), seeds, False)]
    rows, coupons = {}, {}
    while events and len(rows) < n:
        time, _, recruiter, node = heapq.heappop(events)
        if node in rows or (recruiter is not None and not coupons[recruiter]):
            continue
        rows[node], coupons[node] = (recruiter, time), 3
        for peer in population[node] if rates[node] else ():
            wait = (rng.exponential() / rates[node]) ** (1 / WEIBULL_SHAPE)
            heapq.heappush(events, (time + wait, next(ticket), node, peer))
        if recruiter is not None:
            coupons[recruiter] -= 1
            left = [peer for peer in population[recruiter] if peer not in rows]
            if left and rng.random() < BRINGS_ANOTHER:
                gap, peer = rng.exponential(COMPANION_GAP), left[rng.integers(len(left))]
                heapq.heappush(events, (time + gap, next(ticket), recruiter, peer))
    return rows


def messy_study(population, rng, dates_only, n=500, seeds=10):
    """A study with the trait ``marked``, and its true number of hidden ties."""
    size, degrees = len(population), np.array([d for _, d in population.degree]).clip(1)
    rows = {}
    while len(rows) < n:
        marked = rng.random(size) < 0.5
        rates = rng.lognormal(0, WILLINGNESS_SD, size) * (rng.random(size) > NEVER)
        rates *= degrees**DEGREE_POWER * HAZARD_RATIO**marked
        rows = _recruit(population, rng, n, seeds, dict(zip(population, rates, strict=True)))
    traits = dict(zip(population, marked.tolist(), strict=True))
    reported = np.array([population.degree[node] for node in rows]) * rng.lognormal(
        0, DEGREE_NOISE, n
    )
    step = np.select([reported > 50, reported > 8], [10, 5], 1)
    times = np.array([time for _, time in rows.values()])
    if dates_only:
        days = np.floor(times / times[-1] * (DAYS - rng.random()))
        times = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, unit="D")
    table = pd.DataFrame(
        {
            "id": [f"P{node}" for node in rows],
            "recruiter": [None if by is None else f"P{by}" for by, _ in rows.values()],
            "degree": (np.round(reported / step) * step).astype(int).clip(1),
            "time": times,
            "marked": [traits[node] for node in rows],
        }
    )
    hidden = population.subgraph(rows).number_of_edges() - table["recruiter"].notna().sum()
    return rds.read_study(table, coupons=3), int(hidden)
