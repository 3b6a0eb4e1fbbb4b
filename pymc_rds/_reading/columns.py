"""Find the column for each role, by keyword or by the names that the field's tools use."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from .._study.study import StudyError
from .cells import is_blank, text
from .dates import TIME_OF_DAY

if TYPE_CHECKING:
    from .table import Table

_USUAL = {
    "id": r"id|myuniid|sid|ser|subject|(subject|participant|respondent)id",
    "recruiter": r"recruiter(id)?|rid|recruitedby",
    "own_coupon": r"owncoupon|refcoupnum|couponr|couponredeemed|redeemedcoupon",
    "issued_coupons": r"(coup|coupon|issuedcoupon)\d+",
    "degree": r"degree|network|net(work)?size|networksizevariable|ns1",
    "time": (
        r"time|date|datetime|timestamp|interviewdt\d*|(date|time)(of)?interview"
        r"|(interview|recruit|recruitment)(date|time)"
    ),
    "coupons": r"(n|num|max)?coupons|couponcount",
}
_ANY_USUAL = re.compile("|".join(_USUAL.values()))
_NEEDED = {
    "id": "No column of ids was recognised. Name it with id=...",
    "degree": "No column of degrees (network sizes) was recognised. Name it with degree=...",
    "time": (
        "No column of interview times or dates was recognised. The model learns from the waits "
        "between recruitments, so it cannot use a study without times, and the order of the rows "
        "is not enough. Add the column, or name it with time=..."
    ),
}


def _key(name: Any) -> str:
    """A name without letter case, punctuation or the mark of a repeat."""
    return re.sub(r" \(column \d+\)$|[\W_]", "", text(name).casefold())


def header_score(names: Iterable[str], wanted: list[str]) -> int:
    """How many of a row's cells are column names that we know or were given."""
    keys = set(map(_key, wanted))
    return sum(key in keys or bool(_ANY_USUAL.fullmatch(key)) for key in set(map(_key, names)))


def find_roles(table: Table, given: dict[str, list[str]], need_count: bool) -> dict[str, list[str]]:
    """The columns of each role that has any. `given` holds the user's keywords."""
    names = list(table.frame.columns)
    problems: list[str] = []
    asked = {role: _listed(value) for role, value in table.roles.items()} | given
    if "recruiter" in given and "own_coupon" not in given:
        asked.pop("own_coupon", None)
    roles = {role: _named(role, wanted, names, problems) for role, wanted in asked.items()}
    taken = {name for found in roles.values() for name in found}

    unused = {"own_coupon": "recruiter" in asked, "recruiter": "own_coupon" in asked}
    unused["coupons"] = not need_count or "issued_coupons" in given
    for role, pattern in _USUAL.items():
        if role in asked or unused.get(role):
            continue
        found = [name for name in names if name not in taken and re.fullmatch(pattern, _key(name))]
        if role == "time" and len(found) == 2 and sum(_is_clock(table, n) for n in found) == 1:
            found.sort(key=lambda name: _is_clock(table, name))
        elif role != "issued_coupons" and len(found) > 1:
            problems.append(
                f"The {role} column could be {' or '.join(map(repr, found))}. "
                f"Choose one with {role}=..."
            )
        if found:
            roles[role] = found

    problems += [message for role, message in _NEEDED.items() if role not in roles]
    if "recruiter" not in roles and not {"own_coupon", "issued_coupons"} <= roles.keys():
        problems.append(
            "Nothing says who recruited whom. Name the recruiter's id with recruiter=..., "
            "or the coupon codes with own_coupon=... and issued_coupons=..."
        )
    if "recruiter" in roles and "issued_coupons" not in roles:
        roles.pop("own_coupon", None)
    if problems:
        # Without a header, the first row is somebody's answers.
        is_header = table.typed or not any(re.fullmatch(r"[-\d.,/: ]+", name) for name in names)
        listing = f"The columns are {names[:60]}."
        if not is_header and header_score(names, []) < 2:
            listing = "The first row does not look like a header. Add one that names the columns."
        raise StudyError("\n- ".join(["The columns are not clear:", *problems]) + f"\n{listing}")
    return {role: roles[role] for role in _USUAL if role in roles}


def _listed(value: Any) -> list[str]:
    return [value] if isinstance(value, str) else list(value)


def _named(role: str, wanted: list[str], names: list[str], problems: list[str]) -> list[str]:
    several = {"issued_coupons": len(names), "time": 2}.get(role, 1)
    if several > 1 and len(wanted) == 1 and wanted[0] not in names:
        wanted = wanted[0].split(",")
    if len(wanted) > several or len(set(wanted)) < len(wanted):
        problems.append(f"Too many columns are named for {role}: {wanted}.")
    found = []
    for name in wanted:
        alike = [other for other in names if _key(other) == _key(name)]
        repeated = any(other.startswith(f"{name} (column ") for other in alike)
        matches = [name] if name in names and not repeated else alike
        if len(matches) > 1:
            problems.append(f"The {role} column {name!r} could be any of {matches}. Rename one.")
        elif not matches:
            problems.append(f"There is no column {name!r}, which was named for {role}.")
        found += matches[:1]
    return found


def _is_clock(table: Table, name: str) -> bool:
    words = [word for word in map(text, table.cells(name)) if not is_blank(word)]
    return 2 * sum(bool(TIME_OF_DAY.fullmatch(word)) for word in words) > len(words)
