"""What a statistic of the network rests on, beyond what its prior and posterior show.

Learning the number of ties narrows nearly every statistic, which then looks as if it were learned
too. So a statistic is tried on altered graphs, to see what else it reads.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._checks.resemblance import Mixing, Shortfall
from .._study.likelihood import Ties, graph_of

OF_PAIRS = (
    "The data say little of which pairs are tied, so beyond their number this is the prior's."
)
_OF_RECRUITMENTS = (
    "Hidden ties are taken to mix as recruitments do, in the prior's terms on traits."
)
_OF_TRIANGLES = (
    "Without SharedPartners, the ties that nobody named close too few triangles, so this may be "
    "off by more than its interval. Add priors.SharedPartners(pm.Normal.dist(0, 1)), and fit again."
)
_TRIES = 3
_NEARLY_ALL = 0.97  # If the answers pin down this share of the ties, the others matter little.


def of_traits(mixing: Mixing, basis: str, shortfall: Shortfall | None) -> tuple[str, str]:
    """The basis and the caution of a figure that depends on which people are tied."""
    if shortfall:
        return "assumption" if shortfall.is_silence else _partly(basis), shortfall.text
    if mixing.is_pinned:
        return basis, ""
    return (basis, _OF_RECRUITMENTS) if mixing.learned else ("assumption", OF_PAIRS)


def of_statistic(mixing: Mixing, basis: str, function: Callable[..., Any]) -> tuple[str, str]:
    """The same for any function of a graph."""
    study, rng = mixing.fitted.study, np.random.default_rng(0)
    traits, graphs = (
        study.traits,
        [mixing.graphs[k] for k in rng.choice(len(mixing.graphs), 2 * _TRIES)],
    )

    def graph(ties: Ties, table: pd.DataFrame = traits) -> nx.Graph:
        return graph_of(study, ties, table.to_dict("index"), mixing.fitted.regime.reported_degrees)

    def differs(a: nx.Graph, b: nx.Graph) -> bool:
        try:
            with warnings.catch_warnings(action="ignore"):
                return not np.isclose(function(a), function(b), 1e-9, 0, equal_nan=True)
        except Exception:  # It is the user's code, on a graph that they did not ask about.
            return True

    def reads(column: Any) -> bool:
        shuffled = traits.copy()
        shuffled[column] = traits[column].array.take(rng.permutation(study.n))
        return any(differs(graph(ties), graph(ties, shuffled)) for ties in graphs[:_TRIES])

    if any(differs(graph(ties), _among_others(graph(ties), rng)) for ties in graphs[:_TRIES]):
        found = ((name, mixing.shortfall(traits[name])) for name in traits)
        read = [shortfall for name, shortfall in found if shortfall and reads(name)]
        return of_traits(mixing, basis, max(read, key=lambda x: x.is_silence, default=None))
    if not mixing.is_pinned:
        pairs = zip(graphs[:_TRIES], graphs[_TRIES:], strict=True)
        if any(differs(graph(a[: len(b)]), graph(b[: len(a)])) for a, b in pairs):
            return _partly(basis), OF_PAIRS
        return basis, ""
    kinds = {term.kind for term in mixing.fitted.record.terms}
    may_lack = mixing.certain < _NEARLY_ALL and "SharedPartners" not in kinds
    if may_lack and any(differs(graph(x), _rewired(graph(x), rng)) for x in graphs[:_TRIES]):
        return _partly(basis), _OF_TRIANGLES
    return basis, ""


def _partly(basis: str) -> str:
    return "data and prior" if basis == "data" else basis


def _among_others(graph: nx.Graph, rng: np.random.Generator) -> nx.Graph:
    """The same shape of network, with the people in other places."""
    people = list(graph)
    other = dict(zip(people, (people[k] for k in rng.permutation(len(people))), strict=True))
    moved = nx.create_empty_copy(graph)
    moved.add_edges_from((other[a], other[b], data) for a, b, data in graph.edges(data=True))
    return moved


def _rewired(graph: nx.Graph, rng: np.random.Generator) -> nx.Graph:
    """Cross the hidden ties in pairs, which leaves everyone's degree as it is."""
    ties = [
        (a, b) for a, b, is_recruitment in graph.edges(data="recruitment") if not is_recruitment
    ]
    for k, m in rng.permutation(len(ties) // 2 * 2).reshape(-1, 2):
        (a, b), (c, d) = ties[k], ties[m]
        if len({a, b, c, d}) == 4 and not (graph.has_edge(a, d) or graph.has_edge(c, b)):
            graph.remove_edges_from([(a, b), (c, d)])
            graph.add_edges_from([(a, d), (c, b)], recruitment=False)
    return graph
