"""Tables as CSV files and workbooks, in which a survey's text stays text."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from .._prevalence.shared import Shared

# A spreadsheet runs these as formulas. An apostrophe is marked too, so marks can be undone.
_FORMULA = re.compile(r"(?!-\d+(\.\d+)?\Z)(\s*[=+\-@]|['\t\r\n])")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDEST_COLUMN = 40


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
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Border, Font, Side

    book = Workbook()
    book.remove(book.active)
    lines, notes = shared.in_words()
    sheet = _sheet(book, "Table", [lines[0], *(line.values() for line in lines)])
    rule, width = Border(bottom=Side("thin")), len(lines[0])
    for cell in (*sheet[1], *sheet[sheet.max_row]):
        cell.border = rule
    for row in sheet.iter_rows(min_col=len(shared.labels) + 1):
        for cell in row:
            cell.alignment = Alignment(horizontal="right")
    if shared.banner:
        sheet.insert_rows(1)
        _put(sheet["A1"], shared.banner).font = Font(bold=True, color="A4260C")
    characters = sum(column.width for column in sheet.column_dimensions.values())
    for place, note in enumerate([*notes, shared.method], sheet.max_row + 2):
        _put(sheet.cell(place, 1), note).alignment = Alignment(wrap_text=True, vertical="top")
        sheet.merge_cells(start_row=place, start_column=1, end_row=place, end_column=width)
        sheet.row_dimensions[place].height = 15 * (len(note) // characters + 1)
    table = shared.frame().astype(object)
    _sheet(book, "Numbers", [table.columns, *table.where(table.notna(), None).to_numpy()])
    methods = _sheet(book, "Methods", [["Methods"], [shared.paragraph], [shared.banner]])
    methods.column_dimensions["A"].width = 100
    methods["A2"].alignment = Alignment(wrap_text=True, vertical="top")
    book.save(path)


def _sheet(book: Any, title: str, rows: Iterable[Iterable[Any]]) -> Any:
    from openpyxl.styles import Font

    sheet = book.create_sheet(title)
    for row, values in enumerate(rows, 1):
        for column, value in enumerate(values, 1):
            _put(sheet.cell(row, column), value).font = Font(bold=row == 1)
    for cells in sheet.columns:
        longest = max(len(str(cell.value or "")) for cell in cells)
        sheet.column_dimensions[cells[0].column_letter].width = min(longest + 2, _WIDEST_COLUMN)
    return sheet


def _put(cell: Any, value: Any) -> Any:
    """Text is marked as text, or else ``=1+1`` would run, and ``1-2`` turn to a date if edited."""
    if value in (float("inf"), -float("inf")):  # A workbook has no such number.
        value = str(value)
    if not isinstance(value, str):
        cell.value = value
    elif value:
        cell.value = xml_text(value)
        cell.data_type = "s"
        if len(value) <= 255:  # Some versions of Excel show longer text in this format as ###.
            cell.number_format = "@"
    return cell
