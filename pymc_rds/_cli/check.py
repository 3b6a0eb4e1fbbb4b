"""``pymc-rds check``: read a file and say what was found and repaired."""

from __future__ import annotations

import argparse
import textwrap
from typing import Any

from .._study.display import as_text
from .._study.dominance import of_dominance
from .reading_flags import add_reading_flags, read_from_args


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "check",
        help="read a study and report its repairs",
        description="Print a study's columns, size, seeds, waves, duration and repairs. "
        "The exit status is 1 if the file cannot be used.",
    )
    parser.add_argument("file", metavar="FILE", help="CSV, Excel, Stata, SPSS, R or RDSAT file")
    parser.add_argument("--all", action="store_true", help="list every repair, not five of a kind")
    parser.add_argument(
        "--without-times",
        action="store_true",
        help="accept a survey that has no times, which serves for prevalence only",
    )
    add_reading_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    study = read_from_args(args, require_times=not args.without_times)
    print(as_text(study, shown=None) if args.all else as_text(study))
    if alert := of_dominance(study):
        print("\n" + textwrap.fill(alert, 100))
