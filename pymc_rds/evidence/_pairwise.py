"""Counts and codes as they concern one pair, which is how a sum over all graphs takes them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._terms.jit import Floats, inlined


class Naming(NamedTuple):
    """How people name each other, as far as it concerns a pair in which neither did."""

    named: Floats
    """The chance that a person's list has the code of a given contact."""
    accident: Floats
    """The chance that it has the code of anyone else."""
    has_code: Floats
    """1 or 0."""
    closeness: float
    """The odds ratio between the two mentions of a tie, or 0 if nobody was asked for codes."""


class NamingSlopes(NamedTuple):
    """The derivatives of some function by the parts of a `Naming` that have unknowns."""

    named: Floats
    accident: Floats
    closeness: float


class Counting(NamedTuple):
    """Counts of enrolled contacts."""

    counts: NDArray[np.int64]
    """Negative for someone who gave none."""
    recall: float
    false_rate: float
    sums: Floats
    """Scratch, with more rows than people and more columns than the largest count."""


@inlined
def both_named(a: float, b: float, odds_ratio: float) -> float:
    """The chance of two events together, from the chance of each and their odds ratio."""
    half = (1 + (a + b) * (odds_ratio - 1)) / 2
    root = math.sqrt(max(half * half - odds_ratio * (odds_ratio - 1) * a * b, 0.0))
    # A root of a quadratic, in whichever of its two forms subtracts nothing.
    above = odds_ratio * a * b if half > 0 else root - half
    return above / (half + root if half > 0 else 1 - odds_ratio)


@inlined
def slopes_of_both(
    a: float, b: float, odds_ratio: float, both: float
) -> tuple[float, float, float]:
    """The derivatives of ``both = both_named(a, b, odds_ratio)`` by its three arguments.

    They follow from ``both * (1 - a - b + both) = odds_ratio * (a - both) * (b - both)``.
    """
    scale = 1 / (1 + (odds_ratio - 1) * (a + b - 2 * both))
    by_a, by_b = both + odds_ratio * (b - both), both + odds_ratio * (a - both)
    return scale * by_a, scale * by_b, scale * (a - both) * (b - both)
