"""The chance of the lists of codes, given a graph, and what one more tie does to it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from .._kernels.jit import Floats, compiled, inlined
from .._kernels.view import END, START, GraphView
from .._study.likelihood import Ties, recruitment_edges
from .._study.study import Study
from .._terms.findings import Finding
from ._accidents import list_sizes
from ._code_checks import check_mentions
from ._lists import NO_CODE, read_lists
from ._term import SUREST, Likelihood

_MATCHES_PER_PERSON = 64  # Beyond this a match says little, and uniform proposals find it.

# What `values` holds for each person. The respondents' codes on everyone's lists follow.
_MISSED, _NO_ACCIDENT, _FIRST_MATCH, _CODE, _IS_SHARED, _FIRST, _STOP = range(7)
_WIDTH = 7


@inlined
def _mention_change(graph: GraphView, i: int, j: int, values: Floats) -> float:
    """What a tie to j adds to the log chance of i's list."""
    mine, code = _WIDTH * i, values[_WIDTH * j + _CODE]
    if code == NO_CODE:
        return 0.0
    low, high = int(values[mine + _FIRST]), int(values[mine + _STOP])
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < code else (low, middle)
    if low == values[mine + _STOP] or values[low] != code:
        return values[mine + _MISSED]
    others = 0
    if values[_WIDTH * j + _IS_SHARED]:
        for slot in range(graph.people[i, START], graph.people[i, END]):
            others += values[_WIDTH * graph.lists[slot] + _CODE] == code
    if others == 0:
        return values[mine + _FIRST_MATCH]
    absent = others * values[mine + _MISSED] + values[mine + _NO_ACCIDENT]
    return math.log(math.expm1(absent + values[mine + _MISSED]) / math.expm1(absent))


@compiled
def _codes_change(graph: GraphView, i: int, j: int, values: Floats, coef: float) -> float:
    return _mention_change(graph, i, j, values) + _mention_change(graph, j, i, values)


class Tally(NamedTuple):
    """A graph beside the lists."""

    unnamed: NDArray[np.int64]
    """For each person, the neighbours whose codes are not on their list."""
    behind: NDArray[np.int64]
    """For each mention of a respondent's code, the namer's neighbours who have it."""


class Mentions(Likelihood):
    """The answers to `ContactCodes`.

    A code is absent from person i's list with chance ``(1 - r_i) ** a * exp(-o * w_i / n_codes)``,
    where a of i's neighbours have it, o is the share outside, and ``w_i`` is from `list_sizes`.
    Codes that no respondent has do not involve the graph, and reveal o.
    """

    def __init__(
        self,
        study: Study,
        own: str,
        named: list[str],
        n_codes: int,
        use_recruitment: bool,
        strictly: bool = True,
    ) -> None:
        self.arguments = {
            "own": own,
            "named": named,
            "n_codes": n_codes,
            "use_recruitment": use_recruitment,
            "strictly": strictly,
        }
        self.change, self.n_codes = _codes_change, float(n_codes)
        lists, edges = read_lists(study, own, named, n_codes, strictly), recruitment_edges(study)
        self.lists = lists = lists if use_recruitment else lists.without(edges)
        self.recruitments = edges if use_recruitment else edges[:0]
        self.answered = lists.lengths > 0
        degrees = np.maximum(study.degrees, np.maximum(lists.lengths, 1))
        self._degrees, self._degree_of = np.unique(degrees, return_inverse=True)
        is_owned = lists.codes < lists.n_owned
        self.namers, self.codes = lists.namers[is_owned], lists.codes[is_owned]
        self._keys = np.append(self.namers * lists.n_owned + self.codes, study.n * lists.n_owned)
        self._matched = np.bincount(self.namers, minlength=study.n)
        self._strangers = lists.strangers
        self.sizes = list_sizes(study, lists, degrees)
        self.matches = self._matches(study)

        people = np.zeros((study.n, _WIDTH))
        people[:, _CODE] = lists.own
        people[:, _IS_SHARED] = np.bincount(lists.own + 1)[lists.own + 1] > 1
        starts = people.size + np.searchsorted(self.namers, np.arange(study.n + 1))
        people[:, _FIRST], people[:, _STOP] = starts[:-1], starts[1:]
        self._values = np.concatenate([people.ravel(), self.codes])

    def _matches(self, study: Study) -> Ties:
        """The pairs in which one names the other's code, those on the shortest lists first."""
        own, n = self.lists.own, study.n
        coded = np.flatnonzero(own != NO_CODE)
        holders = sparse.csr_array((np.ones(len(coded)), (own[coded], coded)), (own.max() + 1, n))
        order = np.argsort(self.sizes[self.namers], kind="stable")
        pairs = np.cumsum(np.diff(holders.indptr)[self.codes[order]])
        kept = order[pairs <= _MATCHES_PER_PERSON * n]
        mention, holder = holders[self.codes[kept]].nonzero()
        i, j = np.sort([self.namers[kept][mention], holder], axis=0)
        is_open = (i != j) & (study.recruiters[j] != i) & (study.free_ends[[i, j]] > 0).all(axis=0)
        return np.column_stack(np.divmod(np.unique((i * n + j)[is_open]), n))

    def recalls(self, recall: float) -> Floats:
        """The chance that each person names a given contact; 0 for someone without a list.

        It is the mean length of a list, which is cut to its room and is not empty, over the degree.
        """
        recall, degrees, room = min(recall, SUREST), self._degrees, self.lists.room
        chances, long = np.full(len(degrees), recall), degrees[degrees > room]
        chances[degrees > room] = (
            recall * special.betainc(long - room, room, 1 - recall)
            + room * special.betainc(room + 1, long - room, recall) / long
        )
        chances /= -np.expm1(degrees * math.log1p(-recall))
        # Degrees are rough, so nobody is sure to name a contact.
        return np.where(self.answered, np.minimum(chances, (1 + recall) / 2)[self._degree_of], 0)

    def log_absences(self, coefs: Sequence[float]) -> tuple[Floats, Floats]:
        """For each person, the log chances of missing one contact, and of no accident in a code."""
        return np.log1p(-self.recalls(coefs[0])), -coefs[1] / self.n_codes * self.sizes

    def values(self, coefs: Sequence[float]) -> Floats:
        missed, no_accident = self.log_absences(coefs)
        values = self._values.copy()
        people = values[: _WIDTH * len(missed)].reshape(-1, _WIDTH)
        people[:, _MISSED], people[:, _NO_ACCIDENT] = missed, no_accident
        people[:, _FIRST_MATCH] = np.log(np.expm1(missed + no_accident) / np.expm1(no_accident))
        return np.asarray(values, float)

    def look_up(self, edges: Ties) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """For each end of some edges: its person, and their mention of the other's code or -1.

        Ends without a list, or whose other end has no code, are left out.
        """
        namers, codes = edges.ravel().astype(np.int64), self.lists.own[edges[:, ::-1].ravel()]
        is_told = self.answered[namers] & (codes != NO_CODE)
        keys = (namers * self.lists.n_owned + codes)[is_told]
        found = np.searchsorted(self._keys, keys)
        return namers[is_told], np.where(self._keys[found] == keys, found, -1)

    def tally(self, ties: Ties) -> Tally:
        namers, found = self.look_up(np.concatenate([self.recruitments, ties]))
        return Tally(
            np.bincount(namers[found < 0], minlength=len(self.answered)),
            np.bincount(found[found >= 0], minlength=len(self.codes)),
        )

    def log_likelihood(self, tally: Tally, coefs: Sequence[float]) -> float:
        missed, no_accident = self.log_absences(coefs)
        n_owned, quiet = self.lists.n_owned, no_accident * self.answered
        absent = tally.unnamed @ missed + (n_owned - self._matched) @ quiet
        present = np.log(-np.expm1(tally.behind * missed[self.namers] + quiet[self.namers])).sum()
        others = (self.n_codes - n_owned - self._strangers) @ quiet
        others += self._strangers @ np.log(-np.expm1(no_accident))
        return float(absent + present + others)

    def checks(self, graphs: list[Ties], coefs: Sequence[float]) -> Iterator[Finding]:
        return check_mentions(self, graphs, coefs)
