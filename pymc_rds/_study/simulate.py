"""The recruitment process on a known population."""

from __future__ import annotations

import heapq
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import count
from numbers import Integral
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from .arguments import check_share, require_count
from .interviews import Interviews, Untidiness, check_questions
from .pace import Cuts, Pace, Paced
from .study import Study, StudyError

RandomSeed = int | np.random.Generator | None


class Simulation(NamedTuple):
    """A simulated ``study`` and the true ``graph`` among its respondents (G_S)."""

    study: Study
    graph: nx.Graph


class _Holder:
    """A respondent, and the wait along each of their edges, at the overall rate."""

    def __init__(self, node: Hashable, entry: float, waits: list[float], peers: list[Hashable]):
        self._node, self._entry, self._waited = node, entry, 0.0
        self._offers = sorted(zip(waits, peers, strict=True), key=lambda offer: -offer[0])
        self.latest = -math.inf

    def next_offer(self, pace: Pace, now: float) -> tuple[float, Hashable] | None:
        """When the next wait ends, and whose it is, given that the last one has just ended."""
        if not self._offers:
            return None
        wait, peer = self._offers.pop()
        time = self._entry + wait
        if pace.factors:
            time = pace.reach(self._node, self._entry, now, self.latest, wait - self._waited)
        self._waited = wait
        return (time, peer) if time < math.inf else None


def simulate(
    population: nx.Graph,
    n: int,
    seeds: int | Iterable[Hashable] | Mapping[Hashable, float],
    coupons: int | Sequence[int] = 3,
    rate: float = 1,
    wait_shape: float = 1,
    random_seed: RandomSeed = None,
    hazard: Paced | None = None,
    enrolled_recall: float | None = None,
    n_codes: int | None = None,
    codes_recall: float = 1,
    most_named: int | None = None,
    closeness: float = 0,
    close_recruits: float = 0,
    naming_spread: float = 0,
    blanks: float = 0,
    degree_noise: float = 0,
    returned: float = 1,
) -> Simulation:
    """Run continuous-time, competitive recruitment on a population.

    Parameters
    ----------
    population
        An undirected graph. Parallel edges count once and self-loops not at all. Node
        attributes become the study's traits, and ``str(node)`` its ids.
    n
        The number of respondents, seeds included.
    seeds
        How many to draw at random among people with a tie, or the nodes themselves. They enter
        at time 0. A mapping gives each seed's time of entry; one who has been recruited by
        then stays a recruit.
    coupons
        Given to each respondent: one count, or ``n`` counts in order of entry.
    rate
        Recruitments per susceptible edge and unit of time (lambda).
    wait_shape
        The Gamma shape of the wait along an edge, whose mean is ``1 / rate``. The model
        assumes 1, the exponential law.
    random_seed
        A seed or a NumPy generator.
    hazard
        Terms from `pymc_rds.hazards` with numbers as coefficients, which multiply the rate.
        ``rate`` is then that of the population's average person, before any step or recruit.
    enrolled_recall
        If given, the trait ``already_took_part`` counts each person's contacts who entered
        earlier, the recruiter aside, each with this chance. See `evidence.Enrolled`.
    n_codes, codes_recall, most_named
        With ``n_codes``, everyone in the population gets one of that many codes at random. The
        traits ``subject_hash`` and ``friend_hash1`` onward hold each respondent's code and those
        of their contacts, each named with the chance ``codes_recall``. A longer list than
        ``most_named`` keeps the closest. See `evidence.ContactCodes`.
    closeness, close_recruits
        Each tie has its own chance of being named or counted, the same at both ends. It is Beta
        distributed with the recall as its mean, and ``closeness`` is the correlation that it gives
        the two mentions. Recruitment edges have the chances that they would have if people
        recruited in proportion to that chance to the power ``close_recruits``.
    naming_spread
        The SD between people of the log odds of naming or counting a contact.
    blanks
        The chance that a count, an own code or a whole list is left blank.
    degree_noise
        The SD of the log of a reported over a true degree. ``.graph`` may then not be compatible.
    returned
        The chance that a coupon can ever come back. The others are lost or thrown away at once,
        which the study does not show.

    Returns
    -------
    Simulation
        ``.study`` and the true ``.graph``, whose nodes are ``study.ids``.

    Raises
    ------
    StudyError
        If the chains die out before ``n`` people are in.

    References
    ----------
    Crawford, F. W. (2016). The graphical structure of respondent-driven sampling. *Sociological
    Methodology* 46(1), 187-211. Assumptions 1 to 5 give the process.

    Examples
    --------
    >>> import networkx as nx, pymc_rds as rds
    >>> study, graph = rds.simulate(nx.complete_graph(30), n=10, seeds=2, random_seed=1)
    >>> study.n, graph.number_of_edges()
    (10, 45)
    """
    _check_design(population, n, rate, wait_shape)
    check_questions(enrolled_recall, n_codes, codes_recall, most_named)
    untidiness = Untidiness(closeness, close_recruits, naming_spread, blanks, degree_noise)
    untidiness.check()
    rng = np.random.default_rng(random_seed)
    given = _coupon_counts(coupons, n)
    if hazard is not None and not hasattr(hazard, "_pace"):
        raise TypeError(f"hazard must be a sum of terms from pymc_rds.hazards, not {hazard!r}.")
    pace = Pace(Cuts(), []) if hazard is None else hazard._pace(population, rng)
    check_share("returned", returned)
    held = (given if returned == 1 else rng.binomial(given, returned)).tolist()
    ticket = count()  # Orders simultaneous events without comparing nodes.
    events = [(t, next(ticket), -1, node) for node, t in _seed_times(population, seeds, n, rng)]
    heapq.heapify(events)

    index: dict[Hashable, int] = {}
    recruiters, times = [], []
    holders: list[_Holder] = []

    def schedule(person: int, now: float) -> None:
        if held[person] and (found := holders[person].next_offer(pace, now)):
            heapq.heappush(events, (found[0], next(ticket), person, found[1]))

    while events and len(index) < n:
        time, _, recruiter, node = heapq.heappop(events)
        if node not in index:
            if recruiter >= 0:
                held[recruiter] -= 1
                holders[recruiter].latest = time
            index[node] = len(index)
            peers = [peer for peer in population[node] if peer != node]
            recruiters.append(recruiter)
            times.append(time)
            susceptible = [peer for peer in peers if peer not in index]
            waits = rng.gamma(wait_shape, 1 / (wait_shape * rate), len(susceptible))
            holders.append(_Holder(node, time, waits.tolist(), susceptible))
            schedule(index[node], time)
        if recruiter >= 0:
            schedule(recruiter, time)
    if len(index) < n:
        raise StudyError(
            f"The recruitment chains died out after {len(index)} of {n} people. "
            "Use more seeds or coupons, a better connected population, or a smaller n."
        )

    traits = pd.DataFrame([population.nodes[node] for node in index], index=range(n))
    answers, interviews = [], Interviews(population, list(index), recruiters, untidiness, rng)
    if enrolled_recall is not None:
        answers.append(interviews.enrolled_counts(enrolled_recall))
    if n_codes is not None:
        answers.append(interviews.contact_codes(n_codes, codes_recall, most_named))
    traits = traits.join(answers) if answers else traits
    degrees = interviews.degrees()
    study = Study(index, recruiters, degrees, times, given, traits=traits, label="simulated")
    graph = nx.Graph()
    graph.add_nodes_from((str(node), population.nodes[node]) for node in index)
    graph.add_edges_from(
        (str(a), str(b)) for a in index for b in population[a] if index.get(b, -1) > index[a]
    )
    return Simulation(study, graph)


def _check_design(population: nx.Graph, n: int, rate: float, wait_shape: float) -> None:
    if not isinstance(population, nx.Graph) or population.is_directed():
        raise ValueError(
            "population must be an undirected networkx graph. "
            "Convert a directed one with population.to_undirected()."
        )
    require_count("n", n)
    if n > len(population):
        raise ValueError(
            f"n must be a whole number from 1 to the population's {len(population)}, not {n!r}."
        )
    for name, value in {"rate": rate, "wait_shape": wait_shape}.items():
        if not 0 < value < np.inf:
            raise ValueError(f"{name} must be a positive number, not {value!r}.")


def _coupon_counts(coupons: Any, n: int) -> np.ndarray:
    counts = np.asarray(coupons)
    if counts.shape not in ((), (n,)) or counts.dtype.kind not in "iu" or (counts < 0).any():
        raise ValueError(f"coupons must be a whole number of 0 or more, or {n} such numbers.")
    return np.broadcast_to(counts, n)


def _seed_times(
    population: nx.Graph, seeds: Any, n: int, rng: np.random.Generator
) -> list[tuple[Hashable, float]]:
    if isinstance(seeds, Integral):
        tied = [node for node, degree in population.degree if degree]
        most = min(n, len(tied))
        if not 1 <= int(seeds) <= most:
            raise ValueError(
                f"seeds must be from 1 to {most} (n, or the people with a tie), not {seeds}."
            )
        seeds = [tied[i] for i in rng.choice(len(tied), int(seeds), replace=False)]
    entries = seeds if isinstance(seeds, Mapping) else dict.fromkeys(seeds, 0.0)
    if not 1 <= len(entries) <= n:
        raise ValueError(f"Give from 1 to n = {n} seeds, not {len(entries)}.")
    if strangers := [node for node in entries if node not in population]:
        raise ValueError(f"The seeds {strangers} are not nodes of the population.")
    return [(node, float(time)) for node, time in entries.items()]


def example_study() -> Study:
    """Return a simulated study shaped like the paper's application.

    It has 813 people, 17 seeds, 3 coupons each and a mean degree of about 10, and lasts about
    223 days. The traits ``sex`` and ``age`` are simulated too; ties are twice as likely within
    a sex. Every call gives the same study.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> study = rds.example_study()
    >>> study.n, int(study.is_seed.sum()), study.label
    (813, 17, 'simulated example')
    """
    rng = np.random.default_rng(813)
    size = 4000
    sex = rng.choice(["female", "male"], size, p=[0.3, 0.7])
    age = 21 + rng.poisson(11, size)
    sociability = rng.gamma(5, size=size)
    pairs = rng.choice(size, (22_000, 2), p=sociability / sociability.sum())
    pairs = pairs[(sex[pairs[:, 0]] == sex[pairs[:, 1]]) | (rng.random(len(pairs)) < 0.5)]

    names = [f"P{i:04}" for i in range(size)]
    population = nx.Graph()
    population.add_nodes_from(
        (name, {"sex": str(s), "age": int(a)}) for name, s, a in zip(names, sex, age, strict=True)
    )
    population.add_edges_from((names[a], names[b]) for a, b in pairs)
    raw = simulate(population, n=813, seeds=17, rate=0.0023, random_seed=rng).study
    return Study(
        raw.ids,
        raw.recruiters,
        raw.degrees,
        raw.times,
        raw.coupons,
        traits=raw.traits,
        time_unit="day",
        label="simulated example",
    )
