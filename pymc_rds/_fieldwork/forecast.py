"""`forecast`: the enrolment to come of a running study."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._study.display import counted
from .._study.simulate import RandomSeed
from . import notes
from .days import MOST_DAYS, Progress, progress_of
from .future import Design, carry_on, check_design, start_after
from .posterior import Posterior
from .result import Forecast

_LATEST = 20  # The respondents whose number of coupons is the present one.


def forecast(
    study: Any,
    *,
    until: Any,
    today: Any = None,
    target: int | None = None,
    capacity: int | None = None,
    new_seeds: int = 0,
    coupons: int | None = None,
    random_seed: RandomSeed = None,
) -> Forecast:
    """Forecast how many people a running study will have enrolled by each date.

    The model learns how many coupons come back and how soon, whether that fades, and whether
    people wait for the site. Days that were closed on reading stay closed, so give `read_study`
    any coming holidays in ``breaks``. A sudden pause from which recruitment resumed is taken as
    a closure. One or two interviews after such a pause may be mistyped, and need ``today``.

    Parameters
    ----------
    study
        A `Study` of one site, with dates or with times in days.
    until
        The last date of the forecast, such as ``"2025-06-27"``. Where the study's times are
        numbers, it is a day's number on the same clock.
    today
        The last day that the file covers; by default that of its last interview. Give it if
        nobody has come since, for quiet days are data.
    target
        The sample size that is aimed at, seeds included.
    capacity
        The most interviews in a day from now on. By default the site goes on as it seems to have.
    new_seeds
        How many seeds come on the next open day.
    coupons
        How many each respondent gets from now on; by default as many as the latest 20 got.
    random_seed
        A seed or a NumPy generator.

    Returns
    -------
    Forecast

    See Also
    --------
    plan : The same from assumptions alone.
    plot_forecast : One forecast, or several side by side.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> study = rds.Study("ABCD", [-1, 0, 0, 1], [5, 4, 6, 3], times=[0, 2, 3, 5], time_unit="day")
    >>> future = rds.forecast(study, until=40, target=50, random_seed=1)
    >>> future.enrolled.columns[[0, -1]].tolist()
    [5, 40]
    >>> 0 < future.chance_of_target < 1
    True
    """
    outlook = Outlook(progress_of(study, today), random_seed)
    return outlook.forecast(until, target, capacity, new_seeds, coupons)


class Outlook:
    """Forecasts of one study, which share its posterior."""

    def __init__(self, progress: Progress, random_seed: RandomSeed) -> None:
        if progress.doubt:
            raise ValueError(progress.doubt)
        self._progress, self._rng = progress, np.random.default_rng(random_seed)

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior(self._progress, self._rng)

    def forecast(
        self,
        until: Any,
        target: int | None,
        capacity: int | None = None,
        new_seeds: int = 0,
        coupons: int | None = None,
    ) -> Forecast:
        progress, rng = self._progress, self._rng
        calendar, now = progress.calendar, progress.today
        last = calendar.day_of("until", until)
        if not 0 < last - now <= MOST_DAYS:
            raise ValueError(
                f"The file covers the study up to {calendar.words(now)}. Give until= a day from 1 "
                f"to {MOST_DAYS:,} days after that, and not {calendar.words(last)}."
            )
        check_design(target, capacity, "new_seeds", new_seeds, coupons)
        posterior = self.posterior

        days, x = calendar.open_days(now + 1, last), posterior.unknowns
        each = float(progress.study.coupons[-_LATEST:].mean()) if coupons is None else coupons
        design = Design(len(days), each, new_seeds, capacity, posterior.worth(each))
        start = start_after(posterior.counts, x, posterior.state, design, rng)
        paths = carry_on(start, x, design, rng)

        before, after = np.arange(calendar.first, now + 1), np.arange(now, last + 1)
        past = np.searchsorted(progress.open_days[progress.places], before, side="right")
        enrolled = paths.enrolled[:, np.searchsorted(days, after, side="right")]
        said = notes.of_few(progress) or [
            notes.of_coupons("Now about", posterior.present_return(), x.wait),
            *notes.of_site(posterior, paths.held_up, capacity),
        ]
        return Forecast(
            pd.DataFrame(enrolled, columns=calendar.labels(after)).rename_axis("draw"),
            target,
            paths.chance_of_dying_out(target),
            pd.Series(past, calendar.labels(before), name="enrolled"),
            notes.changes(new_seeds and counted(new_seeds, "new seed"), coupons, capacity),
            (*said, *notes.of_days(progress), *notes.of_limit(paths)),
            posterior.idata,
        )
