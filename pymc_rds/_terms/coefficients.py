"""A term's coefficients: what each means, and the range that it must keep to."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple


class Limit(NamedTuple):
    """The range of a coefficient, under its name in the constructor. The ends are left out."""

    name: str | None = "coef"
    low: float = -math.inf
    high: float = math.inf
    includes_high: bool = False

    def holds(self, value: float) -> bool:
        return self.low < value < self.high or (self.includes_high and value == self.high)

    def __str__(self) -> str:
        if self.includes_high:
            return f"above {self.low:g} and at most {self.high:g}"
        if self.high < math.inf:
            return f"a number strictly between {self.low:g} and {self.high:g}"
        return f"a number above {self.low:g}" if self.low > -math.inf else "a finite number"


def gradient_of(
    function: Callable[[list[float]], float], at: Sequence[float], limits: Sequence[Limit]
) -> list[float]:
    """By forward differences that stay in range. A coefficient at an end of its range gets 0."""
    at, slopes = [float(x) for x in at], []
    here = function(at)
    for k, (x, limit) in enumerate(zip(at, limits, strict=True)):
        step = (x + 1e-6 * min(x - limit.low, limit.high - x, max(abs(x), 1))) - x
        slopes.append((function([*at[:k], x + step, *at[k + 1 :]]) - here) / step if step else 0.0)
    return slopes


class Coefficient(NamedTuple):
    """One unknown or fixed number of a term."""

    label: str
    """What a variable made for it is called, after the graph's name."""
    value: Any
    """A number, an unnamed ``.dist()`` or a PyMC expression."""
    words: str | None = ""
    """Its row in `summary`. Left empty, the row names the term. None marks a nuisance: no row."""
    limit: Limit = Limit()
    may_be_at_end: bool = False
    """Whether data may not tell it from an end of its range."""
    wall: float | None = None
    """About where data begin to rule out lower values. These two only choose its transform."""


class Meaning(NamedTuple):
    """What a result remembers of a `Coefficient`."""

    label: str
    words: str | None
    levels: Sequence[str] | None = None
    """If its entries compare categories, their names as a shared output may show them."""


class Ranges:
    """The coefficients of some terms, term after term, and where each may lie."""

    def __init__(self, terms: Sequence[Any], study: Any) -> None:
        limits = [term._limits(study) for term in terms]
        self._limits = [(term, one) for term, own in zip(terms, limits, strict=True) for one in own]
        self._spans = list(pairwise([0, *accumulate(map(len, limits))]))
        self.first_coefs = [start for start, _ in self._spans]
        self.n_coefs = len(self._limits)

    def allows(self, coefs: Sequence[float]) -> bool:
        """Whether each coefficient is in its range."""
        return all(limit.holds(x) for (_, limit), x in zip(self._limits, coefs, strict=True))

    def require(self, coefs: Sequence[float]) -> None:
        """Raise unless each coefficient is in its range."""
        for (term, limit), coef in zip(self._limits, coefs, strict=True):
            if not limit.holds(coef):
                raise ValueError(
                    f"In {term!r}, the {limit.name} must be {limit}, but is {coef:g}. "
                    "Give it a prior that stays in that range, as pm.Truncated does."
                )
