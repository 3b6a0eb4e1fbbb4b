"""The seed from whom each person descends."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray


def seeds_of(recruiters: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each person's seed, given their recruiter or -1. People may come in any order."""
    above = np.where(recruiters < 0, np.arange(len(recruiters)), recruiters)
    while (above != (further := above[above])).any():
        above = further
    return above
