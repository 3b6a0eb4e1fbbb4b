"""The steps from a table to a `Study`. `assemble` has their order."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._study.display import counted
from .._study.study import Study, StudyError
from .._study.validity import check_size
from .cells import Spelling, codes, loose
from .findings import Findings
from .formats.limits import within_memory
from .formats.workbooks import check_formulas
from .links.damage import check_floats, doubt_dates
from .links.recruitment import Recruitment, find_recruiters, link_columns
from .links.sites import Sites, candidates, count_periods, find_sites, tell_sites
from .options import as_list
from .survey.counts import (
    check_coupon_counts,
    read_counts,
    refuse_codes,
    repair_coupons,
    repair_degrees,
)
from .survey.exports import check_states, join_records
from .survey.interviews import check_answered, check_eligible, spent_coupons
from .survey.labels import decode_links, decode_numbers
from .survey.missing import Declared, declared_in
from .survey.roles import find_roles
from .survey.rows import Condition, check_left_out, select
from .survey.traits import read_traits
from .table import Table
from .times.clock import Clock
from .times.closed import further_breaks
from .times.dates import DAY
from .times.equal_times import draw_lots, separate
from .times.placeholders import check_placeholders
from .times.recorded import read_times
from .times.timeline import Timeline, as_timeline, repair_times
from .times.wrong_clock import check_not_hours


class Keywords(NamedTuple):
    """Those of `read_study`, once they are checked."""

    columns: dict[str, list[str]]  # By role.
    where: list[Condition]
    site: Any
    seeds: Any
    duplicate_coupon: str
    coupons: int | None  # If it is a count, and not a column.
    missing_degree: str | int
    max_degree: int | None
    decimal: str | None
    missing_codes: Any
    real_values: Any
    require_times: bool
    dayfirst: bool | None
    swapped_dates: str
    date_format: str | None
    time_unit: str | None
    clock: Clock  # Of the next three, before closed weekdays are found.
    skip_weekends: bool | None
    breaks: list[Any]
    opening_hours: tuple[Any, Any] | None
    zone: dt.tzinfo | None
    time_rules: dict[str, str]  # The keywords of `repair_times`.
    strict: bool

    def names(self) -> list[str]:
        """The column names that the user gave, by which the header is found."""
        given = [name for names in self.columns.values() for name in names]
        parts = [part for name in given for part in name.split(",")]
        return parts + [one.column for one in self.where]


class _Columns(NamedTuple):
    """Each role's columns, and how their cells are spelt."""

    roles: dict[str, list[str]]
    spelling: Spelling
    in_links: Spelling
    in_times: Spelling
    in_traits: Spelling
    no_answer: Declared
    real: Declared


class _Rows(NamedTuple):
    kept: Table
    left_out: Table
    failed: list[tuple[str, NDArray[np.bool_]]]  # Each condition's column, and who fails it.
    chosen: set[str]  # The columns whose wanted values ``where=`` lists.


class _Times(NamedTuple):
    line: Timeline | None
    clock: Clock
    unit: str
    spelling: Spelling


def assemble(
    table: Table, label: str, keywords: Keywords, timed: bool
) -> tuple[Findings, Callable[..., Study]]:
    """What was found, and the study but for its notes. The table is changed."""
    columns = _find_columns(table, keywords, timed)
    rows = _choose_rows(table, columns, keywords, label)
    table = rows.kept
    findings = _check_rows(rows, columns, keywords, label)
    times = _read_times(table, columns, keywords, findings)
    recruitment, sites = _link(rows, columns, times, keywords, findings)
    forest, line = recruitment.forest, times.line

    cells, reported, no_degree = _read_degrees(table, columns, findings)
    held, no_count = _read_coupons(table, columns, keywords.coupons, recruitment.n_issued, findings)
    spent = spent_coupons(
        rows.left_out, rows.failed, columns.roles, recruitment, columns.spelling, findings
    )

    degrees, lots = np.zeros((2, len(cells)))
    degree_rules = keywords.missing_degree, keywords.max_degree
    for site, part in sites.each(findings):
        trees, given_as = forest.only(site), [cells[row] for row in site]
        degrees[site] = repair_degrees(
            given_as, reported[site], no_degree[site], trees, *degree_rules, part
        )
        held[site] = repair_coupons(held[site], no_count[site], spent[site], trees, part)
        if line is not None:
            repair_times(own := line.only(site), trees, part, **keywords.time_rules)
            line.values[site] = own.values
            counts = np.nan_to_num(np.column_stack([degrees[site], held[site]])).clip(0, 1e15)
            lots[site] = draw_lots(own, counts, trees, part.ids)

    order, entered, windows, calendar = np.array(forest.order), None, None, None
    if line is not None and findings.usable:
        order, entered, windows, calendar = separate(line, forest, lots, times.clock, findings)
    findings.stop_if_unusable(keywords.strict)

    with within_memory(label):
        traits, coded, codebook = read_traits(
            table,
            columns.roles,
            columns.in_traits,
            columns.no_answer,
            columns.real,
            findings,
            not rows.left_out.rows,
        )
    position = np.append(np.argsort(order), -1)
    used = columns.roles | {"site": sites.names}
    return findings, partial(
        Study,
        [findings.ids[person] for person in order],
        position[np.array(forest.parents)[order]],
        degrees[order],
        entered,
        held[order],
        traits=traits.iloc[order],
        repairs=findings.repairs(position),
        time_windows=windows,
        time_unit=times.unit,
        label=label,
        columns={role: ", ".join(names) for role, names in used.items() if names},
        missing_codes=coded,
        codebook=codebook,
        calendar=calendar,
    )


def _find_columns(table: Table, keywords: Keywords, timed: bool) -> _Columns:
    need_count = keywords.coupons is None
    roles = find_roles(table, keywords.columns, need_count, keywords.require_times, timed)
    declared = frozenset(loose(code) for code in as_list(table.missing_code))
    no_answer = declared_in("missing_codes", keywords.missing_codes, list(table.frame), roles)
    real = declared_in("real_values", keywords.real_values, list(table.frame), roles)
    listed = no_answer.everywhere or frozenset()
    spelling = Spelling(keywords.decimal, table.usual_decimal, declared | listed, no_answer.own)
    in_links = replace(spelling.of(*link_columns(roles)), own=spelling.own)
    in_times = replace(spelling, missing=listed | (declared - {"0"}))
    in_traits = replace(spelling, missing=declared)
    decode_links(table, roles, in_links)
    return _Columns(roles, spelling, in_links, in_times, in_traits, no_answer, real)


def _choose_rows(table: Table, columns: _Columns, keywords: Keywords, label: str) -> _Rows:
    further = join_records(table, columns.roles, keywords.where)
    met = select(table, keywords.where)
    check_left_out(table, keywords.where, met, columns.roles, columns.spelling, label)
    meets = np.all([np.ones(len(table.rows), dtype=bool), *(rows for _, rows in met)], axis=0)
    out = ~meets & ~further
    kept, left_out = table.only(meets & ~further), table.only(out)
    if out.any():
        kept.remarks.append(f"The choice of rows left out {counted(out.sum(), 'row')}.")
    chosen = {name for (name, _), one in zip(met, keywords.where, strict=True) if one.wanted}
    return _Rows(kept, left_out, [(name, ~rows[out]) for name, rows in met], chosen)


def _check_rows(rows: _Rows, columns: _Columns, keywords: Keywords, label: str) -> Findings:
    """Start the findings with the ids, and with whether each row is one respondent."""
    table, roles = rows.kept, columns.roles
    check_size(n := len(table.rows))
    findings = Findings([""] * n, table.rows, label)
    findings.doubts += table.doubts
    findings.remarks += table.remarks
    findings.ids = codes(table.cells(roles["id"][0]), roles["id"][0], findings)
    check_floats(table, roles["id"] + link_columns(roles), findings)
    doubt_dates(table, roles["id"] + link_columns(roles), findings)
    check_formulas(table, roles, findings)
    check_states(table, roles, rows.chosen, findings)
    marked = check_eligible(table, roles, rows.chosen, findings)
    if keywords.missing_degree == "auto":
        check_answered(table, roles, columns.spelling, rows.chosen, marked, findings)
    return findings


def _read_times(table: Table, columns: _Columns, keywords: Keywords, findings: Findings) -> _Times:
    clock, unit = keywords.clock, keywords.time_unit or "time unit"
    if "time" not in columns.roles:
        return _Times(None, clock, unit, columns.in_times)
    names = columns.roles["time"]
    spelling = columns.in_times.of(*names)
    for name in names:
        real = columns.real.of(name)
        spelling = decode_numbers(table, name, spelling, findings, real, counts=False)
    recorded = read_times(
        table,
        names,
        spelling,
        findings,
        dayfirst=keywords.dayfirst,
        swapped_dates=keywords.swapped_dates,
        date_format=keywords.date_format,
        zone=keywords.zone,
        unit_given=keywords.time_unit is not None,
        calendar_needed=clock.stops or keywords.zone is not None,
    )
    in_days = keywords.time_unit in (None, "day", clock.unit)
    if recorded.in_days and not in_days:
        raise StudyError("Dates are always counted in days. Leave out time_unit=...")
    if in_days and keywords.skip_weekends is not False:
        closed = further_breaks(as_timeline(recorded, local=True), clock, findings)
        clock = Clock(keywords.skip_weekends, [*keywords.breaks, *closed], keywords.opening_hours)
    line = as_timeline(recorded, local=clock.stops)
    check_placeholders(line, table, names[0], findings)
    return _Times(line, clock, clock.unit if recorded.in_days or clock.stops else unit, spelling)


def _link(
    rows: _Rows, columns: _Columns, times: _Times, keywords: Keywords, findings: Findings
) -> tuple[Recruitment, Sites]:
    """Who recruited whom, and at which site."""
    table, line, is_named = rows.kept, times.line, bool(keywords.site)
    moments = np.full(len(table.rows), np.nan) if line is None else line.values
    site_columns = candidates(table, columns.roles, keywords.site)
    recruitment = find_recruiters(
        table,
        rows.left_out,
        columns.roles,
        moments,
        columns.in_links,
        findings,
        seeds=keywords.seeds,
        duplicate_coupon=keywords.duplicate_coupon,
        site_columns=site_columns,
        is_named=is_named,
    )
    forest = recruitment.forest
    if line is not None and keywords.time_unit is None and keywords.date_format is None:
        check_not_hours(table, columns.roles, moments, np.array(forest.parents), times.spelling)
    periods = count_periods(forest, moments, 14 * DAY if line and line.dated else 0)
    known = list(site_columns) if is_named else recruitment.sites.names
    sites = find_sites(site_columns, known, forest, periods)
    tell_sites(table, sites, keywords.site, periods, findings)
    return recruitment, sites


def _read_degrees(
    table: Table, columns: _Columns, findings: Findings
) -> tuple[list[Any], np.ndarray, np.ndarray]:
    """The cells, their numbers, and who gave none."""
    name = columns.roles["degree"][0]
    real = columns.real.of(name)
    spelling = decode_numbers(table, name, columns.spelling.of(name), findings, real)
    spelling = replace(spelling, missing=spelling.missing - real)
    cells = table.cells(name)
    reported, no_degree = read_counts(cells, name, "degree", spelling, findings)
    if columns.no_answer.own.get(name, columns.no_answer.everywhere) != frozenset():
        refuse_codes(reported, name, real, findings)
    return cells, reported, no_degree


def _read_coupons(
    table: Table, columns: _Columns, count: int | None, n_issued: np.ndarray, findings: Findings
) -> tuple[np.ndarray, np.ndarray]:
    """How many coupons each person was given, and for whom nothing says."""
    if "coupons" in columns.roles:
        name = columns.roles["coupons"][0]
        real = columns.real.of(name)
        spelling = decode_numbers(table, name, columns.spelling.of(name), findings, real)
        check_coupon_counts(table.cells(name), name, spelling, real, findings)
        return read_counts(table.cells(name), name, "coupon count", spelling, findings)
    if count is None and "issued_coupons" not in columns.roles:
        count = table.coupons
    held = n_issued if count is None else np.full(len(n_issued), float(count))
    return held, np.isnan(held)
