"""`read_study`: the steps from a table to a `Study`, in order."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import IO, Any, Literal

import numpy as np
import pandas as pd

from .._study.display import counted
from .._study.study import Study, StudyError, check_size
from .cells import Spelling, codes, loose, text
from .findings import Doubt, Findings
from .formats.files import open_table
from .formats.limits import within_memory
from .formats.workbooks import check_formulas
from .links.damage import check_floats, doubt_dates
from .links.recruitment import find_recruiters, link_columns
from .links.sites import candidates, count_periods, find_sites, tell_sites
from .options import as_list, check_choices, check_count
from .survey.counts import (
    check_coupon_counts,
    read_counts,
    refuse_codes,
    repair_coupons,
    repair_degrees,
)
from .survey.exports import check_states, join_records, recognise
from .survey.interviews import check_interviews, spent_coupons
from .survey.labels import decode_links, decode_numbers
from .survey.missing import Declared, declared_in
from .survey.roles import find_roles
from .survey.rows import conditions, doubt_left_out, select
from .survey.traits import read_traits
from .table import Table
from .times.clock import Clock
from .times.closed import further_breaks
from .times.dates import DAY, time_zone
from .times.equal_times import draw_lots, separate
from .times.numeric_dates import check_date_format
from .times.placeholders import check_placeholders
from .times.recorded import read_times
from .times.timeline import as_timeline, repair_times
from .times.wrong_clock import check_not_hours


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
    skip_weekends: bool | None = None,
    breaks: Iterable[Any] = (),
    opening_hours: tuple[Any, Any] | None = None,
    missing_codes: Iterable[Any] | Mapping[str, Any] | None = None,
    real_values: Iterable[Any] | Mapping[str, Any] | None = None,
    missing_degree: Literal["median", "minimum", "error"] | int = "median",
    max_degree: int | None = None,
    duplicate_coupon: Literal["auto", "earliest", "latest", "error"] = "auto",
    missing_time: Literal["impute", "error"] = "impute",
    early_recruit: Literal["auto", "move_recruit", "move_recruiter", "error"] = "auto",
    outlying_time: Literal["error", "impute", "keep"] = "error",
    swapped_dates: Literal["error", "swap", "keep"] = "error",
    strict: bool = False,
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    seeds: Iterable[Any] | str | None = None,
    date_format: str | None = None,
    require_times: bool = True,
    site: str | Sequence[str] | Literal[False] | None = None,
) -> Study:
    """Read a respondent-driven sample, and repair what can be repaired without guessing.

    Every change is listed in ``study.repairs``. With times, the result does not depend on the
    order of the rows. The source is left as it is.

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
        The first is enough if each code begins with the recruiter's, as 121 begins with 12.
    time
        The column of times, or those of dates and of times of day. Numbers are used in their own
        unit. Dates become days since the study began.
    coupons
        How many coupons each person was given: a count or a column. By default the codes issued
        are counted, and without those, it is the most recruits that anyone has.
    sheet
        A workbook's sheet, an R file's data frame or a zipped file, by name or by position from 0.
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
        Weekdays on which the site was clearly closed are taken out of the clock, as a repair, and
        the unit becomes the working day. True also takes out Saturdays and Sundays where that is
        not clear. False keeps every day that is not in `breaks`.
    breaks
        Other days to take out: ISO dates, inclusive ``(first, last)`` pairs, names of weekdays.
    opening_hours
        Count only these hours, such as ``("09:00", "17:00")``, as one working day.
    missing_codes
        Values that mean no answer, such as ``[999]``. ``study.traits`` keeps them, but estimates
        and terms take them as missing. Codes for one column, such as ``{"hiv": [9]}``, are blanked
        there and nowhere else. ``[999, {"hiv": [9]}]`` gives both, and ``{"group": []}`` says that
        a column has no such codes or words. Words such as "Refused" are missing unasked. A number
        such as 999 that stands apart is an error when its column is used, until it is declared.
    real_values
        Values that are answers although they look like none, in the same forms:
        ``{"income": [999], "mosquito": ["Don't know"]}``. They are never blanked or respelt.
    missing_degree
        Fill in the others' median, the person's number of recruitment edges, or this number.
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
    swapped_dates
        What to do if a spreadsheet seems to have swapped day and month wherever both are at most
        12. ``"swap"`` swaps them back.
    strict
        Make every repair an error. Equal times, spent coupons and repairs of traits are allowed.
    where
        The rows to keep, such as ``{"site": "east", "eligible": 1}``. A list allows any of its
        values, and None is an empty cell. Text such as ``"site=east"`` or ``"degree!="`` works
        too. A coupon that somebody who is left out had used is taken off its owner's count.
    seeds
        The ids of all the true seeds, or a column that marks them. Anyone else who has no
        recruiter is listed as a repair.
    date_format
        A pattern such as ``"%y%m%d"``, or the program whose count of days or seconds the times
        are: ``"excel"``, ``"stata"``, ``"sas"``, ``"spss"``, ``"r"`` or ``"unix"``.
    require_times
        False accepts a survey without times, which serves for `prevalence` but for no model.
        ``study.has_times`` is then False, and people keep the order of their rows, except that
        recruiters come before their recruits. Times that are there are used as usual, unless they
        have a fault. That gives a warning, and a study without times.
    site
        The column, or the columns, whose values are separate studies, such as cities and rounds.
        By default they are those within which recruitment stays. Each site is repaired by itself,
        and may reuse ids and coupons. False says that the table is one study.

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
    As in the paper, a degree is raised to the number of recruitment edges, a coupon count to the
    number of recruits, and equal times are separated with the recruiter first. Bare dates are
    spread over their day. The cost is O(n log n).

    References
    ----------
    Crawford, F. W. (2016). The graphical structure of respondent-driven sampling. *Sociological
    Methodology* 46(1), 187-211. Its section "Data" has the repairs.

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
    check_choices(swapped_dates=swapped_dates)
    check_choices(duplicate_coupon=duplicate_coupon, require_times=require_times, **time_rules)
    count = None if isinstance(coupons, str) else coupons
    if count is not None:
        check_count("coupons", count, least=0)
    if max_degree is not None:
        check_count("max_degree", max_degree, least=1)
    check_date_format(date_format)
    wheres = conditions(where)
    breaks = as_list(breaks)
    stated_clock = Clock(skip_weekends, breaks, opening_hours)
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
    table, label = open_table(source, sheet, encoding, wanted + [one.column for one in wheres])
    table = recognise(table)

    def attempt(table: Table, timed: bool) -> tuple[Findings, Callable[..., Study]]:
        roles = find_roles(table, given, count is None, need_time=require_times, timed=timed)
        declared = frozenset(loose(code) for code in as_list(table.missing_code))
        no_answer = declared_in("missing_codes", missing_codes, list(table.frame), roles)
        real = declared_in("real_values", real_values, list(table.frame), roles)
        listed = no_answer.everywhere or frozenset()
        spelling = Spelling(decimal, table.usual_decimal, declared | listed, no_answer.own)
        in_links = replace(spelling.of(*link_columns(roles)), own=spelling.own)
        decode_links(table, roles, in_links)

        further = join_records(table, roles, wheres)
        met = select(table, wheres)
        doubt_left_out(table, met, roles, spelling)
        kept = np.all([np.ones(len(table.rows), dtype=bool), *(rows for _, rows in met)], axis=0)
        out = ~kept & ~further
        table, left_out = table.only(kept & ~further), table.only(out)
        if out.any():
            table.remarks.append(f"The choice of rows left out {counted(out.sum(), 'row')}.")
        chosen = {name for (name, _), one in zip(met, wheres, strict=True) if one.wanted}
        findings = _check_rows(table, roles, spelling, chosen, label)

        line, clock, unit = None, stated_clock, time_unit or "time unit"
        if "time" in roles:
            in_times = replace(spelling, missing=listed | (declared - {"0"})).of(*roles["time"])
            for name in roles["time"]:
                in_times = decode_numbers(
                    table, name, in_times, findings, real.of(name), counts=False
                )
            recorded = read_times(
                table,
                roles["time"],
                in_times,
                findings,
                dayfirst=dayfirst,
                swapped_dates=swapped_dates,
                date_format=date_format,
                zone=zone,
                unit_given=time_unit is not None,
                calendar_needed=clock.stops or zone is not None,
            )
            in_days = time_unit in (None, "day", clock.unit)
            if recorded.in_days and not in_days:
                raise StudyError("Dates are always counted in days. Leave out time_unit=...")
            if in_days and skip_weekends is not False:
                closed = further_breaks(as_timeline(recorded, local=True), clock, findings)
                clock = Clock(skip_weekends, [*breaks, *closed], opening_hours)
            line = as_timeline(recorded, local=clock.stops)
            unit = clock.unit if recorded.in_days or clock.stops else unit
            check_placeholders(line, table, roles["time"][0], findings)
        moments = np.full(len(table.rows), np.nan) if line is None else line.values
        site_columns = candidates(table, roles, site)
        recruitment = find_recruiters(
            table,
            left_out,
            roles,
            moments,
            in_links,
            findings,
            seeds=seeds,
            duplicate_coupon=duplicate_coupon,
            site_columns=site_columns,
            is_named=bool(site),
        )
        forest = recruitment.forest
        if line is not None and time_unit is None and date_format is None:
            check_not_hours(table, roles, line.values, np.array(forest.parents), in_times)
        periods = count_periods(forest, moments, 14 * DAY if line and line.dated else 0)
        known = list(site_columns) if site else recruitment.sites.names
        sites = find_sites(site_columns, known, forest, periods)
        tell_sites(table, sites, bool(site), periods, findings)

        name = roles["degree"][0]
        in_degrees = decode_numbers(table, name, spelling.of(name), findings, real.of(name))
        in_degrees = replace(in_degrees, missing=in_degrees.missing - real.of(name))
        cells = table.cells(name)
        reported, no_degree = read_counts(cells, name, "degree", in_degrees, findings)
        if no_answer.own.get(name, no_answer.everywhere) != frozenset():
            refuse_codes(reported, name, real.of(name), findings)

        issued = recruitment.n_issued
        held, no_count = _coupon_counts(table, roles, count, issued, spelling, real, findings)
        failed = [(name, ~rows[out]) for name, rows in met]
        spent = spent_coupons(left_out, failed, roles, recruitment, spelling, findings)

        degrees, lots = np.zeros((2, len(cells)))
        for rows, part in sites.each(findings):
            trees, given_as = forest.only(rows), [cells[row] for row in rows]
            degrees[rows] = repair_degrees(
                given_as, reported[rows], no_degree[rows], trees, missing_degree, max_degree, part
            )
            held[rows] = repair_coupons(held[rows], no_count[rows], spent[rows], trees, part)
            if line is not None:
                repair_times(own := line.only(rows), trees, part, **time_rules)
                line.values[rows] = own.values
                counts = np.nan_to_num(np.column_stack([degrees[rows], held[rows]])).clip(0, 1e15)
                lots[rows] = draw_lots(own, counts, trees, part.ids)

        order, times, windows = np.array(forest.order), None, None
        if line is not None and findings.usable:
            order, times, windows = separate(line, forest, lots, clock, findings)
        findings.stop_if_unusable(strict)

        position = np.append(np.argsort(order), -1)
        with within_memory(label):
            in_traits = replace(spelling, missing=declared)
            traits, coded, codebook = read_traits(
                table, roles, in_traits, no_answer, real, findings, not left_out.rows
            )
        return findings, partial(
            Study,
            [findings.ids[person] for person in order],
            position[np.array(forest.parents)[order]],
            degrees[order],
            times,
            held[order],
            traits=traits.iloc[order],
            repairs=findings.repairs(position),
            time_windows=windows,
            time_unit=unit,
            label=label,
            columns={
                role: ", ".join(x) for role, x in (roles | {"site": sites.names}).items() if x
            },
            missing_codes=coded,
            codebook=codebook,
        )

    try:
        findings, make_study = attempt(table.copy(), timed=True)
    except StudyError as error:
        if require_times:
            raise
        cause = re.split(r"[:.] |, such as", str(error).split("\n- ")[:2][-1])[0]
        try:  # If the table can be read without its times, the fault lay in them.
            findings, make_study = attempt(table, timed=False)
        except StudyError as other:
            raise (error if cause in str(other) else other) from None
        note = "The times cannot be used, so the study was read without times."
        findings.doubts.append(Doubt(note, f"{cause}. `pymc-rds check FILE` gives the details."))
    study = make_study(notes=findings.notes())
    findings.warn()
    return study


def _check_rows(
    table: Table, roles: dict[str, list[str]], spelling: Spelling, chosen: set[str], label: str
) -> Findings:
    """Start the findings with the ids, and with whether each row is one respondent."""
    check_size(n := len(table.rows))
    findings = Findings([""] * n, table.rows, label)
    findings.doubts += table.doubts
    findings.remarks += table.remarks
    findings.ids = codes(table.cells(roles["id"][0]), roles["id"][0], findings)
    check_floats(table, roles["id"] + link_columns(roles), findings)
    doubt_dates(table, roles["id"] + link_columns(roles), findings)
    check_formulas(table, roles, findings)
    check_states(table, roles, chosen, findings)
    check_interviews(table, roles, spelling, chosen, findings)
    return findings


def _coupon_counts(
    table: Table,
    roles: dict[str, list[str]],
    count: int | None,
    n_issued: np.ndarray,
    spelling: Spelling,
    real: Declared,
    findings: Findings,
) -> tuple[np.ndarray, np.ndarray]:
    """How many coupons each person was given, and for whom nothing says."""
    if "coupons" in roles:
        name = roles["coupons"][0]
        spelling = decode_numbers(table, name, spelling.of(name), findings, real.of(name))
        check_coupon_counts(table.cells(name), name, spelling, real.of(name), findings)
        return read_counts(table.cells(name), name, "coupon count", spelling, findings)
    if count is None and "issued_coupons" not in roles:
        count = table.coupons
    held = n_issued if count is None else np.full(len(n_issued), float(count))
    return held, np.isnan(held)
