"""Numbers of people: the population's size, times a group's share of it, times a category's.

People who gave no answer count as if they were like those who did, which is wrong if the question
did not apply to them. So a number is blank if nobody with some value of another column answered, or
if over 20% gave no answer and there is no ``among``. It is also blank if over 20% gave no answer to
a column of ``among`` or ``by``, and no other column explains that.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .cautions import MANY_MISSING
from .denominators import Group, Mask, condition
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


def sizes_of(survey: Survey, groups: Mapping[Any, Group], prob: float) -> dict[Any, Count]:
    """The number of people in each group: the share who meet each condition, of those before it."""
    if survey.layout.parts:
        reason = f"it needs the size of each value of {next(iter(survey.layout.parts))!r}."
        return dict.fromkeys(groups, _blank(reason))
    if _is_assumed(survey):
        reason = (
            "the population's size is only the prior's: the data barely moved it. If you know it "
            "from elsewhere, give population_size."
        )
        return dict.fromkeys(groups, _blank(reason))
    chances, cells = [[0.5], [(1 - prob) / 2], [(1 + prob) / 2]], survey.layout.cells
    of_sites = np.array([np.quantile(np.asarray(x.design.sizes), chances) for x in survey.sites])
    weights: dict[bytes, Floats] = {}
    steps: dict[tuple[bytes, bytes], tuple[Floats, Mask, str]] = {}  # Subgroups share their first.

    def size_of(group: Group) -> Count:
        inside, conditions = np.ones(survey.study.n, bool), []
        for outcome, k in group.conditions:
            meets = outcome.values[:, k] > 0
            if np.isin(np.bincount(cells, meets) / np.bincount(cells), (0, 1)).all():
                inside &= meets  # It is whole sites, whose sizes are known.
            else:
                conditions.append((outcome, k, meets))
        if names := survey.layout.spanned(group.inside, survey.layout.rounds()):
            return _blank(f"the same people would count in each {names[0]!r}. Give that to by=.")
        size, caution = of_sites[survey.sites_with(inside)].sum(axis=0), ""
        for outcome, k, meets in conditions:
            if (key := (inside.tobytes(), (meets + 2 * outcome.known).tobytes())) not in steps:
                steps[key] = _step(survey, outcome, k, inside, weights, prob)
            share, inside, said = steps[key]
            if np.isnan(share).all():
                return Count(share, said)
            size, caution = _product(share, size), caution + said
        return Count(size, caution.strip())

    return {key: size_of(group) for key, group in groups.items()}


def _step(
    survey: Survey,
    outcome: Outcome,
    k: int,
    inside: Mask,
    weights: dict[bytes, Floats],
    prob: float,
) -> tuple[Floats, Mask, str]:
    """The share of those ``inside`` who are in a category, who they are, and a caution."""
    (used, asked, skipped_by), caution = survey.answers(outcome.known, inside), ""
    if skipped_by:
        used = used | (inside & ~asked)
        outcome, k = condition(outcome.name, outcome.values[:, k] > 0, used), 1
        caution = (
            f" The number of people leaves out those with no answer to {outcome.name!r} whom "
            f"{skipped_by} shows not to have been asked."
        )
    if used.sum() < (1 - MANY_MISSING) * inside.sum():
        blank = _blank(
            f"over {MANY_MISSING:.0%} gave no answer to {outcome.name!r}. If they are outside "
            "the denominator, give among= a Series that is False for them."
        )
        return blank.figures, inside, blank.caution
    if used.sum() < (1 - _FEW_MISSING) * inside.sum():
        caution += (
            " The number of people takes those who gave no answer to "
            f"{outcome.name!r} to be like those who did."
        )
    if (key := np.where(outcome.known, outcome.values.argmax(axis=1), -1).tobytes()) not in weights:
        weights[key] = survey.weights(outcome)
    column = outcome._replace(levels=[True], values=outcome.values[:, [k]])
    found = summary(survey, column, weights[key], Answers(used, inside, None), prob)
    is_exact = np.isnan(found.se[0]) and found.estimate[0] > 0  # Everyone is in it.
    share = np.array([found.estimate] * 3 if is_exact else found[:3])
    return share, inside & (column.values[:, 0] > 0), caution


def _is_assumed(survey: Survey) -> bool:
    """Whether the size is a fit's, and `summary` calls it an assumption."""
    if survey.fitted is None or not np.ptp(np.asarray(survey.sites[0].design.sizes)):
        return False
    from .._results.quantities import other_quantities
    from .._results.summary import estimates

    sizes = (each for each in other_quantities(survey.fitted) if each.kind == "population_size")
    return any(estimates(size)["basis"] == "assumption" for size in sizes)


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
