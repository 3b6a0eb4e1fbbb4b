"""The variables of a hazard in a result, and the names that their categories may go by."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from .._study.disclosure import SMALLEST_CATEGORY
from .._terms.coefficients import Meaning
from .fitted import Fitted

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


def shown_levels(fitted: Fitted, meaning: Meaning, labels: Sequence[Any]) -> list[tuple[str, str]]:
    """For each entry of a hazard ratio, its name in a table's index, and that in shared words.

    The two differ only in a file of format 2 that was saved without the trait. The sizes of its
    categories are unknown, and programs look its rows up by their names.
    """
    if meaning.levels is not None and len(meaning.levels) == len(labels):
        return [(level, level) for level in meaning.levels]
    numbered = [f"<comparison {k + 1}>" for k in range(len(labels))]
    must_be_rare = (len(labels) + 1) * SMALLEST_CATEGORY > fitted.study.n
    is_hidden = must_be_rare or meaning.levels is not None
    return list(zip(numbered if is_hidden else map(str, labels), numbered, strict=True))
