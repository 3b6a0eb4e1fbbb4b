"""The cells of one sheet under their column names, before any is interpreted."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._study.codebook import Kind
from .._study.study import StudyError
from .cells import Spelling, text
from .findings import Doubt
from .names import header_score

Row = tuple[int, list[Any]]  # Its number in the file, and its cells.
HEADER_WITHIN = 50  # Rows that are not empty.


@dataclass
class Table:
    frame: pd.DataFrame
    rows: list[Any]  # What to call each row in a message.
    typed: bool = False  # Whether the source gave each column a type.
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # By column, then by code.
    kinds: dict[str, Kind] = field(default_factory=dict)  # As the file declares them.
    # For a column, the label of each cell that the file declares missing, by row.
    why_missing: Callable[[str], dict[Any, str]] | None = None
    usual_decimal: str = "."
    missing_code: str | None = None  # As the file declares it.
    coupons: int | None = None  # The count that the file declares.
    zones: dict[str, str] = field(default_factory=dict)  # Declared for columns of times.
    roles: dict[str, Any] = field(default_factory=dict)  # As the file declares them.
    fallbacks: dict[str, str] = field(default_factory=dict)  # For roles with no usual name.
    doubts: list[Doubt] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def cells(self, name: str) -> list[Any]:
        return self.frame[name].tolist()

    def words(self, name: str) -> list[str]:
        """A column as text, with value labels for codes."""
        labels = self.labels.get(name, {})
        return [labels.get(word, word) for word in map(text, self.cells(name))]

    def lacks(self, names: list[str], spelling: Spelling) -> np.ndarray:
        """The rows that have nothing in any of these columns."""
        blank = np.ones(len(self.rows), dtype=bool)
        for name in names:
            rows = np.flatnonzero(blank)
            is_missing = spelling.of(name).is_missing
            blank[rows] = [is_missing(text(cell)) for cell in self.frame[name].iloc[rows]]
        return blank

    def rewrite(self, name: str, cells: list[Any]) -> None:
        """Replace a column by what its codes stand for."""
        self.frame[name] = pd.Series(cells, dtype=object)
        self.labels.pop(name, None)

    def copy(self) -> Table:
        """A table whose columns and notes can be replaced without touching this one's."""
        parts = {name: copy(getattr(self, name)) for name in ("labels", "doubts", "remarks")}
        return replace(self, frame=self.frame.copy(deep=False), **parts)

    def only(self, kept: np.ndarray) -> Table:
        """The rows of a mask."""
        if kept.all():
            return self
        frame = self.frame.loc[kept].reset_index(drop=True)
        rows = [self.rows[row] for row in np.flatnonzero(kept)]
        return replace(self, frame=frame, rows=rows, labels=dict(self.labels))

    def groupings(self, most: int) -> list[str]:
        """The columns that have from two to `most` different values."""
        return [name for name in self.frame if 2 <= self.n_values(name) <= most]

    def n_values(self, name: str) -> int:
        try:
            return self.frame[name].nunique(dropna=False)
        except TypeError:  # The cells are lists.
            return 0


def choose(scores: dict[str, int], sheet: str | int | None, noun: str) -> str:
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


def distinct(names: list[Any]) -> list[str]:
    """Column names as text. A repeated name gets its column's number."""
    found: dict[str, None] = {}
    for number, name in enumerate(map(text, names), 1):
        name = name or f"Unnamed: {number}"
        while name in found:
            name += f" (column {number})"
        found[name] = None
    return list(found)


def from_frame(frame: pd.DataFrame) -> Table:
    """A typed table. Its rows are called by their index if that numbers them."""
    numbered = pd.api.types.is_integer_dtype(frame.index) and frame.index.name is None
    rows = frame.index if numbered and frame.index.is_unique else pd.RangeIndex(len(frame))
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(named) if named else frame
    names = distinct(list(frame.columns))
    filled = [any(map(text, cells)) for cells in frame.itertuples(index=False)]
    if not names:
        raise StudyError("The table has no columns. It needs one row for each respondent.")
    frame = frame.set_axis(names, axis=1).loc[filled].reset_index(drop=True)
    return Table(frame, rows[filled].tolist(), typed=True)


def find_header(rows: list[Row], wanted: list[str]) -> tuple[int, int]:
    """The position of the row with the most known column names, and how many it has."""
    top = [cells for _, cells in rows[:HEADER_WITHIN]]
    scores = [header_score(map(text, cells), wanted) for cells in top]
    if max(scores, default=0) < 2:  # One match may be a word of the title.
        widths = [sum(bool(text(cell)) for cell in cells) for cells in top]
        at = next((i for i, width in enumerate(widths) if 2 * width > max(widths)), 0)
        return at, scores[at] if scores else 0
    return scores.index(max(scores)), max(scores)


def from_rows(rows: list[Row], wanted: list[str]) -> Table:
    """An untyped table from rows that are not empty, with whatever is above the header left out."""
    if not rows:
        raise StudyError("The file is empty. It needs a header and one row for each respondent.")
    at, _ = find_header(rows, wanted)
    header = rows[at][1]
    body = [row for row in rows[at + 1 :] if row[1] != header and not _is_comment(row[1])]
    if body and all(len(cells) == len(header) + 1 for _, cells in body):
        first = {text(cells[0]) for _, cells in body}
        if len(first) == len(body) and any(text(cells[-1]) for _, cells in body):
            header = ["", *header]  # R writes row names under no heading.
    width = len(header)
    if long := [number for number, cells in body if any(map(text, cells[width:]))]:
        raise StudyError(
            f"There are more cells than the header's {width} in row "
            f"{', '.join(map(str, long[:20]))}, so the columns do not line up. "
            "Put quotes around text that contains the delimiter."
        )
    grid = [cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in body]
    frame = pd.DataFrame(grid, columns=distinct(header), dtype=object)
    used = [bool(text(name)) or any(text(row[i]) for row in grid) for i, name in enumerate(header)]
    return Table(frame.loc[:, used], [number for number, _ in body])


def _is_comment(cells: list[Any]) -> bool:
    return text(cells[0]).startswith(("# ", "```")) and not any(map(text, cells[1:]))
