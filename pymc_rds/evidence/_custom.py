"""A user's own evidence."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from .._study.likelihood import Ties
from .._study.study import Study
from .._terms.changes import Change, checked_change, shown_values
from .._terms.coefficients import Coefficient
from .._terms.jit import Floats
from .._terms.printing import call
from ._term import EvidenceTerm, Likelihood

_SINGLED_OUT = math.log(10)  # A pair whose tie gains this much is proposed on purpose.
_MATCHES_PER_PERSON = 16  # With more such pairs than this, the usual proposals find them.


class Custom(EvidenceTerm):
    """Data of your own about ties, given by what each tie adds to their log likelihood.

    Parameters
    ----------
    change
        A function ``change(graph, i, j, values)`` that returns how much the log likelihood of your
        data grows when the absent tie between people ``i < j`` is added. Its arguments are those
        of ``priors.Custom``'s, and numba compiles it into the sampler's moves likewise.
    values
        Passed to ``change`` as floats: an array of any shape, or a trait's name or Series, whose
        categories are numbered in sorted order. A DataFrame's rows or columns that are labelled by
        id are put in order of entry.

    Notes
    -----
    Evidence differs from a term of the prior in that it is data. Draws from the prior leave it out,
    and it informs the prior's unknowns, such as the population's size. The function has no unknowns
    of its own, and `TieEvidence` is the log likelihood less its value without hidden ties.

    A result holds no code, so `edge_probabilities` counts draws. The report draws no network.

    Examples
    --------
    >>> from pymc_rds import evidence
    >>> def same_venue(graph, i, j, values):
    ...     return 1.0 if values[i] == values[j] else -1.0
    >>> evidence.Custom(same_venue, values="venue")
    Custom(same_venue, values='venue')
    """

    def __init__(self, change: Callable[..., float], values: Any = ()) -> None:
        super().__init__(1)
        self.change, self.values = checked_change(change), values

    @property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        return (Coefficient("custom", 1.0, None),)  # A result has a column for each term.

    def _effect(self, study: Study) -> Likelihood:
        return _Sums(Change(self.change, self.values, study, repr(self)))

    def _printed(self, coefs: Sequence[str]) -> str:
        return call(type(self).__name__, self.change.__name__, values=shown_values(self.values))


class _Sums(Likelihood):
    """The log likelihood of a graph is the sum of the changes as its ties are added."""

    def __init__(self, change: Change) -> None:
        self.arguments = {}
        self._change, self.change = change, change.function
        self.matches = change.pairs_above(_SINGLED_OUT, _MATCHES_PER_PERSON * change.study.n)
        change.check()

    def values(self, coefs: Sequence[float]) -> Floats:
        return self._change.values

    def tally(self, ties: Ties) -> float:
        return self._change.total(ties)

    def log_likelihood(self, tally: float, coefs: Sequence[float]) -> float:
        return tally
