"""The table of prevalence in a result of format 3 or 4."""

from __future__ import annotations

import json
import math
from typing import Any

from ..._study.disclosure import SMALLEST_CATEGORY

_METHODS = (
    "Prevalence is a weighted mean, with successive-sampling weights (Gile 2011) adjusted by the "
    "inferred network. Its interval rests on an effective sample size, which allows for the "
    "weights and for the correlation of answers along the recruitment trees."
)


def whole_table(text: str) -> str:
    """Both joined a row's cautions. Format 3 held neither its decimal places nor its methods."""
    rows, by, prob, method, *later = json.loads(text)
    for row in rows:
        if isinstance(row["caution"], str):
            row["caution"] = [row["caution"]] if row["caution"] else []
        if "decimals" not in row:
            row["decimals"] = _decimals(row)
    later = later or ["prevalence", SMALLEST_CATEGORY, _METHODS]
    return json.dumps([rows, by, prob, method, *later])


def _decimals(row: dict[str, Any]) -> int:
    """A mean is shown to two significant figures of its interval's width."""
    width = row["high"] - row["low"]
    has_width = 1e-5 * abs(row["estimate"]) < width < math.inf
    return 1 - math.floor(math.log10(width)) if row["is_mean"] and has_width else 3
