"""Graphs from the prior, for a result to be compared with."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._study.likelihood import Ties
from ..._study.study import Study
from .space import GraphSpace
from .walker import Walker

PRIOR_DRAWS = 200
_MANY_ENDS, _FEW_GRAPHS = 3000, 61
_GOLDEN = (5**0.5 - 1) / 2


def enough_for_the_count(study: Study, coefs: NDArray[np.float64]) -> int:
    """How many graphs give the prior of the number of ties. Where each is slow, fewer may do."""
    is_simple = np.count_nonzero(np.ptp(coefs, axis=0)) <= 2  # Two columns are stratified.
    return _FEW_GRAPHS if is_simple and study.free_ends.sum() > _MANY_ENDS else PRIOR_DRAWS


def stratified(rows: NDArray[Any], count: int) -> NDArray[np.int64]:
    """Choose rows that stand for all better than random ones would, and are just as unbiased.

    One comes from each of ``count`` equal bands of the first column that varies. Within its band,
    its rank in the last such column follows a sequence that fills the range evenly.
    """
    varies = np.flatnonzero(np.ptp(rows, axis=0) > 0)
    first, last = rows.T[varies[[0, -1]] if len(varies) else [0, 0]]
    bands = np.split(np.argsort(first, kind="stable"), np.arange(1, count) * len(rows) // count)
    ranked = (band[np.argsort(last[band], kind="stable")] for band in bands)
    return np.array(
        [band[int((0.5 + k * _GOLDEN) % 1 * len(band))] for k, band in enumerate(ranked)]
    )


def prior_graphs(space: GraphSpace, coefs: NDArray[np.float64], draws: int) -> list[Ties]:
    """The ties of graphs drawn at rows of coefficients. They are the same in every call."""
    allowed = [row for row in coefs.tolist() if space.allows(row)]  # The rest have no weight.
    if not allowed:
        space.require(coefs[0].tolist())
    if len(allowed) > draws:
        allowed = [allowed[k] for k in np.sort(stratified(np.array(allowed), draws))]
    return graphs_at(space, (allowed[draw % len(allowed)] for draw in range(draws)))


def graphs_at(space: GraphSpace, coefs: Iterable[Any]) -> list[Ties]:
    """The ties of one graph at each row of coefficients."""
    ties: list[Ties] = []
    walker = Walker(space)
    walker.seed(np.random.default_rng(0))
    for row in coefs:
        walker.set_coefs(row)
        walker.draw_afresh()
        ties.append(np.concatenate([space.known, walker.ties]).astype(np.int16))
    return ties
