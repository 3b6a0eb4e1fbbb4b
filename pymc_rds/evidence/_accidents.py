"""Accidents: mentions of a respondent's code that mean somebody outside the study.

Mentions of *strangers*, the codes that no respondent has, are all of outsiders and involve no
graph. So they show who has accidents, and how accidents cluster.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._study.likelihood import recruitment_edges
from .._study.study import Study
from .._terms.jit import Floats
from ._lists import Lists


def list_sizes(study: Study, lists: Lists, degrees: NDArray[np.int64]) -> Floats:
    """How the mentions of outsiders divide among people. The sizes add up to all mentions.

    They follow people's free ends, and their strangers only as far as those vary beyond chance.
    Following every stranger would add noise and so overstate the ties. Following none would expect
    too many accidents of the people who have most ties, and so understate them.
    """
    lengths, answered, strangers = lists.lengths, lists.lengths > 0, lists.strangers
    is_full = lengths == lists.room
    usual = answered & ~is_full if (answered & ~is_full).any() else answered
    shares = np.where(is_full, lengths / degrees, lengths[usual].sum() / degrees[usual].sum())
    sizes = shares * (study.free_ends + degrees - study.degrees + 0.25)
    if strangers.any():
        others = lists.without(recruitment_edges(study)).namers
        sizes *= _shares_outside(strangers, np.bincount(others, minlength=study.n))
        expected = sizes * strangers.sum() / sizes[answered].sum()
        excess = (((strangers - expected) ** 2 - strangers) / expected)[answered].sum()
        spread = np.clip(excess / expected[answered].sum(), 0, 1)  # A Gamma factor's variance.
        sizes *= (1 + spread * strangers) / (1 + spread * expected)
    return sizes * lengths.sum() / sizes[answered].sum()


def _shares_outside(strangers: NDArray[np.int64], named: NDArray[np.int64]) -> Floats:
    """Each person's share of strangers, drawn toward the mean as in a beta-binomial model."""
    mean, many = strangers.sum() / named.sum(), named > 1
    if mean == 1 or not many.any():
        return np.ones(len(named))
    squares = (strangers - mean * named)[many] ** 2 / (named[many] * mean * (1 - mean))
    correlation = np.clip((squares - 1).sum() / (named[many] - 1).sum(), 0, 0.5)
    return (mean + correlation * (strangers - mean)) / (1 + correlation * (named - 1))


def cluster_variance(lists: Lists, n_codes: float) -> float:
    """How a code's rate of accidents varies, as a variance over its squared mean.

    Most codes belong to no outsider, and a few to one whom many people name.
    """
    counts = np.bincount(lists.codes)[lists.n_owned :].astype(float)
    if not (total := counts.sum()):
        return 0.0
    return max(counts @ (counts - 1) * (n_codes - lists.n_owned) / total**2 - 1, 0)
