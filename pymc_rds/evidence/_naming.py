"""The chance that each person names a given contact, or a code by accident."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray
from scipy import special

from .._study.degrees import true_degrees
from .._study.study import Study
from .._terms.jit import Floats
from ._accidents import cluster_variance, list_sizes
from ._lists import Lists
from ._term import SUREST

# The SD of the log of the room. Where lists pile up at the last column it allows for a common
# bias of the degrees. Where they do not, people stop at a length that nobody set.
_ROOM_SD, _OPEN_ROOM_SD = 0.25, 1.0
_PILE = 5


class Reporting(NamedTuple):
    """The coefficients of `ContactCodes`. Each default leaves its habit out of the model."""

    recall: float
    outside: float
    closeness: float = 1
    recruits: float = 1
    recruits_closeness: float = 0
    accidents: float = 0
    room: float = 0
    noise: float = 0

    @property
    def closeness_of_recruits(self) -> float:
        log = math.log(self.closeness)
        return math.exp(min(0.9 * log + self.recruits_closeness * math.hypot(0.25, 0.3 * log), 50))


class Chances(NamedTuple):
    """For each person, the log chances that something does not put a given code on their list."""

    missed: Floats
    """A hidden tie."""
    missed_recruit: Floats
    """A recruitment edge."""
    no_accident: Floats
    """An outsider, if the code is a respondent's."""
    no_stranger: Floats
    """An outsider, if it is not."""


class Setting(NamedTuple):
    """What the naming model takes from the study before any coefficient."""

    degrees: NDArray[np.int64]
    """The contacts that each person chose from, as reported."""
    room: float
    """The length at which lists stop, where the coefficient ``room`` is 0."""
    room_sd: float
    accidents_sd: float
    """These two scale the coefficients ``room`` and ``accidents``, on the log scale."""


def setting_of(study: Study, lists: Lists, n_codes: float) -> Setting:
    accidents_sd = math.sqrt(math.log1p(cluster_variance(lists, n_codes) / lists.n_owned))
    if (lists.lengths == lists.room).sum() >= _PILE:
        return Setting(study.degrees, float(lists.room), _ROOM_SD, accidents_sd)
    return Setting(study.degrees, 2.0 * lists.lengths.max(), _OPEN_ROOM_SD, accidents_sd)


class NamingModel:
    """Each person's chance of naming a contact, given the `Reporting` parameters."""

    def __init__(self, study: Study, lists: Lists, n_codes: float, setting: Setting) -> None:
        at_least = np.maximum(study.degrees, np.maximum(lists.lengths, 1))
        self.sizes = list_sizes(study, lists, at_least)
        self._answered = lists.lengths > 0
        self._per_code = self.sizes / n_codes * self._answered
        self._degrees, self._room, self._room_sd, self._accidents_sd = setting
        _, self._first, self._kinds = np.unique(self._degrees, True, True)
        # `gradient_of` repeats its arguments. Unlike functools's cache, this one can be pickled.
        self._recalls = cached(LRUCache(5))(self._recalls_by_degree)

    def _recalls_by_degree(self, recall: float, room: float, noise: float) -> Floats:
        """Ties find people in proportion to their true degree, and recruitment edges do not.

        So the first see the mean of a degree given its report, and the second the harmonic mean.
        """
        true = true_degrees(self._degrees, noise)
        logs = true.means[self._first] + np.array([[0.5], [-0.5]]) * true.variance
        room = self._room * math.exp(min(max(self._room_sd * room, -10), 10))
        return _recalls(np.exp(logs), room, min(recall, SUREST))

    def _by_degree(self, reporting: Reporting) -> tuple[Floats, Floats, float]:
        """The first two `Chances` at each reported degree, and the factor for accidents."""
        ties, recruits = self._recalls(reporting.recall, reporting.room, reporting.noise)
        missed = np.log1p(-ties), -np.log1p(reporting.recruits * recruits / (1 - recruits))
        sd = self._accidents_sd
        return *missed, math.exp(min(sd * reporting.accidents - sd**2 / 2, 50))

    def chances(self, reporting: Reporting) -> Chances:
        ties, recruits, accidents = self._by_degree(reporting)
        of_ties, of_recruits = (each[self._kinds] * self._answered for each in (ties, recruits))
        no_stranger = -reporting.outside * self._per_code
        return Chances(of_ties, of_recruits, no_stranger * accidents, no_stranger)

    def linearised(self, slopes: Chances) -> Callable[[Reporting], float]:
        """The sum of the `chances` times these slopes, as a quick function of the parameters."""
        by_tie, by_recruit = (np.bincount(self._kinds, x * self._answered) for x in slopes[:2])
        by_accident, by_stranger = (float(x @ self._per_code) for x in slopes[2:])

        def total(reporting: Reporting) -> float:
            missed, missed_recruit, accidents = self._by_degree(reporting)
            outside = reporting.outside * (by_accident * accidents + by_stranger)
            return float(by_tie @ missed + by_recruit @ missed_recruit) - outside

        return total


def _recalls(degrees: Floats, room: float, recall: float) -> Floats:
    """The mean length of a list, which is cut to its room and is not empty, over the degree."""
    chances, long = np.full(degrees.shape, recall), degrees[degrees > room]
    chances[degrees > room] = (
        recall * special.betainc(long - room, room, 1 - recall)
        + room * special.betainc(room + 1, long - room, recall) / long
    )
    chances /= -np.expm1(degrees * math.log1p(-recall))
    return np.minimum(chances, (1 + recall) / 2)  # Nobody is sure to name a contact.
