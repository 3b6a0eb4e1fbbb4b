"""Open a source of any kind as a table. A file is known by its content, not by its name."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from ..._study.study import StudyError
from ..table import Table, choose, from_frame
from .delimited import read_text
from .limits import read_within_limit, within_memory
from .stata_spss_r import R_OBJECT, R_WORKSPACE, read_r, read_spss, read_stata
from .workbooks import OLD_EXCEL, is_workbook, read_workbook

_PACKED: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# Files that are known but not read, by how they begin.
_UNREAD = {
    r"""\s*(\[\s*[\[{]|\{\s*")""": "JSON",
    r"(?i)\s*<(\?xml|!doctype html|html|table)": "XML or HTML",
    "%PDF-": "PDF",
    "PAR1": "Parquet",
    "ARROW1": "Arrow or Feather",
    "SQLite format": "a SQLite database",
    r"HEADER RECORD\*{7}|\0{12}\xc2\xea\x81": "SAS data",
    r"\0\x01\0\0Standard (Jet|ACE) DB": "an Access database",
}
_ZIP = b"PK\x03\x04"
_DATA_FILE = re.compile(r"\.(csv|tsv|tab|xls[xmb]?|ods|dta|z?sav|rd\w+)$", re.IGNORECASE)


def open_table(
    source: Any, sheet: str | int | None, encoding: str | None, wanted: list[str]
) -> tuple[Table, str]:
    """The table and a label for it. `wanted` are the column names that the user gave."""
    if isinstance(source, pd.DataFrame):
        return from_frame(source), ""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        with path.open("rb") as file:
            data, label = read_within_limit(file), path.name
    elif hasattr(source, "read"):
        data, label = read_within_limit(source), Path(str(getattr(source, "name", ""))).name
    else:
        raise TypeError(
            f"source must be a path, an open file or a pandas DataFrame, not {type(source)}."
        )
    try:
        with warnings.catch_warnings(), within_memory(label):
            warnings.simplefilter("ignore")  # The libraries remark on styles and attributes.
            return _parse(data, sheet, encoding, wanted), label
    except StudyError:
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise StudyError(
            f"{label or 'The file'} cannot be opened ({type(error).__name__}). It may be damaged "
            "or protected by a password. Save it again, or as CSV."
        ) from error


def _parse(data: Any, sheet: str | int | None, encoding: str | None, wanted: list[str]) -> Table:
    if isinstance(data, bytes) and data.startswith(_ZIP) and not is_workbook(data):
        data, sheet = _unzip(data, sheet)
    if isinstance(data, bytes):
        for mark, unpack in _PACKED.items():
            if re.match(mark, data):
                data = read_within_limit(unpack(io.BytesIO(data)))
                break
        if data.startswith((_ZIP, OLD_EXCEL)):
            if not is_workbook(data):
                raise StudyError("The file is an archive inside an archive. Unzip it first.")
            return read_workbook(data, sheet, wanted)
        if data.startswith(R_OBJECT + R_WORKSPACE):
            return read_r(data, sheet, encoding, wanted)
    if sheet is not None:
        raise StudyError("This file has no sheets. Leave out sheet=...")
    if isinstance(data, bytes):
        if data.startswith((b"$FL2", b"$FL3")):
            return read_spss(data, encoding)
        old_stata = len(data) > 4 and 102 <= data[0] <= 115 and data[1:3] in (b"\1\1", b"\2\1")
        if old_stata or data.startswith(b"<stata_dta>"):
            return read_stata(data)
    start = data[:200].decode("latin-1") if isinstance(data, bytes) else data[:200]
    for opening, kind in _UNREAD.items():
        if re.match(opening, start.lstrip("\ufeff\xef\xbb\xbf")):
            raise StudyError(
                f"This file is {kind}, which is not read. Export the table as CSV or xlsx, or load "
                "it with pandas and pass the DataFrame."
            )
    return read_text(data, encoding, wanted)


def _unzip(data: bytes, sheet: str | int | None) -> tuple[bytes | str, str | int | None]:
    """The data file in an archive, and `sheet` unless it served to choose that file."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)\.", name)]
        if len(tables := list(filter(_DATA_FILE.search, names))) == 1 and sheet not in names:
            names = tables
        if len(names) != 1 or sheet in names:
            names, sheet = [choose(dict.fromkeys(names, 0), sheet, "zipped file")], None
        with archive.open(names[0]) as file:
            return read_within_limit(file), sheet
