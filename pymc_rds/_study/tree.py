"""Distances in the recruitment forest, up to a fixed reach."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .likelihood import recruitment_edges
from .study import Study

REACH = 6  # People further apart than this, or in different trees, are all equally far.
DISTANCES = np.arange(2, REACH + 1)  # Those of pairs that can hold a tie and count as near.

Values = TypeVar("Values", NDArray[Any], sparse.csr_array)


def spread(study: Study, values: Values) -> Iterator[Values]:
    """For each of DISTANCES, the sum of ``values`` over the people that far from each person.

    ``values`` is a vector or a sparse matrix with a row for each person.
    """
    edges = recruitment_edges(study)
    tree = sparse.csr_array((np.ones(len(edges)), edges.T), shape=(study.n, study.n))
    tree = tree + tree.T
    degree = tree.sum(axis=1)
    previous, current = values, tree @ values
    for distance in DISTANCES:
        backtracks = sparse.diags_array(degree if distance == 2 else degree - 1)
        previous, current = current, tree @ current - backtracks @ previous
        yield current


def pair_mass(study: Study, weights: NDArray[Any]) -> NDArray[np.float64]:
    """For each of DISTANCES, the sum of ``weights[i] * weights[j]`` over pairs that far apart."""
    weights = weights.astype(float)
    return np.array([weights @ reached / 2 for reached in spread(study, weights)])


def capped_free_ends(study: Study) -> NDArray[np.int64]:
    """Each person's free ends, up to the number of respondents they could still be tied to."""
    return np.minimum(study.free_ends, study.n - 1 - (study.degrees - study.free_ends))
