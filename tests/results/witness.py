"""Save a small result as the witness of the present file format, under the installed PyMC.

    python tests/results/witness.py [recruiters | dated]

Run it once under each PyMC for each new format, once for a model with `Recruiters`, and once for a
study that was read with dates. The files of earlier formats must keep loading.
"""

import sys
from pathlib import Path

import networkx as nx
import numpy as np

import pymc_rds as rds
from pymc_rds._study.codebook import Entry
from pymc_rds._terms.record import FORMAT, STUDY_FIELDS


def made_study():
    """Its codebook has labels, a declared kind, a real 999 and a doubt."""
    population = nx.barabasi_albert_graph(120, 3, seed=1)
    for node, traits in population.nodes.items():
        traits.update(sex="fm"[node % 2], age=20 + node % 31, district=1 + node % 3)
        traits.update(rent=999 if node % 9 == 0 else 100 + node, visits=node % 4)
    asked = {"enrolled_recall": 0.7, "n_codes": 1000, "codes_recall": 0.7}
    study = rds.simulate(population, n=40, seeds=3, random_seed=1, **asked).study
    codebook = {
        "sex": Entry(labels=[(1, "f"), (2, "m")], kind="category"),
        "district": Entry(kind="category"),
        "rent": Entry(kind="amount", real=[999]),
        "visits": Entry(doubt="has numbers that could be read in two ways."),
    }
    fields = {name: getattr(study, name) for name in STUDY_FIELDS}
    return rds.Study(**fields | {"codebook": codebook})


def dated(study):
    """The same people, at a site that is open on 40 weekdays."""
    days = np.busday_offset("2025-01-06", (study.times * 39 / study.times[-1]).astype(int))
    links = {"id": np.arange(study.n) + 1, "recruiter": study.recruiters + 1}
    table = study.traits.assign(**links, degree=study.degrees, date=days, coupons=3)
    return rds.read_study(table.reset_index(drop=True))


def main():
    import pymc as pm

    kind = sys.argv[1] if sys.argv[1:] else f"pymc{pm.__version__.split('.')[0]}"
    path = Path(__file__).with_name(f"format{FORMAT}-{kind}.nc")
    if path.exists():
        raise SystemExit(f"{path.name} exists, and a witness is never replaced.")
    study, alike = made_study(), rds.priors.Homophily("sex", 0.3)
    if kind == "dated":
        study = dated(study)
    if kind == "recruiters":
        ages = study.traits["age"].mask(study.traits["visits"] == 0)
        alike = rds.priors.Homophily("sex") + rds.priors.Homophily(ages, kind="distance")
    idata = rds.fit(
        study,
        prior=rds.priors.Population(pm.LogNormal.dist(5, 0.5)) + alike,
        hazard=rds.hazards.flexible() + rds.hazards.Trait("sex") + rds.hazards.Expiry(50),
        evidence=rds.evidence.Enrolled("already_took_part", 0.7)
        + rds.evidence.ContactCodes("subject_hash", "friend_hash", n_codes=1000),
        prevalence=["sex", "age"],
        draws=30,
        tune=60,
        chains=2,
        cores=1,
        random_seed=1,
        compile_kwargs={"mode": "FAST_COMPILE"},
    )
    rds.save(rds.pointwise_log_likelihood(idata), path)


if __name__ == "__main__":
    main()
