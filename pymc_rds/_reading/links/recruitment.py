"""Who recruited whom: match the codes, settle the seeds, and stop if the links mostly fail."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._study.sites import Codes
from ..cells import Spelling, codes, is_error, loose
from ..findings import Doubt, Findings
from ..table import Table
from .coupons import issued_codes, listed_codes
from .damage import refuse_dates
from .lineage import lineage_of
from .matching import (
    Recruitments,
    as_forest,
    by_coupon,
    by_recruiter,
    check_agreement,
    check_ids,
    is_nobody,
)
from .seeds import came_first, named_seeds, seed_column, settle_seeds
from .sites import Sites, own_ids, reusing


class Recruitment(NamedTuple):
    forest: Recruitments
    n_issued: NDArray[np.float64]  # NaN if the table has no coupon codes.
    offered: list[list[str]]  # What each person's recruits would give: coupons, or the id.
    sources: list[str]  # What each person gave: a coupon, or the recruiter's id.
    sites: Sites  # Those that were linked one by one.


def link_roles(roles: dict[str, list[str]]) -> tuple[str, list[str]]:
    """The column that points at a recruiter, and the columns that it points into."""
    if "recruiter" in roles:
        return roles["recruiter"][0], roles["id"]
    return roles["own_coupon"][0], roles.get("issued_coupons", roles["own_coupon"])


def link_columns(roles: dict[str, list[str]]) -> list[str]:
    """The columns of recruiters and of coupon codes."""
    return [
        n for role in ("recruiter", "own_coupon", "issued_coupons") for n in roles.get(role, [])
    ]


def linked_to(
    table: Table, roles: dict[str, list[str]], spelling: Spelling, rows: NDArray[np.bool_]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """By their codes alone, who recruited one of these rows, and who was recruited by one."""

    def read(name: str) -> NDArray[np.object_]:
        words, own = codes(table.cells(name)), spelling.of(name)
        return np.array(["" if is_nobody(word, own) else loose(word) for word in words], object)

    def among(words: NDArray[np.object_], others: NDArray[np.object_]) -> NDArray[np.bool_]:
        found = set(others) - {""}
        return np.array([word in found for word in words], dtype=bool)

    source, targets = link_roles(roles)
    given = read(source)
    recruiters, recruits = np.zeros((2, len(given)), dtype=bool)
    for offered in map(read, set(targets) - {source}):
        offered[offered == given] = ""  # One's own id marks a seed.
        recruiters |= among(offered, given[rows])
        recruits |= among(given, offered[rows])
    return recruiters, recruits


def find_recruiters(
    table: Table,
    left_out: Table,
    roles: dict[str, list[str]],
    times: NDArray[np.float64],
    spelling: Spelling,
    findings: Findings,
    *,
    seeds: Any,
    duplicate_coupon: str,
    site_columns: dict[str, Codes],
    is_named: bool,
) -> Recruitment:
    """``site_columns`` could be sites, and ``is_named`` says that the user knows them to be."""
    named, own, given = (
        [codes(table.cells(name), name, findings) for name in roles.get(role, [])]
        for role in ("recruiter", "own_coupon", "issued_coupons")
    )
    ids, redeemed = findings.ids, own[0] if own else []
    unsure: list[int] = []
    issued = listed_codes(given, redeemed, spelling) if given else [[] for _ in ids]
    if own and not given and (lineage := lineage_of(table, roles["own_coupon"][0], roles["id"][0])):
        redeemed, issued, unsure = lineage
        findings.remarks.append(
            f"The recruiters were read from {roles['own_coupon'][0]!r}, in which each code begins "
            "with the recruiter's."
        )
    sources = named[0] if named else redeemed
    offered = [[name] for name in ids] if named else issued
    pointers = ["" if is_nobody(code, spelling) else code for code in sources]
    sites = reusing(table, site_columns, is_named, offered, pointers, findings)

    parents, unlinked, fillers = [-1] * len(ids), [], set()
    for rows, part in sites.each(findings):
        check_ids(part.ids, part)
        theirs, coupons = [redeemed[row] for row in rows if own], [issued[row] for row in rows]
        if given:
            coupons, found = issued_codes(coupons, theirs, times[rows], spelling, part)
            fillers |= found
        if named:
            above, alone = by_recruiter([sources[row] for row in rows], part)
            check_agreement(above, theirs, coupons, part)
        else:
            above, alone = by_coupon(theirs, coupons, times[rows], duplicate_coupon, part)
        for row, parent, kept in zip(rows, above, coupons, strict=True):
            parents[row], issued[row] = -1 if parent < 0 else int(rows[parent]), kept
        unlinked += rows[alone].tolist()
    if not named:
        spelling = replace(spelling, missing=spelling.missing | fillers)
    for person in unlinked if named else ():  # One's own id marks a seed.
        if loose(sources[person]) == loose(ids[person]):
            sources[person] = "seed"

    declared, column = None, None
    if seeds is None:
        column = seed_column(table, ids, parents, {*link_roles(roles)[:1], *roles["id"]})
        findings.problem(
            "Seeds are numbered past 9, so a code could be a seed's or a recruit's",
            [p for p in unsure if not column or p in column[1]],
            "List the ids of the true seeds with seeds=...",
            sources,
        )
    else:
        declared = named_seeds(seeds, table, ids, codes(left_out.cells(roles["id"][0])))
    own_ids(table, sites, findings)
    failed = settle_seeds(parents, sorted(unlinked), sources, declared, column, spelling, findings)

    source, targets = link_roles(roles)
    elsewhere = {loose(code) for name in targets for code in codes(left_out.cells(name))}
    findings.doubt(
        "The recruiter is among the rows that were left out",
        [person for person in failed if loose(sources[person]) in elsewhere],
        "If the recruiter was a respondent, keep their row.",
    )
    refuse_dates(table, source, targets, failed, findings)
    linked = sum(parent >= 0 for parent in parents)
    better = _better_column(table, roles, sources, failed, linked, times, spelling)
    mostly = len(failed) > max(linked, 2 if not better else 1)
    if mostly and (better or not came_first(failed, parents, times)):
        findings.problem(
            f"Most links fail: {len(failed):,} of the {len(failed) + linked:,} entries in "
            f"{source!r} match nothing in {', '.join(map(repr, targets))}, such as",
            failed[:3],
            better
            or "Check that these are the right columns, and that both spell the codes alike. "
            "If these people are seeds with codes of their own, list their ids with seeds=...",
            sources,
        )
    elif better:
        findings.doubts.append(Doubt("Another column would link more people.", better))
    counts = np.array([len(row) if given else np.nan for row in issued], dtype=float)
    return Recruitment(as_forest(parents, findings), counts, offered, sources, sites)


def _better_column(
    table: Table,
    roles: dict[str, list[str]],
    sources: list[str],
    failed: list[int],
    linked: int,
    times: NDArray[np.float64],
    spelling: Spelling,
) -> str:
    """Advice that names the column under which the failed links would hold, if there is one."""
    if len(failed) < 2:
        return ""
    source, targets = link_roles(roles)
    by_id = "recruiter" in roles

    def read(name: str) -> list[str]:
        words = codes(table.words(name))
        return ["" if is_nobody(word, spelling) else loose(word) for word in words]

    def owners(*columns: list[str]) -> dict[str, int]:
        return {code: person for words in columns for person, code in enumerate(words) if code}

    def links(pointers: list[str], into: dict[str, int]) -> int:
        """How many would be linked, or 0 if many of them would precede their recruiter."""
        pairs = [(p, into[code]) for p, code in enumerate(pointers) if into.get(code, p) != p]
        early = sum(times[person] < times[owner] for person, owner in pairs)
        return len(pairs) if early <= len(pairs) / 10 else 0

    pointers = ["" if is_error(code) else loose(code) for code in sources]
    present = owners(*map(read, targets))
    options: dict[str, int] = {}
    more: dict[str, dict[str, int]] = {}
    numbers = {name for role in ("degree", "time", "coupons") for name in roles.get(role, [])}
    for name in table.frame:
        if name == source or name in {*targets, *numbers} or table.n_values(name) < len(times) / 10:
            continue
        words = read(name)
        found = owners(words)
        distinct = len(found) >= 0.9 * sum(map(bool, words))
        if distinct and name in roles["id"]:
            options[f"are ids in {name!r}. Pass recruiter={source!r}"] = links(pointers, found)
        elif distinct and by_id and all(words) and not roles.get("issued_coupons", []).count(name):
            options[f"are found in {name!r}. Pass id={name!r}"] = links(pointers, found)
        if distinct and name not in roles["id"] and links(pointers, found):
            if by_id or not found.keys() & present.keys():
                more[name] = found
        elif not all(words) or not all(map(str.isdigit, words)):  # Ages would match ids by chance.
            role = "recruiter" if by_id else "own_coupon"
            options[f"would match if taken from {name!r}. Pass {role}={name!r}"] = links(
                words, present
            )
    if more:
        joined = {code: person for found in more.values() for code, person in found.items()}
        names = list(more) if by_id else [*targets, *more]
        advice = f"are found in {names}. Pass own_coupon={source!r} and issued_coupons={names}"
        options[advice] = links(pointers, joined if by_id else present | joined)
    best = max(options, key=options.__getitem__, default="")
    if not best or options[best] <= linked + len(failed) / 2:
        return ""
    return f"{options[best]:,} {best}."
