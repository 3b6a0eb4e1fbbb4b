"""Whether a path of Hamiltonian Monte Carlo needs NUTS to end it."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

_SHORT = 1.9  # A quarter turn is pi / 2, and the tuned coordinates leave some SDs above 1.
_JUDGED, _LONGEST = 20, 7.0  # In a standard normal, a path of NUTS is between pi and 2 pi long.
_SHARE_OF_NUTS = 0.1  # Such paths leave a tail in which short ones would be refused.


class PathLength:
    """About a quarter turn, if NUTS finds the posterior about standard normal in its coordinates.

    NUTS goes half way round or more, and so ends opposite its start. That is good for a mean and
    poor for a spread, which R-hat also judges. A quarter turn forgets both, in half of the steps.
    """

    def __init__(self) -> None:
        self._lengths = deque([math.inf], _JUDGED)

    def choose(self, rng: np.random.Generator) -> float | None:
        """The next path's length, or None to leave it to NUTS."""
        is_round = sum(self._lengths) < _LONGEST * _JUDGED
        return _SHORT if is_round and rng.random() > _SHARE_OF_NUTS else None

    def observe(self, length: float) -> None:
        """Take note of a path of NUTS in tuning."""
        self._lengths.append(length)
