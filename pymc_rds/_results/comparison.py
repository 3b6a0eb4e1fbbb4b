"""The table that sets a quantity's prior beside its posterior."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks.status import mark_if_failed
from .._fitted.containers import diagnostics
from .._fitted.draws import NoPriorDraws, draws_of
from .._fitted.fitted import Fitted
from .._study.arguments import require_count
from .._study.likelihood import Ties
from .._terms.collector import few_collections
from .basis import basis_of
from .intervals import levels_of

Measure = Callable[[list[Ties]], NDArray[Any]]  # Graphs -> a row of quantities for each.


@few_collections()
def beside_prior(
    fitted: Fitted,
    measure: Measure,
    bare: NDArray[Any],
    draws: int | None,
    prior_draws: int | None,
    prob: float,
    diagnose: bool = True,
) -> pd.DataFrame:
    """A row for each quantity. ``bare`` has their values in the recruitment graph."""
    ends = levels_of(prob)[1:]
    if prior_draws not in (None, 0):
        require_count("prior_draws", prior_draws)
    found = draws_of(fitted, "posterior", draws)
    prior, posterior = np.full((1, len(bare)), np.nan), measure(found.ties)
    if prior_draws != 0:
        try:
            prior = measure(draws_of(fitted, "prior", prior_draws).ties)
        except NoPriorDraws as error:
            warnings.warn(f"The prior's columns are empty. {error}", stacklevel=4)

    columns = {"recruitment": bare}
    for label, values in {"prior": prior, "posterior": posterior}.items():
        # Bounds that are values of draws keep the intervals of counts whole.
        bounds = np.quantile(values, ends, axis=0, method="nearest")
        columns[label] = values.mean(axis=0)
        columns[f"{label}_low"], columns[f"{label}_high"] = bounds.astype(float)
    if diagnose:
        rows = [diagnostics(values.reshape(found.shape)) for values in posterior.T]
        columns["r_hat"], columns["ess_bulk"] = np.transpose(rows)
        columns["basis"] = np.array(list(map(basis_of, posterior.T, prior.T)))
    table = pd.DataFrame(columns)
    table.attrs["prob"] = prob
    mark_if_failed(table, fitted)
    return table
