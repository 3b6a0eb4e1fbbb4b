"""What the commands that print one table share: their input, and their ``--out``."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._study.study import Study, StudyError
from .._writing import Kind, kind_of, replacing
from .advice import in_flags
from .folder import require_free
from .messages import say
from .reading_flags import add_reading_flags, read_from_args, reading_keywords
from .table_flags import add_table_flags, errors_in_flags, table_keywords

if TYPE_CHECKING:
    from .._sharing import Shared

FILE = "a survey, which needs no times, or a result that was saved with its traits"


def finish_parser(
    parser: argparse.ArgumentParser, make: Callable[..., Shared], flags: tuple[str, ...]
) -> None:
    """``make`` takes the parsed arguments, the survey or result, and the table's keywords."""
    add = parser.add_argument
    add("--name", metavar="GRAPH", help="one graph of a result that has several")
    add("--out", metavar="CSV|XLSX", type=Path, help="also write the table to this file")
    add("--overwrite", action="store_true", help="replace that file if it exists")
    add_table_flags(parser, flags)
    add_reading_flags(parser)
    parser.set_defaults(run=lambda args: _run(args, make))


def _run(args: argparse.Namespace, make: Callable[..., Shared]) -> None:
    path, out = input_path(args), args.out and args.out.expanduser()
    if out:
        require_free(out, path, args.overwrite, _kind_for(out))
    source = read_source(path, args)
    with errors_in_flags():
        keywords = table_keywords(args, study_with_traits(source, args.name))
        shared = make(args, source, name=args.name, **keywords).reworded(in_flags)
    try:
        if out:
            _write(shared, out)
    finally:  # Neither a full disk nor a closed pipe costs the other copy.
        print(shared.as_text())


def input_path(args: argparse.Namespace) -> Path:
    path = Path(args.file).expanduser()
    path = path / "posterior.nc" if path.is_dir() else path
    path.stat()  # A missing file is named before the slow imports.
    return path


def read_source(path: Path, args: argparse.Namespace) -> Any:
    """A `Study`, or a result."""
    if path.suffix != ".nc" and kind_of(path) != Kind.RESULT:
        return read_from_args(args, require_times=False)
    from .._results.files import load

    if flags := [name for name in reading_keywords(args) if name != "site"]:
        flag = "--" + flags[0].replace("_", "-")
        raise StudyError(f"{flag} is for reading a survey, and this is a result. Leave it out.")
    with errors_in_flags():
        return load(path)


def study_with_traits(source: Any, name: str | None) -> Study:
    from .._estimates.design import study_in

    study = study_in(source, name)
    if study is not source and study.traits.columns.empty:
        raise StudyError(
            "This result was saved without its traits. Fit with --keep-traits, or give "
            "the survey itself."
        )
    return study


def _kind_for(out: Path) -> Kind:
    return Kind.WORKBOOK if out.suffix.lower() == ".xlsx" else Kind.TABLE


def _write(shared: Shared, out: Path) -> None:
    from .table_files import write_csv, write_workbook

    with replacing(out, shareable=not shared.banner) as draft:
        if _kind_for(out) == Kind.WORKBOOK:
            write_workbook(shared, draft)
        elif write_csv(shared.frame(), draft):
            say("warning", "An apostrophe was put before text that looks like a formula.")
    if out.suffix.lower() not in (".csv", ".xlsx"):
        say("warning", f"{out.name} holds CSV text. For a workbook, end the name in .xlsx.")
