"""The files of Stata, SPSS and R, with what they declare about their columns."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._study.codebook import Kind
from ..._study.kinds import is_numeric
from ..._study.study import StudyError
from ..cells import text
from ..findings import Doubt
from ..options import library
from ..table import Table, choose, find_header, from_frame
from .limits import check_shape, rows_to_read

R_OBJECT = (b"X\n\0", b"A\n2\n", b"A\n3\n")
R_WORKSPACE = (b"RDX2", b"RDX3", b"RDA2", b"RDA3")
_DOT_A = 2_147_483_622  # The code under which Stata labels its missing value .a.
# The attributes in which RDS Analyst and the R package RDS name their columns.
_ANALYST = {
    "id": "id",
    "recruiter": "recruiter.id",
    "degree": "network.size.variable",
    "time": "time",
}


def _observations(frame: pd.DataFrame, labels: dict[str, dict[Any, Any]]) -> Table:
    """Statistical packages count rows from 1."""
    table = from_frame(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)))
    table.labels = {
        text(name): {text(code): text(label) for code, label in pairs.items()}
        for name, pairs in labels.items()
    }
    return table


def read_stata(data: bytes) -> Table:
    with pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True) as reader:
        width = len(reader.variable_labels())
        try:
            frame = reader.read(rows_to_read(width))
        except StopIteration:
            frame = pd.DataFrame(columns=list(reader.variable_labels()))
        check_shape(*frame.shape)
        sets = reader.value_labels()
        # pandas has no public way to tell which set of labels a column uses.
        used = zip(frame.columns, reader._lbllist, strict=True)
    labels = {name: sets[key] for name, key in used if key in sets}
    table = _observations(frame, labels)

    def why_missing(name: str) -> dict[Any, str]:
        pairs = labels.get(name, {}).items()
        reasons = {
            f".{chr(ord('a') + int(code) - _DOT_A)}": why for code, why in pairs if code >= _DOT_A
        }
        if not reasons:
            return {}
        options = {"convert_categoricals": False, "convert_missing": True}
        cells = map(str, pd.read_stata(io.BytesIO(data), columns=[name], **options)[name])
        return {row: reasons[cell] for row, cell in enumerate(cells, 1) if cell in reasons}

    table.why_missing = why_missing
    return table


def _declared_kinds(
    frame: pd.DataFrame, measures: dict[str, str], labelled: Any
) -> dict[str, Kind]:
    """SPSS's levels of measurement, where they are not just what the writing program gives to all.

    Such programs choose by a column's type, and by whether it has labels.
    """
    numeric = {name: measures.get(name) for name in frame if is_numeric(frame[name])}
    plain = {measure for name, measure in numeric.items() if name not in labelled}
    kinds: dict[Any, Kind] = {"nominal": "category", "ordinal": "category", "scale": "amount"}
    return {
        text(name): kinds[measure]
        for name, measure in numeric.items()
        if measure in kinds and len(set(numeric.values()) if name in labelled else plain) > 1
    }


def read_spss(data: bytes, encoding: str | None) -> Table:
    pyreadstat = library("pyreadstat", "spss", "SPSS files")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.sav")
        path.write_bytes(data)
        read = partial(pyreadstat.read_sav, str(path), encoding=encoding)
        _, meta = read(user_missing=True, metadataonly=True)
        coded = [name for name in meta.missing_ranges if name in meta.variable_value_labels]
        check_shape(meta.number_rows or 0, meta.number_columns)
        frame, _ = read(row_limit=rows_to_read(meta.number_columns))
        check_shape(*frame.shape)
        raw = read(user_missing=True, usecols=coded)[0] if coded else frame
    labels = meta.variable_value_labels
    table = _observations(frame, labels)
    table.kinds = _declared_kinds(frame, meta.variable_measure, labels)

    def why_missing(name: str) -> dict[Any, str]:
        codes = raw[name][frame[name].isna()].items() if name in coded else ()
        return {row + 1: labels[name][code] for row, code in codes if code in labels[name]}

    table.why_missing = why_missing
    return table


class _Labelled(NamedTuple):
    """A column that R's package haven brought from Stata or SPSS."""

    values: Any
    labels: dict[Any, Any]


class _RFrame(NamedTuple):
    frame: pd.DataFrame
    labels: dict[str, dict[Any, Any]]
    attributes: dict[str, Any]


def _r_date(values: Any, attributes: Any) -> Any:
    return pd.to_datetime(pd.Series(values, dtype=float), unit="D").array


def _r_time(values: Any, attributes: Any) -> Any:
    times = pd.to_datetime(pd.Series(values, dtype=float), unit="s", utc=True).dt.round("us")
    return times.dt.tz_convert(str(attributes.get("tzone", [""])[0]) or "UTC").array


def _r_time_of_day(values: Any, attributes: Any) -> Any:
    return pd.to_timedelta(pd.Series(values, dtype=float), unit="s").array


def _r_labelled(values: Any, attributes: Any) -> _Labelled:
    codes = attributes.get("labels")
    if {"na_values", "na_range"} & attributes.keys():  # SPSS's user-missing values.
        cells, ends = pd.Series(values), attributes.get("na_range")
        is_missing = cells.isin(list(attributes.get("na_values", [])))
        values = cells.mask(is_missing if ends is None else is_missing | cells.between(*ends)).array
    if not hasattr(codes, "coords"):  # rdata gives a vector with names as a DataArray.
        return _Labelled(values, {})
    names = codes[codes.dims[0]].to_numpy().tolist()
    return _Labelled(values, dict(zip(codes.to_numpy().tolist(), names, strict=True)))


def read_r(data: bytes, sheet: str | int | None, encoding: str | None, wanted: list[str]) -> Table:
    rdata = library("rdata", "r", "R data files")
    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP)
    as_frame = classes["data.frame"]

    def r_frame(columns: Any, attributes: Any) -> _RFrame:
        named = columns.items() if isinstance(columns, dict) else ()
        coded = {name: one for name, one in named if isinstance(one, _Labelled)}
        if coded:
            columns = columns | {name: one.values for name, one in coded.items()}
        labels = {name: one.labels for name, one in coded.items()}
        return _RFrame(as_frame(columns, attributes), labels, attributes)

    classes |= {"Date": _r_date, "POSIXct": _r_time, "hms": _r_time_of_day}
    classes |= {
        "data.frame": r_frame,
        "haven_labelled": _r_labelled,
        "haven_labelled_spss": _r_labelled,
    }
    extension = ".rds" if data.startswith(R_OBJECT) else ".rda"
    parsed = rdata.parser.parse_data(data, extension=extension)
    content = rdata.conversion.convert(parsed, classes, default_encoding=encoding or "utf-8")

    found = dict(_r_frames(content, ()))
    if not found:
        raise StudyError("The R file holds no data frame. Save the table with saveRDS().")
    # A frame inside a list goes by its own name, unless another has it too.
    ends = [path[-1:] for path in found]
    frames = {
        "$".join(path[-1:] if ends.count(path[-1:]) == 1 else path) or "data": one
        for path, one in found.items()
    }
    sheet = next(
        (n for n, path in zip(frames, found, strict=True) if "$".join(path) == sheet), sheet
    )
    scores = {name: find_header([(0, list(one.frame))], wanted)[1] for name, one in frames.items()}
    outer = [name for name, path in zip(frames, found, strict=True) if len(path) <= 1]
    if len(outer) == 1 and sheet is None and scores[outer[0]] == max(scores.values()):
        sheet = outer[0]
    frame, labels, attributes = frames[choose(scores, sheet, "data frame")]
    check_shape(*frame.shape)
    table = _observations(frame, labels)
    for role, attribute in _ANALYST.items():
        if (name := _single(attributes.get(attribute))) in table.frame:
            table.roles[role] = name
    if (most := _single(attributes.get("max.coupons"))).isdecimal():
        table.coupons = int(most)
    if size := _single(attributes.get("population.size.mid")):
        note = f"The file declares a population of {size}, which is used only if you pass it."
        table.doubts.append(
            Doubt(note, f"To agree with R, give prevalence population_size={size}.")
        )
    return table


def _r_frames(content: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], _RFrame]]:
    """Every data frame with the names that lead to it, the outermost first."""
    if isinstance(content, _RFrame):
        yield path, content
    elif isinstance(content, dict | list):
        items = content.items() if isinstance(content, dict) else enumerate(content)
        for name, item in sorted(items, key=lambda pair: not isinstance(pair[1], _RFrame)):
            yield from _r_frames(item, (*path, str(name)))


def _single(attribute: Any) -> str:
    values = np.ravel(attribute).tolist() if isinstance(attribute, np.ndarray) else []
    return text(values[0]) if len(values) == 1 else ""
