"""How well codes, counts and `Population` recover the truth, from answers as people give them.

    python tests/benchmarks/evidence_calibration.py FILE NETWORKS [--fits codes ...] [--studies 10]

NETWORKS is a folder of NAME_edges.csv files. Each study has 500 people, 10 seeds and 3 coupons, and
draws its `untidy.Habits` afresh. The network ``sparse`` is `populations.sparse_social`, drawn anew
for each study. Each fit is appended to FILE, so a run can be resumed.
"""

import argparse
import pickle
import time
import zlib
from functools import cache
from itertools import islice, product
from pathlib import Path
from unittest import mock

import arviz as az
import fits
import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
from messy import Behaviour, hidden_ties, messy_table
from populations import real_network, sparse_social
from prevalence_scores import essentials
from prevalence_studies import TUNING, load_networks
from untidy import N_CODES, Habits, with_answers

import pymc_rds as rds
from pymc_rds._fitted.fitted import Fitted
from pymc_rds._model import description

FITS = {
    "codes": "untidy codes, with Population and one rate",
    "tidy": "tidy codes and exact degrees, under the same model as the first",
    "one-community": "as the first, with all seeds among 100 people around one",
    "flexible": "untidy codes and messy recruitment, with flexible()",
    "messy": "the studies of the last, with one rate",
    "wrong-n-codes": "the studies of the first, with n_codes 3 times too high or too low",
    "tenfold-n-codes": "the studies of the first, with n_codes 10 times too high or too low",
    "flexible-alone": "messy recruitment, with flexible() and no evidence",
    "one-rate-alone": "the same studies, with one rate and no evidence",
    "counts": "untidy counts and messy recruitment, with the recall drawn from its prior",
}
# The defaults were chosen on these, with other seeds than the default.
CHOOSING = (*TUNING, "twitch", "astro", "hepth", "pgp", "condmat2003")
SAME_STUDIES = dict.fromkeys(("wrong-n-codes", "tenfold-n-codes"), "codes")
SAME_STUDIES |= dict.fromkeys(("messy", "flexible-alone", "one-rate-alone"), "flexible")


@cache
def populations(folder):
    """Those with traits are numbered as `prevalence_calibration` expects."""
    found = {name: network.graph for name, network in load_networks(folder).items()}
    names = (path.name.removesuffix("_edges.csv") for path in sorted(folder.rglob("*_edges.csv")))
    others = (name for name in names if name not in found and name.split("_")[0] not in found)
    return found | {name: real_network(folder, name) for name in others}


def drawn_study(population, fit, rng):
    habits, among = Habits() if fit == "tidy" else Habits.drawn(rng), None
    if fit == "counts":
        habits = habits._replace(recall=rng.beta(6, 4))
    if fit == "one-community":
        centre = list(population)[rng.integers(len(population))]
        among = [node for _, node in islice(nx.bfs_edges(population, centre), 100)]
    behaviour = Behaviour.drawn(rng) if fit in ("flexible", "counts") else Behaviour()
    table = messy_table(population, rng, behaviour._replace(noise=habits.noise), among=among)
    table = with_answers(population, table, rng, habits)
    ids = {name: table[name].str.removeprefix("P") for name in ("id", "recruiter")}
    return table.assign(**ids), habits


def model_of(fit, study=0):
    if fit == "counts":
        return {"evidence": rds.evidence.Enrolled("already_took_part", pm.Beta.dist(6, 4))}
    hazard = rds.hazards.flexible() if fit.startswith("flexible") else rds.hazards.Constant()
    if fit.endswith("alone"):
        return {"hazard": hazard}
    factor = {"wrong-n-codes": 3, "tenfold-n-codes": 10}.get(fit, 1)
    n_codes = round(N_CODES * factor ** (-1) ** study)
    return {
        "evidence": rds.evidence.ContactCodes(n_codes=n_codes),
        "prior": rds.priors.Population(pm.LogNormal.dist(np.log(5000), 1.2)),
        "hazard": hazard,
    }


def sure_pairs(idata, population):
    table = rds.edge_probabilities(idata, draws=10, floor=0.8).query("not recruitment")
    nodes = {str(node): node for node in population}
    tied = map(population.has_edge, table["source"].map(nodes), table["target"].map(nodes))
    return {"sure": len(table), "sure and tied": sum(tied)}


def measure(arguments, fit, network, study):
    kind = SAME_STUDIES.get(fit, fit)
    rng = np.random.default_rng([zlib.crc32(f"{network} {kind}".encode()), study, arguments.seed])
    population = populations(arguments.networks).get(network) or sparse_social(rng)
    table, habits = drawn_study(population, kind, rng)
    started = time.process_time()
    # The priors that `summary` shows are not needed here, and would take a fifth of the time.
    with mock.patch.multiple(description, stored_variables=lambda *_: {}):
        model = model_of(fit, study)
        idata = fits.one_chain(fits.read_study(table), arguments.draws, 80, study, **model)
    row = habits._asdict() | {"seconds": time.process_time() - started}
    row["contacts"] = table["degree"].mean()
    truths = {"ties": hidden_ties(population, table), "size": len(population)}
    for name, key in {"ties": "G_n_hidden", "size": "G_population_size"}.items():
        if key in idata["posterior"]:
            draws = idata["posterior"][key].to_numpy()
            row |= fits.interval(draws, truths[name], name) | {f"{name} ESS": az.ess(draws)}
    if arguments.intervals_only:
        return row | {"failed": None}
    if fit in ("codes", "flexible"):
        row |= sure_pairs(idata, population)
    has_traits = 0 in population  # The nodes of the others are text.
    if arguments.keep and fit in ("codes", "flexible") and has_traits:
        kept = essentials(idata) | {"network": network, "answers": "untidy", "fit": fit}
        (arguments.keep / f"{network}-{fit}-{study}.pkl").write_bytes(pickle.dumps(kept))
    checks = rds.check_fit(idata).table
    row["checks"] = checks[["result", "p_value"]].to_dict()
    row["regime"] = Fitted(idata).regime
    means = {name: float(draws.median()) for name, draws in idata["posterior"].items()}
    return row | {"failed": list(checks.index[checks["result"] == "fail"]), "medians": means}


def summary(rows):
    found = {"studies": len(rows), "passes": 1 - rows["failed"].dropna().map(bool).mean()}
    for name in ("ties", "size"):
        if name in rows and rows[name].notna().all():
            ratios = rows[f"{name} over truth"]
            found[name], found[f"{name} error"] = (
                ratios.median(),
                np.exp(abs(np.log(ratios)).median()),
            )
            found[f"{name} covered"] = rows[f"{name} covered"].mean()
            found |= {f"{name} {key}": rows[f"{name} {key}"].median() for key in ("span", "ESS")}
    if "sure" in rows and rows["sure"].notna().any():
        found["sure tied"] = rows["sure and tied"].sum() / max(rows["sure"].sum(), 1)
        found["sure of ties"] = (rows["sure and tied"] / rows["ties"].str[3]).mean()
    return pd.Series(found | {"seconds": rows["seconds"].mean()})


def show(results):
    for fit, rows in results.groupby("fit", sort=False):
        is_tuning = rows["network"].isin(CHOOSING)
        groups = dict(list(rows.groupby("network")))
        groups |= {"tuning": rows[is_tuning], "held out": rows[~is_tuning], "all": rows}
        is_dense = rows["contacts"] > 40
        groups |= {"40 contacts or fewer": rows[~is_dense], "over 40": rows[is_dense]}
        table = pd.DataFrame({name: summary(each) for name, each in groups.items() if len(each)})
        print(f"\n{FITS[fit]}\n{table.T.round(2).to_string()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("networks", type=Path)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="networks to run")
    parser.add_argument("--fits", nargs="+", choices=FITS, default=["codes"])
    parser.add_argument("--studies", type=int, default=10, help="for each network")
    parser.add_argument("--draws", type=int, default=400)
    parser.add_argument("--seed", type=int, default=6)
    parser.add_argument("--keep", type=Path, help="a folder for what prevalence needs of each fit")
    parser.add_argument("--intervals-only", action="store_true", help="no checks, and no pairs")
    arguments = parser.parse_args()
    networks = arguments.only or list(populations(arguments.networks))
    if unknown := set(networks) - {"sparse", *populations(arguments.networks)}:
        parser.error(f"There is no network {sorted(unknown)}.")
    cases = product(range(arguments.studies), arguments.fits, networks)
    cases = [{"fit": fit, "network": network, "study": study} for study, fit, network in cases]
    show(fits.run(arguments.file, cases, lambda **case: measure(arguments, **case)))
