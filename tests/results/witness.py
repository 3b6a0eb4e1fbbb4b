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
    study = rds.simulate(population, n=40, seeds=3, random_seed=1).study
    rds.save(rds.fit(study, draws=40, tune=100, chains=2, cores=1, random_seed=1), path)


if __name__ == "__main__":
    main()
