"""Dates that a program wrote in place of the true ones."""

from __future__ import annotations

import numpy as np

from ..._study.study import WITHOUT_TIMES
from ..findings import Doubt, Findings
from ..table import Table
from .dates import DAY
from .timeline import Timeline

_ENOUGH = 8  # People with one time who show that it is no accident.
_YEAR_ENDS = ("01-01", "12-30", "12-31")


def check_placeholders(line: Timeline, table: Table, name: str, findings: Findings) -> None:
    """Stop at, or point out, one date that stands in for many."""
    known = np.flatnonzero(~np.isnan(line.values))
    if not line.dated or len(known) < 2:
        return
    values, first, sizes = np.unique(line.values[known], return_index=True, return_counts=True)
    common = known[first[sizes.argmax()]]
    shown = line.show(common)
    made_up = shown[5:10] in _YEAR_ENDS or not "1985" < shown[:4] < "2090"
    if len(values) == 1:
        cause = f"Every date in {name!r} is the same"
        if made_up:
            findings.problem(
                f"{cause}, {shown}, which is a placeholder, such as a survey program writes for "
                "anonymous responses",
                known[:3],
                f"Export the true dates, or name their column with time=... {WITHOUT_TIMES}",
            )
            findings.stop_if_unusable()
        elif len(known) >= _ENOUGH:
            note = f"{cause}, so the order of entry and the waits are made up."
            remedy = (
                "If it is a placeholder or the day of export, name the true dates with time=..."
            )
            findings.doubts.append(Doubt(note, remedy))
        return
    is_far = np.sort(np.abs(values - line.values[common]))[1] > 365 * DAY
    if made_up and is_far and sizes.max() > max(2, len(known) // 20):  # Fewer are outlying times.
        findings.problem(
            f"Many dates in {name!r} are the same, far from all others, and seem a placeholder",
            np.flatnonzero(line.values == line.values[common]),
            "Correct them, or if they mean no answer, pass "
            f"missing_codes={[table.words(name)[common]]}.",
        )
