"""``pymc-rds recruitment``: how each category of some traits took part in recruitment."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from .table_command import FILE, finish_parser

if TYPE_CHECKING:
    from .._sharing import Shared


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "recruitment",
        help="find the traits that divide the population",
        description="For each category of a trait, give its share of the seeds and of the sample, "
        "its recruits for each person, its mean degree, and how often it recruits its own kind. "
        "Figures that rest on fewer than five respondents are withheld.",
    )
    parser.add_argument("file", metavar="FILE", help=FILE)
    parser.add_argument("traits", metavar="TRAIT", nargs="+", help="a column, as for prevalence")
    finish_parser(parser, _table, ("min_count",))


def _table(args: argparse.Namespace, source: Any, **keywords: Any) -> Shared:
    from .._sharing import shared_recruitment

    return shared_recruitment(source, args.traits, **keywords)
