"""The tables of `prevalence`, `regression` and `recruitment_table`, made fit for other eyes."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any

import numpy as np

from .._study.disclosure import SMALLEST_CATEGORY, STORED_TABLE, rounded, without_counts
from . import methods, recruitment
from .denominators import Mask, coded_columns
from .design import study_in
from .formulas import outcome_named
from .outcomes import MEDIAN, QUARTILES, Outcome
from .regression import regression_of
from .shared import PREVALENCE, RATIOS, RECRUITMENT, Row, Shared, ratio_decimals, subgroup_labels
from .summaries import levels_of
from .survey import Survey
from .table import Estimates, Key, estimates_of
from .withholding import (
    checked_limit,
    is_extreme,
    members,
    rare_terms,
    revealing,
    secrets_of,
    withheld,
)

WITHHELD = "<withheld>"
_REMEDY = "For your own eyes, lower the limit with min_count=1."
_SMALL_ROWS = (
    "Rows that rest on fewer than {0} respondents are withheld, with the rows from which they "
    "could be worked out. To see more, use fewer subgroups, merge small categories, or ask "
    f"for one level against the rest, as in hiv=positive. {_REMEDY}"
)
_COUNTS = "The counts are left blank, since they would give away one of fewer than {0} respondents."
_FEW_SEEDS = f"A blank figure would rest on fewer than {{0}} seeds or recruits. {_REMEDY}"
_QUANTILES = ("estimate", "low", "high", "sample", "rds_ii", "successive_sampling")


def shared_table(
    source: Any,
    traits: Any,
    *,
    by: Any = None,
    prob: float = 0.9,
    min_count: int = SMALLEST_CATEGORY,
    **keywords: Any,
) -> Shared:
    """`prevalence`, rounded and without its small rows. A row says that a trait has lost some."""
    limit, survey = checked_limit(min_count), Survey(source, traits=traits, **keywords)
    found = estimates_of(survey, traits, by, prob)
    names = [column.name for column in found.by]
    by = names[0] if len(names) == 1 else names or None
    labels, rows = ["trait", "level", *subgroup_labels(by)], []
    shown = [_shown_rows(found, outcome, limit) for outcome in found.outcomes]
    uncounted = _uncounted(found, [keys for keys, _ in shown], limit)
    for outcome, (keys, has_lost), is_uncounted in zip(
        found.outcomes, shown, uncounted, strict=True
    ):
        for key in keys:
            row: Row = dict(zip(labels, map(str, (outcome.name, *key)), strict=True))
            row |= {"is_mean": outcome.is_mean, **found.table.loc[(outcome.name, *key)].to_dict()}
            rows.append(rounded(_with_safe_counts(row, is_uncounted, limit), prob))
        if has_lost or not keys:
            row = _withheld_row(labels, ["is_mean", *found.table.columns], limit)
            rows.append(row | {"trait": outcome.name, "is_mean": False, "decimals": 3})
    note, paragraph = methods.of_prevalence(found, keywords.get("among"), prob)
    return Shared(rows, by, prob, note, PREVALENCE, limit, paragraph)


def _with_safe_counts(row: Row, is_uncounted: bool, limit: int) -> Row:
    if is_uncounted:
        row = without_counts(row, ["n", "denominator", "missing", "sample"])
        return row | {"caution": f"{row['caution']} {_COUNTS.format(limit)}".strip()}
    return without_counts(row, ["missing"]) if 0 < row["missing"] < limit else row


def _withheld_row(labels: Iterable[str], columns: Iterable[str], limit: int) -> Row:
    row = dict.fromkeys(labels, WITHHELD) | dict.fromkeys(columns, math.nan)
    return row | {"caution": _SMALL_ROWS.format(limit) if limit > 1 else "Nobody answered."}


def _shown_rows(found: Estimates, outcome: Outcome, limit: int) -> tuple[list[Key], bool]:
    """The level and subgroup of each row that may be shown, and whether any is withheld."""
    among = found.survey.among.inside
    cells = members(outcome, among)
    places = {
        key: tuple(column.levels.index(x) for column, x in zip(found.by, key, strict=True)) or (0,)
        for key in found.subgroups
    }
    sizes: list[Any] = [column.values[among].sum(axis=0) for column in found.by]
    sizes = sizes or [among.sum()[None]]
    counts: Any = np.zeros((cells.shape[1], *map(len, sizes)), int)
    for key, place in places.items():
        counts[:, *place] = cells[found.subgroups[key].inside].sum(axis=0)
    hidden: Any = withheld(counts, cells.sum(axis=0), *sizes, limit=limit)
    keys, has_lost = [], bool(hidden.any())
    for k, level in enumerate(levels_of(outcome)):
        own = slice(None) if outcome.is_mean else k
        for key, place in places.items():
            if hidden[own, *place].any() or not (counts[own].any() and counts[:, *place].any()):
                continue
            if outcome.statistic in (MEDIAN, QUARTILES):
                row = found.table.loc[(outcome.name, level, *key)]
                answers = outcome.values[outcome.known & found.subgroups[key].inside, 0]
                if is_extreme([row[name] for name in _QUANTILES], answers, limit):
                    has_lost = True
                    continue
            keys.append((level, *key))
    return keys, has_lost


def _uncounted(found: Estimates, shown: list[list[Key]], limit: int) -> list[bool]:
    """For each trait, whether its counts would give away a small one of another question.

    If only the HIV-negative are asked about PrEP, then the sample less those who answered is the
    number who are positive. A reader is taken to know the sample's size, and perhaps each
    subgroup's and each category's.
    """
    study, among = found.survey.study, found.survey.among.inside
    everyone = np.ones((study.n, 1), bool)
    groups = [
        reduce(np.logical_and, _categories(found.by, key), everyone) for key in found.subgroups
    ]
    inside = reduce(np.logical_or, groups)[:, 0]
    sets = [members(outcome, among) for outcome in found.outcomes]
    answered = [outcome.known & among & inside for outcome in found.outcomes]
    secrets = secrets_of(found.survey.columns, among, answered, sets, groups, limit)
    if not secrets.size:
        return [False] * len(shown)
    published = [
        np.column_stack([everyone, *_counted(found, outcome, keys, limit)])
        for outcome, keys in zip(found.outcomes, shown, strict=True)
    ]
    totals = everyone, np.hstack([everyone, *groups]), np.hstack([everyone, *groups, *sets])
    return np.any([revealing(known, published, secrets) for known in totals], axis=0).tolist()


def _categories(columns: list[Outcome], key: Key) -> Iterator[Mask]:
    for column, level in zip(columns, key, strict=True):
        yield column.values[:, [column.levels.index(level)]] > 0


def _counted(found: Estimates, outcome: Outcome, keys: list[Key], limit: int) -> Iterator[Mask]:
    """The sets of people whose numbers stand in these rows."""
    for subgroup in dict.fromkeys(key[1:] for key in keys):
        inside = found.subgroups[subgroup].inside
        yield inside & outcome.known
        if (blanks := inside & ~outcome.known).sum() >= limit:
            yield blanks
    for key in () if outcome.is_mean else keys:
        yield found.subgroups[key[1:]].inside & (
            outcome.values[:, outcome.levels.index(key[0])] > 0
        )


def shared_regression(
    source: Any,
    formula: str,
    *,
    family: str = "linear",
    prob: float = 0.9,
    min_count: int = SMALLEST_CATEGORY,
    **keywords: Any,
) -> Shared:
    """`regression`, rounded and without the coefficients that rest on few people."""
    limit = checked_limit(min_count)
    survey = Survey(source, traits=outcome_named(formula), **keywords)
    found, among = regression_of(survey, formula, family, prob), survey.among.inside
    model, used = found.model, found.model.used
    categories = [survey.columns[x][used] + 1 for x in model.predictors if x in survey.columns]
    categories += [x.cat.codes.to_numpy(int) for x in model.categories.values()]
    answers = members(model.response, used)[used]
    hidden = rare_terms(model.matrix.to_numpy(), categories, answers, limit)
    if model.offset.any():  # It is part of the outcome, and bears on every coefficient.
        hidden |= rare_terms(model.offset[:, None], [], answers, limit)
    counted = [used, *[among & ~used] * bool((among & ~used).sum() >= limit)]
    secrets = secrets_of(survey.columns, among, [used], [], [], limit)
    [is_uncounted] = revealing(np.ones((len(used), 1), bool), [np.column_stack(counted)], secrets)
    rows = []
    for term, figures in found.table[~hidden].iterrows():
        row = {"term": term, "is_mean": True, **figures.to_dict()}
        row = rounded(_with_safe_counts(row, is_uncounted, limit), prob)
        for key in row.keys() & RATIOS:
            row[key] = round(row[key], ratio_decimals(row[key], row["decimals"]))
        row["p_value"] = float(format(row["p_value"], ".2g" if row["p_value"] >= 0.01 else ".1g"))
        rows.append(row)
    if hidden.any():
        rows.append(_withheld_row(["term"], found.table.columns, limit))
    note, paragraph = methods.of_regression(found, formula, keywords.get("among"), prob)
    return Shared(rows, None, prob, note, family, limit, paragraph)


def shared_recruitment(
    source: Any, traits: Any, *, name: str | None = None, min_count: int = SMALLEST_CATEGORY
) -> Shared:
    """`recruitment_table`, rounded and without what rests on few people."""
    limit, study, rows = checked_limit(min_count), study_in(source, name), []
    outcomes, everyone = recruitment.categories_of(study, traits), np.ones((study.n, 1), bool)
    sets = [outcome.values > 0 for outcome in outcomes]
    lost = [
        withheld(n[:, None], n, n.sum()[None], limit=limit)[:, 0]
        for n in (each.sum(axis=0) for each in sets)
    ]
    answered = [outcome.known for outcome in outcomes]
    secrets = secrets_of(coded_columns(study), everyone[:, 0], answered, sets, [], limit)
    shown = [each[:, ~hidden] for each, hidden in zip(sets, lost, strict=True)]
    uncounted = revealing(everyone, shown, secrets)
    for outcome, hidden, is_uncounted in zip(outcomes, lost, uncounted, strict=True):
        table, pairs = recruitment.rows_of(study, outcome), recruitment.transitions(study, outcome)
        sizes, seeds = table["n"].to_numpy(), outcome.values[study.is_seed].sum(axis=0)
        # Staff know who the seeds were, so a share of none or of all of them tells their answers.
        few_seeds = limit > 1 and seeds[sizes > 0].min() < limit
        own, rest = pairs.diagonal(), pairs.sum(axis=1) - pairs.diagonal()
        few_recruits = (limit > 1) & ((own < limit) | ((rest > 0) & (rest < limit)))
        table.loc[few_recruits, ["own_kind", "homophily"]] = math.nan
        if few_seeds:
            table["seed_share"] = math.nan
        table["mean_degree"] = [float(f"{x:.2g}") for x in table["mean_degree"]]
        table = table.round({"recruits_per_person": 1}).round(2) + 0
        table["caution"] = np.where(few_seeds | few_recruits, _FEW_SEEDS.format(limit), "")
        if is_uncounted:
            table["n"] = math.nan
            table["caution"] = (table["caution"] + " " + _COUNTS.format(limit)).str.strip()
        for k in np.flatnonzero(~hidden & (sizes > 0)):
            labels = {"trait": outcome.name, "level": str(outcome.levels[k])}
            rows.append(labels | table.iloc[k].to_dict())
        if hidden.any():
            row = _withheld_row(["trait", "level"], table.columns, limit)
            rows.append(row | {"trait": outcome.name})
    return Shared(
        rows, None, math.nan, methods.RECRUITMENT, RECRUITMENT, limit, methods.RECRUITMENT
    )


def store(idata: Any, traits: Any, **keywords: Any) -> Shared:
    """Make the table of these traits, and put it into a result of one graph, for its report.

    `save` lets it through without the traits, so a confidential one is stored at the usual limit.
    """
    table = safe = shared_table(idata, traits, **keywords)
    if table.banner:
        safe = shared_table(idata, traits, **keywords | {"min_count": SMALLEST_CATEGORY})
    idata["posterior"].attrs[STORED_TABLE] = json.dumps(safe)
    return table


def stored(idata: Any) -> Shared | None:
    """What `store` put there. Joining results turns attributes into lists, which drops it."""
    text = idata["posterior"].attrs.get(STORED_TABLE)
    return Shared(*json.loads(text)) if isinstance(text, str) else None
