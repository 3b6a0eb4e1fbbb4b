"""The public face of annealing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from rich.console import Console
from rich.progress import Progress, TextColumn

from ..._study.arguments import require_count
from ..._study.likelihood import graph_of, require_recruitment
from ..._study.study import Study
from ..._terms.base import is_variable
from ...hazards._term import Constant, is_constant
from ...priors import Prior, Uniform
from ...priors._term import whole_prior
from ..graphs.space import GraphSpace
from .annealer import Annealer, Point
from .rate_mode import rate_mode

if TYPE_CHECKING:
    import networkx as nx

    from ..._study.simulate import RandomSeed

_UNIFORM = Uniform()
_SCHEDULE = np.geomspace(1, 1e-5, 200)
_MOVES_PER_FREE_END = 2
_FEWEST_MOVES = 2000


@dataclass(frozen=True, eq=False, repr=False)
class MapEstimate:
    """The best ``graph`` and ``rate`` found, their ``log_posterior``, and the ``history``."""

    graph: nx.Graph
    rate: float
    log_posterior: float
    history: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"MapEstimate(graph=<{len(self.graph)} people, {self.graph.number_of_edges()} edges>, "
            f"rate={self.rate:.4g}, log_posterior={self.log_posterior:.3f})"
        )


def find_map(
    study: Study,
    prior: Prior | None = _UNIFORM,
    rate_prior: Any = None,
    random_seed: RandomSeed = None,
    *,
    schedule: ArrayLike | None = None,
    moves: int | None = None,
    restarts: int = 0,
    progressbar: bool = True,
    hazard: Constant | None = None,
) -> MapEstimate:
    """Find the joint mode of the graph and the rate, by the paper's simulated annealing.

    The mode is one graph among very many that fit about as well, and under the uniform prior its
    rate is too high. Use it to reproduce the paper, and `fit` to estimate.

    Parameters
    ----------
    study
        The study.
    prior
        Any sum of terms whose coefficients are numbers. The default is the paper's, which
        ``Uniform() + term`` tilts. A term alone is added to ``priors.default()``, as in `fit`.
    rate_prior
        Any continuous ``pm.<Distribution>.dist(...)``; by default `empirical_rate_prior`. The
        rate's mode has a closed form under a Gamma, and is found numerically otherwise.
        ``"flat"`` puts no prior on the rate. With the uniform prior on the graph, that gives the
        maximum-likelihood estimate.
    random_seed
        A seed or a NumPy generator.
    schedule
        The temperature (the paper's gamma) of each step, by default
        ``np.geomspace(1, 1e-5, 200)``. A step moves the graph under the posterior to the power
        ``1 / temperature``, then sets the rate to its mode.
    moves
        About how many moves to propose in each step. The default is two for each free end,
        and at least 2,000.
    restarts
        How many more times to anneal from the recruitment graph, each from a higher rate chosen
        at random. The best run is returned. A ``rate_prior`` with separate peaks needs a few.
    progressbar
        Whether to show progress.
    hazard
        None or ``hazards.Constant()``. The search is for one rate; `fit` takes rates that vary.

    Returns
    -------
    MapEstimate
        ``.graph``
            A networkx graph on ``study.ids``, whose edges say whether they are a
            ``recruitment``. Ties that gain nothing are left out: at ``.rate``, removing any one
            that remains would lower the posterior.
        ``.rate``
            The mode of the rate itself (not of its logarithm) given that graph.
        ``.log_posterior``
            `log_likelihood`, plus the log density of the rate's prior, plus the log of the
            graph's prior weight over that of the recruitment graph with any known ties.
        ``.history``
            A DataFrame with a row for the end of each step: ``step``, ``restart`` (both from 0),
            ``temperature``, ``n_edges`` (recruitment edges included), ``rate`` and
            ``log_posterior``. Each run has one more row, at temperature 0, for its result.

    Raises
    ------
    ValueError
        If a coefficient of the prior is unknown, as in ``priors.default()``.

    Notes
    -----
    Each run ends by going back to its best graph and toggling the single ties that gain.
    Annealing cannot prove that it has found the highest mode. With hundreds of people and a weak
    prior on the rate, the posterior has an almost level ridge towards more ties and a higher
    rate, and a longer run ends further along it. Raise ``moves`` to see how much that matters.

    Memory is linear in the edge ends. So is time, but for a few closing passes over all pairs.

    References
    ----------
    Crawford, F. W. (2016). The graphical structure of respondent-driven sampling. *Sociological
    Methodology* 46(1), 187-211. See its section "Maximum likelihood estimation".

    Examples
    --------
    >>> import pymc_rds as rds
    >>> study = rds.Study("ABCD", [-1, 0, 0, 2], degrees=[3, 3, 3, 2], times=[0, 0.1, 0.2, 3])
    >>> best = rds.find_map(study, rate_prior="flat", random_seed=1, progressbar=False)
    >>> best
    MapEstimate(graph=<4 people, 4 edges>, rate=0.3297, log_posterior=-2.745)
    >>> [(a, b) for a, b, recruited in best.graph.edges(data="recruitment") if not recruited]
    [('B', 'C')]
    """
    if hazard is not None and not is_constant(hazard):
        raise ValueError(
            "find_map searches for one rate, and does not support rates that vary. Use "
            "fit(study, hazard=...) for those."
        )
    require_recruitment(study)
    temperatures = _checked_schedule(schedule)
    require_count("restarts", restarts, 0)
    space = GraphSpace(study, _UNIFORM if prior is None else whole_prior(prior))
    if space.regime.reported_degrees:
        raise ValueError("find_map takes degrees as exact. Leave ReportedDegrees out of the prior.")
    _require_fixed_coefficients(space)
    if moves is None:
        moves = max(_MOVES_PER_FREE_END * space.n_stubs, _FEWEST_MOVES)
    require_count("moves", moves, 1)
    mode, rng = rate_mode(study, rate_prior), np.random.default_rng(random_seed)

    rows, results = [], []
    with _progress(progressbar) as progress:
        task = progress.add_task("Annealing", total=(restarts + 1) * (len(temperatures) + 1), at="")
        for restart in range(restarts + 1):
            annealer = Annealer(space, mode, rng)
            if restart:  # The recruitment graph's rate is the lowest. Peaks may lie above.
                annealer.raise_rate(10 ** rng.random())
            for step, temperature in enumerate([*temperatures, 0.0]):
                if temperature:
                    annealer.step(temperature, int(moves))
                else:
                    annealer.polish()
                point = annealer.point
                rows.append((step, restart, temperature, *point))
                progress.update(task, advance=1, at=f"{point.n_edges} edges, rate {point.rate:.3g}")
            results.append((annealer.point, annealer.ties))
    best, ties = max(results, key=lambda result: result[0].merit)
    history = pd.DataFrame(rows, columns=["step", "restart", "temperature", *Point._fields])
    return MapEstimate(graph_of(study, ties), best.rate, best.log_posterior, history)


def _progress(shown: bool) -> Progress:
    columns = (*Progress.get_default_columns(), TextColumn("{task.fields[at]}"))
    return Progress(*columns, console=Console(stderr=True, quiet=not shown), disable=not shown)


def _checked_schedule(schedule: ArrayLike | None) -> list[float]:
    values = np.asarray(_SCHEDULE if schedule is None else schedule)
    is_list = values.ndim == 1 and values.size and values.dtype.kind in "iuf"
    if not is_list or not ((values >= 1e-100) & np.isfinite(values)).all():
        raise ValueError(
            "schedule must list a positive temperature for each step, as "
            "np.geomspace(1, 1e-5, 200) does."
        )
    return values.astype(float).tolist()


def _require_fixed_coefficients(space: GraphSpace) -> None:
    if unknown := [
        term
        for term, effect in zip(space.terms, space.effects, strict=True)
        if effect.expression is not None or any(is_variable(c.value) for c in term._coefficients)
    ]:
        raise ValueError(
            "find_map needs a number for every coefficient of the prior, and has none for "
            f"{' + '.join(map(repr, unknown))}. Give numbers, as in priors.DegreeAware(0.3), or "
            "use fit(), which learns them. A prior without Uniform, Edges, DegreeAware or "
            "Population is added to priors.default(), which has unknowns. To tilt the paper's "
            "prior, write priors.Uniform() + term."
        )
