"""Figures of how the search went, and of how well the model fits."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from .canvas import BLUE, GREY, RED, count_ticks, key, panels
from .sources import is_mode

_TRACES = {
    "n_edges": "Edges, with recruitments",
    "rate": "Rate (per edge and unit of time)",
    "log_posterior": "Log posterior, unnormalised",
}


def plot_annealing(map_result: Any, *, ax: Any = None) -> NDArray[Any]:
    """Draw the number of edges, the rate and the log posterior at each step of the annealing.

    Traces that are still moving at the last step, or restarts that end far apart, call for more
    ``moves`` in `find_map`.

    Parameters
    ----------
    map_result
        The result of `find_map`.
    ax
        Three axes to draw on. By default a new figure is made.

    Returns
    -------
    array of three Axes

    Examples
    --------
    >>> import matplotlib.pyplot as plt, pymc_rds as rds
    >>> study = rds.Study("ABCD", [-1, 0, 0, 2], degrees=[3, 3, 3, 2], times=[0, 0.1, 0.2, 3])
    >>> best = rds.find_map(study, rate_prior="flat", random_seed=1, progressbar=False)
    >>> axes = rds.plot_annealing(best)
    >>> plt.close(axes[0].figure)
    """
    if not is_mode(map_result):
        raise TypeError(
            f"Expected the result of find_map(), not {type(map_result).__name__}. For the traces "
            "of fit(), use az.plot_trace."
        )
    axes = panels(ax, len(_TRACES), (9.6, 3.0))
    runs = [run for _, run in map_result.history.groupby("restart")]
    best = min(runs, key=lambda run: abs(run["log_posterior"].iloc[-1] - map_result.log_posterior))
    for one, (column, label) in zip(axes, _TRACES.items(), strict=True):
        others = [
            one.plot(run["step"], run[column], color=GREY, lw=0.7, label="Other runs")[0]
            for run in runs
            if run is not best
        ]
        line = one.plot(best["step"], best[column], color=BLUE, lw=1.2, label="Best run")
        end = one.plot(*best[["step", column]].iloc[-1], "o", color=RED, label="Mode found")
        one.set(xlabel="Annealing step", ylabel=label)
        count_ticks(one.xaxis)
    count_ticks(axes[0].yaxis)
    key(axes[-1], [*end, *(line if others else []), *others[:1]], "lower right")
    return axes
