"""The figure of one quantity's posterior beside its prior."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from .._fitted.fitted import Fitted
from .._results.intervals import PROB, percent
from .._results.quantities import Quantity, hidden_ties, other_quantities
from .._results.summary import estimates, in_words
from .._terms.jit import Floats
from .canvas import BLUE, INK, inches, key, panel, plain, stamp

_BINS = 40
_REACH = 1.5  # How far the axis may go beyond the posterior, in units of the posterior's range.


def plot_posterior(
    idata: Any,
    variable: str | None = None,
    *,
    prob: float = PROB,
    name: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a quantity's posterior, with its prior as an outline in front.

    Where the two agree, the value is an assumption and not a finding.

    Parameters
    ----------
    idata
        The result of `fit` or ``pm.sample``.
    variable
        A row of `summary`, such as ``"rate"``. By default the number of hidden ties.
    prob
        The probability of the intervals.
    name, ax
        As for `plot_trees`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import matplotlib.pyplot as plt, networkx as nx, pymc_rds as rds
    >>> study = rds.simulate(nx.karate_club_graph(), n=20, seeds=2, random_seed=1).study
    >>> idata = rds.fit(study, draws=100, tune=50, chains=1, random_seed=1, progressbar=False)
    >>> ax = rds.plot_posterior(idata)
    >>> ax.get_title()
    'Hidden ties among the respondents'
    >>> plt.close(ax.figure)
    """
    fitted = Fitted(idata, name)
    quantity = _chosen(fitted, variable)
    row, ax = estimates(quantity, prob), panel(ax)
    draws, prior = quantity.draws.ravel(), quantity.prior if row["basis"] != "unknown" else None
    is_log = quantity.kind == "population_size" or "_hazard_ratio" in quantity.variable
    if is_log:
        bounds = np.exp(_bins(np.log(draws), None if prior is None else np.log(prior)))
    else:
        bounds = _bins(draws, prior)
    if is_count := quantity.variable.endswith("_n_hidden"):  # Bins hold equally many values.
        first, width = max(np.floor(bounds[0]), 0), np.ceil(bounds[1] - bounds[0])
        bounds = np.arange(first, bounds[-1] + 2 * width, width) - 0.5
    median, low, high = row["median"], row["low"], row["high"]
    shares = np.histogram(draws, bounds)[0] / len(draws)
    label, top = f"Posterior: {in_words(median, low, high)}", shares.max()
    handles = [ax.stairs(shares, bounds, fill=True, color=BLUE, alpha=0.75, label=label)]
    if prior is not None:
        step = 4 if is_count and len(bounds) > _BINS / 2 else 1  # The prior has few graphs.
        wide = bounds[::step]
        below = np.interp(wide, np.sort(prior), np.linspace(0, 1, len(prior)), left=0, right=1)
        shares = np.diff(below) / step
        label = f"Prior: {in_words(row['prior_median'], row['prior_low'], row['prior_high'])}"
        handles.append(
            ax.stairs(shares, wide, baseline=None, color=INK, lw=1.4, label=label, zorder=3)
        )
        top = max(top, shares.max())
    ax.plot([low, high], [-0.045 * top] * 2, color=BLUE, lw=2.5, solid_capstyle="butt")
    ax.plot(median, -0.045 * top, "o", color=BLUE, mec="white", ms=7)
    title = textwrap.fill(plain(quantity.words), max(int(11 * inches(ax)[0]), 30))
    ax.set(title=title, yticks=[], ylim=(-0.09 * top, 1.32 * top), xlim=bounds[[0, -1]])
    ax.set_xlabel(f"Median and {percent(prob)} interval" + (", on a log scale" if is_log else ""))
    ax.spines["left"].set_visible(False)
    if is_log:
        ax.set_xscale("log")
        span = bounds[-1] / bounds[0]
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)) if span > 10 else MaxNLocator(5))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.locator_params(axis="x", nbins=6)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.9g}"))
    key(ax, handles, "upper right", borderaxespad=0.1)
    stamp(ax, fitted, quantity.is_of_network)
    return ax


def _chosen(fitted: Fitted, variable: str | None) -> Quantity:
    if variable in (None, ties := f"{fitted.name}_n_hidden"):
        return hidden_ties(fitted)
    known = {each.variable: each for each in other_quantities(fitted)}
    if variable not in known:
        raise ValueError(
            f"variable must be a row of summary(idata), one of {[ties, *known]}, not {variable!r}. "
            "ArviZ draws any other variable."
        )
    return known[variable]


def _bins(draws: Floats, prior: Floats | None) -> Floats:
    """Their bounds. They hold the posterior, and as much of the prior as leaves that legible."""
    low, high = np.quantile(draws, [0.001, 0.999])
    if prior is not None:
        reach = _REACH * (high - low)
        low = np.clip(np.quantile(prior, 0.02), low - reach, low)
        high = np.clip(np.quantile(prior, 0.98), high, high + reach)
    margin = 0 if high > low else abs(low) / 10 or 1
    return np.linspace(low - margin, high + margin, _BINS + 1)
