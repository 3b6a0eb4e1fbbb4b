"""Read people's own codes and their lists of contacts' codes, and match the two."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._reading.cells import codes, is_blank, is_date, loose, lost_in_float, text
from .._study.kinds import is_numeric
from .._study.likelihood import Ties
from .._study.study import Study
from ._term import refuse

NO_CODE = -1
_LOST_DIGITS = re.compile(r"\d[.,]\d+E\+\d+")
_FILLER_REPEATS = 20
_FEWEST_WORDS = 100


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
    spellable: float
    """The `n_spellable` of the respondents' own codes."""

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
    found = [name for name in traits if pattern.fullmatch(str(name))]
    loosely = re.compile(pattern.pattern, re.IGNORECASE)
    return found or [name for name in traits if loosely.fullmatch(str(name))] or [named + "1"]


def _fillers(study: Study, column: Any) -> set[str]:
    return {loose(text(code)) for code in study.missing_codes.get(column, [])}


def _words(study: Study, cells: pd.Series) -> list[str]:
    values, fillers = cells.tolist(), _fillers(study, cells.name)
    words = ["" if is_blank(word) or loose(word) in fillers else word for word in codes(values)]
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


def refuse_damage(study: Study, own: str, named: Sequence[str], n_codes: int) -> None:
    """Refuse codes that a program made into something else."""
    traits = study.traits
    owned = list(filter(None, _words(study, traits[own])))
    digits = max(map(len, [*owned, str(n_codes - 1)]))
    for name in (own, *named):
        _refuse_damaged_cells(study, traits[name], owned, digits)


def _refuse_damaged_cells(study: Study, cells: pd.Series, own: list[str], digits: int) -> None:
    """Whole codes have up to `digits`."""
    values, name = cells.tolist(), cells.name
    as_text = "Import the column again as text."
    fault = f"Long codes in {name!r} were stored as 4-byte floats and have lost digits"
    refuse(study, lost_in_float(cells), fault, as_text)
    fault = f"A spreadsheet turned codes in {name!r} into dates"
    refuse(study, [is_date(one) and not isinstance(one, str) for one in values], fault, as_text)
    if is_numeric(cells) and not any("." in word for word in own):
        numbers = cells.mask(cells.isin(study.missing_codes.get(name, []))).astype(float)
        refuse(
            study,
            (numbers % 1 > 0) | (numbers >= 10.0 ** min(digits + 2, 300)),
            f"A cell of {name!r} is no code, and may be several that were read as one number",
            "Part codes with semicolons, and declare a filler in read_study's missing_codes.",
        )


class _Splitter:
    """Parts a cell into codes, at the marks that the respondents' own codes do not have."""

    def __init__(self, own: list[str]) -> None:
        self._own = set(map(loose, own))
        self._longest = max(map(len, own), default=0)
        self._shortest = min(map(len, own), default=0)
        self._figures = all(map(str.isdecimal, own))
        uses = Counter(mark for word in own for mark in set(word) if not mark.isalnum())
        # A mark that few codes have is a slip, and parts the others all the same.
        usual = "".join(mark for mark, n in uses.items() if 5 * n > len(own))
        self._marks = {ord(mark): "\n" for mark in ";|," if mark not in usual}
        self._part = re.compile(rf"(?:(?<!\w)-)?[\w{re.escape(usual)}]+")

    def __call__(self, cell: str) -> list[str]:
        if loose(cell) in self._own:
            return [cell]
        words = [word.strip() for word in cell.translate(self._marks).split("\n")]
        return [part for word in words for part in self._parts(word)]

    def _parts(self, word: str) -> list[str]:
        if word.isalnum() or len(loose(word)) <= self._longest or loose(word) in self._own:
            return [word]
        parts = [part for part in self._part.findall(word) if part.casefold() != "and"]
        if self._figures:
            return [part for part in parts if not part.isalpha()] or [word]
        return parts if parts and min(map(len, parts)) >= self._shortest else [word]


def read_lists(
    study: Study,
    own: str,
    named: Sequence[str],
    n_codes: int,
    splitter: Callable[[list[str]], Callable[[str], list[str]]] = _Splitter,
) -> Lists:
    """Match the codes by look-up, in time linear in their number.

    ``splitter`` takes the respondents' own codes, and returns what parts a cell into codes.
    """
    traits = study.traits
    own_words, *columns = (_words(study, traits[name]) for name in (own, *named))
    numbering, split = _Numbering(own_words), splitter(list(filter(None, own_words)))
    fillers = [_fillers(study, name) for name in named]
    rows = [
        [
            numbering.of(word)
            for cell, declared in zip(row, fillers, strict=True)
            for word in (split(cell) if cell else ())
            if not is_blank(word) and not (declared and loose(word) in declared)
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
    spellable = n_spellable(list(numbering.owned))
    return Lists(numbers, len(numbering.owned), cells[:, 0], cells[:, 1], lengths, room, spellable)


def n_spellable(words: list[str]) -> float:
    """About how many codes the characters in use at each place can spell. Few words set no limit.

    If f of the n words have a character that no other has at that place, the characters seen there
    are about the share ``1 - f / n`` of all (Good and Turing's estimate).
    """
    if (n := len(words)) < _FEWEST_WORDS:
        return math.inf
    places = (list(Counter(each).values()) for each in zip_longest(*(w[::-1] for w in words)))
    return math.prod(len(seen) * n / max(n - seen.count(1), 1) for seen in places)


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
