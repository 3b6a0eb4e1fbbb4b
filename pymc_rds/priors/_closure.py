"""Triadic closure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._study.study import Study
from .._terms.jit import Floats, compiled
from .._terms.printing import call
from .._terms.view import END, START, GraphView, has_edge, shared_partners
from ._term import PriorEffect, PriorTerm


@compiled
def _closure_change(graph: GraphView, i: int, j: int, gains: Floats, coef: float) -> float:
    # gains[p] is what an edge with p shared partners gains from one more.
    total, partners = 0.0, 0
    for slot in range(graph.people[i, START], graph.people[i, END]):
        k = graph.lists[slot]
        if has_edge(graph, j, k):
            total += gains[partners]
            total += gains[shared_partners(graph, i, k)] + gains[shared_partners(graph, j, k)]
            partners += 1
    return coef * total


class SharedPartners(PriorTerm, kind="SharedPartners"):
    """Favour triangles, with diminishing returns that keep the prior from degenerating.

    The statistic is the geometrically weighted edgewise shared partners (GWESP): the sum over
    all edges of G_S of ``exp(decay) * (1 - (1 - exp(-decay))**p)``, for an edge whose ends have
    p neighbours in common.

    Parameters
    ----------
    coef
        A number or a PyMC variable.
    decay
        A fixed number, 0 or more. At 0 only an edge's first shared partner counts.

    References
    ----------
    Hunter, D. R. (2007). Curved exponential family models for social networks. *Social Networks*
    29, 216-230.

    Examples
    --------
    >>> from pymc_rds import priors
    >>> prior = priors.default() + priors.SharedPartners(0.5, decay=0.25)
    """

    _reveals_ties = False

    def __init__(self, coef: Any, decay: float = 0.5) -> None:
        super().__init__(coef)
        if hasattr(decay, "owner") or not 0 <= decay < np.inf:
            raise ValueError(f"decay must be a fixed number, 0 or more, not {decay!r}.")
        self.decay = float(decay)

    def _printed(self, coefs: Sequence[str]) -> str:
        return call(type(self).__name__, *coefs, decay=repr(self.decay))

    def _effect(self, study: Study) -> PriorEffect:
        gains = (1 - np.exp(-self.decay)) ** np.arange(study.n)
        return PriorEffect(
            {"decay": self.decay}, change=_closure_change, values=gains, reads_graph=True
        )
