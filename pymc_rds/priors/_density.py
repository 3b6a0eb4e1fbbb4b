"""Terms on how many ties there are."""

from __future__ import annotations

import math
from typing import Any

from .._study.study import Study
from ._term import PriorEffect, PriorTerm, ShareTerm


class Uniform(PriorTerm, kind="Uniform"):
    """The paper's prior: every compatible graph is equally likely.

    Nearly all compatible graphs are almost full, so this prior overstates both the number of
    hidden ties and the rate. Use it to reproduce the paper, and `default` to estimate.
    """

    _coef_name = None

    def __init__(self) -> None:
        super().__init__(0)

    def _effect(self, study: Study) -> PriorEffect:
        return PriorEffect()


class Edges(PriorTerm, kind="Edges"):
    """Weight ``exp(coef * X)``, where X is the number of hidden ties.

    Examples
    --------
    >>> from pymc_rds import priors
    >>> priors.Edges(-3)
    Edges(-3.0)
    """

    def _effect(self, study: Study) -> PriorEffect:
        return PriorEffect(per_tie=float)


class DegreeAware(ShareTerm, kind="DegreeAware"):
    """Weigh a graph by the number of ways to pair up its edge ends.

    The weight is ``theta**X / prod(u_i!)`` with ``theta = f / ((1 - f)**2 * S)``. X counts the
    hidden ties, u_i is person i's pendant edges, and S the free ends of the bare
    recruitment graph.

    Parameters
    ----------
    saturation
        f: about the share of free ends that are tied inside the sample, and less where
        degrees approach n. By default it is unknown, Uniform(0, 1), and is recorded as
        ``<graph name>_saturation``.
    """

    _coef_name = "saturation"

    def __init__(self, saturation: Any = None) -> None:
        super().__init__(saturation)

    def _effect(self, study: Study) -> PriorEffect:
        ends = max(int(study.free_ends.sum()), 1)
        return PriorEffect(
            per_tie=lambda f: math.log(f / ((1 - f) ** 2 * ends)), counts_pairings=True
        )
