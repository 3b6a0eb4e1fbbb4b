"""Choose the rows that are respondents, and account for the coupons that the others used."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._study.study import StudyError
from .cells import Spelling, codes, is_blank, loose, text
from .columns import listing
from .links import Owners, is_nobody
from .names import key, short_key
from .options import as_list
from .recruitment import Recruitment, link_roles
from .report import Doubt, Report
from .sites import is_site_name, where_advice
from .table import Table

_SCREENING = re.compile(r"el[ie]g[ií]|élig|screen|consent|enrol|exclu|includ", re.IGNORECASE)
_ELIGIBLE = re.compile(r"(is|final)?([eé]l[ie]g[ií]\w*|elig|consent(ed)?|enroll?ed)")
_NO = {"0", "n", "no", "f", "false", "não", "nao", "non", "nein", "\u043d\u0435\u0442"}
_NO |= {"ineligible", "noteligible", "screenedout"}
_NOT_REDEEMED = re.compile(r"(un|not ?)(redeem|used|return)|issued|expired|outstanding", re.I)


class Condition(NamedTuple):
    column: str
    values: list[Any]
    wanted: bool = True  # False keeps the rows that have none of the values.


def conditions(where: Any) -> list[Condition]:
    """``where=`` as a mapping, or as text such as ``"site=east,west"`` and ``"date!="``."""
    if isinstance(where, Mapping):
        pairs = where.items()
        return [Condition(text(name), [None] if v is None else as_list(v)) for name, v in pairs]
    found = []
    for item in as_list(where):
        if not (isinstance(item, str) and (match := re.fullmatch(r"(.+?)(!=|==?)(.*)", item))):
            raise StudyError(
                f'A condition names a column and a value, as in where={{"site": "east"}}, '
                f"but this is {item!r}."
            )
        values = [match[3], *match[3].split(",")] if "," in match[3] else [match[3]]
        found.append(Condition(match[1].strip(), values, match[2] != "!="))
    return found


def _spelling(value: Any) -> str:
    word = text(value).removesuffix(" 00:00:00")
    word = "" if word.casefold() in ("", "na", "nan", ".") else loose(word)
    return {"true": "1", "false": "0"}.get(word, word)


def select(table: Table, where: list[Condition]) -> list[tuple[str, NDArray[np.bool_]]]:
    """For each condition, its column and the rows that meet it."""
    met = []
    for column, values, wanted in where:
        names = [name for name in table.frame if key(name) == key(column)]
        names = [column] if column in names else names
        names = names or [name for name in table.frame if short_key(name) == key(column)]
        if len(names) != 1:
            raise StudyError(
                f"There is no single column {column!r}, which was named in where=... "
                + listing(list(table.frame))
            )
        labels = table.words(names[0])
        spelt = [list(map(_spelling, words)) for words in (labels, table.cells(names[0]))]
        rows = np.zeros(len(labels), dtype=bool)
        unseen = []
        for value in values:  # By its label or, failing that, by its code.
            found = [np.array(words, dtype=object) == _spelling(value) for words in spelt]
            rows |= found[0] if found[0].any() else found[1]
            if not (found[0].any() or found[1].any()) and _spelling(value):
                unseen += [] if "," in text(value) and len(values) > 1 else [value]
        if wanted and not rows.any():
            seen = sorted(set(labels))
            has = f" Its values are {seen}." if len(seen) <= 20 else ""
            raise StudyError(f"No row has {names[0]!r} equal to {values}.{has} Correct where=...")
        if unseen and not ("," in text(values[0]) and _spelling(values[0]) in spelt[0]):
            table.doubts.append(
                Doubt(f"No row has a value that was asked for in {names[0]!r}.", f"It is {unseen}.")
            )
        met.append((names[0], rows if wanted else ~rows))
    if met and not np.all([rows for _, rows in met], axis=0).any():
        raise StudyError("No row meets all the conditions. Correct where=...")
    return met


def spent_coupons(
    left_out: Table,
    failed: list[tuple[str, NDArray[np.bool_]]],
    roles: dict[str, list[str]],
    recruitment: Recruitment,
    spelling: Spelling,
    report: Report,
) -> NDArray[np.int64]:
    """How many of each respondent's coupons were used by somebody who was left out.

    `failed` has, for each condition, its column and which of those rows fail it.
    """
    spent = np.zeros(len(report.ids), dtype=np.int64)
    source, targets = link_roles(roles)
    sources = codes(left_out.cells(source))
    given = np.array([not is_nobody(code, spelling) for code in sources], dtype=bool)
    came = ~_blank(left_out, [*roles["time"], *roles["degree"]], spelling)
    elsewhere = np.zeros(len(sources), dtype=bool)
    offered = [codes(left_out.cells(name)) for name in targets]
    for name, rows in failed:
        words = left_out.words(name)
        if _SCREENING.search(" ".join([name, *set(words)])):
            came |= rows & np.array([not is_blank(word) for word in words], dtype=bool)
        elsewhere |= rows & np.array([bool(_NOT_REDEEMED.match(w)) for w in words], dtype=bool)
        # Rows that recruit each other are another site, whose codes may equal ours.
        theirs = {loose(column[row]) for column in offered for row in np.flatnonzero(rows)}
        inside = rows & given & np.array([loose(code) in theirs for code in sources], dtype=bool)
        if is_site_name(name) or 2 * inside.sum() > (rows & given).sum():
            elsewhere |= rows if "recruiter" in roles and is_site_name(name) else inside
    ids = codes(left_out.cells(roles["id"][0]))

    owners = Owners((code, p) for p, row in enumerate(recruitment.offered) for code in row)
    by_coupon = "recruiter" not in roles
    used = set(map(loose, recruitment.sources)) if by_coupon else set()
    seen = set(report.ids)  # A further row of somebody who is counted already spends nothing.
    for row in np.flatnonzero(given & came & ~elsewhere):
        found = owners.of(sources[row])
        if len(found) == 1 and loose(sources[row]) not in used:
            if by_coupon:
                used.add(loose(sources[row]))
            elif ids[row] and ids[row] in seen:
                continue
            seen.add(ids[row])
            spent[found[0]] += 1
    return spent


def _blank(table: Table, names: list[str], spelling: Spelling) -> NDArray[np.bool_]:
    """The rows that have nothing in any of these columns."""
    blank = np.ones(len(table.rows), dtype=bool)
    for name in names:
        rows = np.flatnonzero(blank)
        blank[rows] = [spelling.is_missing(text(cell)) for cell in table.frame[name].iloc[rows]]
    return blank


def doubt_interviews(
    table: Table, roles: dict[str, list[str]], spelling: Spelling, report: Report
) -> None:
    """Point out rows that look like someone screened out, or like a coupon nobody redeemed."""
    used = {name for names in roles.values() for name in names}
    others = [name for name in table.frame if name not in used]
    cause = "A row may be no interview, but was kept as a respondent: "
    told: set[int] = set()
    for name in others:
        if _ELIGIBLE.fullmatch(short_key(name)):
            words = table.words(name)
            no = _NO | ({"2"} if set(map(loose, words)) <= {"1", "2"} else set())
            people = [person for person, word in enumerate(words) if loose(word) in no]
            if yes := Counter(word for word in words if word and loose(word) not in no):
                advice = where_advice(name, yes.most_common(1)[0][0])
                remedy = f"To leave such rows out, pass {advice}."
                report.doubt(f"{cause}{name!r} says no", people, remedy)
                told.update(people)

    degree = roles["degree"][0]
    silent = _blank(table, [degree], spelling)
    silent[list(told)] = False
    if not silent.any():
        return
    empty = _blank(table, roles["time"], spelling)
    share = np.zeros(len(silent))  # Of the other answers that a respondent usually gives.
    if len(sample := others[:: len(others) // 50 + 1]) >= 3 and not silent.all():
        answers = np.sum([~_blank(table, [name], spelling) for name in sample], axis=0)
        usual = np.median(answers[~silent])
        share = answers / max(usual, 1)
        empty |= answers < usual / 2
    no_coupons = _blank(table, roles.get("issued_coupons", []), spelling)
    if no_coupons[~silent].sum() < (~silent).sum() / 200:
        empty |= no_coupons & (share < 1)
    remedy = f'To leave out all rows without a degree, pass where="{degree}!=".'
    for name in others if (~silent).sum() > 5 else []:
        if 2 <= table.n_values(name) <= 5:  # A column that parts exactly these rows from the rest.
            answered = np.array(table.words(name), dtype=object)
            if len(rest := set(answered[~silent])) == 1 and not rest & {"", *answered[silent]}:
                empty |= silent
                remedy = f"To leave such rows out, pass {where_advice(name, rest.pop())}."
                break
    report.doubt(f"{cause}it has no degree and little else", np.flatnonzero(silent & empty), remedy)
