"""`read_study`: the steps from a table to a `Study`, in order."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import IO, Any, Literal

import numpy as np
import pandas as pd

from .._study.study import Study, StudyError, check_size
from . import counts as _counts
from . import links as _links
from .cells import Spelling, codes, loose, text, trait
from .clock import Clock
from .columns import find_roles
from .dates import time_zone
from .files import open_table
from .options import as_list, check_choices, check_count
from .recorded import read_times
from .report import Report
from .table import Table
from .ties import separate
from .times import as_timeline, repair_times


def read_study(
    source: str | os.PathLike[str] | IO[Any] | pd.DataFrame,
    *,
    id: str | None = None,
    recruiter: str | None = None,
    own_coupon: str | None = None,
    issued_coupons: Sequence[str] | None = None,
    degree: str | None = None,
    time: str | Sequence[str] | None = None,
    coupons: int | str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    time_unit: str | None = None,
    skip_weekends: bool = False,
    breaks: Iterable[Any] = (),
    opening_hours: tuple[Any, Any] | None = None,
    missing_codes: Iterable[Any] | None = None,
    missing_degree: Literal["median", "minimum", "error"] | int = "median",
    max_degree: int | None = None,
    duplicate_coupon: Literal["auto", "earliest", "latest", "error"] = "auto",
    missing_time: Literal["impute", "error"] = "impute",
    early_recruit: Literal["auto", "move_recruit", "move_recruiter", "error"] = "auto",
    outlying_time: Literal["error", "impute", "keep"] = "error",
    strict: bool = False,
) -> Study:
    """Read a respondent-driven sample, and repair what can be repaired without guessing.

    Every change is listed in ``study.repairs``. The result does not depend on the order of the
    rows, and the source is left as it is.

    Parameters
    ----------
    source
        A CSV, TSV, Excel, Stata, SPSS, R or RDSAT file, or a DataFrame, with one row a person.
    id, degree
        The columns of ids and of reported network sizes. Like the next four, they are optional
        where the usual names are recognised. Other columns become ``study.traits``.
    recruiter
        The column of recruiters' ids. A seed has a blank, ``NA``, ``seed``, 0, -1 or their own id.
    own_coupon, issued_coupons
        In place of `recruiter`: the column of the coupon redeemed, and those of the coupons given.
    time
        The column of times, or those of dates and of times of day. Numbers are used in their own
        unit. Dates become days since the study began.
    coupons
        How many coupons each person was given: a count or a column. By default the codes issued
        are counted, and without those, it is the most recruits that anyone has.
    sheet
        A workbook's sheet or an R file's data frame, by name or by position from 0.
    encoding
        Of a text file that is neither Unicode nor Western European.
    decimal
        The decimal mark, where a number such as 1.200 could be read two ways.
    dayfirst
        Whether 01/02/2024 is in February, where the column does not show it.
    timezone
        The site's zone, such as ``"America/Sao_Paulo"``. Times without a zone are in it, and
        others are converted to it.
    time_unit
        The unit of numeric times, such as ``"week"``. They are then never taken for dates.
    skip_weekends
        Take Saturdays and Sundays out of the clock. The unit becomes the working day.
    breaks
        Other days to take out: ISO dates, inclusive ``(first, last)`` pairs, names of weekdays.
    opening_hours
        Count only these hours, such as ``("09:00", "17:00")``, as one working day.
    missing_codes
        Values that mean no answer in degrees, coupons and dates, such as ``[999]``. None is
        assumed. Traits keep them.
    missing_degree
        Fill in the others' median, the person's number of recruitment ties, or this number.
    max_degree
        Lower larger degrees to this.
    duplicate_coupon
        Who recruited the holder of a code that was issued twice. ``"auto"`` takes the only owner
        who had entered by then, and stops if there are several.
    missing_time
        ``"impute"`` takes the median wait after the recruiter, but no later than any recruit.
    early_recruit
        Whom to move to the other's time when a recruit precedes the recruiter. ``"auto"`` moves
        the recruit, but stops if that is over three people and a tenth of the study.
    outlying_time
        What to do with a lone time far outside the study. ``"impute"`` treats it as missing.
    strict
        Make every repair an error.

    Returns
    -------
    Study

    Raises
    ------
    StudyError
        With all the problems found, by id and by row of the file.

    Warns
    -----
    RepairWarning
        Once, with a summary of the repairs and of anything doubtful.

    Notes
    -----
    As in the paper, a degree is raised to the number of recruitment ties, a coupon count to the
    number of recruits, and tied times are separated with the recruiter first. Bare dates are
    spread over their day. The cost is O(n log n).

    Examples
    --------
    >>> import pandas as pd, pymc_rds as rds
    >>> table = pd.DataFrame(
    ...     {
    ...         "ID": ["B", "A", "C"],
    ...         "Recruiter": ["A", "seed", "A"],
    ...         "Network size": [5, 12, 3],
    ...         "Date": ["2024-03-04", "2024-03-01", "2024-03-05"],
    ...     }
    ... )
    >>> study = rds.read_study(table, coupons=3, skip_weekends=True)
    >>> study.ids.tolist(), study.times.tolist(), study.time_unit
    (['A', 'B', 'C'], [0.5, 1.5, 2.5], 'working day')
    """
    time_rules = dict(
        missing_time=missing_time, early_recruit=early_recruit, outlying_time=outlying_time
    )
    check_choices(decimal=decimal, dayfirst=dayfirst, missing_degree=missing_degree)
    check_choices(duplicate_coupon=duplicate_coupon, **time_rules)
    count = None if isinstance(coupons, str) else coupons
    if count is not None:
        check_count("coupons", count, least=0)
    if max_degree is not None:
        check_count("max_degree", max_degree, least=1)
    clock = Clock(skip_weekends, breaks, opening_hours)
    zone = None if timezone is None else time_zone(timezone)
    keywords = dict(
        id=id,
        recruiter=recruiter,
        own_coupon=own_coupon,
        issued_coupons=issued_coupons,
        degree=degree,
        time=time,
        coupons=coupons if count is None else None,
    )
    given = {role: names for role, v in keywords.items() if (names := [*map(text, as_list(v))])}

    wanted = [part for names in given.values() for name in names for part in name.split(",")]
    table, label = open_table(source, sheet, encoding, wanted)
    roles = find_roles(table, given, need_count=count is None)
    n = len(table.rows)
    check_size(n)
    report = Report([""] * n, table.rows)
    for doubt in table.doubts:
        report.doubt(doubt)
    declared = frozenset(loose(code) for code in as_list(table.missing_code))
    listed = frozenset(loose(text(code)) for code in as_list(missing_codes))
    spelling = Spelling(decimal, table.usual_decimal, declared | listed)

    report.ids = ids = codes(table.cells(roles["id"][0]), roles["id"][0], report)
    _links.check_ids(ids, report)
    recorded = read_times(
        {name: table.cells(name) for name in roles["time"]},
        replace(spelling, missing=listed | (declared - {"0"})),
        report,
        dayfirst=dayfirst,
        zone=zone,
        unit_given=time_unit is not None,
        calendar_needed=clock.stops or zone is not None,
    )
    if recorded.in_days and time_unit not in (None, "day", clock.unit):
        raise StudyError("Dates are always counted in days. Leave out time_unit=...")
    line = as_timeline(recorded, local=clock.stops)
    forest, issued = _recruitment(table, roles, line.values, duplicate_coupon, spelling, report)

    cells = table.cells(name := roles["degree"][0])
    reported, missing = _counts.read_counts(cells, name, "degree", spelling, report)
    if missing_codes is None:
        _counts.doubt_codes(reported, report)
    degrees = _counts.repair_degrees(
        cells, reported, missing, forest, missing_degree, max_degree, report
    )
    if "coupons" in roles:
        cells = table.cells(name := roles["coupons"][0])
        held, missing = _counts.read_counts(cells, name, "coupon count", spelling, report)
    else:
        held = issued if count is None else np.full(n, float(count))
        missing = np.isnan(held)
    held = _counts.repair_coupons(held, missing, forest, report)

    repair_times(line, forest, report, **time_rules)
    counts = np.column_stack([degrees, held])
    if report.usable:
        entries = separate(line, forest, counts, clock, report)
    report.stop_if_unusable(label, strict)

    order = entries.order
    position = np.append(np.argsort(order), -1)
    traits = _traits(table, roles, replace(spelling, missing=declared))
    study = Study(
        [ids[person] for person in order],
        position[np.array(forest.parents)[order]],
        degrees[order],
        entries.times,
        held[order],
        traits=traits.iloc[order],
        repairs=report.repairs(position),
        time_windows=entries.windows,
        time_unit=clock.unit if recorded.in_days else time_unit or "time unit",
        label=label,
        columns={role: ", ".join(names) for role, names in roles.items()},
    )
    report.warn(label)
    return study


def _recruitment(
    table: Table,
    roles: dict[str, list[str]],
    times: np.ndarray,
    duplicate_coupon: str,
    spelling: Spelling,
    report: Report,
) -> tuple[_links.Forest, np.ndarray]:
    """Who recruited whom, and how many codes each was issued (NaN if the table has none)."""
    n = len(table.rows)
    named, own, given = (
        [codes(table.cells(name), name, report) for name in roles.get(role, [])]
        for role in ("recruiter", "own_coupon", "issued_coupons")
    )
    issued = _links.issued_codes(given, n, spelling)
    if named:
        parents = _links.by_recruiter(named[0], spelling, report)
        if own:
            _links.check_agreement(parents, own[0], issued, report)
    else:
        parents = _links.by_coupon(own[0], issued, times, duplicate_coupon, spelling, report)
    counts = np.array([len(row) if given else np.nan for row in issued], dtype=float)
    return _links.as_forest(parents, report), counts


def _traits(table: Table, roles: dict[str, list[str]], spelling: Spelling) -> pd.DataFrame:
    used = [name for names in roles.values() for name in names]
    frame = (table.frame if table.labelled is None else table.labelled).drop(columns=used)
    if table.typed:
        return frame
    columns = {name: trait(table.cells(name), spelling) for name in frame.columns}
    return pd.DataFrame(columns, index=frame.index)
