"""Predicted waits and the pointwise log likelihood, in the groups where ArviZ looks for them."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._fitted.containers import add_variables
from .._fitted.fitted import Fitted, graph_names, group
from .._inference.graphs.pooled import likelihood_of
from .._inference.graphs.varying import TimesLikelihood
from .._inference.kernels.timing import measure, timing_of
from .._study.likelihood import event_log_likelihood, informative_events, waits
from .._study.study import Study
from ..hazards._design import Design, TermDesign

# (study, s, rate) -> a number for each entry. The arrays have a row for each draw.
Formula = Callable[[Study, NDArray[Any], NDArray[Any]], NDArray[Any]]
# The same for one draw of varying rates, given the likelihood with its graph loaded.
VaryingFormula = Callable[[TimesLikelihood, NDArray[Any]], NDArray[Any]]


def posterior_predictive(
    idata: Any, random_seed: int | np.random.Generator | None = None, *, name: str | None = None
) -> Any:
    """Add predicted waiting times to a result, in place, as its ``posterior_predictive`` group.

    Each draw predicts the wait before every recruitment, given who had entered by then. A seed
    enters when the investigators choose, so its predicted wait is the observed one. With rates that
    vary, a wait longer than the observed one runs on at the hazard with which that ended.

    Parameters
    ----------
    idata
        The result of `fit` or ``pm.sample``.
    random_seed
        A seed or a NumPy generator.
    name
        Which graph; by default all that have `RecruitmentTimes`.

    Returns
    -------
    InferenceData or DataTree
        ``idata``, for ArviZ's predictive plots. The variable has the observed variable's name, and
        its dimension ``<graph name>_event`` holds indices into ``study.ids``.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> predicted = rds.posterior_predictive(idata.copy(), random_seed=1)
    >>> predicted["posterior_predictive"]["waits"].dims
    ('chain', 'draw', 'G_event')
    """
    rng = np.random.default_rng(random_seed)

    def predict(study: Study, s: NDArray[Any], rate: NDArray[Any]) -> NDArray[Any]:
        return np.where(study.is_seed, waits(study), rng.exponential(1 / (rate * np.maximum(s, 1))))

    waits_of = _for_each_event(idata, name, predict, partial(TimesLikelihood.predict, rng=rng))
    add_variables(idata, "posterior_predictive", waits_of)
    return idata


def pointwise_log_likelihood(idata: Any, *, name: str | None = None) -> Any:
    """Add the log likelihood of each wait to a result, in place, as its ``log_likelihood`` group.

    Parameters
    ----------
    idata
        The result of `fit` or ``pm.sample``.
    name
        Which graph; by default all that have `RecruitmentTimes`.

    Returns
    -------
    InferenceData or DataTree
        ``idata``, for ``az.loo`` and ``az.compare``. The variable is laid out like that of
        `posterior_predictive`, and with one rate its sum over events is `log_likelihood`.
        With rates that vary, an entry also has the log of how much likelier its recruiter is than
        under one rate. So differences between the two kinds of model are in the same data.

    Warns
    -----
    UserWarning
        If the model has evidence. The group then holds the waits given the answers about ties, and
        cannot compare models of those answers. Leaving one person's answers out would change the
        graph too much for the importance sampling of ``az.loo``.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> rds.pointwise_log_likelihood(idata.copy())["log_likelihood"]["waits"].dims
    ('chain', 'draw', 'G_event')
    """
    found = _for_each_event(idata, name, event_log_likelihood, lambda own, at: own.pointwise(at))
    add_variables(idata, "log_likelihood", found)
    for fitted in _chosen(idata, name):
        _warn_of_lag(fitted)
        _warn_of_evidence(fitted)
    return idata


def with_graph_draws(idata: Any, *, name: str | None = None) -> Any:
    """Return a copy of a result whose posterior holds the graph, for PyMC's own functions.

    ``pm.sample_posterior_predictive``, ``pm.compute_log_likelihood`` and
    ``pm.compute_deterministics`` need it there, as for an outcome model on the graph. In a prior
    group the graph becomes a variable too. Keep the original for ArviZ, which it would swamp.

    Parameters
    ----------
    idata
        The result of `fit` or ``pm.sample``.
    name
        Which graph; by default all.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> "G" in rds.with_graph_draws(idata)["posterior"], "G" in idata["posterior"]
    (True, False)
    """
    copy = idata.copy()
    for fitted in _chosen(idata, name):
        prior = group(copy, "prior")
        if prior is not None and fitted.name in prior.coords:
            copy["prior"] = prior.reset_coords(fitted.name)
        if prior is not None and "posterior" not in idata:
            continue
        room = fitted.regime.room(fitted.study)
        edges, slots = fitted.edges, max(int(room.sum()) // 2, 1)
        padded = np.zeros((*edges.shape[:2], slots, 2), np.int16)
        padded[:, :, : edges.shape[2]] = edges
        dims = ("chain", "draw", f"{fitted.name}_dim_0", f"{fitted.name}_dim_1")
        hidden = {fitted.name: (dims, padded), **_scores(fitted)}
        copy["posterior"] = group(copy, "posterior").assign(hidden)
    return copy


def _chosen(idata: Any, name: str | None) -> list[Fitted]:
    return [Fitted(idata, each) for each in (graph_names(idata) if name is None else [name])]


def _for_each_event(
    idata: Any, name: str | None, formula: Formula, varying: VaryingFormula
) -> dict[str, Any]:
    variables = {}
    graphs = _chosen(idata, name)
    for fitted in graphs:
        fitted.require_own_waits()
        study, events = fitted.study, informative_events(fitted.study)
        coords = {**fitted.coords, f"{fitted.name}_event": events}
        for times in fitted.record.times:
            chains = zip(fitted.edges, fitted.rates(times), strict=True)
            if design := fitted.design(times):
                values = [_by_draw(study, design, *chain, varying)[:, events] for chain in chains]
            else:
                values = [
                    formula(study, _susceptible(study, edges), rates[:, None])[:, events]
                    for edges, rates in chains
                ]
            variables[times] = xr.DataArray(np.array(values), coords, list(coords))
    if not variables:
        raise ValueError(
            f"The model had no RecruitmentTimes on {' or '.join(f.name for f in graphs)}, so it "
            "says nothing about the waits."
        )
    return variables


def _by_draw(
    study: Study,
    design: Design,
    edges: NDArray[Any],
    vectors: NDArray[Any],
    formula: VaryingFormula,
) -> NDArray[np.float64]:
    likelihood, rows = likelihood_of(study, design, edges.shape[1]), []
    for value, vector in zip(edges, vectors, strict=True):
        likelihood.load(value)
        rows.append(formula(likelihood, design.rates(np.array(vector, float))))
    return np.array(rows)


def _scores(fitted: Fitted) -> dict[str, Any]:
    """The standard normal scores behind `Willingness`, which the posterior group leaves out."""
    for times, stored in fitted.record.varying.items():
        if stored.is_whole and isinstance(design := fitted.design(times), TermDesign):
            for piece in design.pieces:
                if piece.effect.has_scores:
                    _warn_of_lag(fitted)
                    vectors, name = fitted.rates(times), f"{fitted.name}_willingness"
                    scores = vectors[..., design.scores] / vectors[..., piece.place]
                    return {name: (("chain", "draw", f"{name}_dim_0"), scores)}
    return {}


def _warn_of_evidence(fitted: Fitted) -> None:
    if fitted.record.evidence and fitted.record.times:
        warnings.warn(
            f"The log likelihood covers the waits, and leaves out the evidence on {fitted.name}. "
            "Each person's answers pin down their own ties, so az.loo could not estimate "
            "what leaving them out would do. Use az.compare only between hazards, with the same "
            "evidence in each fit. It cannot tell which prior or model of the answers fits the "
            "answers better: use check_fit for that.",
            stacklevel=3,
        )


def _warn_of_lag(fitted: Fitted) -> None:
    if any(map(fitted.rates_lag, fitted.record.times)):
        warnings.warn(
            "EdgeToggle ran before the step of the rates, so each draw's recorded rates are those "
            "of the draw before. az.loo and az.compare do not mind, but anything that pairs them "
            "with the posterior's variables, such as az.psense, is wrong. Sample again, and "
            "give step= a list, not a CompoundStep, so that EdgeToggle can run last.",
            stacklevel=3,
        )


def _susceptible(study: Study, edges: NDArray[Any]) -> NDArray[np.int64]:
    timing, s = timing_of(study), np.empty((len(edges), study.n + 1), np.int64)
    for value, row in zip(edges, s, strict=True):
        measure(timing, value.flatten(), row)
    return s[:, :-1]
