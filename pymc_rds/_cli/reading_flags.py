"""The keywords of `read_study` as flags, for every command that reads a file."""

from __future__ import annotations

import argparse
import re
from collections.abc import Collection
from typing import Any

from .._reading import read_study
from .._study.study import Study
from .lists import Switch, split_names


def _number_or_name(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?\d+", text) else text


def _breaks(text: str) -> list[str | tuple[str, ...]]:
    return [tuple(item.split("/")) if "/" in item else item for item in split_names(text)]


def _codes(text: str) -> list[Any]:
    """Codes such as ``999,hiv=8,9``, in which each belongs to the column last named, if any."""
    everywhere: list[str] = []
    own: dict[str, list[str]] = {}
    codes = everywhere
    first = re.match(r"[^\W\d][^=,]*(, [^=,]+)+=[^,]*", text)  # A name as in "drugs, last month".
    for item in split_names(text, [first[0].strip()] if first else []):
        name, equals, code = item.rpartition("=")
        if equals and name:
            codes = own.setdefault(name, [])
        codes += [code if name else item] if code else []
    return [*everywhere, own] if own else everywhere


def _flag(metavar: str, help: str, type: Any = str, action: str = "store") -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "type": type, "action": action}


_FLAGS: dict[str, dict[str, dict[str, Any]]] = {
    "columns (the usual names are recognised without these)": {
        "id": _flag("COLUMN", "each respondent's id"),
        "recruiter": _flag("COLUMN", "the recruiter's id"),
        "own_coupon": _flag("COLUMN", "the coupon that the respondent redeemed"),
        "issued_coupons": _flag(
            "A,B,C", "the coupons that the respondent was given", str, "append"
        ),
        "degree": _flag("COLUMN", "the reported network size"),
        "time": _flag("COLUMN", "the time of entry, or DATE,TIME for two columns"),
        "coupons": _flag("N|COLUMN", "how many coupons each person was given", _number_or_name),
    },
    "rows": {
        "where": {
            "action": "append",
            "metavar": "COLUMN=VALUE",
            "help": "keep only these rows; also COLUMN=A,B and COLUMN!=VALUE; may be repeated",
        },
        "seeds": _flag(
            "ID,ID|COLUMN", "all the true seeds, or a column that marks them", split_names, "extend"
        ),
        "site": _flag(
            "COLUMN,...", "the columns that tell separate studies apart, such as city,round"
        ),
    },
    "spelling": {
        "sheet": _flag("NAME", "a workbook's sheet, an R file's data frame or a zipped file"),
        "encoding": _flag("NAME", "the encoding of a text file, such as cp1251"),
        "decimal": _flag("MARK", "the decimal mark, . or ,"),
        "dayfirst": {
            "action": Switch,
            "help": "whether 01/02/2024 is in February",
        },
        "date_format": _flag("PATTERN", "such as %%y%%m%%d, or stata, sas, spss, r, unix, excel"),
        "timezone": _flag("ZONE", "the site's time zone, such as America/Sao_Paulo"),
        "time_unit": _flag("UNIT", "the unit of numeric times, such as week"),
    },
    "clock": {
        "skip_weekends": {
            "action": Switch,
            "help": "take out Saturdays and Sundays, or keep every weekday (default: take out the "
            "weekdays on which the site was clearly closed)",
        },
        "breaks": _flag(
            "DAY,FIRST/LAST", "take out ISO dates, ranges and weekdays", _breaks, "extend"
        ),
        "opening_hours": _flag(
            "09:00-17:00", "count only these hours", lambda text: tuple(re.split("[-,]", text))
        ),
    },
    "repairs": {
        "missing_codes": _flag(
            "[COLUMN=]999,998",
            "values that mean no answer, in every column or in one; may be repeated",
            _codes,
            "extend",
        ),
        "real_values": _flag(
            "[COLUMN=]999",
            "values that are answers, though they look like codes or refusals; may be repeated",
            _codes,
            "extend",
        ),
        "missing_degree": _flag(
            "HOW", "auto (default), median, minimum, error or N", _number_or_name
        ),
        "max_degree": _flag("N", "lower larger degrees to this", int),
        "duplicate_coupon": _flag("HOW", "auto (default), earliest, latest or error"),
        "missing_time": _flag("HOW", "impute (default) or error"),
        "early_recruit": _flag("HOW", "auto (default), move_recruit, move_recruiter or error"),
        "outlying_time": _flag("HOW", "error (default), impute or keep"),
        "swapped_dates": _flag("HOW", "error (default), swap or keep"),
        "strict": {"action": "store_true", "help": "make every repair an error"},
    },
}
READING_KEYWORDS = [keyword for flags in _FLAGS.values() for keyword in flags]


def add_reading_flags(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    """Add a flag for each keyword of `read_study`. The command adds ``file`` itself."""
    for title, flags in _FLAGS.items():
        group = parser.add_argument_group(title)
        for keyword, settings in flags.items():
            if keyword not in without:
                group.add_argument("--" + keyword.replace("_", "-"), default=None, **settings)
        if "site" in flags:
            says = "the file is one study, though recruitment stays within some column's values"
            group.add_argument(
                "--no-site", dest="site", action="store_false", default=None, help=says
            )


def reading_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read_study` that were given as flags."""
    return {name: value for name in READING_KEYWORDS if (value := getattr(args, name)) is not None}


def read_from_args(args: argparse.Namespace, require_times: bool = True) -> Study:
    """Read ``args.file`` as the flags say."""
    return read_study(args.file, **reading_keywords(args), require_times=require_times)
