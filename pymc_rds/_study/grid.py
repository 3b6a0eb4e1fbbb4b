"""Check a table of episodes, and lay it out on one row of moments."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .study import Study

_ROUNDING = 1e-9  # Of the study's length. Times closer than this are the same time.
_HOW = "Start from study.episodes(...), and give a rate of 0 where nobody can recruit."


class Grid(NamedTuple):
    """A study's episodes, by person and then by time.

    A *moment* is an entry, or a time at which some rate changes. Moments are numbered in order,
    and an episode covers those after its ``first`` up to its ``last``::

        moments    0    1    2    3    4    5
        entries    A    B         C         D
        A's rate   (----0----](------1------]
    """

    waits: NDArray[np.float64]
    """The time from the moment before to each moment."""
    moments: NDArray[np.int32]
    """The moment of each person's entry."""
    offsets: NDArray[np.int32]
    """Person i's episodes are those from ``offsets[i]`` to just before ``offsets[i + 1]``."""
    first: NDArray[np.int32]
    last: NDArray[np.int32]
    sources: NDArray[np.int32]
    """The episode in which each person's recruiter recruited them; -1 for a seed."""
    rows: NDArray[np.int32]
    """Where each episode's rate stands in the user's vector."""

    @property
    def people(self) -> NDArray[np.int64]:
        """Whose each episode is."""
        return np.repeat(np.arange(len(self.moments)), np.diff(self.offsets))


def grid_of(study: Study, episodes: pd.DataFrame | None = None) -> Grid:
    """The grid of a table of episodes, or with none, of a rate for each person."""
    t, last_active = study.times, study.last_active
    if episodes is None:
        rows = person = np.flatnonzero(last_active > np.arange(study.n))
        start, recruits = t[person], np.zeros(len(person), int)
    else:
        rows, person, start, recruits = _checked(study, episodes)

    is_first, is_last = np.diff(person, prepend=-1) != 0, np.diff(person, append=-1) != 0
    # A cut follows the entries that share its time: a rate is that of just before an entry.
    clock = np.sort(np.concatenate([t, np.setdiff1d(start[~is_first], t)]))
    moments = np.searchsorted(clock, t) + np.arange(study.n) - np.searchsorted(t, t)
    first = np.searchsorted(clock, start, side="right") - 1

    # But a row that opens with a recruitment holds for the entries after it, at that time too.
    entrants = np.flatnonzero(~study.is_seed)
    entrants = entrants[np.argsort(study.recruiters[entrants], kind="stable")]
    counted = (np.diff(recruits, prepend=0) > 0) & (recruits <= study.n_recruits[person])
    opened = np.flatnonzero(counted & (recruits > 0))
    opener = entrants[
        np.searchsorted(study.recruiters[entrants], person[opened]) + recruits[opened] - 1
    ]
    first[opened] = np.where(t[opener] == start[opened], moments[opener], first[opened])

    first = np.where(
        is_first, moments[person], first.clip(moments[person], moments[last_active[person]])
    )
    keys = np.minimum.accumulate((person * len(clock) + first)[::-1])[::-1]
    first = keys - person * len(clock)
    last = np.where(is_last, moments[last_active[person]], np.roll(first, -1))
    sources = np.searchsorted(person * len(clock) + last, study.recruiters * len(clock) + moments)
    offsets = np.searchsorted(person, np.arange(study.n + 1))
    indices = moments, offsets, first, last, np.where(study.is_seed, -1, sources), rows
    return Grid(np.diff(clock, prepend=clock[0]), *(part.astype(np.int32) for part in indices))


def _checked(
    study: Study, episodes: pd.DataFrame
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64], NDArray[np.int64]]:
    """The rows of people who hold coupons, in order, with their people, starts and recruits."""
    if not isinstance(episodes, pd.DataFrame) or not {"person", "start", "stop"} <= set(episodes):
        raise ValueError(f"episodes must be a DataFrame with person, start and stop. {_HOW}")
    person = _people(study, episodes["person"])
    bounds = episodes[["start", "stop"]]
    if not all(dtype.kind in "iuf" for dtype in bounds.dtypes) or bounds.isna().any(axis=None):
        raise ValueError("An episode's start and stop must be numbers, like study.times.")
    start, stop = bounds.to_numpy(float).T
    _refuse(study, person[stop < start], "stop before they start")
    recruits = np.zeros(len(person), int)
    if "recruits" in episodes and episodes["recruits"].dtype.kind in "iu":
        recruits = episodes["recruits"].to_numpy(int)

    holders = study.last_active > np.arange(study.n)
    rows = np.lexsort((recruits, stop, start, person))
    rows = rows[holders[person[rows]]]
    person, start, stop, recruits = (part[rows] for part in (person, start, stop, recruits))
    slack = _ROUNDING * np.ptp(study.times)
    is_first, is_last = np.diff(person, prepend=-1) != 0, np.diff(person, append=-1) != 0
    entry, end = study.times[person], study.times[study.last_active[person]]
    before = np.roll(stop, 1)
    _refuse(study, person[~is_first & (start < before - slack)], "overlap")
    gaps = (start > np.where(is_first, entry, before) + slack) | (is_last & (stop < end - slack))
    lacking = np.union1d(person[gaps], np.setdiff1d(np.flatnonzero(holders), person))
    _refuse(study, lacking, "leave gaps in the time during which they hold coupons")
    return rows, person, start.clip(entry, end), recruits


def _people(study: Study, column: pd.Series) -> NDArray[np.int64]:
    if column.dtype.kind in "iu":
        person = column.to_numpy(np.int64)
    else:
        person = pd.Index(study.ids).get_indexer(column).astype(np.int64)
    if (unknown := (person < 0) | (person >= study.n)).any():
        raise ValueError(
            f"An episode's person must be an index into study.ids, from 0 to {study.n - 1}, or an "
            f"id as text, not {column[unknown].tolist()[0]!r}."
        )
    return person


def _refuse(study: Study, people: NDArray[np.int64], fault: str) -> None:
    if len(people):
        raise ValueError(f"The episodes of {named(study, people)} {fault}. {_HOW}")


def named(study: Study, people: NDArray[np.integer]) -> str:
    """Some people's ids, for a message."""
    ids = study.ids[np.unique(people)].tolist()
    return ", ".join(map(repr, ids[:10])) + (f" and {len(ids) - 10} more" if ids[10:] else "")
