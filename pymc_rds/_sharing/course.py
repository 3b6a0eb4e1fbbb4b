"""The course of an estimate as the sample grew, for other eyes: overall, and in each tree.

A point for each respondent would show each answer. So a curve has a point only at the end of a day,
once a *block* of enough people has entered since its last, with enough of them in the category and
outside it. Where a block ends depends only on earlier interviews. The pages of successive weeks
therefore have the same points, and cannot be subtracted to find the few who came in between.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._estimates.denominators import Mask
from .._estimates.forest import Floats, Indices
from .._estimates.outcomes import Outcome, outcomes_of
from .._estimates.weights import own_degrees
from .._study.disclosure import SMALLEST_CATEGORY
from .._study.seeds import seeds_of
from .._study.study import Study
from .counts import Counts, categories_of
from .gate import RARE, Gate
from .merging import Merging
from .recruitment import shared_recruitment
from .table import Shared

_BLOCK, _GROWTH = 15, 0.1  # A block has at least so many people, and this share of those before.
_MOST_LEVELS, _MOST_TREES = 3, 7
_SETTLING, _SETTLED, _APART = 50, 0.06, 0.5  # The last answers, and two limits in SDs.
Points = list[tuple[int, float]]


class Curves(NamedTuple):
    """One category or mean. A point is a number of answers, and their RDS-II estimate."""

    label: str
    is_mean: bool
    overall: Points
    trees: dict[int, Points]
    """By the tree's rank in size."""
    alert: str


class Course(NamedTuple):
    curves: list[Curves]
    homophily: Shared | None = None


def final_course(study: Study, traits: Any, keywords: dict[str, Any]) -> Course | None:
    """What goes beside a table with these keywords. None unless that is of one whole sample."""
    if keywords.get("among") or keywords.get("site") or study.columns.get("site"):
        return None
    limit = keywords.get("min_count", SMALLEST_CATEGORY)
    curves = curves_of(study, traits, limit, has_totals=True)
    return Course(curves, shared_recruitment(study, traits, min_count=limit))


def curves_of(study: Study, traits: Any, min_count: int, has_totals: bool = False) -> list[Curves]:
    """If the reader ``has_totals`` of the whole sample, the last few people are hidden too."""
    gate, weights, found = Gate(min_count), 1 / own_degrees(study), []
    seeds, steps = seeds_of(study.recruiters), _steps(study)
    sizes = np.bincount(seeds)
    ranks = np.argsort(np.argsort(-sizes, kind="stable")) + 1
    large = sorted(np.flatnonzero(sizes >= _BLOCK), key=lambda seed: study.ids[seed])
    for outcome in outcomes_of(study, traits):
        trait = Merging(gate, study).trait(outcome)
        categories = categories_of(trait, trait.known)
        trees_of = {int(ranks[x]): trait.known & (seeds == x) for x in large}
        # The first reader is given people who are yet to come, so that the present size is no clue.
        readers = [(Counts(gate, study.n + _BLOCK), _BLOCK)]
        readers += [(Counts(gate, study.n, [trait.known, *categories.T]), 0)] * has_totals
        for k in _levels(trait):
            values = trait.values[:, k]
            sides = categories if trait.is_mean else np.column_stack([values, 1 - values]) > 0
            whole = list(_blocks(gate, steps, trait.known, sides, weights, trait, k))
            ends = [(place, 0, inside) for place, (_, inside) in enumerate(whole)]
            # A tree's blocks end with the whole sample's, or the two would differ by a few people.
            coarse = np.searchsorted([step for step, _ in whole], steps)
            for rank, tree in trees_of.items():
                own = _blocks(gate, coarse, tree & (coarse < len(whole)), sides, weights, trait, k)
                ends += [(place, rank, inside) for place, inside in own]
            points: dict[int, Points] = {rank: [] for rank in (0, *trees_of)}
            spread = float(values[trait.known].std())
            for _, rank, inside in sorted(ends, key=lambda end: end[0]):
                sets = np.column_stack([inside, sides & inside[:, None]])
                if all(one.admit(np.pad(sets, [(0, more), (0, 0)])) for one, more in readers):
                    estimate = np.average(values[inside], weights=weights[inside])
                    points[rank].append((int(inside.sum()), _rounded(estimate, spread, trait)))
            label = f"{trait.name}: {'mean' if trait.is_mean else trait.levels[k]}"
            trees = {rank: own for rank, own in points.items() if own and 0 < rank <= _MOST_TREES}
            alert = _alert(label, trait.is_mean, points[0], trees, spread)
            found.append(Curves(label, trait.is_mean, points[0], trees, alert))
    return found


def _steps(study: Study) -> Indices:
    """Each person's place in time. People whose order is unknown share one."""
    entry = study.time_windows[:, 0] if study.has_times else study.waves
    return np.unique(entry, return_inverse=True)[1]


def _levels(trait: Outcome) -> list[int]:
    """The last of two, as in `plot_prevalence`, or the largest few."""
    if trait.is_mean or len(trait.levels) < 3:
        return [len(trait.levels) - 1] if trait.is_mean or len(trait.levels) == 2 else []
    largest = np.argsort(-trait.values.sum(axis=0), kind="stable")[:_MOST_LEVELS]
    return [k for k in sorted(largest) if trait.levels[k] != RARE]


def _blocks(
    gate: Gate, steps: Indices, group: Mask, sides: Mask, weights: Floats, trait: Outcome, k: int
) -> Iterator[tuple[int, Mask]]:
    """The step at which each block ends, and the group's people up to then."""
    people = np.flatnonzero(group)[np.argsort(steps[group], kind="stable")]
    start = 0
    for end in np.flatnonzero(np.diff(steps[people], append=-1)) + 1:
        block = people[start:end]
        if len(block) < max(_BLOCK, _GROWTH * start) or gate.has_few(sides[block].sum(axis=0)):
            continue
        answers = trait.values[block, k]
        parts = abs(answers - np.median(answers)) if trait.is_mean else 1
        if not gate.is_dominated(weights[block] * parts):
            start = int(end)
            yield int(steps[block[-1]]), group & (steps <= steps[block[-1]])


def _rounded(estimate: float, spread: float, trait: Outcome) -> float:
    """To whole percentages, or to the power of ten just below a thirtieth of an SD."""
    return round(
        float(estimate), -int(np.floor(np.log10(spread / 30 or 1))) if trait.is_mean else 2
    )


def _alert(label: str, is_mean: bool, overall: Points, trees: dict[int, Points], sd: float) -> str:
    """From the points alone, after Gile, Johnston and Salganik (2015)."""
    style, found = ",g" if is_mean else ".0%", []
    count, last = overall[-1] if overall else (0, 0.0)
    if earlier := [point for point in overall if point[0] <= count - _SETTLING]:
        before, then = earlier[-1]
        if abs(last - then) > _SETTLED * sd + 1e-9:
            found.append(
                f"The estimate of {label} has not settled: it went from {then:{style}} to "
                f"{last:{style}} between {before:,} and {count:,} answers."
            )
    ends = [own[-1][1] for own in trees.values() if own[-1][0] >= 2 * _BLOCK]
    if ends and max(ends) - min(ends) > _APART * sd:
        found.append(
            f"The trees disagree on {label}, from {min(ends):{style}} to {max(ends):{style}}, "
            "which may mean a bottleneck between communities."
        )
    return " ".join(found)
