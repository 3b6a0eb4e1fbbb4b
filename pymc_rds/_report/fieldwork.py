"""What the report and the weekly page both say of recruitment. None of it names a respondent."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from .._fieldwork.tables import fieldwork_table
from .._plots.fieldwork import draw_curves
from .._sharing import Curves
from .._study.display import counted
from .._study.study import Study
from .gallery import Shown, shown

_MOST_TREES = 12
_HEADINGS = {
    "interviews": "People",
    "share": "Of sample",
    "waves": "Waves",
    "issued": "Coupons issued",
    "returned": "Returned",
}
_CAPTION = (
    "The RDS-II estimate of {} as the sample grew. The first line should level off, and the trees' "
    "lines should meet. Each point adds a block of people, and none is shown that could give "
    "a few of them away."
)


def lines_of(table: pd.DataFrame, heading: str, labels: list[str]) -> list[dict[str, str]]:
    """A `fieldwork_table` in words, under these labels in place of its own."""
    columns = {name: words for name, words in _HEADINGS.items() if name in table}
    return [
        {heading: label}
        | {
            x: format(row[name], ".0%" if name == "share" else ",.0f")
            for name, x in columns.items()
        }
        for label, row in zip(labels, table.to_dict("records"), strict=True)
    ]


def lines_by_tree(study: Study) -> list[dict[str, str]]:
    """A tree goes by its rank in size."""
    table = fieldwork_table(study, "seed")
    labels = [f"Tree {rank}" for rank in range(1, len(table) + 1)]
    if len(table) > _MOST_TREES + 1:
        rest = table.iloc[_MOST_TREES:]
        last = rest.sum().to_dict() | {"waves": rest["waves"].max()}
        table = pd.concat([table.iloc[:_MOST_TREES], pd.DataFrame([last])])
        labels[_MOST_TREES:] = [counted(len(rest), "other")]
    return lines_of(table, "Seed's tree", labels)


def of_curves(curves: list[Curves]) -> dict[str, Any]:
    """The figures, and the labels of those that have too few points to be drawn."""
    figures: list[Shown] = [
        shown(partial(draw_curves, each), _CAPTION.format(each.label), (8.4, 3.2), panels=2)
        for each in curves
        if len(each.overall) > 1
    ]
    return {"figures": figures, "too_few": [x.label for x in curves if len(x.overall) < 2]}
