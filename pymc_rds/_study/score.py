"""How well an estimated graph matches the true one."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import NamedTuple

import networkx as nx


class Score(NamedTuple):
    """Four shares of the pairs of respondents. See `score`."""

    accuracy: float
    precision: float
    negative_predictive_value: float
    recall: float


def score(estimate: nx.Graph, truth: nx.Graph) -> Score:
    """Compare an estimate of the network among the respondents with the true one.

    Every pair of people counts once, recruitment edges included. Direction, parallel edges and
    self-loops are ignored.

    Parameters
    ----------
    estimate, truth
        networkx graphs on the same nodes, such as the ``.graph`` of `find_map` and of `simulate`.

    Returns
    -------
    Score
        ``.accuracy``
            The share of all pairs that the estimate gets right.
        ``.precision``
            The share of its edges that are true. The paper calls this TPR.
        ``.negative_predictive_value``
            The share of its non-edges that are true. The paper calls this TNR.
        ``.recall``
            The share of the true edges that it finds.

        A share of no pairs is NaN.

    Notes
    -----
    Most pairs are not tied, so accuracy is near 1 for any sparse estimate. Report the score of
    ``study.recruitment_graph()`` beside yours. Time and memory are linear in people and edges.

    References
    ----------
    Crawford, F. W. (2016). The graphical structure of respondent-driven sampling. *Sociological
    Methodology* 46(1), 187-211.

    Examples
    --------
    >>> import networkx as nx, pymc_rds as rds
    >>> study, truth = rds.simulate(nx.complete_graph(30), n=10, seeds=1, random_seed=1)
    >>> rds.score(study.recruitment_graph(), truth)
    Score(accuracy=0.2, precision=1.0, negative_predictive_value=0.0, recall=0.2)
    """
    for name, graph in {"estimate": estimate, "truth": truth}.items():
        if not isinstance(graph, nx.Graph):
            raise TypeError(
                f"{name} must be a networkx graph, not {type(graph).__name__}. Pass the .graph "
                "of a result or a simulation, or study.recruitment_graph()."
            )
    if strangers := set(estimate) ^ set(truth):
        raise ValueError(
            "The two graphs must have the same nodes, but these are in only one: "
            f"{sorted(strangers, key=str)[:5]}. A study's ids are text, and the truth is the "
            "graph among its respondents, not the whole population."
        )
    found, true = _pairs(estimate), _pairs(truth)
    pairs, hits = math.comb(len(truth), 2), len(found & true)
    rejections = pairs - len(found) - len(true) + hits
    return Score(
        accuracy=_share(hits + rejections, pairs),
        precision=_share(hits, len(found)),
        negative_predictive_value=_share(rejections, pairs - len(found)),
        recall=_share(hits, len(true)),
    )


def _pairs(graph: nx.Graph) -> set[frozenset[Hashable]]:
    return {frozenset((a, b)) for a, b in graph.edges() if a != b}


def _share(part: int, whole: int) -> float:
    return part / whole if whole else math.nan
