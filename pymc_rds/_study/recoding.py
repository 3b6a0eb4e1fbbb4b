"""The Series that `Study.answers` gives for answers in words."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import pandas as pd

from .codebook import Entry, answers_named, numbers_behind


def _ordered(compare: Callable[[Any, Any], pd.Series]) -> Callable[[Words, Any], pd.Series]:
    def method(self: Words, other: Any) -> pd.Series:
        if self.numbers is None:
            return compare(pd.Series(self), other)
        if isinstance(other, str):
            other = self.numbers[self.isin([other]).to_numpy(bool, na_value=False)].max()
        return compare(self.numbers, other)

    return method


class Words(pd.Series):
    """Answers that compare by their label, by their code, or by another spelling.

    A plain Series would find that nobody's answer equals 1, or "positive" beside "Positive".
    """

    _metadata = [*pd.Series._metadata, "entry", "numbers"]  # noqa: RUF012
    entry: Entry
    numbers: pd.Series | None

    @classmethod
    def of(cls, values: pd.Series, entry: Entry) -> Words:
        """From a trait's values, whose blanks are missing."""
        words, numbers = cls(values.astype(object).astype("string")), numbers_behind(values, entry)
        words.entry = entry
        object.__setattr__(
            words, "numbers", None if numbers is values else numbers.astype("Float64")
        )
        return words

    def _spelt(self, wanted: Any) -> Any:
        if not pd.api.types.is_scalar(wanted) or pd.isna(wanted):
            return wanted
        return next(iter(answers_named(wanted, self.dropna().unique(), self.entry)), str(wanted))

    def __eq__(self, other: Any) -> pd.Series:  # type: ignore[override]
        return pd.Series(self) == self._spelt(other)

    def __ne__(self, other: Any) -> pd.Series:  # type: ignore[override]
        return pd.Series(self) != self._spelt(other)

    def isin(self, values: Any) -> pd.Series:
        """As in pandas, but missing where the answer is."""
        wanted = values if isinstance(values, str) else list(map(self._spelt, values))
        return pd.Series(self).isin(wanted).astype("boolean").mask(self.isna())

    __lt__, __le__ = _ordered(operator.lt), _ordered(operator.le)
    __gt__, __ge__ = _ordered(operator.gt), _ordered(operator.ge)
