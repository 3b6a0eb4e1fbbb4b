"""``pymc-rds monitor``: one page on a running study, for the weekly meeting."""

from __future__ import annotations

import argparse
import textwrap
from functools import partial
from pathlib import Path
from typing import Any

from .._study.disclosure import SMALLEST_CATEGORY
from .._study.display import printable
from .._writing import Kind, replacing
from .advice import in_flags
from .folder import page_path, require_free
from .forecast_flags import add_forecast_flags, random_seed
from .lists import split_names
from .messages import progress, show
from .reading_flags import add_reading_flags, read_from_args
from .table_flags import add_table_flags, errors_in_flags

_AHEAD = 56  # Days.


def _day(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "monitor",
        help="write one HTML page on a running study, with a forecast",
        description="Write one HTML page, which shows no respondent's id or answers. It has the "
        "forecast of enrolment, what needs action, the weeks, the trees and the coupons.",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="the survey so far")
    add("--until", metavar="DATE", type=_day, help="the forecast's end (default: in eight weeks)")
    add(
        "--today",
        metavar="DATE",
        type=_day,
        help="the last day that the file covers (default: that of its last interview)",
    )
    add_forecast_flags(parser, "what if the site saw at most so many people in a day?")
    add("--new-seeds", metavar="N", type=int, default=0, help="what if so many were added now?")
    add("--new-coupons", metavar="N", type=int, help="what if each person got so many from now on?")
    add("--traits", metavar="TRAIT,...", action="append", help="draw how their estimates settle")
    add("--out", metavar="HTML", type=Path, help="the page (default: monitor.html beside FILE)")
    add("--overwrite", action="store_true", help="replace the page if it exists")
    add_table_flags(parser, ["min_count"])
    add_reading_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    path = Path(args.file).expanduser()
    page = page_path(args.out, path, "monitor.html")
    require_free(page, path, args.overwrite, Kind.PAGE)
    study = read_from_args(args)

    from .._fieldwork.days import progress_of
    from .._fieldwork.forecast import Outlook
    from .._report.monitor import alerts_of, write_monitor
    from .._sharing import Gate, curves_of

    with errors_in_flags():
        so_far = progress_of(study, args.today)
        gate = Gate(SMALLEST_CATEGORY if args.table_min_count is None else args.table_min_count)
        traits = split_names(args.traits or [], study.traits)
        curves = curves_of(study, traits, gate.limit) if traits else []
        until = (
            so_far.calendar.labels([so_far.today + _AHEAD])[0] if args.until is None else args.until
        )
        progress("Forecasting")
        outlook = Outlook(so_far, random_seed(args))
        ahead = partial(outlook.forecast, until, args.target)
        changes = args.capacity, args.new_seeds, args.new_coupons
        forecasts = [ahead(), *([] if changes == (None, 0, None) else [ahead(*changes)])]
    alerts = alerts_of(so_far, curves, outlook.posterior.has_queue())
    with replacing(page, shareable=not gate.banner) as draft:
        write_monitor(so_far, forecasts, alerts, curves, gate.banner, in_flags, draft)
    texts = [in_flags(" ".join(forecasts[0].sentences))]
    texts += [f"With {each.changes}: {' '.join(each.answer)}" for each in forecasts[1:]]
    for text in (*texts, *alerts):
        show(textwrap.fill(printable(text), 100, break_on_hyphens=False) + "\n")
    show(f"The page is in {page}.")
