"""Notice several sites or rounds in one table. Each is a study of its own."""

from __future__ import annotations

import json
import re
from collections import Counter, defaultdict

import numpy as np
from numpy.typing import NDArray

from ..cells import loose
from ..findings import Doubt, Findings
from ..table import Table
from .matching import Recruitments

_MOST = 100  # Sites in one file.
_SITE = re.compile(
    r"site|s[ií]tio|city|cidade|ciudad|ville|town|munic[ií]p|distri[ct]|provinc|regi[oó]n|sede"
    r"|cent(er|re|ro)|clinic|locat|country|round|ronda|data_access_group|event_name"
    "|\u0433\u043e\u0440\u043e\u0434|\u043c\u0456\u0441\u0442\u043e",
    re.IGNORECASE,
)


def is_site_name(name: str) -> bool:
    return bool(_SITE.search(name)) and "ethnicity" not in name.casefold()


def where_advice(name: str, value: str) -> str:
    number = re.fullmatch(r"0|[1-9]\d{0,9}", value)
    return "where=" + json.dumps({name: int(value) if number else value}, ensure_ascii=False)


def _candidates(table: Table, roles: dict[str, list[str]]) -> list[str]:
    used = {name for names in roles.values() for name in names}
    names = [name for name in table.groupings(min(_MOST, len(table.rows) // 2)) if name not in used]
    return sorted(names, key=lambda name: not is_site_name(name))


def _one_each(name: str, groups: list[str]) -> str:
    return f"Read one study for each site, such as {where_advice(name, max(groups, key=bool))}."


def refuse_shared_codes(
    table: Table,
    roles: dict[str, list[str]],
    offered: list[list[str]],
    sources: list[str],
    what: str,
    findings: Findings,
) -> None:
    """Stop if ids or coupons recur because sites share them. A repair would join the sites."""
    owners = defaultdict(list)
    for person, row in enumerate(offered):
        for code in set(row) - {""}:
            owners[code].append(person)
    shared = {code: people for code, people in owners.items() if len(people) > 1}
    if not shared or (what != "ids" and not set(map(loose, shared)) & set(map(loose, sources))):
        return
    claims = [(person, shared[code]) for person, code in enumerate(sources) if code in shared]
    for name in _candidates(table, roles):
        if len(shared) < 3 and not is_site_name(name):
            return
        groups = table.words(name)
        apart = [len({groups[p] for p in people}) == len(people) for people in shared.values()]
        inside = [any(groups[p] == groups[person] for p in people) for person, people in claims]
        if np.mean(apart) >= 0.9 and np.mean(inside or [True]) >= 0.9:
            findings.problem(
                f"The same {what} recur under different values of {name!r}, so the table seems "
                "to hold several sites or rounds",
                next(iter(shared.values())),
                _one_each(name, groups),
            )
            findings.stop_if_unusable()


def doubt_sites(
    table: Table,
    roles: dict[str, list[str]],
    forest: Recruitments,
    times: NDArray[np.float64],
    pause: float,
    findings: Findings,
) -> None:
    """Point out trees that keep to one place, or to a period of their own."""
    parents = np.array(forest.parents)
    recruits = np.flatnonzero(parents >= 0)
    trees = np.arange(len(parents))
    for person in forest.order:
        if parents[person] >= 0:
            trees[person] = trees[parents[person]]
    if len(np.unique(trees[recruits])) < 2:
        return
    periods = _periods(trees, recruits, times, pause)
    for name in _candidates(table, roles):
        words = table.words(name)
        groups = np.unique(words, return_inverse=True)[1]
        inside = recruits[groups[recruits] == groups[parents[recruits]]]
        sizes = np.array(sorted(Counter(groups[inside]).values()))
        if len(inside) < 0.98 * len(recruits) or len(sizes) < 2 or sizes[-2] < 2:
            continue
        # Under another name it must be no accident, nor just a property of each tree's seed.
        by_chance = np.prod((sizes / sizes.sum()) ** sizes.astype(float))
        several = len(sizes) < len(np.unique(trees[recruits])) and "seed" not in name.casefold()
        if is_site_name(name) or periods > 1 or (several and by_chance < 1e-6):
            note = (
                f"Recruitment stays within each value of {name!r}, as if they were separate sites."
            )
            together = "For estimates over all of them, name this column as the site."
            findings.doubts.append(Doubt(note, f"{_one_each(name, words)} {together}"))
            return
    if periods > 1:
        note = f"The trees fall into {periods} periods far apart, like separate sites or rounds."
        findings.doubts.append(Doubt(note, "If they are, read one study for each with where=..."))


def _periods(
    trees: NDArray[np.int64], recruits: NDArray[np.int64], times: NDArray[np.float64], pause: float
) -> int:
    """How many spells of recruitment there are, between pauses that no tree spans."""
    first, last = np.full(len(trees), np.inf), np.full(len(trees), -np.inf)
    np.fmin.at(first, trees, times)
    np.fmax.at(last, trees, times)
    grown = np.flatnonzero(np.bincount(trees[recruits]) >= 2)
    grown = grown[np.argsort(first[grown])]
    if len(grown) < 2 or not np.isfinite(first[grown]).all():
        return 1
    gaps = first[grown][1:] - np.maximum.accumulate(last[grown])[:-1]
    return 1 + int((gaps > max(pause, (last - first)[grown].max() / 2)).sum())
