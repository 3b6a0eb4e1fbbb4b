"""Terms under which the rate changes in steps as time passes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._study.episodes import checked_cuts
from .._study.grid import named
from .._study.pace import Cuts, Factor
from .._study.study import Study, StudyError
from .._terms.base import checked_coefficient, is_variable
from .._terms.coefficients import Coefficient
from .._terms.printing import call
from ._term import (
    HazardEffect,
    HazardTerm,
    between_values,
    checked_vector,
    cut_labels,
    numbers,
    shown_numbers,
)

if TYPE_CHECKING:
    import networkx as nx

_FEWEST_IN_A_PIECE = 12  # Recruitments, on average. A small study gets fewer default cuts.
_TREND_PIECES = 18


def delays_of(study: Study) -> NDArray[np.float64]:
    """For each recruitment, the time since the recruiter's own entry."""
    return (study.times - study.times[study.recruiters])[~study.is_seed]


class _Clock(NamedTuple):
    """Something that rises with time, at whose cut points the log rate takes a step."""

    column: str
    """Its name in `Study.episodes`."""
    field: str
    """Its name in `Cuts`."""
    default_cuts: Callable[[Study], list[float]]
    scale: float
    """That of the default prior of a step."""
    title: str
    axis: str
    span: Callable[[Study], tuple[float, float]]
    """These three are for `plot_hazard`. The span is the part of the clock that is drawn."""
    label: str = "from {}"

    def effect(self, study: Study, cuts: list[float] | None) -> HazardEffect:
        cuts = self.default_cuts(study) if cuts is None else cuts
        low, high = self.span(study)
        edges = np.array([min([low, *cuts]), *cuts, max([high, *cuts])])
        return HazardEffect(
            {"cuts": cuts},
            np.tri(len(cuts) + 1, len(cuts), -1),
            lambda pm: pm.StudentT.dist(nu=4, mu=0, sigma=self.scale),
            title=self.title,
            axis=(self.axis, edges),
            labels=[self.label.format(label) for label in cut_labels(cuts)],
            levels=lambda episodes: np.searchsorted(cuts, episodes[self.column], side="right"),
            cuts=Cuts()._replace(**{self.field: cuts}),  # type: ignore[arg-type]
        )

    def factor(self, term: HazardTerm, cuts: list[float] | None) -> Factor:
        if cuts is None:
            raise ValueError(f"To simulate, give {term!r} its cuts.")
        logs = np.append(0, np.cumsum(numbers(term, term.coef, len(cuts))))
        return Factor(
            lambda now: logs[np.searchsorted(cuts, getattr(now, self.column))],
            Cuts()._replace(**{self.field: cuts}),  # type: ignore[arg-type]
        )


def _at_quantiles(values: NDArray[np.float64], shares: Sequence[float]) -> list[float]:
    if (pieces := max(len(values) // _FEWEST_IN_A_PIECE, 2)) <= len(shares):
        shares = [piece / pieces for piece in range(1, pieces)]
    return between_values(values, shares).tolist()


def _delay_cuts(study: Study) -> list[float]:
    return _at_quantiles(delays_of(study), (0.04, 0.12, 0.27, 0.47, 0.67, 0.84, 0.95))


def _queue_cuts(study: Study) -> list[float]:
    """Quantiles would miss where a queue begins, since few are recruited before that."""
    return [1.1, 1.25, 1.5, 1.75, 2.0, 3.0] if study.n >= 8 * _FEWEST_IN_A_PIECE else []


def _calendar_cuts(study: Study) -> list[float]:
    return _at_quantiles(study.times[~study.is_seed], [piece / 6 for piece in range(1, 6)])


_DELAY = _Clock(
    "delay",
    "delays",
    _delay_cuts,
    0.3,
    "Delay",
    "Since the interview, in {unit}",
    lambda study: (0, 1.3 * np.quantile(delays_of(study), 0.98)),
)
_QUEUE = _Clock(
    "growth",
    "growths",
    _queue_cuts,
    0.3,
    "Queue",
    "Study's growth since the interview",
    lambda study: (1, 4),
    "from {} times",
)
_CALENDAR = _Clock(
    "start",
    "times",
    _calendar_cuts,
    0.1,
    "Calendar",
    "Time, in {unit}",
    lambda study: (study.times[0], study.times[-1]),
)


def _checked(
    subject: str, cuts: ArrayLike | None, steps: Any, positive: bool = True
) -> tuple[Any, Any]:
    steps = checked_vector(steps, f"The steps of {subject}")
    if cuts is None and np.ndim(steps):
        raise ValueError(f"{subject} needs cuts, one for each of its steps.")
    return None if cuts is None else checked_cuts(
        f"{subject}'s cuts", cuts, positive
    ).tolist(), steps


class Delay(HazardTerm, kind="hazards.Delay"):
    """Let a person's rate change with the time since their own interview.

    Where interviews are booked, recruits wait in a queue, which lengthens as the study grows. So
    the delay is also measured on a second clock: the study's *growth*, which is its size over its
    size at the person's interview.

    Parameters
    ----------
    cuts
        The delays at which the rate changes, in ``study.time_unit``. By default there are up to
        seven, at quantiles of the observed delays.
    steps
        The change in the log rate at each cut. By default each is Student's t with 4 degrees of
        freedom and scale 0.3. They are recorded as ``<graph name>_delay``.
    queue
        The growths at which the rate changes. By default there are six, from 1.1 to 3, and none
        in a small study. ``[]`` leaves the queue out, as `simulate` always does.
    queue_steps
        The change at each of those. By default they have the same prior. They are recorded
        as ``<graph name>_queue``.

    Examples
    --------
    >>> from pymc_rds import hazards
    >>> hazards.Delay([3, 7, 14])
    Delay(cuts=[3.0, 7.0, 14.0])
    """

    def __init__(
        self,
        cuts: ArrayLike | None = None,
        steps: Any = None,
        queue: ArrayLike | None = None,
        queue_steps: Any = None,
    ) -> None:
        self.cuts, steps = _checked("Delay", cuts, steps)
        self.queue, self.queue_steps = _checked("Delay's queue", queue, queue_steps)
        super().__init__(steps)

    @property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        return Coefficient("delay", self.coef, None), Coefficient("queue", self.queue_steps, None)

    def _effect(self, study: Study) -> list[HazardEffect]:
        delay, queue = _DELAY.effect(study, self.cuts), _QUEUE.effect(study, self.queue)
        return [
            delay._replace(arguments={**delay.arguments, "queue": queue.arguments["cuts"]}),
            queue,
        ]

    def _simulated(self, population: nx.Graph, rng: np.random.Generator) -> Factor:
        if self.queue:
            raise ValueError("simulate does not support a queue. Leave it out of Delay.")
        return _DELAY.factor(self, self.cuts)

    def _printed(self, coefs: Sequence[str | None]) -> str:
        cuts, queue = shown_numbers(self.cuts), shown_numbers(self.queue)
        return call(
            type(self).__name__, cuts=cuts, steps=coefs[0], queue=queue, queue_steps=coefs[1]
        )


class Calendar(HazardTerm, kind="hazards.Calendar"):
    """Let everyone's rate change over the course of the study, steadily and in steps.

    Hidden ties slow a study down, but so do a full site and waning interest. The default trend
    allows for those, so a slowdown says little. A study that keeps its pace rules out many ties.

    Parameters
    ----------
    cuts
        The times at which the rate takes a step, on the clock of ``study.times``. By default there
        are up to five, with as many recruitments in each piece.
    steps
        The change in the log rate at each cut. By default each is Student's t with 4 degrees of
        freedom and scale 0.1. They are recorded as ``<graph name>_calendar``.
    trend
        The steady change in the log rate from the first recruitment to the last. By default it is
        Normal(-0.75, 1), and is recorded as ``<graph name>_calendar_trend``. At 0 there is none,
        as in `simulate`.
    """

    def __init__(self, cuts: ArrayLike | None = None, steps: Any = None, trend: Any = None) -> None:
        self.cuts, steps = _checked("Calendar", cuts, steps, positive=False)
        super().__init__(steps)
        self.trend = None if trend is None else checked_coefficient(trend, "The trend of Calendar")
        self._has_trend = is_variable(self.trend) or self.trend != 0

    @classmethod
    def _rebuilt(cls, arguments: dict[str, Any]) -> Self:
        return cls(arguments["cuts"], trend=None if arguments["has_trend"] else 0)

    @property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        steps = Coefficient("calendar", self.coef, None)
        return (steps, Coefficient("calendar_trend", self.trend, None))[: 1 + self._has_trend]

    def _effect(self, study: Study) -> list[HazardEffect]:
        steps = _CALENDAR.effect(study, self.cuts)
        if not self._has_trend:
            return [steps._replace(arguments={**steps.arguments, "has_trend": False})]
        # The trend takes many small steps. Ties would otherwise be needed for the slope in between.
        cuts, times = steps.arguments["cuts"], study.times[~study.is_seed]
        fine = sorted({*cuts, *between_values(times, np.arange(1, _TREND_PIECES) / _TREND_PIECES)})
        both = _CALENDAR.effect(study, fine)
        counts = np.bincount(np.searchsorted(fine, times), minlength=len(fine) + 1)
        shares = (np.cumsum(counts) - counts / 2) / len(times)
        return [
            both._replace(
                arguments={"cuts": cuts, "has_trend": True},
                basis=both.basis[:, np.searchsorted(fine, cuts)],
                labels=steps.labels,
            ),
            both._replace(
                basis=shares[:, None], prior=lambda pm: pm.Normal.dist(-0.75, 1), labels=None
            ),
        ]

    def _simulated(self, population: nx.Graph, rng: np.random.Generator) -> Factor:
        if is_variable(self.trend) or self.trend:
            raise ValueError("simulate does not support a trend. Give Calendar steps instead.")
        return _CALENDAR.factor(self, self.cuts)

    def _printed(self, coefs: Sequence[str | None]) -> str:
        trend = coefs[1] if self._has_trend else "0"
        return call(type(self).__name__, cuts=shown_numbers(self.cuts), steps=coefs[0], trend=trend)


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

    def _effect(self, study: Study) -> list[HazardEffect]:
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
        return [
            HazardEffect(
                {"after": self.after},
                np.zeros((2, 0)),
                lambda pm: None,
                labels=[],
                levels=lambda episodes: (episodes["delay"] >= cut).to_numpy(np.int64),
                cuts=Cuts(delays=[cut]),
                closed=[1],
                on="both",
            )
        ]

    def _simulated(self, population: nx.Graph, rng: np.random.Generator) -> Factor:
        return Factor(
            lambda now: -np.inf if now.delay > self.after else 0.0,
            Cuts(delays=[self.after]),
            "both",
        )

    def _printed(self, coefs: Sequence[str | None]) -> str:
        return call(type(self).__name__, repr(self.after))
