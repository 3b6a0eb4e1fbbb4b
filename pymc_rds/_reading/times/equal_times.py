"""Give everyone a time of their own, and the window in which their true time lies.

Bare dates are spread evenly over their day, equal whole numbers from t to t + 1, and equal exact
times over the step of recording. That interval is their window. Every order that has recruiters
before their recruits is equally likely.
"""

from __future__ import annotations

import hashlib
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ..._study.calendar import Calendar
from ..._study.display import EQUAL_TIMES
from ..._study.simultaneous import turns
from ..cells import loose
from ..findings import Findings
from ..links.matching import Recruitments
from .clock import Clock
from .dates import DAY, MINUTE, SECOND
from .timeline import Timeline, ceilings, floors

_ENOUGH = 20  # Distinct times that show a grid is no accident.
_BUSY = 10  # People on one day who show a pace.


class Ordering(NamedTuple):
    """The people in order of entry, and in that order their times and windows."""

    order: np.ndarray
    times: np.ndarray
    windows: np.ndarray
    calendar: Calendar | None


def separate(
    line: Timeline, forest: Recruitments, lots: np.ndarray, clock: Clock, findings: Findings
) -> Ordering:
    """Order people and spread equal times, by the lots of `draw_lots`."""
    bare = line.widths > 0
    mixed = line.dated and bare.any() and not bare.all()
    if mixed:
        _fill_time_of_day(line, forest, lots, findings)
    values, scale, coarse = line.values, 1.0, line.day
    if in_days := line.dated or clock.stops:
        moments = line.values * (DAY / line.day)
        values, scale, coarse = clock.read(moments), clock.day, clock.day
        if clock.stops:
            stopped = clock.is_stopped(moments, bare)
    parents = np.array(forest.parents)
    follows = (parents >= 0) & (line.values == line.values[parents])
    keys = turns(forest.parents, [one for one in forest.order if follows[one]], -np.log(lots))
    order = np.lexsort((keys, line.values, values))

    distinct, first, group, sizes = np.unique(
        values[order], return_index=True, return_inverse=True, return_counts=True
    )
    rank, size, start = np.arange(len(order)) - first[group], sizes[group], distinct[group]
    if bare.all():
        width = np.full(len(order), coarse)
        times = start + width * _share_used(sizes)[group] * (rank + 0.5) / size
        moved = size > 1
    else:
        room = np.minimum(_resolution(distinct, line.dated), np.diff(distinct, append=np.inf))
        width = np.where(size > 1, room[group], 0)
        times = start + width * rank / size
        moved = rank > 0
    windows = np.column_stack([start, start + width])
    if mixed:
        _widen_to_days(windows, times, bare[order], clock.day)

    origin = windows[0, 0] if in_days else 0
    times, windows, start = ((part - origin) / scale for part in (times, windows, start))
    for i in range(1, len(times)):
        if times[i] <= times[i - 1]:  # The gap was too fine for a float.
            times[i] = np.nextafter(times[i - 1], np.inf)
    windows[:, 1] = np.maximum(windows[:, 1], times)

    if clock.stops:
        for i in np.flatnonzero(stopped[order]).tolist():
            findings.repair("time_in_break", order[i], line.show(order[i]), float(start[i]))
    for i in np.flatnonzero(moved).tolist():
        findings.repair(EQUAL_TIMES, order[i], float(start[i]), float(times[i]))
    calendar = None
    if in_days:
        local = moments + line.offsets
        began = origin / scale if clock.stops else (origin + line.offsets[order[0]]) % DAY / DAY
        calendar = clock.calendar(local, float(began), line.dated)
    return Ordering(order, times, windows, calendar)


def _share_used(sizes: np.ndarray) -> np.ndarray:
    """How much of each day its people fill.

    A busy study stops on reaching its size, partway through the last day. Filling that day would
    add a wait that nobody sat through, just when the most edges are susceptible, and lower the
    rate. So the last day keeps the pace of the one before.
    """
    shares = np.ones(len(sizes))
    if len(sizes) > 1 and sizes[-2] >= _BUSY:
        shares[-1] = min(1, sizes[-1] / sizes[-2])
    return shares


def _digest(*parts: Any) -> int:
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest())


def draw_lots(line: Timeline, counts: np.ndarray, forest: Recruitments, ids: Any) -> np.ndarray:
    """A number in (0, 1) for each person that behaves as if drawn at random.

    It is a hash of the person's place in the whole study, which no row order or naming changes.
    Ids only tell apart people who are alike in everything that the model sees. `counts` has each
    person's degree and coupons.
    """
    n, ranks = len(counts), np.unique(line.values, return_inverse=True)[1]
    facts = np.column_stack([ranks, counts, line.widths > 0]).astype(int).tolist()
    below: list[list[int]] = [[] for _ in range(n + 1)]  # The last holds the seeds.
    shapes = [0] * n
    for person in reversed(forest.order):
        shapes[person] = _digest(facts[person], sorted(below[person]))
        below[forest.parents[person]].append(shapes[person])

    names = [loose(name) for name in ids]
    seen: Counter[tuple[int, int]] = Counter()
    twins = [0] * n
    for person in sorted(range(n), key=lambda p: (len(names[p]), names[p], ids[p])):
        twins[person] = seen[forest.parents[person], shapes[person]]
        seen[forest.parents[person], shapes[person]] += 1

    places = [0] * n + [_digest(sorted(below[-1]))]
    for person in forest.order:
        places[person] = _digest(places[forest.parents[person]], shapes[person], twins[person])
    return np.array([((place >> 12) + 0.5) / 2**52 for place in places[:n]])


def _resolution(distinct: np.ndarray, dated: bool) -> float:
    """The step in which times seem to be recorded, or a small one if they show none."""
    gaps = np.diff(distinct)
    if dated:
        coarse = [60, 30, 15, 10, 5] if len(distinct) >= _ENOUGH else []
        steps = [minutes * MINUTE for minutes in [*coarse, 1]]
        return next((step for step in steps if (gaps % step == 0).all()), SECOND)
    if len(distinct) >= _ENOUGH:
        for step in (0.5, 0.25, 0.1, 0.01, 0.001):
            if np.allclose(gaps / step, np.round(gaps / step), rtol=0, atol=1e-6):
                return step if gaps.min() > step / 2 else gaps.min()
    return 1e-3 * float(np.median(gaps)) if gaps.size else 1e-3


def _fill_time_of_day(
    line: Timeline, forest: Recruitments, lots: np.ndarray, findings: Findings
) -> None:
    """Where others have a time of day, draw one for each bare date within the site's hours."""
    bare, values = line.widths > 0, line.values
    hours = values[~bare] % DAY
    ceiling = ceilings(values + line.slack, forest)
    floor = floors(values, forest)
    for person in forest.order:
        if bare[person]:
            before, day, parent = line.show(person), values[person], forest.parents[person]
            earliest = max(day, floor[person], values[parent] if parent >= 0 else day)
            latest = min(day + DAY - 1, ceiling[person])
            low, high = np.clip([day + hours.min(), day + hours.max()], earliest, latest)
            values[person] = low + (high - low) * lots[person] // SECOND * SECOND
            findings.repair("time_of_day_imputed", person, before, line.show(person))


def _widen_to_days(windows: np.ndarray, times: np.ndarray, bare: np.ndarray, day: float) -> None:
    """All who share a day with a bare date share its window, since windows may not overlap."""
    days = times // day
    shared = np.isin(days, days[bare])
    windows[shared] = (days[shared, None] + [0, 1]) * day
    windows[:, 1] = np.minimum(windows[:, 1], (days + 1) * day)
