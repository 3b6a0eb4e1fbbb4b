"""Find who recruited whom, from recruiters' ids or from coupon codes."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..cells import Spelling, is_blank, is_error, loose
from ..findings import Doubt, Findings

NOBODY = {"seed", "seed.", "seeds", "0", "-1"}
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}


class Recruitments(NamedTuple):
    """Each person's recruiter (-1 for a seed), and an order with recruiters first."""

    parents: list[int]
    order: list[int]

    @property
    def n_recruits(self) -> np.ndarray:
        return np.bincount(np.array(self.parents) + 1, minlength=len(self.parents) + 1)[1:]

    def only(self, rows: np.ndarray) -> Recruitments:
        """The whole trees of some rows, whose people then count from 0."""
        place = {row: k for k, row in enumerate(rows.tolist())}
        parents = [place.get(self.parents[row], -1) for row in place]
        return Recruitments(parents, _from_the_seeds(parents)[0])


class Owners:
    """Who has each code. An exact match wins, so "07" and "7" may be two people."""

    def __init__(self, pairs: Iterable[tuple[str, int]]) -> None:
        self.exact: dict[str, list[int]] = defaultdict(list)
        self._loose: dict[str, list[str]] = defaultdict(list)
        for code, person in pairs:
            if code not in self.exact:
                self._loose[loose(code)].append(code)
            self.exact[code].append(person)

    def spellings(self, code: str) -> list[str]:
        if code in self.exact:
            return [code]
        return [] if is_blank(code) else self._loose.get(loose(code), [])

    def of(self, code: str) -> list[int]:
        return sorted({person for known in self.spellings(code) for person in self.exact[known]})


def is_nobody(code: str, spelling: Spelling) -> bool:
    return spelling.is_missing(code) or loose(code) in NOBODY


def check_ids(ids: list[str], findings: Findings) -> None:
    findings.problem(
        "The id is missing",
        [person for person, name in enumerate(ids) if not name or is_error(name)],
        "Give each respondent an id, and leave out rows that are not respondents with where=...",
    )
    findings.problem(
        "A row looks like a summary of the others",
        [person for person, name in enumerate(ids) if name.casefold().strip(":") in _SUMMARIES],
        "Delete it.",
    )
    uses = Counter(ids)
    repeated = [person for person, name in enumerate(ids) if name and uses[name] > 1]
    findings.problem(
        "An id is used more than once (duplicate ids)",
        sorted(repeated, key=ids.__getitem__),
        "Delete the repeated row, or give each person an id of their own. If sites or rounds reuse "
        "the ids, name their column with site=...",
    )


def by_recruiter(named: list[str], findings: Findings) -> tuple[list[int], list[int]]:
    """Each person's recruiter, and the people for whom there is none."""
    owners = Owners((name, person) for person, name in enumerate(findings.ids) if name)
    parents, unclear = [-1] * len(named), []
    for person, code in enumerate(named):
        if len(found := owners.spellings(code)) > 1:
            unclear.append(person)
        elif found and person not in (owner := owners.exact[found[0]]):
            parents[person] = owner[0]
    findings.problem(
        "The recruiter matches several ids that differ only in case or leading zeros",
        unclear,
        "Write it exactly as the id is written.",
        named,
    )
    return parents, _unlinked(parents, unclear)


def _unlinked(parents: list[int], unclear: list[int]) -> list[int]:
    return sorted({person for person, parent in enumerate(parents) if parent < 0} - set(unclear))


def by_coupon(
    own: list[str], issued: list[list[str]], times: np.ndarray, rule: str, findings: Findings
) -> tuple[list[int], list[int]]:
    """Each person's recruiter, and the people for whom there is none."""
    owners = Owners((code, person) for person, row in enumerate(issued) for code in row)
    twice = {p: code for code, people in owners.exact.items() if len(people) > 1 for p in people}
    if rule == "error":
        findings.problem("A coupon code was issued twice", twice, "Correct the codes.", twice)
    else:
        for person, row in enumerate(issued):
            for code in sorted({code for code in row if len(owners.exact[code]) > 1}):
                findings.repair("coupon_issued_twice", person, code, code)

    parents, unclear = [-1] * len(own), []
    redeemers = defaultdict(list)
    for person, code in enumerate(own):
        found = [owner for owner in owners.of(code) if owner != person]
        if len(found) > 1:
            found = _choose_owner(found, times, times[person], rule)
            if len(found) > 1:
                unclear.append(person)
                continue
            findings.repair("coupon_owner_chosen", person, code, findings.ids[found[0]])
        if found:
            parents[person] = found[0]
            redeemers[found[0], owners.spellings(code)[0]].append(person)
    remedy = (
        f"Correct the codes, or choose by {'row' if np.isnan(times).all() else 'time of entry'} "
        'with duplicate_coupon="earliest" or duplicate_coupon="latest".'
    )
    if len(set(twice.values())) > 2 and len(twice) > len(own) / 4:
        remedy = (
            "The table may hold several sites or rounds, whose people must not be linked. Name "
            "their column with site=..., read one with where=..., or correct the codes."
        )
        findings.doubts += (
            [] if unclear else [Doubt("Many coupon codes were issued twice.", remedy)]
        )
    findings.problem(
        "The coupon redeemed was issued to several people who could each be the recruiter",
        unclear,
        remedy,
        own,
    )
    for (owner, code), people in redeemers.items():
        if len(people) > owners.exact[code].count(owner):
            for person in people:
                findings.repair("coupon_redeemed_twice", person, code, code)
    return parents, _unlinked(parents, unclear)


def _choose_owner(owners: list[int], times: np.ndarray, entry: float, rule: str) -> list[int]:
    """The owners who remain possible under the rule."""
    present = [owner for owner in owners if not times[owner] > entry] or owners
    if rule in ("earliest", "latest") and np.isnan(times).all():  # Only the rows have an order.
        return owners[:1] if rule == "earliest" else owners[-1:]
    if rule in ("earliest", "latest") and not np.isnan(times[present]).any():
        best = times[present].min() if rule == "earliest" else times[present].max()
        return [owner for owner in present if times[owner] == best]
    return present


def check_agreement(
    parents: list[int], own: list[str], issued: list[list[str]], findings: Findings
) -> None:
    """Where a table has both recruiters and coupons, they must tell the same story."""
    owners = Owners((code, person) for person, row in enumerate(issued) for code in row)
    findings.problem(
        "The recruiter is not the person who was issued the coupon",
        [
            person
            for person, code in enumerate(own)
            if (found := set(owners.of(code)) - {person}) and parents[person] not in found
        ],
        "Correct one of them, or name only the one to trust: recruiter=... or own_coupon=...",
    )


def _from_the_seeds(parents: list[int]) -> tuple[list[int], list[int]]:
    """An order with recruiters first, and the people in cycles, who are made seeds."""
    order: list[int] = []
    reached_from = [-1] * len(parents)
    in_cycles = []
    for start in range(len(parents)):
        path, person = [], start
        while person >= 0 and reached_from[person] < 0:
            reached_from[person] = start
            path.append(person)
            person = parents[person]
        if person >= 0 and reached_from[person] == start:
            for member in path[path.index(person) :]:
                in_cycles.append(member)
                parents[member] = -1
        order += reversed(path)
    return order, in_cycles


def as_forest(parents: list[int], findings: Findings) -> Recruitments:
    """Order people from the seeds down. A cycle is reported and cut, so that checks can go on."""
    parents = list(parents)
    order, in_cycles = _from_the_seeds(parents)
    findings.problem(
        "People recruit each other in a cycle",
        in_cycles,
        "Correct a recruiter or coupon, so that every chain leads back to a seed.",
    )
    if len(parents) > 30 and (seeds := parents.count(-1)) > 0.75 * len(parents):
        note = f"{'Everyone' if seeds == len(parents) else 'Nearly everyone'} is a seed."
        findings.doubts.append(Doubt(note, "Check the columns that say who recruited whom."))
    return Recruitments(parents, order)
