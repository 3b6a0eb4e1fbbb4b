"""The table of prevalence as others may see it: in a terminal, a CSV file or the report."""

from __future__ import annotations

import json
import math
import textwrap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._study.disclosure import SMALLEST_CATEGORY
from .design import Design, design_of
from .outcomes import Outcome, outcome_of, outcomes_of
from .table import table_of

WITHHELD = "<withheld>"
_WHY = (
    f"Rows with fewer than {SMALLEST_CATEGORY} respondents are withheld, with the rows from which "
    "they could be worked out. Merge small categories to see more."
)
_ATTR = "pymc_rds_prevalence"  # Of the posterior. `save` lets it through without the traits.


class Shared(NamedTuple):
    """Plain data, so that a result can hold it."""

    rows: list[dict[str, Any]]
    """Each has the ``trait``, ``level`` and perhaps ``subgroup`` as text, and then the columns."""
    by: str | None
    prob: float
    method: str

    def frame(self) -> pd.DataFrame:
        """For a CSV file."""
        table = pd.DataFrame(self.rows).drop(columns="is_mean")
        table.insert(table.columns.tolist().index("high") + 1, "prob", self.prob)
        return table.astype({"n": "Int64", "missing": "Int64"})

    def in_words(self) -> tuple[list[dict[str, str]], list[str]]:
        """Rounded rows under readable headings, and the cautions to which their numbers refer."""
        notes = list(dict.fromkeys(row["caution"] for row in self.rows if row["caution"]))
        table, lines = self.frame(), []
        narrowest = (table["high"] - table["low"]).groupby(table["trait"]).min()
        for row in self.rows:
            line = {"Trait": row["trait"], "Level": row["level"]}
            if self.by is not None:
                line[f"By {self.by}"] = row["subgroup"]
            figures = list(_figures(row, self.prob, narrowest[row["trait"]]).items())
            if notes:  # Beside the interval, where a narrow screen still shows it.
                mark = f"[{notes.index(row['caution']) + 1}]" if row["caution"] else ""
                figures.insert(2, ("Caution", mark))
            lines.append(line | dict(figures))
        return lines, notes

    def as_text(self) -> str:
        """The table in aligned columns, with its cautions and method below."""
        lines, notes = self.in_words()
        columns = []
        for place, heading in enumerate(lines[0]):
            cells = [heading, *(line[heading] for line in lines)]
            align = str.ljust if place < 2 + (self.by is not None) else str.rjust
            columns.append([align(cell, max(map(len, cells))) for cell in cells])
        table = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
        below = [f"[{number}] {note}" for number, note in enumerate(notes, 1)] + [self.method]
        return "\n".join([*table, "", *(textwrap.fill(text, 100) for text in below)])


def _figures(row: dict[str, Any], prob: float, width: float) -> dict[str, str]:
    """A mean gets the decimals that show two figures of this width."""
    digits = max(1 - math.floor(math.log10(width)), 0) if width > 0 else 1

    def shown(style: str, *columns: str) -> str:
        values = [row[column] for column in columns]
        return "" if np.isnan(values).any() else " to ".join(format(x, style) for x in values)

    style = f",.{digits}f" if row["is_mean"] else ".1%"
    figures = {
        "Estimate": shown(style, "estimate"),
        f"{100 * prob:g}% interval": shown(style, "low", "high"),
        "n": shown(",.0f", "n"),
        "Missing": shown(",.0f", "missing"),
        "Design effect": shown(".1f", "design_effect"),
        "Sample": shown(style, "sample"),
        "RDS-II": shown(style, "rds_ii"),
        "SS": shown(style, "successive_sampling"),
    }
    if "people" in row:
        middle, ends = shown(",.0f", "people"), shown(",.0f", "people_low", "people_high")
        figures["People"] = middle and f"{middle} ({ends})"
    return figures


def shared_table(design: Design, traits: Any, by: Any = None, prob: float = 0.9) -> Shared:
    """`prevalence` without its small rows. One row says that a trait has had some left out."""
    outcomes = outcomes_of(design.study, traits)
    groups = None if by is None else outcome_of(design.study, by, "category")
    table, rows = table_of(design, outcomes, groups, prob), []
    for outcome in outcomes:
        inside = groups.values if groups else np.ones((design.study.n, 1))
        members = _members(outcome)
        counts = members.T @ inside
        hidden = withheld(counts, members.sum(axis=0), inside.sum(axis=0))
        if outcome.is_mean:
            hidden, counts = np.atleast_2d(hidden.any(axis=0)), counts.sum(axis=0)[None]
        is_empty = np.outer(counts.sum(axis=1), counts.sum(axis=0)) == 0
        for k, g in np.argwhere(~hidden & ~is_empty).tolist():
            key = outcome.levels[k], *(groups.levels[g : g + 1] if groups else ())
            rows.append(_labels(outcome, *key) | table.loc[(outcome.name, *key)].to_dict())
        if hidden.any() or is_empty.all():
            labels = _labels(outcome, *[WITHHELD] * (2 if groups else 1))
            rows.append(labels | dict.fromkeys(table.columns, math.nan) | {"caution": _WHY})
    return Shared(rows, groups.name if groups else None, prob, _method(design))


def _members(outcome: Outcome) -> NDArray[Any]:
    """A column for each count that a trait's rows reveal. A mean of two values reveals two."""
    if not outcome.is_mean:
        return outcome.values
    distinct = np.unique(outcome.values[outcome.known])
    return outcome.known[:, None] * (outcome.values == distinct if len(distinct) == 2 else 1) * 1.0


def store(idata: Any, traits: Any) -> None:
    """Put the table of these traits into a result of one graph, for its report."""
    idata["posterior"].attrs[_ATTR] = json.dumps(shared_table(design_of(idata, None, None), traits))


def stored(idata: Any) -> Shared | None:
    """What `store` put there. Joining results turns attributes into lists, which drops it."""
    text = idata["posterior"].attrs.get(_ATTR)
    return Shared(*json.loads(text)) if isinstance(text, str) else None


def _labels(outcome: Outcome, *key: Any) -> dict[str, Any]:
    labels = zip(("trait", "level", "subgroup"), map(str, (outcome.name, *key)), strict=False)
    return {**dict(labels), "is_mean": outcome.is_mean}


def withheld(
    counts: NDArray[Any], level_sizes: NDArray[Any], group_sizes: NDArray[Any]
) -> NDArray[np.bool_]:
    """Which cells of a table of levels by subgroups to leave out.

    A reader may know the totals of both. So what is left out is a block, some levels in some
    subgroups, of at least two by two: other counts in it would give the same totals. It takes in
    all that the table of the levels alone, or of the subgroups alone, leaves out.
    """
    hidden = np.zeros(counts.shape, bool)
    used = np.ix_(counts.any(axis=1), counts.any(axis=0))
    counts = counts[used]
    small = counts < SMALLEST_CATEGORY
    levels = small.any(axis=1) | _alone(level_sizes)[used[0].ravel()]
    groups = small.any(axis=0) | _alone(group_sizes)[used[1].ravel()]
    if not (levels.any() or groups.any()):
        return hidden
    levels = _completed(counts[:, groups], levels)
    groups = _completed(counts[levels].T, groups)
    hidden[used] = np.outer(_completed(counts[:, groups], levels), groups)
    return hidden


def _alone(sizes: NDArray[Any]) -> NDArray[np.bool_]:
    small = (sizes > 0) & (sizes < SMALLEST_CATEGORY)
    return _completed(sizes[:, None], small) if small.any() else small


def _completed(counts: NDArray[Any], chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Add the smallest rows until there are two, and no column's total over them is small."""
    chosen, sizes = chosen.copy(), counts.sum(axis=1)
    for row in np.argsort(np.where(sizes > 0, sizes, np.inf), kind="stable"):
        if chosen.sum() > 1 and (counts[chosen].sum(axis=0) >= SMALLEST_CATEGORY).all():
            break
        chosen[row] = True
    return chosen


def _method(design: Design) -> str:
    source = "the fitted network" if design.fitted else "the recruitment trees"
    size = "The population's size is unknown, so SS takes the sample to be 4% of it."
    if design.size:
        size = f"The population is taken to have about {design.size:,.0f} people."
    return (
        f"The weights come from the degrees and {source}. The intervals allow for the likeness of "
        "people who are near each other in a tree. n counts the respondents in the row. Sample is "
        f"unweighted, and SS is Gile's successive sampling. {size} The estimates say nothing "
        "of people whom recruitment cannot reach."
    )
