"""The likelihood of a graph's recruitment times, as one chain sees it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from cachetools import LRUCache

from ..._study.grid import Grid
from ..._terms.jit import Floats
from ...hazards._design import Design
from ..graphs.pooled import ByEntry, PooledLikelihood
from ..graphs.varying import VaryingLikelihood
from ..graphs.walker import Walker
from ..kernels.blocks import Schedule
from ..kernels.timing import Timing


class Times(ABC):
    """``rate`` is whatever the model gives: one number, or the vector behind varying rates."""

    weights: Floats
    """How many recruitments stand behind each entry of `log_rates` and `log_levels`."""

    def __init__(self, walker: Walker) -> None:
        self.walker = walker

    @abstractmethod
    def measure(self) -> None:
        """Take note of the walker's graph."""

    def saved(self) -> Any:
        """What `restore` needs once the walker is back at the present graph."""
        return None

    def restore(self, saved: Any) -> None:
        self.measure()

    @abstractmethod
    def log_likelihood(self, rate: Any) -> float: ...

    @abstractmethod
    def sample(self, rate: Any, schedule: Schedule) -> None:
        """Move the walker's graph, and take note of it."""

    @abstractmethod
    def tune(self, rate: Any, pace: float) -> None:
        """Move the reference for the likelihood a share of the way to the present graph."""

    @abstractmethod
    def log_rates(self, rate: Any) -> Floats:
        """The log rate at the recruitments."""

    @abstractmethod
    def log_levels(self) -> Floats:
        """How much the present graph raises the log hazard there, whatever the present rates."""


class NoTimes(Times):
    """A graph without recruitment times."""

    weights = np.zeros(0)

    def measure(self) -> None:
        pass

    def log_likelihood(self, rate: Any) -> float:
        return 0.0

    def sample(self, rate: Any, schedule: Schedule) -> None:
        self.walker.wander(schedule.blocks * schedule.moves, schedule.toggle_share)

    def tune(self, rate: Any, pace: float) -> None:
        pass

    def log_rates(self, rate: Any) -> Floats:
        return np.zeros(0)

    def log_levels(self) -> Floats:
        return np.zeros(0)


class OneRate(Times):
    """The paper's likelihood, which a graph enters through two numbers."""

    def __init__(self, walker: Walker) -> None:
        super().__init__(walker)
        self._recruited = walker.space.timing.recruited
        self._recruitments = int(self._recruited.sum())
        self.weights = np.array([self._recruitments], float)
        self._exposure = self._log_s = 0.0
        self._reference = np.zeros(len(self._recruited))

    def measure(self) -> None:
        self._exposure, self._log_s = self.walker.measure()

    def saved(self) -> tuple[float, float]:
        return self._exposure, self._log_s

    def restore(self, saved: tuple[float, float]) -> None:
        self._exposure, self._log_s = saved

    def log_likelihood(self, rate: float) -> float:
        if not 0 < rate < math.inf:
            return -math.inf
        return self._recruitments * math.log(rate) + self._log_s - rate * self._exposure

    def sample(self, rate: float, schedule: Schedule) -> None:
        self._exposure, self._log_s = self.walker.sample(rate, self._slopes, *schedule)

    def tune(self, rate: float, pace: float) -> None:
        self._reference += pace * (self.walker.s - self._reference)
        self._slopes = self._recruited / np.maximum(self._reference, 1)

    def log_rates(self, rate: float) -> Floats:
        return np.log([rate])

    def log_levels(self) -> Floats:
        return np.log([max(self._exposure, 1e-300)])


class VaryingRates(Times):
    """Rates by episode. The reference is H0, which follows the rates, times a tuned share."""

    def __init__(self, walker: Walker, grid: Grid, rates_of: Callable[[Floats], Floats]) -> None:
        super().__init__(walker)
        space, self._rates_of = walker.space, rates_of
        self._likelihood = VaryingLikelihood(space.study, grid, space.shape[0], space.known)
        walker.vary(self._likelihood.graph)
        self._recruits = np.flatnonzero(grid.sources >= 0)
        self._moments, self._sources = grid.moments[self._recruits], grid.sources[self._recruits]
        self.weights = np.ones(len(self._recruits))
        self._shares, self._usual_rates = self.weights.copy(), np.ones(len(grid.first))
        self._last: tuple[Any, Floats] = (None, self._usual_rates)

    def _rates(self, rate: Floats) -> Floats:
        if rate is not self._last[0]:
            self._last = rate, self._rates_of(rate)
        return self._last[1]

    def _hazards(self, rates: Floats, bare: bool = False) -> Floats:
        return self._likelihood.hazard(rates, bare)[self._moments]

    def measure(self) -> None:
        self._likelihood.load(self.walker.ties)

    def log_likelihood(self, rate: Floats) -> float:
        rates = self._rates(rate)
        if not 0 <= rates.min() <= rates.max() < math.inf:
            return -math.inf
        return float(self._likelihood.pointwise(rates).sum())

    def sample(self, rate: Floats, schedule: Schedule) -> None:
        rates, slopes = self._rates(rate), np.zeros(self.walker.graph.n)
        slopes[self._recruits] = 1 / (self._shares * self._hazards(rates, bare=True))
        self.walker.sample(rates, slopes, *schedule)

    def tune(self, rate: Floats, pace: float) -> None:
        rates = self._rates(rate)
        shares = self._hazards(rates) / self._hazards(rates, bare=True)
        self._shares += pace * (shares - self._shares)
        self._usual_rates += pace * (rates - self._usual_rates)

    def log_rates(self, rate: Floats) -> Floats:
        return np.log(self._rates(rate)[self._sources])

    def log_levels(self) -> Floats:
        return np.log(self._hazards(self._usual_rates))


class PooledRates(Times):
    """A pooled hazard, which the moves see as one rate on a clock of its own."""

    def __init__(self, walker: Walker, design: Design) -> None:
        super().__init__(walker)
        self._design = design
        self._likelihood = PooledLikelihood(walker.space.study, design, walker.space.known)
        self._recruits = self._likelihood.recruits
        self.weights = np.ones(len(self._recruits))
        self._reference, self._usual_shares = np.zeros((2, walker.graph.n))
        self._known: LRUCache[bytes, ByEntry | None] = LRUCache(3)

    def _entries(self, rate: Floats) -> ByEntry | None:
        """None for rates that are not valid. The last few are kept, for a refused proposal."""
        if (key := rate.tobytes()) not in self._known:
            rates = self._design.rates(rate)
            is_valid = rate[0] > 0 and rates.max() < 1e250
            self._known[key] = self._likelihood.entries(rates) if is_valid else None
        return self._known[key]

    def _timing(self, rate: Floats) -> Timing:
        if (entries := self._entries(rate)) is None:
            raise ValueError("The hazard's rates must be positive and finite. Narrow their priors.")
        return entries.timing

    def measure(self) -> None:
        self.walker.measure()

    def log_likelihood(self, rate: Floats) -> float:
        if (entries := self._entries(rate)) is None:
            return -math.inf
        return float(entries.pointwise(self.walker.s, self._recruits).sum())

    def sample(self, rate: Floats, schedule: Schedule) -> None:
        timing = self._timing(rate)
        slopes = timing.recruited / (np.maximum(self._reference, 1) + timing.offsets)
        self.walker.sample(1.0, slopes, *schedule, timing)

    def tune(self, rate: Floats, pace: float) -> None:
        s = np.maximum(self.walker.s, 1)
        self._reference += pace * (s - self._reference)
        self._usual_shares += pace * (s / (s + self._timing(rate).offsets) - self._usual_shares)

    def log_rates(self, rate: Floats) -> Floats:
        return np.log(self._design.rates(rate)[:, self._likelihood.sources].sum(axis=0))

    def log_levels(self) -> Floats:
        return self._usual_shares[self._recruits] * np.log(self.walker.s[self._recruits])
