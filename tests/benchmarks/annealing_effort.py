"""Show how the paper's figures depend on the length and the start of annealing.

    python tests/benchmarks/annealing_effort.py [--studies 10]

It runs `find_map`, and the paper's algorithm written out plainly, on the first studies of two rows
of paper_tables.py. The log posterior is given as the gain over the bare recruitment graph.
"""

import argparse
import math

import networkx as nx
import numba
import numpy as np
import pandas as pd
import pymc as pm
from paper_tables import MOVES, PAPER_ERDOS_RENYI, PRIOR_SDS, erdos_renyi_name, markdown, simulation
from rich.console import Console
from rich.progress import track

import pymc_rds as rds

ROWS = [((5000, 10), 1), ((1000, 10), 0.1)]  # The population and the prior SD.


@numba.njit
def toggle_pairs(tied, free, s, recruiters, last, times, power, offset, temperatures, rng):
    """One pair at a time, uniform among those that can change, with the rate at its mode.

    The proposal ratio, which is near 1, is left out.
    """
    n, exposure = len(s), (s[1:] * np.diff(times)).sum()
    for temperature in temperatures:
        while True:
            a, b = int(rng.random() * n), int(rng.random() * n)
            i, j = min(a, b), max(a, b)
            if i < j and recruiters[j] != i and (tied[i, j] or (free[i] and free[j])):
                break
        sign, end_i, end_j = 1 if tied[i, j] else -1, max(last[i], j), last[j]
        change, ratio = sign * (times[end_i] + times[end_j] - 2 * times[j]), 1.0
        for k in range(j + 1, max(end_i, end_j) + 1):
            if recruiters[k] >= 0:
                ratio *= 1 + sign * ((k <= end_i) + (k <= end_j)) / s[k]
        gain = math.log(ratio) - power / (offset + exposure) * change
        if rng.random() < math.exp(min(gain / temperature, 0)):
            tied[i, j] = tied[j, i] = sign < 0
            free[i] += sign
            free[j] += sign
            s[j + 1 : end_i + 1] += sign
            s[j + 1 : end_j + 1] += sign
            exposure += change


def plain_annealing(study, start, sd, temperatures, rng):
    tied = nx.to_numpy_array(start, list(study.ids), dtype=bool, weight=None)
    free, s = study.degrees - tied.sum(axis=1), rds.susceptible_edges(study, start)
    power = (~study.is_seed).sum() + sd**-2 - 1
    timing = (study.recruiters, study.last_active, study.times)
    toggle_pairs(tied, free, s, *timing, power, sd**-2.0, temperatures, rng)
    return nx.relabel_nodes(nx.from_numpy_array(tied), dict(enumerate(study.ids)))


def profile(study, graph, sd):
    """The rate's mode given a graph, and the log posterior there, up to a constant."""
    exposure = rds.susceptible_edges(study, graph)[1:] @ np.diff(study.times)
    rate = ((~study.is_seed).sum() + sd**-2 - 1) / (sd**-2 + exposure)
    log_prior = (sd**-2 - 1) * math.log(rate) - sd**-2 * rate
    return rate, rds.log_likelihood(study, graph, rate) + log_prior


def estimates(study, truth, sd, rng):
    bare = study.recruitment_graph().to_undirected()
    yield "Bare recruitment graph", bare
    yield "True graph", truth
    for start, graph, proposals in [
        ("", bare, 30_000),
        ("", bare, 300_000),
        ("", bare, 3_000_000),
        (", from the true graph", truth, 30_000),
    ]:
        graph = plain_annealing(study, graph, sd, np.geomspace(0.1, 1e-5, proposals), rng)
        yield f"Plain, {proposals:,} proposals{start}", graph
    rate_prior = pm.Gamma.dist(alpha=sd**-2, beta=sd**-2)
    for moves in (MOVES, None, 10 * MOVES):
        best = rds.find_map(study, None, rate_prior, rng, moves=moves, progressbar=False)
        yield f"`find_map`, `moves={moves}`" if moves else "`find_map`, default", best.graph


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=10)
    studies = parser.parse_args().studies
    for design, sd in ROWS:
        name, rows = erdos_renyi_name(*design), []
        for number in track(range(studies), name, console=Console(stderr=True)):
            study, truth, rng = simulation(name, design, 1.0, number)
            _, floor = profile(study, study.recruitment_graph(), sd)
            for method, graph in estimates(study, truth, sd, rng):
                rate, height = profile(study, graph, sd)
                rows.append([method, *rds.score(graph, truth)[:3], rate, height - floor])
        means = pd.DataFrame(rows).groupby(0, sort=False).mean()
        lines = [
            ["The paper", *PAPER_ERDOS_RENYI[design].split(",")[PRIOR_SDS.index(sd)].split(), ""]
        ]
        for method, *figures, gain in means.itertuples():
            lines.append([method, *(f"{figure:.3f}" for figure in figures), f"{gain:.1f}"])
        header = [f"{name}; prior SD {sd}", "Accuracy", "Precision", "NPV", "Rate", "Log posterior"]
        print(markdown(header, lines), end="\n\n")


if __name__ == "__main__":
    main()
