"""Figures of the times and degrees, before any model."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._study.display import counted
from .._study.study import Study
from .canvas import BLUE, GREY, RED, count_ticks, key, panel, plain
from .sources import study_in

_MOST_DAYS = 500  # With a bar each.
_MOST_DEGREES = 200
_TAIL = 10  # A degree over this many times the median is off the scale, unless under 100.


def plot_interviews(study: Any, *, name: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the number of interviews on each day, with the seeds marked.

    Times in another unit, or over 500 days, get bars of a round width, which the axis states.

    Parameters
    ----------
    study, name, ax
        As for `plot_trees`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import matplotlib.pyplot as plt, pymc_rds as rds
    >>> ax = rds.plot_interviews(rds.example_study())
    >>> ax.get_ylabel()
    'Interviews per day'
    >>> plt.close(ax.figure)
    """
    study = study_in(study, name)
    ax = panel(ax)
    width = _bar_width(study)
    bars = np.floor(study.times / width)
    first, bars = bars[0], (bars - bars[0]).astype(int)
    everyone = np.bincount(bars)
    seeds = np.bincount(bars[study.is_seed], minlength=len(everyone))
    edges = (first + np.arange(len(everyone) + 1)) * width
    style: dict[str, Any] = {"fill": True, "snap": False}  # Snapping could lose a thin bar.
    recruits = ax.stairs(everyone, edges, baseline=seeds, color=BLUE, label="Recruits", **style)
    ax.stairs(seeds, edges, color=RED, **style)
    # A bar may be a pixel wide and one person high, so each also gets a mark at its top.
    days = np.flatnonzero(seeds)
    diamond: dict[str, Any] = {"marker": "D", "ms": 4, "c": RED, "mec": "white", "mew": 0.4}
    marks = ax.plot(edges[days] + width / 2, seeds[days], ls="", label="Seeds", **diamond)
    unit = plain(study.time_unit)
    per = unit if width == 1 else f"{width:,g} {unit}s"
    ax.set(title="Interviews", xlabel=_time_label(study), ylabel=f"Interviews per {per}")
    ax.set_ylim(0, 1.2 * everyone.max())
    count_ticks(ax.yaxis)
    key(ax, [recruits, *marks], "upper right", ncols=2, borderaxespad=0.1)
    return ax


def plot_recruitment(study: Any, *, name: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the cumulative number of respondents over time, with the seeds marked.

    Parameters
    ----------
    study, name, ax
        As for `plot_trees`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import matplotlib.pyplot as plt, pymc_rds as rds
    >>> ax = rds.plot_recruitment(rds.example_study())
    >>> ax.get_xlabel()
    'Time (days)'
    >>> plt.close(ax.figure)
    """
    study = study_in(study, name)
    ax = panel(ax)
    times, total = np.r_[study.times[0], study.times], np.arange(study.n + 1)
    line = ax.step(times, total, where="post", color=BLUE, label="All respondents")
    seeds = np.flatnonzero(study.is_seed) + 1
    marks = ax.plot(times[seeds], seeds, "D", ms=4, color=RED, clip_on=False, label="Seeds")
    ax.set(title="Cumulative recruitment", xlabel=_time_label(study), ylabel="Respondents so far")
    ax.set_ylim(bottom=0)
    count_ticks(ax.yaxis)
    key(ax, [*line, *marks], "upper left")
    return ax


def plot_degrees(study: Any, *, name: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the histogram of degrees, with a bar for each value where they fit.

    Degrees over both 100 and ten times the median share one last bar, whose range the key states.

    Parameters
    ----------
    study, name, ax
        As for `plot_trees`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import matplotlib.pyplot as plt, pymc_rds as rds
    >>> ax = rds.plot_degrees(rds.Study("ABC", [-1, 0, 0], [4, 999, 3], times=[0, 1, 2]))
    >>> ax.get_legend().get_texts()[0].get_text()
    'Off the scale: 1 person, degree 999'
    >>> plt.close(ax.figure)
    """
    return draw_degrees(study_in(study, name).degrees, panel(ax))


def draw_degrees(degrees: Any, ax: Axes) -> Axes:
    off = degrees > max(100, _TAIL * np.quantile(degrees, 0.5, method="lower"))
    top = int(degrees[~off].max())
    width = 1 if top <= _MOST_DEGREES else int(_round_width(top))
    counts = np.bincount(degrees[~off] // width)
    centres = np.arange(len(counts)) * width + (width - 1) / 2
    ax.bar(centres, counts, width * (0.85 if len(counts) < 60 else 1), color=BLUE, linewidth=0)
    label = "Degree (ties in the population)" + (f", in bins of {width:,}" if width > 1 else "")
    ax.set(title="Reported degrees", xlabel=label, ylabel="Respondents")
    count_ticks(ax.yaxis)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if off.any():
        least, most, end = degrees[off].min(), degrees[off].max(), len(counts) * width
        span = f"{least:,}" if least == most else f"{least:,} to {most:,}"
        label = f"Off the scale: {counted(off.sum(), 'person', 'people')}, degree {span}"
        place, breadth = 1.12 * end + width, max(width, 0.025 * end)
        ticks = [tick for tick in ax.get_xticks() if 0 <= tick < end]
        bar = ax.bar(place, off.sum(), breadth, color=GREY, label=label)
        names = [f"{tick:,g}" for tick in ticks]
        ax.set_xticks([*ticks, place], [*names, "more"])
        ax.set_ylim(0, 1.18 * max(counts.max(), off.sum()))
        key(ax, [bar], "upper right", borderaxespad=0.1)
    return ax


def _time_label(study: Study) -> str:
    unit = study.time_unit
    return "Time (the study's unit)" if unit == "time unit" else f"Time ({plain(unit)}s)"


def _round_width(span: float) -> float:
    """1, 2 or 5 times a power of ten, which cuts a span into 24 to 60 bars."""
    power = 10.0 ** math.floor(math.log10(span / 60))
    return next(step * power for step in (1, 2, 5, 10) if span / (step * power) <= 60.001)


def _bar_width(study: Study) -> float:
    span = float(np.ptp(study.times))
    if span == 0 or (study.time_unit.endswith("day") and 1 <= span <= _MOST_DAYS):
        return 1
    if study.time_unit == "day" and _MOST_DAYS < span <= 7 * _MOST_DAYS:
        return 7
    # Bars narrower than the precision of the times would show false gaps.
    return max(_round_width(span), 1 if np.ptp(study.time_windows, axis=1).min() >= 1 else 0)
