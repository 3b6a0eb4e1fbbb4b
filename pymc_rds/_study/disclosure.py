"""What an output that is meant for sharing may say about groups of people."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from itertools import count
from statistics import NormalDist
from typing import Any

SMALLEST_CATEGORY = 5
"""No shared output names a category of fewer people than this."""
STORED_TABLE = "pymc_rds_prevalence"
"""The attribute of a posterior that holds its table of prevalence, as JSON."""
_LIKE_THE_ESTIMATE = ("estimate", "low", "high", "se", "sample", "rds_ii", "successive_sampling")
_PEOPLE = {"people": "estimate", "people_low": "low", "people_high": "high"}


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


def decimals_of(estimate: float, low: float, high: float, prob: float) -> int:
    """The decimal places that show two significant figures of an interval's width.

    An interval of less than 90% counts as the 90% one. Where there is no width to go by, they are
    the places of the estimate's first four figures.

    Examples
    --------
    >>> decimals_of(31.27, 30.1, 32.5, 0.9), decimals_of(5210, 3900, 6800, 0.9)
    (1, -2)
    """
    z = NormalDist().inv_cdf
    width = (high - low) * max(1, z(0.95) / z((1 + prob) / 2))
    if 1e-5 * abs(estimate) < width < math.inf:
        return 1 - math.floor(math.log10(width))
    if not 0 < abs(estimate) < math.inf:
        return 0
    most = max(3 - math.floor(math.log10(abs(estimate))), 0)
    return next(k for k in range(most + 1) if round(estimate, k) == round(estimate, most))


def rounded(row: Mapping[str, Any], prob: float) -> dict[str, Any]:
    """A row of estimates with no more digits than its interval deserves, and their ``decimals``.

    An estimate is a sum of weights that a saved result gives away, so each further digit narrows
    down whose weights they are.
    """
    places = decimals_of(row["estimate"], row["low"], row["high"], prob)
    if not row["is_mean"]:  # Whole percentages, or tenths of one.
        places = min(max(places, 2), 3)
    steps = dict.fromkeys(_LIKE_THE_ESTIMATE, places) | {"design_effect": 1}
    new = {**row, "decimals": places}
    new |= {key: round(row[key], step) + 0.0 for key, step in steps.items() if key in row}
    if row["is_mean"] and all(row[key] % 1 == 0 for key in ("estimate", "low", "high")):
        new["decimals"] = min(places, 0)  # As for a median of whole numbers.
    if "people" in row:
        # They follow the rounded shares. Divided by the size, they would else give a finer share.
        step = min(decimals_of(row["people"], row["people_low"], row["people_high"], prob), 0)
        for key, share in _PEOPLE.items():
            people = round(row[key] * (new[share] / row[share] if row[share] else 1.0), step)
            new[key] = max(people, float(row["n"])) if row[key] >= row["n"] else people
    return new


def without_counts(row: Mapping[str, Any], columns: Iterable[str]) -> dict[str, Any]:
    """A row with blanks for these counts, and without the share of blanks in its caution."""
    caution = re.sub(r"\d+% gave no answer", "Many gave no answer", row["caution"])
    return {**row, **{key: math.nan for key in columns if key in row}, "caution": caution}


def has_rare_answer(traits: Any, labels: Iterable[object]) -> bool:
    """Whether any of these labels is an answer that few people gave in some column of a table."""
    texts = [str(label) for label in labels]
    if texts == [str(k) for k in range(len(texts))]:  # They are only positions.
        return False
    sizes = (column.astype(str).value_counts() for _, column in traits.items())
    return any(own.index[own < SMALLEST_CATEGORY].isin(texts).any() for own in sizes)
