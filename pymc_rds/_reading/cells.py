"""Read cells as codes, numbers or traits, however they were typed or stored."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from .findings import Findings

_BLANKS = {"", ".", "-", "?", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "none"}
UNSAVED = "#UNSAVED!"  # Stands for a formula whose value the workbook does not hold.
# A failed lookup, in several languages, and what SPSS exports for a missing value.
_NOT_AVAILABLE = {"#n/a", "#n/d", "#nv", "#n/b", "#yok", "#\u043d/\u0434", "#null!", "#nul!"}
_NOT_AVAILABLE |= {"#nulo!", "#\xa1nulo!", "#\u043f\u0443\u0441\u0442\u043e!"}
_BLANKS |= _NOT_AVAILABLE | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"}  # Stata's.
_BLANKS.add("[not completed]")  # REDCap's time stamp for an unfinished survey.
_ERROR = re.compile(r"#[^\d\sa-z][^\sa-z]{1,15}[!?]|#{3,}|Err:\d{3}")
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\ufeff\u200b\u200e\u200f\u2060")
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'(\d+)""")
_WHOLE = re.compile(r"(-?\d+)[.,]0+")
_FRACTION = re.compile(r"\d+[.,]0*[1-9]\d*")
_SCIENTIFIC = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d{1,3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?")
_HASH = re.compile(r"0\d+|\d{16,}|\d+[eE]\d+")  # Would not survive as a number.
_EXACT = 1e15  # Spreadsheets keep 15 digits.


def text(cell: Any) -> str:
    """A cell as trimmed text, which is empty if the cell is."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, str):
        cell = cell if cell.isascii() else unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
        return cell.strip()
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < _EXACT:
        return str(int(cell))
    return str(cell)


def is_blank(word: str) -> bool:
    return word.casefold() in _BLANKS


def is_error(word: str) -> bool:
    """Whether a cell shows a spreadsheet's error, such as #REF!, in any language."""
    return word.casefold() in _NOT_AVAILABLE or bool(_ERROR.fullmatch(word))


def codes(cells: Sequence[Any], name: str = "", findings: Findings | None = None) -> list[str]:
    """Ids or coupon codes as text, without what a spreadsheet added to them."""
    words = [text(cell) for cell in cells]
    dotted = any(_FRACTION.fullmatch(word) for word in words)  # 1.0 beside 1.1 is a lineage.
    rounded = []
    for person, word in enumerate(words):
        if match := _KEPT_AS_TEXT.fullmatch(word):
            words[person] = match[1] or match[2] or ""
        elif isinstance(cells[person], float) and abs(cells[person]) >= _EXACT:
            rounded.append(person)
        elif not dotted and (match := _WHOLE.fullmatch(word)) and not _TWO_WAYS.fullmatch(word):
            words[person] = match[1]
            if len(match[1]) > 15:
                rounded.append(person)
        elif _SCIENTIFIC.fullmatch(word):
            number = Decimal(word.replace(",", "."))
            # R writes 100000 as 1e+05. A spreadsheet's 1.23457E+11 has lost digits.
            if number < _EXACT and ("e" in word or number.as_tuple().exponent == 0):
                words[person] = f"{number:f}"
            else:
                rounded.append(person)
    if findings is not None:
        findings.problem(
            f"Long codes in {name!r} were stored as numbers and have lost digits",
            rounded,
            "Export the column as text, or load it with dtype=str.",
            cells,
        )
    return words


def loose(code: str) -> str:
    """What is left of a code without letter case, leading zeros and number formatting."""
    code = unicodedata.normalize("NFKC", code).casefold()
    if code[-1:].isdigit() and not code[0].isalpha() and not code.isdigit():
        if match := _GROUPED.fullmatch(code):
            code = code.replace(match[1], "")
        if match := _WHOLE.fullmatch(code):
            code = match[1]
    return (code.lstrip("0") or "0") if code.isdigit() else "".join(code.split())


@dataclass(frozen=True)
class Spelling:
    """How a table writes numbers and missing answers."""

    decimal: str | None  # As the user stated it.
    usual_decimal: str  # As the file's delimiter suggests.
    missing: frozenset[str]

    def is_missing(self, word: str) -> bool:
        return is_blank(word) or is_error(word) or self.is_listed(word)

    def is_listed(self, word: str) -> bool:
        return bool(self.missing) and loose(word) in self.missing

    def numbers(self, cells: Sequence[Any], whole: bool) -> tuple[np.ndarray, list[int]]:
        """Floats, with NaN for anything else, and the people whose number reads two ways."""
        words = [text(cell).replace("\u2212", "-") for cell in cells]
        words = [word if word.isascii() else unicodedata.normalize("NFKC", word) for word in words]
        typed = [person for person, cell in enumerate(cells) if isinstance(cell, str)]
        mark = self.decimal or self._decimal([words[person] for person in typed], whole)
        values = [
            _number(word, mark if isinstance(cell, str) else ".")
            for word, cell in zip(words, cells, strict=True)
        ]
        unsure = [] if mark else [person for person in typed if _TWO_WAYS.fullmatch(words[person])]
        return np.array(values, dtype=float), unsure

    def _decimal(self, words: Iterable[str], whole: bool) -> str | None:
        """The decimal mark that a whole column points to, or None if it could be either."""
        numbers = [word for word in words if _PLAIN.fullmatch(word) or _GROUPED.fullmatch(word)]
        unsure = [word for word in numbers if _TWO_WAYS.fullmatch(word)]
        if not unsure:
            return self.usual_decimal
        clear = (word for word in numbers if _PLAIN.fullmatch(word))
        marks = {mark for word in clear if not _TWO_WAYS.fullmatch(word) for mark in word}
        if len(marks := marks & {".", ","}) == 1:
            return marks.pop()
        if len(used := {word[-4] for word in unsure}) > 1:
            return None
        mark = used.pop()
        if len(unsure) == len(numbers) and all(word.endswith("000") for word in unsure):
            return mark
        if whole:  # Among counts, "1,200" is over a thousand unless the comma is the usual mark.
            return self.usual_decimal if mark != self.usual_decimal else None
        return mark if mark in (self.usual_decimal, ".") else None


def _number(word: str, mark: str | None) -> float:
    grouped = _GROUPED.fullmatch(word)
    if grouped and not (_TWO_WAYS.fullmatch(word) and mark in (grouped[1], None)):
        word = word.replace(grouped[1], "")
    elif not _PLAIN.fullmatch(word):
        return math.nan
    value = float(word.replace(",", "."))
    return value if math.isfinite(value) else math.nan


def refuse_unsure(people: list[int], cells: Sequence[Any], name: str, findings: Findings) -> None:
    findings.problem(
        f"A mark in {name!r} could separate decimals or thousands",
        people,
        'Name the decimal mark with decimal="." or decimal=",".',
        cells,
    )


def trait(cells: Sequence[Any], spelling: Spelling) -> pd.Series:
    """An untyped column as numbers if every answer is one, and otherwise as it was written."""
    places: dict[tuple[type, Any], int] = {}
    rows = [places.setdefault((type(cell), cell), len(places)) for cell in cells]
    return _answers([cell for _, cell in places], spelling).take(rows).reset_index(drop=True)


def _answers(cells: list[Any], spelling: Spelling) -> pd.Series:
    for place, cell in enumerate(cells):
        if isinstance(cell, str) and (match := _KEPT_AS_TEXT.fullmatch(cell)):
            cells[place] = match[1] or match[2] or ""
    words = ["" if is_error(word) else word for word in map(text, cells)]
    values, unsure = spelling.numbers(cells, whole=False)
    given = np.array([not spelling.is_missing(word) for word in words])
    coded = any(map(_HASH.fullmatch, words))
    if not (unsure or coded or np.isnan(values[given]).any()):
        exact = given.all() and (values == values.round()).all() and abs(values).max() < _EXACT
        return pd.Series(values.astype(np.int64) if exact else np.where(given, values, np.nan))
    # Among words, "None" and "-" may well be answers.
    blanks = {"", "na", "nan", *spelling.missing}
    kept = [word.casefold() not in blanks for word in words]
    answers = [
        word if isinstance(cell, str | int | float) and not isinstance(cell, bool) else cell
        for word, cell in zip(words, cells, strict=True)
    ]
    return pd.Series([one if keep else None for one, keep in zip(answers, kept, strict=True)])
