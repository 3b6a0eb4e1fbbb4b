"""Recruits who come with each other."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._study.episodes import checked_cuts
from .._study.pace import Cuts, Factor
from .._study.study import Study
from .._terms.base import checked_coefficient, is_variable
from .._terms.coefficients import Coefficient
from .._terms.printing import call
from ._people import Degree, log_degrees
from ._steps import delays_of
from ._term import HazardEffect, HazardTerm, checked_vector, cut_labels, numbers, shown_numbers

if TYPE_CHECKING:
    import networkx as nx

_MOST_CUTS = 6
_RATIO = 4  # Of one default cut to the next, if that makes no more of them.


class Together(HazardTerm, kind="hazards.Together"):
    """Add an extra rate for a while after each of a person's recruitments.

    Friends often come in together, or pass the word at once. Those who come along do not wait for
    what the other terms describe, so the extra rate is added to the person's own, and only
    `Expiry` acts on both. It has its own power of degree and its own trend over the study, so that
    companions bend neither the other terms nor the number of hidden ties.

    While it acts, one person is nearly the whole hazard, and their pace could pass for knowledge of
    their own ties. So with this term the hazard is *pooled*: hidden ties slow everyone's own rate
    by the same share, and the extra rate not at all.

    Parameters
    ----------
    within
        The times since the person's latest recruit at which the pieces end, in
        ``study.time_unit``. By default they rise evenly on a log scale, from the shortest usual
        gap between one person's recruits to half of the median delay. With dates only, the first
        piece is the rest of the recruit's day, whose order of entry is unknown. It takes the
        place of the pieces that are a day or shorter.
    coef
        In each piece, the log of the extra rate over the overall ``rate``. By default each is
        Normal(0, 3). They are recorded as ``<graph name>_together``.
    degree_power
        As in `Degree`, for the extra rate. By default it is Normal(-0.5, 0.5).
    trend
        The change in the log of the extra rate from the first entry to the last. By default it is
        Normal(0, 1). In `simulate` these two are 0 unless given, and a trend is not supported.
    """

    _pools = True  # A result holds this, as part of what its rates mean.

    def __init__(
        self,
        within: ArrayLike | None = None,
        coef: Any = None,
        degree_power: Any = None,
        trend: Any = None,
    ) -> None:
        super().__init__(checked_vector(coef, "The coef of Together"))
        self.within = None if within is None else checked_cuts("within", within).tolist()
        if within is None and np.ndim(self.coef):
            raise ValueError("Together needs within, with one time for each coefficient.")
        self.degree_power, self.trend = (
            None if value is None else checked_coefficient(value, f"The {name} of Together")
            for name, value in {"degree_power": degree_power, "trend": trend}.items()
        )

    @classmethod
    def _rebuilt(cls, arguments: dict[str, Any]) -> Self:
        term = cls(arguments["within"])
        term._pools = arguments["pools"]
        return term

    @property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        return (
            Coefficient("together", self.coef, None),
            Coefficient("together_degree_power", self.degree_power, None),
            Coefficient("together_trend", self.trend, None),
        )

    def _effect(self, study: Study) -> list[HazardEffect]:
        window = window_of(study)
        cuts = _default_cuts(study, window) if self.within is None else self.within
        ends = [cut for cut in cuts if cut > window * (1 + 1e-9)]
        labels = [f"within {label}" for label in cut_labels(ends)]
        if window:
            labels.insert(0, "same day" if study.time_unit.endswith("day") else "same time")

        def pieces(episodes: pd.DataFrame) -> NDArray[np.int64]:
            piece = np.searchsorted(ends, episodes["gap"], side="right")
            return np.where(episodes["same_window"], 0, piece + 1) if window else piece

        return [
            HazardEffect(
                {"within": cuts, "pools": self._pools},
                np.eye(len(labels) + 1, len(labels)),
                lambda pm: pm.Normal.dist(0, 3),
                labels=labels,
                levels=pieces,
                cuts=Cuts(gaps=ends, windows=window > 0),
                centred=False,
                title="After a recruitment",
                closed=[len(labels)],
                pools=self._pools,
                on="extra",
            ),
            HazardEffect(
                {},
                log_degrees(study.degrees)[:, None],
                lambda pm: pm.Normal.dist(-0.5, 0.5),
                on="extra",
            ),
            HazardEffect(
                {},
                np.linspace(0, 1, study.n)[:, None],
                lambda pm: pm.Normal.dist(0, 1),
                levels=lambda rows: np.searchsorted(study.times, rows["start"], side="right") - 1,
                on="extra",
            ),
        ]

    def _simulated(self, population: nx.Graph, rng: np.random.Generator) -> Factor:
        if (cuts := self.within) is None or self.trend or is_variable(self.degree_power):
            raise ValueError(f"To simulate, {self!r} needs within, numbers only, and no trend.")
        logs = np.append(numbers(self, self.coef, len(cuts)), -np.inf)
        by_degree = Degree(self.degree_power or 0)._simulated(population, rng).log
        return Factor(
            lambda now: logs[np.searchsorted(cuts, now.gap)] + by_degree(now),
            Cuts(gaps=cuts),
            "extra",
        )

    def _printed(self, coefs: Sequence[str | None]) -> str:
        keywords = dict(zip(("coef", "degree_power", "trend"), coefs, strict=True))
        return call(type(self).__name__, within=shown_numbers(self.within), **keywords)


def window_of(study: Study) -> float:
    """The width of coarse times, and 0 for exact ones."""
    widths = np.diff(study.time_windows).ravel()
    return float(np.median(widths)) if (widths > 0).all() else 0.0


def _default_cuts(study: Study, window: float) -> list[float]:
    recruits = np.flatnonzero(~study.is_seed)
    recruits = recruits[np.argsort(study.recruiters[recruits], kind="stable")]
    gaps = np.diff(study.times[recruits])[np.diff(study.recruiters[recruits]) == 0]
    longest = float(np.median(delays_of(study))) / 2
    if not len(gaps) or longest <= 2 * window:
        return []
    if window:
        shortest = 2 * window
    else:
        shortest = float(np.clip(np.quantile(gaps, 0.1), 1e-7 * longest, longest))
    count = min(1 + round(math.log(longest / shortest, _RATIO)), _MOST_CUTS)
    return np.geomspace(longest, shortest, count)[::-1].tolist()
