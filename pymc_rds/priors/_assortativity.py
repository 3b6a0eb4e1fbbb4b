"""Whether well-connected people keep to each other."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._study.study import Study
from .._terms.jit import Floats, compiled
from .._terms.view import GraphView
from ._term import PriorEffect, PriorTerm


@compiled
def _product_change(graph: GraphView, i: int, j: int, scores: Floats, coef: float) -> float:
    return coef * (scores[i] * scores[j])


class Assortativity(PriorTerm, kind="Assortativity"):
    """Add ``coef * z_i * z_j`` to a tie's log weight, where z is the standardised log degree.

    The coefficient is positive where people of like degree are tied, as in villages, and negative
    where many people know a few hubs. Evidence reveals that. Without this term a fit would take it
    for a sign of how well people answer, and so misjudge the ties and the population's size.

    Parameters
    ----------
    coef
        By default it is Normal(0, 0.25), and is recorded as ``<graph name>_assortativity``.
    """

    _words = None
    _reveals_ties = False

    def __init__(self, coef: Any = None) -> None:
        import pymc as pm

        super().__init__(pm.Normal.dist(0, 0.25) if coef is None else coef)

    def _effect(self, study: Study) -> PriorEffect:
        logs = np.log(np.maximum(study.degrees, 1))
        scores = (logs - logs.mean()) / max(logs.std(), 1e-6)
        return PriorEffect(change=_product_change, values=scores)
