"""What simulated respondents say about their contacts, from the true population."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from numbers import Real

import networkx as nx
import numpy as np
import pandas as pd

from .arguments import require_count


def check_questions(
    enrolled_recall: float | None, n_codes: int | None, codes_recall: float, most_named: int | None
) -> None:
    """Refuse keywords of `simulate` that ask no possible question."""
    for name, recall in {"enrolled_recall": enrolled_recall, "codes_recall": codes_recall}.items():
        if recall is not None and not (isinstance(recall, Real) and 0 <= float(recall) <= 1):
            raise ValueError(f"{name} must be a number from 0 to 1, not {recall!r}.")
    for name, count in {"n_codes": n_codes, "most_named": most_named}.items():
        if count is not None:
            require_count(name, count, most=2**63 - 1)
    if n_codes is None and (codes_recall != 1 or most_named is not None):
        raise ValueError("Nobody is asked for codes without n_codes. Give it, as in n_codes=10000.")


def enrolled_counts(
    population: nx.Graph,
    people: Sequence[Hashable],
    recruiters: Sequence[int],
    recall: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The column ``already_took_part``: each earlier contact but the recruiter may be counted."""
    order = {person: k for k, person in enumerate(people)}
    earlier = [
        sum(order.get(peer, k) < k for peer in population[person]) - (recruiters[k] >= 0)
        for k, person in enumerate(people)
    ]
    return pd.DataFrame({"already_took_part": rng.binomial(earlier, recall)})


def contact_codes(
    population: nx.Graph,
    people: Sequence[Hashable],
    n_codes: int,
    recall: float,
    most_named: int | None,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The columns ``subject_hash`` and ``friend_hash1`` onward. Anybody's contact may be named."""
    digits = len(str(n_codes - 1))
    numbers = rng.integers(n_codes, size=len(population)).tolist()
    code = {node: f"{number:0{digits}}" for node, number in zip(population, numbers, strict=True)}
    lists = []
    for person in people:
        peers = [code[peer] for peer in population[person] if peer != person]
        named = rng.permutation(len(peers))[: rng.binomial(len(peers), recall)]
        lists.append([peers[k] for k in named[:most_named]])
    width = most_named or max(1, *map(len, lists))
    return pd.DataFrame(
        [
            [code[person], *row, *[None] * (width - len(row))]
            for person, row in zip(people, lists, strict=True)
        ],
        columns=["subject_hash", *(f"friend_hash{k + 1}" for k in range(width))],
        dtype=object,
    )
