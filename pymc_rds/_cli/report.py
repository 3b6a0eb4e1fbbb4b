"""``pymc-rds report``: make the page from a saved result."""

from __future__ import annotations

import argparse
import errno
from pathlib import Path
from typing import Any

from .messages import progress, say, with_flags


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "report",
        help="write one HTML page from a saved result",
        description="Write the verdict, answers, checks, figures and methods of a saved result "
        "as one HTML page, which shows no respondent's id or answers.",
    )
    add = parser.add_argument
    add("file", metavar="FILE", type=Path, help="a saved result, such as results/posterior.nc")
    add("--out", metavar="HTML", type=Path, help="the page (default: report.html beside FILE)")
    add("--overwrite", action="store_true", help="replace the page if it exists")
    add("--name", metavar="GRAPH", help="one graph of a model that has several (default: all)")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    source = args.file.expanduser()
    source = source / "posterior.nc" if source.is_dir() else source
    source.stat()  # A missing file is named before the slow imports.
    page = (args.out or source.parent).expanduser()
    page = page / "report.html" if page.is_dir() else page
    if page.exists() and page.samefile(source):
        raise OSError(errno.EEXIST, "That is the result itself. Choose another --out.", str(page))
    # The default name is that of the page which `fit` made from this very result.
    if page.exists() and not args.overwrite and (args.out or source.name != "posterior.nc"):
        why = "It is there already. Choose another --out, or add --overwrite."
        raise OSError(errno.EEXIST, why, str(page))

    from .._report.gallery import Gallery
    from .._report.page import write_page
    from .._results.checks.status import status_of
    from .._results.files import load, replacing
    from .._results.fitted import Fitted, graph_names

    try:
        idata = load(source)
        graphs = [args.name] if args.name else graph_names(idata)
        progress("Checking the fit, and drawing the figures")
        galleries = [Gallery(Fitted(idata, name)) for name in graphs]
    except ValueError as error:
        say("error", str(error).replace("name=", "--name"))
        return 1
    with replacing(page) as draft:
        write_page(galleries, draft, with_flags)
    for gallery in galleries:
        start = f"{gallery.fitted.name}: " if len(galleries) > 1 else ""
        print(f"{start}{status_of(gallery.fitted).headline}.")
    print(f"The report is in {page}.")
    return 0
