"""The files that ``pymc-rds fit`` writes beside the posterior."""

from __future__ import annotations

import csv
import re
import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._results.edges import edge_probabilities
from .._results.files import replacing
from .._results.fitted import Fitted
from .._results.verdict import check_fit
from .._study.study import Study

POSTERIOR = "posterior.nc"
_OF_STUDY = ("trees", "interviews", "recruitment", "degrees", "coupons")
_FIGURES = (*_OF_STUDY, "adjacency", "network", "residuals")
FILES = (
    *(POSTERIOR, "summary.csv", "edges.csv", "repairs.csv", "network.graphml", "report.txt"),
    *(f"{figure}.png" for figure in _FIGURES),
)
# A spreadsheet runs these as formulas. An apostrophe is marked too, so marks can be undone.
_FORMULA = re.compile(r"(?!-\d+(\.\d+)?\Z)(\s*[=+\-@]|['\t\r\n])")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_all(idata: Any, folder: Path, floor: float, traits: bool, notes: list[str]) -> bool:
    """Write and print the results. One that fails stops no other; tell whether none did."""
    for name in FILES[1:]:  # An earlier run's files must not pass for this one's.
        (folder / name).unlink(missing_ok=True)
    print(f"Saved the posterior in {folder / POSTERIOR}.", flush=True)
    study, report = Fitted(idata).study, [repr(Fitted(idata).study)]
    probabilities = cache(partial(edge_probabilities, idata))

    def say(text: str) -> None:
        report.append(text)
        print(f"\n{text}", flush=True)

    @cache
    def edges() -> pd.DataFrame:
        table = probabilities()
        if table.attrs["floor"] > floor:
            return edge_probabilities(idata, floor=floor)
        return table[table["probability"] >= floor]

    def write_table(table: pd.DataFrame, path: Path) -> None:
        if write_csv(table, path):
            say(f"In {path.name}, an apostrophe was put before text that looks like a formula.")

    def write_summary(path: Path) -> None:
        table = _summary(idata)
        write_table(table.rename_axis("variable").reset_index(), path)
        say(f"{_as_text(table)}\nThe rate is per edge and per {study.time_unit}.")

    def write_edges(path: Path) -> None:
        write_table(edges(), path)
        say(
            f"edges.csv and network.graphml hold the {len(edges()):,} pairs of probability at "
            f"least {floor:g} (--edge-floor).\nAn inferred tie is a probability, sensitive, and "
            "never evidence about the two people."
        )

    def write_report(path: Path) -> None:
        path.write_text("\n\n".join(report) + "\n", encoding="utf-8")

    def write_figure(name: str, path: Path) -> None:
        from matplotlib.figure import Figure

        panels = 2 if name == "residuals" else 1
        figure = Figure(figsize=(8, 6) if panels == 1 else (10, 4.5), layout="constrained")
        plot = getattr(import_module("..", __package__), f"plot_{name}")
        options = {"probabilities": probabilities()} if name == "adjacency" else {}
        plot(study if name in _OF_STUDY else idata, ax=figure.subplots(1, panels), **options)
        figure.savefig(path, dpi=150)

    def write(name: str, writer: Callable[[Path], None]) -> None:
        with replacing(folder / name) as draft:
            writer(draft)

    writers: dict[str, Callable[[Path], None]] = {
        "repairs.csv": partial(write_table, study.repairs),
        "edges.csv": write_edges,
        "network.graphml": lambda path: nx.write_graphml(network(study, edges(), traits), path),
        "report.txt": write_report,
        **{f"{name}.png": partial(write_figure, name) for name in _FIGURES},
    }
    for note in notes:
        say(note)
    done = [
        _attempt("write summary.csv", partial(write, "summary.csv", write_summary)),
        _attempt("check the fit", lambda: say(str(check_fit(idata)))),
        *(_attempt(f"write {name}", partial(write, name, w)) for name, w in writers.items()),
    ]
    print(f"\nThe results are in {folder}.")
    return all(done)


def _attempt(task: str, action: Callable[[], None]) -> bool:
    try:
        action()
    except BrokenPipeError:
        raise
    except Exception as error:
        print(f"pymc-rds: error: could not {task}: {error!r}", file=sys.stderr)
        return False
    return True


def _summary(idata: Any) -> pd.DataFrame:
    import arviz as az

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # Of few draws, which the check explains.
        return pd.DataFrame(az.summary(idata, round_to="none")).astype(float)


def _as_text(summary: pd.DataFrame) -> str:
    def figure(value: float) -> str:
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:#.3g}"

    formats = {"r_hat": "{:.3f}", "ess_bulk": "{:.0f}", "ess_tail": "{:.0f}"}
    return summary.to_string(
        formatters={name: formats[name].format if name in formats else figure for name in summary}
    )


def write_csv(table: pd.DataFrame, path: Path) -> bool:
    """Write a table that no spreadsheet runs. Tell whether any text had to be marked for that."""
    safe, marked = table.copy(), False
    for name in table.select_dtypes(exclude=["number", "bool"]):
        risky = [x for x in table[name].unique() if isinstance(x, str) and _FORMULA.match(x)]
        if risky:
            cells, marked = table[name].astype(object), True
            safe[name] = cells.mask(cells.isin(risky), "'" + cells.astype(str))
    # Excel needs the byte order mark to read UTF-8.
    safe.to_csv(path, index=False, encoding="utf-8-sig", quoting=csv.QUOTE_NONNUMERIC)
    return marked


def network(study: Study, edges: pd.DataFrame, traits: bool) -> nx.Graph:
    """The people and their probable ties, with only the types and characters that GraphML has."""
    columns = {"degree": study.degrees, "time": study.times, "wave": study.waves}
    people = pd.DataFrame({**columns, "seed": study.is_seed}, index=study.ids)
    for name, values in study.traits.items() if traits else ():
        people[f"trait_{name}" if name in people else _xml(name)] = values
    names = {name: _xml(name) for name in study.ids}
    graph = nx.Graph()
    for name, facts in people.to_dict("index").items():
        known = {key: value for key, value in facts.items() if not pd.isna(value)}
        plain = {k: v if isinstance(v, int | float) else _xml(v) for k, v in known.items()}
        graph.add_nodes_from([(names[name], plain)])
    graph.add_edges_from(
        (names[source], names[target], {"probability": probability, "recruitment": recruitment})
        for source, target, probability, recruitment in edges.itertuples(index=False)
    )
    return graph


def _xml(value: Any) -> str:
    return _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], str(value))
