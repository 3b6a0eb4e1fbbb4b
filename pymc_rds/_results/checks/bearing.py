"""Which failed checks put the network in doubt. Every one of them bears on the rate."""

from __future__ import annotations

import pandas as pd
from scipy import special

from ..._terms.regime import Regime

# A pooled hazard learns of ties only from the overall pace, which these four checks do not test.
_OF_DETAIL = {"waits", "delay", "degree", "together"}
_OF_TIMES = {*_OF_DETAIL, "drift", "rate"}
_LARGE = 0.3  # Cohen's medium effect, as a correlation.


def departure(p_value: float, recruitments: int) -> float:
    """The effect size ``z / sqrt(m)`` of a two-sided test on m recruitments."""
    return float(-special.ndtri(p_value / 2)) / recruitments**0.5


def harmless_to_network(table: pd.DataFrame, regime: Regime, recruitments: int) -> list[str]:
    """The failed checks that matter little to the hidden ties, the size and the prevalence."""
    failed = table.loc[table["result"] == "fail", "p_value"]
    if "ContactCodes" in regime.evidence:  # The ties then rest on the codes.
        return [name for name in failed.index if name in _OF_TIMES]
    if regime.times != "pooled":
        return []
    small = (name for name, p in failed.items() if departure(p, recruitments) < _LARGE)
    return [name for name in small if name in _OF_DETAIL]
