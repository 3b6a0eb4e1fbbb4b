"""How well counts, codes and the prior by population size recover a simulation's truth.

    python tests/benchmarks/evidence_calibration.py FILE [--edges NAME=FILE] [--studies 30]

Each study has 500 people, 10 seeds and 3 coupons. Its answers come from the true population, with a
recall of 0.6 and 10,000 codes. Each fit is appended to FILE, so a run can be resumed. --messy adds
noise to the degrees, blanks a tenth of the answers, and cuts the lists to five columns.
"""

import argparse
import json
import logging
import time
import warnings
import zlib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from calibration import POPULATIONS, average_precision, read_population
from populations import draw_study

import pymc_rds as rds
from pymc_rds._pymc.model import with_hubs

RECALL, N_CODES = 0.6, 10_000
EVIDENCE = {
    "timing": None,
    "counts": rds.evidence.Enrolled("already_took_part", RECALL),
    "beta": rds.evidence.Enrolled("already_took_part", pm.Beta.dist(6, 4)),
    "codes": rds.evidence.ContactCodes(n_codes=N_CODES),
}
DRAWS = {"timing": 400, "counts": 180, "beta": 180, "codes": 120}
PRIORS = {"default": None, "size": rds.priors.Population(pm.LogNormal.dist(np.log(5000), 1.2))}
FITS = [f"{prior}-{kind}" for prior, kind in product(PRIORS, EVIDENCE)]


def made_messy(study, rng):
    degrees = np.round(study.degrees * rng.lognormal(0, 0.3, study.n))
    traits = study.traits
    least = np.maximum(study.degrees - study.free_ends, traits["already_took_part"])
    for columns in (["already_took_part"], ["subject_hash"], list(traits.filter(like="friend_"))):
        traits[columns] = traits[columns].astype(object)
        traits.loc[rng.random(study.n) < 0.1, columns] = None
    arrays = study.ids, study.recruiters, np.maximum(degrees, least), study.times, study.coupons
    return rds.Study(*arrays, traits=traits)


def ranking(idata, study, graph):
    table = rds.edge_probabilities(idata, draws=10, floor=1e-4).query("not recruitment")
    tied = np.array(list(map(graph.has_edge, table["source"], table["target"])))
    chances, hidden = table["probability"].to_numpy(), graph.size() - (~study.is_seed).sum()
    return {
        # Ties below the floor count as never found.
        "precision": average_precision(chances, tied) * tied.sum() / hidden,
        "sure": int((chances > 0.8).sum()),
        "sure and tied": int(tied[chances > 0.8].sum()),
    }


def one_fit(fit, study, graph, arguments, rng):
    prior, kind = fit.split("-")

    started = time.process_time()
    idata = rds.fit(
        study,
        PRIORS[prior] and with_hubs(PRIORS[prior], study, EVIDENCE[kind]),  # As the command does.
        evidence=EVIDENCE[kind],
        draws=DRAWS[kind] * arguments.longer,
        tune=DRAWS[kind] * arguments.longer // 4,
        chains=1,
        random_seed=rng,
        progressbar=False,
        compute_convergence_checks=False,
        compile_kwargs={"mode": "FAST_COMPILE"},  # Compiling would take longer than sampling.
    )
    recruitments = int((~study.is_seed).sum())
    draws = {"hidden": idata["posterior"]["G_n_edges"] - recruitments}
    if prior == "size":
        draws["size"] = idata["posterior"]["G_population_size"]
    result = {name: np.quantile(each, [0.05, 0.5, 0.95]).tolist() for name, each in draws.items()}
    result["true hidden"] = graph.size() - recruitments
    if kind == "codes":
        result |= ranking(idata, study, graph)
    return result | {"seconds": time.process_time() - started}


def run(arguments):
    files = dict(entry.split("=", 1) for entry in arguments.edges)
    names = arguments.only or [*(name for name in POPULATIONS if name != "ER-10000-5"), *files]
    done = {(row["population"], row["study"], row["fit"]) for row in read(arguments.file)}
    for number, name in product(range(arguments.studies), names):
        if not (wanted := [fit for fit in arguments.fits if (name, number, fit) not in done]):
            continue
        rng = np.random.default_rng([zlib.crc32(name.encode()), number, 4])
        population = read_population(files[name]) if name in files else POPULATIONS[name](rng)
        asked = {"enrolled_recall": RECALL, "n_codes": N_CODES, "codes_recall": RECALL}
        study, graph = draw_study(population, rng, **asked, most_named=arguments.messy)
        study = made_messy(study, rng) if arguments.messy else study
        for fit in wanted:
            with warnings.catch_warnings(record=True, action="always") as caught:
                result = one_fit(fit, study, graph, arguments, number)
            result["misfit"] = [str(w.message) for w in caught if w.category is rds.FitWarning]
            row = {"population": name, "study": number, "fit": fit}
            with arguments.file.open("a") as file:
                print(json.dumps(row | result | {"true size": len(population)}), file=file)


def read(path):
    return list(map(json.loads, path.read_text().splitlines())) if path.exists() else []


def summary(rows):
    found = {"studies": len(rows), "passes": 1 - rows["misfit"].map(bool).mean()}
    for name in ("hidden", "size"):
        if name in rows and rows[name].notna().all():
            (low, middle, high), true = np.array(rows[name].tolist()).T, rows[f"true {name}"]
            found[f"{name} over true"] = np.median(middle / true)
            found[f"{name} covered"] = ((low <= true) & (true <= high)).mean()
            found[f"{name} width"] = np.median(
                high / low if name == "size" else (high - low) / true
            )
    if "sure" in rows and rows["sure"].notna().all():
        found["precision"] = rows["precision"].mean()
        found["sure tied"] = rows["sure and tied"].sum() / max(rows["sure"].sum(), 1)
    return pd.Series(found | {"seconds": rows["seconds"].mean()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--edges", action="append", default=[], metavar="NAME=FILE")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="populations to run")
    parser.add_argument("--fits", nargs="+", choices=FITS, default=FITS)
    parser.add_argument("--studies", type=int, default=30)
    parser.add_argument("--longer", type=int, default=1, help="multiplies the chains' lengths")
    parser.add_argument("--messy", action="store_const", const=5)
    arguments = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    run(arguments)
    cells = pd.DataFrame(read(arguments.file)).groupby(["fit", "population"], sort=False)
    table = pd.DataFrame({key: summary(rows) for key, rows in cells}).T
    print(table.sort_index(level=0, sort_remaining=False).round(2).to_string(na_rep=""))
