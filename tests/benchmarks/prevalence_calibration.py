"""How well `prevalence` recovers the true traits of real networks, beside HCG and RDS-I.

    python tests/benchmarks/prevalence_calibration.py COMMAND NETWORKS FOLDER [--studies 80]

NETWORKS is a folder that `prevalence_studies.load_networks` reads. FOLDER keeps the simulated
studies, so that a second run is quick. The commands are:

    earlier   keeps in FOLDER the intervals of the version on PYTHONPATH, to be compared with
    surveys   from a Study alone, with and without a fault in recruitment
    thinned   from 70% of the true ties, in place of a fit
    fits      from the fits with untidy codes that evidence_calibration.py kept in FOLDER
"""

import argparse
import pickle
import zlib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from prevalence_rivals import hcg, rds_i
from prevalence_scores import covered, error, interval_score, scored
from prevalence_studies import MEANS, TUNING, load_networks, messy_survey, thinned_ties

import pymc_rds as rds

FAULTS = ("none", "uneven", "seeds")
KEYS = ["network", "fault", "study"]


def divide_of(network):
    """The common 0/1 trait on which contacts are most alike, and its smaller group."""
    ends, alike = network.adjacency.tocoo(), {}
    for trait, values in network.traits.items():
        if trait not in MEANS and 0.1 < values.mean() < 0.9:
            alike[trait] = pd.Series(values.array[ends.row]).corr(pd.Series(values.array[ends.col]))
    trait = max(alike, key=alike.get)
    return trait, (network.traits[trait] == int(network.truths[trait] < 0.5)).to_numpy()


def simulated(network, group, fault, rng):
    """A study as plain arrays, who has a disease that goes with the group, and rival estimates."""
    uneven = [{"never": np.where(group, 0.2, 0.45)}, {"pace": np.where(group, 3, 1)}]
    options = {"none": {}, "uneven": uneven[rng.integers(2)], "seeds": {"seeds_among": group}}
    study = messy_survey(network, rng, **options[fault])
    disease, rivals = 1.0 * (rng.random(network.size) < np.where(group, 0.4, 0.1)), {}
    traits = network.traits.assign(disease=disease).drop(columns=[*MEANS], errors="ignore")
    for trait, column in traits.iloc[study.ids.astype(int)].items():
        values = column.to_numpy()
        weights = {"HCG": hcg(study, values, network.size), "RDS-I": rds_i(study, values)}
        rivals[trait] = {name: each @ np.nan_to_num(values) for name, each in weights.items()}
    return (study.ids, study.recruiters, study.degrees, study.times), disease, rivals


def cases(networks, arguments, faults=FAULTS):
    """Each study's keys, the study, the population's traits, its divide, and the rivals."""
    arguments.folder.mkdir(exist_ok=True)
    for name, network in networks.items():
        divide, group = divide_of(network)
        for fault, number in product(faults, range(arguments.studies)):
            path = arguments.folder / f"{arguments.seed}-{name}-{fault}-{number}.study"
            if not path.exists():
                rng = np.random.default_rng(zlib.crc32(path.name.encode()))
                path.write_bytes(pickle.dumps(simulated(network, group, fault, rng)))
            arrays, disease, rivals = pickle.loads(path.read_bytes())
            traits = network.traits.assign(disease=disease)
            study = rds.Study(*arrays, traits=traits.iloc[arrays[0].astype(int)])
            yield dict(zip(KEYS, (name, fault, number), strict=True)), study, traits, divide, rivals


def estimates(networks, arguments, balances):
    rows = []
    for keys, study, traits, divide, rivals in cases(networks, arguments):
        for balance, size in product(balances, (len(traits), None)):
            options = {"balance": divide} if balance == "divide" else {}
            table = rds.prevalence(study, list(traits), population_size=size, **options)
            rows += [
                row
                | keys
                | rivals.get(row["trait"], {})
                | {"balance": balance, "sized": bool(size), "divides": row["trait"] == divide}
                for row in scored(table, traits)
            ]
    return pd.DataFrame(rows)


def show(title, rows, measure):
    """By network, and then the means over the networks that set the defaults and the others."""
    table = pd.DataFrame({name: measure(part) for name, part in rows.groupby("network")}).T
    tuned = table.index.isin(TUNING)
    means = {"tuning": table[tuned].mean(), "held out": table[~tuned].mean(), "all": table.mean()}
    table = pd.concat([table, pd.DataFrame(means).T.dropna(how="all")])
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


def earlier(networks, arguments):
    found = estimates(networks, arguments, ["earlier"])
    found.to_pickle(arguments.folder / f"{arguments.seed}-earlier.table")


def surveys(networks, arguments):
    found = estimates(networks, arguments, ["divide", "default"])
    if (path := arguments.folder / f"{arguments.seed}-earlier.table").exists():
        found = pd.concat([found, pd.read_pickle(path).merge(found[KEYS].drop_duplicates())])
    found.to_pickle(arguments.folder / f"{arguments.seed}-surveys.table")
    for fault, rows in found.groupby("fault", sort=False):
        show(f"Fault: {fault}. Error over HCG's, with the size given", rows, errors)
        show(f"Fault: {fault}. Percent covered, and interval scores", rows, intervals)


def errors(rows):
    rows = rows[rows["sized"] & rows["HCG"].notna()]
    named, default = (rows[rows["balance"] == each] for each in ("divide", "default"))
    parts = {
        "balance=": named,
        "default": default,
        "dividing": named[named["divides"]],
        "disease": named[named["trait"] == "disease"],
    }
    found = {name: error(part) / error(part, "HCG") for name, part in parts.items()}
    return found | {name: error(named, name) / error(named, "HCG") for name in ("RDS-I", "SS")}


def intervals(rows):
    found = {}
    for (balance, sized), part in rows.groupby(["balance", "sized"]):
        key = balance, "size" if sized else "none"
        found[("all", *key)] = covered(part)
        found[("dividing", *key)] = covered(part[part["divides"]])
        found[("score", *key)] = interval_score(part)
    return pd.Series(found).sort_index()


def thinned(networks, arguments):
    def each():
        for keys, study, *_ in cases(networks, arguments, ["none"]):
            rng = np.random.default_rng([keys["study"], arguments.seed])
            ties = thinned_ties(networks[keys["network"]], study, rng)
            yield keys | {"study": study, "ties": ties, "sizes": None}

    with_ties(networks, each())


def fits(networks, arguments):
    paths = sorted(arguments.folder.glob("*.pkl"))
    with_ties(networks, (pickle.loads(path.read_bytes()) for path in paths))


def with_ties(networks, fitted):
    """Neither we nor successive sampling are told the true size. A fit estimates it for both."""
    from pymc_rds._prevalence.design import SiteWeights  # `earlier` needs only public names.
    from pymc_rds._prevalence.survey import Survey
    from pymc_rds._prevalence.table import estimates_of

    rows = []
    for number, kept in enumerate(fitted):
        network, study = networks[kept["network"]], kept["study"]
        traits = network.traits.iloc[study.ids.astype(int)]
        study = rds.Study(study.ids, study.recruiters, study.degrees, study.times, traits=traits)
        tied = SiteWeights(study, kept["sizes"], kept["ties"], has_evidence=True)
        surveys = {"ties": Survey(tied), "unbalanced": Survey(tied, balance=False)}
        for source, survey in (surveys | {"alone": Survey(study)}).items():
            found = scored(estimates_of(survey, list(traits)).table, network.traits)
            keys = {"network": kept["network"], "study": number, "source": source}
            rows += [row | keys for row in found]

    def measure(rows):
        parts = dict(list(rows.groupby("source")))
        ours = parts["ties"]
        found = {"studies": ours["study"].nunique(), "covered": covered(ours)}
        found["score / alone"] = interval_score(ours) / interval_score(parts["alone"])
        found["error / SS"] = error(ours) / error(ours, "SS")
        return found | {
            f"error / {x}": error(ours) / error(parts[x]) for x in ("alone", "unbalanced")
        }

    rows = pd.DataFrame(rows)
    show("With ties", rows, measure)
    # With few fits of a network its ratios are unsteady, so the errors are also pooled first.
    pools = {"held out": rows[~rows["network"].isin(TUNING)], "all": rows}
    print(
        pd.DataFrame({f"pooled, {x}": measure(y) for x, y in pools.items() if len(y)})
        .T.round(3)
        .to_string()
    )


if __name__ == "__main__":
    commands = {each.__name__: each for each in (earlier, surveys, thinned, fits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=commands)
    parser.add_argument("networks", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--studies", type=int, default=80, help="for each network and fault")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="networks to run")
    parser.add_argument("--seed", type=int, default=200)
    arguments = parser.parse_args()
    networks = load_networks(arguments.networks)
    commands[arguments.command]({n: networks[n] for n in arguments.only or networks}, arguments)
