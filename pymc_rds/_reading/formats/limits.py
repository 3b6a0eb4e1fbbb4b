"""How large a file may be, and unpacking that stops there."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..._study.study import StudyError

MAX_BYTES = 250_000_000  # Of the file, and of what it unpacks to.
MAX_SHEET_BYTES = 1_000_000_000  # Of an xlsx file's sheets, whose XML is never held whole.
MAX_ROW_BYTES = 20_000_000
MAX_ROWS = 200_000
MAX_LINES = 2_000_000  # A spreadsheet may export a million empty rows.
MAX_COLUMNS = 20_000
MAX_CELLS = 20_000_000
_REMEDY = "Export only the rows of one study and the columns that you need."


def check_limit(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise StudyError(f"The file is too large: the limit is {limit:,} {what}. {_REMEDY}")


def check_shape(rows: int, columns: int) -> None:
    check_limit(rows, MAX_ROWS, "rows")
    check_limit(columns, MAX_COLUMNS, "columns")
    check_limit(rows * columns, MAX_CELLS, "cells (rows times columns)")


def rows_to_read(columns: int) -> int:
    """Enough rows to show that a table of this width is too large, and no more."""
    return min(MAX_ROWS, MAX_CELLS // max(columns, 1)) + 1


@contextmanager
def within_memory(label: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise StudyError(f"{label or 'The table'} does not fit in memory. {_REMEDY}") from None


def read_within_limit(stream: Any) -> bytes | str:
    """All of an open file, which may be one that decompresses."""
    parts, size = [], 0
    while part := stream.read(2**24):
        parts.append(part)
        size += len(part)
        check_limit(size, MAX_BYTES, "bytes, also after decompression")
    return part[:0].join(parts)
