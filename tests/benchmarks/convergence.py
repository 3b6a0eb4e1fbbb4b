"""Whether fits converge at the defaults, and what they cost beside the example's.

    python tests/benchmarks/convergence.py FILE NETWORKS --only NAME ... [--studies 2]

The fit is the one that a team with codes would run: `Population`, `flexible()` and `ContactCodes`,
on a messy study of 500 people with untidy answers. Each fit is appended to FILE.
"""

import argparse
import logging
import time
import warnings
import zlib
from itertools import product
from pathlib import Path

import arviz as az
import fits
import numpy as np
from evidence_calibration import drawn_study, model_of, populations
from messy import hidden_ties

import pymc_rds as rds


def timed(study, seed, **model):
    """A default fit and its CPU seconds. The first ever also fills the caches, so discard it."""
    started = time.process_time()
    idata = rds.fit(study, **model, random_seed=seed, progressbar=False, cores=1)
    return idata, time.process_time() - started


def measure(arguments, network, study):
    if network == "example":
        return {"seconds": timed(rds.example_study(), study, hazard=rds.hazards.Constant())[1]}
    population = populations(arguments.networks)[network]
    rng = np.random.default_rng([zlib.crc32(network.encode()), study, arguments.seed])
    table, _ = drawn_study(population, "flexible", rng)
    idata, seconds = timed(fits.read_study(table), study, **model_of("flexible"))
    found, posterior = az.summary(idata, kind="diagnostics", round_to=4), idata["posterior"]
    row = {"seconds": seconds, "R-hat": found["r_hat"].max(), "ESS": found["ess_bulk"].min()}
    row["slowest"] = found["ess_bulk"].nsmallest(4).round().to_dict()
    row |= fits.interval(posterior["G_n_hidden"], hidden_ties(population, table), "ties")
    return row | fits.interval(posterior["G_population_size"], len(population), "size")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("networks", type=Path)
    parser.add_argument("--only", nargs="+", metavar="NAME", required=True, help="networks to run")
    parser.add_argument("--studies", type=int, default=2, help="for each network")
    parser.add_argument("--seed", type=int, default=3)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    cases = product(range(arguments.studies), ["example", *arguments.only])
    cases = [{"network": network, "study": study} for study, network in cases]
    rows = fits.run(arguments.file, cases, lambda **case: measure(arguments, **case))
    rows["over example"] = rows["seconds"] / rows.query("network == 'example'")["seconds"].mean()
    shown = ["network", "over example", "R-hat", "ESS", "ties covered", "size covered"]
    print(rows[shown].round(3).to_string())
