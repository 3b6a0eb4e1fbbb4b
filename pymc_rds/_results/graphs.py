"""Draws as networkx graphs, and any statistic of them."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from .._checks.resemblance import Mixing
from .._fitted.draws import draws_of, spaced
from .._fitted.fitted import Fitted, Result
from .._study.arguments import require_count
from .._study.likelihood import NO_TIES, Ties, graph_of, with_ties
from .._terms.collector import few_collections
from .comparison import beside_prior
from .reliance import of_statistic

Statistic = Callable[[nx.Graph], Any]


def graph_draws(
    idata: Result,
    n: int,
    *,
    group: Literal["posterior", "prior"] = "posterior",
    name: str | None = None,
) -> list[nx.Graph]:
    """Return draws of the network among the respondents (G_S), evenly spaced over the chains.

    Parameters
    ----------
    idata
        The result of `fit` or ``pm.sample``.
    n
        How many graphs.
    group
        As for `graph_statistic`.
    name
        Which graph, if the model has several.

    Returns
    -------
    list of networkx.Graph
        The nodes are ``study.ids``, with the traits as attributes. Each edge says whether it is a
        ``recruitment``. The other edges of any one draw are guesses.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> graphs = rds.graph_draws(idata, 3)
    >>> [rds.is_compatible(study, graph) for graph in graphs]
    [True, True, True]
    """
    require_count("n", n)
    fitted = Fitted(idata, name)
    ties = draws_of(fitted, group, n).ties
    if len(ties) < n:
        raise ValueError(f"The {group} has {len(ties):,} draws, so n must be at most that.")
    return list(map(_graph_maker(fitted), (ties[k] for k in spaced(len(ties), n))))


def graph_statistic(
    idata: Result,
    function: Statistic,
    *,
    draws: int | None = None,
    group: Literal["posterior", "prior"] = "posterior",
    name: str | None = None,
) -> xr.DataArray:
    """Compute any statistic of the network in each draw, for ArviZ.

    Parameters
    ----------
    idata
        The result of `fit` or ``pm.sample``.
    function
        Takes a graph like those of `graph_draws`, and returns a number or an array of fixed shape.
    draws
        How many evenly spaced draws to use in all, rounded up to as many from each chain. By
        default every draw.
    group
        ``"prior"`` gives the statistic before the recruitment times are seen. The graphs come from
        the result's ``prior`` group if it has one. Otherwise they are drawn here, 200 by default
        and the same ones in every call.
    name
        Which graph, if the model has several.

    Returns
    -------
    xarray.DataArray
        Dimensions ``chain`` and ``draw``, for ``az.summary``, ``az.rhat`` and ``az.ess``.

    Notes
    -----
    Prior graphs follow the prior's terms alone, so a potential or an outcome model counts as data.
    They cannot be drawn if a coefficient's prior is improper. The ``prior`` group is passed over if
    a coefficient was observed, which PyMC's prior draws ignore. For a term of your own, the result
    holds the graphs that were drawn at fitting, and no more can be asked for.

    Examples
    --------
    >>> import networkx as nx, pymc_rds as rds
    >>> clustering = rds.graph_statistic(idata, nx.transitivity, draws=20)
    >>> clustering.name, dict(clustering.sizes)
    ('transitivity', {'chain': 2, 'draw': 10})
    """
    label = _label(function)
    fitted = Fitted(idata, name)
    found = draws_of(fitted, group, draws)
    with few_collections():
        values = _numbers(label, [*map(function, map(_graph_maker(fitted), found.ties))])
    dims = ["chain", "draw", *(f"{label}_dim_{k}" for k in range(values.ndim - 1))]
    values = values.reshape(*found.shape, *values.shape[1:])
    return xr.DataArray(values, found.coords, dims, name=label)


def graph_summary(
    idata: Result,
    functions: Statistic | Iterable[Statistic] | Mapping[str, Statistic],
    *,
    draws: int | None = None,
    prior_draws: int | None = None,
    prob: float = 0.9,
    name: str | None = None,
) -> pd.DataFrame:
    """Show statistics of the network under the prior beside the posterior.

    Read each row's ``basis`` and ``caution`` before you report it.

    Parameters
    ----------
    idata
        The result of `fit` or ``pm.sample``.
    functions
        A function from a graph to one number, a list of them, or a dict of them by name. Each is
        given a graph of its own, which it may change.
    draws, prior_draws
        How many draws of the posterior and of the prior, as for `graph_statistic`.
        ``prior_draws=0`` leaves the prior's columns empty.
    prob
        The probability inside each equal-tailed interval.
    name
        Which graph, if the model has several.

    Returns
    -------
    DataFrame
        A row for each statistic. ``recruitment`` is its value in the recruitment graph alone.
        ``prior`` and ``posterior`` are means, each followed by its interval's ``_low`` and
        ``_high``. Then come ``r_hat`` and ``ess_bulk`` of the draws that were used, the ``basis``
        of `summary`, and a ``caution``.

    Notes
    -----
    Learning the number of ties narrows most statistics. So unless the survey's answers pin the ties
    down, one that depends on which pairs are tied is at best from "data and prior". So it is
    with codes too, if it depends on more than the degrees and no term weighs triangles. One that
    depends on who the people are is an "assumption" if no term is learned from the recruiters, or
    if it reads a trait at which `mixing_table` would stop. To tell, each function is also called
    on a few altered graphs.

    Examples
    --------
    >>> import networkx as nx, pymc_rds as rds
    >>> table = rds.graph_summary(idata, nx.number_connected_components, prior_draws=20)
    >>> float(table["recruitment"].iloc[0]) == int(study.is_seed.sum())
    True
    """
    if not isinstance(functions, Iterable) or isinstance(functions, str):
        functions = [functions]  # type: ignore[list-item]
    chosen = list(functions.values() if isinstance(functions, Mapping) else functions)
    labels = [_label(function) for function in chosen]
    if isinstance(functions, Mapping):
        labels = list(functions)
    elif len(set(labels)) < len(labels):
        labels = [f"{label}_{k}" for k, label in enumerate(labels)]
    if not chosen:
        raise ValueError("Give at least one function of a graph.")
    fitted = Fitted(idata, name)
    graph_with = _graph_maker(fitted)

    def value(label: str, function: Statistic, ties: Ties) -> Any:
        try:
            return function(graph_with(ties))
        except Exception as error:
            error.add_note(
                f"The function {label!r} failed. It must take any graph that the prior or the "
                "posterior may draw, even one that is not connected."
            )
            raise

    def measure(ties: list[Ties]) -> NDArray[np.float64]:
        rows = [[value(*pair, each) for pair in zip(labels, chosen, strict=True)] for each in ties]
        columns = [_numbers(*pair) for pair in zip(labels, zip(*rows, strict=True), strict=True)]
        if any(column.ndim > 1 for column in columns):
            raise ValueError("Each function must return one number. graph_statistic takes arrays.")
        return np.column_stack(columns)

    try:
        bare = measure([NO_TIES])[0]
    except (nx.NetworkXException, ArithmeticError):  # Such as the diameter of a forest.
        bare = np.array([_if_defined(function, graph_with(NO_TIES)) for function in chosen])
    table = beside_prior(fitted, measure, bare, draws, prior_draws, prob)
    judged = map(partial(of_statistic, Mixing(fitted)), table["basis"], chosen)
    table[["basis", "caution"]] = list(judged)
    table.loc[table["posterior"].isna().to_numpy(), "caution"] = (
        "The function gave NaN for some graphs. A trait with blanks can cause that."
    )
    return table.set_axis(pd.Index(labels, name="statistic"))


def _graph_maker(fitted: Fitted) -> Callable[[Ties], nx.Graph]:
    """Unpickling the recruitment graph is several times as quick as building or copying it."""
    study, traits = fitted.study, fitted.study.traits.to_dict("index")
    bare = pickle.dumps(graph_of(study, NO_TIES, traits, fitted.regime.reported_degrees))
    return lambda ties: with_ties(pickle.loads(bare), study, ties)


def _if_defined(function: Statistic, graph: nx.Graph) -> float:
    try:
        return float(function(graph))
    except (nx.NetworkXException, ArithmeticError):
        return np.nan


def _label(function: Any) -> str:
    if not callable(function):
        raise TypeError(f"Expected a function of a graph, like nx.transitivity, not {function!r}.")
    label = getattr(getattr(function, "func", function), "__name__", "")
    return label if label.isidentifier() and label not in ("chain", "draw") else "statistic"


def _numbers(label: str, values: Sequence[Any]) -> NDArray[np.float64]:
    try:
        array = np.array(values)
        if array.dtype.kind in "biuf":
            return array.astype(float)
    except ValueError:
        pass
    raise ValueError(
        f"{label} must return a number, or an array of the same shape for every graph, but "
        f"returned a {type(values[0]).__name__}. Wrap it in a function that picks out the numbers."
    )
