"""The whole analysis in one call."""

from __future__ import annotations

import multiprocessing
import os
import warnings
from typing import Any

import numpy as np
import pymc as pm

from ._pymc import build_model
from ._results.fitted import group
from ._results.verdict import FitWarning, check_fit
from ._study.study import Study
from .priors import Prior, Uniform


def fit(
    study: Study, prior: Prior | None = None, rate_prior: Any = None, **sample_kwargs: Any
) -> Any:
    """Sample the posterior of the hidden network and the recruitment rate.

    Parameters
    ----------
    study, prior, rate_prior
        As for `build_model`.
    **sample_kwargs
        Passed to ``pm.sample``. The defaults are 4 chains of 1,000 draws after 400 of tuning,
        on up to 4 cores.

    Returns
    -------
    InferenceData or DataTree
        For ArviZ, and for `edge_probabilities` and the other results. The rate is per edge and per
        ``study.time_unit``. The study travels inside, traits included.

    Warns
    -----
    FitWarning
        If `check_fit` finds that the model does not fit the study.
    """
    model = build_model(study, prior, rate_prior)
    # The graph is among the sampler's statistics already, and is too large to hold twice.
    shown = [variable.name for variable in model.unobserved_RVs if variable.name != "G"]
    options = {"draws": 1000, "tune": 400, "chains": 4, "cores": _cores(), "var_names": shown}
    options.update(sample_kwargs)
    if not options.get("return_inferencedata", True):
        raise ValueError("fit returns InferenceData. For a raw trace, sample build_model(study).")
    idata = pm.sample(model=model, **options)
    if "posterior" in idata:
        if "rate" in idata["posterior"]:
            idata["posterior"]["rate"].attrs["units"] = f"per edge per {study.time_unit}"
        _trim_padding(idata)
        _warn_of_misfit(idata, prior)
    return idata


def _cores() -> int:
    """PyMC would use half the cores, and so run the chains in turn on a machine with two."""
    if multiprocessing.current_process().daemon:  # A pool's worker may not start processes.
        return 1
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, 4)


def _warn_of_misfit(idata: Any, prior: Prior | None) -> None:
    try:
        table = check_fit(idata).table
    except (Exception, KeyboardInterrupt) as error:  # Nothing here may cost a finished result.
        text = f"The model's fit was not checked ({error!r}). Call pymc_rds.check_fit(idata)."
        warnings.warn(text, RuntimeWarning, stacklevel=3)
        return
    if findings := table.loc[table["result"] == "fail", "finding"].tolist():
        lines = ["The model does not fit this study, so its estimates may be far off.", *findings]
        if isinstance(prior, Uniform):
            lines.append("The uniform prior fills the graph, which alone can cause this.")
        text = "\n- ".join(lines) + "\npymc_rds.check_fit(idata) shows every check."
        warnings.warn(text, FitWarning, stacklevel=3)


def _trim_padding(idata: Any) -> None:
    stats = group(idata, "sample_stats")
    edges = stats["G_edges"]
    used = 1 + np.flatnonzero(edges.to_numpy().any(axis=(0, 1)).any(axis=1)).max(initial=0)
    idata["sample_stats"] = stats.isel({edges.dims[2]: slice(used)}).copy(deep=True)
