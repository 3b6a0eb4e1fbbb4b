"""Numbers of people: the population's size, times a group's share of it, times a category's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .cautions import MANY_MISSING
from .denominators import Group, skip_pattern
from .forest import Floats
from .outcomes import Outcome
from .summaries import Summary, summary
from .survey import Answers, Survey

COLUMNS = ("people", "people_low", "people_high")
_BLANK = "The number of people is left blank, since"
_FEW_MISSING = 0.05


class Count(NamedTuple):
    """An estimate and its two limits, which are NaN if the caution says why."""

    figures: Floats
    caution: str = ""


def _blank(reason: str) -> Count:
    return Count(np.full((3, 1), np.nan), f"{_BLANK} {reason}")


def size_of(survey: Survey, group: Group, prob: float) -> Count:
    """The number of people in a denominator, by weights that are balanced on belonging to it."""
    if survey.likely_site:
        return _blank("it needs the size of each site.")
    chances = [0.5, (1 - prob) / 2, (1 + prob) / 2]
    whole = sum(np.quantile(np.asarray(site.design.sizes), chances) for site in survey.sites)
    whole, everyone = np.reshape(whole, (3, 1)), np.ones(survey.study.n, bool)
    if group.inside.all():
        return Count(whole)
    known, caution = group.known, ""
    if skip := skip_pattern(survey.columns, known, everyone):
        known = known | skip[1]
        caution = (
            "The number of people leaves out those who were not asked the question in among= or "
            f"by=, as {skip[0]!r} shows."
        )
    if 1 - known.mean() > MANY_MISSING:
        return _blank(
            f"{1 - known.mean():.0%} gave no answer to among= or by=. If they are outside the "
            "denominator, give among= a Series that is False for them."
        )
    sides = np.column_stack([known & ~group.inside, group.inside]) * 1.0
    outcome, answers = (
        Outcome("", [False, True], sides, known, False),
        Answers(known, everyone, None),
    )
    found = summary(survey, outcome, survey.weights(outcome), answers, prob)
    is_exact = np.isnan(found.se).all() and group.inside.any()  # The group is made of whole sites.
    share = np.array([found.estimate] * 3 if is_exact else found[:3])[:, 1:]
    return Count(_product(share, whole), caution)


def count_of(survey: Survey, size: Count, shares: Summary, answers: Answers) -> Count:
    """The number of people in each category, if those who answered can stand for the group."""
    if not answers.used.any() or np.isnan(size.figures).all():
        return size._replace(figures=size.figures * np.nan)
    missing, caution = 1 - answers.used.sum() / answers.asked.sum(), size.caution
    if answers.skipped_by or (missing > MANY_MISSING and not survey.has_among):
        return _blank(
            "the question may not have applied to everyone. Say who was asked with among=."
        )
    if missing > _FEW_MISSING:
        caution += (
            " The number of people includes those who gave no answer. If the question did not "
            "apply to them, say who was asked with among=."
        )
    return Count(_product(np.array(shares[:3]), size.figures), caution.strip())


def _product(shares: Floats, size: Floats) -> Floats:
    """Each has three rows, as a `Count` has. The relative errors of independent factors add."""
    middle = shares[0] * size[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        down, up = np.hypot(np.log(shares[1:] / shares[0]), np.log(size[1:] / size[0]))
        low = np.where(middle > 0, middle * np.exp(-down), middle)
        return np.array([middle, low, np.fmin(middle * np.exp(up), shares[2] * size[2])])
