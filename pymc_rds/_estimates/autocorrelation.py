"""The autocorrelation of answers along the recruitment trees.

The answers of two people in one tree have the correlation ``share * decay ** steps``, and those
in different trees have none. Both numbers are unknown, and lie on a grid.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .forest import Floats, Forest

SHARES = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.88, 0.97])
DECAYS = np.array([0.1, 0.3, 0.5, 0.65, 0.76, 0.84, 0.9, 0.94, 0.97, 0.99])
SHARE, DECAY = (each.ravel() for each in np.meshgrid(SHARES, DECAYS, indexing="ij"))
_LOG_PRIOR = -3 * DECAY * (1 - SHARE)  # A weak autocorrelation seldom reaches far.
_DEFAULT = (SHARE == 0.3) & (DECAY == 0.84)


def posterior(forest: Forest, values: Floats, known: NDArray[np.bool_]) -> Floats:
    """Each grid point's chance, by column. A column that never varies gets the default point."""
    logs = np.tile(np.where(_DEFAULT, 0, -np.inf), (values.shape[1], 1))
    if (varies := np.ptp(values[known], axis=0) > 0).any():
        logs[varies] = _LOG_PRIOR + log_likelihood(forest, values[:, varies], known)
    chances = np.exp(logs - logs.max(axis=1, keepdims=True))
    return chances / chances.sum(axis=1, keepdims=True)


def log_likelihood(forest: Forest, values: Floats, known: NDArray[np.bool_]) -> Floats:
    """The Gaussian restricted likelihood of each column of ``values``, by column and grid point.

    The mean and variance are integrated out. Each person has a latent value, which is ``decay``
    times their recruiter's plus noise, and these are integrated out from the last wave to the
    first. People whose answer is not ``known`` pass on what their recruits say.
    """
    count, noise = known.sum(), 1 - SHARE
    # The first column is the constant, whose coefficient is the mean.
    columns = np.column_stack([np.ones(len(known)), values - values[known].mean(axis=0)])
    columns[~known] = 0
    squares = (columns**2).sum(axis=0)[:, None] / noise
    products = (columns[:, 0] @ columns)[:, None] / noise
    log_determinant = count * np.log(noise)
    passed = None
    for depth, (people, starts, places) in reversed(list(enumerate(forest.waves))):
        precision = known[people, None] * (SHARE / noise)
        pull = columns[people, :, None] * (np.sqrt(SHARE) / noise)
        if passed:
            precision[passed[0]] += passed[1]
            pull[passed[0]] += passed[2]
        fresh = 1 - DECAY**2 if depth else 1
        scale = 1 + fresh * precision
        scaled = pull / scale[:, None]
        log_determinant += np.log(scale).sum(axis=0)
        squares -= fresh * np.einsum("ikg,ikg->kg", pull, scaled)
        products -= fresh * np.einsum("ig,ikg->kg", pull[:, 0], scaled)
        passed = (
            places,
            DECAY**2 * np.add.reduceat(precision / scale, starts),
            DECAY * np.add.reduceat(scaled, starts),
        )
    residual = np.maximum(squares[1:] - products[1:] ** 2 / squares[0], 1e-300)
    return -(log_determinant + np.log(squares[0]) + (count - 1) * np.log(residual)) / 2
