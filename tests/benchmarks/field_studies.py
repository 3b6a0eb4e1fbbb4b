"""Fieldwork as a site sees it, day by day, on a real network. Chains may die.

The simulator shares no code with the package, and draws its settings afresh for each study.
"""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd

MONDAY = np.datetime64("2025-01-06")


class Field(NamedTuple):
    """Times are in working days, and the site is closed at weekends."""

    seeds: int
    coupons: int
    passed: float
    """The mean chance that one of the first people passes a coupon to a contact."""
    alike: float
    """The correlation between one person's coupons."""
    fading: float
    """The fall in the log of that chance in a day."""
    aim: float
    """The chance of choosing among the contacts who are free. Otherwise it is among them all."""
    wait: float
    spread: float
    law: str
    """The delay's median, the SD of its log, and its family."""
    shared: float
    """The chance that a coupon has the same delay as the person's last."""
    limit: float
    site: str
    """``"open"`` has no limit. ``"booked"`` sees people in turn, and ``"walk-in"`` at random."""
    absent: float
    """The share of a day's places that go unused."""
    holidays: float
    """The chance that the site is closed on a working day."""

    @classmethod
    def drawn(cls, rng):
        coupons = int(rng.choice([2, 3, 3, 3, 4]))
        return cls(
            seeds=int(rng.integers(5, 15)),
            coupons=coupons,
            passed=min(rng.uniform(0.85, 2.3) / coupons, 0.92),
            alike=rng.uniform(0.1, 0.5),
            fading=max(rng.uniform(-0.004, 0.012), 0),
            aim=rng.uniform(0.5, 1),
            wait=np.exp(rng.uniform(np.log(2), np.log(9))),
            spread=rng.uniform(0.5, 1.1),
            law=str(rng.choice(["log-normal", "gamma", "Weibull"])),
            shared=rng.uniform(0, 0.5),
            limit=round(np.exp(rng.uniform(np.log(4), np.log(20)))),
            site=str(rng.choice(["open", "booked", "walk-in"], p=[1 / 3, 1 / 2, 1 / 6])),
            absent=max(rng.uniform(-0.4, 0.4), 0),
            holidays=max(rng.uniform(-0.08, 0.08), 0),
        )

    def delay(self, rng):
        if self.law == "gamma":
            shape = 0.5 + self.spread**-2
            return rng.gamma(shape) * self.wait / (shape - 1 / 3)
        if self.law == "Weibull":
            return self.wait * (rng.exponential() / np.log(2)) ** (self.spread / 1.28)
        return rng.lognormal(np.log(self.wait), self.spread)


def field_table(population, rng, how, days):
    """Everyone who is interviewed in so many working days."""
    nodes, ticket, rows, waiting = list(population), count(), [], []
    ends = np.array([degree for _, degree in population.degree])
    seeds = [nodes[k] for k in rng.choice(len(nodes), how.seeds, False, ends / ends.sum())]
    taken, size = set(seeds), 1 / how.alike - 1
    coming = [(rng.uniform(0, 3) * (k > 0), next(ticket), None, x) for k, x in enumerate(seeds)]
    heapq.heapify(coming)
    for day in range(days):
        room = np.inf if how.site == "open" else rng.binomial(how.limit, 1 - how.absent)
        room = 0 if day and rng.random() < how.holidays else max(room, not day)
        while True:
            while coming and coming[0][0] < day + 1:
                waiting.append(heapq.heappop(coming))
            if not (waiting and room):
                break
            place = rng.integers(len(waiting)) if how.site == "walk-in" else 0
            (ready, _, recruiter, node), room = waiting.pop(place), room - 1
            rows.append((node, recruiter, population.degree[node], day))
            keen = rng.beta(size * how.passed, size * (1 - how.passed)) * np.exp(-how.fading * day)
            delay = how.delay(rng)
            for _ in range(rng.binomial(how.coupons, keen)):
                peers = list(population[node])
                if rng.random() < how.aim:
                    peers = [peer for peer in peers if peer not in taken]
                if peers and (peer := peers[rng.integers(len(peers))]) not in taken:
                    taken.add(peer)
                    delay = delay if rng.random() < how.shared else how.delay(rng)
                    heapq.heappush(coming, (day + ready % 1 + delay, next(ticket), node, peer))
    table = pd.DataFrame(rows, columns=["id", "recruiter", "degree", "day"], dtype=object)
    table["day"] = table["day"].astype(int)
    return table.assign(date=np.busday_offset(MONDAY, table["day"]), coupons=how.coupons)
