"""``pymc-rds plan``: the enrolment of a study that has not begun."""

from __future__ import annotations

import argparse
from typing import Any

from .._reading import read_study
from .advice import in_flags
from .forecast_flags import add_forecast_flags, random_seed
from .reading_flags import add_reading_flags, reading_keywords
from .table_flags import errors_in_flags

_KEYWORDS = (
    "seeds",
    "days",
    "coupons",
    "returned",
    "wait",
    "target",
    "capacity",
    "population_size",
)
_ROWS = 8


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "plan",
        help="forecast a study's enrolment from assumptions",
        description="Forecast the enrolment of a study that has not begun. All times are in days "
        "on which the site is open.",
    )
    add = parser.add_argument
    add("--seeds", metavar="N", type=int, required=True, help="how many seeds come on day 1")
    add("--days", metavar="N", type=int, required=True, help="for how many days the site is open")
    add("--coupons", metavar="N", type=int, default=3, help="for each respondent (default: 3)")
    add("--returned", metavar="SHARE", type=float, help="of coupons that come back, such as 0.35")
    add("--wait", metavar="DAYS", type=float, help="their median delay")
    add("--like", metavar="FILE", help="an earlier study, which gives those two if you do not")
    add("--population-size", metavar="N", type=int, help="the people whom recruitment can reach")
    add_forecast_flags(parser, "the most interviews in a day (default: no limit)")
    add_reading_flags(parser, without=_KEYWORDS)  # For the file of --like.
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from .._fieldwork.plan import plan

    reading = {name: x for name, x in reading_keywords(args).items() if name not in _KEYWORDS}
    like = read_study(args.like, **reading) if args.like else None
    with errors_in_flags():
        given = {name: getattr(args, name) for name in _KEYWORDS}
        future = plan(**given, like=like, random_seed=random_seed(args))
    table = future.summary().iloc[: 0 : -max(args.days // _ROWS, 1)].iloc[::-1]
    shown = table.reset_index().to_string(index=False, formatters={"chance": "{:.0%}".format})
    print(in_flags(repr(future)), shown, sep="\n\n")
