"""What `PinnedMoves` gains: the least ESS a second, with it and with `CoefficientMoves`.

    python tests/benchmarks/samplers.py NETWORKS

Each figure is from one chain of 1,500 draws, on 300 people of School 50 with exact degrees.
"""

import logging
import sys
import time
from contextlib import nullcontext
from unittest import mock

import arviz as az
import numpy as np
import pymc as pm
from populations import draw_study, real_network

import pymc_rds as rds
from pymc_rds._sampling import choice

RECALL, N_CODES, COUNTS = 0.6, 10_000, "already_took_part"
EVIDENCE = {
    "Beta recall": rds.evidence.Enrolled(COUNTS, pm.Beta.dist(6, 4), exact_degrees=True),
    "known recall": rds.evidence.Enrolled(COUNTS, RECALL, exact_degrees=True),
    "tidy codes": rds.evidence.ContactCodes(n_codes=N_CODES, tidy=True),
}
PLAIN = [("other", None, None, choice.CoefficientMoves)]
SWITCHES = {"with": nullcontext(), "without": mock.patch.object(choice, "SAMPLERS", PLAIN)}


def efficiency(study, evidence):
    options = {"evidence": evidence, "chains": 1, "random_seed": 1, "progressbar": False}
    options["hazard"] = rds.hazards.Constant()
    rds.fit(study, draws=5, tune=20, **options)  # It fills the caches.
    started = time.process_time()
    idata = rds.fit(study, draws=1500, **options)
    seconds = time.process_time() - started
    return min(float(values.min()) for values in az.ess(idata).data_vars.values()) / seconds


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    asked = {"enrolled_recall": RECALL, "n_codes": N_CODES, "codes_recall": RECALL}
    population, rng = real_network(sys.argv[1], "school50"), np.random.default_rng(1)
    study = draw_study(population, rng, 300, **asked).study
    for kind, evidence in EVIDENCE.items():
        for name, switch in SWITCHES.items():
            with switch:
                print(f"{kind}, {name}: {efficiency(study, evidence):.2g}", flush=True)
