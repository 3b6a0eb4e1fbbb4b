"""Weights under which as many recruitments lead from one group to another as lead back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize

from .._study.study import Study
from .forest import Floats
from .outcomes import Outcome
from .weights import progress

if TYPE_CHECKING:
    from .design import Design

_PENALTY = 8.0


def balanced(design: Design, own: Outcome | None, others: Sequence[Outcome] = ()) -> Floats:
    """One site's weights, balanced on ``own`` and on ``others``. They keep their total.

    ``own`` is the trait being estimated, or None. It is passed over if it `follows_entry`, and may
    also stand in ``others``. The caller refuses any of ``others`` that follows entry. Each outcome
    has a row for each person of ``design.study``. Missing answers, empty categories and constant
    columns are allowed. With nothing to balance on, the result is ``design.weights``.
    """
    study = design.study
    traits = [each for each in others if own is None or each.name != own.name]
    if own is not None and not follows_entry(study, own):
        traits.append(own)
    recruits = np.flatnonzero(~study.is_seed)
    if not traits or not len(recruits):
        return design.weights
    z = np.hstack([_standardised(trait) for trait in traits])
    steps = z[study.recruiters[recruits]] - z[recruits]

    def loss(b: Floats) -> tuple[float, Floats]:
        terms = np.exp(steps @ b / 2)
        return terms.sum() + _PENALTY * b @ b / 2, terms @ steps / 2 + _PENALTY * b

    b = optimize.minimize(loss, np.zeros(z.shape[1]), jac=True, method="L-BFGS-B").x
    spread = z.T @ z / study.n + 2 * _PENALTY / len(recruits) * np.eye(len(b))
    weights = design.weights * np.exp(z @ (b + np.linalg.solve(spread, steps.mean(axis=0))))
    return weights * design.weights.sum() / weights.sum()


def follows_entry(study: Study, outcome: Outcome) -> bool:
    """Whether a column follows the order of entry, as a date, a wave or an interviewer may.

    Ask it of one site's study. Such a column changes from recruiter to recruit in one direction,
    which balancing would mistake for a bias.
    """
    entry = progress(study)[outcome.known]
    z = _standardised(outcome)[outcome.known]
    if len(entry) < 10 or not np.ptp(entry):
        return False
    entry = entry - entry.mean()
    return bool(entry @ z @ np.linalg.lstsq(z, entry, rcond=None)[0] > 0.5 * entry @ entry)


def divides(study: Study, outcome: Outcome) -> bool:
    """Whether people clearly recruit their own kind. A column that follows entry never divides."""
    pairs = np.flatnonzero(~study.is_seed & outcome.known & outcome.known[study.recruiters])
    if len(pairs) < 30 or follows_entry(study, outcome):
        return False
    z = _standardised(outcome)
    return bool((z[pairs] * z[study.recruiters[pairs]]).mean(axis=0).max() > 0.4)


def _standardised(outcome: Outcome) -> Floats:
    """Each column with a mean of 0 and an SD of 1. A missing answer is 0."""
    z = np.zeros(outcome.values.shape)
    if outcome.known.any():
        answers = outcome.values[outcome.known]
        scale = np.where(np.ptp(answers, axis=0) > 0, answers.std(axis=0), np.inf)
        z[outcome.known] = (answers - answers.mean(axis=0)) / scale
    return z
