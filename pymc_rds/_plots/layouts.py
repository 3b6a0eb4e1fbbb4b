"""Places for people, from the recruitment forest alone and in linear time."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

_TREE_GAP = 0.01  # Between trees, as a share of all leaves.


def by_wave(recruiters: NDArray[np.int64]) -> NDArray[np.float64]:
    """Rows of (place from 0 to 1, wave). Leaves are evenly spaced, and no edges cross.

    A recruiter always precedes their recruits, so plain loops do the work of recursion.
    """
    parents, n = recruiters.tolist(), len(recruiters)
    leaves = [0] * n
    for person in reversed(range(n)):
        leaves[person] = leaves[person] or 1
        if parents[person] >= 0:
            leaves[parents[person]] += leaves[person]

    gap = _TREE_GAP * np.sum(leaves, where=recruiters < 0)
    places, free, width = np.zeros((n, 2)), [0.0] * n, 0.0
    for person, parent in enumerate(parents):
        if parent < 0:
            free[person] = width + gap / 2
            width += leaves[person] + gap
        else:
            free[person] = free[parent]
            free[parent] += leaves[person]
            places[person, 1] = places[parent, 1] + 1
        places[person, 0] = free[person] + leaves[person] / 2
    return places / [width, 1]


def in_rings(recruiters: NDArray[np.int64]) -> NDArray[np.float64]:
    """Rows of (x, y) in the unit disc: `by_wave`, wound round with the seeds innermost."""
    place, wave = by_wave(recruiters).T
    wave = wave.astype(int)
    room = np.sqrt(np.bincount(wave))  # Crowded waves get wider rings.
    radii = np.cumsum(room) - room / 2
    if (recruiters < 0).sum() == 1:
        radii[0] = 0
    else:
        radii += 0.15 * radii[-1]
    angle = 2 * np.pi * place
    return (radii[wave] / (radii[-1] or 1))[:, None] * np.column_stack(
        [np.sin(angle), np.cos(angle)]
    )
