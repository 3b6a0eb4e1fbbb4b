"""The posterior mean of a fit's hidden ties."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._results.draws import draws_of
from .._results.fitted import Fitted

_DRAWS = 200


def mean_ties(fitted: Fitted) -> sparse.csr_array:
    """A symmetric matrix of how often each pair is tied."""
    graphs, n = draws_of(fitted, "posterior", _DRAWS).ties, fitted.study.n
    ends = np.concatenate(graphs).astype(np.int32)
    one_way = sparse.csr_array((np.full(len(ends), 1 / len(graphs)), ends.T), shape=(n, n))
    return one_way + one_way.T
