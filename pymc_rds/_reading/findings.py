"""Collect what is wrong and what was changed, so that the user hears it all at once."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, SupportsInt

import numpy as np
import pandas as pd

from .._study.display import EQUAL_TIMES, counted, some_of
from .._study.study import REPAIR_COLUMNS, RepairWarning, StudyError

WEEKDAY_CLOSED = "weekday_closed"
KINDS = {
    "made_seed": "made a seed because no recruiter was found",
    "recruiter_dropped": "named as a seed, so the recorded recruiter was dropped",
    "coupon_issued_twice": "given a coupon code that was issued more than once",
    "coupon_owner_chosen": "assigned to one of several owners of the coupon redeemed",
    "coupon_redeemed_twice": "redeemed a coupon that someone else redeemed too",
    "coupons_assumed": "no coupon count, so one was assumed (state it with coupons=...)",
    "coupons_raised": "coupon count raised to the number of recruits",
    "coupons_spent": "coupon count lowered by the coupons that people left out had used",
    "degree_imputed": "missing degree filled in",
    "degree_rounded": "degree rounded to a whole number",
    "degree_capped": "degree lowered to the cap",
    "degree_raised": "degree raised to the number of recruitment edges",
    "date_swapped": "day and month swapped back",
    "time_imputed": "missing time filled in",
    "time_outlier_replaced": "time far outside the study replaced",
    "time_moved": "time moved so that no recruit precedes the recruiter",
    "time_of_day_imputed": "time of day filled in",
    "time_in_break": "entered while the clock was stopped, so counted at the next opening",
    WEEKDAY_CLOSED: "weekday taken off the clock, since the site was clearly closed on it "
    "(to keep it, pass skip_weekends=False)",
    EQUAL_TIMES: "equal time spread out, recruiter first",
    "answer_missing": "word or label for no answer, such as 'Refused', taken as missing (to keep "
    "one as an answer, name it and its column in real_values=...)",
    "answer_respelt": "spelling of an answer joined to its commonest one (to keep one apart, name "
    "it and its column in real_values=...)",
    "answer_zero": "'None' among counts read as 0 (if it means no answer, name it and its column "
    "in missing_codes=...)",
    "answer_marks": "column in which the mark in 1.200 or 1,3 was not read as the decimal mark (if "
    "it is, name it with decimal=...)",
}
_NO_FAULT = (EQUAL_TIMES, WEEKDAY_CLOSED, "coupons_spent")
_NAMED = 20  # People named for one problem.


class Doubt(NamedTuple):
    """Something that deserves a look."""

    note: str  # Has no ids and no answers, so that it can be published.
    detail: str = ""

    def __str__(self) -> str:
        return " ".join(self).strip()


class Findings:
    """Problems, repairs and doubts. A person is the position of their row in the table."""

    def __init__(self, ids: list[str], rows: Sequence[Any], label: str = "") -> None:
        self.label = label or "The table"
        self.ids = ids
        self.rows = rows
        self._problems: list[str] = []
        self.doubts: list[Doubt] = []
        self.remarks: list[str] = []  # Notes that need no warning.
        self._repairs: dict[str, list[tuple[int, Any, Any]]] = {kind: [] for kind in KINDS}
        self._columns: dict[str, dict[str, None]] = {}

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
        """The person -1 stands for the whole study, and has no id."""
        self._repairs[kind].append((int(person), before, after))

    def repair_answer(self, kind: str, column: str, before: str, after: Any) -> None:
        """A change to a trait is listed once, with no id, so that it tells of nobody's answer."""
        self.repair(kind, -1, f"{column}: {before}", after)
        self._columns.setdefault(kind, {})[column] = None

    def doubt(self, cause: str, people: Iterable[int], remedy: str, values: Any = None) -> None:
        """Record what deserves a look, unless `people` is empty. `cause` quotes no cell."""
        if people := list(people):
            note = f"{cause} ({counted(len(people), 'row')})."
            self.doubts.append(Doubt(note, f"See {self.who(people, values, most=5)}. {remedy}"))

    def parts(self, groups: list[np.ndarray]) -> Iterator[tuple[np.ndarray, Findings]]:
        """Each group of rows, with findings of its own. What several find is then said once."""
        found: _Gathered = defaultdict(dict)
        for rows in groups:
            part = _Part(self, rows.tolist(), found)
            yield rows, part
            self.doubts += [doubt for doubt in part.doubts if doubt not in self.doubts]
            self.remarks += [remark for remark in part.remarks if remark not in self.remarks]
        for (record, cause, remedy, has_values), people in found.items():
            record(cause, people, remedy, people if has_values else None)

    @property
    def usable(self) -> bool:
        return not self._problems

    def stop_if_unusable(self, strict: bool = False) -> None:
        for kind, changes in self._repairs.items():
            if strict and kind not in _NO_FAULT:
                self.problem(
                    f"The repair {kind!r} is needed",
                    sorted({change[0] for change in changes}),
                    f"Correct the data, or leave out strict=True to accept this: {KINDS[kind]}.",
                )
        if self._problems:
            raise StudyError(
                f"{self.label} cannot be used:{_bullets(self._problems)}"
                + (f"\nThis may help:{_bullets(self.doubts)}" if self.doubts else "")
            )

    def repairs(self, position: np.ndarray) -> pd.DataFrame:
        """The repairs by kind, and within a kind by `position` of entry."""
        rows = [
            (self.ids[person] if person >= 0 else "", kind, before, after)
            for kind, changes in self._repairs.items()
            for person, before, after in sorted(changes, key=lambda change: position[change[0]])
        ]
        table = pd.DataFrame(rows, columns=REPAIR_COLUMNS, dtype=object)
        return table.astype({"id": str, "kind": str})

    def _summaries(self) -> dict[str, str]:
        return {
            kind: f"{len(changes):,} x {KINDS[kind]}"
            + (f", in {some_of(list(self._columns[kind]))}" if kind in self._columns else "")
            for kind, changes in self._repairs.items()
            if changes and kind != EQUAL_TIMES
        }

    def notes(self) -> tuple[str, ...]:
        """What the warning says, without anyone's id or answers."""
        repairs = [f"{summary}." for summary in self._summaries().values()]
        return (*self.remarks, *repairs, *(doubt.note for doubt in self.doubts))

    def warn(self) -> None:
        """Warn once, at the line that called `read_study`."""
        repairs = self._summaries()
        if "made_seed" in repairs:
            people = (change[0] for change in self._repairs["made_seed"])
            repairs["made_seed"] += (
                f": {self.who(people, most=10)}. List all the true seeds with seeds=..., and "
                "check the recruiter or coupon of anyone else."
            )
        heading = "was repaired (study.repairs lists every change)" if repairs else "needs a look"
        if lines := [*repairs.values(), *self.doubts]:
            text = f"{self.label} {heading}:{_bullets(lines)}"
            warnings.warn(text, RepairWarning, stacklevel=3)


_Gathered = dict[tuple[Callable[..., None], str, str, bool], dict[int, Any]]


class _Part(Findings):
    """The findings of some rows, which count from 0."""

    def __init__(self, whole: Findings, people: list[int], found: _Gathered) -> None:
        super().__init__([whole.ids[p] for p in people], [whole.rows[p] for p in people])
        self._whole, self._people, self._found = whole, people, found

    def repair(self, kind: str, person: SupportsInt, before: Any, after: Any) -> None:
        self._whole.repair(kind, self._people[int(person)], before, after)

    def problem(self, cause: str, people: Iterable[int], remedy: str, values: Any = None) -> None:
        self._gather(self._whole.problem, cause, people, remedy, values)

    def doubt(self, cause: str, people: Iterable[int], remedy: str, values: Any = None) -> None:
        self._gather(self._whole.doubt, cause, people, remedy, values)

    def _gather(
        self,
        record: Callable[..., None],
        cause: str,
        people: Iterable[int],
        remedy: str,
        values: Any,
    ) -> None:
        self._found[record, cause, remedy, values is not None] |= {
            self._people[p]: None if values is None else values[p] for p in people
        }


def _bullets(lines: Iterable[object]) -> str:
    return "".join(f"\n- {line}" for line in lines)
