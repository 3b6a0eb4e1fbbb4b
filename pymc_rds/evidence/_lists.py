"""Read people's own codes and their lists of contacts' codes, and match the two."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._reading.cells import codes, is_blank, loose
from .._study.likelihood import Ties
from .._study.study import Study
from ._term import column_of, refuse

NO_CODE = -1
_LOST_DIGITS = re.compile(r"\d[.,]\d+E\+\d+")
_FILLER_REPEATS = 20


class Lists(NamedTuple):
    """Codes as numbers: first those that respondents have, and then the others."""

    own: NDArray[np.int64]
    """Each person's code, or NO_CODE."""
    n_owned: int
    """How many distinct codes the respondents have."""
    namers: NDArray[np.int64]
    codes: NDArray[np.int64]
    """These two say who named which code, each such pair once and in order."""
    lengths: NDArray[np.int64]
    """The length of each person's list, repeats included."""
    room: int
    """The most codes that a list could hold."""

    @property
    def strangers(self) -> NDArray[np.int64]:
        """For each person, how many of the codes that they named no respondent has."""
        return np.bincount(self.namers[self.codes >= self.n_owned], minlength=len(self.own))

    def without(self, edges: Ties) -> Lists:
        """The lists, less the mentions that these edges could explain."""
        width = max(self.n_owned, int(self.codes.max()) + 1) + 1  # NO_CODE must reach no code.
        explained = edges.ravel() * width + self.own[edges[:, ::-1].ravel()]
        kept = ~np.isin(self.namers * width + self.codes, explained)
        return self._replace(namers=self.namers[kept], codes=self.codes[kept])


def list_columns(traits: pd.DataFrame, named: str | Sequence[str]) -> list[str]:
    """The columns of the lists. A single name also stands for itself followed by any number."""
    if not isinstance(named, str):
        return list(named)
    pattern = re.compile(rf"{re.escape(named)}([ ._]?\d+)?")
    return [name for name in traits if pattern.fullmatch(str(name))] or [named + "1"]


def _words(study: Study, cells: pd.Series) -> list[str]:
    values = cells.tolist()
    words = ["" if is_blank(word) else word for word in codes(values)]
    is_rounded = [
        (isinstance(value, float) and abs(value) >= 1e15) or bool(_LOST_DIGITS.fullmatch(word))
        for value, word in zip(values, words, strict=True)
    ]
    fault = f"Long codes in {cells.name!r} were stored as numbers and have lost digits"
    refuse(study, is_rounded, fault, "Export the column as text, or load it with dtype=str.")
    return words


class _Numbering:
    """Codes match as coupons do: exactly, or else without case, spaces and leading zeros."""

    def __init__(self, own: list[str]) -> None:
        self.owned = {word: k for k, word in enumerate(dict.fromkeys(filter(None, own)))}
        self._spellings = defaultdict(list)
        for word, number in self.owned.items():
            self._spellings[loose(word)].append(number)
        self._others: dict[str, int] = {}

    def of(self, word: str) -> int:
        if word in self.owned:
            return self.owned[word]
        if len(found := self._spellings.get(key := loose(word), [])) == 1:
            return found[0]
        return self._others.setdefault(key, len(self.owned) + len(self._others))

    def __len__(self) -> int:
        return len(self._spellings.keys() | self._others.keys())


def read_lists(study: Study, own: str, named: Sequence[str], n_codes: int) -> Lists:
    """Match the codes by look-up, in time linear in their number."""
    traits = study.traits
    own_words, *columns = (_words(study, column_of(traits, name)) for name in (own, *named))
    numbering = _Numbering(own_words)
    marks = [mark for mark in ";|," if not any(mark in word for word in numbering.owned)]
    separators = dict.fromkeys(map(ord, marks), "\n")
    rows = [
        [
            numbering.of(word.strip())
            for word in "\n".join(filter(None, row)).translate(separators).split("\n")
            if not is_blank(word.strip())
        ]
        for row in zip(*columns, strict=True)
    ]
    if not numbering.owned or not any(rows):
        empty = f"The columns {list(named)} have" if numbering.owned else f"The column {own!r} has"
        raise ValueError(f"{empty} no codes. Name the columns that hold them.")
    if len(numbering) > n_codes:
        raise ValueError(
            f"The study has {len(numbering):,} distinct codes, and n_codes is {n_codes:,}. It must "
            "be the number of possible codes, such as 10000 for four digits."
        )
    _refuse_filler(rows)
    cells = np.array([(i, code) for i, row in enumerate(rows) for code in sorted(set(row))])
    lengths = np.array(list(map(len, rows)))
    numbers = np.array([numbering.owned.get(word, NO_CODE) for word in own_words])
    room = max(len(named), int(lengths.max()))
    return Lists(numbers, len(numbering.owned), cells[:, 0], cells[:, 1], lengths, room)


def _refuse_filler(rows: list[list[int]]) -> None:
    """Chance repeats codes within a list too, but not one code far more than all the others."""
    repeats = Counter[int]()
    for row in rows:
        repeats.update({code: count - 2 for code, count in Counter(row).items() if count > 2})
    if max(repeats.values(), default=0) > max(_FILLER_REPEATS, 0.75 * repeats.total()):
        raise ValueError(
            "One code stands many times in many lists of contacts, so it seems to fill unused "
            "cells. Leave those cells blank, or declare the filler in read_study's missing_codes."
        )
