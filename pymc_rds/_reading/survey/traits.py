"""Read the survey's other columns, by the rules that degrees get for numbers and missing cells.

In a text file or a workbook, a trait becomes numbers if every answer is a number. In other sources
it keeps its type. "None" among counts is 0, but it is missing beside only 0 and 1, or in a file
that writes it for missing values. "NA" among words is missing, and is listed as a repair if the
column has empty cells too, or if no column of numbers has it. ``missing_codes`` for the column
overrides both.
"""

from __future__ import annotations

import datetime as dt
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..._study.codebook import Entry, respellings
from ..._study.disclosure import SMALLEST_CATEGORY
from ..._study.doubts import codes_among_words, likely_codes, list_options
from ..._study.kinds import is_numeric
from ..._study.traits import either_reading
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
from ..findings import Findings
from ..table import Table
from .labels import as_categories, code_of, labelled_amount
from .missing import Declared
from .no_answer import no_answers

_HASH = re.compile(r"0\d+|\d{16,}|\d+[eE]\d+")  # Would not survive as a number.
_NA = {"na", "nan"}
_TRUTHS = {"true": True, "false": False}
_MOST_SPELLINGS = 100  # A column with more is free text or codes.
_THOUSANDS = (
    "has numbers such as 1.200 or 1,200, whose mark could separate decimals or thousands. Name the "
    'decimal mark with decimal="." or decimal=",".'
)
_TICKS = (
    'has cells such as 1,3. If they hold several answers, read the study with decimal=".". If they '
    'are decimal numbers, read it with decimal=",".'
)
_DATES = "has answers such as 1-5 that a spreadsheet turned into dates. Import it again as text."


def read_traits(
    table: Table,
    roles: dict[str, list[str]],
    spelling: Spelling,
    codes: Declared,
    real: Declared,
    findings: Findings,
    all_rows: bool,
) -> tuple[pd.DataFrame, dict[str, list[Any]], dict[str, Entry]]:
    """The columns without a role, the declared codes that stay in each, and their codebook.

    `spelling` has the codes that are blanked at once: the file's, and each column's own.
    """
    used = {name for names in roles.values() for name in names}
    reader = _Reader(table, used, spelling, codes, real, findings)
    columns, kept, codebook = {}, {}, {}
    for name in table.frame:
        if name not in used:
            columns[name] = values = reader.column(name)
            if isinstance(values.dtype, pd.CategoricalDtype) and not all_rows:
                columns[name] = values.cat.remove_unused_categories()
            if found := reader.codes_in(name, values):
                kept[name] = found
            if (entry := reader.entry(name, values, found)) != Entry():
                codebook[name] = entry
    return pd.DataFrame(columns, index=table.frame.index), kept, codebook


class _Reader:
    """Reads one column at a time, and asks the whole table where a column alone is unclear."""

    def __init__(
        self,
        table: Table,
        used: set[str],
        spelling: Spelling,
        codes: Declared,
        real: Declared,
        findings: Findings,
    ) -> None:
        self.table, self.used, self.spelling, self.codes = table, used, spelling, codes
        self.real, self._repair = real, findings.repair_answer
        self._doubts: dict[str, str] = {}
        self._scales: set[str] = set()  # Numbers whose ends have labels.

    def column(self, name: str) -> pd.Series:
        spelling, values = self.spelling.of(name), self.table.frame[name]
        labels = self.table.labels.get(name, {})
        words = set(map(text, _distinct(values))) if labels or not is_numeric(values) else set()
        absent: set[str] = set()
        is_amount = False
        if labels:
            words = {w for w in words if not any(map(spelling.is_listed, (w, labels.get(w, w))))}
            is_scale = self.table.kinds.get(name) == "amount"
            if amount := labelled_amount(labels, words - {""}, is_scale):
                (absent, odd), is_amount = amount, True
                points = sorted(words - absent - {""}, key=float)
                self._scales |= {name} if {points[0], points[-1]} <= labels.keys() else set()
                if odd := {c for c in odd - self._everywhere(name) if not self._is_real(name, c)}:
                    advice = either_reading(name, list(map(code_of, sorted(odd))))
                    self._doubts[name] = f"has a number with a label, which may be a code. {advice}"
        said = no_answers(labels.get(word, word) for word in words if not is_marker(word))
        absent |= {word for word in words if labels.get(word, word) in said}
        absent = {w for w in absent if not (self._is_real(name, w) or spelling.is_listed(w))}
        absent = {word for word in absent if loose(word) not in self._everywhere(name)}
        for word in sorted({labels.get(word, word) for word in absent}):
            self._repair("answer_missing", name, word, None)
        spelling = replace(spelling, missing=spelling.missing | set(map(loose, absent)))

        if not self.table.typed:
            return self._spelt_alike(name, self._untyped(name, self.table.cells(name), spelling))
        if is_numeric(values):
            declared = np.array(values.isin(_as_numbers(spelling.missing | {NO_NUMBER})), bool)
        else:
            declared = _where(values, lambda word: is_marker(word) or spelling.is_listed(word))
        if labels:
            declared |= _where(values, lambda word: spelling.is_listed(labels.get(word, word)))
            if not is_amount:
                values = as_categories(values.mask(declared), labels)
        return self._spelt_alike(name, self._typed(name, values, declared, spelling))

    def entry(self, name: str, values: pd.Series, codes: list[Any]) -> Entry:
        """What the study keeps of a column besides its cells. `codes` are from `codes_in`."""
        labels = [(code_of(c), label) for c, label in self.table.labels.get(name, {}).items()]
        real = []
        if self.real.of(name) or self._has_no_codes(name):
            real = [one for one in _distinct(values) if loose(text(one)) in self.real.of(name)]
            if self._has_no_codes(name):
                real += likely_codes(values) if is_numeric(values) else codes_among_words(values)
        if is_numeric(values) and (unsure := _among_answers(values, codes)):
            self._doubts[name] = (
                "holds a code that was declared for every column, but that may be an answer here. "
                + either_reading(name, unsure)
            )
        return Entry(
            tuple(sorted(labels, key=lambda pair: (isinstance(pair[0], str), pair[0]))),
            self.table.kinds.get(name) or ("amount" if name in self._scales else None),
            tuple(sorted(real, key=str)),
            self._doubts.get(name, ""),
        )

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
        codes = None if self._has_no_codes(name) else self.codes.everywhere
        return (codes or frozenset()) - self.real.of(name)

    def _has_no_codes(self, name: str) -> bool:
        return self.codes.own.get(name) == frozenset()

    def _is_real(self, name: str, word: str) -> bool:
        """Whether a cell was declared to be an answer, by itself or by its label."""
        spelt = {loose(word), loose(self.table.labels.get(name, {}).get(word, word))}
        return self._has_no_codes(name) or bool(spelt & self.real.of(name))

    def _spelt_alike(self, name: str, values: pd.Series) -> pd.Series:
        """A column with each answer in its commonest spelling."""
        if values.dtype.kind != "O" or len(answers := _distinct(values)) > _MOST_SPELLINGS:
            return values
        answers = [one for one in answers if loose(text(one)) not in self.real.of(name)]
        if not respellings(dict.fromkeys(answers, 1)):
            return values
        cells = [cell if isinstance(cell, Hashable) else None for cell in values.tolist()]
        sizes = Counter(cells)
        found = respellings({one: sizes[one] for one in answers})
        totals = Counter(found.get(cell, cell) for cell in cells)
        for before, after in sorted(found.items(), key=str):
            is_shown = totals[after] >= SMALLEST_CATEGORY
            self._repair("answer_respelt", name, *((before, after) if is_shown else ["<rare>"] * 2))
        joined = values.astype(object).mask(
            np.array([cell in found for cell in cells]),
            pd.Series([found.get(cell) for cell in cells], values.index, object),
        )
        if isinstance(values.dtype, pd.CategoricalDtype):
            levels = dict.fromkeys(found.get(one, one) for one in values.cat.categories)
            return joined.astype(pd.CategoricalDtype(list(levels), values.cat.ordered))
        return joined.astype(values.dtype)

    def _typed(
        self, name: str, values: pd.Series, missing: np.ndarray, spelling: Spelling
    ) -> pd.Series:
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
        if strings and name not in self.table.labels and (coded or spelling.missing):
            # The declared code may be all that made the column text.
            words = {text(value) for value in _distinct(values) if value not in coded}
            if (numbers := words - {""}) and all(map(is_number, numbers)):
                return self._untyped(name, list(map(text, values)), spelling)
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
            if self._is_real(name, "none") or not (by_python or set(numbers) == {0, 1}):
                values[nones] = 0
            if not self._is_real(name, "none"):
                kind, after = ("zero", 0) if values[nones[0]] == 0 else ("missing", None)
                self._repair(f"answer_{kind}", name, "None", after)
        exact = (values == values.round()).all() and abs(values).max() < EXACT
        return pd.Series(values.astype(np.int64) if exact else values)

    def _are_ticks(self, name: str, answers: list[str]) -> bool:
        """Whether cells such as 1,3 list the options of a tick-all question."""
        if not list_options(answers):
            return False
        if self.spelling.decimal:
            return self.spelling.decimal == "."
        if (self._table_decimal or self.spelling.usual_decimal) == ".":
            self._repair("answer_marks", name, "1,3", "several answers")
            return True
        if not all(word.endswith(",5") for word in answers if "," in word):  # Halves are numbers.
            self._doubts[name] = _TICKS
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
                self._repair("answer_marks", name, f"1{mark}200", 1200)
            return other
        if grouped or (known is None and usual == other and ends != {"000"}):
            self._doubts[name] = _THOUSANDS
        return known

    def _words(
        self, name: str, cells: list[Any], words: list[str], spelling: Spelling
    ) -> pd.Series:
        """Among words, "None" and "-" may well be answers, and so may "NA"."""
        folded = [word.casefold() for word in words]
        blanks = {word for word in folded if word in _NA or word in ("n/a", "n.a.")}
        if blanks:
            blanks = {
                word for word in blanks & (_NA | self._blanks) if not self._is_real(name, word)
            }
            twice, unusual = "" in words, bool(blanks - self._blanks)
            none_at_all = self.codes.everywhere == frozenset() and twice and unusual
            if none_at_all:
                blanks = set()
            elif blanks - spelling.missing - self._everywhere(name) and (twice or unusual):
                self._repair("answer_missing", name, "NA", None)
        if any(isinstance(cell, dt.date) for cell in cells) and any(
            re.fullmatch(r"\d+ ?[-/] ?\d+", word) for word in words
        ):
            self._doubts[name] = _DATES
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


def _among_answers(values: pd.Series, codes: list[Any]) -> list[Any]:
    """The codes that lie amid the answers and next to one, and 0 unless it is "no" beside 1."""
    answers = set(_distinct(values)) - set(codes) if codes else set()
    return [
        code
        for code in codes
        if (
            bool(answers - {1})
            if code == 0
            else {code - 1, code + 1} & answers and min(answers) < code < max(answers)
        )
    ]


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
