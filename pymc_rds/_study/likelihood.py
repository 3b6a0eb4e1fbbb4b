"""The paper's quantities for one graph, in memory linear in people and edges.

A *tie* is an edge of G_S along which no recruitment took place. Inside the package a graph is its
ties: an array of shape (X, 2) of indices in order of entry.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .study import Study, StudyError

if TYPE_CHECKING:
    import networkx as nx

Ties = NDArray[np.integer[Any]]
NO_TIES: Ties = np.empty((0, 2), np.int64)
_REPORTED = "reported_degrees"  # The attribute of a networkx graph that may exceed the degrees.


def waits(study: Study) -> NDArray[np.float64]:
    """The time from each entry's predecessor to it (w); 0 for the first."""
    return np.diff(study.times, prepend=study.times[0])


def recruitment_edges(study: Study) -> Ties:
    """Rows of (recruiter, recruit)."""
    recruits = np.flatnonzero(~study.is_seed)
    return np.column_stack([study.recruiters[recruits], recruits])


def susceptible(study: Study, ties: Ties = NO_TIES) -> NDArray[np.int64]:
    """The paper's s, as one cumulative sum.

    A person adds their degree while they hold a coupon. From the moment its later end enters, an
    edge is lost to each of its ends.
    """
    last = study.last_active
    edges = np.concatenate([recruitment_edges(study), ties.astype(np.int64)])
    later = edges.max(axis=1)
    steps = np.zeros(study.n + 1, np.int64)
    steps[1:] = study.degrees
    np.subtract.at(steps, last + 1, study.degrees)
    for end in edges.T:
        np.subtract.at(steps, later + 1, 1)
        np.add.at(steps, np.maximum(last[end], later) + 1, 1)
    return np.cumsum(steps[:-1])


def event_log_likelihood(study: Study, s: NDArray[Any], rate: Any) -> NDArray[np.float64]:
    """The log likelihood of each entry. ``s`` and ``rate`` broadcast, with events last."""
    hazard = rate * s
    return np.log(np.where(study.is_seed, 1.0, hazard)) - hazard * waits(study)


def informative_events(study: Study) -> NDArray[np.int64]:
    """The entries whose likelihood is not 1 under every graph and rate."""
    return np.flatnonzero(~study.is_seed | (susceptible(study) * waits(study) > 0))


def require_study(study: Study) -> None:
    if not isinstance(study, Study):
        raise TypeError(
            f"Expected a Study, not {type(study).__name__}. Make one with read_study(), or take "
            "the .study of a simulation."
        )


def require_recruitment(study: Study) -> None:
    """Refuse a study whose times say nothing about the rate."""
    require_study(study)
    if study.is_seed.all():
        raise StudyError(
            f"All {study.n} people in this study are seeds, so there is no recruitment to learn "
            "from. Check the recruiter or coupon columns."
        )
    if not susceptible(study) @ waits(study) > 0:
        raise StudyError(
            "No time passes while anyone can recruit, so the rate cannot be estimated. "
            "Check the time column."
        )


def ties_of(study: Study, graph: nx.Graph) -> Ties:
    """The ties of a compatible networkx graph. Any other raises a ValueError that says why."""
    index = {name: i for i, name in enumerate(study.ids)}
    if strangers := set(graph) ^ set(index):
        raise ValueError(
            "The graph's nodes must be exactly study.ids, which are text. These are in only one "
            f"of the two: {sorted(strangers, key=str)[:5]}."
        )
    edges = {tuple(sorted((index[a], index[b]))) for a, b in graph.edges()}
    recruited = {(a, b) for a, b in recruitment_edges(study).tolist()}
    if missing := recruited - edges:
        a, b = study.ids[list(min(missing))]
        raise ValueError(f"The graph lacks the recruitment edge from {a!r} to {b!r}. Add it.")
    ties = np.array(sorted(edges - recruited), np.int64).reshape(-1, 2)
    if (loops := ties[ties[:, 0] == ties[:, 1], 0]).size:
        raise ValueError(f"The graph ties {study.ids[loops[0]]!r} to themselves. Remove the loop.")
    over = np.bincount(ties.ravel(), minlength=study.n) > study.free_ends
    if over.any() and not graph.graph.get(_REPORTED):
        raise ValueError(
            f"The graph gives {study.ids[over][:5].tolist()} more edges than their degree. "
            "Remove some, or correct the degrees."
        )
    return ties


def graph_of(
    study: Study, ties: Ties, traits: dict[str, Any] | None = None, has_reports: bool = False
) -> nx.Graph:
    """G_S as a networkx graph. Each edge says whether it is a ``recruitment``.

    ``traits`` has the attributes of each node, by id. ``has_reports`` says that the graph is from
    a model with `priors.ReportedDegrees`.
    """
    import networkx as nx

    graph = nx.Graph(**({_REPORTED: True} if has_reports else {}))
    graph.add_nodes_from(traits.items() if traits else study.ids)
    graph.add_edges_from(study.ids[recruitment_edges(study)].tolist(), recruitment=True)
    return with_ties(graph, study, ties)


def with_ties(graph: nx.Graph, study: Study, ties: Ties) -> nx.Graph:
    """Add hidden ties to a graph of the study's people."""
    graph.add_edges_from(zip(*study.ids[ties.T].tolist(), strict=True), recruitment=False)
    return graph


def is_compatible(study: Study, graph: nx.Graph) -> bool:
    """Tell whether a graph could be the network among the respondents.

    It must have ``study.ids`` as its nodes, hold every recruitment edge and no self-loop, and
    give nobody more edges than their degree. The direction of edges is ignored.

    A fit with evidence takes degrees as noisy reports, and so as no limits. The graphs that it
    draws say so by ``graph.graph["reported_degrees"] = True``, and may exceed the degrees.

    Parameters
    ----------
    study
        The study.
    graph
        Any networkx graph.

    References
    ----------
    Crawford, F. W. (2016). The graphical structure of respondent-driven sampling. *Sociological
    Methodology* 46(1), 187-211. See Definition 4.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> study = rds.example_study()
    >>> rds.is_compatible(study, study.recruitment_graph())
    True
    """
    try:
        ties_of(study, graph)
    except ValueError:
        return False
    return True


def susceptible_edges(study: Study, graph: nx.Graph) -> NDArray[np.int64]:
    """Count the edges along which someone could be recruited, just before each entry (s).

    Parameters
    ----------
    study
        The study.
    graph
        A networkx graph whose nodes are ``study.ids``, recruitment edges included.

    Raises
    ------
    ValueError
        If the graph is not compatible with the study.

    Notes
    -----
    Takes memory linear in the number of people and edges. For a graph that may exceed the degrees
    (see `is_compatible`), s is at least 1 before each recruit and at least 0 before each seed, as
    in the model that drew it.

    References
    ----------
    Crawford, F. W. (2016). The graphical structure of respondent-driven sampling. *Sociological
    Methodology* 46(1), 187-211. See Proposition 3.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> study = rds.Study("ABC", [-1, 0, 1], degrees=[3, 2, 2], times=[0, 1, 3])
    >>> rds.susceptible_edges(study, study.recruitment_graph())
    array([0, 3, 3])
    """
    return np.maximum(susceptible(study, ties_of(study, graph)), ~study.is_seed)


def log_likelihood(study: Study, graph: nx.Graph, rate: float) -> float:
    """Return the log likelihood of the recruitment times, given G_S and the rate.

    It is minus infinity for a graph on ``study.ids`` that is not compatible with the study.

    Parameters
    ----------
    study
        The study.
    graph
        A networkx graph whose nodes are ``study.ids``, recruitment edges included.
    rate
        Recruitments per susceptible edge and ``study.time_unit``.

    Raises
    ------
    ValueError
        If the graph's nodes are not ``study.ids``, or the rate is not positive.

    References
    ----------
    Crawford, F. W. (2016). The graphical structure of respondent-driven sampling. *Sociological
    Methodology* 46(1), 187-211. See Proposition 3.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> study = rds.Study("ABC", [-1, 0, 1], degrees=[3, 2, 2], times=[0, 1, 3])
    >>> round(rds.log_likelihood(study, study.recruitment_graph(), rate=0.5), 3)
    -3.689
    """
    if not 0 < rate < np.inf:
        raise ValueError(f"rate must be a positive number, not {rate!r}.")
    study.require_times()
    try:
        s = susceptible_edges(study, graph)
    except ValueError:
        if set(graph) != set(study.ids):
            raise
        return -np.inf
    return float(event_log_likelihood(study, s, float(rate)).sum())
