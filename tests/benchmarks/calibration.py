"""How well the posterior recovers the rate, the number of edges and the hidden ties.

    python tests/benchmarks/calibration.py FOLDER [--edges NAME=FILE] [--studies 60] [--jobs 2]

Each study has 500 people, 10 seeds, 3 coupons and rate 1. Finished studies are kept in FOLDER, so
a run can be resumed. --wait-shape makes the waits Gamma, and so the model wrong.
"""

import argparse
import json
import logging
import warnings
import zlib
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from populations import draw_study, erdos_renyi, from_edge_list

import pymc_rds as rds

POPULATIONS = {
    "ER-1000-10": lambda rng: erdos_renyi(1000, 10, rng),
    "ER-5000-10": lambda rng: erdos_renyi(5000, 10, rng),
    "ER-10000-5": lambda rng: erdos_renyi(10_000, 5, rng),
    "BA-3000-5": lambda rng: nx.barabasi_albert_graph(3000, 5, seed=int(rng.integers(2**31))),
    "PLC-3000-5": lambda rng: nx.powerlaw_cluster_graph(3000, 5, 0.8, int(rng.integers(2**31))),
}
BINS = [0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.001]
read_population = cache(from_edge_list)


def average_precision(scores, tied):
    """Equal scores share one threshold."""
    _, level = np.unique(-scores, return_inverse=True)
    hits = np.bincount(level, tied)
    return float(hits @ (np.cumsum(hits) / np.cumsum(np.bincount(level))) / hits.sum())


def ranking(idata, study, graph):
    table = rds.edge_probabilities(idata, draws=100)
    index = pd.Index(study.ids)
    chances = np.zeros((study.n, study.n))
    chances[*(index.get_indexer(table[end]) for end in ("source", "target"))] = table["probability"]
    hidden = np.triu(nx.to_numpy_array(study.recruitment_graph(), study.ids) == 0, 1)
    chances, tied = chances[hidden], nx.to_numpy_array(graph, study.ids)[hidden]
    product = np.outer(study.free_ends, study.free_ends)[hidden]
    return {
        "precision": average_precision(chances, tied),
        "product precision": average_precision(product, tied),
        "bins": [np.histogram(chances, BINS, weights=w)[0].tolist() for w in (None, chances, tied)],
    }


def recovery(idata, graph):
    rate, edges = (idata["posterior"][name].to_numpy().ravel() for name in ("rate", "G_n_edges"))
    (low, high), (fewest, most) = np.quantile(rate, [0.05, 0.95]), np.quantile(edges, [0.05, 0.95])
    return {
        "rate": rate.mean(),
        "rate covered": float(low <= 1 <= high),
        "width": high - low,
        "edges over true": edges.mean() / graph.number_of_edges(),
        "edges covered": float(fewest <= graph.number_of_edges() <= most),
    }


def one_study(folder, name, file, number, prior, wait_shape):
    path = folder / f"{name}_{wait_shape:g}_{prior}_{number}.json"
    if not path.exists():
        logging.getLogger("pymc").setLevel(logging.CRITICAL)
        warnings.simplefilter("ignore")
        rng = np.random.default_rng([zlib.crc32(name.encode()), number])
        population = read_population(file) if file else POPULATIONS[name](rng)
        study, graph = draw_study(population, rng, wait_shape=wait_shape)
        draws, tune = (500, 125) if prior == "default" else (250, 50)
        idata = rds.fit(
            study,
            None if prior == "default" else rds.priors.Uniform(),
            hazard=rds.hazards.Constant(),
            draws=draws,
            tune=tune,
            chains=1,
            random_seed=rng,
            progressbar=False,
            compile_kwargs={"mode": "FAST_COMPILE"},  # Compiling would take longer than sampling.
        )
        result = recovery(idata, graph) | (
            ranking(idata, study, graph) if prior == "default" else {}
        )
        path.with_suffix(".part").write_text(json.dumps(result))
        path.with_suffix(".part").replace(path)
    return {"population": name, "shape": wait_shape, "prior": prior, **json.loads(path.read_text())}


def report(results):
    groups = results.groupby(["prior", "shape", "population"], sort=False)
    table = groups.mean(numeric_only=True).assign(studies=groups.size())
    if "bins" in results:
        table["precision ratio"] = table["precision"] / table["product precision"]
    print(table.round(3).to_string())
    for key, rows in groups:
        if key[0] == "default":
            pairs, predicted, observed = np.sum(rows["bins"].tolist(), axis=0)
            shares = np.divide([predicted, observed], np.maximum(pairs, 1))
            reliability = {
                "pairs": pairs.astype(int),
                "predicted": shares[0],
                "observed": shares[1],
            }
            print(key, pd.DataFrame(reliability, BINS[:-1]).round(4).to_string(), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--edges", action="append", default=[], metavar="NAME=FILE")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="populations to run")
    parser.add_argument("--priors", nargs="+", default=["default", "uniform"])
    parser.add_argument("--wait-shape", nargs="+", type=float, default=[1])
    parser.add_argument("--studies", type=int, default=60)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    files = dict(entry.split("=", 1) for entry in arguments.edges) | dict.fromkeys(POPULATIONS)
    tasks = [
        delayed(one_study)(arguments.folder, name, files[name], number, prior, shape)
        for prior in arguments.priors
        for shape in arguments.wait_shape
        for name in arguments.only or files
        for number in range(arguments.studies)
    ]
    report(pd.DataFrame(Parallel(arguments.jobs, verbose=5)(tasks)))
