"""Keep a graph's prior draws from ArviZ's plots, which would seek them in the posterior.

This is a convenience. Under a PyMC that has changed what it needs, the graph stays a variable.
"""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable
from functools import wraps
from typing import Any

from pymc.backends import arviz as conversion
from pymc.sampling import forward

from ..._terms.prior_groups import graphs_as_variables, is_edge_lists, let_arviz_extract_graphs
from .callers import groups_being_gathered

_READERS = [module for module in (conversion, forward) if hasattr(module, "dataset_to_point_list")]


def set_aside_prior_draws(name: str) -> None:
    """In a result that is being made, turn a variable of the prior group into a coordinate.

    It is still found by its name, but ArviZ does not plot it. PyMC refuses a hidden name in prior
    draws, so this changes the groups that it has gathered so far.
    """
    groups = groups_being_gathered() if len(_READERS) == 2 else {}
    prior = groups.get("prior")
    # A group without variables would be dropped, and ArviZ has nothing to plot in it anyway.
    if prior is not None and name in prior and not all(map(is_edge_lists, prior.values())):
        groups["prior"] = prior.set_coords(name)


def _read_prior_draws(to_points: Callable[..., Any]) -> Callable[..., Any]:
    """PyMC's functions of draws read only a group's variables, so they get the graphs back."""

    @wraps(to_points)
    def with_graphs(ds: Any, *args: Any, **kwargs: Any) -> Any:
        return to_points(graphs_as_variables(ds), *args, **kwargs)

    return with_graphs


for _module in _READERS:
    _module.dataset_to_point_list = _read_prior_draws(_module.dataset_to_point_list)
if not multiprocessing.current_process().name.startswith("worker_chain"):
    let_arviz_extract_graphs()  # A spawned chain is spared the import of ArviZ.
