"""The digits of a shared figure."""

from __future__ import annotations

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

RATIOS = ("ratio", "ratio_low", "ratio_high")
_LIKE_THE_ESTIMATE = ("estimate", "low", "high", "se", "sample", "rds_ii", "successive_sampling")
_PEOPLE = {"people": "estimate", "people_low": "low", "people_high": "high"}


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


def rounded(row: Mapping[str, Any], prob: float, most: int = 3) -> dict[str, Any]:
    """A row of estimates with no more digits than its interval deserves, and their ``decimals``.

    An estimate is a sum of weights that a saved result gives away, so each further digit narrows
    down whose weights they are. A share gets at most ``most`` places.
    """
    places = decimals_of(row["estimate"], row["low"], row["high"], prob)
    if not row["is_mean"]:  # Whole percentages, or tenths of one.
        places = max(min(places, most), 2)
    steps = dict.fromkeys(_LIKE_THE_ESTIMATE, places) | {"design_effect": 1}
    new = {**row, "decimals": places}
    new |= {key: round(row[key], step) + 0.0 for key, step in steps.items() if key in row}
    if row["is_mean"] and all(row[key] % 1 == 0 for key in ("estimate", "low", "high")):
        new["decimals"] = min(places, 0)  # As for a median of whole numbers.
    if "p_value" in row:
        new["p_value"] = float(format(row["p_value"], ".2g" if row["p_value"] >= 0.01 else ".1g"))
        for key in row.keys() & RATIOS:
            new[key] = round(row[key], ratio_decimals(row[key], new["decimals"]))
    if "people" in row:
        # They follow the rounded shares. Divided by the size, they would else give a finer share.
        step = min(decimals_of(row["people"], row["people_low"], row["people_high"], prob), 0)
        for key, share in _PEOPLE.items():
            people = round(row[key] * (new[share] / row[share] if row[share] else 1.0), step)
            new[key] = max(people, float(row["n"])) if row[key] >= row["n"] else people
    return new


def ratio_decimals(ratio: float, decimals: int) -> int:
    """The places that make a ratio about as precise as its logarithm is with ``decimals``.

    It keeps at least two significant figures.
    """
    size = math.floor(math.log10(ratio)) if 0 < ratio < math.inf else 0
    return max(decimals - (0 if 0.2 <= ratio < 1 else size), 1 - size)
