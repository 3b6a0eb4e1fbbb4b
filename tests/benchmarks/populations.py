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
