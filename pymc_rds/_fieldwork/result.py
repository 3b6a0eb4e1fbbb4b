"""What `forecast` and `plan` return."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from .._study.arguments import check_prob

LEVELS = 0.05, 0.5, 0.95


@dataclass(frozen=True, repr=False, eq=False)
class Forecast:
    """Enrolment to come, as draws. Print it for the answer in words.

    Attributes
    ----------
    enrolled
        The cumulative number of respondents, with a row for each draw and a column for each date,
        from today to ``until``. Where a study has no dates, and in a plan, they are days' numbers.
    target
        The sample size that is aimed at, or None.
    chance_of_dying_out
        That by the last date, and short of any target, no coupon that is out will ever come back.
    past
        The cumulative number on each date so far.
    changes
        How the study is run from now on, in words, as far as the call said.
    notes
        Sentences on what the forecast found and rests on.
    idata
        The posterior of the model's unknowns, for ArviZ. A plan has one only with ``like``.
    """

    enrolled: pd.DataFrame
    target: int | None
    chance_of_dying_out: float
    past: pd.Series
    changes: str
    notes: tuple[str, ...]
    idata: Any = None

    @property
    def chance_of_target(self) -> float:
        """That the target is reached by the last date. It is NaN without a target."""
        return math.nan if self.target is None else float(self.target_dates.notna().mean())

    @property
    def target_dates(self) -> pd.Series:
        """For each draw, the date on which the target is reached, or a missing value."""
        if self.target is None:
            raise ValueError("This forecast has no target. Make it again with target=.")
        if (met := self.past.index[self.past >= self.target]).size:
            return pd.Series(met[0], self.enrolled.index, name="reached")
        reached = self.enrolled >= self.target
        return reached.idxmax(axis=1).where(reached.any(axis=1)).rename("reached")

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """For each date: the ``median``, the ``low`` and ``high`` ends of an interval with this
        probability, and the ``chance`` that any target has been reached."""
        check_prob(prob)
        levels = {"median": 0.5, "low": (1 - prob) / 2, "high": (1 + prob) / 2}
        counts = np.quantile(self.enrolled, [*levels.values()], axis=0, method="inverted_cdf")
        table = pd.DataFrame(counts.T, self.enrolled.columns, list(levels))
        if self.target is None:
            return table
        return table.assign(chance=(self.enrolled >= self.target).mean())

    @property
    def answer(self) -> list[str]:
        """The answer in sentences, the most important first."""
        middle, low, high = self.summary().iloc[-1, :3].astype(int)
        until, found = _words(self.enrolled.columns[-1]), self._of_target()
        found.append(f"By {until}, expect {middle:,} people (90% interval {low:,} to {high:,}).")
        if self.target is None or self.past.iloc[-1] < self.target:
            chance = percent(self.chance_of_dying_out)
            found.append(f"The chance that every chain has died out by then is {chance}.")
        return found

    @property
    def sentences(self) -> list[str]:
        """The answer, and what it rests on."""
        changes = [f"This is with {self.changes}."] if self.changes else []
        return [*self.answer, *changes, *self.notes]

    def _of_target(self) -> list[str]:
        if self.target is None:
            return []
        dates = self.target_dates.sort_values()
        if self.past.iloc[-1] >= self.target:
            return [f"The target of {self.target:,} was reached on {_words(dates.iloc[0])}."]
        until, chance = _words(self.enrolled.columns[-1]), percent(self.chance_of_target)
        found = [f"The chance of reaching {self.target:,} people by {until} is {chance}."]
        low, middle, high = (dates.iloc[int(level * (len(dates) - 1))] for level in LEVELS)
        if pd.notna(middle):
            end = "beyond the forecast's end" if pd.isna(high) else _words(high)
            ends = "" if _words(low) == end else f" (90% interval {_words(low)} to {end})"
            found.append(f"The likely date is {_words(middle)}{ends}.")
        elif pd.notna(low):
            found.append(f"It is unlikely to be before {_words(low)}.")
        return found

    def __repr__(self) -> str:
        return "\n".join(textwrap.fill(text, 100) for text in self.sentences)

    def _repr_html_(self) -> str:
        first, *others = map(escape, self.sentences)
        return f"<p><strong>{first}</strong> {' '.join(others)}</p>"


def _words(label: Any) -> str:
    return f"{label:%Y-%m-%d}" if isinstance(label, pd.Timestamp) else f"day {label:,.0f}"


def percent(chance: float) -> str:
    """No forecast is sure."""
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
