"""When an estimate should not be trusted. No sentence here names a category or a person."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._study.study import Study
from .design import Design
from .forest import Floats
from .outcomes import Outcome
from .weights import progress

UNEVEN = "Recruitment was uneven"
DIVIDED = "The seeds' trees disagree"
LOPSIDED = "The seeds were not typical"
SMALLEST_TREE = 10
_FEW_CASES, _FEW_ANSWERS, _MANY_MISSING = 10, 30, 0.2
_CLEAR_Z, _ALIKE, _MOST_ALIKE = 1.75, 0.12, 0.8
_BETWEEN_TREES, _BY_CHANCE = 0.15, 0.01
_SEEDS_Z, _SEEDS_PULL = 1.75, 0.05
_OF_FITS = {
    "failed": "The model does not fit this study, and the weights come from its network. Compare "
    "with the estimate from the survey alone.",
    "unconverged": "The chains behind the weights have not converged: take more draws.",
}


class Unevenness(NamedTuple):
    """What uneven recruitment may have done to each level of a trait."""

    biases: Floats
    """The estimate less the truth, or 0 where recruitment was not clearly uneven."""
    sentences: list[str]


def of_fit(design: Design) -> str:
    if design.fitted is None:
        return ""
    from .._results.checks.status import status_of

    return _OF_FITS.get(status_of(design.fitted).state, "")


def of_numbers(cases: int | None, answered: int, missing: int) -> str:
    """``cases`` is the number in the category, and None for a mean."""
    found = []
    if answered < _FEW_ANSWERS:
        found.append(f"Fewer than {_FEW_ANSWERS} people answered." if answered else "No answers.")
    elif cases is not None and min(cases, answered - cases) < _FEW_CASES:
        side = "in" if cases < _FEW_CASES else "outside"
        found.append(f"Fewer than {_FEW_CASES} respondents are {side} this category.")
    if answered and (share := missing / (answered + missing)) > _MANY_MISSING:
        found.append(f"{share:.0%} gave no answer, and they may differ from those who did.")
    return " ".join(found)


def of_trees(design: Design, values: Floats, known: NDArray[np.bool_]) -> list[str]:
    """For each column, whether much of its variance lies between trees, beyond what chance puts."""
    seeds = design.forest.seed_of
    known = known & (np.bincount(seeds, known)[seeds] >= SMALLEST_TREE)
    roots, tree = np.unique(seeds[known], return_inverse=True)
    if len(roots) < 2:
        return [""] * values.shape[1]
    weights, found = design.weights[known] / design.weights[known].sum(), []
    totals = np.bincount(tree, weights)
    people = totals**2 / np.bincount(tree, weights**2)
    for column in values[known].T:
        centred = column - weights @ column
        gaps = np.bincount(tree, weights * centred) / totals
        squares = gaps**2 / (weights @ centred**2 if np.ptp(column) else np.inf)
        is_clear = special.chdtrc(len(roots) - 1, people @ squares) < _BY_CHANCE
        is_large = totals @ (squares - (1 - totals) / people) > _BETWEEN_TREES
        text = f"{DIVIDED}, so the estimate depends on which seeds were chosen."
        found.append(text if is_clear and is_large else "")
    return found


def of_seeds(design: Design, outcome: Outcome) -> list[str]:
    """For each level, whether the seeds differ from the rest, and the sample still shows it.

    If the two ends of a recruitment have the correlation r, a person keeps ``r ** wave`` of their
    seed's difference.
    """
    study, known, found = design.study, outcome.known, []
    seeds, weights = study.is_seed & known, design.weights * known
    for column, alike in zip(outcome.values.T, _alike(study, outcome), strict=True):
        if alike < _ALIKE or not seeds.any():
            found.append("")
            continue
        centred = column - np.average(column, weights=weights)
        gap = centred[seeds].mean() / np.sqrt(np.average(centred**2, weights=weights))
        pull = abs(gap) * np.average(alike**study.waves, weights=weights)
        text = (
            f"{LOPSIDED}, and people recruited their own kind. The estimate may be too "
            f"{'high' if gap > 0 else 'low'}, by more than its interval allows."
        )
        is_clear = abs(gap) * np.sqrt(seeds.sum()) > _SEEDS_Z
        found.append(text if is_clear and pull > _SEEDS_PULL else "")
    return found


def unevenness(design: Design, outcome: Outcome) -> Unevenness:
    """Whether people of one kind recruited more than others, while recruits are like recruiters.

    Then each wave tilts further toward that kind. If the log number of recruits rises by b with
    each SD of the trait, and the two ends of a recruitment have the correlation r, the tilt settles
    at ``b * r / (1 - r)`` SDs.
    """
    study, known = design.study, outcome.known
    biases, sentences = np.zeros(len(outcome.levels)), [""] * len(outcome.levels)
    likeness = _alike(study, outcome)
    if (likeness < _ALIKE).all():
        return Unevenness(biases, sentences)
    success = np.sqrt(study.n_recruits[known])  # Whether someone recruits at all tells the most.
    expected = _expected(design, known, success)
    for k, (column, alike) in enumerate(zip(outcome.values.T, likeness, strict=True)):
        if alike < _ALIKE:
            continue
        scale = column[known].std()
        centred = (column[known] - np.average(column[known], weights=expected**2)) / scale
        terms = (success - expected) * expected * centred
        total, variance = terms.sum(), terms @ terms
        if total**2 <= _CLEAR_Z**2 * variance + 1e-9:
            continue
        # The slope is shrunk, since one that has only just passed the test is mostly chance.
        slope = total / (expected**2 @ centred**2) * (1 - 2 * variance / total**2)
        biases[k] = scale * slope * alike / (1 - min(alike, _MOST_ALIKE))
        who = "with higher values" if outcome.is_mean else "in this category"
        did, error = ("more", "high") if slope > 0 else ("less", "low")
        sentences[k] = (
            f"{UNEVEN}: people {who} recruited {did} than others, and people recruited their own "
            f"kind. The estimate may be too {error}, and its interval is stretched to allow for it."
        )
    return Unevenness(biases, sentences)


def _alike(study: Study, outcome: Outcome) -> Floats:
    """For each level, the correlation of recruits with their recruiters, or 0 if few answered."""
    pairs = np.flatnonzero(~study.is_seed & outcome.known & outcome.known[study.recruiters])
    found = np.zeros(len(outcome.levels))
    for k, column in enumerate(outcome.values.T if len(pairs) >= _FEW_ANSWERS else ()):
        ends = column[pairs], column[study.recruiters[pairs]]
        if np.ptp(ends, axis=1).all():
            found[k] = np.corrcoef(ends)[0, 1]
    return found


def _expected(design: Design, known: NDArray[np.bool_], success: Floats) -> Floats:
    """Each person's success, as far as their degree and their time to recruit account for it."""
    entry, degree = progress(design.study)[known], np.log(design.degrees[known])
    columns = np.column_stack([np.vander(entry, 4), degree, degree * entry])
    return np.maximum(columns @ np.linalg.lstsq(columns, success, rcond=None)[0], 0.01)
