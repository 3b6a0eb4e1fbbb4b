"""The arguments that give a term of formats 1 to 4 the meaning that it was fitted with."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..._reading.cells import text
from ..._study.study import Study
from ..._terms.base import StoredTerm
from ...evidence._enrolled import MISSING, most_earlier, read_counts
from ...evidence._lists import read_lists
from ...evidence._naming import Setting, setting_of

# The parts that a hazard lacked, if its arguments do not name them.
_LACKED: dict[str, dict[str, Any]] = {
    "hazards.Calendar": {"has_trend": False},
    "hazards.Delay": {"queue": []},
    "hazards.Together": {"pools": False},
}


def with_arguments(term: StoredTerm, study: Study) -> StoredTerm:
    if term.arguments is None:
        return term
    if term.kind == "Enrolled":
        return term._replace(arguments=of_counts(study, **term.arguments))
    if term.kind == "ContactCodes":
        return term._replace(arguments=of_codes(study, **term.arguments))
    return term._replace(arguments=_LACKED.get(term.kind, {}) | term.arguments)


def of_counts(
    study: Study, column: str, strictly: bool = False, exact_degrees: bool = True
) -> dict[str, Any]:
    """The defaults are those of format 2, in which a word such as "None" was a blank."""
    if strictly:
        counts = read_counts(study, column)
    else:
        words = pd.Series([text(cell) for cell in study.traits[column].tolist()])
        counts = pd.to_numeric(words, errors="coerce").fillna(MISSING).to_numpy(np.int64)
    most = np.minimum(most_earlier(study), study.free_ends if exact_degrees else study.n)
    return {"column": column, "counts": counts, "most": most}


def of_codes(
    study: Study,
    own: str,
    named: list[str],
    n_codes: int,
    use_recruitment: bool,
    strictly: bool = False,
    tidy: bool = True,
) -> dict[str, Any]:
    """The defaults are those of format 2.

    The ``tidy`` model had only the recall and the share outside the study. Its lists stopped at
    their last column, nobody's degree was below their list's length, and accidents did not cluster.
    """
    columns = study, own, named, n_codes
    lists = read_lists(*columns) if strictly else read_lists(*columns, _splitter_of_format_2)
    if tidy:
        degrees = np.maximum(study.degrees, np.maximum(lists.lengths, 1))
        setting = Setting(degrees, float(lists.room), room_sd=0, accidents_sd=0)
    else:
        setting = setting_of(study, lists, n_codes)
    return {
        "own": own,
        "named": named,
        "n_codes": n_codes,
        "use_recruitment": use_recruitment,
        "lists": lists,
        "setting": setting,
        "n_habits": 0 if tidy else 6,
    }


def _splitter_of_format_2(own: list[str]) -> Callable[[str], list[str]]:
    """Only semicolons, bars and commas parted codes, and only if no respondent's code had one."""
    marks = {ord(mark): "\n" for mark in ";|," if not any(mark in word for word in own)}
    return lambda cell: [word.strip() for word in cell.translate(marks).split("\n")]
