"""A table as others may see it: in a terminal, a file or the report."""

from __future__ import annotations

import io
import math
import re
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .._study.disclosure import SMALLEST_CATEGORY
from .rounding import RATIOS, ratio_decimals

Row: TypeAlias = dict[str, Any]
PREVALENCE, RECRUITMENT = "prevalence", "recruitment"
_REGRESSIONS = {"linear": "Coefficient", "logistic": "Odds ratio", "log": "Ratio"}
_ANY_WIDTH = 100_000  # A row is never folded or cut short.
_COUNTS = ("n", "denominator", "missing")


def banner_of(output: str, limit: int) -> str:
    """What must stand above an output that is shared under this limit, if anything."""
    warning = f"CONFIDENTIAL: this {output} may tell of fewer than {SMALLEST_CATEGORY} respondents."
    return f"{warning} Guard it like the survey itself." if limit < SMALLEST_CATEGORY else ""


class Shared(NamedTuple):
    """Plain data, so that a result can hold it."""

    rows: list[Row]
    """Each has its `labels` as text, then its rounded figures, and a list under ``caution``."""
    by: str | list[str] | None
    prob: float
    method: str
    """A note for the foot of the table."""
    kind: str = PREVALENCE
    """`PREVALENCE`, `RECRUITMENT`, or the family of a regression."""
    min_count: int = SMALLEST_CATEGORY
    paragraph: str = ""
    """The methods, for a paper."""
    columns: list[str] | None = None
    """Those of the survey that it tells of. `save` keeps the table only with all of them."""

    @property
    def labels(self) -> dict[str, str]:
        """The keys that tell the rows apart, with their headings."""
        if self.kind in _REGRESSIONS:
            return {"term": "Term"}
        return {"trait": "Trait", "level": "Level"} | subgroup_labels(self.by)

    @property
    def banner(self) -> str:
        """What must stand above the table, if anything."""
        return banner_of("table", self.min_count)

    def reworded(self, reword: Callable[[str], str]) -> Shared:
        """With its cautions respelled, as the command line needs."""
        rows = [row | {"caution": list(map(reword, row["caution"]))} for row in self.rows]
        return self._replace(rows=rows)

    def frame(self) -> pd.DataFrame:
        """For a file that programs read."""
        table = pd.DataFrame(self.rows).drop(columns=["is_mean", "decimals"], errors="ignore")
        table["caution"] = table["caution"].map(" ".join)
        if "high" in table:
            table.insert(table.columns.tolist().index("high") + 1, "prob", self.prob)
        if self.banner:
            table["confidential"] = self.banner
        return table.astype({key: "Int64" for key in _COUNTS if key in table})

    def in_words(self) -> tuple[list[dict[str, str]], list[str]]:
        """The rows under readable headings, and their cautions, each of which is said once."""
        cautions = _cautions(self.rows)
        everywhere = [text for text, rows in cautions.items() if len(rows) == len(self.rows)]
        others = [text for text in cautions if text not in everywhere]
        marks = {text: f"[{k}]" for k, text in enumerate(others, 1)}
        figures_of = {PREVALENCE: _prevalence, RECRUITMENT: _recruitment}.get(
            self.kind, _regression
        )
        lines = []
        for place, row in enumerate(self.rows):
            figures = list(figures_of(row, self).items())
            if marks:  # Beside the interval, where a narrow screen still shows it.
                mark = "".join(mark for text, mark in marks.items() if place in cautions[text])
                figures.insert(len(figures) if self.kind == RECRUITMENT else 2, ("Caution", mark))
            lines.append({text: row[key] for key, text in self.labels.items()} | dict(figures))
        notes = [f"Every row: {text}" for text in everywhere]
        return lines, notes + [f"{mark} {text}" for text, mark in marks.items()]

    def as_text(self) -> str:
        """The table in aligned columns, with its cautions and method below."""
        lines, notes = self.in_words()
        grid, printed = Table(box=None, pad_edge=False), io.StringIO()
        for place, heading in enumerate(lines[0]):
            is_label = place < len(self.labels)
            grid.add_column(Text(_printable(heading)), justify="left" if is_label else "right")
        for line in lines:
            grid.add_row(*(Text(_printable(text)) for text in line.values()))
        Console(file=printed, width=_ANY_WIDTH, color_system=None, force_jupyter=False).print(grid)
        table = [line.rstrip() for line in printed.getvalue().splitlines()]
        above = [self.banner, ""] if self.banner else []
        below = [
            textwrap.fill(_printable(text), 100, break_on_hyphens=False)
            for text in (*notes, self.method)
        ]
        return "\n".join([*above, *table, "", *below])


def subgroup_labels(by: str | list[str] | None) -> dict[str, str]:
    if isinstance(by, str):
        return {"subgroup": f"By {by}"}
    return {f"by_{name}": f"By {name}" for name in by or ()}


def _printable(text: str) -> str:
    """A survey's text must not reach a terminal as control codes."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _cautions(rows: list[Row]) -> dict[str, frozenset[int]]:
    """The rows of each caution. Those that always come together are said as one."""
    places: dict[str, set[int]] = {}
    for place, row in enumerate(rows):
        for text in row["caution"]:
            places.setdefault(text, set()).add(place)
    together: dict[frozenset[int], list[str]] = {}
    for text, own in places.items():
        together.setdefault(frozenset(own), []).append(text)
    return {" ".join(texts): own for own, texts in together.items()}


def _shown(row: Row, style: str, *keys: str) -> str:
    values = [row.get(key, math.nan) for key in keys]
    return "" if any(map(math.isnan, values)) else " to ".join(format(x, style) for x in values)


def _interval(table: Shared) -> str:
    return f"{100 * table.prob:g}% interval"


def _counts(row: Row, table: Shared) -> dict[str, str]:
    counts = {"n": _shown(row, ",.0f", "n")}
    if "denominator" in row:
        counts["Out of"] = _shown(row, ",.0f", "denominator")
    few = f"<{table.min_count}" if counts.get("Out of", counts["n"]) else ""
    return counts | {"Missing": _shown(row, ",.0f", "missing") or few}


def _prevalence(row: Row, table: Shared) -> dict[str, str]:
    places = row["decimals"]
    style = f",.{max(places, 0)}f" if row["is_mean"] else f".{places - 2}%"
    figures = {
        "Estimate": _shown(row, style, "estimate"),
        _interval(table): _shown(row, style, "low", "high"),
        **_counts(row, table),
        "Design effect": _shown(row, ".1f", "design_effect"),
        "Sample": _shown(row, style, "sample"),
        "RDS-II": _shown(row, style, "rds_ii"),
        "SS": _shown(row, style, "successive_sampling"),
    }
    if "people" in row and not all(each["is_mean"] for each in table.rows):
        middle = _shown(row, ",.0f", "people")
        figures["People"] = (
            middle and f"{middle} ({_shown(row, ',.0f', 'people_low', 'people_high')})"
        )
    return figures


def _regression(row: Row, table: Shared) -> dict[str, str]:
    if math.isnan(row["estimate"]):
        figures = ["", "", ""]
    elif "ratio" in row:
        places = [max(ratio_decimals(row[key], row["decimals"]), 0) for key in RATIOS]
        figures = [_shown(row, f",.{k}f", key) for key, k in zip(RATIOS, places, strict=True)]
    else:
        style = f",.{max(row['decimals'], 0)}f"
        figures = [_shown(row, style, key) for key in ("estimate", "low", "high")]
    return {
        _REGRESSIONS[table.kind]: figures[0],
        _interval(table): figures[1] and " to ".join(figures[1:]),
        "p": "<0.001" if row["p_value"] < 0.001 else _shown(row, "g", "p_value"),
        **_counts(row, table),
    }


def _recruitment(row: Row, table: Shared) -> dict[str, str]:
    return {
        "n": _shown(row, ",.0f", "n"),
        "Of seeds": _shown(row, ".0%", "seed_share"),
        "Of sample": _shown(row, ".0%", "sample_share"),
        "Recruits each": _shown(row, ".1f", "recruits_per_person"),
        "Mean degree": _shown(row, ",g", "mean_degree"),
        "Own kind": _shown(row, ".0%", "own_kind"),
        "Homophily": _shown(row, ".2f", "homophily"),
    }
