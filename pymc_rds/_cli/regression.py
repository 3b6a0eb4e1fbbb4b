"""``pymc-rds regression``: differences, odds ratios and prevalence ratios."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from .table_command import FILE, finish_parser
from .table_flags import EVERY_FLAG

if TYPE_CHECKING:
    from .._sharing import Shared


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "regression",
        help="estimate differences, odds ratios or prevalence ratios",
        description="Fit a weighted regression, with intervals that allow for who recruited whom. "
        "No coefficient is shown that would tell of fewer than five respondents.",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help=FILE)
    add("formula", metavar="FORMULA", help='such as "hiv=positive ~ age + sex", in quotes')
    add(
        "--family",
        choices=["linear", "logistic", "log"],
        default="linear",
        help="for differences, odds ratios or prevalence ratios (default: linear)",
    )
    finish_parser(parser, _table, tuple(name for name in EVERY_FLAG if name != "by"))


def _table(args: argparse.Namespace, source: Any, **keywords: Any) -> Shared:
    from .._sharing import shared_regression

    return shared_regression(source, args.formula, family=args.family, **keywords)
