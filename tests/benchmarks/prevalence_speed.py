"""Time and memory for the prevalence of ten traits: python tests/benchmarks/prevalence_speed.py"""

import time
import tracemalloc
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

import pymc_rds as rds
from pymc_rds._prevalence.design import SiteWeights
from pymc_rds._prevalence.survey import Survey
from pymc_rds._prevalence.table import estimates_of


def survey(n, rng):
    """Four traits of two categories, three of four, and three numbers."""
    study = rds.simulate(nx.barabasi_albert_graph(5 * n, 5, seed=1), n, 10, random_seed=1).study
    columns = [*rng.integers(2, size=(4, n)), *rng.integers(4, size=(3, n)), *rng.random((3, n))]
    traits = pd.DataFrame({f"trait{k}": column for k, column in enumerate(columns)})
    return rds.Study(study.ids, study.recruiters, study.degrees, study.times, traits=traits)


def diffuse_ties(n, rng):
    """The costliest kind of posterior: 200 draws of n ties, hardly two of them the same."""
    ends = rng.integers(n, size=(2, 200 * n), dtype=np.int32)
    one_way = sparse.csr_array((np.full(200 * n, 1 / 200), ends), shape=(n, n))
    return one_way + one_way.T


def run(study, ties):
    estimates_of(Survey(SiteWeights(study, ties=ties)), list(study.traits))


def cost(call):
    seconds = []
    for _ in range(5):
        start = time.process_time()
        call()
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"seconds": min(seconds), "MB": peak / 1e6}


if __name__ == "__main__":
    rng, costs = np.random.default_rng(1), {"survey": {}, "with ties": {}}
    for n in (813, 8130):
        study = survey(n, rng)
        for label, ties in {"survey": None, "with ties": diffuse_ties(n, rng)}.items():
            costs[label][n] = cost(partial(run, study, ties))
    for label, found in costs.items():
        table = pd.DataFrame(found)
        print(label, table.assign(ratio=table[8130] / table[813]).round(3), sep="\n")
