"""Time and memory of `prevalence`: python tests/benchmarks/prevalence_speed.py"""

import time
import tracemalloc
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

import pymc_rds as rds
from pymc_rds._estimates.design import SiteWeights
from pymc_rds._estimates.survey import Survey
from pymc_rds._estimates.table import estimates_of


def survey(n, rng):
    """Four traits of two categories, three of four, and three numbers."""
    study = rds.simulate(nx.barabasi_albert_graph(5 * n, 5, seed=1), n, 10, random_seed=1).study
    columns = [*rng.integers(2, size=(4, n)), *rng.integers(4, size=(3, n)), *rng.random((3, n))]
    traits = pd.DataFrame({f"trait{k}": column for k, column in enumerate(columns)})
    return rds.Study(study.ids, study.recruiters, study.degrees, study.times, traits=traits)


def with_columns(study, rng, kind, count=500):
    """The study with many more columns. Those of the kind "divided" all go with one divide."""
    group = rng.integers(2, size=study.n)
    for person in np.flatnonzero(~study.is_seed & (rng.random(study.n) < 0.8)):
        group[person] = group[study.recruiters[person]]
    make = {
        "codes": lambda: rng.integers(1, 6, study.n),
        "amounts": lambda: rng.normal(size=study.n),
        "words": lambda: rng.choice(["never", "sometimes", "often", "always"], study.n),
        "free text": lambda: rng.integers(10**9, size=study.n).astype(str),
        "divided": lambda: group ^ (rng.random(study.n) < 0.1),
    }[kind]
    more = pd.DataFrame({f"q{k}": make() for k in range(count)}, study.traits.index)
    traits = pd.concat([study.traits, more], axis=1)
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
    for _ in range(3):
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
    study = survey(5000, rng)
    wide = {"none": cost(partial(rds.prevalence, study, "trait0"))}
    for kind in ("codes", "amounts", "words", "free text", "divided"):
        wide[kind] = cost(partial(rds.prevalence, with_columns(study, rng, kind), "trait0"))
    print("One trait of 5,000 people, with 500 more columns", pd.DataFrame(wide).round(2), sep="\n")
