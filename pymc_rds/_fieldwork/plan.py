"""`plan`: the enrolment of a study that has not begun."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._study.arguments import check_share, require_count
from .._study.display import counted
from .._study.simulate import RandomSeed
from . import notes
from .days import MOST_DAYS, progress_of
from .future import DRAWS, MOST_ENROLLED, Design, Start, carry_on, check_design
from .laws import Unknowns
from .posterior import Posterior
from .result import Forecast

_WAIT_SPREAD = 0.8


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
    >>> future.chance_of_target > 0.8
    True
    """
    require_count("days", days, most=MOST_DAYS)
    require_count("seeds", seeds)
    check_design(target, capacity, "seeds", seeds, coupons)
    if population_size is not None:
        require_count("population_size", population_size, least=seeds)
    if like is None and (returned is None or wait is None):
        raise ValueError("Give both returned= and wait=, or an earlier study as like=.")
    if returned is not None:
        check_share("returned", returned)
    if wait is not None and not (isinstance(wait, Real) and 0 < float(wait) < math.inf):
        raise ValueError(f"wait must be a positive number of days, not {wait!r}.")

    rng, idata, said = np.random.default_rng(random_seed), None, []
    x = Unknowns(*np.zeros((len(Unknowns._fields), DRAWS)))
    x = x._replace(wait_spread=x.wait + _WAIT_SPREAD, reach=x.reach + math.inf)
    if like is not None:
        earlier = Posterior(progress_of(like), rng)
        idata, fitted, shares = earlier.idata, earlier.unknowns, earlier.mean_return()
        said = [notes.of_coupons("In the earlier study, about", shares, fitted.wait)]
        said += notes.of_few(earlier.progress) or notes.of_site(earlier)[:1]
        shares = shares * earlier.worth(coupons)
        x = x._replace(returned=shares, wait=fitted.wait, wait_spread=fitted.wait_spread)
    given = {"returned": returned, "wait": wait}
    x = x._replace(**{k: np.full(DRAWS, float(v)) for k, v in given.items() if v is not None})
    if capacity is None:
        said.append("It assumes that the site can see everyone on the day that they come.")

    design = Design(days, coupons, seeds, capacity or MOST_ENROLLED, population=population_size)
    nobody = np.zeros((DRAWS, days + 1), np.int64)
    paths = carry_on(Start(0, 0, nobody[:, 0], nobody), x, design, rng)
    columns = pd.RangeIndex(days + 1, name="day")
    return Forecast(
        pd.DataFrame(paths.enrolled, columns=columns).rename_axis("draw"),
        target,
        paths.chance_of_dying_out(target),
        pd.Series(0, columns[:1], name="enrolled"),
        notes.changes(counted(seeds, "seed"), coupons, capacity),
        (*said, *notes.of_limit(paths)),
        idata,
    )
