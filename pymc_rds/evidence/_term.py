"""What every term of evidence is, and what it tells the sampler."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._study.codebook import header_of
from .._study.grid import named
from .._study.likelihood import NO_TIES, Ties
from .._study.study import Study
from .._terms.base import Sum, Term, checked_coefficient, is_variable
from .._terms.coefficients import Coefficient, Limit
from .._terms.findings import Finding
from .._terms.jit import Floats

RECALL = Limit("recall", 0, 1, includes_high=True)
SUREST = 1 - 1e-6  # Stands in for a recall of 1, so that no graph is ruled out.


class Likelihood:
    """A term applied to one study: the chance of its answers, given a graph and coefficients."""

    arguments: dict[str, Any]
    """What rebuilds the term from a saved result. They hold the answers as they were read, so the
    stored term must list their columns."""
    source: tuple[str, ...] = ()
    """The columns that it reads. Two terms with the same ones would count their answers twice."""
    change: Callable[..., float]
    """A numba function of ``(graph, i, j, values, coef)``: what the absent tie ``i < j`` would add
    to the log likelihood. It ignores ``coef``."""
    matches: Ties = NO_TIES
    """Pairs that the answers single out, and that moves should therefore propose."""
    data: tuple[Ties, ...] = ()
    """All that the likelihood is the chance of."""
    answered: NDArray[np.bool_]
    observed: Ties
    """Who answered, and the number for each of them that `replicate` draws afresh."""
    scored: Ties
    """The people whose term in the pointwise log likelihood has some of the answers."""
    label: str
    unit: str
    """The names of that variable and of its dimension, after the graph's name."""

    def refined(self, coefficient: Coefficient) -> Coefficient:
        """One of the term's coefficients, with what these answers say of how to sample it."""
        return coefficient

    def values(self, coefs: Sequence[float]) -> Floats:
        """What `change` reads."""
        raise NotImplementedError

    def tally(self, ties: Ties) -> Any:
        """All that the likelihood needs of a graph, given its hidden ties."""
        raise NotImplementedError

    def log_likelihood(self, tally: Any, coefs: Sequence[float]) -> float:
        raise NotImplementedError

    def replicate(self, ties: Ties, coefs: Sequence[float], rng: np.random.Generator) -> Ties:
        """A draw of `observed`, given the hidden ties."""
        raise NotImplementedError

    def checks(self, graphs: list[Ties], coefs: Sequence[float]) -> Iterator[Finding]:
        """The term's rows in `check_fit`, from some posterior graphs and the mean coefficients."""
        return iter(())


class Evidence(Sum):
    """Answers about ties: a sum of terms. Build one by adding terms with ``+``."""


class EvidenceTerm(Term, Evidence):
    """One question of the survey."""

    def __init__(self, recall: Any) -> None:
        super().__init__(self)
        is_sure = not is_variable(recall) and np.ndim(recall) == 0 and recall == 1
        subject = f"The recall of {type(self).__name__}, unless it is 1,"
        self.recall = 1.0 if is_sure else checked_coefficient(recall, subject, 0, 1)

    _as_read: dict[str, Any] | None = None
    """The arguments of a term from a result. It never reads its columns again, so a later change
    to how they are read leaves its meaning alone."""

    def _effect(self, study: Study) -> Likelihood:
        raise NotImplementedError


def checked_name(name: Any, subject: str) -> str:
    if not isinstance(name, str):
        raise TypeError(
            f"{subject} must be the name of a column of study.traits, not a {type(name).__name__}. "
            "Add the answers to the table before read_study."
        )
    return name


def column_of(traits: pd.DataFrame, name: str) -> pd.Series:
    if (header := header_of(name, traits)) is None:
        raise ValueError(
            f"The study has no column {name!r}. Beside those that describe recruitment, it has "
            f"{list(traits.columns)}. Name one of these."
        )
    return traits[header]


def refuse(study: Study, wrong: Any, fault: str, remedy: str) -> None:
    """Raise if anybody's answer is wrong. The message has their ids, and never their answers."""
    if len(people := np.flatnonzero(wrong)):
        raise ValueError(f"{fault}, for the ids {named(study, people)}. {remedy}")
