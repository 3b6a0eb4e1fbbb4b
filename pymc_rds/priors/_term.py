"""What every prior term is, and what it tells the sampler."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .._likelihood import NO_TIES, Ties
from .._study import Study


@dataclass(frozen=True)
class Effect:
    """A term applied to one study: what adding a tie does to the graph's log weight.

    The parts add. ``per_tie`` and ``by_distance`` are functions of the coefficient; the second
    gives one number for each of the near tree distances. ``change`` is a numba function of
    ``(graph, i, j, values, coef)``, called with ``i < j`` while the tie is absent.
    ``arguments`` rebuild the term from a saved result, and are None where nothing can.
    """

    arguments: dict[str, Any] | None = field(default_factory=dict)
    per_tie: Callable[[float], float] | None = None
    by_distance: Callable[[float], NDArray[np.float64]] | None = None
    change: Any = None
    values: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    reads_graph: bool = False
    counts_pairings: bool = False
    ties: Ties = field(default_factory=lambda: NO_TIES)
    non_ties: Ties = field(default_factory=lambda: NO_TIES)


class Prior:
    """A prior on G_S: a sum of terms. Build one by adding terms with ``+``."""

    def __init__(self, *terms: Term) -> None:
        self._terms = terms

    @property
    def terms(self) -> tuple[Term, ...]:
        """The terms, in the order added."""
        return self._terms

    def __add__(self, other: Prior) -> Prior:
        if not isinstance(other, Prior):
            return NotImplemented
        return Prior(*self.terms, *other.terms)

    def __radd__(self, other: int) -> Prior:
        return self if isinstance(other, int) and other == 0 else NotImplemented  # For sum().

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))


class Term(Prior):
    """One term, with one coefficient: a number, a ``.dist()``, or a scalar PyMC expression."""

    # The name of the constructor's coefficient, or None for a term that has none.
    _coef_name: ClassVar[str | None] = "coef"
    _range: ClassVar[str] = "a finite number"
    _beta: tuple[float, float]  # The prior of a coefficient that may be left as None.

    def __init__(self, coef: Any) -> None:
        super().__init__(self)
        self.coef = coef if hasattr(coef, "owner") else self._number(coef)
        if getattr(self.coef, "ndim", 0):
            raise ValueError(
                f"The {self._coef_name} of {type(self).__name__} must be a scalar. Index the "
                "variable, and add one term for each entry."
            )

    def _number(self, coef: Any) -> float | None:
        if np.ndim(coef) or np.asarray(coef).dtype.kind not in "iuf" or not self._allows(coef):
            raise ValueError(
                f"The {self._coef_name} of {type(self).__name__} must be {self._range} or a "
                f"PyMC variable, not {coef!r}."
            )
        return float(coef)

    def _allows(self, coef: float) -> bool:
        return -np.inf < coef < np.inf

    @property
    def _label(self) -> str:
        """What a variable made for the coefficient is called, after the graph's name."""
        words = re.sub("(?<=.)(?=[A-Z])", "_", type(self).__name__).lower()
        return words if self._coef_name == "coef" else str(self._coef_name)

    def _effect(self, study: Study) -> Effect:
        raise NotImplementedError

    def __repr__(self) -> str:
        shown = "" if self._coef_name is None or self.coef is None else self.coef
        return f"{type(self).__name__}({shown})"


class ShareTerm(Term):
    """A term whose coefficient is a share. Left as None, it gets a Beta prior of its own."""

    _range = "a number strictly between 0 and 1"
    _beta: tuple[float, float] = (1, 1)

    def _number(self, coef: Any) -> float | None:
        return None if coef is None else super()._number(coef)

    def _allows(self, coef: float) -> bool:
        return 0 < coef < 1
