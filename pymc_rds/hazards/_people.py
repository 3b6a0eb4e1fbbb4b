"""Terms on how people differ in their rates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._study.pace import Factor
from .._study.study import Study
from .._terms.base import checked_coefficient
from ._term import HazardEffect, HazardTerm, by_person

if TYPE_CHECKING:
    import networkx as nx


def log_degrees(degrees: ArrayLike) -> NDArray[np.float64]:
    return np.log(np.maximum(degrees, 1))


class Degree(HazardTerm, kind="hazards.Degree"):
    """Let the rate along one edge go as the recruiter's degree to a power.

    Parameters
    ----------
    power
        At 0 people recruit in proportion to their degree, as in the paper. At -1 degree makes no
        difference to how much they recruit. By default it is Normal(0, 0.5), and is recorded as
        ``<graph name>_degree_power``.
    """

    _label = "degree_power"
    _words = "Power of degree in the rate (at -1, degree does not matter)"

    def __init__(self, power: Any = None) -> None:
        super().__init__(None if power is None else checked_coefficient(power, "Degree's power"))

    def _effect(self, study: Study) -> list[HazardEffect]:
        logs = log_degrees(study.degrees)
        return [
            HazardEffect(
                {},
                logs[:, None],
                lambda pm: pm.Normal.dist(0, 0.5),
                title="Degree",
                axis=("Recruiter's degree", np.exp(logs)),
            )
        ]

    def _simulated(self, population: nx.Graph, rng: np.random.Generator) -> Factor:
        logs = log_degrees([degree for _, degree in population.degree])
        return by_person(dict(zip(population, self.coef * (logs - logs.mean()), strict=True)))


class Willingness(HazardTerm, kind="hazards.Willingness"):
    """Give each person a rate of their own, which survival analysis calls a frailty.

    The log of each person's factor is normal with mean 0. When they differ widely, many have so
    low a rate that they never recruit. The factors are sampled, but have no rows in the posterior.

    Parameters
    ----------
    sd
        The standard deviation of the log factors. By default it is Exponential with mean 0.5,
        and is recorded as ``<graph name>_willingness_sd``.
    """

    _label = "willingness_sd"
    _words = "Spread of people's willingness (SD of the log rate)"

    def __init__(self, sd: Any = None) -> None:
        super().__init__(None if sd is None else checked_coefficient(sd, "Willingness's sd", 0))

    def _effect(self, study: Study) -> list[HazardEffect]:
        return [
            HazardEffect(
                {}, np.zeros((study.n, 1)), lambda pm: pm.Exponential.dist(2), has_scores=True
            )
        ]

    def _simulated(self, population: nx.Graph, rng: np.random.Generator) -> Factor:
        logs = rng.normal(0, self.coef, len(population))
        return by_person(dict(zip(population, logs, strict=True)))
