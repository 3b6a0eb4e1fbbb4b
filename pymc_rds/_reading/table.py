"""The cells of one sheet under their column names, before any is interpreted."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .._study.study import StudyError
from .cells import text
from .columns import header_score

Row = tuple[int, list[Any]]  # Its number in the file, and its cells.
HEADER_WITHIN = 50  # Rows that are not empty.


@dataclass
class Table:
    frame: pd.DataFrame
    rows: list[Any]  # What to call each row in a message.
    typed: bool = False  # Whether the source gave each column a type.
    labelled: pd.DataFrame | None = None  # The same cells with value labels for codes.
    usual_decimal: str = "."
    missing_code: str | None = None  # As the file declares it.
    roles: dict[str, Any] = field(default_factory=dict)  # As the format fixes them.
    doubts: list[str] = field(default_factory=list)

    def cells(self, name: str) -> list[Any]:
        return self.frame[name].tolist()


def distinct(names: list[Any]) -> list[str]:
    """Column names as text. A repeated name gets its column's number."""
    found: dict[str, None] = {}
    for number, name in enumerate(map(text, names), 1):
        name = name or f"Unnamed: {number}"
        while name in found:
            name += f" (column {number})"
        found[name] = None
    return list(found)


def from_frame(frame: pd.DataFrame, labelled: pd.DataFrame | None = None) -> Table:
    """A typed table. Its rows are called by their index if that numbers them."""
    numbered = pd.api.types.is_integer_dtype(frame.index) and frame.index.name is None
    rows = frame.index if numbered and frame.index.is_unique else pd.RangeIndex(len(frame))
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(named) if named else frame
    names = distinct(list(frame.columns))
    filled = [any(map(text, cells)) for cells in frame.itertuples(index=False)]

    def tidy(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.set_axis(names, axis=1).loc[filled].reset_index(drop=True)

    if not names:
        raise StudyError("The table has no columns. It needs one row for each respondent.")
    labelled = None if labelled is None else tidy(labelled)
    return Table(tidy(frame), rows[filled].tolist(), typed=True, labelled=labelled)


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
    grid = [(cells + [""] * width)[:width] for _, cells in body]
    frame = pd.DataFrame(grid, columns=distinct(header), dtype=object)
    used = [bool(text(name)) or any(text(row[i]) for row in grid) for i, name in enumerate(header)]
    return Table(frame.loc[:, used], [number for number, _ in body])


def _is_comment(cells: list[Any]) -> bool:
    return text(cells[0]).startswith("# ") and not any(map(text, cells[1:]))
