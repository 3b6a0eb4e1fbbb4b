"""Coupons whose number holds the recruiter's, as 121 holds 12.

A recruit's code is the recruiter's with one or two more characters, perhaps after a separator.
Codes may be filled up to one length with zeros, as 12100 and 12000 are.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from typing import NamedTuple

from ..cells import codes, is_blank
from ..table import Table
from .matching import NOBODY

_LAST_PART = re.compile(r"(.+)[-./_ ](\w{1,2})")
_MOST_COUPONS = 8  # Serial numbers hold each other too, but end in all ten digits.
_FEWEST_LINKS = 3

Splits = dict[str, tuple[str, str]]
"""For a code, its recruiter's code and the ending that was added to it."""


class Lineage(NamedTuple):
    """The columns of coupons that such codes stand for."""

    own: list[str]
    """Empty for a seed."""
    issued: list[list[str]]
    """Only those that came back."""
    unsure: list[int]
    """People who could be seeds too, as 11 could where there is a seed 10."""


def lineage_of(table: Table, name: str, ids: str) -> Lineage | None:
    """Read a column's codes so, if most then have a recruiter. A seed may have only an id."""
    pairs = zip(codes(table.cells(name)), codes(table.cells(ids)), strict=True)
    own = [(id if is_blank(x) or x.casefold() in NOBODY else x).upper() for x, id in pairs]
    known = set(own) - {""}
    if len(known) <= _FEWEST_LINKS or _is_serial(known):
        return None
    is_filled = len(set(map(len, known))) == 1
    stems = {code: code.rstrip("0") if is_filled else code for code in known}
    readings = [
        {code: (match[1], match[2]) for code in known if (match := _LAST_PART.fullmatch(code))},
        *(_by_characters(stems, step, is_filled) for step in (1, 2)),
    ]
    splits = max((_without_seeds(x, stems) for x in readings), key=lambda x: _n_links(x, known))
    if _n_links(splits, known) < max(_FEWEST_LINKS, len(known) / 2):
        return None
    issued = defaultdict(list)
    for code, (start, _) in sorted(splits.items()):
        issued[start].append(code)
    # No coupon is number 0, so a 0 belongs to a seed's number.
    tens = {stem[:k] for stem in stems.values() for k, x in enumerate(stem) if x == "0"}
    unsure = {code for code, (start, _) in splits.items() if start in known}
    unsure = {code for code in unsure if stems[code][:-1] == stems[splits[code][0]] in tens}
    return Lineage(
        [code if code in splits else "" for code in own],
        [issued[code] for code in own],
        [person for person, code in enumerate(own) if code in unsure],
    )


def _is_serial(known: set[str]) -> bool:
    if not all(code.isdecimal() and len(code) < 10 for code in known):
        return False
    numbers = set(map(int, known))
    return max(numbers) - min(numbers) < 1.2 * len(numbers)


def _by_characters(stems: dict[str, str], step: int, is_filled: bool) -> Splits:
    return {
        code: (stem[:-step].ljust(len(code) * is_filled, "0"), stem[-step:])
        for code, stem in stems.items()
        if len(stem) > step and stem[-step:].strip("0")
    }


def _without_seeds(splits: Splits, stems: dict[str, str]) -> Splits:
    """Seeds' codes are as long as most that have no recruiter. Longer ones have lost theirs."""
    roots = [stem for x, stem in stems.items() if x not in splits or splits[x][0] not in stems]
    lengths = Counter(map(len, roots))
    usual = min(lengths, key=lambda length: (-lengths[length], length))
    return {code: split for code, split in splits.items() if len(stems[code]) > usual}


def _n_links(splits: Splits, known: set[str]) -> int:
    endings = Counter(ending for start, ending in splits.values() if start in known)
    usual = sum(count for _, count in endings.most_common(_MOST_COUPONS))
    return usual if usual >= 0.98 * endings.total() else 0
