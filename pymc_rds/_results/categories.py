"""The variables of a hazard in a result, and the names that their categories may go by."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from .._fitted.fitted import Fitted
from .._terms.coefficients import Meaning

RATIO = "_hazard_ratio"


def hazard_variables(fitted: Fitted, names: Iterable[Any]) -> dict[str, Meaning]:
    """Those of these variables that were made for a hazard's coefficients, in their order."""
    by_label = defaultdict(list)
    for term in fitted.record.hazards:
        for meaning in term.meanings:
            by_label[f"{fitted.name}_{meaning.label}"].append(meaning)
    found = {}
    for name in map(str, names):
        label, number = name.removesuffix(RATIO), 1
        if label not in by_label and (repeat := re.fullmatch(r"(.*)_(\d+)", label)):
            label, number = repeat[1], int(repeat[2])
        if 0 < number <= len(by_label.get(label, ())):
            found[name] = by_label[label][number - 1]
    return found


def shown_levels(meaning: Meaning, count: int) -> list[str]:
    """The names of a hazard ratio's entries. Numbers stand in where the record has none."""
    if meaning.levels is not None and len(meaning.levels) == count:
        return list(meaning.levels)
    return [f"<comparison {k + 1}>" for k in range(count)]
