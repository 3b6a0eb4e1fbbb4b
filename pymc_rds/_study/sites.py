"""Sites: the separate studies in one table, such as its cities or its rounds."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from .seeds import seeds_of

Codes = NDArray[np.int64]
"""Each person's category, numbered from 0, with -1 for a blank."""

MOST_SITES = 2_000  # The values of a column that is taken for one of sites without being named.
STAYING = 0.98  # The share of recruitments that keep to such a column's values.
_BY_CHANCE, _FEWEST_BRIDGES = 1e-6, 2
_ROUND = re.compile(
    r"round|ronda|rodada|event_name|cycle|phase|(^|survey|study)[\W_]*(year|a[nñ]o|ann[ée]e)$",
    re.IGNORECASE,
)
_PLACE = re.compile(
    r"site|s[ií]tio|city|cidade|ciudad|ville|town|munic[ií]p|distri[ct]|provinc|regi[oó]n|sede"
    r"|cent(er|re|ro)|clinic|locat|country|county|data_access_group"
    "|\u0433\u043e\u0440\u043e\u0434|\u043c\u0456\u0441\u0442\u043e",
    re.IGNORECASE,
)
_NOT_A_SITE = re.compile("ethnicity|background|around", re.IGNORECASE)


def is_round_name(name: str) -> bool:
    """Whether a column's values would be surveys of one population at different times."""
    return bool(_ROUND.search(_NOT_A_SITE.sub("", name)))


def is_site_name(name: str) -> bool:
    return is_round_name(name) or bool(_PLACE.search(_NOT_A_SITE.sub("", name)))


def crossed(columns: Iterable[Codes], n: int) -> Codes:
    """A number for each combination of the columns' values that occurs, in their order."""
    cells = np.zeros(n, np.int64)
    for codes in columns:
        cells = np.unique(cells * (codes.max() + 2) + codes, return_inverse=True)[1]
    return cells


def inherited(recruiters: Codes, codes: Codes) -> Codes:
    """The codes, with each blank filled in from the nearest recruiter, or else from a recruit."""
    codes = codes[seeds_of(np.where(codes < 0, recruiters, -1))]
    seeds, of_seed = seeds_of(recruiters), np.full(len(codes), -1)
    known = np.flatnonzero(codes >= 0)[::-1]
    of_seed[seeds[known]] = codes[known]
    return np.where(codes < 0, of_seed[seeds], codes)


def separating(
    recruiters: Codes,
    columns: Mapping[str, Codes],
    given: Iterable[Codes] = (),
    has_periods: bool = False,
) -> list[str]:
    """The columns within whose values recruitment stays, and which split the ``given`` sites.

    Unless a column is named like a site, or the trees fall into periods, that must be beyond
    chance, and not just a mark of each seed. Nor may chains of recruitment bridge its values.
    """
    n, given, found = len(recruiters), list(given), []
    recruits = np.flatnonzero(recruiters >= 0)
    trees, cells = len(np.unique(seeds_of(recruiters)[recruits])), crossed(given, n)
    for name in sorted(columns, key=lambda name: (not is_site_name(name), columns[name].max())):
        codes, is_likely = columns[name], has_periods or is_site_name(name)
        own, above = codes[recruits], codes[recruiters[recruits]]
        is_known = (own >= 0) & (above >= 0)
        stays = is_known & (own == above)
        if stays.sum() < max(STAYING * is_known.sum(), len(recruits) / 2, 1):
            continue
        inside, crossing = recruits[stays], (is_known & ~stays).sum()
        parts = crossed([cells, codes], n)[inside]
        _, first, sizes = np.unique(parts, return_index=True, return_counts=True)
        outer = cells[inside[first]]
        if not (np.bincount(outer[sizes > 1]) > 1).any():
            continue
        totals, largest = np.bincount(outer, sizes), np.zeros(cells.max() + 1)
        np.maximum.at(largest, outer, sizes)
        is_clear = sizes @ np.log(sizes / totals[outer]) < np.log(_BY_CHANCE)
        is_clear &= sizes.sum() - largest.sum() > 5 * crossing
        if is_likely:
            is_clear |= not crossing
        else:
            is_clear &= len(sizes) < trees and not is_bridged(recruiters, codes)
        if is_clear and "seed" not in name.casefold():
            found.append(name)
            cells = crossed([cells, inherited(recruiters, codes)], n)
    for name in found[:-1]:  # A region adds nothing to the cities in it.
        others = [inherited(recruiters, columns[other]) for other in found if other != name]
        if crossed([*given, *others], n).max() == cells.max():
            found.remove(name)
    return found


def is_bridged(recruiters: Codes, codes: Codes) -> bool:
    """Whether recruitment crossed from one value of a column to another, and went on there.

    The parts of one population do that, and a mistyped site does not.
    """
    is_pair = (recruiters >= 0) & (codes >= 0) & (codes[recruiters] >= 0)
    stayed = is_pair & (codes == codes[recruiters])
    return bool((is_pair & ~stayed)[np.unique(recruiters[stayed])].sum() >= _FEWEST_BRIDGES)
