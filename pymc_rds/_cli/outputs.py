"""The files that ``pymc-rds fit`` writes beside the posterior."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._checks.status import status_of
from .._fitted.fitted import Fitted, Result, group
from .._report import wording
from .._report.gallery import OF_STUDY, OF_TIES, Gallery
from .._report.page import write_page
from .._results.edges import edge_probabilities
from .._results.intervals import interval
from .._results.summary import summary
from .._sharing import Course, Shared
from .._study.study import Study
from .._writing import Kind, replacing, require_replaceable
from .advice import finding_in_flags, in_flags
from .messages import progress, reason, say, show
from .table_files import write_csv, xml_text

POSTERIOR, PREVALENCE = "posterior.nc", "prevalence.csv"
FLOOR = 0.01
_FIGURES = (*OF_STUDY, *OF_TIES, "residuals", "hidden_ties", "rate", "population_size", "hazard")
EVERY_FILE = {
    POSTERIOR: Kind.RESULT,
    PREVALENCE: Kind.TABLE,
    "summary.csv": Kind.SUMMARY,
    "repairs.csv": Kind.REPAIRS,
    "edges.csv": Kind.PAIRS,
    "network.graphml": Kind.NETWORK,
    "report.txt": Kind.TEXT,
    "report.html": Kind.PAGE,
    **{f"{name}.png": Kind.FIGURE for name in _FIGURES},
}
_NO_PAIRS = (
    "No pairs are listed, since without contact codes the data hardly tell who knows whom. "
    "--pairs writes edges.csv and network.graphml all the same."
)
_WORK, _FEWEST_DRAWS, _MOST_PEOPLE = 60_000_000, 100, 1000  # See _Outputs.probabilities.


def write_all(
    idata: Result,
    folder: Path,
    floor: float | None,
    traits: bool,
    prob: float,
    shared: Shared | None,
    course: Course | None,
) -> bool:
    """Write and print the results. One that fails stops no other; tell whether none did.

    Without a ``floor``, pairs are named only if there is evidence of who knows whom.
    """
    outputs = _Outputs(Fitted(idata), FLOOR if floor is None else floor, traits, prob)
    is_open, failures = not (shared and shared.banner), []

    def attempt(task: str, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:
            say("error", f"could not {task}: {reason(error)}")
            failures.append(task)

    def remove(name: str) -> None:
        require_replaceable(folder / name, EVERY_FILE[name], "It is left alone.")
        (folder / name).unlink(missing_ok=True)

    def write(name: str, writer: Callable[[Path], Any], shareable: bool = False) -> None:
        def in_one_step() -> None:
            with replacing(folder / name, shareable) as draft:
                writer(draft)

        attempt(f"write {name}", in_one_step)

    def write_figures() -> None:
        for kind in outputs.gallery.kinds:
            write(f"{kind}.png", partial(outputs.write_figure, kind), shareable=True)
        if outputs.fitted.reveals_ties:
            show("\nnetwork.png and adjacency.png are not drawn, since they would show real ties.")

    for name in EVERY_FILE:
        if name != POSTERIOR:  # An earlier run's files must not pass for this one's.
            attempt(f"remove {name}, which is not from this fit", partial(remove, name))
    progress("Checking the fit, and drawing networks from the prior")
    attempt("check the fit", outputs.tell_checks)
    if shared:
        attempt("print the prevalence", lambda: outputs.tell(shared.as_text()))
        write(PREVALENCE, partial(outputs.write_table, shared.frame()), shareable=is_open)
    attempt("summarise the fit", outputs.tell_answers)
    write("summary.csv", outputs.write_summary, shareable=True)
    write("repairs.csv", partial(outputs.write_table, outputs.study.repairs))
    if floor is not None or outputs.fitted.reveals_ties:
        progress("Working out each pair's probability")
        write("edges.csv", outputs.write_edges)
        write("network.graphml", outputs.write_network)
    else:
        outputs.tell(textwrap.fill(_NO_PAIRS, 88, break_on_hyphens=False))
    write("report.txt", partial(outputs.write_text, shared), shareable=is_open)
    progress("Drawing the figures")
    attempt("draw the figures", write_figures)
    write("report.html", partial(outputs.write_page, shared, course), shareable=is_open)
    show(f"\nThe results are in {folder}. Open report.html first.")
    return not failures


class _Outputs:
    """The writers of one result's files, and what they share."""

    def __init__(self, fitted: Fitted, floor: float, traits: bool, prob: float) -> None:
        self.fitted, self.study, self.floor, self.traits = fitted, fitted.study, floor, traits
        self.prob = prob
        self.told: list[str] = []

    @cached_property
    def answers(self) -> pd.DataFrame:
        return summary(self.fitted.idata, prob=self.prob)

    @cached_property
    def gallery(self) -> Gallery:
        return Gallery(self.fitted, lambda: self.probabilities, self.prob)

    @cached_property
    def probabilities(self) -> pd.DataFrame:
        """From fewer draws than the default, where that would take seconds and timing is all.

        With evidence, a pair's probability differs too much from draw to draw for that.
        """
        draws = max(_WORK // self.study.n**2, _FEWEST_DRAWS)
        is_default = self.fitted.record.evidence or self.study.n > _MOST_PEOPLE
        return edge_probabilities(self.fitted.idata, draws=None if is_default else draws)

    @cached_property
    def edges(self) -> pd.DataFrame:
        table = self.probabilities
        if table.attrs["floor"] > self.floor:
            return edge_probabilities(self.fitted.idata, floor=self.floor)
        return table[table["probability"] >= self.floor]

    def tell(self, text: str) -> None:
        """Print a paragraph, and keep it for report.txt."""
        self.told.append(text)
        show(f"\n{text}")

    def tell_checks(self) -> None:
        if wording.was_interrupted(self.fitted):
            self.tell(wording.INTERRUPTED)
        status, varying = status_of(self.fitted), bool(self.fitted.record.varying)
        table = status.check.table
        findings = [finding_in_flags(text, varying) for text in table["finding"]]
        check = replace(status.check, table=table.assign(finding=findings))
        check = replace(check, _convergence=in_flags(check._convergence))
        self.tell(status.obstacle or str(check))

    def tell_answers(self) -> None:
        self.answers.attrs["verdicts"] = list(map(in_flags, self.answers.attrs["verdicts"]))
        self.tell(repr(self.answers))

    def write_table(self, table: pd.DataFrame, path: Path) -> None:
        if write_csv(table, path):
            self.tell(
                f"In {path.name}, an apostrophe was put before text that looks like a formula."
            )

    def write_summary(self, path: Path) -> None:
        table = _every_variable(self.fitted.idata, self.answers)
        status = status_of(self.fitted)
        marks = {f"{self.fitted.name}_n_edges": status.of_network.mark, **self.answers["fit"]}
        table["fit"] = [marks.get(name, status.mark) for name in table.index]
        self.write_table(table.rename_axis("variable").reset_index(), path)

    def write_edges(self, path: Path) -> None:
        status = status_of(self.fitted).of_network
        self.write_table(self.edges.assign(fit=status.mark), path)
        text = (
            f"edges.csv and network.graphml hold the {len(self.edges):,} pairs of probability at "
            f"least {self.floor:g} (--edge-floor). They name people, so keep them confidential."
        )
        if status.failed:
            text += " The model does not fit, so these probabilities mean nothing."
        self.tell(textwrap.fill(text, 88, break_on_hyphens=False))

    def write_network(self, path: Path) -> None:
        status = status_of(self.fitted).of_network
        graph = network(self.study, self.edges, self.traits)
        graph.graph["fit"] = status.mark
        if status.failed:  # Few programs show the attributes of a whole graph.
            nx.set_edge_attributes(graph, status.mark, "fit")
        nx.write_graphml(graph, path)

    def write_text(self, shared: Shared | None, path: Path) -> None:
        notes = wording.reading_notes(self.study) or ["None."]
        reading = "\n- ".join(["Warnings and repairs on reading:", *notes])
        listed = wording.terms(self.fitted)
        terms = ["\n- ".join([f"{heading}:", *texts]) for heading, texts in listed.items()]
        paragraph = wording.methods(self.fitted, shared, self.prob)
        methods = "\n".join([textwrap.fill(paragraph, 88), *terms])
        parts = [repr(self.study), *self.told, reading, methods]
        if shared and shared.banner:
            parts.insert(0, shared.banner)
        path.write_text("\n\n".join(parts) + "\n", encoding="utf-8")

    def write_page(self, shared: Shared | None, course: Course | None, path: Path) -> None:
        write_page([self.gallery], [shared], path, finding_in_flags, [course])

    def write_figure(self, kind: str, path: Path) -> None:
        path.write_bytes(self.gallery.png(kind))


def _every_variable(idata: Result, answers: pd.DataFrame) -> pd.DataFrame:
    """ArviZ's columns, which depend on its version, and then those of `summary`, which do not."""
    import arviz as az

    prob = answers.attrs["prob"]
    keyword = "hdi_prob" if az.__version__.startswith("0.") else "ci_prob"
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # Of few draws, which the check explains.
        table = pd.DataFrame(az.summary(idata, round_to="none", **{keyword: prob})).astype(float)
    intervals = {}
    for name, variable in group(idata, "posterior").data_vars.items():
        draws = variable.transpose("chain", "draw", ...)
        if draws.ndim == 2:
            intervals[name] = interval(draws, prob)
        else:
            for k, level in enumerate(draws[draws.dims[2]].to_numpy()):
                intervals[f"{name}[{level}]"] = interval(draws[:, :, k], prob)
    table = table.join(pd.DataFrame.from_dict(intervals, orient="index"))
    return table.join(answers[[name for name in answers if name not in table]])


def network(study: Study, edges: pd.DataFrame, traits: bool) -> nx.Graph:
    """The people and their probable ties, with only the types and characters that GraphML has."""
    columns = {"degree": study.degrees, "time": study.times, "wave": study.waves}
    people = pd.DataFrame({**columns, "seed": study.is_seed}, index=study.ids)
    for name, values in study.traits.items() if traits else ():
        people[f"trait_{name}" if name in people else xml_text(name)] = values
    names = {name: xml_text(name) for name in study.ids}
    graph = nx.Graph()
    for name, facts in people.to_dict("index").items():
        known = {key: value for key, value in facts.items() if not pd.isna(value)}
        plain = {k: v if isinstance(v, int | float) else xml_text(v) for k, v in known.items()}
        graph.add_nodes_from([(names[name], plain)])
    graph.add_edges_from(
        (names[source], names[target], {"probability": probability, "recruitment": recruitment})
        for source, target, probability, recruitment in edges.itertuples(index=False)
    )
    return graph
