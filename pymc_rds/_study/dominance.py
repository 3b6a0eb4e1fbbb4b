"""Whether one seed's tree dominates a sample."""

from __future__ import annotations

import numpy as np

from .seeds import seeds_of
from .study import Study

_FEWEST = 30  # People, before it is judged.


def of_dominance(study: Study) -> str:
    """If one seed's tree has over half of the sample, and half as much again as its even share."""
    largest, seeds = np.bincount(seeds_of(study.recruiters)).max(), int(study.is_seed.sum())
    if study.n < _FEWEST or largest <= study.n * max(0.5, 1.5 / seeds):
        return ""
    return (
        f"One seed accounts for {largest:,} of the {study.n:,} people ({largest / study.n:.0%}), "
        "so the sample may reflect that seed's circle. While fieldwork goes on, consider new seeds "
        "from other circles."
    )
