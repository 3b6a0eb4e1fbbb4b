"""``--prob``, for the commands that have intervals beside those of a table of prevalence."""

from __future__ import annotations

import argparse
from typing import Any


def add_prob_flag(group: Any, default: float | None) -> None:
    words = "0.9" if default else "0.9, or that of the table that a result holds"
    text = f"the probability of every interval (default: {words})"
    group.add_argument("--prob", metavar="P", type=_prob, default=default, help=text)


def _prob(text: str) -> float:
    try:
        if 0 < float(text) < 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("must lie strictly between 0 and 1, as in 0.95")
