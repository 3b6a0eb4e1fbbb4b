"""The posterior probability of each edge."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks.status import mark_if_failed
from .._fitted.fitted import Fitted, HazardLeftOut, listed
from .._inference.graphs.evidence import JointEvidence
from .._inference.graphs.pooled import PooledLikelihood
from .._inference.graphs.prior_graphs import stratified
from .._inference.graphs.space import GraphSpace
from .._inference.graphs.varying import VaryingLikelihood
from .._inference.graphs.walker import Walker
from .._inference.kernels.conditionals import (
    Changes,
    add_conditionals,
    fill_distances,
    fill_own_changes,
)
from .._inference.kernels.exact_changes import ADD, REMOVE, fill_changes
from .._inference.kernels.linear import fill_varying_linear, new_linear
from .._inference.kernels.timing import count_edges
from .._inference.kernels.varying import ONE_RATE
from .._study.likelihood import Ties, recruitment_edges
from ..hazards._design import Design

_MOST_ROWS = 2_000_000
_BLOCK_PAIRS = 4_000_000
_WORK = 150_000_000  # Pairs times draws, by default.
_FEWEST_DRAWS = 50

Block = tuple[int, NDArray[np.float64]]  # The first person of some rows of the upper triangle.


def edge_probabilities(
    idata: Any, *, floor: float | None = None, draws: int | None = None, name: str | None = None
) -> pd.DataFrame:
    """Return the posterior probability that each pair of respondents is tied.

    The table names people, so keep it confidential. A probability is never evidence about the two
    people. Unless the model had contact codes, it owes more to the prior than to the data.

    Parameters
    ----------
    idata
        The result of `fit` or ``pm.sample``.
    floor
        Leave out pairs whose probability is below this. By default it is 0 for up to 2,000
        people. For more, it is the expected number of hidden ties over 2 million, which keeps the
        table within 2 million rows.
    draws
        How many draws to average, spread evenly from the sparsest to the densest. By default as
        many as take a few seconds, and at least 50.
    name
        Which graph, if the model has several.

    Returns
    -------
    DataFrame
        ``source`` (the earlier entrant), ``target``, ``probability`` and ``recruitment``, with the
        most probable first. An absent pair has probability 0, or below the floor. ``attrs``
        states the ``floor``, the ``draws`` and the ``method``, and under ``fit`` any checks that
        the model failed.

    Notes
    -----
    Each draw gives every pair's exact probability conditional on all other ties, and these are
    averaged, in O(n^2) time a draw. That is far less noisy than counting how often a pair was
    tied. A result does not hold the code of a Custom term, a potential or an outcome model, nor
    the traits and answers that `save` was told to drop. With one of these the method is
    ``"frequency"``: counting, over all draws by default.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> table = rds.edge_probabilities(idata)
    >>> hidden = table[~table["recruitment"]]
    >>> list(hidden.columns), bool(hidden["probability"].max() < 1)
    (['source', 'target', 'probability', 'recruitment'], True)
    """
    fitted = Fitted(idata, name)
    study, total = fitted.study, fitted.edges.shape[0] * fitted.edges.shape[1]
    if floor is not None and not 0 <= floor <= 1:
        raise ValueError(f"floor must be a probability, from 0 to 1, not {floor!r}.")
    if draws is not None and not draws >= 1:
        raise ValueError(f"draws must be at least 1, not {draws!r}.")
    answers = fitted.answers
    is_lacking = fitted.has_other_terms or (fitted.record.evidence and not answers)
    prior = None if is_lacking else fitted.prior
    try:
        design = fitted.design()
    except HazardLeftOut:
        design = prior = None
    pairs = max(study.n * (study.n - 1) // 2, 1)
    if draws is None:
        draws = (
            total
            if prior is None
            else max(_WORK // pairs // (3 if design or answers else 1), _FEWEST_DRAWS)
        )
    edges = fitted.edges
    chosen = _spread_out(fitted, min(int(draws), total))
    graphs = [listed(edges[chain, draw]) for chain, draw in chosen]
    if floor is None:
        floor = 0.0 if pairs <= _MOST_ROWS else float(np.mean(list(map(len, graphs)))) / _MOST_ROWS

    if prior is None:
        blocks = _frequencies(study.n, graphs)
    else:
        rates = fitted.rates()[*chosen.T] if fitted.record.times else np.zeros(len(chosen))
        space = GraphSpace(study, prior)
        coefs = np.dstack([fitted.coefs, fitted.evidence_coefs]) if answers else fitted.coefs
        blocks = conditionals(space, graphs, coefs[*chosen.T], rates, design, answers)
    ends, chances = [recruitment_edges(study)], [np.ones((~study.is_seed).sum())]
    for first, block in blocks:
        kept = (block > 0) & (block >= floor)
        ends.append(np.argwhere(kept) + np.array([first, 0]))
        chances.append(block[kept])
    probability = np.concatenate(chances)
    order = np.argsort(-probability, kind="stable")
    source, target = study.ids[np.concatenate(ends)[order].T]
    table = pd.DataFrame({"source": source, "target": target, "probability": probability[order]})
    table["recruitment"] = order < len(chances[0])
    method = "frequency" if prior is None else "conditional"
    table.attrs.update(floor=floor, draws=len(chosen), method=method)
    mark_if_failed(table, fitted)
    return table


def _spread_out(fitted: Fitted, count: int) -> NDArray[np.int64]:
    """Rows of (chain, draw). The number of ties varies the most, and then the prior's unknowns."""
    sizes = fitted.n_hidden
    chosen = stratified(np.column_stack([sizes.ravel(), np.concatenate(fitted.coefs)]), count)
    return np.column_stack(np.unravel_index(chosen, sizes.shape))


def _empty_blocks(n: int) -> Iterator[Block]:
    rows = max(_BLOCK_PAIRS // n, 1)
    for first in range(0, n, rows):
        yield first, np.zeros((min(rows, n - first), n))


def _frequencies(n: int, graphs: list[Any]) -> Iterator[Block]:
    ties = np.sort(np.concatenate(graphs))
    for first, counts in _empty_blocks(n):
        inside = ties[(ties[:, 0] >= first) & (ties[:, 0] < first + len(counts))]
        np.add.at(counts, (inside[:, 0] - first, inside[:, 1]), 1)
        yield first, counts / len(graphs)


def conditionals(
    space: GraphSpace,
    graphs: list[Ties],
    coefs: Any,
    rates: Any,
    design: Design | None = None,
    answers: JointEvidence | None = None,
) -> Iterator[Block]:
    """``rates`` has one rate for each graph, or with a design, the vector that it takes.

    A rate of 0 stands for a model without recruitment times. The coefficients of ``answers``
    follow those of the prior.
    """
    n, walker = space.study.n, Walker(space, coefs[0][: space.n_coefs])
    pooled = likelihood = None
    if design and design.is_pooled:
        pooled = PooledLikelihood(space.study, design, space.known)
    elif design:
        likelihood = VaryingLikelihood(space.study, design.grid, space.shape[0], space.known)
    varying = likelihood.graph if likelihood else ONE_RATE
    tables, row = np.zeros((2, 2, n)), np.zeros((n, 2))
    changes = Changes(space.timing, tables[0], tables[1], varying, new_linear(n, varying), row, row)
    closed, s, own = np.empty(n, np.int64), np.empty(n + 1, np.int64), {}
    for first, sums in _empty_blocks(n):
        distances = np.zeros(sums.shape, np.int8)
        fill_distances(walker.weights, first, distances)
        for draw, (ties, at) in enumerate(zip(graphs, coefs, strict=True)):
            walker.weights = space.weights(at[: space.n_coefs])
            if not np.isfinite(walker.log_weight(ties)):
                raise ValueError("This result's graphs do not fit its study. Was it edited?")
            if answers:
                walker.add_evidence(answers, at[space.n_coefs :])
            if design and likelihood:
                varying.rates[:] = design.rates(rates[draw])
                likelihood.load(walker.ties)
                likelihood.hazard(varying.rates)
                fill_varying_linear(varying, np.zeros(n), changes.exposure)
                if draw not in own:
                    own[draw] = np.empty((n, 2))
                    fill_own_changes(varying, row, own[draw])
                changes = changes._replace(own=own[draw])
            else:
                count_edges(space.timing, walker.ties.ravel(), s)
                timing, rate = space.timing, rates[draw]
                if design and pooled:
                    timing, rate = pooled.entries(design.rates(rate)).timing, 1
                for sign, table in zip((ADD, REMOVE), tables, strict=True):
                    fill_changes(timing, s, float(rate), sign, table)
            add_conditionals(walker.graph, walker.weights, changes, first, distances, closed, sums)
        known = space.known[(space.known[:, 0] >= first) & (space.known[:, 0] < first + len(sums))]
        sums[known[:, 0] - first, known[:, 1]] = len(graphs)
        yield first, sums / len(graphs)
