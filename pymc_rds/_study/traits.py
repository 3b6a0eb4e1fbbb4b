"""Turn what a user names or passes into one value for each person."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .disclosure import SMALLEST_CATEGORY
from .study import Study

LIKELY_CODES = [
    *(10**digits - k for digits in range(3, 10) for k in (1, 2, 3)),
    *(int(digit * digits) for digit in "78" for digits in range(3, 7)),
]
"""Numbers that questionnaires use for "don't know" and "refused"."""
_DECLARE = "declare it for this column in read_study's missing_codes"


def trait_values(study: Study, trait: Any) -> pd.Series:
    """As `person_values`, but with gaps, which include the declared codes for no answer."""
    if is_degree(study, trait):
        degrees = pd.Series(study.degrees, study.ids, name=trait)
        return degrees.where(study.reported_degrees > 0)
    values = _given(study, trait)
    if isinstance(trait, str):
        values = without_codes(study, values)
    doubt_values(values, isinstance(trait, str))
    return values


def is_degree(study: Study, trait: Any) -> bool:
    """Whether this is a name for the degree. A trait of the same name comes first."""
    names = ("degree", study.columns.get("degree"))
    return isinstance(trait, str) and trait in names and trait not in study.traits


def without_codes(study: Study, values: pd.Series) -> pd.Series:
    """One of the study's columns, with the codes that were declared for every column as missing."""
    codes = study.missing_codes.get(values.name, [])
    if zeros := [code for code in codes if code in (0, "0")]:
        # It marks a missing degree in many files, and "no" or "none" in their other columns.
        codes = [code for code in codes if code not in zeros]
        _warn(values, f"holds 0, which was kept as an answer. If it is a code, {_DECLARE}.")
    if not (coded := values.isin(codes)).any():
        return values
    rest = values.mask(coded)
    if isinstance(rest.dtype, pd.CategoricalDtype):
        return rest.cat.remove_categories([one for one in rest.cat.categories if one in codes])
    if is_numeric(rest) and values[coded].between(rest.min(), rest.max()).any():
        _warn(
            values,
            "has a declared code for no answer in the midst of its other values, and it was taken "
            "as missing. If it is an answer here, declare the code for the other columns only.",
        )
    return rest


def person_values(study: Study, trait: Any) -> pd.Series:
    """A complete Series in order of entry, from a column name, a labelled Series or an array."""
    values = _given(study, trait)
    missing = values.isna() | values.isin([np.inf, -np.inf])
    if missing.any():
        name = "" if values.name is None else f" {values.name!r}"
        raise ValueError(
            f"The trait{name} is missing for {missing.sum()} of {study.n} people, such as "
            f"{values.index[missing][:5].tolist()}. Fill the gaps, or give them a category of "
            "their own, and pass the result: study.traits[...].fillna(...)."
        )
    coded = values.isin(study.missing_codes.get(trait, []) if isinstance(trait, str) else [])
    if coded.any():
        _warn(
            values,
            f"holds a declared code for no answer for {coded.sum()} of {study.n} people. Everyone "
            "needs a value here, so the code was used as one. If that is wrong, replace it and "
            "pass the result: study.traits[...].replace(...).",
        )
    doubt_values(values[~coded], isinstance(trait, str))
    return values


def _warn(values: pd.Series, message: str) -> None:
    name = "" if values.name is None else f" {values.name!r}"
    warnings.warn(f"The trait{name} {message}", stacklevel=4)


def doubt_values(values: pd.Series, is_column: bool) -> None:
    """Point out what would make a trait's categories, or its mean, other than they seem."""
    if is_numeric(values):
        found = values.dropna().astype(float)
        likely = found.isin([*LIKELY_CODES, 98, 99]) | found.isin([-9, -77, -88, -98, -99, -999])
        rest = found[~likely]
        far = found[likely & ((found > 1.25 * rest.max()) | ((found < 0) & (rest.min() >= 0)))]
        if is_column and len(far):
            _warn(
                values,
                f"holds {far.iloc[0]:.0f}, which may be a code for no answer, but was kept. If it "
                f"is one, {_DECLARE}.",
            )
        return
    sizes = Counter(value for value in values.tolist() if isinstance(value, str))
    alike = defaultdict(list)
    for word in sizes:
        plain = unicodedata.normalize("NFKC", word).casefold().rstrip(". ")
        alike["".join(plain.split())].append(word)
    if groups := [words for words in alike.values() if len(words) > 1]:
        words = max(groups, key=lambda words: sum(map(sizes.__getitem__, words)))
        is_common = sum(map(sizes.__getitem__, words)) >= SMALLEST_CATEGORY
        example = f", such as {words[0]!r} and {words[1]!r}" if is_common else ""
        _warn(
            values,
            f"has categories that differ only in letter case, spacing or a full stop{example}. "
            "They were kept apart. If they are one answer, spell them alike in the table.",
        )
    distinct = set(map(str, values.dropna().tolist()))
    numbers = sum(bool(re.fullmatch(r"-?[\d.,]*\d", word)) for word in distinct)
    if is_column and len(distinct) > numbers >= max(5, 0.7 * len(distinct)):
        _warn(
            values,
            "holds numbers and a few words, so each number is a category. Correct each word or, "
            f"if it means no answer, {_DECLARE}.",
        )


def _given(study: Study, trait: Any) -> pd.Series:
    if isinstance(trait, str):
        traits = study.traits
        if trait not in traits:
            raise ValueError(
                f"The study has no trait {trait!r}. Its traits are {list(traits.columns)}. "
                "Name one of these, or pass the values."
            )
        values = traits[trait]
    elif isinstance(trait, pd.Series | Mapping):
        values = by_id(study, pd.Series(trait))
    elif np.shape(trait) == (study.n,):
        values = pd.Series(trait, index=study.ids)
    else:
        raise ValueError(
            f"A trait needs one value for each of the {study.n} people, in the order of "
            f"study.ids, but this has shape {np.shape(trait)}."
        )
    return values


def by_id(study: Study, table: Any) -> Any:
    """Put the rows of a Series or DataFrame, which must be labelled by id, in order of entry."""
    labels = table.index.map(str)
    if isinstance(table.index, pd.RangeIndex) or not labels.is_unique:
        absent = list(study.ids)
    else:
        absent = [name for name in study.ids if name not in labels]
    if absent:
        raise ValueError(
            f"These values must be labelled by study.ids, each once, but {absent[:5]} are not "
            "found so. Set the ids as the index, or pass an array in the order of study.ids."
        )
    return table.set_axis(labels).loc[study.ids]


def pairs_by_id(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """`by_id`, for the rows and the columns."""
    return by_id(study, by_id(study, table).T).T


def is_numeric(values: pd.Series) -> bool:
    """Whether the values are numbers, as opposed to text, categories or truth values."""
    return pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)


def holds_codes(trait: pd.Series, term: str, kinds: tuple[str, str]) -> bool:
    """Guess whether a trait is categories or amounts, for which ``term`` has these two kinds."""
    if not is_numeric(trait) or trait.nunique() <= 2:
        return True
    if (trait % 1 != 0).any():
        return False
    looks_coded = bool(trait.min() >= 0 and trait.max() <= trait.nunique() + 1)
    warnings.warn(
        f"The trait {trait.name or 'given'} holds whole numbers, which could be codes or "
        f"amounts. {term} took kind={kinds[not looks_coded]!r}. Pass kind={kinds[0]!r} for codes, "
        f"or kind={kinds[1]!r} for amounts.",
        stacklevel=3,
    )
    return looks_coded
