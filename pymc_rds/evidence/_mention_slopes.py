"""The gradient of the chance of the lists of codes, for a sum over all graphs."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from .._study.likelihood import Ties
from .._terms.jit import Floats
from ._closeness import pull_back_together
from ._mentions import Mentions, Tally
from ._naming import Chances, Reporting
from ._pairwise import NamingSlopes


class MentionSlopes:
    """``lone`` has pairs that are matched only by codes that one respondent has."""

    def __init__(self, part: Mentions, lone: Ties) -> None:
        (is_told, found), n = part.look_up(lone), len(part.answered)
        places = (lone.astype(np.int64) + n * (found < 0))[is_told], np.nonzero(is_told)[0]
        self._ends = sparse.csr_array((np.ones(is_told.sum()), places), (2 * n, len(lone)))
        """A column for each pair. Row i marks that i named the other, and n + i that i did not."""
        self._rows = np.flatnonzero(is_told.all(axis=1))
        """The pairs whose ends could both have named the other."""
        self._part, self._lone = part, part.tally(lone)

    def linearised(
        self, tally: Tally, coefs: Sequence[float], tied: Floats, slopes: NamingSlopes
    ) -> Callable[[Sequence[float]], float]:
        """A quick function of the coefficients that has, at ``coefs``, the gradient of

        log_likelihood(tally) + tied @ changes(lone pairs) + slopes @ naming.
        """
        part = self._part
        chances, n = part.chances(reporting := Reporting(*coefs)), len(part.answered)
        missed, missed_recruit, no_accident, no_stranger = chances
        sides = (
            (tally, missed, reporting.closeness),
            (part.recruited, missed_recruit, reporting.closeness_of_recruits),
        )
        named = [-np.expm1(own + no_accident) for _, own, _ in sides]
        by_named = [slopes.named.copy(), np.zeros(n)]
        by_closeness = [
            pull_back_together(e.mutual, e.were_named, np.ones(len(e.mutual)), own, float(c), out)
            for (e, _, c), own, out in zip(sides, named, by_named, strict=True)
        ]
        by_closeness[0] += slopes.closeness + pull_back_together(
            self._lone.mutual,
            self._lone.were_named,
            tied[self._rows],
            named[0],
            float(reporting.closeness),
            by_named[0],
        )
        # A lone tie adds log(named / accident) for a mention, and `missed` for the lack of one.
        mentions, misses = (self._ends @ tied).reshape(2, n)
        by_named[0] += mentions / np.maximum(named[0], 1e-300)
        by_accident = slopes.accident + mentions / np.minimum(np.expm1(no_accident), -1e-300)
        by_no_accident = part.lists.n_owned - part.matched - by_accident * np.exp(no_accident)
        unexplained = no_accident[part.namers] + sum(e.behind * x[part.namers] for e, x, _ in sides)
        by_unexplained, by_missed = -1 / np.expm1(-unexplained), []
        by_no_accident += np.bincount(part.namers, by_unexplained, n)
        for (edges, _, _), own, slope in zip(sides, named, by_named, strict=True):
            through = slope * (own - 1)
            by_no_accident += through
            behind = np.bincount(part.namers, edges.behind * by_unexplained, n)
            by_missed.append(edges.unnamed + through + behind)
        others = part.n_codes - part.lists.n_owned - part.strangers
        by_no_stranger = others - part.strangers / np.maximum(np.expm1(-no_stranger), 1e-300)
        of_people = part.people.linearised(
            Chances(by_missed[0] + misses, by_missed[1], by_no_accident, by_no_stranger)
        )

        def total(coefs: Sequence[float]) -> float:
            reporting = Reporting(*coefs)
            of_ties = by_closeness[0] * reporting.closeness
            return (
                of_people(reporting) + of_ties + by_closeness[1] * reporting.closeness_of_recruits
            )

        return total
