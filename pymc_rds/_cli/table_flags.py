"""The keywords of `prevalence` as flags, for every command that makes a table of estimates."""

from __future__ import annotations

import argparse
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from .._study.codebook import header_before
from .._study.disclosure import SMALLEST_CATEGORY
from .._study.study import Study, StudyError
from .lists import split_names

_FLAGS: dict[str, dict[str, Any]] = {
    "by": {
        "action": "append",
        "metavar": "COLUMN,...",
        "help": "estimate within each category of these columns, crossed; may be repeated",
    },
    "among": {
        "action": "append",
        "metavar": "COLUMN=VALUE,...",
        "help": "the denominator: only people who gave one of these answers, or `everyone`; may "
        "be repeated",
    },
    "balance": {
        "action": "append",
        "metavar": "TRAIT,...",
        "help": "balance the weights on these traits (default: the columns that divide "
        "recruitment)",
    },
    "no_balance": {"action": "store_true", "help": "leave the weights unbalanced"},
    "method": {
        "choices": ["successive_sampling", "rds_ii"],
        "type": lambda text: text.lower().replace("-", "_"),
        "help": "use this estimator's weights in place of the package's own",
    },
    "population_size": {
        "action": "append",
        "metavar": "N|SITE=N,...",
        "help": "its size, respondents included, or the size of each site, such as "
        "Alpha=2500,Bravo=7000, or Alpha/2020=2500,... for two columns",
    },
    "prob": {"metavar": "P", "type": float, "help": "of the intervals (default: 0.9)"},
    "min_count": {
        "metavar": "N",
        "type": int,
        "help": f"withhold counts of fewer respondents than this (default: {SMALLEST_CATEGORY}); "
        "a lower limit marks the output as confidential, and 1 withholds nothing",
    },
}
EVERY_FLAG = tuple(_FLAGS)


def add_table_flags(parser: argparse.ArgumentParser, names: Collection[str] = EVERY_FLAG) -> None:
    group = parser.add_argument_group("the table")
    for name in names:
        flag = "--" + name.replace("_", "-")
        group.add_argument(flag, dest=f"table_{name}", default=None, **_FLAGS[name])


def require_traits(args: argparse.Namespace) -> None:
    """For a command whose table is optional."""
    if not args.prevalence and (given := _given(args)):
        flag = "--" + next(iter(given)).replace("_", "-")
        raise StudyError(f"{flag} shapes a new table of prevalence. Add --prevalence TRAIT,...")


def _given(args: argparse.Namespace) -> dict[str, Any]:
    values = {name: getattr(args, f"table_{name}", None) for name in _FLAGS}
    return {name: value for name, value in values.items() if value is not None}


def table_keywords(args: argparse.Namespace, study: Study) -> dict[str, Any]:
    """The keywords that were given as flags."""
    given = _given(args)
    for name in given.keys() & {"by", "balance"}:
        given[name] = split_names(given[name], study.traits)
    if given.pop("no_balance", False):
        if "balance" in given:
            raise StudyError("--balance and --no-balance contradict each other. Leave one out.")
        given["balance"] = False
    if args.site is not None:
        given["site"] = args.site and split_names(args.site, study.traits)
    if "among" in given:
        given["among"] = _among(given["among"], study)
    if "population_size" in given:
        given["population_size"] = _sizes(",".join(given["population_size"]))
    return given


def _among(texts: list[str], study: Study) -> dict[str, list[str]]:
    among: dict[str, list[str]] = {}
    for text in (text for text in texts if text != "everyone"):
        named = header_before(text, study.traits)
        column, listed = named or text.partition("=")[::2]
        answers = set(map(str, study.traits[column])) if named else set()
        if column.endswith("!") and not named:
            raise StudyError(f"--among takes no !=. List the other answers of {column[:-1]!r}.")
        if not (values := split_names(listed, answers)):
            raise StudyError(f"--among needs COLUMN=VALUE, such as hiv=positive, not {text!r}.")
        among.setdefault(column, []).extend(values)
    return among


def _sizes(text: str) -> float | dict[str, float]:
    """A site's name may hold commas, and its size may not."""
    pair = r"\s*([^=]+?)\s*=([^,=]*)(?:,|\Z)"
    sizes = dict(re.findall(pair, text))
    try:
        if re.fullmatch(f"(?:{pair})+", text) and len(sizes) == text.count("="):
            return {name: float(size) for name, size in sizes.items()}
        return float(text)
    except ValueError:
        raise StudyError(
            "--population-size needs one number without commas, or one for each site, as in "
            f"Alpha=2500,Bravo=7000, not {text!r}."
        ) from None


@contextmanager
def errors_in_flags(start: str = "") -> Iterator[None]:
    """Turn what is wrong with a request for a table into an error of the command."""
    try:
        yield
    except StudyError:
        raise
    except ValueError as error:
        raise StudyError(f"{start}{error}") from None
