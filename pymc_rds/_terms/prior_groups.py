"""The graphs of a prior group, which are a coordinate there so that ArviZ does not plot them."""

from __future__ import annotations

from functools import cache, wraps
from typing import Any

import numpy as np


def is_edge_lists(values: Any) -> bool:
    """Whether an array is laid out as PyMC lays out the draws of a graph."""
    is_pairs = values.sizes.get(f"{values.name}_dim_1") == 2
    return bool(is_pairs and values.dtype == np.int16 and values.ndim > 2)


def graphs_as_variables(draws: Any) -> Any:
    """A prior group whose graphs are variables again. Anything else is returned as it is."""
    graphs = [name for name, each in getattr(draws, "coords", {}).items() if is_edge_lists(each)]
    if not graphs:
        return draws
    return (draws.to_dataset() if hasattr(draws, "children") else draws).reset_coords(graphs)


@cache
def let_arviz_extract_graphs() -> None:
    """``az.extract`` refuses the name of a coordinate, so it gets a second try with the graphs."""
    import arviz as az

    extract = az.extract

    @wraps(extract)
    def with_graphs(data: Any, group: str = "posterior", *args: Any, **kwargs: Any) -> Any:
        try:
            return extract(data, group, *args, **kwargs)
        except KeyError:
            draws = getattr(data, group, data)
            if (whole := graphs_as_variables(draws)) is draws:
                raise
        return extract(whole, group, *args, **kwargs)

    az.extract = with_graphs
