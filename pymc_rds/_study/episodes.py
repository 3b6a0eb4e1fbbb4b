"""Each person's time with coupons, cut into episodes in which their rate is constant."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray


class Entries(NamedTuple):
    """What episodes need of a study. The fields are those of `Study`."""

    ids: NDArray[np.object_]
    recruiters: NDArray[np.int64]
    times: NDArray[np.float64]
    window_ends: NDArray[np.float64]
    last_active: NDArray[np.int64]


def checked_cuts(name: str, cuts: ArrayLike, positive: bool = True) -> NDArray[np.float64]:
    """Cut points as rising floats."""
    try:
        values = np.atleast_1d(np.asarray(cuts))
        if values.ndim != 1 or (values.size and values.dtype.kind not in "iuf"):
            raise ValueError
    except ValueError:
        raise ValueError(
            f"{name} must be a list of numbers in the study's unit of time, not {cuts!r}."
        ) from None
    values = values.astype(float)
    if (
        not np.isfinite(values).all()
        or (np.diff(values, prepend=0 if positive else -np.inf) <= 0).any()
    ):
        rule = "finite, above 0" if positive else "finite"
        raise ValueError(f"{name} must be {rule} and in rising order, not {values.tolist()}.")
    return values


def cut_episodes(
    study: Entries,
    delays: ArrayLike,
    times: ArrayLike,
    gaps: ArrayLike,
    windows: bool,
    growths: ArrayLike,
) -> pd.DataFrame:
    """See `Study.episodes`."""
    delays, gaps = checked_cuts("delays", delays), checked_cuts("gaps", gaps)
    times = checked_cuts("times", times, positive=False)
    growths = checked_cuts("growths", growths)
    t, n = study.times, len(study.times)

    # A spell runs from a person's entry, or one of their recruitments, to their next or the end.
    recruits = np.flatnonzero(study.recruiters >= 0)
    person = np.concatenate([np.arange(n), study.recruiters[recruits]])
    opener = np.concatenate([np.arange(n), recruits])
    kept = np.flatnonzero(opener < study.last_active[person])
    kept = kept[np.lexsort((opener[kept], person[kept]))]
    person, opener = person[kept], opener[kept]
    closer = np.where(
        np.diff(person, append=-1) == 0, np.roll(opener, -1), study.last_active[person]
    )
    has_recruited = opener != person
    latest = np.where(has_recruited, t[opener], -np.inf)
    window_end = np.where(has_recruited, study.window_ends[opener], -np.inf)

    by_delay, by_gap = t[person, None] + delays, latest[:, None] + gaps
    ranks = np.searchsorted(t, t[person], side="right")
    sizes = np.ceil(ranks[:, None] * growths - 1e-9).clip(1, n).astype(int)
    parts = [t[sizes - 1], by_delay, np.broadcast_to(times, (len(person), len(times))), by_gap]
    cuts = np.sort(np.hstack([*parts, window_end[:, None]] if windows else parts))
    inside = (cuts > t[opener, None]) & (cuts < t[closer, None])
    inside[:, 1:] &= cuts[:, 1:] > cuts[:, :-1]
    spell, column = np.nonzero(np.column_stack([np.ones(len(person), bool), inside]))
    start = np.column_stack([t[opener], cuts])[spell, column]
    is_last = np.diff(spell, append=-1) != 0

    def since(origin: NDArray[np.float64], lengths: NDArray[np.float64]) -> NDArray[np.float64]:
        """The time since an origin, on the right side of each cut whatever the rounding."""
        passed = (origin[spell, None] + lengths <= start[:, None]).sum(axis=1)
        low, high = np.append(0, lengths), np.append(np.nextafter(lengths, 0), np.inf)
        is_cut = start == origin[spell] + low[passed]
        return np.where(
            is_cut, low[passed], (start - origin[spell]).clip(low[passed], high[passed])
        )

    return pd.DataFrame(
        {
            "person": person[spell],
            "start": start,
            "stop": np.where(is_last, t[closer[spell]], np.roll(start, -1)),
            "event": is_last & (study.recruiters[closer] == person)[spell],
            "delay": since(t[person], delays),
            "recruits": (np.arange(len(person)) - np.searchsorted(person, person))[spell],
            "gap": since(latest, gaps),
            "growth": np.searchsorted(t, start, side="right") / ranks[spell],
            **({"same_window": start < window_end[spell]} if windows else {}),
            "id": study.ids[person[spell]],
        }
    )
