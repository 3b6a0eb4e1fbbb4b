"""What an output that is meant for sharing may say about groups of people."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import count

SMALLEST_CATEGORY = 5
"""No shared output names a category of fewer people than this."""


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
