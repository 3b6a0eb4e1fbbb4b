"""`prevalence` and `sampling_weights`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import cautions
from .design import Design, design_of
from .forest import Floats
from .intervals import Estimates, estimate, numbers_of_people
from .outcomes import Outcome, outcome_of, outcomes_of


def prevalence(
    source: Any,
    traits: Any,
    *,
    by: Any = None,
    population_size: float | None = None,
    prob: float = 0.9,
    name: str | None = None,
) -> pd.DataFrame:
    """Estimate the share of the population in each category of a trait, or the mean of a number.

    The estimate is the mean of the answers under `sampling_weights`. It speaks only of people whom
    recruitment can reach. The table shows categories however small, so share the one that the
    command line or the report makes.

    Parameters
    ----------
    source
        A `Study`, which needs no times, or the result of `fit`. The hidden ties of a fit with
        contact codes make the estimate more accurate.
    traits
        A column of ``study.traits``, a named Series indexed by id, or a list of these. Numbers are
        categories if they take two values, or are a few codes that count up from 0 or 1. Write
        ``"children:mean"`` or ``"district:category"`` to choose for yourself.
    by
        A trait whose categories are subgroups, each with its own estimates. People who did not
        answer it are in none.
    population_size
        The number of people in the population, respondents included. By default it is that of a
        fit with the `Population` prior, or else unknown.
    prob
        The probability of the intervals.
    name
        Which graph, if the model has several.

    Returns
    -------
    DataFrame
        Indexed by ``trait`` and ``level``, and then by subgroup. A number's level is ``"mean"``.

        - ``estimate``, ``low``, ``high``: among the people who would answer.
        - ``n``: the respondents in the category, or behind the mean. ``missing`` gave no answer.
        - ``design_effect``: the variance over that of a simple random sample with as many answers.
        - ``sample``, ``rds_ii``, ``successive_sampling``: the unweighted figure, and the two usual
          estimates as R's package RDS gives them.
        - ``people``, ``people_low``, ``people_high``: the number of people in the category, if the
          population's size is known.
        - ``caution``: why the row should not be trusted, or an empty string.

    Notes
    -----
    The answers of two people in one tree are taken to have the correlation ``a * rho ** steps``.
    The variance of the weighted mean, averaged over the posterior of a and rho, gives an effective
    sample size, and that gives a Beta interval for a share and a t interval for a mean.

    References
    ----------
    Volz and Heckathorn (2008), Journal of Official Statistics 24, 79-97, for RDS-II.
    Gile (2011), Journal of the American Statistical Association 106, 135-146, for successive
    sampling.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> table = rds.prevalence(rds.example_study(), ["sex", "age"])
    >>> table.index.tolist()
    [('sex', 'female'), ('sex', 'male'), ('age', 'mean')]
    >>> low, high = table.loc[("sex", "female"), ["low", "high"]]
    >>> bool(0 < low < high < 1)
    True
    """
    return table_of(design_of(source, population_size, name), traits, by, prob)


def sampling_weights(
    source: Any, *, population_size: float | None = None, name: str | None = None
) -> pd.Series:
    """Return the weights behind `prevalence`, for an analysis of your own.

    They begin as those of successive sampling. People are then marked down where the sample holds
    too much of the network: if they have many edges within the sample, if they entered early, and
    where most contacts are respondents too. Without a fit, crowded trees stand in for the last. No
    trait plays a part.

    Parameters
    ----------
    source, population_size, name
        As for `prevalence`.

    Returns
    -------
    Series
        Indexed by id. The weights add up to the population's size if that is known, and otherwise
        to the sample's. They do not make respondents independent, so cluster standard errors by
        seed.

    Examples
    --------
    >>> import numpy as np, pymc_rds as rds
    >>> study = rds.example_study()
    >>> mean = np.average(study.traits["age"], weights=rds.sampling_weights(study))
    >>> bool(np.isclose(mean, rds.prevalence(study, "age")["estimate"].item()))
    True
    """
    design = design_of(source, population_size, name)
    return pd.Series(design.weights, pd.Index(design.study.ids, name="id"), name="weight")


def table_of(design: Design, traits: Any, by: Any = None, prob: float = 0.9) -> pd.DataFrame:
    """`prevalence`, once the weights are made."""
    if not 0 < prob < 1:
        raise ValueError(f"prob must be between 0 and 1, such as 0.9, not {prob!r}.")
    outcomes = outcomes_of(design.study, traits)
    groups = None if by is None else outcome_of(design.study, by, "category")
    others, of_fit = design.other_weights(), cautions.of_fit(design)
    rows = {
        key: row
        for outcome in outcomes
        for key, row in _rows(design, outcome, groups, others, of_fit, prob)
    }
    names = ["trait", "level"]
    if groups:
        names.append("subgroup" if groups.name in names else groups.name)
    table = pd.DataFrame(list(rows.values()), _index(list(rows), names))
    table = table.iloc[np.lexsort(table.index.codes[::-1])]
    table.attrs.update(prob=prob, population_size=design.size)
    return table


def _rows(
    design: Design,
    outcome: Outcome,
    groups: Outcome | None,
    others: dict[str, Floats],
    of_fit: str,
    prob: float,
) -> Iterator[tuple[tuple[Any, ...], dict[str, Any]]]:
    values, uneven = outcome.values, cautions.unevenness(design, outcome)
    of_seeds = cautions.of_seeds(design, outcome)

    def among(columns: Floats, people: NDArray[np.bool_], response: float, part: Any) -> Estimates:
        found = estimate(design, columns, people, outcome.is_mean, prob, response)
        ends = (
            found.low - part * uneven.biases.clip(min=0),
            found.high - part * uneven.biases.clip(max=0),
        )
        low, high = ends if outcome.is_mean else np.clip(ends, 0, 1)
        return found._replace(low=low, high=high)

    subgroups = {(): np.ones(design.study.n, bool)}
    if groups:
        subgroups = {(g,): x > 0 for g, x in zip(groups.levels, groups.values.T, strict=True)}
    for subgroup, inside in subgroups.items():
        known = outcome.known & inside
        answered, missing = int(known.sum()), int((inside & ~known).sum())
        found = shares = among(values, known, answered / max(inside.sum(), 1), 1)
        counts = np.array([answered]) if outcome.is_mean else values[known].sum(axis=0).astype(int)
        columns: dict[str, Any] = {
            "estimate": found.estimate,
            "low": found.low,
            "high": found.high,
            "n": counts,
            "missing": np.full(len(counts), missing),
            "design_effect": found.design_effect,
        }
        for label, weights in others.items():
            columns[label] = weights[known] @ values[known] / (weights[known].sum() or np.nan)
        if design.sizes is not None:
            if outcome.is_mean:
                shares = Estimates(*np.full((4, 1), np.nan))
            elif groups:  # The subgroup's own size is uncertain too.
                both = outcome.known & groups.known
                part = np.average(inside, weights=design.weights)
                shares = among(values * inside[:, None], both, both.mean(), part)
            columns |= numbers_of_people(shares, design.sizes, prob)
        of_trees = cautions.of_trees(design, values, known)
        for k, level in enumerate(outcome.levels):
            of_numbers = cautions.of_numbers(
                None if outcome.is_mean else counts[k], answered, missing
            )
            said = of_fit, uneven.sentences[k], of_seeds[k], of_trees[k], of_numbers
            row = {label: column[k] for label, column in columns.items()}
            yield (outcome.name, level, *subgroup), row | {"caution": " ".join(filter(None, said))}


def _index(keys: list[tuple[Any, ...]], names: list[str]) -> pd.MultiIndex:
    """Numbers come in order and words as first met, so that rows sorted by code read well."""
    levels, codes = [], []
    for labels in zip(*keys, strict=True):
        distinct = list(dict.fromkeys(labels))
        if any(type(label) is int for label in labels):  # To an index, True and 1 are one label.
            distinct = [int(x) if isinstance(x, bool) else x for x in distinct]
        distinct.sort(key=lambda x: (0, x) if isinstance(x, int | float) else (1, 0))
        place = {label: k for k, label in enumerate(distinct)}
        levels.append(pd.Index(distinct, dtype=object, tupleize_cols=False))
        codes.append([place[label] for label in labels])
    return pd.MultiIndex(levels, codes, names=names)
