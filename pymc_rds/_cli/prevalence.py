"""``pymc-rds prevalence``: how common some traits are, from a survey or a saved result."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from .table_command import FILE, finish_parser
from .table_flags import EVERY_FLAG

if TYPE_CHECKING:
    from .._sharing import Shared


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "prevalence",
        help="estimate how common some traits are",
        description="Estimate the share of the population in each category of a trait, or the "
        "mean or median of a number, with an interval. Answers of fewer than five respondents are "
        "merged or withheld.",
    )
    parser.add_argument("file", metavar="FILE", help=FILE)
    parser.add_argument(
        "traits",
        metavar="TRAIT",
        nargs="+",
        help="a column; add :category, :mean, :median or :quartiles to say how its numbers are "
        "read, or =LEVEL for one level against the rest",
    )
    finish_parser(parser, _table, EVERY_FLAG)


def _table(args: argparse.Namespace, source: Any, **keywords: Any) -> Shared:
    from .._sharing import shared_table

    return shared_table(source, args.traits, **keywords)
