"""The convergence and bottleneck plots of a trait."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from .._prevalence.cautions import SMALLEST_TREE
from .._prevalence.forest import Floats, Forest
from .._prevalence.outcomes import MEDIAN, QUARTILES, Outcome, outcome_of
from .._prevalence.survey import Survey
from .._prevalence.table import estimates_of
from .._study.disclosure import SMALLEST_CATEGORY, shown_names
from .canvas import BLUE, CATEGORIES, INK, count_ticks, inches, key, panels, plain, stamp


def plot_prevalence(
    source: Any,
    trait: Any,
    level: Any = None,
    *,
    population_size: Any = None,
    name: str | None = None,
    ax: Any = None,
    balance: Any = None,
    among: Any = None,
    site: Any = None,
    method: str | None = None,
) -> NDArray[Any]:
    """Draw the estimate as the sample grew: overall, and in each seed's tree.

    The first line should level off, or the sample had not left its seeds behind. The trees' lines
    should meet, or the population has communities that recruitment seldom crosses. Both use the
    final weights, and a study without times is taken wave by wave.

    Parameters
    ----------
    source, trait, population_size, name, balance, among, site, method
        As for `prevalence`. The trait is categories or a mean.
    level
        Which category. By default it is the last of two, such as 1 or "yes", and otherwise the
        largest.
    ax
        Two matplotlib Axes to draw on. By default a new figure is made.

    Returns
    -------
    array of two Axes

    Examples
    --------
    >>> import matplotlib.pyplot as plt, pymc_rds as rds
    >>> left, right = rds.plot_prevalence(rds.example_study(), "sex", "female")
    >>> left.get_ylabel()
    'sex: female'
    >>> plt.close(left.figure)
    """
    survey = Survey(
        source,
        population_size=population_size,
        name=name,
        balance=balance,
        among=among,
        site=site,
        method=method,
    )
    study, outcome = survey.study, outcome_of(survey.study, trait)
    if outcome.statistic in (MEDIAN, QUARTILES):
        raise ValueError(f"The plot follows a share or a mean. Ask for '{outcome.name}:mean'.")
    k, answers = _place(outcome, level), survey.answers(outcome.known, survey.among.inside)
    if not answers.used.any():
        raise ValueError(f"Nobody in the denominator answered {outcome.name!r}. Check among=.")
    row = estimates_of(survey, [outcome]).table.loc[(outcome.name, outcome.levels[k])]
    order = np.arange(study.n) if study.has_times else np.argsort(study.waves, kind="stable")
    order = order[answers.used[order]]
    values = outcome.values[order, k]
    weights = survey.shares(survey.weights(outcome), answers)[order]

    axes = overall, trees = panels(ax, 2, (9.0, 3.8))
    band = overall.axhspan(row["low"], row["high"], color=BLUE, alpha=0.15, lw=0)
    band.set_label("Final 90% interval")
    line = _running(overall, values, weights, color=BLUE, lw=2, label="Estimate so far")
    key(overall, [line, band], "upper right")
    seeds = Forest(study).seed_of[order]
    for number, seed in enumerate(np.flatnonzero(np.bincount(seeds) >= SMALLEST_TREE)):
        colour = CATEGORIES[number % len(CATEGORIES)]
        _running(trees, values[seeds == seed], weights[seeds == seed], color=colour, lw=1.4)

    sizes = [len(order)] if outcome.is_mean else outcome.values[order].sum(axis=0)
    label = plain(f"{outcome.name}: {shown_names(outcome.levels, sizes)[k]}")
    overall.set(title="Convergence", xlabel="Answers so far", ylabel=label)
    trees.set(title="Bottlenecks", xlabel=f"Answers so far in each tree of {SMALLEST_TREE} or more")
    limits = [*overall.get_ylim(), *(trees.get_ylim() if trees.lines else ())]
    for one in axes:
        one.axhline(row["estimate"], color=INK, lw=0.8, ls="--")
        one.set(ylim=(min(limits), max(limits)), xlim=(0, None))
        count_ticks(one.xaxis)
        if not outcome.is_mean:
            one.yaxis.set_major_formatter(PercentFormatter(1))
    if row["caution"]:
        _caution(overall, row["caution"])
    if survey.fitted:
        stamp(overall, survey.fitted)
    return axes


def _place(outcome: Outcome, level: Any) -> int:
    if level is None:
        return 1 if len(outcome.levels) == 2 else int(outcome.values.sum(axis=0).argmax())
    if level not in outcome.levels:
        raise ValueError(f"level must be one of {outcome.levels}, not {level!r}.")
    return outcome.levels.index(level)


def _running(ax: Axes, values: Floats, weights: Floats, **style: Any) -> Any:
    """A point for every few people, since a step for each would show each answer."""
    counts = np.arange(len(values), SMALLEST_CATEGORY - 1, -SMALLEST_CATEGORY)[::-1]
    means = np.cumsum(values * weights) / np.cumsum(weights)
    return ax.plot(
        counts, means[counts - 1], marker="o", markevery=[-1] * (len(counts) > 0), ms=4, **style
    )[0]


def _caution(ax: Axes, text: str) -> None:
    """Under the axis's label, so that it goes wherever the figure does."""
    wrapped = textwrap.fill(f"Caution. {text}", max(int(15 * inches(ax)[0]), 30))
    place: dict[str, Any] = {"xytext": (0, -4), "textcoords": "offset points", "va": "top"}
    ax.annotate(
        wrapped,
        (0.5, 0),
        xycoords=ax.xaxis.label,
        ha="center",
        color="#7A4F00",
        size="small",
        **place,
    )
