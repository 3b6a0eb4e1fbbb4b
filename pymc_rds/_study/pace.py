"""How a simulated recruiter's rate changes as time passes."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

if TYPE_CHECKING:
    import networkx as nx


class Cuts(NamedTuple):
    """Where a rate may change. The fields are the arguments of `Study.episodes`."""

    delays: Sequence[float] = ()
    times: Sequence[float] = ()
    gaps: Sequence[float] = ()
    windows: bool = False
    growths: Sequence[float] = ()

    @classmethod
    def of(cls, parts: Sequence[Cuts]) -> Cuts:
        """All the cuts of several terms."""
        return cls(
            sorted({cut for part in parts for cut in part.delays}),
            sorted({cut for part in parts for cut in part.times}),
            sorted({cut for part in parts for cut in part.gaps}),
            any(part.windows for part in parts),
            sorted({cut for part in parts for cut in part.growths}),
        )


class Now(NamedTuple):
    """A recruiter at a moment between two cuts. The names are those of `Study.episodes`."""

    person: Hashable
    start: float
    delay: float
    gap: float


class Factor(NamedTuple):
    """One term of the log rate."""

    log: Callable[[Now], float]
    cuts: Cuts = Cuts()
    on: str = "own"
    """Whether it acts on a person's ``own`` rate, the ``extra`` one added to it, or ``both``."""


class Pace(NamedTuple):
    """The terms of the log rate, which are constant between the cuts."""

    cuts: Cuts
    factors: Sequence[Factor]

    def reach(
        self, person: Hashable, entry: float, now: float, latest: float, wait: float
    ) -> float:
        """When a wait ends that would take so long with no terms; infinity if it never does.

        ``latest`` is the time of the person's latest recruitment, or minus infinity.
        """
        delays, times, gaps, *_ = self.cuts
        cuts = [*(entry + delay for delay in delays), *times, *(latest + gap for gap in gaps)]
        sides = {"own"} | {factor.on for factor in self.factors} - {"both"}
        for stop in [*sorted(cut for cut in cuts if cut > now), math.inf]:
            inside = (now + stop) / 2 if stop < math.inf else 2 * abs(now) + 1
            state = Now(person, inside, inside - entry, inside - latest)
            speed = sum(
                math.exp(sum(each.log(state) for each in self.factors if each.on in (side, "both")))
                for side in sides
            )
            if speed > 0 and now + wait / speed <= stop:
                return now + wait / speed
            if speed > 0:
                wait -= speed * (stop - now)
            now = stop
        return math.inf


class Paced(Protocol):
    """A sum of terms from `pymc_rds.hazards`."""

    def _pace(self, population: nx.Graph, rng: np.random.Generator) -> Pace: ...
