"""How many of one's contacts had already taken part."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._reading.cells import is_blank, text
from .._study.degrees import most_free_ends, room_for_ties
from .._study.likelihood import Ties
from .._study.study import Study
from .._study.traits import refuse_doubts, without_codes
from .._terms.base import checked_coefficient
from .._terms.coefficients import Coefficient, Limit
from .._terms.findings import Finding, at_least, judged
from .._terms.jit import Floats, compiled
from .._terms.printing import call
from .._terms.view import END, START, GraphView
from ._pairwise import Counting
from ._term import RECALL, SUREST, EvidenceTerm, Likelihood, checked_name, column_of, refuse

MISSING = -1
_FALSE_RATE = 0.005


class Enrolled(EvidenceTerm, kind="Enrolled"):
    """How many of their contacts each person says had already taken part, the recruiter aside.

    Someone with h hidden ties to earlier entrants answers ``Binomial(h, recall)``, plus
    ``Poisson(false_rate)`` people who are counted wrongly. A blank answer says nothing.

    Parameters
    ----------
    column
        The column of ``study.traits`` with the counts.
    recall
        The chance that such a contact is counted: a number, a ``.dist()`` or a PyMC variable. It
        has no default, because counts cannot tell few ties from poor recall. A ``.dist()`` is
        recorded as ``<graph name>_enrolled_recall``. Beside `priors.ReportedDegrees` and without
        codes, it is ``<graph name>_enrolled_stated_recall``, and the log odds of the recall of
        hidden ties differ from its own by a normal gap, whose SD is 0.45.
    false_rate
        The mean number of people that a respondent counts wrongly, in any of the same forms. The
        default is so small that it only makes room for an answer that no graph could give.

    Examples
    --------
    >>> import pymc as pm, pymc_rds as rds
    >>> rds.evidence.Enrolled("already_took_part", recall=pm.Beta.dist(6, 4))
    Enrolled('already_took_part', recall=pm.Beta.dist(alpha=6, beta=4), false_rate=0.005)
    """

    _reveals_ties = False

    def __init__(self, column: str, recall: Any = None, false_rate: Any = _FALSE_RATE) -> None:
        if recall is None:
            raise TypeError(
                "Enrolled needs a recall, because counts cannot tell few ties from poor recall. "
                "Give a number, or a prior such as recall=pm.Beta.dist(6, 4)."
            )
        super().__init__(recall)
        self.column = checked_name(column, "The column of Enrolled")
        self.false_rate = checked_coefficient(false_rate, "The false_rate of Enrolled", 0)

    @property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        return (
            Coefficient(
                "enrolled_recall", self.recall, "Chance that an enrolled contact is counted", RECALL
            ),
            Coefficient(
                "enrolled_false_rate",
                self.false_rate,
                "People wrongly counted as enrolled, per respondent",
                Limit("false_rate", 0),
            ),
        )

    def _printed(self, coefs: Sequence[str]) -> str:
        return call("Enrolled", repr(self.column), recall=coefs[0], false_rate=coefs[1])

    def _stored(self, arguments: dict[str, Any] | None, coefs: Sequence[str] | None = None) -> Any:
        column = arguments["column"] if arguments else self.column  # As the study spells it.
        return super()._stored(arguments, coefs)._replace(columns=(column,))

    def _effect(self, study: Study) -> Counts:
        if self._as_read:
            return Counts(study, **self._as_read)
        cells = column_of(study.traits, self.column)
        counts = read_counts(study, self.column)
        refuse_doubts(study, without_codes(study, cells, cells.name), cells.name)
        return Counts(study, cells.name, counts, most_earlier(study))

    @classmethod
    def _rebuilt(cls, arguments: dict[str, Any]) -> Self:
        term = cls(arguments["column"], recall=0.5)
        term._as_read = arguments
        return term


def most_earlier(study: Study) -> NDArray[np.int64]:
    """The most hidden ties to earlier entrants that each person has in any graph."""
    return np.minimum(room_for_ties(study), np.arange(study.n) - ~study.is_seed)


def read_counts(study: Study, column: str) -> NDArray[np.int64]:
    """Each person's count, or MISSING."""
    cells = column_of(study.traits, column)
    cells = without_codes(study, cells, cells.name)
    words = pd.Series([text(cell) for cell in cells.tolist()])
    words = words.mask(words.str.fullmatch("none|nobody|no one|zero", case=False), "0")
    blank = words.map(is_blank).to_numpy(bool)
    counts = pd.to_numeric(words.mask(blank), errors="coerce").to_numpy(float, na_value=np.nan)
    remedy = (
        "Correct these answers or leave them blank. Declare a code for 'does not know' in "
        "read_study's missing_codes."
    )
    for wrong, fault in (
        (~blank & ~np.isfinite(counts), "is not a number"),
        (counts < 0, "is negative"),
        (counts > np.floor(counts), "is not a whole number"),
        (counts > most_free_ends(study), "is far above the person's degree"),
    ):
        refuse(study, wrong, f"The count in {column!r} {fault}", remedy)
    if blank.all():
        raise ValueError(f"The column {column!r} is empty. Name the one that has the counts.")
    return np.where(blank, MISSING, counts).astype(np.int64)


@compiled
def _fill_ratios(recall: float, false_rate: float, ratios: Floats) -> None:
    """``ratios[y, h]`` is the chance of the answer y with h + 1 ties over its chance with h."""
    for y in range(len(ratios)):
        lower = y / false_rate  # The chance of y - 1 over that of y.
        for h in range(ratios.shape[1]):
            ratios[y, h] = 1 - recall + recall * lower
            if y:
                lower *= ratios[y - 1, h] / ratios[y, h]


@compiled
def _sum_logs(ratios: Floats, counts: NDArray[np.int64], ties: NDArray[np.int64]) -> float:
    total, product = 0.0, 1.0
    for person in range(len(counts)):
        for h in range(ties[person]):
            product *= ratios[counts[person], h]
            if not 1e-100 < product < 1e100:
                total, product = total + math.log(product), 1.0
    return total + math.log(product)


@compiled
def _count_change(graph: GraphView, i: int, j: int, values: Floats, coef: float) -> float:
    # values[j] is where person j's row of ratios begins, less 1 for a recruiter; 0 if no answer.
    at = int(values[j])
    if at == 0:
        return 0.0
    for slot in range(graph.people[j, START], graph.people[j, END]):
        at += graph.lists[slot] < j
    return math.log(values[at])


class Counts(Likelihood):
    """The answers to `Enrolled`. A tally is each person's hidden ties to earlier entrants."""

    label, unit = "counts", "counter"

    def __init__(
        self, study: Study, column: str, counts: NDArray[np.int64], most: NDArray[np.int64]
    ) -> None:
        self.arguments = {"column": column, "counts": counts, "most": most}
        self.source, self.change, self.counts = (column,), _count_change, counts
        self.answered, self._room = counts != MISSING, most_earlier(study)
        self.most = most
        """For each person, the count above which the check says that no graph could give it."""
        self.observed, self.data = self.counts[self.answered], (counts,)
        self.scored = 1 + np.flatnonzero(self.answered[1:])  # The first has nobody to count.
        self._shape = int(self.observed.max()) + 1, int(self._room[self.answered].max()) + 1
        rows = study.n + 1 + self.counts * self._shape[1] - ~study.is_seed
        self._rows = np.append(np.where(self.answered, rows, 0.0), 0)
        self._log_factorials = sum(math.lgamma(count + 1) for count in self.observed.tolist())

    def _ratios(self, coefs: Sequence[float]) -> Floats:
        ratios = np.empty(self._shape)
        _fill_ratios(min(float(coefs[0]), SUREST), max(float(coefs[1]), 1e-100), ratios)
        return ratios

    def values(self, coefs: Sequence[float]) -> Floats:
        return np.concatenate([self._rows, self._ratios(coefs).ravel()])

    def counting(self, coefs: Sequence[float], scratch: Floats) -> Counting:
        recall, false_rate = min(float(coefs[0]), SUREST), max(float(coefs[1]), 1e-100)
        return Counting(self.counts, recall, false_rate, scratch)

    def tally(self, ties: Ties) -> NDArray[np.int64]:
        return np.bincount(np.maximum(ties[:, 0], ties[:, 1]), minlength=len(self.counts))

    def log_likelihood(self, tally: NDArray[np.int64], coefs: Sequence[float]) -> float:
        if (tally > self._room).any():  # The graph is not a compatible one.
            return -math.inf
        false_rate = max(coefs[1], 1e-100)
        all_false = self.observed.sum() * math.log(false_rate) - len(self.observed) * false_rate
        gain = _sum_logs(self._ratios(coefs), self.observed, tally[self.answered])
        return float(all_false - self._log_factorials + gain)

    def gains(self, tally: NDArray[np.int64], coefs: Sequence[float]) -> Floats:
        """What one more tie multiplies the chance of each count by, and what the last one did."""
        gains, ties = np.ones((2, len(tally))), tally[self.answered]
        gains[:, self.answered] = self._ratios(coefs)[
            self.observed, [ties, np.maximum(ties - 1, 0)]
        ]
        return gains

    def replicate(self, ties: Ties, coefs: Sequence[float], rng: np.random.Generator) -> Ties:
        earlier = self.tally(ties)[self.answered]
        return rng.binomial(earlier, coefs[0]) + rng.poisson(coefs[1], len(earlier))

    def checks(self, graphs: list[Ties], coefs: Sequence[float]) -> Iterator[Finding]:
        """Counts beyond a person's ties are false. Test their total, and the largest."""
        people, false_rate = int(self.answered.sum()), coefs[1]
        beyond = np.mean([np.maximum(self.counts - self.tally(ties), 0).sum() for ties in graphs])
        impossible = np.maximum(self.counts - self.most, 0)
        p_values = (
            at_least(beyond, people * false_rate),
            people * at_least(impossible.max(), false_rate),
        )
        yield judged(
            "counts",
            min(2 * min(p_values), 1),
            "Ties and the stated false answers explain the counts of enrolled contacts.",
            f"The counts of enrolled contacts are too high: {(impossible > 0).sum():,} people gave "
            f"one that no compatible graph could give, and about {beyond:,.0f} counted contacts "
            f"are no ties, where false_rate allows for {people * false_rate:,.1f}. See whether "
            "people counted their recruiter, or answered at a later visit. Otherwise raise "
            "Enrolled's false_rate.",
        )
