"""Read the survey's other columns, by the rules that degrees get for numbers and missing cells."""

from __future__ import annotations

import datetime as dt
import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..._study.display import some_of
from ..._study.doubts import list_options
from ..._study.traits import is_numeric
from ..cells import (
    EXACT,
    NO_NUMBER,
    TWO_WAYS,
    Spelling,
    clear_decimal,
    is_blank,
    is_marker,
    is_number,
    loose,
    text,
    unquoted,
)
from ..findings import Doubt, Findings
from ..table import Table
from .labels import labelled_amount
from .missing import MissingCodes

_HASH = re.compile(r"0\d+|\d{16,}|\d+[eE]\d+")  # Would not survive as a number.
_NA = {"na", "nan"}
_TRUTHS = {"true": True, "false": False}
# What was doubted about some columns, and the remedy, in which {codes} is a keyword for the first.
_DOUBTS = {
    "na": (
        "'NA' or the like was taken as missing, but may be an answer",
        "If it is one, pass {codes}.",
    ),
    "zero": ("'None' among counts was read as 0", "If it means no answer, pass {codes}."),
    "none": ("'None' among counts was taken as missing", "If it means 0, pass {codes}."),
    "absent": ("A number that is labelled as no answer was taken as missing", ""),
    "odd": (
        "A number has a label, and may be a code for no answer, but was kept",
        "If it is one, pass {codes}.",
    ),
    "thousands": (
        "The mark in a number such as 1.200 or 1,200 was taken to separate thousands",
        'If it is the decimal mark, pass decimal="." or decimal=",".',
    ),
    "decimals": (
        "The mark in a number such as 1.200 or 1,200 may separate thousands, but was not read so",
        'Name the decimal mark with decimal="." or decimal=",".',
    ),
    "ticks": (
        "A cell such as 1,3 was taken as several answers, and kept as text",
        'If the comma is the decimal mark, pass decimal=",".',
    ),
    "no ticks": (
        "A cell such as 1,3 may hold several answers, but was read as a decimal number",
        'If it holds several, pass decimal=".". If not, pass decimal=",".',
    ),
    "dates": (
        "A spreadsheet seems to have turned answers such as 1-5 into dates",
        "Import the column again as text.",
    ),
}


def read_traits(
    table: Table,
    roles: dict[str, list[str]],
    spelling: Spelling,
    codes: MissingCodes,
    findings: Findings,
    all_rows: bool,
) -> tuple[pd.DataFrame, dict[str, list[Any]]]:
    """The columns without a role, and for each the declared codes that stay in it.

    `spelling` has the codes that are blanked at once: the file's, and each column's own.
    """
    reader = _Reader(table, {name for names in roles.values() for name in names}, spelling, codes)
    columns, kept = {}, {}
    for name in table.frame:
        if name not in reader.used:
            columns[name] = values = reader.column(name)
            if isinstance(values.dtype, pd.CategoricalDtype) and not all_rows:
                columns[name] = values.cat.remove_unused_categories()
            if found := reader.codes_in(name, values):
                kept[name] = found
    findings.doubts += reader.doubts()
    return pd.DataFrame(columns, index=table.frame.index), kept


class _Reader:
    """Reads one column at a time, and asks the whole table where a column alone is unclear."""

    def __init__(
        self, table: Table, used: set[str], spelling: Spelling, codes: MissingCodes
    ) -> None:
        self.table, self.used, self.spelling, self.codes = table, used, spelling, codes
        self._doubted: dict[str, dict[str, list[Any]]] = defaultdict(dict)

    def doubts(self) -> Iterator[Doubt]:
        """One for each kind, however many columns have it."""
        for kind, columns in self._doubted.items():
            cause, remedy = _DOUBTS[kind]
            first = json.dumps(dict([next(iter(columns.items()))]), ensure_ascii=False)
            remedy = remedy.format(codes=f"missing_codes={first}")
            yield Doubt(f"{cause}, in {some_of(list(columns))}.", remedy)

    def column(self, name: str) -> pd.Series:
        spelling = self.spelling.of(name)
        if not self.table.typed:
            return self._untyped(name, self.table.cells(name), spelling)
        values = self.table.frame[name]
        if is_numeric(values):
            declared = np.array(values.isin(_as_numbers(spelling.missing | {NO_NUMBER})), bool)
        else:
            declared = _where(values, lambda word: is_marker(word) or spelling.is_listed(word))
        if name in self.table.labels:
            declared |= [spelling.is_listed(word) for word in self.table.words(name)]
            if (amount := labelled_amount(self.table, name, declared)) is not None:
                return self._amount(name, values, declared, *amount)
            if self.table.labelled is not None:
                values = self.table.labelled[name]
        return self._typed(name, values, declared)

    def codes_in(self, name: str, values: pd.Series) -> list[Any]:
        """The declared codes that are left among a column's values, or as parts of its cells."""
        if not (codes := self._everywhere(name) | self.codes.own.get(name, frozenset())):
            return []
        pairs = self.table.labels.get(name, {}).items()
        labels = {label for code, label in pairs if code in codes - {"0"}}  # 0 may be "No".
        found: list[Any] = []
        if is_numeric(values):
            return sorted(set(values[values.isin(_as_numbers(codes))].tolist()))
        for value in _distinct(values):
            if value in labels:
                found.append(value)
            elif isinstance(value, str):
                parts = re.findall(r"-?\w+", value) if re.search(r"\d\W+\d|[;|]", value) else []
                found += [word for word in [value, *parts] if loose(word) in codes]
            elif type(value) in (int, float) and text(value) in codes:
                found.append(value)
        return sorted(set(found), key=str)

    def _everywhere(self, name: str) -> frozenset[str]:
        return frozenset() if self._has_no_codes(name) else self.codes.everywhere or frozenset()

    def _has_no_codes(self, name: str) -> bool:
        return self.codes.own.get(name) == frozenset()

    def _amount(
        self, name: str, values: pd.Series, declared: np.ndarray, absent: set[str], odd: set[str]
    ) -> pd.Series:
        """Numbers of which a few have labels."""
        if self._has_no_codes(name):
            absent = odd = set()
        if absent - self._everywhere(name):
            self._doubted["absent"][name] = []
        if odd := odd - self._everywhere(name):
            self._doubted["odd"][name] = sorted(int(c) if c.isdecimal() else c for c in odd)
        return self._typed(name, values, declared | _where(values, absent.__contains__))

    def _typed(self, name: str, values: pd.Series, missing: np.ndarray) -> pd.Series:
        """A column in its own type, with text trimmed and with no empty strings."""
        strings = [value for value in _distinct(values) if isinstance(value, str)]
        trimmed = {word: text(word) for word in strings if text(word) != word}
        coded = {word for word in strings if loose(text(word)) in self._everywhere(name)}
        if isinstance(values.dtype, pd.CategoricalDtype) and (trimmed or missing.any()):
            cells = [trimmed.get(cell, cell) for cell in values.tolist()]
            gone = set(compress(cells, missing)) - set(compress(cells, ~missing))
            levels = dict.fromkeys(trimmed.get(one, one) for one in values.cat.categories)
            cells = [None if cell in gone else cell for cell in cells]
            kept = [level for level in levels if level not in gone]
            values = pd.Series(pd.Categorical(cells, kept, values.cat.ordered))
        elif trimmed:
            cells = [text(cell) if isinstance(cell, str) else cell for cell in values.tolist()]
            values = pd.Series(cells, dtype=values.dtype)
        values = values.mask(missing) if missing.any() else values
        if strings and name not in self.table.labels and (coded or self.codes.own.get(name)):
            # The declared code may be all that made the column text.
            words = {text(value) for value in _distinct(values) if value not in coded}
            if (numbers := words - {""}) and all(map(is_number, numbers)):
                return self._untyped(name, list(map(text, values)), self.spelling.of(name))
        return values

    def _untyped(self, name: str, cells: list[Any], spelling: Spelling) -> pd.Series:
        """A column as numbers if every answer is one, and otherwise as it was written."""
        places: dict[tuple[type, Any], int] = {}
        rows = [places.setdefault((type(cell), cell), len(places)) for cell in cells]
        cells = [unquoted(cell) if isinstance(cell, str) else cell for _, cell in places]
        words = list(map(text, cells))
        values = self._numbers(name, cells, words, spelling)
        if values is None:
            values = self._words(name, cells, words, spelling)
        return values.take(rows).reset_index(drop=True)

    def _numbers(
        self, name: str, cells: list[Any], words: list[str], spelling: Spelling
    ) -> pd.Series | None:
        codes = self._everywhere(name)
        given = [
            place
            for place, word in enumerate(words)
            if not spelling.is_missing(word)
            if not codes or is_number(word) or loose(word) not in codes
        ]
        answers = [words[place] for place in given]
        if not all(map(is_number, answers)) or any(map(_HASH.fullmatch, answers)):
            return None
        if _are_lists(answers, spelling) or self._are_ticks(name, answers):
            return None
        typed = [words[place] for place in given if isinstance(cells[place], str)]
        if spelling.decimal is None and any(map(TWO_WAYS.fullmatch, typed)):
            spelling = replace(spelling, decimal=self._decimal(name, answers))
        numbers, unsure = spelling.numbers([cells[place] for place in given], whole=False)
        if unsure or np.isnan(numbers).any():
            return None
        values = np.full(len(cells), np.nan)
        values[given] = numbers
        nones = [place for place, word in enumerate(words) if word.casefold() == "none"]
        if nones and "none" not in spelling.missing | codes and _are_counts(numbers):
            # Python writes None for a missing value, and then leaves no cell empty.
            by_python = "none" in self._blanks and "" not in words
            if self._has_no_codes(name) or not (by_python or set(numbers) == {0, 1}):
                values[nones] = 0
            if not self._has_no_codes(name):
                is_zero = values[nones[0]] == 0
                self._doubted["zero" if is_zero else "none"][name] = ["None"] * int(is_zero)
        exact = (values == values.round()).all() and abs(values).max() < EXACT
        return pd.Series(values.astype(np.int64) if exact else values)

    def _are_ticks(self, name: str, answers: list[str]) -> bool:
        """Whether cells such as 1,3 list the options of a tick-all question."""
        if not list_options(answers):
            return False
        if self.spelling.decimal:
            return self.spelling.decimal == "."
        if (self._table_decimal or self.spelling.usual_decimal) == ".":
            self._doubted["ticks"][name] = []
            return True
        if not all(word.endswith(",5") for word in answers if "," in word):  # Halves are numbers.
            self._doubted["no ticks"][name] = []
        return False

    def _decimal(self, name: str, answers: list[str]) -> str | None:
        """The decimal mark of a column in which some numbers read two ways."""
        unsure = list(filter(TWO_WAYS.fullmatch, answers))
        mark, *more = {word[-4] for word in unsure}
        if (clear := clear_decimal(answers)) or more:
            return clear
        usual, known, other = self.spelling.usual_decimal, self._table_decimal, ".,"[mark == "."]
        # Whoever writes 350 beside 1.200 would have written 1.2 for a fraction.
        ends = {word[-3:] for word in unsure}
        grouped = len(unsure) < len(answers) or (
            ends != {"000"} and len(ends) > 1 and all(end[-1] == "0" for end in ends)
        )
        if known == other or (known is None and usual == other and grouped):
            if known != usual:
                self._doubted["thousands"][name] = []
            return other
        if grouped or (known is None and usual == other and ends != {"000"}):
            self._doubted["decimals"][name] = []
        return known

    def _words(
        self, name: str, cells: list[Any], words: list[str], spelling: Spelling
    ) -> pd.Series:
        """Among words, "None" and "-" may well be answers, and so may "NA"."""
        folded = [word.casefold() for word in words]
        blanks = {word for word in folded if word in _NA or word in ("n/a", "n.a.")}
        if blanks:
            blanks &= _NA | self._blanks
            twice, unusual = "" in words, bool(blanks - self._blanks)
            none_at_all = self.codes.everywhere == frozenset() and twice and unusual
            if self._has_no_codes(name) or none_at_all:
                blanks = set()
            elif blanks - spelling.missing - self._everywhere(name) and (twice or unusual):
                self._doubted["na"][name] = []
        if any(isinstance(cell, dt.date) for cell in cells) and any(
            re.fullmatch(r"\d+ ?[-/] ?\d+", word) for word in words
        ):
            self._doubted["dates"][name] = []
        if any(isinstance(cell, bool) for cell in cells):  # A spreadsheet shows TRUE alike as text.
            cells = [_TRUTHS.get(lower, cell) for lower, cell in zip(folded, cells, strict=True)]
        answers = [
            None
            if lower in blanks or is_marker(word) or spelling.is_listed(word)
            else word
            if isinstance(cell, str | int | float) and not isinstance(cell, bool)
            else cell
            for word, lower, cell in zip(words, folded, cells, strict=True)
        ]
        return pd.Series(answers)

    def _number_columns(self) -> Iterator[tuple[str, set[str], list[str]]]:
        """The columns of numbers or with a role: each one's name, blank cells and numbers."""
        for name, values in self.table.frame.items():
            words = set(map(text, _distinct(values)))
            blanks = set(filter(is_blank, words))
            if all(map(is_number, numbers := list(words - blanks))) and numbers:
                yield name, blanks, numbers
            elif name in self.used:
                yield name, blanks, []

    @cached_property
    def _blanks(self) -> set[str]:
        """How the table writes a missing value where that can be nothing else."""
        found: set[str] = set()
        for name, blanks, numbers in self._number_columns():
            may_be_zero = name not in self.used and not {"0", "1", "2"}.isdisjoint(numbers)
            found |= {word.casefold() for word in blanks} - ({"none"} if may_be_zero else set())
        return found

    @cached_property
    def _table_decimal(self) -> str | None:
        """The decimal mark of the columns that show one, if they agree."""
        marks = {
            clear_decimal(numbers)
            for name, _, numbers in self._number_columns()
            if name not in self.used
            if not _are_lists(numbers, self.spelling) and not list_options(numbers)
        } - {None}
        return marks.pop() if len(marks) == 1 else None


def _distinct(values: pd.Series) -> list[Any]:
    try:
        return list(set(values.dropna().tolist()))
    except TypeError:  # Some cells are lists.
        return list({cell for cell in values.tolist() if isinstance(cell, str)})


def _as_numbers(codes: frozenset[str]) -> list[float]:
    return [float(code) for code in codes if re.fullmatch(r"-?\d+(\.\d+)?", code, re.ASCII)]


def _where(values: pd.Series, test: Callable[[str], bool]) -> np.ndarray:
    """The cells that are not missing yet, and whose text passes a test."""
    found = {value for value in _distinct(values) if test(text(value))}
    if not found:
        return np.zeros(len(values), dtype=bool)
    return np.array([isinstance(cell, Hashable) and cell in found for cell in values.tolist()])


def _are_counts(numbers: np.ndarray) -> bool:
    return bool(numbers.size and (numbers % 1 == 0).all() and 0 <= numbers.min() <= 2)


def _are_lists(numbers: list[str], spelling: Spelling) -> bool:
    """Whether cells such as 1070,5550 beside 6780 are codes of one length, and no numbers."""
    single = sum(map(str.isdecimal, numbers))
    if single == len(numbers) or not all(re.fullmatch(r"[\d, ]+", word) for word in numbers):
        return False
    parts = [part for word in numbers for part in re.findall(r"\d+", word)]
    width, count = Counter(map(len, parts)).most_common(1)[0]
    if width < 3 or count < 0.8 * len(parts) or 2 * parts.count("000") > len(numbers):
        return False
    if spelling.decimal:
        return spelling.decimal == "." and width > 3
    return spelling.usual_decimal == "." or 5 * single >= len(numbers)
