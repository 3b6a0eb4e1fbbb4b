"""Which figures of a table would give away a count of fewer people than ``limit``."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, combinations
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg

from .._study.disclosure import SMALLEST_CATEGORY
from .denominators import Codes, Mask
from .forest import Floats, Indices
from .glm import indicators
from .outcomes import Outcome

_MOST_CODES = 4  # With so few values, a mean can tell how many people gave each.
_MOST_CATEGORIES = 12  # Of a column by which people skip a question.


def checked_limit(min_count: Any) -> int:
    if isinstance(min_count, bool) or not isinstance(min_count, Integral) or min_count < 1:
        raise ValueError(f"min_count must be a whole number of at least 1, not {min_count!r}.")
    return int(min_count)


def withheld(counts: NDArray[Any], *sizes: NDArray[Any], limit: int = SMALLEST_CATEGORY) -> Mask:
    """Which cells to leave out, in a table of levels by one or more kinds of subgroup.

    ``sizes`` has the totals along each axis, which a reader may know. So what is left out is a
    block of at least two along each axis: other counts in it would give the same totals. It takes
    in all that the table of any one axis alone leaves out.
    """
    hidden = np.zeros(counts.shape, bool)
    if limit == 1:
        return hidden
    axes = range(counts.ndim)
    used = [_along(counts, axis).any(axis=1) for axis in axes]
    counts = counts[np.ix_(*used)]
    if not counts.size:
        return hidden
    small = (counts < limit) & counts.any(axis=0)
    chosen = [_along(small, k).any(axis=1) | _alone(sizes[k], limit)[used[k]] for k in axes]
    if not any(each.any() for each in chosen):
        return hidden
    for axis in (*axes, 0):
        block = [np.ones_like(each) if k == axis else each for k, each in enumerate(chosen)]
        chosen[axis] = _completed(_along(counts[np.ix_(*block)], axis), chosen[axis], limit)
    hidden[np.ix_(*(np.flatnonzero(used[k])[chosen[k]] for k in axes))] = True
    return hidden


def _along(table: NDArray[Any], axis: int) -> NDArray[Any]:
    """A row for each place along one axis."""
    return np.moveaxis(table, axis, 0).reshape(table.shape[axis], -1)


def _alone(sizes: NDArray[Any], limit: int) -> Mask:
    small = (sizes > 0) & (sizes < limit)
    return _completed(sizes[:, None], small, limit) if small.any() else small


def _completed(counts: NDArray[Any], chosen: Mask, limit: int) -> Mask:
    """Add the smallest rows until there are two, and no column's total over them is small."""
    chosen, sizes, counts = chosen.copy(), counts.sum(axis=1), counts[:, counts.any(axis=0)]
    for row in np.argsort(np.where(sizes > 0, sizes, np.inf), kind="stable"):
        if chosen.sum() > 1 and (counts[chosen].sum(axis=0) >= limit).all():
            break
        chosen[row] = True
    return chosen


def members(outcome: Outcome, among: Mask) -> Mask:
    """A column for each set of people whose number the rows of a trait can reveal.

    A statistic of a few codes can reveal how many gave each. That of a number on which most people
    agree can reveal the answers of the rest.
    """
    known = (outcome.known & among)[:, None]
    if not outcome.is_mean:
        return known & (outcome.values > 0)
    distinct, counts = np.unique(outcome.values[known], return_counts=True)
    if len(distinct) <= _MOST_CODES:
        return known & (outcome.values == distinct)
    differs = (outcome.values != distinct[counts.argmax()]) | (counts.max() == 1)
    return np.hstack([known, known & differs])


def is_extreme(figures: Sequence[float], answers: Floats, limit: int) -> bool:
    """Whether a quantile, or one of its limits, is among the few highest or lowest answers."""
    sides = [min((answers <= x).sum(), (answers >= x).sum()) for x in figures if not np.isnan(x)]
    return bool(limit > 1 and min(sides, default=limit) < limit)


def _filters(columns: Codes, answered: Sequence[Mask]) -> Iterator[Mask]:
    """The categories of each survey column that may decide who is asked some question.

    Such a column has a category in which nobody answered that question.
    """
    for codes in columns.values():
        if codes.max() < _MOST_CATEGORIES:
            inside = codes[:, None] == np.unique(codes[codes >= 0])
            if any(not inside[mask].any(axis=0).all() for mask in answered):
                yield inside


def secrets_of(
    columns: Codes,
    among: Mask,
    answered: Sequence[Mask],
    sets: Sequence[Mask],
    groups: Sequence[Mask],
    limit: int,
) -> Mask:
    """A column for each set of few people that is withheld, or that skipped a question.

    ``answered`` marks who is behind each estimate. ``sets`` has columns for a table's own
    categories, and ``groups`` one for each subgroup.
    """
    candidates = np.hstack([~among[:, None], *sets, *_filters(columns, answered)])
    candidates = np.hstack([candidates, candidates & among[:, None]])
    parts = (candidates & group for group in (np.True_, *groups))
    return np.hstack([x[:, (x.sum(axis=0) > 0) & (x.sum(axis=0) < limit)] for x in parts])


def rare_terms(matrix: Floats, categories: Sequence[Indices], answers: Mask, limit: int) -> Mask:
    """Which coefficients of a regression would tell of few people.

    ``categories`` numbers each person's category of each predictor, and ``answers`` has the
    `members` of the outcome. A set of people is few if it has few with some answer. If a model can
    fit such a set's own mean, all the coefficients that single it out are withheld: one for a rare
    category, or the intercept and a whole term for a rare reference.
    """

    def are_few(sets: Any) -> Mask:
        return (sets.sum(axis=0) > 0) & ((sets.T @ (answers * 1.0)).min(axis=1) < limit)

    if limit == 1 or are_few(np.ones((len(matrix), 1))).any():
        return np.full(matrix.shape[1], limit > 1)
    differs = matrix != pd.DataFrame(matrix).mode().iloc[0].to_numpy()
    is_dummy = pd.DataFrame(matrix).nunique().to_numpy() == 2
    cells = np.unique(differs[:, is_dummy], axis=0, return_inverse=True)[1].ravel()
    groups = [cells, *categories]
    for one, other in combinations(categories, 2):
        groups.append(one * (other.max() + 1) + other)
    basis, triangle = np.linalg.qr(matrix / abs(matrix).max(axis=0))
    hidden = are_few(differs)
    for sets in chain([~differs[:, is_dummy] * 1.0], map(indicators, groups)):
        within = sets.T @ basis  # A set is fitted if projecting it on the terms keeps its length.
        is_fitted = abs((within**2).sum(axis=1) - sets.sum(axis=0)) < 1e-6
        parts = np.linalg.solve(triangle, within[is_fitted & are_few(sets)].T)
        hidden |= (abs(parts) > 1e-6).any(axis=1)
    return hidden


def revealing(known: Mask, published: Sequence[Mask], secrets: Mask) -> list[bool]:
    """For each batch of counts in turn, whether it would let a secret count be worked out.

    Each column marks the people who are counted. A secret follows by addition and subtraction just
    if its column is in the span of the ``known`` ones and of the batches that were let through.
    """
    if not secrets.size:
        return [False] * len(published)
    everything = np.packbits(np.hstack([known, *published, secrets]), axis=1)
    people = np.unique(everything, axis=0, return_index=True)[1]  # One of each pattern will do.
    basis = linalg.orth(known[people] * 1.0)
    unknown = _beyond(secrets[people], basis)
    unknown = unknown[:, np.linalg.norm(unknown, axis=0) > 1e-6]
    found = []
    for batch in published:
        new = _beyond(batch[people], basis)
        if new.size:
            directions, lengths, _ = linalg.svd(new, full_matrices=False)
            new = directions[:, lengths > 1e-6]
        left = _beyond(unknown, new)
        found.append(bool((np.linalg.norm(left, axis=0) < 1e-6).any()))
        if not found[-1]:
            basis, unknown = np.hstack([basis, new]), left
    return found


def _beyond(columns: NDArray[Any], basis: Floats) -> Floats:
    return columns - basis @ (basis.T @ columns)
