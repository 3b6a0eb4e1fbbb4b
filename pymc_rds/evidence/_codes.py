"""Short codes of the contacts that each person names.

References
----------
Khan, B. and others (arXiv:1710.03953), and the R package pnspop, for the design of such surveys.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from .._kernels.jit import Floats, compiled, inlined
from .._kernels.view import END, START, GraphView
from .._study.likelihood import Ties, recruitment_edges
from .._study.study import Study
from .._terms.base import Coefficient
from .._terms.printing import call
from ._lists import NO_CODE, Lists, list_columns, read_lists
from ._term import SUREST, EvidenceTerm, Likelihood, checked_name, recall_fault

_MATCHES_PER_PERSON = 64  # Beyond this a match says little, and uniform proposals find it.

# What `values` holds for each person. The respondents' codes on everyone's lists follow.
_MISSED, _NO_ACCIDENT, _FIRST_MATCH, _CODE, _IS_SHARED, _FIRST, _STOP = range(7)
_WIDTH = 7


class ContactCodes(EvidenceTerm, kind="ContactCodes"):
    """Each person's short code, and the codes of contacts that they named.

    A person names each of their contacts with the chance ``recall``, or less if their list would
    run out of columns. Any code is also on the list by accident with a small chance, since contacts
    outside the study share codes with respondents. One mention is explained once: a second tie to
    someone with the same code gains almost nothing. An empty list or a blank code says nothing.

    Matching codes links people. Use it only in a study whose consent covers that.

    Parameters
    ----------
    own
        The column of ``study.traits`` with each person's own code. Codes are text, and match as
        coupon codes do: exactly, or else without letter case, spaces and leading zeros.
    named
        The columns with the codes of contacts, or the name that they share before their numbers.
        A cell may hold several codes between semicolons or commas. The defaults are pnspop's.
    n_codes
        How many codes are possible, each as likely as any other: 10000 for four random digits.
    recall
        The chance that a contact is named: a number, a ``.dist()`` or a PyMC variable. By default
        it is unknown, Uniform(0, 1), and is recorded as ``<graph name>_codes_recall``.
    use_recruitment
        Whether recruiters and recruits are named like any other contact, and so help to reveal the
        recall. Pass False if the survey left them out, or prompted for them.

    Notes
    -----
    The share of named contacts who are outside the study sets the chance of accidents. It is
    unknown, Uniform(0, 1), and is recorded as ``<graph name>_codes_outside``.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> rds.evidence.ContactCodes(n_codes=10_000, recall=0.6)
    ContactCodes('subject_hash', 'friend_hash', n_codes=10000, recall=0.6)
    """

    def __init__(
        self,
        own: str = "subject_hash",
        named: str | Sequence[str] = "friend_hash",
        n_codes: int | None = None,
        recall: Any = None,
        use_recruitment: bool = True,
    ) -> None:
        import pymc as pm

        super().__init__(pm.Beta.dist(1, 1) if recall is None else recall)
        self._outside = pm.Beta.dist(1, 1)
        if not isinstance(n_codes, Real) or not 2 <= n_codes < 1e200 or n_codes % 1:
            raise ValueError(
                "n_codes must be the number of possible codes, such as 10000 for four digits, "
                f"not {n_codes!r}."
            )
        self.own: str = checked_name(own, "own")
        self.n_codes: int = int(n_codes)
        self.use_recruitment: bool = bool(use_recruitment)
        if not isinstance(named, str):
            names = named if isinstance(named, Sequence) or np.ndim(named) == 1 else [named]
            named = list(dict.fromkeys(checked_name(name, "Each of named") for name in names))
            if not named or own in named:
                raise ValueError("named must list one column or more, and not that of own codes.")
        self.named: str | Sequence[str] = named

    @property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        return Coefficient("codes_recall", self.recall), Coefficient("codes_outside", self._outside)

    def _printed(self, coefs: Sequence[str]) -> str:
        columns = repr(self.own), repr(self.named)
        used = None if self.use_recruitment else "False"
        keywords = {"n_codes": str(self.n_codes), "recall": coefs[0], "use_recruitment": used}
        return call("ContactCodes", *columns, **keywords)

    def _stored(self, arguments: dict[str, Any] | None, coefs: Sequence[str] | None = None) -> Any:
        columns = (self.own, *arguments["named"]) if arguments else ()  # Only a study has them.
        return super()._stored(arguments, coefs)._replace(columns=columns)

    def _effect(self, study: Study) -> Mentions:
        named = [name for name in list_columns(study.traits, self.named) if name != self.own]
        return Mentions(study, self.own, named, self.n_codes, self.use_recruitment)

    @classmethod
    def _rebuilt(cls, arguments: dict[str, Any]) -> Self:
        return cls(**arguments)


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
    where a of i's neighbours have it, o is the share outside, and ``w_i`` is from `_list_sizes`.
    Codes that no respondent has do not involve the graph, and count with `_stranger_weight`.
    """

    def __init__(
        self, study: Study, own: str, named: list[str], n_codes: int, use_recruitment: bool
    ) -> None:
        self.arguments = {
            "own": own,
            "named": named,
            "n_codes": n_codes,
            "use_recruitment": use_recruitment,
        }
        self.change, self.n_codes = _codes_change, float(n_codes)
        lists, edges = read_lists(study, own, named, n_codes), recruitment_edges(study)
        self.lists = lists = lists if use_recruitment else lists.without(edges)
        self.recruitments = edges if use_recruitment else edges[:0]
        self.answered = lists.lengths > 0
        degrees = np.maximum(study.degrees, np.maximum(lists.lengths, 1))
        self._degrees, self._degree_of = np.unique(degrees, return_inverse=True)
        is_owned = lists.codes < lists.n_owned
        self.namers, self.codes = lists.namers[is_owned], lists.codes[is_owned]
        self._keys = np.append(self.namers * lists.n_owned + self.codes, study.n * lists.n_owned)
        self._matched = np.bincount(self.namers, minlength=study.n)
        self._strangers = np.bincount(lists.namers[~is_owned], minlength=study.n)
        unused = max(1 - lists.n_owned / n_codes, 0)
        self.sizes = _list_sizes(study, lists, degrees, self._strangers, unused)
        self.stranger_weight = _stranger_weight(lists, self.n_codes)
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

    def fault(self, coefs: Sequence[float]) -> str | None:
        if not 0 < coefs[1] <= 1:
            return f"share outside the study must be above 0 and at most 1, but is {coefs[1]:g}"
        return recall_fault(coefs[0])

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
        return float(absent + present + self.stranger_weight * others)


def _stranger_weight(lists: Lists, n_codes: float) -> float:
    """How far the codes that no respondent has can speak for the accidents on those that they have.

    An outsider is named by several people, so accidents come in clusters, and their total varies
    more than independent ones would. The weight gives the share outside that much more variance.
    """
    counts = np.bincount(lists.codes)[lists.n_owned :].astype(float)
    if not (total := counts.sum()):
        return 1.0
    excess = counts @ (counts - 1) * (n_codes - lists.n_owned) / total**2 - 1
    return 1 / (1 + total * max(excess, 0) / lists.n_owned)


def _list_sizes(
    study: Study,
    lists: Lists,
    degrees: NDArray[np.int64],
    strangers: NDArray[np.int64],
    unused: float,
) -> Floats:
    """How the mentions that are no ties divide among people. The sizes add up to all mentions.

    They follow people's free ends, and also their ``strangers``, the mentions of codes that no
    respondent has, as far as these vary beyond chance. No graph could explain a stranger.
    """
    lengths, answered = lists.lengths, lists.lengths > 0
    is_full = lengths == lists.room
    usual = answered & ~is_full if (answered & ~is_full).any() else answered
    shares = np.where(is_full, lengths / degrees, lengths[usual].sum() / degrees[usual].sum())
    sizes = shares * (study.free_ends + degrees - study.degrees + 0.25)
    if unused and strangers.any():
        expected = sizes * strangers.sum() / sizes[answered].sum()
        excess = (((strangers - expected) ** 2 - strangers) / expected)[answered].sum()
        spread = np.clip(excess / expected[answered].sum(), 0, 1)  # A Gamma factor's variance.
        sizes *= (1 + spread * strangers) / (1 + spread * expected)
    return sizes * lengths.sum() / sizes[answered].sum()
