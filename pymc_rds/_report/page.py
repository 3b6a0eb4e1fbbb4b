"""Fill the report's template."""

from __future__ import annotations

import base64
import os
from collections.abc import Callable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from .._prevalence.design import design_of
from .._prevalence.sharing import shared_table, stored
from .._results.checks.cautions import cautions_of
from .._results.checks.status import status_of
from .._results.files import replacing
from .._results.fitted import Fitted, Result, graph_names
from .._results.summary import LEGEND, rows_of, summary
from . import wording
from .gallery import Gallery

_CAPTIONS = {
    "answers": {
        "hidden_ties": "Pairs of respondents who know each other, though neither recruited the "
        "other. The outline is the prior: what was assumed before the data were seen.",
        "population_size": "The size of the population, respondents included.",
        "rate": "How fast a coupon passes along one edge to someone who has not yet taken part.",
        "network": "One of very many networks that fit about as well. It shows how many ties there "
        "may be, and not who knows whom.",
        "hazard": "How the rate of recruitment varies, with 90% intervals.",
    },
    "checks": {
        "residuals": "Under the model, most points lie inside the grey bands.",
    },
    "study": {
        "trees": "Who recruited whom. Each row is one wave.",
        "interviews": "Gaps may be days on which the site was closed.",
        "recruitment": "How the sample grew.",
        "degrees": "How many people the respondents said that they know.",
    },
}
Advice = Callable[[str, bool], str]  # (a finding, whether the rates varied) -> its new wording
_WIDE = ("hazard", "residuals")
_ORDER = "failed", "unchecked", "unconverged", "passed"


def report(
    idata: Result, path: str | os.PathLike[str], *, name: str | None = None, prevalence: Any = None
) -> Path:
    """Write one HTML page with the verdict, the answers, the checks, figures and the methods.

    The page needs no other file, runs no script and makes no request. It shows no respondent's id
    or answers, and no pair's probability of a tie. It does show the study's label, the names of
    columns that the model uses, and the categories of five or more people that a hazard ratio
    compares. Where ties may be real, as with contact codes, it draws no network.

    Parameters
    ----------
    idata
        The result of `fit`, ``pm.sample`` or `load`.
    path
        The file. One that exists is replaced, but only once the new one is complete.
    name
        Which graph, if the model has several. By default each gets a part of the page.
    prevalence
        Traits, as for `prevalence`, whose table goes near the top without its rows of few people.
        By default it is the table that `fit` was asked for, if any.

    Returns
    -------
    Path
        The file that was written.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> rds.report(idata, "report.html")  # doctest: +SKIP
    """
    path = Path(path).expanduser()
    names = graph_names(idata) if name is None else [name]
    with replacing(path) as draft:
        if path.is_file():
            with path.open("rb") as file:
                if file.read(4) == b"\x89HDF":
                    raise FileExistsError(f"{path} is a saved result. Name a new .html file.")
        write_page([Gallery(Fitted(idata, graph)) for graph in names], draft, traits=prevalence)
    return path


def write_page(
    galleries: Sequence[Gallery], path: Path, advice: Advice | None = None, traits: Any = None
) -> None:
    """``advice`` may reword each check's finding, as the command line does."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    parts = [_part(gallery, advice, traits) for gallery in galleries]
    worst = min(parts, key=lambda part: _ORDER.index(part["status"].state))
    page = template.render(parts=parts, worst=worst, legend=LEGEND, paper=wording.PAPER)
    path.write_text(page, encoding="utf-8", errors="backslashreplace")


def _part(gallery: Gallery, advice: Advice | None, traits: Any) -> dict[str, Any]:
    fitted = gallery.fitted
    status = status_of(fitted)
    checks = status.check.table.sort_values("result", key=lambda x: x != "fail", kind="stable")
    if advice:
        checks["finding"] = [
            advice(text, bool(fitted.record.varying)) for text in checks["finding"]
        ]
    shared = stored(fitted.idata)
    if traits is not None:
        shared = shared_table(design_of(fitted.idata, None, fitted.name), traits)
    return {
        "prevalence": shared,
        "name": fitted.name,
        "label": fitted.study.label,
        "status": status,
        "cautions": cautions_of(fitted),
        "interrupted": wording.INTERRUPTED if wording.was_interrupted(fitted) else "",
        "answers": rows_of(summary(fitted.idata, name=fitted.name)),
        "checks": [(row.Index, row.result, row.finding) for row in checks.itertuples()],
        "convergence": status.check._convergence,
        "facts": wording.study_facts(fitted.study),
        "notes": wording.reading_notes(fitted.study),
        "methods": wording.methods(fitted, shared is not None),
        "terms": wording.terms(fitted),
        "figures": {
            section: [
                (base64.b64encode(gallery.png(kind)).decode(), caption, kind in _WIDE)
                for kind, caption in captions.items()
                if kind in gallery.kinds
            ]
            for section, captions in _CAPTIONS.items()
        },
    }
