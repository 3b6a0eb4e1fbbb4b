"""Turn what a user names or passes into one value for each person."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .display import Shown
from .doubts import likely_codes, lost_gaps, spelt_alike, why_not_numbers

_DECLARE = "declare it for this column in read_study's missing_codes"
_ZEROS = (0, "0")


class Surveyed(Shown, Protocol):
    """The parts of a `Study` that its traits need."""

    ids: NDArray[np.object_]

    @property
    def reported_degrees(self) -> NDArray[np.float64]: ...
    @property
    def missing_codes(self) -> dict[str, list[Any]]: ...


def trait_values(study: Surveyed, trait: Any) -> pd.Series:
    """As `person_values`, but with gaps, which include the declared codes for no answer."""
    if is_degree(study, trait):
        degrees = pd.Series(study.degrees, study.ids, name=trait)
        return degrees.where(study.reported_degrees > 0)
    values = _given(study, trait)
    values = without_codes(study, values, _source(study, trait, values))
    if not isinstance(trait, str):
        _doubt_recoding(study, values)
    doubt_values(values, isinstance(trait, str))
    return values


def _source(study: Surveyed, trait: Any, values: pd.Series) -> Any:
    """The column with declared codes that was named, or whose cells these values mostly are."""
    if isinstance(trait, str):
        return trait
    traits, cells = study.traits, values.astype(object).where(values.notna(), None)
    for name, codes in study.missing_codes.items():
        column = traits[name].astype(object).where(traits[name].notna(), None)
        same = (cells.to_numpy() == column.to_numpy()) & values.notna().to_numpy()
        if column[same].isin(codes).any() and 2 * same.sum() > values.count():
            return name
    return None


def _doubt_recoding(study: Surveyed, values: pd.Series) -> None:
    columns = study.traits
    for name, codes in study.missing_codes.items():
        columns[name] = columns[name].mask(
            columns[name].isin([c for c in codes if c not in _ZEROS])
        )
    if lost := lost_gaps(values, columns):
        _warn(
            values,
            f"seems to be recoded from {lost[0]!r}, but has a value for {lost[1]:,} of the people "
            f"who gave no answer to that. Unless you meant this, start from "
            f"study.answers({lost[0]!r}), which keeps them missing.",
        )


def is_degree(study: Surveyed, trait: Any) -> bool:
    """Whether this is a name for the degree. A trait of the same name comes first."""
    names = ("degree", study.columns.get("degree"))
    return isinstance(trait, str) and trait in names and trait not in study.traits


def without_codes(study: Surveyed, values: pd.Series, column: Any) -> pd.Series:
    """The values of a column, with the codes that were declared for every column as missing."""
    codes = study.missing_codes.get(column, [])
    if zeros := [code for code in codes if code in _ZEROS]:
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


def person_values(study: Surveyed, trait: Any) -> pd.Series:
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
    coded = values.isin(study.missing_codes.get(_source(study, trait, values), []))
    if coded.any():
        _warn(
            values,
            f"holds a declared code for no answer for {coded.sum()} of {study.n} people. Everyone "
            "needs a value here, so the code was used as one. If that is wrong, replace it and "
            "pass the result: study.traits[...].replace(...).",
        )
    if isinstance(trait, str) or not is_numeric(values):  # Passed numbers may be any covariate.
        doubt_values(values[~coded], isinstance(trait, str))
    return values


def _warn(values: pd.Series, message: str) -> None:
    name = "" if values.name is None else f" {values.name!r}"
    warnings.warn(f"The trait{name} {message}", stacklevel=4)


def doubt_values(values: pd.Series, is_column: bool) -> None:
    """Point out what would make a trait's categories, or its mean, other than they seem."""
    if not is_numeric(values):
        for doubt in filter(None, [spelt_alike(values), why_not_numbers(values) * is_column]):
            _warn(values, doubt)
    elif codes := likely_codes(values):
        _warn(
            values,
            f"holds {' and '.join(f'{code:.0f}' for code in codes)}, which may be a code for no "
            f"answer, but was kept. If it is one, {_DECLARE if is_column else 'make it missing'}.",
        )


def require_fixed(values: Any) -> None:
    """Refuse a PyMC expression where numbers are needed before sampling."""
    if hasattr(values, "owner"):
        raise TypeError(
            "These values must be fixed numbers, not a PyMC expression. For a prior on ties that "
            "has unknowns, give priors.Pairs an n x n expression of log weights. For rates, give "
            "RecruitmentTimes a vector of them."
        )


def _given(study: Surveyed, trait: Any) -> pd.Series:
    require_fixed(trait)
    if isinstance(trait, str):
        traits = study.traits
        if traits.columns.empty:
            raise ValueError(
                f"The study has no trait {trait!r}, nor any other. If it is from a saved result, "
                "the traits were left out of the file: use the survey, or the result from before."
            )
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


def by_id(study: Surveyed, table: Any) -> Any:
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


def pairs_by_id(study: Surveyed, table: pd.DataFrame) -> pd.DataFrame:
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
