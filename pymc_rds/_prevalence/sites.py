"""Several studies in one table, such as the cities or the rounds of a survey."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._study.sites import is_site_name
from .._study.study import Study
from .denominators import Codes, as_text
from .design import SiteWeights, given_size, network_of
from .forest import Floats, Forest, Indices
from .outcomes import Outcome

_MOST_CROSSING = 0.05  # The share of recruitments that may lead from one site to another.
_BY_CHANCE = 1e-6
_FEWEST_BRIDGES = 2


class Site(NamedTuple):
    """One of the separate studies. Without ``site=`` there is one, whose label is None."""

    label: Any
    people: Indices
    """Their places in the whole study."""
    design: SiteWeights

    def part(self, outcome: Outcome) -> Outcome:
        """The answers of this site's people."""
        return outcome._replace(
            values=outcome.values[self.people], known=outcome.known[self.people]
        )


def sites_of(source: Any, column: Outcome, sizes: Any, name: str | None) -> list[Site]:
    """Weigh each site as if it had been read alone."""
    study, fitted, ties = network_of(source, name)
    _check_apart(study, column)
    has_evidence, sites = bool(fitted and fitted.record.evidence), []
    for label, inside in zip(column.levels, column.values.T, strict=True):
        if len(people := np.flatnonzero(inside)):
            part = _study_of(study, people)
            size = _size_of(sizes, label, part, column.name)
            among = None if ties is None else ties[people][:, people]
            sites.append(Site(label, people, SiteWeights(part, size, among, has_evidence, fitted)))
    return sites


def _check_apart(study: Study, column: Outcome) -> None:
    if blanks := int((~column.known).sum()):
        raise ValueError(
            f"The site {column.name!r} is blank for {blanks} of {study.n} people. Fill it in: a "
            "recruit's site is that of their recruiter."
        )
    codes = column.values.argmax(axis=1)
    crosses = (codes != codes[study.recruiters])[~study.is_seed]
    said = f"{crosses.sum()} of {len(crosses)} recruitments lead to another {column.name!r}"
    if crosses.sum() > _MOST_CROSSING * len(crosses):
        raise ValueError(
            f"{said}, so its values are not separate studies. Leave out site=, and give the "
            "column to by= or balance= instead."
        )
    if crosses.any():
        warnings.warn(f"{said}. Each such recruit counts as a seed of their site.", stacklevel=6)


def _study_of(study: Study, people: Indices) -> Study:
    recruiters = pd.Index(people).get_indexer(study.recruiters[people])
    times = study.times[people] if study.has_times else None
    return Study(
        study.ids[people],
        recruiters,
        study.degrees[people],
        times,
        study.coupons[people],
        repairs=study.repairs,
    )


def _size_of(sizes: Any, label: Any, part: Study, column: str) -> Floats | None:
    if sizes is None:
        return None
    if not isinstance(sizes, Mapping | pd.Series):
        raise ValueError(
            f"With site=, population_size must map each value of {column!r} to its own size, as "
            f"in population_size={{{label!r}: 5000, ...}}. A total does not tell how much each "
            "site counts."
        )
    size = {as_text(key): value for key, value in sizes.items()}.get(as_text(label))
    if size is None:
        raise ValueError(
            f"population_size has no size for the site {label!r}, only for {list(sizes.keys())}. "
            "Give every site a size, or leave out population_size."
        )
    return given_size(size, part, f"The population_size of the site {label!r}")


def likely_site(study: Study, forest: Forest, columns: Codes) -> str | None:
    """A column within whose values recruitment stays, as it does within separate sites.

    Unless it is named like a site, that must be beyond chance, and not just a mark of each seed.
    """
    recruits = np.flatnonzero(~study.is_seed)
    for name in sorted(columns, key=lambda name: not is_site_name(name)):
        ends = np.array([columns[name][recruits], columns[name][study.recruiters[recruits]]])
        is_known = ends.min(axis=0) >= 0
        stays = is_known & (ends[0] == ends[1])
        sizes = np.bincount(ends[0, stays])
        if stays.sum() < max(0.98 * is_known.sum(), len(recruits) / 2) or (sizes > 1).sum() < 2:
            continue
        sizes = sizes[sizes > 0]
        is_clear = sizes @ np.log(sizes / sizes.sum()) < np.log(_BY_CHANCE)
        is_clear &= len(recruits) - sizes.max() > 5 * (is_known & ~stays).sum()
        several = len(sizes) < len(np.unique(forest.seed_of[recruits]))
        if is_clear and (is_site_name(name) or (several and "seed" not in name.casefold())):
            return name
    return None


def is_bridged(study: Study, codes: Indices) -> bool:
    """Whether recruitment crossed from one value of a column to another, and went on there.

    The parts of one population do that, and a mistyped site does not.
    """
    above = study.recruiters
    is_pair = ~study.is_seed & (codes >= 0) & (codes[above] >= 0)
    crossed, stayed = is_pair & (codes != codes[above]), is_pair & (codes == codes[above])
    return bool(crossed[np.unique(above[stayed])].sum() >= _FEWEST_BRIDGES)
