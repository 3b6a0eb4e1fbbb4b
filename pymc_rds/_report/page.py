"""Fill the report's template."""

from __future__ import annotations

import errno
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .._checks.cautions import cautions_of
from .._checks.status import status_of
from .._fitted.fitted import Fitted, Result, graph_names
from .._results.intervals import PROB, levels_of, percent
from .._results.summary import legend, rows_of, summary
from .._sharing import Course, Shared, final_course, shared_table, stored
from .._study.disclosure import SMALLEST_CATEGORY
from .._study.study import Study
from .._writing import replacing
from . import fieldwork, wording
from .gallery import Gallery, Shown
from .templates import render

_CAPTIONS = {
    "answers": {
        "hidden_ties": "Pairs of respondents who know each other, though neither recruited the "
        "other. The outline is the prior: what was assumed before the data were seen.",
        "population_size": "The size of the population, respondents included.",
        "rate": "How fast a coupon passes along one edge to someone who has not yet taken part.",
        "network": "One of very many networks that fit about as well. It shows how many ties there "
        "may be, and not who knows whom.",
        "hazard": "How the rate of recruitment varies, with {prob} intervals.",
    },
    "checks": {
        "residuals": "Under the model, most points lie inside the grey bands.",
    },
    "study": {
        "trees": "Who recruited whom. Each row is one wave.",
        "interviews": "Gaps may be days on which the site was closed.",
        "recruitment": "How the sample grew.",
        "degrees": "How many people the respondents said that they know. The few highest answers "
        "are drawn with the next.",
    },
}
Advice = Callable[[str, bool], str]  # (a finding, whether the rates varied) -> its new wording
_WIDE = ("hazard", "residuals")
_ORDER = "failed", "unchecked", "unconverged", "passed"


def report(
    idata: Result | Study,
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    prevalence: Any = None,
    prob: float | None = None,
    min_count: int = SMALLEST_CATEGORY,
    overwrite: bool = False,
    **keywords: Any,
) -> Path:
    """Write one HTML page about a survey or a result, with estimates, figures and the methods.

    It has what the STROBE-RDS checklist asks of the data, from seeds to bottlenecks.
    The page of a result also has the verdict, the answers about the network and the checks. It
    needs no other file, runs no script and makes no request. It shows no respondent's id or
    answers, and no pair's probability of a tie. It does show the study's label, the names of
    columns that the model uses, and the categories of five or more people that a hazard ratio
    compares. Where ties may be real, as with contact codes, it draws no network.

    Parameters
    ----------
    idata
        A `Study`, which needs no times, or the result of `fit`, ``pm.sample`` or `load`.
    path
        The file. An earlier report is replaced, once the new one is complete. No other file is.
    name
        Which graph, if the model has several. By default each gets a part of the page.
    prevalence
        Traits, as for `prevalence`, whose table goes near the top, rounded and without what
        tells of few people. By default it is the table that `fit` was asked for, if any.
    prob
        The probability of every interval on the page. By default it is 0.9, or that of the table
        which the result holds.
    min_count
        The table tells nothing of fewer respondents than this, and 1 withholds nothing. Below
        5, the page is marked as confidential.
    overwrite
        Replace an earlier report even if it has a table of prevalence, or the answers of a fit,
        and the new one has none.
    **keywords
        Those of `prevalence`, for the table: ``by``, ``among``, ``balance``, ``site``,
        ``population_size`` and ``method``.

    Returns
    -------
    Path
        The file that was written.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> rds.report(rds.example_study(), "report.html", prevalence=["sex"])  # doctest: +SKIP
    """
    path = Path(path).expanduser()
    if prevalence is None and (keywords or min_count != SMALLEST_CATEGORY):
        raise TypeError(
            f"report got {next(iter(keywords), 'min_count')}=, and no traits. The keywords of "
            "prevalence shape a new table, so name its traits with prevalence=[...]."
        )

    def table_of(gallery: Gallery) -> Shared | None:
        if prevalence is None:
            return stored(idata) if gallery.fitted else None
        options = {**keywords, "prob": gallery.prob, "min_count": min_count}
        return shared_table(idata, prevalence, name=gallery.name, **options)

    galleries = galleries_of(idata, name, prob, has_new_table=prevalence is not None)
    tables = list(map(table_of, galleries))
    asked = () if prevalence is None else galleries
    courses = [
        final_course(x.study, prevalence, keywords | {"min_count": min_count}) for x in asked
    ]
    if not overwrite:
        require_nothing_lost(path, galleries, tables)
    with replacing(path, shareable=not any(table and table.banner for table in tables)) as draft:
        write_page(galleries, tables, draft, courses=courses)
    return path


def require_nothing_lost(
    path: Path,
    galleries: Sequence[Gallery],
    tables: Sequence[Shared | None],
    remedy: str = "Choose another name, or pass overwrite=True",
) -> None:
    """Refuse to replace a page by one that lacks its table of prevalence or its fit."""
    earlier = path.read_bytes() if path.is_file() else b""
    for part, mark, is_kept in [
        ("a table of prevalence", b'<table class="prevalence">', any(tables)),
        ("the answers of a fit", b'<table class="answers">', galleries[0].fitted),
    ]:
        if mark in earlier and not is_kept:
            why = f"This report has {part}, which the new one lacks. {remedy} to lose that."
            raise FileExistsError(errno.EEXIST, why, str(path))


def galleries_of(
    source: Result | Study, name: str | None, prob: float | None, has_new_table: bool
) -> list[Gallery]:
    """One for each part of the page. All its intervals have one probability."""
    parts: list[Fitted] | list[Study]
    if isinstance(source, Study):
        parts, held = [source], None
    else:
        parts = [Fitted(source, graph) for graph in ([name] if name else graph_names(source))]
        held = None if has_new_table else stored(source)
    if prob is None:
        prob = held.prob if held else PROB
    levels_of(prob)
    if held and held.prob != prob:
        raise ValueError(
            f"This result holds a table of prevalence with {percent(held.prob)} intervals. For "
            f"{percent(prob)} intervals, make the table anew: name its traits with prevalence=."
        )
    return [Gallery(part, prob=prob) for part in parts]


def write_page(
    galleries: Sequence[Gallery],
    tables: Sequence[Shared | None],
    path: Path,
    advice: Advice | None = None,
    courses: Sequence[Course | None] = (),
) -> None:
    """``advice`` may reword the findings and the cautions, as the command line does."""
    courses = courses or [None] * len(tables)
    parts = [_part(*each, advice) for each in zip(galleries, tables, courses, strict=True)]
    fits = [part["status"] for part in parts if part["status"]]
    render(
        "page.html",
        path,
        parts=parts,
        worst=min(fits, key=lambda status: _ORDER.index(status.state), default=None),
        banner=next((table.banner for table in tables if table), ""),
        legend=legend(galleries[0].prob),
        references=wording.references(" ".join(part["methods"] for part in parts)),
    )


def _part(
    gallery: Gallery, table: Shared | None, course: Course | None, advice: Advice | None
) -> dict[str, Any]:
    curves, homophily = course or ([], None)
    part = {
        "by_tree": fieldwork.lines_by_tree(gallery.study),
        "homophily": homophily and homophily.reworded(lambda x: advice(x, False) if advice else x),
        "curves": fieldwork.of_curves(curves),
        "alerts": [each.alert for each in curves if each.alert],
        "prevalence": table,
        "label": gallery.study.label,
        "facts": wording.study_facts(gallery.study),
        "notes": wording.reading_notes(gallery.study),
        "methods": wording.methods(gallery.fitted, table, gallery.prob),
        "figures": {
            section: [
                Shown.of(
                    gallery.png(kind), caption.format(prob=percent(gallery.prob)), kind in _WIDE
                )
                for kind, caption in captions.items()
                if kind in gallery.kinds
            ]
            for section, captions in _CAPTIONS.items()
        },
    }
    return part | (
        _of_fit(gallery.fitted, gallery.prob, advice) if gallery.fitted else {"status": None}
    )


def _of_fit(fitted: Fitted, prob: float, advice: Advice | None) -> dict[str, Any]:
    status = status_of(fitted)
    checks = status.check.table.sort_values("result", key=lambda x: x != "fail", kind="stable")

    def worded(text: str) -> str:
        return advice(text, bool(fitted.record.varying)) if advice else text

    return {
        "name": fitted.name,
        "status": status,
        "cautions": list(map(worded, cautions_of(fitted))),
        "interrupted": wording.INTERRUPTED if wording.was_interrupted(fitted) else "",
        "answers": rows_of(summary(fitted.idata, prob=prob, name=fitted.name)),
        "checks": [(row.Index, row.result, worded(row.finding)) for row in checks.itertuples()],
        "convergence": worded(status.check._convergence),
        "terms": wording.terms(fitted),
    }
