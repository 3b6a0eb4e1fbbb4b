"""Figures of a running study: its forecast, its weeks, and the course of its estimates."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from .._fieldwork.result import Forecast
from .._sharing import Curves
from .canvas import BLUE, CATEGORIES, GREY, INK, RED, count_ticks, key, panel, plain

_HEADROOM = 2.0  # A band is cut off above this many times the median or the target.


def plot_forecast(
    *forecasts: Forecast,
    labels: Sequence[str] | None = None,
    prob: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Draw enrolment so far, and the median and the interval of each forecast or plan.

    Parameters
    ----------
    *forecasts
        From `forecast` or `plan`. The past is the first one's.
    labels
        One for each. By default they say how the study would be run.
    prob
        The probability of the intervals.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import matplotlib.pyplot as plt, pymc_rds as rds
    >>> design = {"returned": 0.4, "wait": 7, "capacity": 12, "days": 90, "target": 400}
    >>> ax = rds.plot_forecast(rds.plan(seeds=6, **design), rds.plan(seeds=12, **design))
    >>> ax.get_ylabel()
    'Respondents'
    >>> plt.close(ax.figure)
    """
    if not forecasts or not all(isinstance(each, Forecast) for each in forecasts):
        raise TypeError("Give one or more results of forecast or plan, each as its own argument.")
    if len({isinstance(each.past.index, pd.DatetimeIndex) for each in forecasts}) > 1:
        raise ValueError("Some of these have dates and others days' numbers. Draw them apart.")
    if labels is None:
        labels = [f"With {each.changes}" if each.changes else "As it is" for each in forecasts]
    if isinstance(labels, str) or len(labels) != len(forecasts):
        raise ValueError(f"labels must be a list of {len(forecasts)}, one for each forecast.")
    ax, past = panel(ax, (7.0, 4.0)), forecasts[0].past
    handles = ax.plot(past.index, past, color=INK, label="So far") if len(past) > 1 else []
    tables = [each.summary(prob) for each in forecasts]
    for table, label, colour in zip(tables, labels, cycle(CATEGORIES), strict=False):
        ax.fill_between(table.index, table["low"], table["high"], color=colour, alpha=0.18, lw=0)
        width = 3 if table is tables[0] else 1.5  # So that one line cannot hide another.
        handles += ax.plot(table.index, table["median"], c=colour, lw=width, label=plain(label))
    targets = sorted({each.target for each in forecasts if each.target})
    for target in targets:
        handles.append(ax.axhline(target, color=GREY, ls="--", lw=1, label=f"Target of {target:,}"))
    middle, high = (max(table[name].iloc[-1] for table in tables) for name in ("median", "high"))
    top = max([min(high, _HEADROOM * max([middle, *targets])), *targets])
    ax.set(title=f"Enrolment, with {100 * prob:g}% intervals", ylabel="Respondents")
    ax.set(ylim=(0, 1.08 * top + 1))
    ax.margins(x=0)
    _time_axis(ax, past.index, "Day")
    key(ax, handles, "upper left")
    return ax


def _time_axis(ax: Axes, index: pd.Index, unit: str) -> None:
    count_ticks(ax.yaxis)
    if not isinstance(index, pd.DatetimeIndex):
        ax.set_xlabel(unit)
        return count_ticks(ax.xaxis)
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))


def _weekly_bars(ax: Axes, weeks: pd.DataFrame, parts: dict[str, tuple[Any, str]]) -> None:
    bottom, handles = np.zeros(len(weeks)), []
    for label, (heights, colour) in parts.items():
        handles.append(ax.bar(weeks.index, heights, 6, bottom, align="edge", color=colour))
        handles[-1].set_label(label)
        bottom = bottom + heights
    ax.set_ylim(0, 1.2 * max(bottom.max(), 1))
    _time_axis(ax, weeks.index, "Day")
    key(ax, handles, "upper right", ncols=2, borderaxespad=0.1)


def draw_weeks(weeks: pd.DataFrame, ax: Axes) -> None:
    """``weeks`` is from `fieldwork_table`."""
    recruits = weeks["interviews"] - weeks["seeds"]
    _weekly_bars(ax, weeks, {"Seeds": (weeks["seeds"], RED), "Recruits": (recruits, BLUE)})
    ax.set(title="Enrolment by week", ylabel="Interviews")


def draw_coupons(weeks: pd.DataFrame, ax: Axes) -> None:
    parts = {"Returned": (weeks["returned"], BLUE), "Not returned": (weeks["outstanding"], "0.8")}
    _weekly_bars(ax, weeks, parts)
    ax.set(title="Coupons, by their week of issue", ylabel="Coupons")


def draw_curves(curves: Curves, axes: Sequence[Axes]) -> None:
    """The convergence and bottleneck plots, from points that may be shared."""
    overall, trees = axes
    overall.plot(*np.transpose(curves.overall), "o-", color=BLUE, ms=4, lw=2)
    for rank, points in curves.trees.items():
        trees.plot(*np.transpose(points), "o-", color=CATEGORIES[rank - 1], ms=4, lw=1.4)
        place: dict[str, Any] = {"textcoords": "offset points", "va": "center", "size": "small"}
        trees.annotate(f"Tree {rank}", points[-1], (6, 0), **place)
    if not curves.trees:
        trees.text(0.5, 0.8, "No tree is large enough", ha="center", transform=trees.transAxes)
    overall.set(title="Convergence", xlabel="Answers so far", ylabel=plain(curves.label))
    trees.set(title="Bottlenecks", xlabel="Answers so far in each tree")
    estimates = [y for points in (curves.overall, *curves.trees.values()) for _, y in points]
    low, high = min(estimates), max(estimates)
    margin = max(0.15 * (high - low), 0.03 * abs(high) if curves.is_mean else 0.05, 1e-9)
    for ax in axes:
        ax.axhline(curves.overall[-1][1], color=INK, lw=0.8, ls="--")
        ax.set(ylim=(low - margin, high + margin), xlim=(0, 1.15 * ax.get_xlim()[1]))
        count_ticks(ax.xaxis)
        if not curves.is_mean:
            ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
