"""Which failed checks put the network in doubt. Every one of them bears on the rate."""

from __future__ import annotations

import math

import pandas as pd
from scipy import special

from .._terms.regime import Regime

_OF_DETAIL = ("waits", "delay", "degree", "together")
_OF_TIMES = (*_OF_DETAIL, "drift")  # A prior that holds the rate away pulls the ties in any model.
# By whether a fit has codes, and whether its hazard is pooled: the departure up to which a failed
# check is harmless. In simulated studies, the intervals for the ties covered below these.
_TOLERATED: dict[tuple[bool, bool], dict[str, float]] = {
    (True, True): dict.fromkeys(_OF_TIMES, math.inf),
    # Noisy degrees fail `degree` and do no harm. Greater misfit outweighs the codes.
    (True, False): dict.fromkeys(_OF_TIMES, 0.3) | {"degree": 1},
    # Such a hazard learns of ties from the overall pace, which these checks do not test.
    (False, True): dict.fromkeys(_OF_DETAIL, 1),
    (False, False): {},
}


def departure(p_value: float, recruitments: int) -> float:
    """The effect size ``z / sqrt(m)`` of a two-sided test on m recruitments."""
    return float(-special.ndtri(p_value / 2)) / recruitments**0.5


def harmless_to_network(table: pd.DataFrame, regime: Regime, recruitments: int) -> list[str]:
    """The failed checks that matter little to the hidden ties, the size and the prevalence."""
    failed = table.loc[table["result"] == "fail", "p_value"]
    # With exact degrees, noise in them narrows and shifts what the codes say.
    has_codes = "ContactCodes" in regime.evidence and regime.reported_degrees
    limits = _TOLERATED[has_codes, regime.times == "pooled"]
    sizes = {str(name): departure(p_value, recruitments) for name, p_value in failed.items()}
    return [name for name, size in sizes.items() if size <= limits.get(name, -1)]
