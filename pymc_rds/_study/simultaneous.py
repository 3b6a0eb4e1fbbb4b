"""The order of people who were recorded at the same time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def turns(
    recruiters: Sequence[int], followers: Sequence[int], draws: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Keys that sort people of one time, with every order that has recruiters first equally likely.

    ``followers`` are those who share their recruiter's time, each listed after that recruiter.
    ``draws`` has an independent standard exponential for each person.

    The keys are distributed as such exponentials too, given that each follower's is above their
    recruiter's. A person and their k - 1 followers, direct or not, have a first time of rate k,
    which must be that person's, and the others start afresh from it.
    """
    sizes = [1] * len(draws)
    for person in reversed(followers):
        sizes[recruiters[person]] += sizes[person]
    keys = (draws / sizes).tolist()
    for person in followers:
        keys[person] += keys[recruiters[person]] + 1e-12  # Rounding must not make the two equal.
    return np.array(keys)
