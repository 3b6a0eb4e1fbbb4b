"""The chance of the lists of codes, given a graph, and what one more tie does to it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._kernels.jit import Floats, compiled, inlined
from .._kernels.view import END, START, GraphView
from .._study.likelihood import Ties, recruitment_edges
from .._study.study import Study
from .._terms.findings import Finding
from ._code_checks import check_mentions
from ._lists import NO_CODE, read_lists
from ._naming import Chances, NamingModel, Reporting
from ._pairwise import Naming, NamingSlopes, both_named, slopes_of_both
from ._term import Likelihood

_MATCHES_PER_PERSON = 64  # Beyond this a match says little, and uniform proposals find it.

# What `values` holds for each person. The respondents' codes on everyone's lists follow, and last
# the closeness.
_MISSED, _MISSED_RECRUIT, _NO_ACCIDENT, _NAMED, _FIRST_MATCH = range(5)
_CODE, _IS_SHARED, _RECRUITER, _FIRST, _STOP = range(5, 10)
_WIDTH = 10


@inlined
def _together(a: float, b: float, a_named: bool, b_named: bool, closeness: float) -> float:
    """The chance of what an edge's two ends did, over what it would be if they were independent."""
    if closeness == 1 or a == 0 or b == 0:
        return 1.0
    excess = both_named(a, b, closeness) - a * b
    return max(1 + excess / ((a if a_named else a - 1) * (b if b_named else b - 1)), 1e-12)


@compiled
def _sum_together(
    edges: NDArray[np.int64], were_named: NDArray[np.bool_], named: Floats, closeness: float
) -> float:
    total, product = 0.0, 1.0
    for row in range(len(edges)):
        a, b = named[edges[row, 0]], named[edges[row, 1]]
        product *= _together(a, b, were_named[row, 0], were_named[row, 1], closeness)
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@compiled
def _pull_back_together(
    edges: NDArray[np.int64],
    were_named: NDArray[np.bool_],
    weights: Floats,
    named: Floats,
    closeness: float,
    by_named: Floats,
) -> float:
    """Add the slopes of a weighted `_sum_together` by ``named``, and return that by closeness."""
    by_closeness = 0.0
    for row in range(len(edges)):
        i, j = edges[row, 0], edges[row, 1]
        a, b = named[i], named[j]
        both = both_named(a, b, closeness)
        excess, x, y = both - a * b, a - (not were_named[row, 0]), b - (not were_named[row, 1])
        if 1 + excess / (x * y) > 1e-12:
            by_a, by_b, by_ratio = slopes_of_both(a, b, closeness, both)
            pull = weights[row] / (x * y + excess)
            by_named[i] += pull * (by_a - b - excess / x)
            by_named[j] += pull * (by_b - a - excess / y)
            by_closeness += pull * by_ratio
    return by_closeness


@inlined
def _mention_change(graph: GraphView, i: int, j: int, values: Floats) -> tuple[float, bool]:
    """What a tie to j adds to the log chance of i's list, and whether j's code is on it."""
    mine, code = _WIDTH * i, values[_WIDTH * j + _CODE]
    if code == NO_CODE:
        return 0.0, False
    low, high = int(values[mine + _FIRST]), int(values[mine + _STOP])
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < code else (low, middle)
    if low == values[mine + _STOP] or values[low] != code:
        return values[mine + _MISSED], False
    absent = 0.0
    if values[_WIDTH * j + _IS_SHARED]:
        for slot in range(graph.people[i, START], graph.people[i, END]):
            k = graph.lists[slot]
            if values[_WIDTH * k + _CODE] == code:
                recruited = values[_WIDTH * max(i, k) + _RECRUITER] == min(i, k)
                absent += values[mine + (_MISSED_RECRUIT if recruited else _MISSED)]
    if absent == 0:
        return values[mine + _FIRST_MATCH], True
    absent += values[mine + _NO_ACCIDENT]
    return math.log(math.expm1(absent + values[mine + _MISSED]) / math.expm1(absent)), True


@compiled
def _codes_change(graph: GraphView, i: int, j: int, values: Floats, coef: float) -> float:
    of_i, i_named = _mention_change(graph, i, j, values)
    of_j, j_named = _mention_change(graph, j, i, values)
    i, j, closeness = _WIDTH * i, _WIDTH * j, values[len(values) - 1]
    if closeness == 1 or values[i + _CODE] == NO_CODE or values[j + _CODE] == NO_CODE:
        return of_i + of_j
    together = _together(values[i + _NAMED], values[j + _NAMED], i_named, j_named, closeness)
    return of_i + of_j + math.log(together)


@compiled
def _fill_changes(graph: GraphView, pairs: NDArray[np.int16], values: Floats, out: Floats) -> None:
    for row in range(len(pairs)):
        i, j = np.int64(pairs[row, 0]), np.int64(pairs[row, 1])
        out[row] = _codes_change(graph, i, j, values, 1.0)


class Tally(NamedTuple):
    """Some edges beside the lists."""

    unnamed: NDArray[np.int64]
    """For each person, the neighbours whose codes are not on their list."""
    behind: NDArray[np.int64]
    """For each mention of a respondent's code, the namer's neighbours who have it."""
    mutual: NDArray[np.int64]
    """The edges whose ends could both have named the other."""
    were_named: NDArray[np.bool_]
    """Whether each of those ends did."""


class Lone(NamedTuple):
    """Pairs that are matched only by codes that one respondent has."""

    ends: sparse.csr_array
    """A column for each pair. Row i marks that i named the other, and n + i that i did not."""
    rows: NDArray[np.intp]
    mutual: NDArray[np.int64]
    were_named: NDArray[np.bool_]
    """These two are as in `Tally`, for the pairs at ``rows``."""


class Mentions(Likelihood):
    """The answers to `ContactCodes`.

    A code is absent from a list if every neighbour who has it was missed, and no outsider put it
    there by accident. `NamingModel` gives those chances. Each edge then has a factor that leaves
    the chance of its two mentions alone, and gives them the odds ratio ``closeness``. The product
    is a distribution but for people with several neighbours of one code, where it is nearly one.
    """

    def __init__(
        self,
        study: Study,
        own: str,
        named: list[str],
        n_codes: int,
        use_recruitment: bool,
        strictly: bool,
        tidy: bool,
    ) -> None:
        self.arguments = {
            "own": own,
            "named": named,
            "n_codes": n_codes,
            "use_recruitment": use_recruitment,
            "strictly": strictly,
            "tidy": tidy,
        }
        self.source, self.change, self.n_codes = (own, *named), _codes_change, float(n_codes)
        lists, edges = read_lists(study, own, named, n_codes, strictly), recruitment_edges(study)
        self.lists = lists = lists if use_recruitment else lists.without(edges)
        self.recruitments = edges if use_recruitment else edges[:0]
        self.answered, self._recruiters = lists.lengths > 0, study.recruiters
        is_owned = lists.codes < lists.n_owned
        self.namers, self.codes = lists.namers[is_owned], lists.codes[is_owned]
        self._keys = np.append(self.namers * lists.n_owned + self.codes, study.n * lists.n_owned)
        self._matched = np.bincount(self.namers, minlength=study.n)
        self._strangers = lists.strangers
        self._people = NamingModel(study, lists, self.n_codes, tidy)
        self.sizes = self._people.sizes
        self._recruited = self.tally(self.recruitments)
        self._last: tuple[Reporting, Chances] | None = None

        self._holders = np.bincount(lists.own + 1)[self.codes + 1]
        order = np.argsort(self.sizes[self.namers], kind="stable")
        self.matches = self._pairs(
            order[self._holders[order].cumsum() <= _MATCHES_PER_PERSON * study.n]
        )

        people = np.zeros((study.n, _WIDTH))
        people[:, _CODE], people[:, _RECRUITER] = lists.own, study.recruiters
        people[:, _IS_SHARED] = np.bincount(lists.own + 1)[lists.own + 1] > 1
        starts = people.size + np.searchsorted(self.namers, np.arange(study.n + 1))
        people[:, _FIRST], people[:, _STOP] = starts[:-1], starts[1:]
        self._values = np.concatenate([people.ravel(), self.codes, [1]])

    def _pairs(self, mentions: NDArray[np.int64]) -> Ties:
        """The pairs that some mentions match, recruitment edges aside."""
        own, n = self.lists.own, len(self.answered)
        coded = np.flatnonzero(own != NO_CODE)
        holders = sparse.csr_array((np.ones(len(coded)), (own[coded], coded)), (own.max() + 1, n))
        mention, holder = holders[self.codes[mentions]].nonzero()
        i, j = np.sort([self.namers[mentions][mention], holder], axis=0)
        is_open = (i != j) & (self._recruiters[j] != i)
        return np.column_stack(np.divmod(np.unique((i * n + j)[is_open]), n))

    def matched_pairs(self) -> tuple[Ties, Ties]:
        """The pairs matched by a code that one respondent has, and by one that several have."""
        lone, shared = np.flatnonzero(self._holders == 1), np.flatnonzero(self._holders > 1)
        return self._pairs(lone), self._pairs(shared)

    def chances(self, reporting: Reporting) -> Chances:
        if not self._last or self._last[0] != reporting:
            self._last = reporting, self._people.chances(reporting)
        return self._last[1]

    def naming(self, coefs: Sequence[float]) -> Naming:
        missed, _, no_accident, _ = self.chances(reporting := Reporting(*coefs))
        named, accident = -np.expm1(missed + no_accident), -np.expm1(no_accident)
        return Naming(
            named, accident, (self.lists.own != NO_CODE) * 1.0, float(reporting.closeness)
        )

    def values(self, coefs: Sequence[float]) -> Floats:
        missed, missed_recruit, no_accident, _ = self.chances(reporting := Reporting(*coefs))
        values = self._values.copy()
        people = values[: _WIDTH * len(missed)].reshape(-1, _WIDTH)
        people[:, _MISSED], people[:, _MISSED_RECRUIT] = missed, missed_recruit
        people[:, _NO_ACCIDENT], people[:, _NAMED] = no_accident, -np.expm1(missed + no_accident)
        with np.errstate(divide="ignore", invalid="ignore"):  # Without a list it is never read.
            people[:, _FIRST_MATCH] = np.log(people[:, _NAMED] / -np.expm1(no_accident))
        values[-1] = reporting.closeness
        return np.asarray(values, float)

    def changes(self, graph: GraphView, pairs: NDArray[np.int16], coefs: Sequence[float]) -> Floats:
        """What each of some absent ties would add to the log likelihood."""
        changes = np.empty(len(pairs))
        _fill_changes(graph, pairs, self.values(coefs), changes)
        return changes

    def look_up(self, edges: Ties) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
        """For each end of some edges: whether it could name the other, and its mention or -1."""
        codes = self.lists.own[edges[:, ::-1]]
        is_told = self.answered[edges] & (codes != NO_CODE)
        keys = edges.astype(np.int64) * self.lists.n_owned + codes
        found = np.searchsorted(self._keys, keys)
        return is_told, np.where(is_told & (self._keys[found] == keys), found, -1)

    def tally(self, ties: Ties) -> Tally:
        is_told, found = self.look_up(ties)
        is_mutual = is_told[:, 0] & is_told[:, 1]
        return Tally(
            np.bincount(ties[is_told & (found < 0)], minlength=len(self.answered)),
            np.bincount(found[found >= 0], minlength=len(self.codes)),
            np.ascontiguousarray(ties[is_mutual], np.int64),
            np.ascontiguousarray(found[is_mutual] >= 0),
        )

    def behind(self, ties: Ties) -> NDArray[np.int64]:
        """For each mention of a respondent's code, the edges of a graph that could explain it."""
        return self.tally(ties).behind + self._recruited.behind

    def log_likelihood(self, tally: Tally, coefs: Sequence[float]) -> float:
        chances, n_owned = self.chances(reporting := Reporting(*coefs)), self.lists.n_owned
        total = (n_owned - self._matched) @ chances.no_accident
        unexplained = chances.no_accident[self.namers]
        for edges, missed, closeness in (
            (tally, chances.missed, reporting.closeness),
            (self._recruited, chances.missed_recruit, reporting.closeness_of_recruits),
        ):
            total += edges.unnamed @ missed
            unexplained += edges.behind * missed[self.namers]
            named = -np.expm1(missed + chances.no_accident)
            total += _sum_together(edges.mutual, edges.were_named, named, float(closeness))
        total += np.log(-np.expm1(unexplained)).sum()
        strangers, quiet = self._strangers[self.answered], chances.no_stranger[self.answered]
        total += (self.n_codes - n_owned - strangers) @ quiet + strangers @ np.log(-np.expm1(quiet))
        return float(total)

    def linearised(
        self, tally: Tally, coefs: Sequence[float], lone: Lone, tied: Floats, slopes: NamingSlopes
    ) -> Callable[[Sequence[float]], float]:
        """A quick function of the coefficients that has, at ``coefs``, the gradient of

        log_likelihood(tally) + tied @ changes(lone pairs) + slopes @ naming.
        """
        chances, n = self.chances(reporting := Reporting(*coefs)), len(self.answered)
        missed, missed_recruit, no_accident, no_stranger = chances
        sides = (
            (tally, missed, reporting.closeness),
            (self._recruited, missed_recruit, reporting.closeness_of_recruits),
        )
        named = [-np.expm1(own + no_accident) for _, own, _ in sides]
        by_named = [slopes.named.copy(), np.zeros(n)]
        by_closeness = [
            _pull_back_together(e.mutual, e.were_named, np.ones(len(e.mutual)), own, float(c), out)
            for (e, _, c), own, out in zip(sides, named, by_named, strict=True)
        ]
        by_closeness[0] += slopes.closeness + _pull_back_together(
            lone.mutual,
            lone.were_named,
            tied[lone.rows],
            named[0],
            float(reporting.closeness),
            by_named[0],
        )
        # A lone tie adds log(named / accident) for a mention, and `missed` for the lack of one.
        mentions, misses = (lone.ends @ tied).reshape(2, n)
        by_named[0] += mentions / np.maximum(named[0], 1e-300)
        by_accident = slopes.accident + mentions / np.minimum(np.expm1(no_accident), -1e-300)
        by_no_accident = self.lists.n_owned - self._matched - by_accident * np.exp(no_accident)
        unexplained = no_accident[self.namers] + sum(e.behind * x[self.namers] for e, x, _ in sides)
        by_unexplained, by_missed = -1 / np.expm1(-unexplained), []
        by_no_accident += np.bincount(self.namers, by_unexplained, n)
        for (edges, _, _), own, slope in zip(sides, named, by_named, strict=True):
            through = slope * (own - 1)
            by_no_accident += through
            behind = np.bincount(self.namers, edges.behind * by_unexplained, n)
            by_missed.append(edges.unnamed + through + behind)
        others = self.n_codes - self.lists.n_owned - self._strangers
        by_no_stranger = others - self._strangers / np.maximum(np.expm1(-no_stranger), 1e-300)
        of_people = self._people.linearised(
            Chances(by_missed[0] + misses, by_missed[1], by_no_accident, by_no_stranger)
        )

        def total(coefs: Sequence[float]) -> float:
            reporting = Reporting(*coefs)
            of_ties = by_closeness[0] * reporting.closeness
            return (
                of_people(reporting) + of_ties + by_closeness[1] * reporting.closeness_of_recruits
            )

        return total

    def lone(self, pairs: Ties) -> Lone:
        """Lay out some pairs that no shared code matches, for `linearised`."""
        (is_told, found), n, tally = self.look_up(pairs), len(self.answered), self.tally(pairs)
        places = (pairs.astype(np.int64) + n * (found < 0))[is_told], np.nonzero(is_told)[0]
        ends = sparse.csr_array((np.ones(is_told.sum()), places), (2 * n, len(pairs)))
        return Lone(ends, np.flatnonzero(is_told.all(axis=1)), tally.mutual, tally.were_named)

    def checks(self, graphs: list[Ties], coefs: Sequence[float]) -> Iterator[Finding]:
        return check_mentions(self, graphs, coefs)
