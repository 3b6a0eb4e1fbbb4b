"""`forecast`, from a running study, and `plan`, from assumptions."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._study.arguments import check_share, require_count
from .._study.display import counted
from .._study.simulate import RandomSeed
from .._terms.jit import Floats
from .days import MOST_DAYS, Counts, Progress, counts_of, progress_of
from .future import MOST_ENROLLED, Design, Paths, Start, carry_on, start_after
from .laws import Unknowns, chance_of_return, priors_for
from .likelihood import State, filtered
from .result import Forecast

_DRAWS = 2000
_LATEST = 20  # The respondents whose number of coupons is the present one.
_FEW_RECRUITS = 30
_MOST_COUPONS, _MOST_SEEDS = 100, 10_000
_DIMINISHING = 0.7  # The largest power of their number by which a coupon's chance of return falls.
_WAIT_SPREAD = 0.8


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
    any coming holidays in ``breaks``.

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
    progress = progress_of(study, today)
    study, calendar, now = progress.study, progress.calendar, progress.today
    last = calendar.day_of("until", until)
    if not 0 < last - now <= MOST_DAYS:
        raise ValueError(
            f"The file covers the study up to {calendar.words(now)}. Give until= a day from 1 to "
            f"{MOST_DAYS:,} days after that, and not {calendar.words(last)}."
        )
    _check_design(target, capacity, "new_seeds", new_seeds, coupons)
    rng, counts = np.random.default_rng(random_seed), counts_of(progress)
    idata, x = _posterior(progress, counts, rng)
    state = filtered(counts, np.column_stack(x))

    days, latest = calendar.open_days(now + 1, last), float(study.coupons[-_LATEST:].mean())
    design = Design(len(days), latest if coupons is None else coupons, new_seeds, capacity)
    if design.coupons:
        power = rng.uniform(0, _DIMINISHING, _DRAWS)
        design = design._replace(worth=(design.coupons / _usual_coupons(progress)) ** -power)
    paths = carry_on(start_after(counts, x, state, design, rng), x, design, rng)

    before, after = np.arange(calendar.first, now + 1), np.arange(now, last + 1)
    past = np.searchsorted(progress.open_days[progress.places], before, side="right")
    enrolled = paths.enrolled[:, np.searchsorted(days, after, side="right")]
    return Forecast(
        pd.DataFrame(enrolled, columns=calendar.labels(after)).rename_axis("draw"),
        target,
        _chance_of_dying_out(paths, target),
        pd.Series(past, calendar.labels(before), name="enrolled"),
        _changes(new_seeds and counted(new_seeds, "new seed"), coupons, capacity),
        (*_findings(progress, x, state, capacity), *_of_limit(paths)),
        idata,
    )


def plan(
    *,
    seeds: int,
    days: int,
    coupons: int = 3,
    returned: float | None = None,
    wait: float | None = None,
    like: Any = None,
    target: int | None = None,
    capacity: int | None = None,
    population_size: int | None = None,
    random_seed: RandomSeed = None,
) -> Forecast:
    """Forecast the enrolment of a study that has not begun.

    The intervals allow for chance, and not for wrong assumptions. So try a worse ``returned`` too.

    Parameters
    ----------
    seeds
        How many seeds come on day 1.
    days
        For how many days the site is open. All times are in such days.
    coupons
        How many each respondent gets.
    returned
        The share of coupons that come back. Chains grow only if ``coupons * returned`` is over 1.
    wait
        Their median delay in days, without any wait for the site.
    like
        An earlier `Study`. It gives whichever of those two you leave out, with their uncertainty.
    target
        The sample size that is aimed at, seeds included.
    capacity
        The most interviews in a day. By default there is no limit.
    population_size
        The number of people whom recruitment can reach. A coupon's chance of coming back then
        falls with the share who have enrolled. By default they never run out.
    random_seed
        A seed or a NumPy generator.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> import pymc_rds as rds
    >>> future = rds.plan(
    ...     target=500, seeds=8, returned=0.45, wait=7, capacity=12, days=120, random_seed=1
    ... )
    >>> round(future.chance_of_target, 1)
    0.7
    """
    require_count("days", days, most=MOST_DAYS)
    require_count("seeds", seeds)
    _check_design(target, capacity, "seeds", seeds, coupons)
    if population_size is not None:
        require_count("population_size", population_size, least=seeds)
    if like is None and (returned is None or wait is None):
        raise ValueError("Give both returned= and wait=, or an earlier study as like=.")
    if returned is not None:
        check_share("returned", returned)
    if wait is not None and not (isinstance(wait, Real) and 0 < float(wait) < math.inf):
        raise ValueError(f"wait must be a positive number of days, not {wait!r}.")

    rng, idata, notes = np.random.default_rng(random_seed), None, []
    x = Unknowns(*np.zeros((len(Unknowns._fields), _DRAWS)))
    x = x._replace(wait_spread=x.wait + _WAIT_SPREAD, reach=x.reach + math.inf)
    if like is not None:
        earlier = progress_of(like)
        idata, fitted = _posterior(earlier, counts := counts_of(earlier), rng)
        shares, usual = _mean_return(counts, fitted), _usual_coupons(earlier)
        notes = [_of_coupons("In the earlier study, about", shares, fitted.wait)]
        notes += _of_few(earlier) + _of_site(fitted, filtered(counts, np.column_stack(fitted)))[:1]
        shares *= (max(coupons, 1) / usual) ** -rng.uniform(0, _DIMINISHING, _DRAWS)
        x = x._replace(returned=shares, wait=fitted.wait, wait_spread=fitted.wait_spread)
    given = {"returned": returned, "wait": wait}
    x = x._replace(**{k: np.full(_DRAWS, float(v)) for k, v in given.items() if v is not None})
    if capacity is None:
        notes.append("It assumes that the site can see everyone on the day that they come.")

    design = Design(days, coupons, seeds, capacity or MOST_ENROLLED, population=population_size)
    nobody = np.zeros((_DRAWS, days + 1), np.int64)
    paths = carry_on(Start(0, 0, nobody[:, 0], nobody), x, design, rng)
    columns = pd.RangeIndex(days + 1, name="day")
    return Forecast(
        pd.DataFrame(paths.enrolled, columns=columns).rename_axis("draw"),
        target,
        _chance_of_dying_out(paths, target),
        pd.Series(0, columns[:1], name="enrolled"),
        _changes(counted(seeds, "seed"), coupons, capacity),
        (*notes, *_of_limit(paths)),
        idata,
    )


def _check_design(target: Any, capacity: Any, name: str, seeds: Any, coupons: Any) -> None:
    require_count(name, seeds, 0, _MOST_SEEDS)
    for each, value, least, most in [
        ("target", target, 1, MOST_ENROLLED),
        ("capacity", capacity, 1, MOST_ENROLLED),
        ("coupons", coupons, 0, _MOST_COUPONS),
    ]:
        if value is not None:
            require_count(each, value, least, most)


def _usual_coupons(progress: Progress) -> float:
    """Those of people who got any."""
    given = progress.study.coupons[progress.study.coupons > 0]
    return float(given.mean()) if len(given) else 3.0


def _posterior(progress: Progress, counts: Counts, rng: np.random.Generator) -> tuple[Any, Unknowns]:
    from .model import Enrolment

    idata = Enrolment(counts, priors_for(_usual_coupons(progress), progress.study.n)).sample(rng)
    draws = (np.resize(idata["posterior"][name].to_numpy(), _DRAWS) for name in Unknowns._fields)
    return idata, Unknowns(*draws)


def _mean_return(counts: Counts, x: Unknowns) -> Floats:
    """The chance of coming back, over all the coupons so far."""
    by_draw = (value[:, None] for value in (x.returned, x.fading, x.reach))
    chances = chance_of_return(*by_draw, np.arange(len(counts.coupons)), counts.enrolled)
    return np.average(chances, axis=1, weights=counts.coupons + 1e-9)


def _chance_of_dying_out(paths: Paths, target: int | None) -> float:
    return float((paths.has_ended & (paths.enrolled[:, -1] < (target or math.inf))).mean())


def _changes(seeds: Any, coupons: int | None, capacity: int | None) -> str:
    parts = [
        seeds,
        coupons is not None and f"{counted(coupons, 'coupon')} each",
        capacity and f"at most {counted(capacity, 'interview')} a day",
    ]
    return " and ".join(", ".join(filter(None, parts)).rsplit(", ", 1))


def _findings(progress: Progress, x: Unknowns, state: State, capacity: int | None) -> list[str]:
    if few := _of_few(progress):
        return few
    now = len(progress.open_days), progress.study.n
    level = x.returned * np.exp(state.log_demand)
    shares = chance_of_return(level, x.fading, x.reach, *now)
    return [_of_coupons("Now about", shares, x.wait), *_of_site(x, state)[: 1 if capacity else 2]]


def _of_few(progress: Progress) -> list[str]:
    if (recruits := int((~progress.study.is_seed).sum())) >= _FEW_RECRUITS:
        return []
    return [
        f"With {counted(recruits, 'recruit')} so far, this rests mostly on what is usual in other "
        f"studies. It takes about {_FEW_RECRUITS} for a study's own coupons to tell."
    ]


def _of_coupons(start: str, shares: Floats, waits: Floats) -> str:
    low, middle, high = np.quantile(shares, [0.05, 0.5, 0.95])
    wait = counted(max(round(np.median(waits)), 1), "open day")
    return f"{start} {middle:.0%} of coupons come back ({low:.0%} to {high:.0%}), after {wait}."


def _of_site(x: Unknowns, state: State) -> list[str]:
    daily = x.capacity * np.exp(state.log_capacity) * (1 - 0.75 * x.short_days)
    if np.mean(state.queue > daily) < 0.8:
        return []
    low, high = np.quantile(state.queue, [0.05, 0.95])
    return [
        f"The site seems to limit the pace, at about {np.median(daily):.0f} interviews a day.",
        f"Some {low:,.0f} to {high:,.0f} people seem to be waiting, so more seeds or coupons would "
        "help little.",
    ]


def _of_limit(paths: Paths) -> list[str]:
    if paths.enrolled[:, -1].max() < MOST_ENROLLED:
        return []
    return [f"Counting stops at {MOST_ENROLLED:,} people. Give a capacity or the population's size."]
