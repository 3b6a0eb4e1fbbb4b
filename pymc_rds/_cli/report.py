"""``pymc-rds report``: make the page from a survey or a saved result."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from .._study.study import Study
from .._writing import Kind, replacing
from .advice import finding_in_flags, in_flags
from .folder import page_path, require_free
from .lists import split_names
from .messages import progress, say
from .prob_flag import add_prob_flag
from .reading_flags import add_reading_flags
from .table_command import input_path, read_source, study_with_traits
from .table_flags import (
    EVERY_FLAG,
    add_table_flags,
    errors_in_flags,
    require_traits,
    table_keywords,
)


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "report",
        help="write one HTML page from a survey or a saved result",
        description="Write one HTML page, which shows no respondent's id or answers. From a survey "
        "it has the table of prevalence, the study's figures and the methods. From a saved result "
        "it also has the verdict, the answers and the checks.",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a survey, or a saved result such as results/posterior.nc")
    add("--out", metavar="HTML", type=Path, help="the page (default: report.html beside FILE)")
    add("--overwrite", action="store_true", help="replace the page if it exists")
    add("--name", metavar="GRAPH", help="one graph of a model that has several (default: all)")
    add(
        "--prevalence",
        metavar="TRAIT,...",
        action="append",
        help="estimate how common these traits are (default: the table that a result holds)",
    )
    add_prob_flag(parser, None)
    add_table_flags(parser, [name for name in EVERY_FLAG if name != "prob"])
    add_reading_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    path = input_path(args)
    page = page_path(args.out, path, "report.html")
    # The default name is that of the page which `fit` made from this very result.
    overwrite = args.overwrite or (not args.out and path.name == "posterior.nc")
    require_free(page, path, overwrite, Kind.PAGE)
    require_traits(args)
    source = read_source(path, args)

    from .._checks.cautions import cautions_of
    from .._checks.status import status_of
    from .._report.page import galleries_of, require_nothing_lost, write_page
    from .._sharing import final_course, shared_table, stored

    def asked(study: Study) -> tuple[list[str], dict[str, Any]]:
        return split_names(args.prevalence, study.traits), table_keywords(args, study)

    def table_of(name: str | None, prob: float) -> Any:
        if not args.prevalence:
            return None if isinstance(source, Study) else stored(source)
        traits, keywords = asked(study_with_traits(source, name))
        return shared_table(source, traits, name=name, prob=prob, **keywords)

    with errors_in_flags():
        if not isinstance(source, Study):
            progress("Checking the fit, and drawing the figures")
        galleries = galleries_of(source, args.name, args.prob, bool(args.prevalence))
        tables = [table_of(gallery.name, gallery.prob) for gallery in galleries]
        courses = [final_course(x.study, *asked(x.study)) for x in galleries if args.prevalence]
    if not args.overwrite:
        require_nothing_lost(page, galleries, tables, "Choose another --out, or add --overwrite")
    with replacing(page, shareable=not any(table and table.banner for table in tables)) as draft:
        worded = [table and table.reworded(in_flags) for table in tables]
        write_page(galleries, worded, draft, finding_in_flags, courses)
    for fitted in filter(None, (gallery.fitted for gallery in galleries)):
        start = f"{fitted.name}: " if len(galleries) > 1 else ""
        for text in (f"{status_of(fitted).headline}.", *cautions_of(fitted)):
            print(start + in_flags(text))
    if page.suffix.lower() not in (".html", ".htm"):
        say("warning", f"{page.name} holds a web page. End its name in .html to open it.")
    print(f"The report is in {page}.")
