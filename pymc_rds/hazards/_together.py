"""Recruits who come with each other."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._study.episodes import checked_cuts
from .._study.pace import Cuts, Factor
from .._study.study import Study
from .._terms.printing import call
from ._steps import delays_of
from ._term import Effect, HazardTerm, checked_vector, cut_labels, shown_numbers

if TYPE_CHECKING:
    import networkx as nx

_MOST_CUTS = 6
_RATIO = 4  # Of one default cut to the next, if that makes no more of them.


class Together(HazardTerm, kind="hazards.Together"):
    """Raise a person's rate for a while after each of their recruitments.

    Friends often come in together, or pass the word at once. With dates only, the first piece is
    always the rest of the recruit's day, since the order within a day is unknown.

    Parameters
    ----------
    within
        The times since the person's latest recruit at which the pieces end, in
        ``study.time_unit``. By default they rise evenly on a log scale, from the shortest usual
        gap between one person's recruits to half of the median delay.
    coef
        The log hazard ratio in each piece, against the person's rate at other times. By default
        each is Student's t with 4 degrees of freedom and scale 1. They are recorded as
        ``<graph name>_together``.
    """

    def __init__(self, within: ArrayLike | None = None, coef: Any = None) -> None:
        super().__init__(checked_vector(coef, "The coef of Together"))
        self.within = None if within is None else checked_cuts("within", within).tolist()
        if within is None and np.ndim(self.coef):
            raise ValueError("Together needs within, with one time for each coefficient.")

    def _effect(self, study: Study) -> Effect:
        widths = np.diff(study.time_windows).ravel()
        window = float(np.median(widths)) if (widths > 0).all() else 0.0
        cuts = _default_cuts(study, window) if self.within is None else self.within
        labels = [f"within {label}" for label in cut_labels(cuts)]
        # A piece that the user ends within a window stands for that window.
        own_piece = window > 0 and (not cuts or cuts[0] > window * (1 + 1e-9))
        if own_piece:
            labels.insert(0, "same day" if study.time_unit.endswith("day") else "same time")
        ends = cuts if own_piece or not window else cuts[1:]

        def levels(episodes: pd.DataFrame) -> NDArray[np.int64]:
            piece = np.searchsorted(ends, episodes["gap"], side="right")
            return np.where(episodes["same_window"], 0, piece + 1) if window else piece

        return Effect(
            {"within": cuts},
            np.eye(len(labels) + 1, len(labels)),
            lambda pm: pm.StudentT.dist(nu=4, mu=0, sigma=1),
            labels=labels,
            levels=levels,
            cuts=Cuts(gaps=ends, windows=window > 0),
            centred=False,
        )

    def _simulated(self, population: nx.Graph, rng: np.random.Generator) -> tuple[Cuts, Factor]:
        if (cuts := self.within) is None:
            raise ValueError(f"To simulate, tell {self!r} within what time it acts.")
        logs = np.append(self._numbers(len(cuts)), 0)
        return Cuts(gaps=cuts), lambda now: logs[np.searchsorted(cuts, now.gap)]

    def _printed(self, coefs: Sequence[str | None]) -> str:
        return call(type(self).__name__, within=shown_numbers(self.within), coef=coefs[0])


def _default_cuts(study: Study, window: float) -> list[float]:
    """``window`` is the width of coarse times, and 0 for exact ones."""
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
