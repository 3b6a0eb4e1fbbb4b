"""Delimited text and RDSAT files, in any encoding."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

import chardetng_py
import pandas as pd

from ..._study.study import StudyError
from ..cells import text
from ..findings import Doubt
from ..table import HEADER_WITHIN, Row, Table, distinct, find_header, from_rows
from .limits import MAX_LINES, MAX_ROW_BYTES, check_limit, check_shape

_TOP = 2_000_000  # Characters that are enough to show the delimiter, or the code page.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Starts with UTF-16's mark, so it comes first.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1251, 1250, 1256, 1254, 1253, 1255, 1257, 1258, 874)]
_CODE_PAGES += ["gb18030", "cp950", "cp932", "cp949", "koi8-u", "cp866", "cp850", "mac-roman"]
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


def read_text(data: bytes | str, encoding: str | None, wanted: list[str]) -> Table:
    content, doubts = (data, []) if isinstance(data, str) else _decode(data, encoding, wanted)
    content = content.lstrip("\ufeff").rstrip("\x1a\0")
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in content:
        row = content.count("\n", 0, content.index("\0")) + 1
        raise StudyError(
            f"Row {row} holds a zero byte, so this is damaged or is not a text, Excel, Stata, "
            "SPSS, R or RDSAT file. Save the table as CSV."
        )
    usual_limit = csv.field_size_limit(MAX_ROW_BYTES)
    try:
        if re.match(r"\s*RDS[\s,;]*\n\s*\d+[ \t,;]+\d+[ \t,;]", content, re.IGNORECASE):
            table = _rdsat(content)
        else:
            delimiter = max(",;\t| ", key=lambda candidate: _fit(content, candidate, wanted))
            table = from_rows(_rows(content, delimiter), wanted)
            table.usual_decimal = "," if delimiter == ";" else "."
    finally:
        csv.field_size_limit(usual_limit)
    table.doubts += doubts
    return table


def _decode(data: bytes, encoding: str | None, wanted: list[str]) -> tuple[str, list[Doubt]]:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if not (marked or encoding) and abs(even - odd) > min(len(data), 2000) / 8:
        marked = "utf-16-le" if odd > even else "utf-16-be"
    try:
        return data.decode(marked or encoding or "utf-8"), []
    except LookupError:
        raise StudyError(f'Unknown encoding {encoding!r}. Try encoding="cp1252".') from None
    except UnicodeError as error:
        start = data.rfind(b"\n", 0, getattr(error, "start", 0)) + 1
    line = data.count(b"\n", 0, start) + 1
    if marked or encoding:
        raise StudyError(
            f"Row {line} is not valid {marked or encoding}. Save the file as UTF-8, "
            "or name its encoding with encoding=..."
        )
    page = _code_page(data, start, wanted)
    doubt = Doubt(
        f"The text is not UTF-8 throughout, and was read as {page}.",
        f"See row {line}. If letters look wrong, name the code page with encoding=..."
        + f' If not, pass encoding="{page}".' * (page != "utf-8"),
    )
    # A byte that the page lacks was pasted in from elsewhere, and is taken as Western.
    return data.decode(page, "surrogateescape").translate(_WESTERN), [doubt]


def _code_page(data: bytes, start: int, wanted: list[str]) -> str:
    """The encoding of bytes that cease to be UTF-8 in the line at `start`.

    No detector can tell from one short header, or allows for a few stray bytes in UTF-8.
    """
    if page := _page_of_names(data[:100_000], wanted):
        return page
    content = data.decode(errors="surrogateescape")
    if 2 * len(re.findall("[\udc80-\udcff]", content)) <= len(re.findall("[^\0-~]", content)):
        return "utf-8"
    lines = io.BytesIO(data[start:]).readlines(_TOP)
    sample = b"".join(line for line in lines if line.decode(errors="ignore").encode() != line)
    # Among Latin alphabets a survey has too few accents to go by, so a Western domain is given
    # as the prior. Without it, one Western file in ten is taken for Central European or Baltic.
    return codecs.lookup(chardetng_py.detect(sample, tld=b"edu")).name


def _page_of_names(top: bytes, wanted: list[str]) -> str | None:
    """The first code page in which the top of the file has the names that the user gave."""
    names = [text(name).casefold() for name in wanted if not name.isascii()]
    found = {
        page: sum(map(text(top.decode(page, "replace")).casefold().__contains__, names))
        for page in (["utf-8", *_CODE_PAGES] if names else [])
    }
    best = max(found, key=found.__getitem__, default="utf-8")
    return None if best == "utf-8" else best


def _lines(content: str) -> Iterator[str]:
    """One line at a time, without a second copy of the text."""
    for line in re.finditer(r".*\n|.+", content):
        check_limit(line.end() - line.start(), MAX_ROW_BYTES, "characters in a row")
        yield line[0]
    yield "\n"


def _reader(content: str, delimiter: str) -> Any:
    lines = _lines(content)
    # Columns aligned with spaces may be indented or padded.
    source = (line.strip() + "\n" for line in lines) if delimiter == " " else lines
    return csv.reader(source, delimiter=delimiter, skipinitialspace=True)


def _fit(content: str, delimiter: str, wanted: list[str]) -> tuple[int, bool, int]:
    """How well a delimiter splits the top of the file: known names first, then columns."""
    try:
        top = (cells for cells in _reader(content[:_TOP], delimiter) if any(cells))
        rows = list(enumerate(islice(top, HEADER_WITHIN)))
    except csv.Error:
        rows = []
    if not rows:
        return 0, False, 0
    at, score = find_header(rows, wanted)
    width = len(rows[at][1])
    widths = {len(cells) for _, cells in rows[at + 1 :]}  # R may add a name to each row.
    if delimiter == " " and widths not in (set(), {width}, {width + 1}):
        return 0, False, 0
    return score, delimiter != " " and width > 1, width


def _rows(content: str, delimiter: str) -> list[Row]:
    width = 0
    for count, (_, cells) in enumerate(_records(content, delimiter), 1):  # Before any is kept.
        width = max(width, len(cells))
        check_shape(count, width)
    shared = lru_cache(2**16)(str)  # Most answers recur, and need only be held once.
    rows = [(number, list(map(shared, cells))) for number, cells in _records(content, delimiter)]
    if delimiter == " " and len({len(cells) for _, cells in rows[HEADER_WITHIN - 1 :]}) > 1:
        raise StudyError("Rows separated by spaces differ in length. Write NA in empty cells.")
    return rows


def _records(content: str, delimiter: str) -> Iterator[Row]:
    reader, start = _reader(content, delimiter), 1
    last = content.count("\n") + 2 - content.endswith("\n")  # The empty line that `_lines` adds.
    try:
        for cells in reader:
            unclosed = reader.line_num == last > start and "\n" in cells[-1].strip()
            if unclosed or (reader.line_num > start and _swallows_rows(cells, delimiter)):
                raise csv.Error
            if any(cells) and any(map(text, cells)):
                yield start, cells
            start = reader.line_num + 1
            check_limit(start, MAX_LINES, "lines, empty ones included")
    except csv.Error:
        raise StudyError(
            f'A quotation mark (") in row {start} is not closed, and hides the rows after it. '
            "Remove it or close it."
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds rows of the table, as opposed to a long answer."""
    return any(
        line.count(delimiter) >= max(3, len(cells) - 1) and delimiter + " " not in line
        for cell in cells
        for line in cell.split("\n")[1:]
    )


def _rdsat(content: str) -> Table:
    check_shape(content.count("\n"), 1)
    lines = [(n, line) for n, line in enumerate(_lines(content), 1) if line.strip(" \t,;\n")]
    rows = []
    for number, line in lines[1:]:
        delimiter = next((mark for mark in "\t;," if mark in line.strip()), " ")
        cells = next(_reader(line, delimiter))
        rows.append((number, [cell.strip() for cell in cells]))
        check_shape(len(rows), len(cells))
    header = [cell for cell in rows[0][1] if cell]
    if len(header) < 3 or not (header[0].isdigit() and header[1].isdigit() and len(header[1]) < 4):
        raise StudyError(
            "Row 2 of an RDSAT file gives the sample size, the number of coupons and the code "
            "for missing values, then the names of other columns."
        )
    size, most, missing, *extras = header
    issued = [f"coupon.{k + 1}" for k in range(int(most))]
    names = distinct(["id", "network.size", "own.coupon", *issued, *extras])
    width, body = len(names), rows[1:]
    if ragged := [number for number, cells in body if len(cells) < width or any(cells[width:])]:
        raise StudyError(
            f"The RDSAT header announces {width} columns, which is not so in row "
            f"{', '.join(map(str, ragged[:20]))}. Write {missing!r} in empty cells, and name "
            "every extra column in row 2."
        )
    frame = pd.DataFrame([cells[:width] for _, cells in body], columns=names, dtype=object)
    table = Table(frame, [number for number, _ in body], missing_code=missing)
    table.roles = dict(id=names[0], degree=names[1], own_coupon=names[2], issued_coupons=issued)
    if len(body) != int(size):
        note = f"The RDSAT header announces {size} people, but {len(body)} follow."
        table.doubts.append(Doubt(note))
    return table
