"""Save a small result as the witness of the present file format, under the installed PyMC.

    python tests/results/witness.py

Run it once under each PyMC for each new format. The files of earlier formats must keep loading.
"""

from pathlib import Path

import networkx as nx

import pymc_rds as rds
from pymc_rds._results.files import FORMAT


def main():
    import pymc as pm

    path = Path(__file__).with_name(f"format{FORMAT}-pymc{pm.__version__.split('.')[0]}.nc")
    if path.exists():
        raise SystemExit(f"{path.name} exists, and a witness is never replaced.")
    population = nx.barabasi_albert_graph(120, 3, seed=1)
    for node, traits in population.nodes.items():
        traits.update(sex="fm"[node % 2], age=20 + node % 31)
    asked = {"enrolled_recall": 0.7, "n_codes": 1000, "codes_recall": 0.7}
    idata = rds.fit(
        rds.simulate(population, n=40, seeds=3, random_seed=1, **asked).study,
        prior=rds.priors.Population(pm.LogNormal.dist(5, 0.5)) + rds.priors.Homophily("sex", 0.3),
        hazard=rds.hazards.flexible() + rds.hazards.Trait("sex") + rds.hazards.Expiry(50),
        evidence=rds.evidence.Enrolled("already_took_part", 0.7)
        + rds.evidence.ContactCodes("subject_hash", "friend_hash", 1000),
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
