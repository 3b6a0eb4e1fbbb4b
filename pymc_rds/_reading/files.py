"""Open a source of any kind as a table. A file is known by its content, not by its name."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import tempfile
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from .._study.study import StudyError
from .cells import text
from .table import Row, Table, find_header, from_frame, from_rows
from .text import read_text

_PACKED = {b"\x1f\x8b": gzip.decompress, b"BZh9": bz2.decompress, b"\xfd7zXZ": lzma.decompress}
_R_OBJECT = (b"X\n\0", b"A\n2\n", b"A\n3\n")
_R_WORKSPACE = (b"RDX2", b"RDX3", b"RDA2", b"RDA3")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def open_table(
    source: Any, sheet: str | int | None, encoding: str | None, wanted: list[str]
) -> tuple[Table, str]:
    """The table and a label for it. `wanted` are the column names that the user gave."""
    if isinstance(source, pd.DataFrame):
        return from_frame(source), ""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        data, label = path.read_bytes(), path.name
    elif hasattr(source, "read"):
        data, label = source.read(), Path(str(getattr(source, "name", ""))).name
    else:
        raise TypeError(
            f"source must be a path, an open file or a pandas DataFrame, not {type(source)}."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The libraries remark on styles and attributes.
            return _parse(data, sheet, encoding, wanted), label
    except (StudyError, MemoryError):
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise StudyError(
            f"{label or 'The file'} cannot be opened ({type(error).__name__}). It may be damaged "
            "or protected by a password. Save it again, or as CSV."
        ) from error


def _parse(data: Any, sheet: str | int | None, encoding: str | None, wanted: list[str]) -> Table:
    if isinstance(data, bytes):
        data = next((unpack(data) for m, unpack in _PACKED.items() if data.startswith(m)), data)
        if data.startswith((b"PK\x03\x04", _OLD_EXCEL)):
            return _workbook(data, sheet, wanted)
        if data.startswith(_R_OBJECT + _R_WORKSPACE):
            return _r(data, sheet, encoding, wanted)
    if sheet is not None:
        raise StudyError("This file has no sheets. Leave out sheet=...")
    if isinstance(data, bytes):
        if data.startswith((b"$FL2", b"$FL3")):
            return _spss(data, encoding)
        old_stata = len(data) > 4 and 102 <= data[0] <= 115 and data[1:3] in (b"\1\1", b"\2\1")
        if old_stata or data.startswith(b"<stata_dta>"):
            return _stata(data)
    return read_text(data, encoding, wanted)


def _library(module: str, extra: str, files: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise StudyError(
            f"Reading {files} needs {module}. Install it with: pip install 'pymc-rds[{extra}]'"
        ) from None


def _choose(scores: dict[str, int], sheet: str | int | None, noun: str) -> str:
    """The sheet asked for, or the only one that looks like a study."""
    names = list(scores)
    if sheet is None:
        found = [name for name in names if scores[name] >= 3 or len(names) == 1]
    elif sheet in scores:
        found = [str(sheet)]
    else:
        found = [name for name in names if name.strip().casefold() == text(sheet).casefold()]
        if not found or isinstance(sheet, int):
            found = [name for i, name in enumerate(names) if str(i) == str(sheet)] or found
    if len(found) != 1:
        asked = "" if sheet is None else f"There is no {noun} {sheet!r}. "
        raise StudyError(f"{asked}The file's {noun}s are {names}. Choose one with sheet=...")
    return found[0]


def _workbook(data: bytes, sheet: str | int | None, wanted: list[str]) -> Table:
    engine = "openpyxl"
    if data.startswith(_OLD_EXCEL) or b"opendocument" in data[:200] or b"workbook.bin" in data:
        _library("python_calamine", "excel", "xls, xlsb and ods files")
        engine = "calamine"
    frames = pd.read_excel(
        io.BytesIO(data), None, header=None, dtype=object, na_filter=False, engine=engine
    )
    sheets: dict[str, list[Row]] = {}
    for name, frame in frames.items():
        rows = enumerate(frame.to_numpy().tolist(), 1)
        sheets[name] = [
            # A workbook stores every number as a float, so a long one is not exact.
            (number, [float(c) if type(c) is int and abs(c) >= 10**15 else c for c in cells])
            for number, cells in rows
            if any(map(text, cells))
        ]
    if sheet is None and any(sheets.values()):
        sheets = {name: rows for name, rows in sheets.items() if rows}
    scores = {name: find_header(rows, wanted)[1] for name, rows in sheets.items()}
    return from_rows(sheets[_choose(scores, sheet, "sheet")], wanted)


def _observations(frame: pd.DataFrame, labelled: pd.DataFrame | None = None) -> Table:
    """Statistical packages count rows from 1."""
    return from_frame(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), labelled)


def _stata(data: bytes) -> Table:
    frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    try:
        labelled = pd.read_stata(io.BytesIO(data))
    except ValueError:  # Two codes share a label.
        labelled = None
    return _observations(frame, labelled)


def _spss(data: bytes, encoding: str | None) -> Table:
    pyreadstat = _library("pyreadstat", "spss", "SPSS files")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.sav")
        path.write_bytes(data)
        frame, meta = pyreadstat.read_sav(str(path), encoding=encoding)
    return _observations(frame, pyreadstat.set_value_labels(frame, meta))


def _r_date(values: Any, attributes: Any) -> Any:
    return pd.to_datetime(pd.Series(values, dtype=float), unit="D").array


def _r_time(values: Any, attributes: Any) -> Any:
    times = pd.to_datetime(pd.Series(values, dtype=float), unit="s", utc=True).dt.round("us")
    return times.dt.tz_convert(str(attributes.get("tzone", [""])[0]) or "UTC").array


def _r(data: bytes, sheet: str | int | None, encoding: str | None, wanted: list[str]) -> Table:
    rdata = _library("rdata", "r", "R data files")
    parsed = rdata.parser.parse_data(
        data, extension=".rds" if data.startswith(_R_OBJECT) else ".rda"
    )
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _r_date, "POSIXct": _r_time}
    content = rdata.conversion.convert(parsed, classes, default_encoding=encoding or "utf-8")
    objects = content if isinstance(content, dict) else {"data": content}
    frames = {str(name): one for name, one in objects.items() if isinstance(one, pd.DataFrame)}
    if not frames:
        raise StudyError("The R file holds no data frame. Save the table with saveRDS().")
    scores = {name: find_header([(0, list(one))], wanted)[1] for name, one in frames.items()}
    return _observations(frames[_choose(scores, sheet, "data frame")])
