"""Read a column of answers as categories or as a number."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._study.doubts import likely_codes, why_not_numbers
from .._study.study import Study
from .._study.traits import is_degree, is_numeric, trait_values
from .forest import Floats

SHARE, MEAN, MEDIAN, QUARTILES = "share", "mean", "median", "quartiles"
_OF_NUMBERS = (MEAN, MEDIAN, QUARTILES)
_KINDS = ("category", *_OF_NUMBERS)
_MOST_CATEGORIES, _MOST_CODES = 30, 9


class Outcome(NamedTuple):
    """One trait."""

    name: str
    levels: list[Any]
    values: Floats
    """A column for each level: 1 for those in the category, or the number. 0 if not known."""
    known: NDArray[np.bool_]
    is_mean: bool
    """Whether the trait is a number, whichever statistic of it is wanted."""
    statistic: str = SHARE
    """``"share"``, ``"mean"``, ``"median"`` or ``"quartiles"``."""


def outcomes_of(study: Study, traits: Any) -> list[Outcome]:
    """From one trait or several."""
    is_one = isinstance(traits, str | pd.Series | np.ndarray) or not np.iterable(traits)
    if isinstance(traits, pd.DataFrame):
        traits = [column for _, column in traits.items()]
    found = [outcome_of(study, trait) for trait in ([traits] if is_one else traits)]
    names = [(each.name, each.statistic in (MEDIAN, QUARTILES)) for each in found]
    if not names:
        raise ValueError(f"Name at least one trait. The study has {list(study.traits.columns)}.")
    if twice := [key[0] for key in names if names.count(key) > 1]:
        raise ValueError(f"Two traits are named {twice[0]!r}. Leave one out, or rename a Series.")
    return found


def outcome_of(study: Study, trait: Any, kind: str | None = None, is_site: bool = False) -> Outcome:
    """From a column's name, which may end in ``:median`` or ``=positive``, or from the values."""
    if isinstance(trait, Outcome):
        return trait
    if isinstance(trait, str) and trait not in study.traits:
        start, _, suffix = trait.rpartition(":")
        if suffix in _KINDS:
            trait, kind = start, kind or suffix
        elif columns_named := [x for x in study.traits if trait.startswith(f"{x}=")]:
            column = max(columns_named, key=len)
            return _against_the_rest(outcome_of(study, column, "category"), trait)
    values = trait_values(study, trait)
    name = "trait" if values.name is None else str(values.name)
    values = values.mask(values.isin([""])).infer_objects()
    known = values.notna().to_numpy()
    answers = values[known].infer_objects()
    if answers.empty:
        raise ValueError(f"Nobody answered {name!r}. Check the column, and its missing codes.")
    if is_numeric(answers) and not np.isfinite(answers.astype(float)).all():
        raise ValueError(f"The trait {name!r} has an infinite value. Correct it, or blank it.")
    if kind in _OF_NUMBERS and not pd.api.types.is_numeric_dtype(answers):
        why = why_not_numbers(answers) or (
            f"is not all numbers, so it has no {kind}. If a word in it means no answer, declare it "
            "in read_study's missing_codes."
        )
        raise ValueError(f"The trait {name!r} {why}")
    is_mean = kind in _OF_NUMBERS if kind else is_degree(study, trait) or _are_amounts(answers)
    levels = [MEAN] if is_mean else _categories(answers, name, is_site)
    columns = np.zeros((study.n, len(levels)))
    for column, level in zip(columns.T, levels, strict=True):
        column[known] = answers if is_mean else answers == level
    return Outcome(name, levels, columns, known, is_mean, (kind or MEAN) if is_mean else SHARE)


def _against_the_rest(outcome: Outcome, text: str) -> Outcome:
    """The level that text such as ``hiv=positive`` names, and all other answers as one."""
    wanted, names = text[len(outcome.name) + 1 :], list(map(str, outcome.levels))
    if wanted not in names:
        raise ValueError(f"{outcome.name!r} has no category {wanted!r}. Choose one of {names}.")
    inside = outcome.values[:, names.index(wanted)]
    levels = [outcome.levels[names.index(wanted)], f"not {wanted}"]
    return outcome._replace(levels=levels, values=np.column_stack([inside, outcome.known - inside]))


def _are_amounts(answers: pd.Series) -> bool:
    """Numbers are, unless they take two values, or are a few codes that count up from 0 or 1.

    Likely codes for no answer, such as 9 beside 1 and 2, do not make amounts of the others.
    """
    if not is_numeric(answers):
        return False
    for rest in (answers, answers[~answers.isin(likely_codes(answers))]):
        count = rest.nunique()
        if count <= 2 or rest.isin(range(min(count + 1, _MOST_CODES) + 1)).all():
            return False
    return True


def _categories(answers: pd.Series, name: str, is_site: bool) -> list[Any]:
    is_declared = isinstance(answers.dtype, pd.CategoricalDtype)
    levels = (answers.cat.categories if is_declared else answers.drop_duplicates()).tolist()
    is_many = len(levels) > _MOST_CATEGORIES or answers.nunique() > max(10, len(answers) / 2)
    if is_many and not is_site:
        why = ("" if is_numeric(answers) else why_not_numbers(answers)) or (
            f"has {len(levels):,} different answers from {len(answers):,} people, as free text, "
            f"dates or ids do. Group them into at most {_MOST_CATEGORIES} categories first."
        )
        raise ValueError(f"The trait {name!r} {why}")
    if pd.api.types.is_bool_dtype(answers):
        return [False, True]
    if is_numeric(answers):
        levels = [int(level) if level == int(level) else level for level in levels]
        return [0, 1] if set(levels) <= {0, 1} else sorted(levels)
    return levels if is_declared else sorted(levels, key=str)
