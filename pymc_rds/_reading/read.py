"""`read_study`: check its keywords, open the table, and assemble the study."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any, Literal

import pandas as pd

from .._study.study import Study, StudyError
from .cells import text
from .findings import Doubt
from .formats.files import open_table
from .options import as_list, check_choices, check_count
from .steps import Keywords, assemble
from .survey.exports import recognise
from .survey.interviews import NO_INTERVIEW
from .survey.rows import conditions
from .times.clock import Clock
from .times.dates import time_zone
from .times.numeric_dates import check_date_format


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
    missing_degree: Literal["auto", "median", "minimum", "error"] | int = "auto",
    max_degree: int | None = None,
    duplicate_coupon: Literal["auto", "earliest", "latest", "error"] = "auto",
    missing_time: Literal["impute", "error"] = "impute",
    early_recruit: Literal["auto", "move_recruit", "move_recruiter", "error"] = "auto",
    outlying_time: Literal["error", "impute", "keep"] = "error",
    swapped_dates: Literal["error", "swap", "keep"] = "error",
    strict: bool = False,
    where: Mapping[str, Any] | str | Sequence[Mapping[str, Any] | str] | None = None,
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
        Of a text file that is not Unicode, if the one named in the notes is wrong.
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
        ``"auto"`` is the median, but stops at a row that has so little else that it may be no
        interview.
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
        too, as does a list of conditions. A coupon that somebody who is left out had used is taken
        off its owner's count.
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
    check_choices(decimal=decimal, dayfirst=dayfirst, missing_degree=missing_degree)
    check_choices(swapped_dates=swapped_dates, duplicate_coupon=duplicate_coupon)
    time_rules: dict[str, str] = dict(
        missing_time=missing_time, early_recruit=early_recruit, outlying_time=outlying_time
    )
    check_choices(require_times=require_times, **time_rules)
    count = None if isinstance(coupons, str) else coupons
    if count is not None:
        check_count("coupons", count, least=0)
    if max_degree is not None:
        check_count("max_degree", max_degree, least=1)
    check_date_format(date_format)
    breaks = as_list(breaks)
    columns = dict(
        id=id,
        recruiter=recruiter,
        own_coupon=own_coupon,
        issued_coupons=issued_coupons,
        degree=degree,
        time=time,
        coupons=coupons if count is None else None,
    )
    keywords = Keywords(
        columns={role: names for role, v in columns.items() if (names := [*map(text, as_list(v))])},
        where=conditions(where),
        site=site,
        seeds=seeds,
        duplicate_coupon=duplicate_coupon,
        coupons=count,
        missing_degree=missing_degree,
        max_degree=max_degree,
        decimal=decimal,
        missing_codes=missing_codes,
        real_values=real_values,
        require_times=require_times,
        dayfirst=dayfirst,
        swapped_dates=swapped_dates,
        date_format=date_format,
        time_unit=time_unit,
        clock=Clock(skip_weekends, breaks, opening_hours),
        skip_weekends=skip_weekends,
        breaks=breaks,
        opening_hours=opening_hours,
        zone=None if timezone is None else time_zone(timezone),
        time_rules=time_rules,
        strict=strict,
    )
    table, label = open_table(source, sheet, encoding, keywords.names())
    table = recognise(table)

    try:
        findings, make_study = assemble(table.copy(), label, keywords, timed=True)
    except StudyError as error:
        if require_times or NO_INTERVIEW in str(error):  # A lack of a time is a sign of that.
            raise
        cause = re.split(r"[:.] |, such as", str(error).split("\n- ")[:2][-1])[0]
        try:  # If the table can be read without its times, the fault lay in them.
            findings, make_study = assemble(table, label, keywords, timed=False)
        except StudyError as other:
            raise (error if cause in str(other) else other) from None
        note = "The times cannot be used, so the study was read without times."
        findings.doubts.append(Doubt(note, f"{cause}. `pymc-rds check FILE` gives the details."))
    study = make_study(notes=findings.notes())
    findings.warn()
    return study
