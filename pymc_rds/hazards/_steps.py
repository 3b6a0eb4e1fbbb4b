"""Terms under which the rate changes in steps as time passes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._study.episodes import checked_cuts
from .._study.grid import named
from .._study.pace import Cuts, Factor
from .._study.study import Study, StudyError
from .._terms.printing import call
from ._term import Effect, HazardTerm, between_values, checked_vector, cut_labels, shown_numbers

if TYPE_CHECKING:
    import networkx as nx

_FEWEST_IN_A_PIECE = 12  # Recruitments, on average. A small study gets fewer default cuts.


def delays_of(study: Study) -> NDArray[np.float64]:
    """For each recruitment, the time since the recruiter's own entry."""
    return (study.times - study.times[study.recruiters])[~study.is_seed]


class _Steps(HazardTerm):
    """The log rate changes by one coefficient at each cut point of a clock."""

    _clock: ClassVar[str]  # The column of `Study.episodes`, and the field of `Now`.
    _shares: ClassVar[Sequence[float]]  # The default cuts, as quantiles over the recruitments.
    _scale: ClassVar[float]  # Of the default prior of a step.

    def __init__(self, cuts: ArrayLike | None = None, steps: Any = None) -> None:
        name = type(self).__name__
        super().__init__(checked_vector(steps, f"The steps of {name}"))
        positive = self._clock == "delay"
        self.cuts = (
            None if cuts is None else checked_cuts(f"{name}'s cuts", cuts, positive).tolist()
        )
        if cuts is None and np.ndim(self.coef):
            raise ValueError(f"{name} needs cuts, one for each of its steps.")

    def _values(self, study: Study) -> NDArray[np.float64]:
        """The clock's reading at each recruitment."""
        raise NotImplementedError

    def _cut_at(self, cuts: Sequence[float]) -> Cuts:
        return Cuts(delays=cuts) if self._clock == "delay" else Cuts(times=cuts)

    def _effect(self, study: Study) -> Effect:
        cuts = self.cuts
        if cuts is None:
            values, shares = self._values(study), self._shares
            if (pieces := max(len(values) // _FEWEST_IN_A_PIECE, 2)) <= len(shares):
                shares = (np.arange(1, pieces) / pieces).tolist()
            cuts = between_values(values, shares).tolist()
        return Effect(
            {"cuts": cuts},
            np.tri(len(cuts) + 1, len(cuts), -1),
            lambda pm: pm.StudentT.dist(nu=4, mu=0, sigma=self._scale),
            labels=[f"from {label}" for label in cut_labels(cuts)],
            levels=lambda episodes: np.searchsorted(cuts, episodes[self._clock], side="right"),
            cuts=self._cut_at(cuts),
        )

    def _simulated(self, population: nx.Graph, rng: np.random.Generator) -> tuple[Cuts, Factor]:
        if (cuts := self.cuts) is None:
            raise ValueError(f"To simulate, give {self!r} its cuts.")
        logs = np.append(0, np.cumsum(self._numbers(len(cuts))))
        return self._cut_at(cuts), lambda now: logs[
            np.searchsorted(cuts, getattr(now, self._clock))
        ]

    def _printed(self, coefs: Sequence[str | None]) -> str:
        return call(type(self).__name__, cuts=shown_numbers(self.cuts), steps=coefs[0])


class Delay(_Steps, kind="hazards.Delay"):
    """Let a person's rate change with the time since their own interview.

    Parameters
    ----------
    cuts
        The delays at which the rate changes, in ``study.time_unit``. By default there are up to
        seven, at quantiles of the observed delays.
    steps
        The change in the log rate at each cut. By default each is Student's t with 4 degrees of
        freedom and scale 0.3. They are recorded as ``<graph name>_delay``.

    Examples
    --------
    >>> from pymc_rds import hazards
    >>> hazards.Delay([3, 7, 14])
    Delay(cuts=[3.0, 7.0, 14.0])
    """

    _clock, _scale = "delay", 0.3
    _shares = (0.04, 0.12, 0.27, 0.47, 0.67, 0.84, 0.95)

    def _values(self, study: Study) -> NDArray[np.float64]:
        return delays_of(study)


class Calendar(_Steps, kind="hazards.Calendar"):
    """Let everyone's rate change over the course of the study.

    Hidden ties also slow a study down. So the wider the prior of the steps, the less the times say
    about the number of ties.

    Parameters
    ----------
    cuts
        The times at which the rate changes, on the clock of ``study.times``. By default there are
        up to five, with as many recruitments in each piece.
    steps
        The change in the log rate at each cut. By default each is Student's t with 4 degrees of
        freedom and scale 0.1. They are recorded as ``<graph name>_calendar``.
    """

    _clock, _scale = "start", 0.1
    _shares = (1 / 6, 2 / 6, 3 / 6, 4 / 6, 5 / 6)

    def _values(self, study: Study) -> NDArray[np.float64]:
        return study.times[~study.is_seed]


class Expiry(HazardTerm, kind="hazards.Expiry"):
    """Let coupons lapse a fixed time after their holder's interview.

    Parameters
    ----------
    after
        How long a coupon is good for, on the study's clock, which may skip weekends. With dates
        only, it is good through the whole of its last day.

    Raises
    ------
    StudyError
        When the model is built, if a coupon was redeemed later. The message names the people.
    """

    def __init__(self, after: float) -> None:
        super().__init__([])
        if np.ndim(after):
            raise ValueError(f"Expiry takes one length of time, not {after!r}.")
        self.after = float(checked_cuts("Expiry's length", after)[0])

    def _effect(self, study: Study) -> Effect:
        start, end = study.time_windows.T
        slack = 1e-9 * np.ptp(study.times)
        delays = np.where(study.is_seed, 0, start - start[study.recruiters])
        if (late := np.flatnonzero(delays > self.after + slack)).size:
            raise StudyError(
                f"Coupons lapse after {self.after:g}, but {named(study, late)} came with one up "
                f"to {delays.max():g} after their recruiter. Give Expiry a longer time, correct "
                "their dates, or use Delay, which lets the rate fall without reaching 0."
            )
        cut = self.after + (end - start).max() + 2 * slack
        return Effect(
            {"after": self.after},
            np.zeros((2, 0)),
            lambda pm: None,
            labels=[],
            levels=lambda episodes: (episodes["delay"] >= cut).to_numpy(np.int64),
            cuts=Cuts(delays=[cut]),
            closed=[1],
        )

    def _simulated(self, population: nx.Graph, rng: np.random.Generator) -> tuple[Cuts, Factor]:
        return Cuts(delays=[self.after]), lambda now: -np.inf if now.delay > self.after else 0.0

    def _printed(self, coefs: Sequence[str | None]) -> str:
        return call(type(self).__name__, repr(self.after))
