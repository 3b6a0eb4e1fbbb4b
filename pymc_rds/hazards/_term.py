"""What every hazard term is, and what it tells the model."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._study.pace import Cuts, Factor, Pace
from .._study.study import Study
from .._terms.base import Sum, Term, is_variable
from .._terms.coefficients import Coefficient
from .._terms.compat import as_tensor
from .._terms.printing import call, shown

if TYPE_CHECKING:
    import networkx as nx


class HazardEffect(NamedTuple):
    """A coefficient of a term, on one study. Each episode falls in a *level* of one log rate."""

    arguments: dict[str, Any]
    """They rebuild the term from a saved result, with every default filled in. Only those of a
    term's first effect count."""
    basis: NDArray[np.float64]
    """A row for each level and a column for each coefficient. Their product is the log rate."""
    prior: Callable[[Any], Any]
    """Given the module ``pymc``, the default ``.dist()`` of one coefficient."""
    labels: Sequence[str] | None = None
    """The name of each coefficient, or None for a lone number."""
    levels: Callable[[pd.DataFrame], NDArray[np.int64]] | None = None
    """The level of each row of `Study.episodes`. By default each person is a level."""
    cuts: Cuts = Cuts()
    """Where the episodes must be cut."""
    centred: bool = True
    """Whether the log rate is shifted to average 0 over the recruitments."""
    closed: Sequence[int] = ()
    """Levels in which the rate is 0."""
    on: Literal["own", "extra", "both"] = "own"
    """A rate is a person's own, plus the extra one of `Together`. This says which is multiplied."""
    pools: bool = False
    """Whether hidden ties then slow everyone alike, and the extra rate not at all."""
    has_scores: bool = False
    """Whether the coefficient multiplies an unknown standard normal score for each person."""
    has_ratio: bool = False
    """Whether the model also records the coefficient as a hazard ratio."""
    title: str = ""
    """That of its panel in `plot_hazard`, if it has one."""
    axis: tuple[str, NDArray[np.float64]] | None = None
    """For a curve: the axis's label, and each level's place on it or the levels' edges."""


class Hazard(Sum):
    """How the rate along one edge varies: a sum of terms. Build one by adding terms with ``+``."""

    def __repr__(self) -> str:
        return super().__repr__() or "Constant()"

    def _pace(self, population: nx.Graph, rng: np.random.Generator) -> Pace:
        """The terms at work in `simulate`."""
        for term in self.terms:
            if term.coef is None or is_variable(term.coef):
                raise ValueError(
                    f"To simulate, every coefficient must be a number, and that of {term!r} is "
                    "not. Give numbers, as in Degree(-0.5) + Delay([7, 14], [0.5, -1])."
                )
        factors = [term._simulated(population, rng) for term in self.terms]
        return Pace(Cuts.of([factor.cuts for factor in factors]), factors)


class Constant(Hazard):
    """One rate along every edge at all times, as in the paper.

    Real studies seldom have one rate, and the model then reads their changes of pace as hidden
    ties. Use it to reproduce the paper, and `flexible` to estimate. It adds nothing to a sum.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> paper = rds.build_model(
    ...     rds.example_study(), rds.priors.Uniform(), hazard=rds.hazards.Constant()
    ... )
    >>> paper.free_RVs
    [rate, G]
    """

    def __init__(self) -> None:
        super().__init__()


def is_constant(hazard: Any) -> bool:
    """Whether this is a hazard without terms, such as `Constant`."""
    return isinstance(hazard, Hazard) and not hazard.terms


class HazardTerm(Term, Hazard):
    """One term. Its ``coef`` is None for the default prior, and may be a vector."""

    _words: str | None = None  # See `Coefficient.words`.
    _reveals_ties = False

    def __init__(self, coef: Any) -> None:
        super().__init__(self)
        self.coef = coef

    @property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        return (Coefficient(self._label, self.coef, self._words),)

    def _effect(self, study: Study) -> Sequence[HazardEffect]:
        """One effect for each of `_coefficients`."""
        raise NotImplementedError

    def _simulated(self, population: nx.Graph, rng: np.random.Generator) -> Factor:
        raise NotImplementedError

    def _printed(self, coefs: Sequence[str | None]) -> str:
        return call(type(self).__name__, *filter(None, coefs))

    def __repr__(self) -> str:
        return self._printed([shown_numbers(each.value) for each in self._coefficients])


def numbers(term: HazardTerm, coef: Any, count: int) -> NDArray[np.float64]:
    """A fixed coefficient of a term, as so many numbers."""
    if np.shape(coef) not in ((), (count,)):
        raise ValueError(f"{term!r} needs {count} coefficients, not {len(coef)}.")
    return np.broadcast_to(np.asarray(coef, float), count)


def checked_vector(coef: Any, subject: str) -> Any:
    """None, a variable of at most one dimension, or finite numbers."""
    if coef is None or (is_variable(coef) and coef.ndim <= 1):
        return as_tensor(coef)
    if isinstance(coef, list | tuple) and any(map(is_variable, coef)):
        raise ValueError(f"{subject} must be one variable. Join several with pm.math.stack.")
    values = None if is_variable(coef) else np.asarray(coef)
    if (
        values is None
        or values.ndim > 1
        or values.dtype.kind not in "iuf"
        or not np.isfinite(values).all()
    ):
        raise ValueError(
            f"{subject} must be finite numbers, or a PyMC scalar or vector, not {coef!r}."
        )
    return values.astype(float).tolist()


def shown_numbers(value: Any) -> str | None:
    """An argument as code, or None if it was left out."""
    if value is None or is_variable(value):
        return value if value is None else shown(value)
    return repr(np.asarray(value).tolist())


def by_person(values: dict[Hashable, float]) -> Factor:
    """For `simulate`, a log rate that each person keeps throughout."""
    return Factor(lambda now: values[now.person])


def between_values(values: NDArray[np.float64], shares: ArrayLike) -> NDArray[np.float64]:
    """Cut points near these quantiles, each half way between two of the values.

    A cut at a value itself would leave to rounding which side that recruitment falls on.
    """
    values = np.sort(values)
    breaks = np.flatnonzero(np.diff(values) > 1e-9 * np.abs(values).max(initial=0))
    if not len(breaks):
        return np.zeros(0)
    wanted = np.asarray(shares)[:, None] * len(values) - 0.99
    chosen = np.unique(breaks[abs(breaks - wanted).argmin(axis=1)])
    return (values[chosen] + values[chosen + 1]) / 2


def cut_labels(cuts: Sequence[float]) -> list[str]:
    """The cut points in as few digits as tell them apart, and at least three."""
    labels: list[str] = []
    for digits in range(3, 18):
        labels = [
            np.format_float_positional(cut, digits, fractional=False, trim="-") for cut in cuts
        ]
        if len(set(labels)) == len(labels):
            break
    return labels
