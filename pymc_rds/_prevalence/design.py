"""All that an estimate takes from a study or a fit, whatever the trait."""

from __future__ import annotations

import math
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._study.study import Study
from .exhaustion import Exhaustion
from .forest import Floats, Forest
from .weights import comparison_degrees, crowding, network_weights, own_degrees, successive_sampling

if TYPE_CHECKING:
    from .._results.fitted import Fitted

# The sample's share of the population if nothing tells the size: ours, and that of R's package RDS.
_USUAL_FRACTION, _FRACTION_IN_R = 0.1, 0.04
_DRAWS = 200


class Design:
    """A study's weights.

    ``sizes`` are equally likely sizes of the population. ``ties`` is from `mean_ties`, and
    ``has_evidence`` says that people's answers about ties are behind it.
    """

    def __init__(
        self,
        study: Study,
        sizes: Floats | None = None,
        ties: sparse.csr_array | None = None,
        has_evidence: bool = False,
        fitted: Fitted | None = None,
    ) -> None:
        self.study, self.sizes, self.fitted, self.forest = study, sizes, fitted, Forest(study)
        exhaustion = None if ties is None else Exhaustion(study, ties)
        counts = exhaustion.ties if exhaustion else None
        self.degrees = own_degrees(study, counts)
        self.size = None if sizes is None else float(np.median(sizes))
        told = self.size
        if told is None and exhaustion and has_evidence:
            told = exhaustion.implied_size(self.degrees)
        self.fraction = study.n / told if told else 0.0
        """The share of the population that is known to be in the sample."""
        by_degree = successive_sampling(self.degrees, told or study.n / _USUAL_FRACTION)
        used_up = exhaustion.marks() if exhaustion else np.zeros(study.n)
        if not has_evidence:
            used_up += crowding(self.forest)
        weights = network_weights(study, by_degree, self.degrees, counts, used_up)
        self.weights = weights * (self.size or study.n) / weights.sum()

    def other_weights(self) -> dict[str, Floats]:
        """Those of the estimates that are shown beside ours, by their columns."""
        degrees, size = comparison_degrees(self.study), self.size or self.study.n / _FRACTION_IN_R
        return {
            "sample": np.ones(self.study.n),
            "rds_ii": 1 / degrees,
            "successive_sampling": successive_sampling(degrees, size),
        }


def design_of(source: Any, population_size: float | None, name: str | None) -> Design:
    """From a `Study` or a result. Only a result loads the packages that results need."""
    if isinstance(source, Study):
        return Design(source, given_size(population_size, source))
    if not hasattr(source, "groups") or isinstance(source, pd.DataFrame):
        raise TypeError(
            f"Expected a Study or the result of fit(), not {type(source).__name__}. Make a Study "
            "with read_study()."
        )
    from .._results.fitted import Fitted

    fitted = Fitted(source, name)
    sizes = given_size(population_size, fitted.study)
    sizes = fitted_sizes(fitted) if sizes is None else sizes
    return Design(fitted.study, sizes, mean_ties(fitted), bool(fitted.record.evidence), fitted)


def given_size(size: Any, study: Study) -> Floats | None:
    """A user's size of the population, checked."""
    if size is None:
        return None
    if isinstance(size, bool) or not isinstance(size, Real) or not math.isfinite(size):
        raise ValueError(f"population_size must be a number of people, not {size!r}.")
    if size < study.n:
        raise ValueError(
            f"population_size is {float(size):g}, and the sample alone has {study.n:,} people. "
            "Give the size of the whole population, respondents included, or leave it out."
        )
    return np.array([float(size)])


def fitted_sizes(fitted: Fitted) -> Floats | None:
    """The draws of the size in a fit's `Population` prior, whether it was fixed or not."""
    labels = [meaning.label for term in fitted.record.terms for meaning in term.meanings]
    if "population_size" not in labels:
        return None
    return fitted.coefs[..., labels.index("population_size")].ravel().astype(float)


def mean_ties(fitted: Fitted) -> sparse.csr_array:
    """A symmetric matrix of how often each pair has a hidden tie in the posterior."""
    from .._results.draws import draws_of

    graphs, n = draws_of(fitted, "posterior", _DRAWS).ties, fitted.study.n
    ends = np.concatenate(graphs).astype(np.int32)
    one_way = sparse.csr_array((np.full(len(ends), 1 / len(graphs)), ends.T), shape=(n, n))
    return one_way + one_way.T
