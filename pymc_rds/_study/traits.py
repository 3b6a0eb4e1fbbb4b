"""Turn what a user names or passes into one value for each person."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .study import Study


def person_values(study: Study, trait: Any) -> pd.Series:
    """A complete Series in order of entry, from a column name, a labelled Series or an array."""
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
    missing = values.isna() | values.isin([np.inf, -np.inf])
    if missing.any():
        name = "" if values.name is None else f" {values.name!r}"
        raise ValueError(
            f"The trait{name} is missing for {missing.sum()} of {study.n} people, such as "
            f"{values.index[missing][:5].tolist()}. Fill the gaps, or give them a category of "
            "their own, and pass the result: study.traits[...].fillna(...)."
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
