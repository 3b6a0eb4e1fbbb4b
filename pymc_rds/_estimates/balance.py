"""Weights under which as many recruitments lead from one group to another as lead back.

A tie has two ends, so the flows between two groups are equal in a sample at equilibrium. Seeds from
one group, or a group that recruits more, make them unequal, and the imbalance measures how far the
sample is from the population. docs/reference/formulas.md gives the formulas.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize, special, stats

from .._study.study import Study
from .forest import Floats, Indices
from .outcomes import Outcome
from .weights import progress

if TYPE_CHECKING:
    from .design import SiteWeights

_PENALTY = 12.0  # The precision of a normal prior on the tilt, in log weight for each SD.
_TWO_STEPS = 0.5  # What a person and their recruiter's recruiter count for, beside a recruitment.
_RIDGE = 0.01  # Added to an indicator's variance, so that a rare category gets no extreme weight.
_BESIDE_EVIDENCE = 0.6  # Evidence of ties has already corrected a part of the same bias.
# Each pair is a factor along a direction with no homophily, and along one with nothing else.
_USED_UP = (4.0, 0.5)  # On the allowance for groups that are used up.
_GUESS = (-1.0, 2.0)  # On what is added to the guess of `network_weights`. -1 undoes it.

_DIVIDES = 0.4  # The correlation of recruits with recruiters above which a trait divides.
_EXPLAINED, _BY_CHANCE = 0.25, 1e-4  # The R squared of the order of entry, and its p-value.
_BACK = 0.05
_FEWEST_PAIRS, _MANY_PAIRS = 8, 30


def balanced(design: SiteWeights, own: Outcome | None, others: Sequence[Outcome] = ()) -> Floats:
    """One site's weights, balanced on ``own`` and on ``others``. They keep their total.

    ``own`` is the trait being estimated, or None. It is passed over if it `follows_entry`, and may
    also stand in ``others``. The caller refuses any of ``others`` that follows entry. Each outcome
    has a row for each person of ``design.study``. Missing answers, empty categories and constant
    columns are allowed. With nothing to balance on, the result is ``design.weights``.
    """
    study, total = design.study, design.weights.sum()
    traits = list(others)
    if own is not None and not follows_entry(study, own):
        traits.append(own)
    recruits = np.flatnonzero(~study.is_seed)
    z = whitened(traits, study.n)
    taken = design.degrees.sum() / (design.by_degree @ design.degrees)  # Of all edge ends.
    if not z.shape[1] or not len(recruits) or taken > 1 - 1e-9:
        return design.weights
    # Turn to the directions that do not mix from recruiter to recruit. Each has one correlation.
    lagged = z[recruits].T @ z[study.recruiters[recruits]] / len(recruits)
    correlations, directions = np.linalg.eigh((lagged + lagged.T) / 2)
    z = z @ directions

    earlier, later, counts = _lineal_pairs(study)
    tilt = flow_tilt(z[earlier], z[later], counts, _PENALTY)
    # A group that is used up draws fewer recruits, which looks like more imbalance than there is.
    tilt /= 1 + np.interp(correlations, (0, 1), _USED_UP) * -(np.log1p(-taken) / taken + 1)
    if design.has_evidence:
        tilt *= _BESIDE_EVIDENCE
    else:
        # `network_weights` guesses at communities. That helps a trait as far as it is clustered.
        guessed = (design.weights / total - design.by_degree / design.by_degree.sum()) @ z
        tilt += np.interp(correlations, (0, 1), _GUESS) * guessed
    return total * special.softmax(np.log(design.weights) + z @ tilt)


def flow_tilt(sources: Floats, targets: Floats, counts: Floats, penalty: float) -> Floats:
    """The t for which the population is the targets, weighted by ``exp(t @ z)``.

    Each pair has a row in ``sources`` and in ``targets``. Weighting it by
    ``exp(b @ (source - target) / 2)`` makes the flows equal when b minimises the sum of those
    weights. If the two ends were independent, that b would only be the difference between sources
    and targets, so t is what b has beyond that. For one indicator and no penalty, this is RDS-I.
    """
    steps, log_counts = (sources - targets) / 2, np.log(counts)

    def if_independent(b: Floats) -> tuple[float, Floats]:
        out, back = log_counts + sources @ b / 2, log_counts - targets @ b / 2
        total = np.exp(np.logaddexp.reduce(out) + np.logaddexp.reduce(back)) / counts.sum()
        slope = (special.softmax(out) @ sources - special.softmax(back) @ targets) / 2
        # A tenth of the penalty keeps b finite where a category has recruits and no recruiters.
        return total + penalty / 10 * b @ b / 2, total * slope + penalty / 10 * b

    def as_observed(t: Floats) -> tuple[float, Floats]:
        terms = np.exp(log_counts + steps @ (centre + t))
        return terms.sum() + penalty * t @ t / 2, terms @ steps + penalty * t

    start = np.zeros(steps.shape[1])
    centre = optimize.minimize(if_independent, start, jac=True, method="L-BFGS-B", tol=1e-12).x
    return optimize.minimize(as_observed, start, jac=True, method="L-BFGS-B", tol=1e-12).x


def follows_entry(study: Study, outcome: Outcome) -> bool:
    """Whether a column follows the order of entry, as a date, a wave or an interviewer may.

    Ask it of one site's study. Such a column changes from recruiter to recruit in one direction,
    which balancing would mistake for a bias.

    Each person is scored by the fitted value of their order of entry, regressed on the column.
    Among the m >= 8 recruitments in which both people answered, the column follows entry if either
    holds:

    - It goes one way. The score changes in k >= min(0.9 m, 30) recruitments, and at most 0.05 k**2
      / m of them go in the rarer direction.
    - It goes with the period and not with the recruiter. The regression has an R squared above 0.25
      and a p-value below 0.0001. Yet within min(m // 5, 10) equal ranges of the order of entry, the
      slope of recruits' scores on their recruiters' is at most 0.4.
    """
    known, pairs = outcome.known, _answered_pairs(study, outcome)
    if len(pairs) < _FEWEST_PAIRS:
        return False
    # Score each answer by how late in the study it is usually given.
    columns, entry = scores_of(outcome), progress(study)
    centred = np.where(known, entry - entry[known].mean(), 0)
    slopes, _, rank, _ = np.linalg.lstsq(columns, centred, rcond=1e-9)
    scores = (columns @ slopes).round(9)
    if not scores.any():
        return False
    later, earlier = scores[pairs], scores[study.recruiters[pairs]]

    # A wave or a date goes one way. A real trait that changes so often also changes back.
    changes, back = (later != earlier).sum(), min((later < earlier).sum(), (later > earlier).sum())
    if changes >= min(0.9 * len(pairs), _MANY_PAIRS) and back <= _BACK * changes**2 / len(pairs):
        return True

    # An interviewer goes with the period. A real trait that does so goes with the recruiter too.
    explained = min(scores @ scores / (centred @ centred), 1)
    chance = special.betainc(max(int(known.sum() - 1 - rank), 1) / 2, rank / 2, 1 - explained)
    periods = (entry[pairs] * min(len(pairs) // 5, 10)).astype(int)
    means = np.bincount(periods, earlier) / np.bincount(periods).clip(1)
    within = earlier - means[periods]
    is_inherited = later @ within > _DIVIDES * within @ within + 1e-9
    return bool(explained > _EXPLAINED and chance < _BY_CHANCE and not is_inherited)


def _answered_pairs(study: Study, outcome: Outcome) -> Indices:
    """The recruits who answered, and whose recruiters did."""
    return np.flatnonzero(~study.is_seed & outcome.known & outcome.known[study.recruiters])


def scores_of(outcome: Outcome) -> Floats:
    """Centred indicators, or a number's ranks, which no outlier moves. A missing answer is 0."""
    columns, answers = np.zeros(outcome.values.shape), outcome.values[outcome.known]
    if len(answers) and np.ptp(answers, axis=0).any():
        if outcome.is_mean:
            answers = stats.rankdata(answers, axis=0)
            answers /= answers.std()
        columns[outcome.known] = answers - answers.mean(axis=0)
    return columns


def whitened(traits: Sequence[Outcome], n: int) -> Floats:
    """Uncorrelated combinations of the traits' columns, whose variances are nearly 1."""
    distinct = {  # A trait counts once, in whatever order its categories stand.
        frozenset(column.tobytes() for column in columns.T if column.any()): columns
        for columns in map(scores_of, traits)
    }
    columns = np.hstack([np.zeros((n, 0)), *distinct.values()])
    variances, directions = np.linalg.eigh(columns.T @ columns / n)
    kept = variances > 1e-10
    return columns @ directions[:, kept] / np.sqrt(variances[kept] + _RIDGE)


def _lineal_pairs(study: Study) -> tuple[Indices, Indices, Floats]:
    """Each person with their recruiter, and with their recruiter's recruiter, and what each counts.

    A trait that only goes with a community persists for longer than single steps show.
    """
    above = study.recruiters
    first = np.flatnonzero(~study.is_seed)
    second = first[~study.is_seed[above[first]]]
    counts = np.repeat([1, _TWO_STEPS], [len(first), len(second)])
    return np.r_[above[first], above[above[second]]], np.r_[first, second], counts
