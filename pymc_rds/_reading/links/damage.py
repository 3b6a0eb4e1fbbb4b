"""Ids and coupon codes that a program changed before they reached the file."""

from __future__ import annotations

import numpy as np

from ..cells import is_date, lost_in_float, text
from ..findings import Findings
from ..table import Table

_AS_TEXT = "Format the column as text, and enter or import the codes again."


def check_floats(table: Table, names: list[str], findings: Findings) -> None:
    """Stop at long codes in 4-byte floats, before they are taken for duplicates."""
    lost = {name: np.flatnonzero(lost_in_float(table.frame[name])) for name in names}
    for name, people in lost.items():
        findings.problem(
            f"Long codes in {name!r} have lost digits, since a 4-byte float, which is Stata's "
            "default, holds only seven",
            people,
            "Import them again from their source as text, or in Stata as long or double.",
        )
    if any(map(len, lost.values())):
        findings.stop_if_unusable()


def doubt_dates(table: Table, names: list[str], findings: Findings) -> None:
    """Point out codes that became dates, whether or not they still match."""
    for name in dict.fromkeys(names):
        findings.doubt(
            f"A spreadsheet seems to have turned codes such as 1-1 in {name!r} into dates",
            [person for person, cell in enumerate(table.cells(name)) if is_date(cell)],
            _AS_TEXT,
        )


def refuse_dates(
    table: Table, source: str, targets: list[str], failed: list[int], findings: Findings
) -> None:
    """Stop if such codes are the likely reason why the links of the `failed` match nothing."""
    for name in [source, *targets] if failed else []:
        cells = table.cells(name)
        if dated := [
            p for p in (failed if name == source else range(len(cells))) if is_date(cells[p])
        ]:
            findings.problem(
                f"Links fail, and a spreadsheet has turned codes in {name!r} into dates",
                dated,
                _AS_TEXT,
                list(map(text, cells)),
            )
            findings.stop_if_unusable()
