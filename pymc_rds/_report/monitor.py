"""The page for a field team's weekly meeting."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from .._fieldwork import alerts
from .._fieldwork.days import Progress
from .._fieldwork.result import Forecast
from .._fieldwork.tables import fieldwork_table
from .._plots import plot_forecast, plot_trees
from .._plots.fieldwork import draw_coupons, draw_weeks
from .._sharing import Curves
from .._study.dominance import of_dominance
from . import fieldwork, wording
from .gallery import shown
from .templates import render

_SAFE, _LOST = 0.8, 0.2  # Chances of the target.
_QUEUE = "People seem to be waiting for interviews, so the site sets the pace. Offer more places."


def alerts_of(progress: Progress, curves: list[Curves], has_queue: bool) -> list[str]:
    """A growing queue looks like a falling return of coupons."""
    found = [
        of_dominance(progress.study),
        alerts.of_stalls(progress),
        _QUEUE if has_queue else alerts.of_return(progress),
        *(each.alert for each in curves),
    ]
    return list(filter(None, found))


def write_monitor(
    progress: Progress,
    forecasts: list[Forecast],
    found: list[str],
    curves: list[Curves],
    banner: str,
    reword: Callable[[str], str],
    path: Path,
) -> None:
    """The first forecast is of the study as it is, and any others are of changes to it.

    ``found`` has the alerts, and ``reword`` spells the advice as the command line does.
    """
    study, calendar, chance = progress.study, progress.calendar, forecasts[0].chance_of_target
    today = calendar.labels([progress.today])[0]
    weeks = fieldwork_table(study, "week", today=today)
    starts = (
        weeks.index.strftime("%Y-%m-%d") if calendar.is_dated else weeks.index.map("Day {}".format)
    )
    render(
        "monitor.html",
        path,
        label=study.label,
        banner=banner,
        today=calendar.words(progress.today),
        state="passed" if chance >= _SAFE else "failed" if chance <= _LOST else "",
        forecasts=forecasts,
        alerts=found,
        reword=reword,
        facts=wording.study_facts(study),
        ahead=[
            shown(
                lambda ax: plot_forecast(*forecasts, ax=ax),
                "The line is the median forecast. Closed days stay closed.",
                (8.4, 3.8),
            )
        ],
        so_far=[
            shown(partial(draw_weeks, weeks), "The last week may not be over."),
            shown(partial(draw_coupons, weeks), "Recent coupons have had less time to come back."),
        ],
        trees=[
            shown(
                lambda ax: plot_trees(study, ax=ax),
                "Who recruited whom. Each row is one wave.",
                (8.4, 3.6),
            )
        ],
        by_week=fieldwork.lines_of(weeks, "Week from", list(starts)),
        by_tree=fieldwork.lines_by_tree(study),
        curves=fieldwork.of_curves(curves),
        notes=list(map(reword, wording.reading_notes(study))),
    )
