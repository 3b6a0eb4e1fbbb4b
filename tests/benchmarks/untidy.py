"""Answers about contacts as people give them.

The simulator shares no code with the package, and draws its habits afresh for each study.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

N_CODES = 10_000


class Habits(NamedTuple):
    """How the people of one study answer. The defaults are tidy."""

    recall: float = 0.6
    """The mean closeness of a tie, which is each end's chance of thinking of the other."""
    closeness: float = 0
    """The correlation that closeness gives those two events."""
    preference: float = 0
    """Recruitment follows closeness to this power."""
    spread: float = 0
    """The SD of a person's log odds of thinking of a contact."""
    room: int = 0
    """The columns of a list, which takes the closest first. 0 is no limit."""
    blanks: float = 0
    """The share of people who give no list. Half as many give no code of their own."""
    noise: float = 0
    """The SD of the log of reported over true degrees, for `messy.Behaviour`."""

    @classmethod
    def drawn(cls, rng):
        return cls(
            recall=rng.uniform(0.4, 0.85),
            closeness=rng.uniform(0, 0.5),
            preference=max(rng.uniform(-1, 1), 0),
            spread=rng.uniform(0, 0.8),
            room=int(rng.integers(3, 11)) if rng.random() < 0.75 else 0,
            blanks=rng.uniform(0, 0.2),
            noise=rng.uniform(0, 0.5),
        )


def with_answers(population, table, rng, how):
    """A table of `messy.messy_table`, with codes, lists and counts of enrolled contacts."""
    codes = dict(zip(population, rng.integers(N_CODES, size=len(population)).tolist(), strict=True))
    order = {node: k for k, node in enumerate(table.index)}
    recruiters = dict(zip(table.index, table["recruiter"], strict=True))
    size, closeness = 1 / max(how.closeness, 1e-9) - 1, {}

    def close(a, b):
        if (pair := frozenset((a, b))) not in closeness:
            recruited = recruiters[a] == f"P{b}" or recruiters.get(b) == f"P{a}"
            shape = how.recall * size + how.preference * recruited
            closeness[pair] = rng.beta(shape, (1 - how.recall) * size)
        return closeness[pair]

    lists, counts = [], []
    for node in table.index:
        peers = list(population[node])
        near = np.array([close(node, peer) for peer in peers])
        keen = rng.lognormal(0, how.spread) * near
        thought = rng.random(len(peers)) * (keen + 1 - near) < keen
        ranks = np.argsort(-near + rng.normal(0, 0.05, len(peers)))
        named = [f"{codes[peers[k]]:04}" for k in ranks if thought[k]][: how.room or None]
        lists.append(named if rng.random() >= how.blanks else [])
        earlier = [
            order.get(peer, np.inf) < order[node] and recruiters[node] != f"P{peer}"
            for peer in peers
        ]
        counts.append(thought[earlier].sum() if rng.random() >= how.blanks else np.nan)
    own = [f"{codes[node]:04}" if rng.random() >= how.blanks / 2 else None for node in table.index]
    named = pd.DataFrame(lists, index=table.index, dtype=object)
    named = named.rename(columns=lambda k: f"friend_hash{k + 1}")
    return table.assign(already_took_part=counts, subject_hash=own).join(named)
