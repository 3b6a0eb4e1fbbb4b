"""Spreadsheets, with their error cells, which the libraries would pass off as empty ones."""

from __future__ import annotations

import datetime as dt
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from ..cells import UNSAVED, is_blank, is_error, text
from ..findings import Findings
from ..options import library
from ..table import Row, Table, choose, find_header, from_rows
from .limits import MAX_BYTES, MAX_CELLS, MAX_ROWS, MAX_SHEET_BYTES, check_limit, check_shape

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 42: "#N/A"}
_OTHER_ERROR = "#NUM!"
_NEEDS = ("excel", "xls, xlsb and ods files")

Sheets = Iterator[tuple[str, Iterable[Sequence[Any]]]]


def is_workbook(data: bytes) -> bool:
    if data.startswith(OLD_EXCEL):
        return True
    names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    return bool({"[Content_Types].xml", "content.xml", "xl/workbook.bin"} & set(names))


def read_workbook(data: bytes, sheet: str | int | None, wanted: list[str]) -> Table:
    sheets = {name: _filled(rows) for name, rows in _sheets(data)}
    if sheet is None and any(sheets.values()):
        sheets = {name: rows for name, rows in sheets.items() if rows}
    scores = {name: find_header(rows, wanted)[1] for name, rows in sheets.items()}
    return from_rows(sheets[choose(scores, sheet, "sheet")], wanted)


def _sheets(data: bytes) -> Sheets:
    if data.startswith(OLD_EXCEL):
        return _xls(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    streamed = sum(part.file_size for part in archive.infolist() if _is_xml_sheet(part.filename))
    held = sum(part.file_size for part in archive.infolist()) - streamed
    check_limit(streamed, MAX_SHEET_BYTES, "bytes of sheets after decompression")
    check_limit(held, MAX_BYTES, "bytes, also after decompression")
    if "content.xml" in archive.namelist():
        return _calamine(_rewritten(archive, r"content\.xml", _ods_errors_as_text))
    if "xl/workbook.bin" in archive.namelist():
        return _calamine(_rewritten(archive, r"xl/worksheets/[^/]+\.bin", _xlsb_errors_as_text))
    return _xlsx(data, archive)


def _filled(grid: Iterable[Sequence[Any]]) -> list[Row]:
    """The rows that are not empty, all of one length."""
    rows: list[Row] = []
    width = 0
    for number, row in enumerate(grid, 1):
        cells = list(row)
        while cells and cells[-1] in (None, ""):
            cells.pop()
        if any(map(text, cells)):
            rows.append((number, list(map(_cell, cells))))
            width = max(width, len(cells))
            check_shape(len(rows), width)
    for _, cells in rows:
        cells += [""] * (width - len(cells))
    return rows


def _cell(value: Any) -> Any:
    if type(value) in (int, float):
        # A workbook stores every number as a float, so a long one is not exact.
        return int(value) if value % 1 == 0 and abs(value) < 10**15 else float(value)
    if type(value) is dt.date:
        return dt.datetime.combine(value, dt.time())
    return "" if value is None else value


def _is_xml_sheet(name: str) -> bool:
    return bool(re.fullmatch(r"xl/worksheets/[^/]+\.xml", name))


def _xlsx(data: bytes, archive: zipfile.ZipFile) -> Sheets:
    from openpyxl import load_workbook

    def book(values: bool) -> Any:
        return closing(
            load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
        )

    has_formulas, has_results, cells = False, False, 0
    for name in filter(_is_xml_sheet, archive.namelist()):  # Far quicker than parsing.
        with archive.open(name) as file:
            rows = 0
            while chunk := file.read(2**24) + file.readline(2**10):
                has_formulas = has_formulas or b"</f>" in chunk or b":f>" in chunk
                has_results = has_results or bool(re.search(rb"</f><v>(?!0?<)", chunk))
                rows += chunk.count(b"</c></row>")
                cells += chunk.count(b"</c>")
                check_limit(rows, MAX_ROWS, "rows")
                check_limit(cells, MAX_CELLS, "cells")
    # Programs that write formulas without working them out store a 0, and ask for this.
    names = [name for name in archive.namelist() if name.endswith("workbook.xml")]
    stale = not has_results and any(b'fullCalcOnLoad="1"' in archive.read(name) for name in names)

    with book(values=True) as saved, book(values=not has_formulas) as written:
        for values, formulas in zip(saved.worksheets, written.worksheets, strict=True):
            values.reset_dimensions()
            formulas.reset_dimensions()
            if has_formulas:
                yield values.title, _with_unsaved(values.rows, formulas.rows, stale)
            else:
                yield values.title, values.values


def _with_unsaved(values: Any, formulas: Any, stale: bool) -> Iterator[list[Any]]:
    absent = (None, 0) if stale else (None,)
    for pair in zip(values, formulas, strict=True):
        yield [
            UNSAVED
            if formula.data_type == "f" and saved.data_type == "n" and saved.value in absent
            else saved.value
            for saved, formula in zip(*pair, strict=True)
        ]


def _calamine(data: bytes) -> Sheets:
    calamine = library("python_calamine", *_NEEDS)
    book = calamine.load_workbook(io.BytesIO(data))
    for about in book.sheets_metadata:
        if about.typ == calamine.SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            check_shape(sheet.total_height, sheet.total_width)
            yield about.name, sheet.to_python(skip_empty_area=False)


def _xls(data: bytes) -> Sheets:
    sheets = list(_calamine(data))
    xlrd = library("xlrd", *_NEEDS)
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    for name, rows in sheets:
        grid, sheet = [list(row) for row in rows], book.sheet_by_name(name)
        for row, cells in enumerate(grid[: sheet.nrows]):
            for column, kind in enumerate(sheet.row_types(row)[: len(cells)]):
                if kind == xlrd.XL_CELL_ERROR:
                    cells[column] = _ERRORS.get(sheet.cell_value(row, column), _OTHER_ERROR)
        yield name, grid


def _rewritten(archive: zipfile.ZipFile, parts: str, change: Callable[[bytes], bytes]) -> bytes:
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for name in archive.namelist():
            content = archive.read(name)
            target.writestr(name, change(content) if re.fullmatch(parts, name) else content)
    return copy.getvalue()


def _ods_errors_as_text(content: bytes) -> bytes:
    def as_text(cell: re.Match[bytes]) -> bytes:
        tag, end = cell[1], cell[2]
        if b'calcext:value-type="error"' in tag:
            tag = (
                re.sub(rb' (?:office|calcext):[\w-]+="[^"]*"', b"", tag)
                + b' office:value-type="string"'
            )
        elif b"office:value-type" not in tag and end != b">":
            tag += f' office:value-type="string" office:string-value="{UNSAVED}"'.encode()
        return tag + end

    formula = rb'(<table:table-cell [^<>]*table:formula="[^"]*"[^<>]*?)(/>|></table:table-cell>|>)'
    return re.sub(formula, as_text, content)


def _xlsb_errors_as_text(content: bytes) -> bytes:
    """A sheet is a run of records, each a kind, a length and a body (see Microsoft's MS-XLSB)."""
    source, result = io.BytesIO(content), bytearray()
    rows = columns = 0

    def number() -> int:
        value = 0
        for shift in range(0, 28, 7):
            value |= ((byte := source.read(1)[0]) & 127) << shift
            if byte < 128:
                break
        return value

    while (start := source.tell()) < len(content):
        kind, body = number(), source.read(number())
        if kind == 0:  # A row begins.
            row = int.from_bytes(body[:4], "little")
        elif 2 <= kind <= 11:  # A cell with a value.
            rows, columns = row + 1, max(columns, int.from_bytes(body[:4], "little") + 1)
            check_shape(rows, columns)
        if kind in (3, 11):  # An error, typed or from a formula, becomes kind 6, which is text.
            word = _ERRORS.get(body[8], _OTHER_ERROR)
            body = body[:8] + len(word).to_bytes(4, "little") + word.encode("utf-16-le")
            result += bytes([6, len(body)]) + body
        else:
            result += content[start : source.tell()]
    return bytes(result)


def check_formulas(table: Table, roles: dict[str, list[str]], findings: Findings) -> None:
    """Say so where a spreadsheet's error, and not the respondent, is why a cell has no value."""
    for name in dict.fromkeys(name for names in roles.values() for name in names):
        words = table.words(name)
        unsaved = [person for person, word in enumerate(words) if word == UNSAVED]
        findings.problem(
            f"A formula in {name!r} has no saved value",
            unsaved,
            "Open the workbook in a spreadsheet program and save it, or paste the values.",
        )
        findings.doubt(
            f"A cell in {name!r} shows a spreadsheet's error, and was taken as missing",
            [p for p, w in enumerate(words) if is_error(w) and not is_blank(w) and w != UNSAVED],
            "Mend the formula.",
            words,
        )
        if unsaved:
            findings.stop_if_unusable()
    for name in [] if table.typed else table.frame:
        findings.doubt(
            f"A formula in {name!r} has no saved value, and was taken as missing",
            np.flatnonzero(table.frame[name].to_numpy() == UNSAVED),
            "Open the workbook in a spreadsheet program and save it.",
        )
