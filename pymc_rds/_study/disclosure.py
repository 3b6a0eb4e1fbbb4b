"""What the lowest layers need of `_sharing`: its limit, and names for rare categories."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import count
from typing import Any

SMALLEST_CATEGORY = 5
"""No shared output names a category of fewer people than this."""
STORED_TABLE = "pymc_rds_prevalence"
"""The attribute of a posterior that holds its table of prevalence, as JSON."""


def shown_names(names: Iterable[object], sizes: Iterable[int]) -> list[str]:
    """The names of categories of these sizes, with a number in place of each rare one's.

    Examples
    --------
    >>> shown_names(["man", "other", "woman"], [61, 2, 37])
    ['man', '<rare 1>', 'woman']
    """
    numbers = count(1)
    return [
        str(name) if size >= SMALLEST_CATEGORY else f"<rare {next(numbers)}>"
        for name, size in zip(names, sizes, strict=True)
    ]


def shown_comparisons(sizes: Mapping[str, int], reference: str) -> list[str]:
    """Each other category against the reference, under the names of `shown_names`."""
    shown = dict(zip(sizes, shown_names(sizes, sizes.values()), strict=True))
    return [f"{shown[name]} vs {shown[reference]}" for name in shown if name != reference]


def has_rare_answer(traits: Any, labels: Iterable[object]) -> bool:
    """Whether any of these labels is an answer that few people gave in some column of a table."""
    texts = [str(label) for label in labels]
    if texts == [str(k) for k in range(len(texts))]:  # They are only positions.
        return False
    sizes = (column.astype(str).value_counts() for _, column in traits.items())
    return any(own.index[own < SMALLEST_CATEGORY].isin(texts).any() for own in sizes)
