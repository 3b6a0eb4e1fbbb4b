"""Ties between the best connected people."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._study.study import Study
from .._terms.jit import Floats, compiled
from .._terms.view import GraphView
from ._term import PriorEffect, PriorTerm


@compiled
def _hub_change(graph: GraphView, i: int, j: int, scores: Floats, coef: float) -> float:
    return coef * max(scores[i] + scores[j], 0)


def _scores(study: Study) -> Floats:
    ends = np.maximum(study.free_ends, 1e-9)
    return np.log(ends) + np.log(2 / max(ends.sum(), 1)) / 2


def has_hubs(study: Study) -> bool:
    """Whether `Hubs` acts on any pair."""
    return bool(study.n > 1 and np.sort(_scores(study))[-2:].sum() > 0)


class Hubs(PriorTerm, kind="Hubs"):
    """Multiply a tie's weight by ``max(1, 2 * e_i * e_j / S) ** coef``.

    e_i is person i's free ends, and S their sum, so this acts only on pairs with very many.
    `DegreeAware` is all but sure that such pairs are tied, and in real networks they often are not.
    Contact codes reveal that. Without this term they would overstate the ties of a dense network.

    Parameters
    ----------
    coef
        By default it is unknown, Normal(0, 0.5), and is recorded as ``<graph name>_hubs``.
    """

    _words = None
    _reveals_ties = False

    def __init__(self, coef: Any = None) -> None:
        import pymc as pm

        super().__init__(pm.Normal.dist(0, 0.5) if coef is None else coef)

    def _effect(self, study: Study) -> PriorEffect:
        return (
            PriorEffect(change=_hub_change, values=_scores(study))
            if has_hubs(study)
            else PriorEffect()
        )
