"""The default fit of 813 people with each kind of evidence, beside that of the example.

    python tests/benchmarks/evidence_speed.py [timing] [counts] [beta] [codes]

Each is timed by the clock, after a short fit that fills the caches, so keep the machine quiet.
"""

import logging
import os
import sys
import time

import arviz as az
import networkx as nx
import numpy as np
import pymc as pm
from populations import draw_study

import pymc_rds as rds

RECALL, N_CODES = 0.6, 10_000
EVIDENCE = {
    "timing": None,
    "counts": rds.evidence.Enrolled("already_took_part", RECALL),
    "beta": rds.evidence.Enrolled("already_took_part", pm.Beta.dist(6, 4)),
    "codes": rds.evidence.ContactCodes(n_codes=N_CODES),
}


def like_the_example():
    rng = np.random.default_rng(813)
    sociability = rng.gamma(5, size=4000)
    population = nx.Graph(rng.choice(4000, (17_400, 2), p=sociability / sociability.sum()).tolist())
    asked = {"enrolled_recall": RECALL, "n_codes": N_CODES, "codes_recall": RECALL}
    return draw_study(population, rng, 813, 17, **asked).study


if __name__ == "__main__":
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    for kind in sys.argv[1:] or EVIDENCE:
        study = rds.example_study() if kind == "timing" else like_the_example()
        options = {"evidence": EVIDENCE[kind], "random_seed": 1, "progressbar": False}
        options["hazard"] = rds.hazards.Constant()
        rds.fit(study, draws=5, tune=20, chains=1, **options)
        started, used = time.perf_counter(), sum(os.times()[:4])
        idata = rds.fit(study, **options)
        seconds, table = time.perf_counter() - started, az.summary(idata, round_to=4)
        print(f"{kind}: {seconds:.1f} s, {sum(os.times()[:4]) - used:.1f} s of CPU, ", end="")
        print(f"R-hat {table['r_hat'].max():.3f}, ", end="")
        print(f"ESS {table['ess_bulk'].min():.0f} ({table['ess_bulk'].idxmin()})", flush=True)
