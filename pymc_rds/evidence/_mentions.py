"""The chance of the lists of codes, given a graph."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from .._study.likelihood import Ties, recruitment_edges
from .._study.study import Study
from .._terms.coefficients import Coefficient
from .._terms.findings import Finding
from .._terms.jit import Floats
from .._terms.view import GraphView
from ._closeness import fill_both_named
from ._code_checks import check_mentions
from ._lists import NO_CODE, Lists
from ._matches import Tally, weigh_matches
from ._mention_change import codes_change, fill_changes, laid_out, with_chances
from ._naming import Chances, NamingModel, Reporting, Setting
from ._pairwise import Naming, NamingSlopes
from ._term import Likelihood

_MATCHES_PER_PERSON = 64  # Beyond this a match says little, and uniform proposals find it.


class Mentions(Likelihood):
    """The answers to `ContactCodes`.

    A code is absent from a list if every neighbour who has it was missed, and no outsider put it
    there by accident. `NamingModel` gives those chances. Each edge then has a factor that leaves
    the chance of its two mentions alone, and gives them the odds ratio ``closeness``. The product
    is a distribution but for people with several neighbours of one code, where it is nearly one.
    """

    label, unit = "matches", "list"

    def __init__(self, study: Study, arguments: dict[str, Any]) -> None:
        self.arguments, self.source = arguments, (arguments["own"], *arguments["named"])
        self.change, self.n_codes = codes_change, float(arguments["n_codes"])
        lists, edges = Lists(*arguments["lists"]), recruitment_edges(study)
        use_recruitment = arguments["use_recruitment"]
        self.lists = lists = lists if use_recruitment else lists.without(edges)
        self.recruitments = edges if use_recruitment else edges[:0]
        self.answered, self._recruiters = lists.lengths > 0, study.recruiters
        is_owned = lists.codes < lists.n_owned
        self.namers, self.codes = lists.namers[is_owned], lists.codes[is_owned]
        self._keys = np.append(self.namers * lists.n_owned + self.codes, study.n * lists.n_owned)
        self.matched = np.bincount(self.namers, minlength=study.n)
        self.observed = self.matched[self.answered]
        self.strangers = lists.strangers
        self.data = lists.own, lists.namers, lists.codes
        is_lone = (lists.own != NO_CODE) & (np.bincount(lists.own + 1)[lists.own + 1] == 1)
        self.scored = np.flatnonzero(self.answered | (is_lone & (self.answered.cumsum() > 0)))
        self.people = NamingModel(study, lists, self.n_codes, Setting(*arguments["setting"]))
        self.sizes = self.people.sizes
        self.recruited = self.tally(self.recruitments)
        self._last: tuple[Reporting, Chances] | None = None

        self._holders = np.bincount(lists.own + 1)[self.codes + 1]
        order = np.argsort(self.sizes[self.namers], kind="stable")
        self.matches = self._pairs(
            order[self._holders[order].cumsum() <= _MATCHES_PER_PERSON * study.n]
        )
        self._layout = laid_out(lists, study.recruiters)

    def refined(self, coefficient: Coefficient) -> Coefficient:
        """The longest lists give an open room a wall. A set room has none, and would get a tail.

        The wall's place follows that of a room which would cut 100 matches, by a line that was
        fitted to simulated studies.
        """
        setting = Setting(*self.arguments["setting"])
        if coefficient.label != "codes_room" or not setting.is_open:
            return coefficient
        scores = np.linspace(0, -2.5, 26)
        kept = setting.room * np.exp(scores)[:, None] / np.maximum(self.lists.lengths, 1)
        cut = np.maximum(1 - kept, 0) @ self.matched
        return coefficient._replace(wall=0.5 + 1.4 * float(np.interp(100, cut, scores)))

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
            self._last = reporting, self.people.chances(reporting)
        return self._last[1]

    def naming(self, coefs: Sequence[float]) -> Naming:
        missed, _, no_accident, _ = self.chances(reporting := Reporting(*coefs))
        named, accident = -np.expm1(missed + no_accident), -np.expm1(no_accident)
        return Naming(
            named, accident, (self.lists.own != NO_CODE) * 1.0, float(reporting.closeness)
        )

    def values(self, coefs: Sequence[float]) -> Floats:
        reporting = Reporting(*coefs)
        return with_chances(self._layout, self.chances(reporting), reporting.closeness)

    def changes(self, graph: GraphView, pairs: NDArray[np.int16], coefs: Sequence[float]) -> Floats:
        """What each of some absent ties would add to the log likelihood."""
        changes = np.empty(len(pairs))
        fill_changes(graph, pairs, self.values(coefs), changes)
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
        return self.tally(ties).behind + self.recruited.behind

    def _weigh(self, tally: Tally, reporting: Reporting, slopes: Floats) -> list[float]:
        """`weigh_matches`, with the strangers added to its log chance."""
        chances, tallies = self.chances(reporting), (tally, self.recruited)
        closeness = float(reporting.closeness), reporting.closeness_of_recruits
        total, *by_closeness = weigh_matches(
            self.namers, self.lists.n_owned, tallies, chances, closeness, slopes
        )
        return [total + float(self.strangers_log_likelihood(chances).sum()), *by_closeness]

    def log_likelihood(self, tally: Tally, coefs: Sequence[float]) -> float:
        return self._weigh(tally, Reporting(*coefs), np.zeros((5, len(self.answered))))[0]

    def linearised(
        self, tally: Tally, coefs: Sequence[float], others: NamingSlopes
    ) -> tuple[float, Callable[[Sequence[float]], float]]:
        """`log_likelihood`, and a quick function of the coefficients. At ``coefs``, that has the
        gradient of ``log_likelihood + others @ naming``."""
        chances, slopes = (
            self.chances(reporting := Reporting(*coefs)),
            np.zeros((5, len(others[0]))),
        )
        slopes[2], slopes[3] = -others.accident * np.exp(chances.no_accident), others.named
        total, by_hidden, by_recruits = self._weigh(tally, reporting, slopes)
        on_list = self.strangers / np.maximum(np.expm1(-chances.no_stranger), 1e-300)
        by_no_stranger = np.asarray(self.n_codes - self.lists.n_owned - self.strangers - on_list)
        of_people = self.people.linearised(Chances(slopes[0], slopes[1], slopes[2], by_no_stranger))

        def line(coefs: Sequence[float]) -> float:
            at = Reporting(*coefs)
            of_ties = (by_hidden + others.closeness) * at.closeness
            return of_people(at) + of_ties + by_recruits * at.closeness_of_recruits

        return total, line

    def strangers_log_likelihood(self, chances: Chances) -> Floats:
        """For each list, the log chance of which codes that no respondent has are on it."""
        quiet, others = chances.no_stranger, self.n_codes - self.lists.n_owned - self.strangers
        return np.asarray(others * quiet + special.xlogy(self.strangers, -np.expm1(quiet)))

    def replicate(self, ties: Ties, coefs: Sequence[float], rng: np.random.Generator) -> Ties:
        """How many codes of respondents are on each of some fresh lists."""
        chances, own, n = (
            self.chances(reporting := Reporting(*coefs)),
            self.lists.own,
            len(self.matched),
        )
        keys, were_named = [], []
        for edges, missed, closeness in (
            (ties, chances.missed, reporting.closeness),
            (self.recruitments, chances.missed_recruit, reporting.closeness_of_recruits),
        ):
            codes = own[edges[:, ::-1]]
            named = -np.expm1(missed + chances.no_accident)[edges] * (codes != NO_CODE)
            both, luck = np.empty(len(edges)), rng.random(len(edges))
            fill_both_named(named, float(closeness), both)
            shift = named[:, 0] - both  # The two ends' stretches of luck overlap by `both`.
            is_named = [luck < named[:, 0], (shift <= luck) & (luck < shift + named[:, 1])]
            keys.append((codes * n + edges)[codes != NO_CODE])
            were_named.append(np.transpose(is_named)[codes != NO_CODE])
        near = np.concatenate(keys)
        contacts, found = (
            np.bincount(np.unique(each) % n, minlength=n)
            for each in (near, near[np.concatenate(were_named)])
        )
        accidents = rng.binomial(self.lists.n_owned - contacts, -np.expm1(chances.no_accident))
        return np.asarray(found + accidents)[self.answered]

    def checks(self, graphs: list[Ties], coefs: Sequence[float]) -> Iterator[Finding]:
        return check_mentions(self, graphs, coefs)
