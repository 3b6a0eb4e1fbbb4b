"""Check that a change statistic belongs to a statistic."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._kernels.jit import LANES
from .._kernels.view import END, START, GraphView
from .._study.likelihood import Ties, graph_of, recruitment_edges
from .._study.study import Study
from .._study.tree import capped_free_ends
from ._custom import Custom
from ._term import PriorEffect

if TYPE_CHECKING:
    import networkx as nx

_TIES = 100  # The most ties in a test graph.


def check_term(
    term: Custom,
    study: Study,
    statistic: Callable[[nx.Graph], float] | None = None,
    random_seed: int | None = 0,
) -> None:
    """Raise a ValueError unless a `Custom` term's change statistic is consistent.

    Ties are added to the study's recruitment graph in several orders, and the changes must sum
    to the same total each time. Otherwise they define no prior. `LatentGraph` runs this part by
    itself.

    Parameters
    ----------
    term
        The term to check. Its coefficient plays no part.
    study
        The study whose graphs are tried.
    statistic
        The statistic itself, as a function of a networkx graph whose nodes are ``study.ids``,
        with the traits as attributes. If given, the changes must also sum to its growth.
    random_seed
        Chooses the graphs.

    Examples
    --------
    >>> import networkx as nx, pymc_rds as rds
    >>> def triangles(graph, i, j, values):
    ...     return graph.shared_partners(i, j)
    >>> term = rds.priors.Custom(triangles, coef=0.2)
    >>> study = rds.example_study()
    >>> rds.priors.check_term(term, study, lambda g: sum(nx.triangles(g).values()) / 3)
    """
    if not isinstance(term, Custom):
        raise TypeError(f"check_term takes one Custom term, not {term!r}.")
    check_effect(term, term._effect(study), study, statistic, random_seed)


def check_effect(
    term: Custom,
    effect: PriorEffect,
    study: Study,
    statistic: Callable[[nx.Graph], float] | None = None,
    random_seed: int | None = 0,
) -> None:
    """`check_term`, for a term that is already compiled."""
    rng = np.random.default_rng(random_seed)
    bare = _bare_view(study)
    for group_size in (4, 8, 8, 16, 16, 64, study.n):
        ties = _random_ties(study, group_size, rng)
        first, *others = (_total(effect, bare, rng.permutation(ties)) for _ in range(4))
        for other in others:
            if not np.isclose(first, other):
                raise ValueError(
                    f"{term!r} is inconsistent: the same {len(ties)} ties changed its statistic "
                    f"by {first:g} in one order and by {other:g} in another. Count everything "
                    "that the new tie alters, at both its ends and among their neighbours."
                )
        if statistic is not None:
            growth = statistic(_graph(study, ties)) - statistic(_graph(study, ties[:0]))
            if not np.isclose(first, growth):
                raise ValueError(
                    f"{term!r} does not match the statistic: {len(ties)} ties raised that by "
                    f"{growth:g}, but the changes sum to {first:g}. Correct one of the two."
                )


def _graph(study: Study, ties: Ties) -> nx.Graph:
    graph = graph_of(study, ties)
    graph.add_nodes_from(study.traits.to_dict("index").items())
    return graph


def _random_ties(study: Study, group_size: int, rng: np.random.Generator) -> Ties:
    """Ties within a random group. Small groups give the triangles that sparse graphs lack."""
    free = capped_free_ends(study)
    group = rng.permutation(np.flatnonzero(free))[:group_size]
    group = np.union1d(group, np.maximum(study.recruiters[group], 0))
    ties: set[tuple[int, int]] = set()
    for i, j in np.sort(rng.choice(group, (_TIES if group.size else 0, 2))).tolist():
        if i != j and free[i] and free[j] and study.recruiters[j] != i and (i, j) not in ties:
            ties.add((i, j))
            free[[i, j]] -= 1
    return np.array(sorted(ties), int).reshape(-1, 2)


def _bare_view(study: Study) -> GraphView:
    room = np.minimum(study.degrees, study.degrees - study.free_ends + _TIES)
    people = np.zeros((study.n, 4), np.int32)
    people[:, START] = people[:, END] = np.cumsum(room) - room
    view = GraphView(study.n, people, np.zeros(room.sum() + LANES, np.int16))
    for i, j in recruitment_edges(study).tolist():
        _add(view, i, j)
    return view


def _add(view: GraphView, i: int, j: int) -> None:
    for person, other in ((i, j), (j, i)):
        view.lists[view.people[person, END]] = other
        view.people[person, END] += 1


def _total(effect: PriorEffect, bare: GraphView, ties: Ties) -> float:
    view = GraphView(bare.n, bare.people.copy(), bare.lists.copy())
    total = 0.0
    for i, j in ties.tolist():
        total += effect.change(view, i, j, effect.values, 1.0)
        _add(view, i, j)
    return total
