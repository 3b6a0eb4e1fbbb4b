"""Spreadsheets, with their error cells, which are not the same as empty ones."""

from __future__ import annotations

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from ..cells import UNSAVED, is_blank, is_error, text
from ..findings import Findings
from ..options import library
from ..table import Row, Table, choose, find_header, from_rows
from .limits import MAX_BYTES, MAX_CELLS, MAX_ROWS, MAX_SHEET_BYTES, check_limit, check_shape

OLD_EXCEL = b"\xd0\xcf\x11\xe0"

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
        return _calamine(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    streamed = sum(part.file_size for part in archive.infolist() if _is_xml_sheet(part.filename))
    held = sum(part.file_size for part in archive.infolist()) - streamed
    check_limit(streamed, MAX_SHEET_BYTES, "bytes of sheets after decompression")
    check_limit(held, MAX_BYTES, "bytes, also after decompression")
    if "content.xml" in archive.namelist():
        return _calamine(_with_unsaved_marked(archive))
    if "xl/workbook.bin" in archive.namelist():
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.bin", name):
                _check_xlsb_shape(archive.read(name))
        return _calamine(data)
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
    calamine = library("python_calamine", "excel", "xls, xlsb and ods files")
    book = calamine.load_workbook(io.BytesIO(data))
    for about in book.sheets_metadata:
        if about.typ == calamine.SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name, load_merged_cells=False)
            check_shape(sheet.total_height, sheet.total_width)
            rows = sheet.to_python(skip_empty_area=False, preserve_errors=True)
            error = calamine.CellError
            yield about.name, ([c.value if type(c) is error else c for c in row] for row in rows)


def _with_unsaved_marked(archive: zipfile.ZipFile) -> bytes:
    """An ods file with text in each formula that has no value, which calamine reads as empty."""
    unsaved = (
        rb"(<table:table-cell (?![^<>]*office:value-type)"
        rb'[^<>]*table:formula="[^"]*"[^<>]*?)(/>|></table:table-cell>)'
    )
    marked = rf'\1 office:value-type="string" office:string-value="{UNSAVED}"\2'.encode()
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for name in archive.namelist():
            part = archive.read(name)
            target.writestr(name, re.sub(unsaved, marked, part) if name == "content.xml" else part)
    return copy.getvalue()


def _check_xlsb_shape(content: bytes) -> None:
    """Refuse a sheet before calamine fills its rectangle, which for one far cell takes 3 GB.

    A sheet is a run of records, each a kind, a length and a body (see Microsoft's MS-XLSB).
    """
    source, row, columns = io.BytesIO(content), 0, 0

    def number() -> int:
        value = 0
        for shift in range(0, 28, 7):
            value |= ((byte := source.read(1)[0]) & 127) << shift
            if byte < 128:
                break
        return value

    while source.tell() < len(content):
        kind, place = number(), int.from_bytes(source.read(number())[:4], "little")
        if kind == 0:  # A row begins.
            row = place
        elif 2 <= kind <= 11:  # A cell with a value.
            check_shape(row + 1, columns := max(columns, place + 1))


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
