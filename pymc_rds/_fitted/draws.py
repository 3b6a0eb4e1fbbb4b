"""Choose draws of a graph from the posterior, or find or make draws from its prior."""

from __future__ import annotations

import warnings
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from .._inference.graphs.prior_graphs import PRIOR_DRAWS, prior_graphs
from .._inference.graphs.space import GraphSpace
from .._study.arguments import require_count
from .._study.likelihood import Ties
from ..priors import Prior
from .fitted import Fitted, as_edge_lists, group, listed


class NoPriorDraws(ValueError):
    """The result does not hold enough to draw from the graph's prior."""


class Draws(NamedTuple):
    """The ties of some graphs, chain after chain, and the labels of their chains and draws."""

    ties: list[Ties]
    coords: dict[str, Any]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.coords["chain"]), len(self.coords["draw"])


def spaced(total: int, wanted: int) -> NDArray[np.int64]:
    """The middles of up to ``wanted`` equal parts of ``range(total)``."""
    wanted = min(wanted, total)
    return (2 * np.arange(wanted) + 1) * total // (2 * wanted)


def draws_of(fitted: Fitted, which: str, draws: int | None) -> Draws:
    """``draws`` graphs in all, rounded up to as many from each chain."""
    if which not in ("posterior", "prior"):
        raise ValueError(f"group must be 'posterior' or 'prior', not {which!r}.")
    if draws is not None:
        require_count("draws", draws)
    if which == "posterior":
        return _thinned(fitted.edges, fitted.coords, draws)
    prior = group(fitted.idata, "prior")
    # Dropping a burn-in from every group can leave this one empty.
    is_usable = prior is not None and fitted.name in prior and prior[fitted.name].size
    # PyMC draws observed variables afresh, and ignores potentials.
    if not is_usable or fitted.record.observed_coefs or fitted.record.coefs_have_potential:
        return _from_prior(fitted, draws or PRIOR_DRAWS)
    edges = as_edge_lists(prior[fitted.name])
    return _thinned(edges.to_numpy(), {d: edges[d].to_numpy() for d in ("chain", "draw")}, draws)


def _thinned(edges: NDArray[np.int16], coords: dict[str, Any], draws: int | None) -> Draws:
    chains, length = edges.shape[:2]
    kept = spaced(length, length if draws is None else -(-draws // chains))
    ties = [listed(chain[draw]) for chain in edges for draw in kept]
    return Draws(ties, {"chain": coords["chain"], "draw": coords["draw"][kept]})


def _from_prior(fitted: Fitted, draws: int) -> Draws:
    prior, coefs, held = fitted.prior, fitted.record.prior_coefs, fitted.record.prior_graphs
    if coefs is None:
        raise NoPriorDraws(
            f"The prior of {fitted.name} cannot be drawn from, because a coefficient's prior is "
            "improper, has no random function, or is stated by a potential that cannot be weighed "
            "in. Give it a proper prior, and fit again."
        )
    if prior is None and not held and (observed := fitted.record.observed_coefs):
        raise NoPriorDraws(
            f"The prior of {fitted.name} cannot be drawn from this result, and PyMC's draws from "
            f"it ignore the observed value of {observed[0]}. Fix that with pm.do, not pm.observe."
        )
    if prior is None and not held:
        raise NoPriorDraws(
            f"The prior of {fitted.name} cannot be drawn from this result, which was saved without "
            "the traits of a term, or by a release that kept nothing of a Custom term. Where you "
            "have the model, add draws from it: "
            'idata["prior"] = pm.sample_prior_predictive(200, model=model)["prior"].'
        )
    if "posterior" in fitted.idata and fitted.has_other_terms:
        warnings.warn(
            f"The prior draws of {fitted.name} follow its prior terms alone. A potential or an "
            "outcome model on the graph counts as data here.",
            stacklevel=4,
        )
    if prior is None:
        ties = [held[k] for k in spaced(len(held), draws)]
    else:
        ties = _drawn(fitted, draws, prior, coefs)
    return Draws(ties, {"chain": np.arange(1), "draw": np.arange(len(ties))})


@cached(LRUCache(1), key=lambda fitted, draws, *_: (fitted.digest, draws), lock=Lock())
def _drawn(fitted: Fitted, draws: int, prior: Prior, coefs: NDArray[np.float64]) -> list[Ties]:
    """They cost far more than any table, so the latest are kept."""
    return prior_graphs(GraphSpace(fitted.study, prior), coefs, draws)
