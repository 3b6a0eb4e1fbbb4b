"""Populations to simulate studies on, shared by the benchmarks."""

from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

import pymc_rds as rds


def erdos_renyi(size, mean_degree, rng):
    """G(N, p) with ``p = mean_degree / size``, in time linear in its edges."""
    pairs = size * (size - 1) // 2
    chosen = rng.choice(pairs, rng.binomial(pairs, mean_degree / size), replace=False)
    # Pair number k joins `later` and `k - firsts[later]`.
    firsts = np.arange(size) * (np.arange(size) - 1) // 2
    later = np.searchsorted(firsts, chosen, side="right") - 1
    population = nx.empty_graph(size)
    population.add_edges_from(zip((chosen - firsts[later]).tolist(), later.tolist(), strict=True))
    return population


def sparse_social(rng):
    """A large, sparse network of friends, with communities inside regions, and some triangles.

    Its size and shape are drawn too. Only its largest connected part is kept.
    """
    size, mean_degree = int(rng.uniform(15_000, 45_000)), rng.uniform(5, 9)
    keen = rng.lognormal(0, rng.uniform(0.5, 1), size)
    below, closing = np.append(0, keen.cumsum()), rng.uniform(0.1, 0.4)
    cuts = np.unique([0, size, *rng.integers(size, size=size // int(rng.uniform(30, 500)))])
    regions = np.unique([0, size, *rng.choice(cuts, rng.integers(2, 30))])
    ties = int(size * mean_degree / 2 * (1 - closing))
    pairs = []
    for bounds, share in zip((cuts, regions, [0, size]), rng.dirichlet([4, 4, 2]), strict=True):
        first = rng.choice(size, int(share * ties), p=keen / below[-1])
        place = np.searchsorted(bounds, first, side="right")
        mass = rng.uniform(below[bounds][place - 1], below[bounds][place])
        pairs += zip(first.tolist(), (np.searchsorted(below, mass) - 1).tolist(), strict=True)
    population = nx.Graph(pairs)
    for k in rng.integers(len(pairs), size=int(size * mean_degree / 2 * closing)):
        person, friend = pairs[k]
        others = list(population[friend])
        population.add_edge(person, others[rng.integers(len(others))])
    population.remove_edges_from(list(nx.selfloop_edges(population)))
    return nx.Graph(population.subgraph(max(nx.connected_components(population), key=len)))


def from_edge_list(path):
    """The network in a file with a header and two columns, split by commas or tabs.

    LastFM Asia's csv and Project 90's edges.tsv are such files. An edge listed in both
    directions counts once, and self-loops not at all.
    """
    table = pd.read_csv(path, sep=r"[,\t]", engine="python", dtype=str)
    if table.shape[1] != 2 or table.empty or table.isna().any(axis=None):
        raise ValueError(f"{path} must have a header, then the two ends of one edge on each line.")
    return nx.Graph((a, b) for a, b in table.itertuples(index=False) if a != b)


def draw_study(population, rng, n=500, seeds=10, tries=100, **design):
    """`rds.simulate`, started again from new seeds whenever the chains die out."""
    for _ in range(tries - 1):
        try:
            return rds.simulate(population, n, seeds, random_seed=rng, **design)
        except rds.StudyError:
            continue
    return rds.simulate(population, n, seeds, random_seed=rng, **design)


@cache
def real_network(folder, name):
    """The network in the file NAME_edges.csv, anywhere under a folder."""
    found = sorted(Path(folder).rglob(f"{name}_edges.csv"))
    if not found:
        raise SystemExit(f"There is no {name}_edges.csv under {folder}.")
    return from_edge_list(found[0])
