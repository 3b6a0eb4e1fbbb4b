"""Tables as CSV files and workbooks, in which a survey's text stays text."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from xlsxwriter import Workbook

from .._writing import SHEETS

if TYPE_CHECKING:
    from .._sharing import Shared

# A spreadsheet runs these as formulas. An apostrophe is marked too, so marks can be undone.
_FORMULA = re.compile(r"(?!-\d+(\.\d+)?\Z)(\s*[=+\-@]|['\t\r\n])")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDEST_COLUMN = 40
_WRAPPED = {"text_wrap": True, "valign": "top"}


def write_csv(table: pd.DataFrame, path: Path) -> bool:
    """Write a table that no spreadsheet runs. Tell whether any text had to be marked for that."""
    safe, marked = table.copy(), False
    for name in table.select_dtypes(exclude=["number", "bool"]):
        risky = [x for x in table[name].unique() if isinstance(x, str) and _FORMULA.match(x)]
        if risky:
            cells, marked = table[name].astype(object), True
            safe[name] = cells.mask(cells.isin(risky), "'" + cells.astype(str))
    # Excel needs the byte order mark to read UTF-8.
    safe.to_csv(path, index=False, encoding="utf-8-sig", quoting=csv.QUOTE_NONNUMERIC)
    return marked


def xml_text(value: Any) -> str:
    """Text with escapes for the characters that XML cannot hold."""
    return _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], str(value))


def write_workbook(shared: Shared, path: Path) -> None:
    """One sheet to paste into a document, one of numbers, and one with the methods."""
    memory = io.BytesIO()  # Nothing goes to a temporary file, and only one write can fail.
    with Workbook(memory, {"in_memory": True}) as book:
        table, numbers, methods = (_Sheet(book, title) for title in SHEETS)
        _fill_table(table, shared)
        frame = shared.frame().astype(object)
        rows = [list(frame.columns), *frame.where(frame.notna(), None).to_numpy()]
        numbers.fit_columns(rows)
        for row, values in enumerate(rows):
            for column, value in enumerate(values):
                numbers.put(row, column, value, bold=row == 0)
        methods.cells.set_column(0, 0, 100)
        for row, text in enumerate(["Methods", shared.paragraph, shared.banner]):
            methods.put(row, 0, text, bold=row == 0, **_WRAPPED)
    path.write_bytes(memory.getvalue())


def _fill_table(sheet: _Sheet, shared: Shared) -> None:
    lines, notes = shared.in_words()
    rows = [list(lines[0]), *(list(line.values()) for line in lines)]
    widths, top = sheet.fit_columns(rows), 1 if shared.banner else 0
    if shared.banner:
        sheet.put(0, 0, shared.banner, bold=True, font_color="#A4260C")
    for row, values in enumerate(rows):
        rule = int(row in (0, len(lines)))
        for column, value in enumerate(values):
            align = "left" if column < len(shared.labels) else "right"
            sheet.put(top + row, column, value, bold=row == 0, bottom=rule, align=align)
    for row, note in enumerate([*notes, shared.method], top + len(rows) + 1):
        sheet.cells.merge_range(row, 0, row, len(widths) - 1, "")
        sheet.cells.set_row(row, 15 * (len(note) // sum(widths) + 1))
        sheet.put(row, 0, note, **_WRAPPED)


class _Sheet:
    def __init__(self, book: Workbook, title: str) -> None:
        self.book, self.cells = book, book.add_worksheet(title)

    def fit_columns(self, rows: Sequence[Sequence[Any]]) -> list[int]:
        longest = [max(len(str(x or "")) for x in column) for column in zip(*rows, strict=True)]
        widths = [min(length + 2, _WIDEST_COLUMN) for length in longest]
        for column, width in enumerate(widths):
            self.cells.set_column(column, column, width)
        return widths

    def put(self, row: int, column: int, value: Any, **style: Any) -> None:
        """Text is marked as text, or ``=1+1`` would run, and ``1-2`` turn to a date if edited."""
        if value in (math.inf, -math.inf):  # A workbook has no such number.
            value = str(value)
        if not (isinstance(value, str) and value):
            self.cells.write(row, column, value, self.book.add_format(style))
            return
        if len(text := xml_text(value)) <= 255:  # Some versions of Excel show longer ones as ###.
            style["num_format"] = "@"
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter takes it for markup.
            self.cells.write_rich_string(row, column, *text[:2], text[2:])
        else:
            self.cells.write_string(row, column, text, self.book.add_format(style))
