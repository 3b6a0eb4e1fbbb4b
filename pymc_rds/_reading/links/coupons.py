"""Tell the coupons that each person was issued from what else fills those columns."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..cells import Spelling, is_blank, is_error, loose
from ..findings import Findings
from .matching import NOBODY, is_nobody

_SEPARATORS = re.compile(r"\s*[;,|/+&.]\s*|\s+(?:and\s+)?")
_NO_COUPON = re.compile(r"-\d+|[\W_]+|x+|void|false|no|nil|nd|not\w+|missing|unused|refused")
_ROUND_CODE = re.compile(r"([789])\1+|99+[0-8]")


def issued_codes(
    rows: list[list[str]],
    own: list[str],
    times: NDArray[np.float64],
    spelling: Spelling,
    findings: Findings,
) -> tuple[list[list[str]], set[str]]:
    """Each person's coupons among their `listed_codes`, and the fillers that stand for none."""
    redeemed = _redeemed(own)
    uses = Counter(code for row in rows for code in row)
    marks = {code for code in uses if is_nobody(code, spelling)}
    fillers = _fillers(rows, uses, marks, redeemed)
    others = marks | fillers
    holder = {loose(code): person for person, code in enumerate(own)}
    lengths = {len(code) for code in uses if code.isdecimal() and code not in others}
    kept, unsure = [], []

    def is_code(code: str, person: int) -> bool:
        row = rows[person]
        if code not in others:
            return True
        if not code.isdecimal() or (uses[code] > 1 and code in marks) or row.count(code) > 1:
            return False
        if loose(code) == "0":
            return bool(set(row[row.index(code) + 1 :]) - others)
        # A series may run through 999. Then the code stands beside its neighbour, or is redeemed.
        beside = {loose(other) for other in row if uses[other] == 1 or other not in others}
        if len(code) < 100 and {str(int(code) - 1), str(int(code) + 1)} & beside:
            return True
        if uses[code] > 1 or redeemed[loose(code)] > 1 or loose(code) in NOBODY:
            return False
        if not redeemed[loose(code)]:
            if code in marks and len(code) in lengths:
                unsure.append(person)
            return False
        recruit = holder[loose(code)]
        if real := recruit != person and not times[recruit] < times[person]:
            kept.append(person)
        return real

    issued = [[code for code in row if is_code(code, p)] for p, row in enumerate(rows)]
    findings.doubt(
        "A coupon equals a code for missing, but was kept as it was issued once and redeemed once",
        kept,
        "If it is no coupon, leave its cell empty.",
    )
    findings.doubt(
        "A code for missing was taken to mean no coupon, though it occurs once and looks like one",
        unsure,
        "If it is a real coupon, leave missing answers empty and do without missing_codes=...",
    )
    dropped = {
        person: code
        for person, row in enumerate(rows)
        for code in row
        if code in fillers and code not in issued[person]
    }
    findings.doubt(
        "A filler among the coupons issued was taken to mean no coupon",
        dropped,
        f"To confirm this, pass missing_codes={_listed(dropped.values())}.",
        dropped,
    )
    if common := {code for code, count in uses.items() if count >= 4} - others:
        findings.doubt(
            "One code was issued to many people, and may be a filler, but was counted as a coupon",
            [person for person, row in enumerate(rows) if common.intersection(row)],
            f"If it means no coupon, pass missing_codes={_listed(common)}.",
        )
    return issued, set(map(loose, dropped.values()))


def _listed(codes: Iterable[str]) -> list[int | str]:
    return [int(c) if re.fullmatch(r"-?[1-9]\d{0,9}", c) else c for c in sorted(set(codes))[:10]]


def _redeemed(own: list[str]) -> Counter[str]:
    return Counter(loose(code) for code in own if not is_blank(code))


def listed_codes(columns: list[list[str]], own: list[str], spelling: Spelling) -> list[list[str]]:
    """Each person's cells. One such as "101;102" is split, if its parts were redeemed."""
    rows, redeemed = list(map(list, zip(*columns, strict=True))), set(_redeemed(own))

    def parts(cell: str) -> list[str]:
        if is_blank(cell) or is_error(cell) or spelling.is_listed(cell):
            return [cell]
        if re.search("[;|]", cell):  # Codes that are parted so may have spaces or dots inside.
            return [part.strip() for part in re.split("[;|]", cell)]
        return _SEPARATORS.split(re.sub(r"""^c?[\[({]|[\])}]$|['"]""", "", cell))

    lists = {cell: parts(cell) for row in rows for cell in row if re.search(r"[^\w-]", cell)}
    lists = {cell: found for cell, found in lists.items() if found != [cell]}
    if not lists:
        return rows
    if redeemed:
        whole = redeemed & set(map(loose, lists))
        split = redeemed & {loose(part) for found in lists.values() for part in found}
        split -= {loose(cell) for row in rows for cell in row}
        if len(split) <= len(whole):
            return rows
    elif len(rows[0]) > 1:  # Nothing shows what a code is like, and each has its own column.
        return rows
    else:
        lists = {
            cell: found
            for cell, found in lists.items()
            if re.search("[;|,]", cell) or len({part.isdigit() for part in found}) == 1
        }
    return [[part for cell in row for part in lists.get(cell, [cell])] for row in rows]


def _fillers(
    rows: list[list[str]], uses: Counter[str], marks: set[str], redeemed: Counter[str]
) -> set[str]:
    """Values such as 999, X or "void", known by recurring or by being unlike the real codes."""
    repeats = (Counter(row) for row in rows if len(set(row)) < len(row))
    doubled = Counter(code for row in repeats for code, count in row.items() if count > 1)
    codes = [code for code in uses if code not in marks]
    real = [code for code in codes if uses[code] == 1 and redeemed[loose(code)]]
    figured = [c for c in codes if re.search(r"\d", c) and not _ROUND_CODE.fullmatch(c)]
    lengths = set(map(len, figured + real))
    all_numbers = bool(figured) and all(code.isdigit() for code in figured + real)

    def is_filler(code: str) -> bool:
        if uses[code] == 1 and redeemed[loose(code)] == 1:
            return False
        if _NO_COUPON.fullmatch(loose(code)) and (
            uses[code] > 1 or all_numbers or len(code) not in lengths or not code.isalnum()
        ):
            return True
        if not re.search(r"\d", code):
            wordy = len(code) < 3 or not re.fullmatch("[A-Z]+", code)  # Unlike a random code.
            unlike = all_numbers or (bool(figured) and wordy and len(code) not in lengths)
            return unlike or uses[code] > 2 or code in doubled
        if _ROUND_CODE.fullmatch(code):
            recurs = max(uses[code], redeemed[loose(code)]) > 1
            return recurs or (bool(lengths) and len(code) not in lengths)
        return doubled[code] > 1

    return set(filter(is_filler, codes))
