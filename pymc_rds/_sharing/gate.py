"""The one rule: no figure, and no sum or difference of counts, tells of only a few people."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._estimates.denominators import Mask
from .._estimates.forest import Floats, Indices
from .._study.arguments import require_count
from .._study.disclosure import SMALLEST_CATEGORY
from .table import Row, Shared, banner_of

WITHHELD, RARE = "<withheld>", "<rare>"
EXACTLY = 1 - 1e-6
MOST_CODES = 4  # So few numbers may be categories, and their mean tells how many gave each.
_MOST_TRIED = 100  # Of the people around whom a count of few is sought, to bound the time.
_PARTNERS = 10  # Of each, who are tried as the second of the few.
_REMEDY = "For your own eyes, lower the limit with min_count=1."
_WITHHELD = (
    "Rows that would tell of fewer than {0} respondents are withheld. To see more, use fewer "
    f"subgroups or terms, or a median in place of a mean. {_REMEDY}"
)
_MERGED = f"{RARE} stands for the answers that fewer than {{0}} of these respondents gave."
_BLANK = f"A blank figure would give away something of fewer than {{0}} respondents. {_REMEDY}"
_COUNT_IN_TEXT = re.compile(r"\b(\d+) (?:person|people|of \d+ (recruitments))\b")


class Gate:
    """What one output may say. "Few" means from 1 to ``min_count - 1`` people."""

    def __init__(self, min_count: Any = SMALLEST_CATEGORY) -> None:
        require_count("min_count", min_count)
        self.limit = int(min_count)
        self.is_open = self.limit == 1
        self.nearly = 1 - 0.5 / self.limit
        """A share that few people cannot have of an even group of ``limit``: 0.9 by default."""
        self.banner = banner_of("page", self.limit)
        """What must stand above a page, if anything."""

    def has_few(self, *counts: Any) -> bool:
        """Whether any count is below the limit. A zero is, since it tells of everyone else."""
        return not self.is_open and any(np.any(np.less(x, self.limit)) for x in counts)

    def is_dominated(self, parts: Floats) -> bool:
        """Whether one person has over half of a sum's parts, or a few have nearly all."""
        parts = np.sort(abs(parts))[::-1]
        one, few, total = parts[:1].sum(), parts[: self.limit - 1].sum(), parts.sum()
        return not self.is_open and bool(one > total / 2 or few > self.nearly * total)

    def is_extreme(self, figures: Sequence[float], answers: Floats) -> bool:
        """Whether any of these quantiles is among the few highest or lowest answers."""
        known = np.array(figures)[~np.isnan(figures), None]
        return self.has_few((answers <= known).sum(axis=1), (answers >= known).sum(axis=1))

    def capped(self, answers: Indices) -> Indices:
        """Numbers to draw, with the few highest lowered to the next."""
        return np.minimum(answers, np.sort(answers)[-self.limit :][0])

    def singled_out(self, basis: Floats, share: float, first: Floats | None = None) -> Mask:
        """The people of whom a few hold this share of some combination of orthonormal columns.

        With H the projection on the columns, a set S holds at most the largest eigenvalue of
        H[S, S] of a combination's sum of squares. One of S then has a leverage H[i, i] of at least
        share / |S|, and the others are added greedily: each is whoever has the largest part in
        the best combination so far, but several are tried as the second.
        ``first`` ranks the people to begin from, if there may be many.
        """
        found = np.zeros(len(basis), bool)
        starts = np.flatnonzero((basis**2).sum(axis=1) * (self.limit - 1) >= share)
        if first is not None:
            starts = starts[np.argsort(-first[starts])[:_MOST_TRIED]]
        sets = starts[:, None]
        while len(sets) and sets.shape[1] < min(self.limit, len(basis) + 1):
            rows = basis[sets]
            shares, parts = (x[..., -1] for x in np.linalg.eigh(rows @ rows.swapaxes(1, 2)))
            is_done = shares >= share
            found[sets[is_done][parts[is_done] ** 2 > 0.1 / self.limit]] = True
            nearness = abs(np.einsum("sk,skc->sc", parts, rows) @ basis.T)
            np.put_along_axis(nearness, sets, -1, axis=1)
            ways = min(_PARTNERS if sets.shape[1] == 1 else 1, max(len(basis) - 1, 1))
            added = np.argpartition(-nearness[~is_done], ways - 1)[:, :ways]
            sets = np.column_stack([sets[~is_done].repeat(ways, axis=0), added.ravel()])
        return found

    def blank(self, row: Row, *keys: str) -> Row:
        """A row without these figures, which its caution then explains."""
        caution = [*row["caution"], _BLANK.format(self.limit)]
        if "missing" in keys:
            caution = [re.sub(r"\d+% gave no answer", "Many gave no answer", x) for x in caution]
        return row | {key: math.nan for key in keys if key in row} | {"caution": caution}

    def withheld(self, labels: Iterable[str], columns: Iterable[str]) -> Row:
        """The row that stands for those which are left out."""
        row = dict.fromkeys(labels, WITHHELD) | dict.fromkeys(columns, math.nan)
        return row | {
            "caution": ["Nobody answered." if self.is_open else _WITHHELD.format(self.limit)]
        }

    def release(self, table: Shared) -> Shared:
        """The way out. It explains merged rows, and takes the counts of few out of the words."""

        def vague(count: re.Match[str]) -> str:
            if int(count[1]) >= self.limit:
                return count[0]
            return f"Fewer than {self.limit} {count[2]}" if count[2] else "a few people"

        rows = []
        for row in table.rows:
            caution = [_COUNT_IN_TEXT.sub(vague, text) for text in row["caution"] if text]
            if any(row[key].endswith(RARE) for key in table.labels):
                caution.append(_MERGED.format(self.limit))
            few_missing = {"missing": math.nan} if 0 < row.get("missing", 0) < self.limit else {}
            rows.append(row | few_missing | {"caution": caution})
        return table._replace(rows=rows, min_count=self.limit)
