"""Numbers of people: the population's size, times a group's share of it, times a category's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .cautions import MANY_MISSING
from .denominators import Group, condition
from .forest import Floats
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
    """The number of people in a group: the share who meet each condition, of those before it."""
    if survey.likely_site and not survey.is_bridged(survey.likely_site):
        return _blank("it needs the size of each site.")
    chances = [[0.5], [(1 - prob) / 2], [(1 + prob) / 2]]
    size = np.sum([np.quantile(np.asarray(x.design.sizes), chances) for x in survey.sites], axis=0)
    inside, caution = np.ones(survey.study.n, bool), ""
    for outcome, k in group.conditions:
        used, asked, skipped_by = survey.answers(outcome.known, inside)
        if skipped_by:
            used = used | (inside & ~asked)
            outcome, k = condition(outcome.name, outcome.values[:, k] > 0, used), 1
            caution = (
                f"The number of people leaves out those with no answer to {outcome.name!r} whom "
                f"{skipped_by} shows not to have been asked."
            )
        if used.sum() < (1 - MANY_MISSING) * inside.sum():
            return _blank(
                f"over {MANY_MISSING:.0%} gave no answer to {outcome.name!r}. If they are outside "
                "the denominator, give among= a Series that is False for them."
            )
        if used.sum() < (1 - _FEW_MISSING) * inside.sum():
            caution += (
                " The number of people takes those who gave no answer to "
                f"{outcome.name!r} to be like those who did."
            )
        column = outcome._replace(levels=[True], values=outcome.values[:, [k]])
        found = summary(survey, column, survey.weights(outcome), Answers(used, inside, None), prob)
        is_exact = np.isnan(found.se[0]) and found.estimate[0] > 0  # It is whole sites, or all.
        size = _product(np.array([found.estimate] * 3 if is_exact else found[:3]), size)
        inside = inside & (column.values[:, 0] > 0)
    return Count(size, caution.strip())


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
