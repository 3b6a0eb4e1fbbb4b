"""What a study's coupons and days have shown so far."""

from __future__ import annotations

import numpy as np

from .._terms.jit import Floats
from .days import Progress, counts_of
from .future import DRAWS
from .laws import Unknowns, chance_of_return, chances_by_cohort, priors_for
from .likelihood import filtered

_DIMINISHING = 0.7  # The largest power of their number by which a coupon's chance of return falls.


class Posterior:
    """Each unknown, and the state after the last day, has one value for each draw of the future."""

    def __init__(self, progress: Progress, rng: np.random.Generator) -> None:
        from .model import Enrolment  # A plan from assumptions need not wait for PyMC.

        self.progress, self.counts = progress, counts_of(progress)
        given = progress.study.coupons[progress.study.coupons > 0]
        self._usual_coupons = float(given.mean()) if len(given) else 3.0
        priors = priors_for(self._usual_coupons, progress.study.n)
        self.idata = Enrolment(self.counts, priors).sample(rng)
        draws = (self.idata["posterior"][name].to_numpy() for name in Unknowns._fields)
        self.unknowns = Unknowns(*(np.resize(each, DRAWS) for each in draws))
        self.state = filtered(self.counts, np.column_stack(self.unknowns))
        self._powers = rng.uniform(0, _DIMINISHING, DRAWS)

    def worth(self, coupons: float) -> Floats:
        """What multiplies a coupon's chance of return, if each person gets so many."""
        return (max(coupons, 1) / self._usual_coupons) ** -self._powers

    def daily_limit(self) -> float | None:
        """The interviews that the site manages on average, if it has shown a limit."""
        x = self.unknowns
        daily = x.capacity * np.exp(self.state.log_capacity) * (1 - 0.75 * x.short_days)
        low, middle, high = np.quantile(daily, [0.15, 0.5, 0.85])
        return float(middle) if high < 1.7 * low else None

    def has_queue(self) -> bool:
        """Whether a day's worth of people probably wait."""
        return bool(np.mean(self.state.queue > (self.daily_limit() or np.inf)) > 0.8)

    def mean_return(self) -> Floats:
        """The chance of coming back, over all the coupons so far."""
        chances = chances_by_cohort(self.unknowns, self.counts.enrolled)
        return np.average(chances, axis=1, weights=self.counts.coupons + 1e-9)

    def present_return(self) -> Floats:
        """That of a coupon which is issued now."""
        x, now = self.unknowns, (len(self.progress.open_days), self.progress.study.n)
        return chance_of_return(x.returned * np.exp(self.state.log_demand), x.fading, x.reach, *now)
