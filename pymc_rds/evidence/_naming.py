"""The chance that each person names a given contact, or a code by accident."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._study.degrees import Reports
from .._study.study import Study
from .._terms.jit import Floats, compiled, inlined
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

    @property
    def is_open(self) -> bool:
        """Whether lists stop at a length that nobody set."""
        return self.room_sd == _OPEN_ROOM_SD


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
        degrees, self._room, self._room_sd, self._accidents_sd = setting
        _, first, kinds = np.unique(degrees, True, True)
        self._reports, self._kinds = Reports(degrees, first), (kinds + 1) * self._answered
        self._last: tuple[tuple[float, ...], Floats] = (), np.zeros((2, len(first) + 1))

    def _missed(self, reporting: Reporting) -> Floats:
        """The first two `Chances`, for those without a list and then at each reported degree."""
        key = reporting.recall, reporting.recruits, reporting.room, reporting.noise
        if key == self._last[0]:
            return self._last[1]
        true, missed = self._reports.true_degrees(reporting.noise), np.zeros(self._last[1].shape)
        room = self._room * math.exp(min(max(self._room_sd * reporting.room, -10), 10))
        recall, recruits = min(float(reporting.recall), SUREST), float(reporting.recruits)
        _fill_missed(true.means, true.variance, room, recall, recruits, missed)
        self._last = key, missed
        return missed

    def _accidents(self, reporting: Reporting) -> float:
        """How many more accidents a respondent's code has than another."""
        sd = self._accidents_sd
        return math.exp(min(sd * reporting.accidents - sd**2 / 2, 50))

    def chances(self, reporting: Reporting) -> Chances:
        of_ties, of_recruits = self._missed(reporting).take(self._kinds, axis=1)
        no_stranger = -reporting.outside * self._per_code
        return Chances(of_ties, of_recruits, no_stranger * self._accidents(reporting), no_stranger)

    def linearised(self, slopes: Chances) -> Callable[[Reporting], float]:
        """The sum of the `chances` times these slopes, as a quick function of the parameters."""
        size = self._last[1].shape[1]
        by_missed = np.concatenate([np.bincount(self._kinds, x, size) for x in slopes[:2]])
        by_accident, by_stranger = (float(x @ self._per_code) for x in slopes[2:])
        known: dict[tuple[float, ...], float] = {}  # Most parameters leave `_missed` alone.

        def total(at: Reporting) -> float:
            if (key := (at.recall, at.recruits, at.room, at.noise)) not in known:
                known[key] = float(by_missed @ self._missed(at).ravel())
            return known[key] - at.outside * (by_accident * self._accidents(at) + by_stranger)

        return total


@compiled
def _fill_missed(
    means: Floats, variance: float, room: float, recall: float, recruits: float, missed: Floats
) -> None:
    """Ties find people in proportion to their true degree, and recruitment edges do not.

    So the first see the mean of a degree given its report, and the second the harmonic mean.
    """
    for k in range(len(means)):
        for kind in range(2):
            degree = math.exp(means[k] + (0.5 - kind) * variance)
            # The mean length of a list, which is cut to its room and is not empty, over the degree
            chance = _listed_share(degree, room, recall) / -math.expm1(degree * math.log1p(-recall))
            chance = min(chance, (1 + recall) / 2)  # Nobody is sure to name a contact.
            missed[kind, k + 1] = -math.log1p((recruits if kind else 1) * chance / (1 - chance))


@inlined
def _listed_share(degree: float, room: float, recall: float) -> float:
    """The mean of ``min(Binomial(degree, recall), room)`` over the degree, for any real numbers.

    The chance of a full list is an incomplete beta function, which is summed here as its power
    series in the lesser of ``recall`` and ``1 - recall``. SciPy's takes ten times as long.
    """
    if degree <= room:
        return recall
    log = math.lgamma(degree) - math.lgamma(room) - math.lgamma(degree - room)
    front = math.exp(log + room * math.log(recall) + (degree - room) * math.log1p(-recall))
    if front < 1e-17 * recall:
        return min(recall, room / degree)
    x, first = (recall, room) if recall < 0.5 else (1 - recall, degree - room)
    term, tail, k = front / first, 0.0, 0
    while term > 1e-16 * tail:
        tail, term, k = tail + term, term * (x * (degree + k) / (first + 1 + k)), k + 1
    full = tail if recall < 0.5 else 1 - tail
    return recall * (1 - full) + (room * full - front) / degree
