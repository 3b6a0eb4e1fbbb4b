"""``pymc-rds prevalence``: how common some traits are, from a survey or a saved result."""

from __future__ import annotations

import argparse
import errno
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._study.study import Study, StudyError
from .messages import say
from .reading_flags import add_reading_flags, read_from_args, reading_keywords

if TYPE_CHECKING:
    from .._prevalence.outcomes import Outcome


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "prevalence",
        help="estimate how common some traits are",
        description="Estimate the share of the population in each category of a trait, or the "
        "mean of a number, with an interval. A survey needs no times. Categories and subgroups of "
        "fewer than five respondents are withheld.",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a survey, or a result that was saved with its traits")
    add(
        "traits",
        metavar="TRAIT",
        nargs="+",
        help="a column; write COLUMN:category or COLUMN:mean to say how its numbers are read",
    )
    add("--by", metavar="COLUMN", help="estimate within each category of this column")
    add("--population-size", metavar="N", type=float, help="its size, respondents included")
    add("--prob", metavar="P", type=float, default=0.9, help="of the intervals (default: 0.9)")
    add("--name", metavar="GRAPH", help="one graph of a result that has several")
    add("--out", metavar="CSV", type=Path, help="also write the table to this file")
    add("--overwrite", action="store_true", help="replace that file if it exists")
    add_reading_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    from .._prevalence.design import design_of
    from .._prevalence.sharing import shared_table

    path = Path(args.file).expanduser()
    path = path / "posterior.nc" if path.is_dir() else path
    path.stat()  # A missing file is named before the slow imports.
    out = args.out and args.out.expanduser()
    if out and out.exists() and (out.samefile(path) or not args.overwrite):
        why = "It is there already. Choose another --out, or add --overwrite."
        why = "That is the input itself. Choose another --out." if out.samefile(path) else why
        raise OSError(errno.EEXIST, why, str(out))
    with path.open("rb") as file:
        is_result = file.read(4) == b"\x89HDF"
    source = None if is_result else read_from_args(args, require_times=False)
    try:
        design = design_of(source or _load(path, args), args.population_size, args.name)
        if is_result and design.study.traits.columns.empty:
            raise ValueError(
                "This result was saved without its traits. Fit with --prevalence TRAIT,... or "
                "--keep-traits, or give the survey itself."
            )
        shared = shared_table(design, args.traits, args.by, args.prob)
    except ValueError as error:
        say("error", _in_flags(error))
        return 1
    print(shared.as_text())
    if out:
        from .._results.files import replacing
        from .outputs import write_csv

        with replacing(out) as draft:
            write_csv(shared.frame(), draft)
    return 0


def _load(path: Path, args: argparse.Namespace) -> Any:
    from .._results.files import load

    if flags := list(reading_keywords(args)):
        flag = "--" + flags[0].replace("_", "-")
        raise ValueError(f"{flag} is for reading a survey, and this is a result. Leave it out.")
    return load(path)


def outcomes_named(names: list[str], study: Study) -> list[Outcome]:
    """The traits of ``fit --prevalence``, checked before any sampling."""
    from .._prevalence.outcomes import outcomes_of

    try:
        return outcomes_of(study, [name.strip() for name in names if name.strip()])
    except ValueError as error:
        raise StudyError(f"--prevalence: {_in_flags(error)}") from None


def _in_flags(error: ValueError) -> str:
    """Respell an error of `prevalence` for the command line."""
    text = str(error).replace("population_size", "--population-size").replace("name=", "--name")
    return text.replace("prob must", "--prob must").replace(", or pass the values", "")
