"""Columns that describe the fieldwork, and not the people.

Recruits resemble their recruiters in these by construction, so they are never chosen to balance on.

Besides a column's name, these are the signs. R squared is adjusted for the number of groups.

- An id or a coupon: a number named like an id, or whole numbers of which over 90% are distinct.
- The relation to the recruiter: every seed left it blank, against odds of 100 to 1, or three or
  more seeds all gave an answer that nobody else gave.
- The recruiter, seed or wave: its R squared on who the recruiter was is above 0.99.
- The degree or the number of recruits: its R squared on the values of either is above 0.9, or it is
  a number whose squared rank correlation with the degree is above 0.6.
- The period: centring recruits' scores within runs of 10 entries leaves under 0.4 of their
  covariance with their recruiters', or it follows the order of entry.
- A site: fewer than two recruitments crossed into another category and went on there.
"""

from __future__ import annotations

import re
import unicodedata

import numpy as np

from .._study.sites import is_bridged
from .._study.study import Study
from .balance import follows_entry, scores_of
from .forest import Floats, Indices
from .outcomes import Outcome
from .weights import progress

_FIELDWORK = re.compile(
    r"interview|entrevist|enquet|enumerat|coupon|voucher|recruit|reclut|recrut|referr|network"
    r"|\b(cupon|cupom|staff|collector|device|tablet|seed|semilla|semente|graine|wave|onda|ola|vague"
    r"|site|sitio|sede|round|ronda|date|fecha|timestamp|weekday|netsize|relacion|relacao"
    r"|relation(ship)?(?! ?status))(s|es|id|no|num|name|code)?\b"
)
_SERIAL = re.compile(r"\b(id|uid|uuid|code|serial)\b")
_EXACT, _NEARLY, _RESEMBLES = 0.99, 0.9, 0.6  # Shares of a column's variance.
_PERIOD, _INHERITED = 10, 0.4


def is_fieldwork_name(name: str) -> bool:
    return bool(_FIELDWORK.search(_words(name)))


def _words(name: str) -> str:
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", plain).casefold()


def describes_fieldwork(study: Study, column: Outcome, codes: Indices) -> bool:
    """Whether one site's answers show this, whatever the column's name. ``codes`` number them."""
    scores = scores_of(column)
    return (
        not scores.any()
        or _is_serial(column)
        or _sets_seeds_apart(study, codes)
        or _is_made_from_design(study, column, scores)
        or _goes_with_the_period(study, scores)
        or follows_entry(study, column)
        or (not column.is_mean and not is_bridged(study.recruiters, codes))  # A site.
    )


def _is_serial(column: Outcome) -> bool:
    """Ids and coupons are whole numbers that hardly ever repeat."""
    numbers = column.values[column.known]
    is_distinct = not (numbers % 1).any() and len(np.unique(numbers)) > _NEARLY * len(numbers)
    return column.is_mean and (is_distinct or bool(_SERIAL.search(_words(column.name))))


def _sets_seeds_apart(study: Study, codes: Indices) -> bool:
    """A question about the recruiter is blank for seeds, or has an answer that only they give."""
    seeds = codes[study.is_seed]
    others = np.mean(codes[~study.is_seed] == seeds[0])
    is_clear = others ** len(seeds) < 0.01 if seeds[0] < 0 else others == 0 and len(seeds) > 2
    return bool(is_clear and not np.ptp(seeds))


def _is_made_from_design(study: Study, column: Outcome, scores: Floats) -> bool:
    """As a mark of the seed, a copy of the recruiter's answer, or a band of degrees is."""
    known, degrees = column.known, np.nan_to_num(study.reported_degrees, nan=-1)
    if column.is_mean and np.ptp(study.degrees[known]):
        as_degree = scores_of(column._replace(values=study.degrees[:, None].astype(float)))
        if np.mean(as_degree[known] * scores[known]) ** 2 > _RESEMBLES:
            return True
    recruits = known & ~study.is_seed
    return _explained(scores[recruits], study.recruiters[recruits]) > _EXACT or any(
        _explained(scores[known], each[known]) > _NEARLY
        for each in (degrees, study.n_recruits, study.n_recruits + ~study.is_seed)
    )


def _explained(scores: Floats, groups: Floats | Indices) -> float:
    """The adjusted R squared of the scores on some groups, or 0 if few people share a group."""
    distinct, groups = np.unique(groups, return_inverse=True)
    if (df := len(groups) - len(distinct)) < _PERIOD or not np.ptp(scores, axis=0).any():
        return 0.0
    return float(1 - (_within(scores, groups) ** 2).sum() / df / scores.var(axis=0, ddof=1).sum())


def _within(scores: Floats, groups: Indices) -> Floats:
    """Each score less the mean of its group."""
    sums = np.column_stack([np.bincount(groups, column) for column in scores.T])
    return scores - sums[groups] / np.bincount(groups)[groups, None]


def _goes_with_the_period(study: Study, scores: Floats) -> bool:
    """Whether recruits resemble their recruiters mostly because they entered at the same time."""
    recruits = np.flatnonzero(~study.is_seed)
    within = _within(scores, (progress(study) * study.n / _PERIOD).astype(int))
    earlier = scores[study.recruiters[recruits]]
    return bool(
        np.vdot(within[recruits], earlier) < _INHERITED * np.vdot(scores[recruits], earlier)
    )
