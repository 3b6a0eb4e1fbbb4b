"""How well flexible() and one rate recover the hidden ties, in clean studies and in messy ones.

    python tests/benchmarks/hazards.py FOLDER --edges LastFM=FILE --edges Twitch=FILE [--studies 40]

Each study has 500 people, 10 seeds and 3 coupons. Finished fits are kept in FOLDER, so a run can be
resumed. The defaults were chosen on studies numbered from 1000 (--first 1000).
"""

import argparse
import json
import logging
import time
import warnings
import zlib
from functools import cache
from itertools import product
from pathlib import Path

import arviz as az
import networkx as nx
import numpy as np
import pandas as pd
import pytensor
from joblib import Parallel, delayed
from messy import HAZARD_RATIO, messy_study
from populations import draw_study, erdos_renyi, from_edge_list

import pymc_rds as rds
from pymc_rds._graphs.space import GraphSpace
from pymc_rds._graphs.walker import SWEEPS, Walker
from pymc_rds._results.checks.screening import plain_misfits

KINDS = ("clean", "messy", "dates")
read_population = cache(from_edge_list)


def study_of(name, file, kind, number):
    """The messy study and its dates-only twin share their recruitments."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), number, kind == "clean"])
    population = read_population(file) if file else erdos_renyi(5000, 10, rng)
    if kind != "clean":
        return *messy_study(population, rng, kind == "dates"), HAZARD_RATIO
    marks = (rng.random(len(population)) < 0.5).tolist()
    nx.set_node_attributes(population, dict(zip(population, marks, strict=True)), "marked")
    study, graph = draw_study(population, rng)
    return study, graph.number_of_edges() - int((~study.is_seed).sum()), 1


def prior_width(study, rng):
    """Of the hidden ties' 90% interval under the default prior."""
    walker, ends = Walker(GraphSpace(study, rds.priors.default())), []
    walker.seed(rng)
    for share in np.linspace(0.005, 0.995, 100):
        walker.set_coefs([share ** (1 / 0.75), rng.random()])  # Quantiles of Beta(0.75, 1).
        walker.draw_from_prior(SWEEPS / 2)
        ends.append(walker.n_ties)
    return float(np.diff(np.quantile(ends, [0.05, 0.95]))[0])


def measure(study, hidden, ratio, model, kind, rng):
    flexible = model == "flexible"
    start = time.process_time()
    # Rewriting the graphs at length would take longer than sampling.
    mode = pytensor.compile.Mode("cvm", "fast_compile") if flexible else "FAST_COMPILE"
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        idata = rds.fit(
            study,
            hazard=rds.hazards.flexible() + rds.hazards.Trait("marked") if flexible else None,
            draws=175 if flexible else 125,
            tune=100 if flexible else 50,
            chains=1,
            random_seed=rng,
            progressbar=False,
            compute_convergence_checks=False,
            compile_kwargs={"mode": mode},
        )
    posterior, check = idata["posterior"], rds.check_fit(idata)
    ties = posterior["G_n_edges"].to_numpy() - (~study.is_seed).sum()
    low, high = np.quantile(ties, [0.05, 0.95])
    result = {
        "covered": float(low <= hidden <= high),
        "over truth": float(np.median(ties) / hidden),
        "passes": float(check.ok),
        "ESS": float(az.ess(ties)),
        "failed": check.table.index[check.table["result"] == "fail"].tolist(),
    }
    if kind == "clean":
        result["width over prior's"] = (high - low) / prior_width(study, np.random.default_rng(0))
    if flexible:
        low, middle, high = np.quantile(posterior["G_trait_marked_hazard_ratio"], [0.05, 0.5, 0.95])
        result |= {"ratio": middle, "ratio covered": float(low <= ratio <= high)}
        result["divergences"] = int(idata["sample_stats"]["diverging"].sum())
    else:
        result["warned"] = float(plain_misfits(study) is not None)
    return result | {"seconds": time.process_time() - start}


def one_fit(folder, name, file, kind, model, number):
    path = folder / f"{name}_{kind}_{model}_{number}.json"
    if not path.exists():
        logging.getLogger("pymc").setLevel(logging.CRITICAL)
        warnings.simplefilter("ignore")
        rng = np.random.default_rng(number)
        result = measure(*study_of(name, file, kind, number), model, kind, rng)
        result |= {"model": model, "kind": kind, "population": name}
        path.with_suffix(".part").write_text(json.dumps(result))
        path.with_suffix(".part").replace(path)


def report(folder):
    results = pd.DataFrame([json.loads(path.read_text()) for path in folder.glob("*.json")])
    groups = results.groupby(["model", "kind", "population"])
    table = groups.mean(numeric_only=True).assign(studies=groups.size())
    print(table.round(2).to_string())
    print(results.explode("failed").groupby(["model", "kind"])["failed"].value_counts().unstack())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--edges", action="append", default=[], metavar="NAME=FILE")
    parser.add_argument("--kinds", nargs="+", default=KINDS, choices=KINDS)
    parser.add_argument("--models", nargs="+", default=["flexible", "one"])
    parser.add_argument("--studies", type=int, default=40)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    files = {"ER-5000-10": None} | dict(entry.split("=", 1) for entry in arguments.edges)
    numbers = range(arguments.first, arguments.first + arguments.studies)
    Parallel(arguments.jobs)(
        delayed(one_fit)(arguments.folder, name, files[name], kind, model, number)
        for number, name, kind, model in product(numbers, files, arguments.kinds, arguments.models)
    )
    report(arguments.folder)
