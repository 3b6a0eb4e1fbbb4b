"""Terms on how many ties there are."""

from __future__ import annotations

import math
from collections.abc import Iterator
from copy import copy
from typing import Any, Self

import numpy as np

from .._study.study import Study
from .._terms.findings import Finding, skipped
from .._terms.jit import Floats
from ._term import PriorEffect, PriorTerm, ShareTerm

_TOP = 0.9  # The part of its range above which the saturation counts as at its limit.
_STRONG_EVIDENCE = 20  # A Bayes factor this large misleads at most 1 time in 20.
_FEWEST_DRAWS = 50


class Uniform(PriorTerm, kind="Uniform"):
    """The paper's prior: every compatible graph is equally likely.

    Nearly all compatible graphs are almost full, so this prior overstates both the number of
    hidden ties and the rate. Use it to reproduce the paper, and `default` to estimate.
    ``Uniform() + term`` tilts it, where the term alone would be added to `default`.

    References
    ----------
    Crawford, F. W. (2016). The graphical structure of respondent-driven sampling. *Sociological
    Methodology* 46(1), 187-211.
    """

    _coef_name = None
    _is_base = True
    _reveals_ties = False

    def __init__(self) -> None:
        super().__init__(0)

    def _effect(self, study: Study) -> PriorEffect:
        return PriorEffect()


class Edges(PriorTerm, kind="Edges"):
    """Weight ``exp(coef * X)``, where X is the number of hidden ties.

    Parameters
    ----------
    coef
        A number or a PyMC variable.

    Examples
    --------
    >>> from pymc_rds import priors
    >>> priors.Edges(-3)
    Edges(-3.0)
    """

    _is_base = True
    _reveals_ties = False

    def _effect(self, study: Study) -> PriorEffect:
        return PriorEffect(per_tie=float)


class DegreeAware(ShareTerm, kind="DegreeAware"):
    """Weigh a graph by the number of ways to pair up its edge ends.

    The weight is ``theta**X / prod(u_i!)`` with ``theta = f / ((1 - f)**2 * S)``. X counts the
    hidden ties, u_i is person i's pendant edges, and S the free ends of the bare
    recruitment graph. Beside `ReportedDegrees`, ties are independent and theta is ``atanh(f) / S``.

    Parameters
    ----------
    saturation
        f: about the share of free ends that are tied inside the sample, and less where
        degrees approach n. By default it is unknown, Uniform(0, 1), and is recorded as
        ``<graph name>_saturation``.

    Examples
    --------
    >>> from pymc_rds import priors
    >>> priors.DegreeAware(0.2)
    DegreeAware(0.2)
    """

    _coef_name = "saturation"
    _words = "Saturation (how much of people's networks is sampled)"
    _reveals_ties = False
    _is_base = True
    _has_reports = False

    def __init__(self, saturation: Any = None) -> None:
        super().__init__(saturation)

    def _under_reported_degrees(self) -> Self:
        term = copy(self)
        term._has_reports, term._terms = True, (term,)
        return term

    def _effect(self, study: Study) -> PriorEffect:
        ends = max(int(study.free_ends.sum()), 1)

        def per_tie(f: float) -> float:
            return math.log((math.atanh(f) if self._has_reports else f / (1 - f) ** 2) / ends)

        return PriorEffect(per_tie=per_tie, counts_pairings=True)

    def _checks(self, draws: Floats, prior: Floats | None) -> Iterator[Finding]:
        """Whether the data moved most of an unknown saturation to the top of its prior's range."""
        if np.ptp(draws if prior is None else prior) == 0:
            return
        if len(draws) < _FEWEST_DRAWS:
            yield skipped("saturation", "There are too few draws to judge.")
            return
        prior = np.linspace(0, 1, 401) if prior is None else prior
        edge = _TOP * min(prior.max(), 1)
        before, after = (prior > edge).mean(), (draws > edge).mean()
        if after > 0.5 and after * (1 - before) > _STRONG_EVIDENCE * before * (1 - after):
            text = (
                f"The saturation is pressed against its limit: {after:.0%} of the posterior lies "
                f"above {edge:.2f}, and {before:.0%} of the prior. Unless nearly the whole "
                "population was sampled, this is misfit and not a dense network. "
                "hazards.Calendar() and hazards.Willingness() allow for other causes of a slowdown."
            )
            yield Finding("saturation", "fail", np.nan, text)
        else:
            yield Finding("saturation", "pass", np.nan, "The saturation is not at its limit.")
