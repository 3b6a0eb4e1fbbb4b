"""Collect what is wrong and what was changed, so that the user hears it all at once."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, SupportsInt

import numpy as np
import pandas as pd

from .._study.study import REPAIR_COLUMNS, RepairWarning, StudyError

KINDS = {
    "made_seed": "made a seed because the recruiter or coupon matches nobody (a typo?)",
    "coupon_issued_twice": "given a coupon code that was issued more than once",
    "coupon_owner_chosen": "assigned to one of several owners of the coupon redeemed",
    "coupon_redeemed_twice": "redeemed a coupon that someone else redeemed too",
    "coupons_assumed": "no coupon count, so one was assumed (state it with coupons=...)",
    "coupons_raised": "coupon count raised to the number of recruits",
    "degree_imputed": "missing degree filled in",
    "degree_rounded": "degree rounded to a whole number",
    "degree_capped": "degree lowered to the cap",
    "degree_raised": "degree raised to the number of recruitment ties",
    "time_imputed": "missing time filled in",
    "time_outlier_replaced": "time far outside the study replaced",
    "time_moved": "time moved so that no recruit precedes the recruiter",
    "time_of_day_imputed": "time of day filled in",
    "time_in_break": "entered while the clock was stopped, so counted at the next opening",
    "time_tie_separated": "tied time separated, recruiter first",
}
_NAMED = 20  # People named for one problem.


class Report:
    """Problems, repairs and doubts. A person is the position of their row in the table."""

    def __init__(self, ids: Sequence[str], rows: Sequence[Any]) -> None:
        self.ids = ids
        self.rows = rows
        self._problems: list[str] = []
        self._doubts: list[str] = []
        self._repairs: dict[str, list[tuple[int, Any, Any]]] = {kind: [] for kind in KINDS}

    def who(self, people: Iterable[int], values: Any = None, most: int = _NAMED) -> str:
        """Name people by id and row, each with their entry of `values` if that is given."""
        people = list(people)
        names = []
        for person in people[:most]:
            row = f"row {self.rows[person]}"
            name = f"id {self.ids[person]!r} ({row})" if self.ids[person] else row
            names.append(name if values is None else f"{name} has {str(values[person])[:40]!r}")
        more = f" and {len(people) - most:,} more" if len(people) > most else ""
        return ", ".join(names) + more

    def problem(self, cause: str, people: Iterable[int], remedy: str, values: Any = None) -> None:
        """Record a reason to stop, unless `people` is empty."""
        if who := self.who(people, values):
            self._problems.append(f"{cause}: {who}. {remedy}")

    def repair(self, kind: str, person: SupportsInt, before: Any, after: Any) -> None:
        self._repairs[kind].append((int(person), before, after))

    def doubt(self, text: str) -> None:
        """Record something that was left as it is but deserves a look."""
        self._doubts.append(text)

    @property
    def usable(self) -> bool:
        return not self._problems

    def stop_if_unusable(self, label: str, strict: bool) -> None:
        if strict:
            for kind, changes in self._repairs.items():
                self.problem(
                    f"The repair {kind!r} is needed",
                    sorted({change[0] for change in changes}),
                    f"Correct the data, or leave out strict=True to accept this: {KINDS[kind]}.",
                )
        if self._problems:
            lines = "".join(f"\n- {problem}" for problem in self._problems)
            raise StudyError(f"{label or 'The table'} cannot be used:{lines}")

    def repairs(self, position: np.ndarray) -> pd.DataFrame:
        """The repairs by kind, and within a kind by `position` of entry."""
        rows = [
            (self.ids[person], kind, before, after)
            for kind, changes in self._repairs.items()
            for person, before, after in sorted(changes, key=lambda change: position[change[0]])
        ]
        table = pd.DataFrame(rows, columns=REPAIR_COLUMNS, dtype=object)
        return table.astype({"id": str, "kind": str})

    def warn(self, label: str) -> None:
        """Warn once, at the line that called `read_study`."""
        lines = []
        for kind, changes in self._repairs.items():
            if changes:
                people = (change[0] for change in changes)
                who = f": {self.who(people, most=10)}" if kind == "made_seed" else ""
                lines.append(f"{len(changes):,} x {KINDS[kind]}{who}")
        heading = "was repaired (study.repairs lists every change)" if lines else "needs a look"
        if lines := lines + self._doubts:
            text = f"{label or 'The table'} {heading}:" + "".join(f"\n- {line}" for line in lines)
            warnings.warn(text, RepairWarning, stacklevel=3)
