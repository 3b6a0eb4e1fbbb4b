"""Find the columns that divide recruitment, among the hundreds that a file may have.

docs/reference/formulas.md gives the test. Nothing here raises or warns, whatever a column holds.
"""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._study.codebook import Entry
from .._study.doubts import likely_codes
from .._study.kinds import is_numeric, kind_of
from .._study.study import Study
from .balance import scores_of
from .denominators import Codes
from .fieldwork import describes_fieldwork, is_fieldwork_name
from .forest import Floats, Indices
from .outcomes import MEAN, Outcome

_LEAST = 0.2  # The correlation of recruits with recruiters at which a column divides.
_BY_CHANCE = 0.05  # That any column of noise is chosen.
_FEWEST_PAIRS, _FEWEST_PEOPLE, _MOST_COLUMNS, _MOST_CATEGORIES = 30, 10, 5, 30
_MOST_TRIED = 100  # Of those that pass the test, so that the time is bounded.
_NEW = 0.1  # The least variance of a direction that the columns already chosen do not explain.


class Column(NamedTuple):
    """One column's answers."""

    name: str
    codes: Indices
    """They number the answers from 0, with -1 for none."""
    numbers: Floats | None
    """The numbers behind the codes, in rising order, or None for text."""
    entry: Entry


class Candidates(NamedTuple):
    """The columns that could divide."""

    columns: list[Column]
    codes: Indices
    """Theirs, in a row for each."""


def candidates_of(study: Study, categories: Codes) -> Candidates:
    """Every column whose type and name allow it. ``categories`` are from `coded_columns`."""
    found, declared, codebook = [], study.missing_codes, study.codebook
    roles = set(study.columns.values())
    for name, values in study.traits.items():
        entry, text = codebook.get(name, Entry()), str(name)
        if values.dtype.kind in "mMc" or entry.doubt or name in roles or is_fieldwork_name(text):
            continue
        if is_numeric(values):
            codes = [x for x in declared.get(name, []) if isinstance(x, Real) and x]  # Never 0.
            found.append(column_of(values, entry, codes))
        elif text in categories:
            found.append(Column(text, categories[text], None, entry))
    return Candidates(found, np.array([each.codes for each in found], int).reshape(-1, study.n))


def column_of(values: pd.Series, entry: Entry, blanks: Sequence[Any] = ()) -> Column:
    """From a named Series, in which the ``blanks`` are no answer."""
    if not is_numeric(values):
        return Column(
            str(values.name), pd.factorize(values.mask(values.isin([""])))[0], None, entry
        )
    given, codes = values.to_numpy(float, na_value=np.nan), np.full(len(values), -1)
    known = np.isfinite(given) & ~np.isin(given, blanks)
    numbers, codes[known] = np.unique(given[known], return_inverse=True)
    return Column(str(values.name), codes, numbers, entry)


def dividing(study: Study, people: Indices, candidates: Candidates) -> list[Outcome]:
    """The columns to balance one site on, strongest first. ``study`` is that of its ``people``."""
    if (~study.is_seed).sum() < _FEWEST_PAIRS or not candidates.columns:
        return []
    columns, codes = candidates.columns, candidates.codes[:, people]
    alike, skews, pairs = _homophily(study, codes)
    alike[1, [column.numbers is None for column in columns]] = 0
    alike[:, (pairs < _FEWEST_PAIRS) | ((codes >= 0).mean(axis=1) < 0.5)] = 0
    beyond_chance = -special.ndtri(_BY_CHANCE / max(int(np.count_nonzero(alike)), 1))
    least = np.maximum(_LEAST, beyond_chance / np.sqrt(pairs.clip(1)))
    # A few matches in a rare category are no surprise, so the tail is that of a Poisson count.
    excess = (alike * skews).clip(1e-4)
    as_normal = alike * np.sqrt(2 * ((1 + excess) * np.log1p(excess) - excess)) / excess
    passed = np.flatnonzero(
        ((alike > _LEAST) & (as_normal * np.sqrt(pairs) > beyond_chance)).any(axis=0)
    )
    strength = alike.max(axis=0).round(9)

    chosen: list[Outcome] = []
    explained = np.zeros((study.n, 0))
    for k in sorted(passed, key=lambda k: (-strength[k], columns[k].name))[:_MOST_TRIED]:
        column = as_divide(study, people, columns[k])
        new = _beyond(scores_of(column), explained)
        if chosen and _correlation(study, new) <= least[k]:
            continue
        if not describes_fieldwork(study, column, codes[k]):
            chosen.append(column)
            explained = np.hstack([explained, new])
        if len(chosen) == _MOST_COLUMNS:
            break
    return chosen


def as_divide(study: Study, people: Indices, column: Column) -> Outcome:
    """One site's column as balancing takes it: as categories, or as a number.

    Numbers that could be amounts are codes if recruits match their recruiters exactly more clearly
    than they resemble them. Of many categories, only the largest are told apart.
    """
    name, codes, entry = column.name, column.codes[people], column.entry
    known = codes >= 0
    if column.numbers is not None and len(column.numbers) > 2 and known.any():
        values = pd.Series(np.where(known, column.numbers[codes], np.nan), name=name)
        values = values.mask(values.isin(set(likely_codes(values)) - set(entry.real)))
        by_kind, by_rank = _homophily(study, codes[None])[0][:, 0]
        if by_kind < max(by_rank, _LEAST) and kind_of(values, entry.kind) == "amount":
            answers = values.fillna(0).to_numpy()[:, None]
            return Outcome(name, [MEAN], answers, values.notna().to_numpy(), True, MEAN)
    sizes = np.bincount(codes[known], minlength=_MOST_CATEGORIES + 1)
    levels = np.flatnonzero(sizes > np.sort(sizes)[-_MOST_CATEGORIES - 1])
    return Outcome(name, levels.tolist(), (codes[:, None] == levels) * 1.0, known, False)


def _homophily(study: Study, codes: Indices) -> tuple[Floats, Floats, Indices]:
    """For each row of codes, how alike recruits and recruiters are, a skewness, and the pairs.

    The first two have a row for likeness in kind, and one for likeness in rank. Without homophily,
    each pair adds to the first a term of mean 0, variance 1 and that skewness, over the pairs.
    """
    recruits = np.flatnonzero(~study.is_seed)
    found = []
    for part in np.array_split(codes, min(codes.size // 2**17 + 1, len(codes))):  # To bound memory.
        known, width = part >= 0, part.max(initial=0) + 2
        keys = part + 1 + width * np.arange(len(part))[:, None]
        sizes = np.bincount(keys.ravel(), minlength=width * len(part)).reshape(-1, width)
        sizes[:, 0] = 0
        count = sizes.sum(axis=1, keepdims=True).clip(1)
        ranks = (sizes.cumsum(axis=1) - sizes / 2) / count - 0.5
        ranks[:, 0] = 0
        spread = ((sizes * ranks**2).sum(axis=1) / count[:, 0]).clip(1e-9)
        # A match counts by the rarity of its category, and not at all if that is very rare.
        rarity = np.where(sizes >= _FEWEST_PEOPLE, count / sizes.clip(1), 0)
        later, earlier = keys[:, recruits], keys[:, study.recruiters[recruits]]
        is_pair = known[:, recruits] & known[:, study.recruiters[recruits]]
        pairs, worth = is_pair.sum(axis=1), rarity.ravel()[earlier] * is_pair
        odds = (worth - 1).clip(0)  # The variance of a pair's match, times its worth.
        variance = (odds.sum(axis=1) / pairs.clip(1)).clip(1e-9)
        excess = (worth * (later == earlier)).sum(axis=1) - (worth > 0).sum(axis=1)
        products = (ranks.ravel()[later] * ranks.ravel()[earlier]).sum(axis=1)
        alike = np.array([excess / np.sqrt(variance), products / spread]) / pairs.clip(1)
        of_kinds = (odds * (odds - 1)).sum(axis=1) / pairs.clip(1) / variance**1.5
        of_ranks = ((sizes * ranks * ranks**2).sum(axis=1) / count[:, 0]) ** 2 / spread**3
        found.append([alike, np.array([of_kinds, of_ranks]), pairs])
    alike, skews, pairs = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
    return alike, skews, pairs


def _beyond(scores: Floats, explained: Floats) -> Floats:
    """Uncorrelated columns of variance 1, for the part of the scores that is not ``explained``."""
    for least in (1e-10, _NEW):
        variances, directions = np.linalg.eigh(scores.T @ scores / len(scores))
        new = scores @ directions[:, variances > least] / np.sqrt(variances[variances > least])
        scores = new - explained @ (explained.T @ new) / len(new)
    return new


def _correlation(study: Study, columns: Floats) -> float:
    """The homophily of uncorrelated columns, on the scale of `_homophily`."""
    recruits = np.flatnonzero(~study.is_seed)
    total = np.vdot(columns[recruits], columns[study.recruiters[recruits]]) / len(recruits)
    return float(total / np.sqrt(max(columns.shape[1], 1)))
