"""How well `prevalence` recovers the true traits of real networks, beside HCG and RDS-I.

    python tests/benchmarks/prevalence_calibration.py COMMAND NETWORKS FOLDER [--studies 50]

NETWORKS is a folder that `prevalence_studies.load_networks` reads. FOLDER keeps the simulated
studies, so that a second run is quick. The commands are:

    surveys   from a Study alone: with no fault, with two faults, and with half of the population
    invented  the same in invented populations, with 300 columns of noise. NETWORKS is not used.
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
from prevalence_studies import (
    MEANS,
    TUNING,
    Network,
    block_network,
    load_networks,
    messy_survey,
    thinned_ties,
)

import pymc_rds as rds
from pymc_rds._estimates.design import SiteWeights
from pymc_rds._estimates.survey import Survey
from pymc_rds._estimates.table import estimates_of

FAULTS = ("none", "uneven", "seeds", "half")
LARGEST_HALVED = 3000
KEYS = ["network", "fault", "study"]


def divide_of(network):
    """The common 0/1 trait on which contacts are most alike, and its smaller group."""
    ends, alike = network.adjacency.tocoo(), {}
    for trait, values in network.traits.items():
        if trait not in MEANS and 0.1 < values.mean() < 0.9:
            alike[trait] = pd.Series(values.array[ends.row]).corr(pd.Series(values.array[ends.col]))
    trait = max(alike, key=alike.get)
    return trait, (network.traits[trait] == int(network.truths[trait] < 0.5)).to_numpy()


def simulated(network, group, fault, rng, n=None):
    """A study as plain arrays, who has a disease that goes with the group, and rival estimates."""
    uneven = [{"never": np.where(group, 0.2, 0.45)}, {"pace": np.where(group, 3, 1)}]
    options = {"none": {}, "uneven": uneven[rng.integers(2)], "seeds": {"seeds_among": group}}
    n = network.size // 2 if fault == "half" else n
    study = messy_survey(network, rng, n, **options.get(fault, {}))
    disease, rivals = 1.0 * (rng.random(network.size) < np.where(group, 0.4, 0.1)), {}
    traits = network.traits.assign(disease=disease).drop(columns=[*MEANS], errors="ignore")
    for trait, column in traits.iloc[study.ids.astype(int)].items():
        values = column.to_numpy()
        weights = {"HCG": hcg(study, values, network.size), "RDS-I": rds_i(study, values)}
        rivals[trait] = {name: each @ np.nan_to_num(values) for name, each in weights.items()}
    return (study.ids, study.recruiters, study.degrees, study.times), disease, rivals


def cases(networks, arguments, faults):
    """Each study's keys, the study, the population's traits, its divide, and the rivals."""
    arguments.folder.mkdir(exist_ok=True)
    for name, network in networks.items():
        divide, group = divide_of(network)
        for fault, number in product(faults, range(arguments.studies)):
            if fault == "half" and network.size > LARGEST_HALVED:
                continue
            path = arguments.folder / f"{arguments.seed}-{name}-{fault}-{number}.study"
            if not path.exists():
                rng = np.random.default_rng(zlib.crc32(path.name.encode()))
                path.write_bytes(pickle.dumps(simulated(network, group, fault, rng)))
            arrays, disease, rivals = pickle.loads(path.read_bytes())
            traits = network.traits.assign(disease=disease)
            study = rds.Study(*arrays, traits=traits.iloc[arrays[0].astype(int)])
            yield dict(zip(KEYS, (name, fault, number), strict=True)), study, traits, divide, rivals


def estimates(keys, study, traits, divide, rivals):
    """With the size and no other option, and in every other study without the size too.

    The choice of columns does not depend on what is asked, so each row is that of its trait alone.
    """
    asked = [f"{trait}:mean" if trait in MEANS else trait for trait in traits]
    runs = {"default": (asked, {"population_size": len(traits)})}
    runs["on itself"] = ["disease"], runs["default"][1] | {"balance": []}
    if keys["study"] % 2 and keys["fault"] != "half":
        runs["no size"] = asked, {}
    for run, (names, options) in runs.items():
        try:
            table, stops = rds.prevalence(study, names, **options), False
        except ValueError as error:
            if "Recruitment stays within" not in str(error):
                raise
            table, stops = rds.prevalence(study, names, site=False, **options), True
        for row in scored(table, traits):
            about = {"run": run, "divides": row["trait"] == divide, "stops": stops}
            about["noise"] = any(name.startswith("noise") for name in table.attrs["balance"])
            yield row | keys | rivals.get(row["trait"], {}) | about


def show(title, rows, measure):
    """By network, and then the means over the networks that set the defaults and the others."""
    table = pd.DataFrame({name: measure(part) for name, part in rows.groupby("network")}).T
    tuned = table.index.isin(TUNING)
    means = {"tuning": table[tuned].mean(), "held out": table[~tuned].mean(), "all": table.mean()}
    table = pd.concat([table, pd.DataFrame(means).T.dropna(how="all")])
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


def surveys(networks, arguments):
    studies = cases(networks, arguments, arguments.faults)
    found = pd.DataFrame([row for case in studies for row in estimates(*case)])
    found.to_pickle(arguments.folder / f"{arguments.seed}-surveys.table")
    report(found)


def invented(_, arguments):
    rows = []
    for kind, fault, number in product((districts, halved), FAULTS[:3], range(arguments.studies)):
        keys = dict(zip(KEYS, (kind.__name__, fault, number), strict=True))
        rng = np.random.default_rng(zlib.crc32(f"{arguments.seed}{keys}".encode()))
        adjacency, blocks, group, n = kind(rng)
        network = Network(adjacency, pd.DataFrame({"group": 1.0 * group}))
        arrays, disease, rivals = simulated(network, group, fault, rng, n)
        traits, people = network.traits.assign(disease=disease), arrays[0].astype(int)
        columns = {"block": blocks[people], "disease": disease[people]}
        for k in range(300):
            chances = rng.dirichlet(np.ones(rng.integers(2, 12)))
            columns[f"noise{k}"] = rng.choice(len(chances), len(people), p=chances)
        if kind is halved:
            columns["group"] = columns.pop("block")
        study = rds.Study(*arrays, traits=pd.DataFrame(columns))
        rows += estimates(
            keys, study, traits[traits.columns.intersection(columns)], "group", rivals
        )
    report(pd.DataFrame(rows))


def districts(rng):
    """From 5 to 15 districts, known by their codes. The disease goes with a third of them."""
    count, size = rng.integers(5, 16), rng.integers(2000, 6000)
    blocks = rng.choice(count, size, p=rng.dirichlet(np.full(count, 5)))
    adjacency = block_network(rng, blocks, rng.uniform(0.5, 0.85), rng.uniform(7, 14))
    return adjacency, (101 * rng.permutation(count))[blocks], blocks < count // 3, None


def halved(rng):
    """500 of 1,000 people, with mild homophily, as in R's fauxmadrona."""
    group = rng.random(1000) < rng.uniform(0.2, 0.4)
    activity, spread = np.where(group, rng.uniform(1, 1.8), 1), rng.uniform(0, 0.5)
    adjacency = block_network(rng, group, rng.uniform(0.15, 0.6), 7, activity, spread)
    return adjacency, 1 * group, group, 500


def report(found):
    for fault, rows in found.groupby("fault", sort=False):
        show(f"Fault: {fault}. Error over HCG's, with the size given", rows, errors)
        show(f"Fault: {fault}. Percent covered, and interval scores", rows, intervals)


def parts_of(rows):
    runs = dict(list(rows.groupby("run")))
    ours, is_disease = runs["default"], runs["default"]["trait"] == "disease"
    return {
        "all": ours,
        "disease": ours[is_disease],
        "dividing": ours[ours["divides"]],
        "others": ours[~is_disease],
    } | {name: runs[name] for name in ("on itself", "no size") if name in runs}


def errors(rows):
    parts = parts_of(rows[rows["HCG"].notna() & (rows["run"] != "no size")])
    found = {name: error(part) / error(part, "HCG") for name, part in parts.items()}
    ours = parts["all"]
    return found | {name: error(ours, name) / error(ours, "HCG") for name in ("RDS-I", "SS")}


def intervals(rows):
    parts = parts_of(rows)
    found = {name: covered(part) for name, part in parts.items()}
    found |= {f"score: {name}": interval_score(parts[name]) for name in ("disease", "others")}
    return found | {name: 100 * parts["disease"][name].mean() for name in ("stops", "noise")}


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
    rows = []
    for number, kept in enumerate(fitted):
        network, study = networks[kept["network"]], kept["study"]
        traits = network.traits.iloc[study.ids.astype(int)]
        study = rds.Study(study.ids, study.recruiters, study.degrees, study.times, traits=traits)
        asked = [f"{trait}:mean" if trait in MEANS else trait for trait in traits]
        tied = SiteWeights(study, kept["sizes"], kept["ties"], has_evidence=True)
        surveys = {"ties": (tied, None), "unbalanced": (tied, False), "alone": (study, None)}
        for source, (given, balance) in surveys.items():
            survey = Survey(given, balance=balance, site=False)
            found = scored(estimates_of(survey, asked), network.traits)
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
    commands = {each.__name__: each for each in (surveys, invented, thinned, fits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=commands)
    parser.add_argument("networks", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--studies", type=int, default=50, help="for each network and fault")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="networks to run")
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=FAULTS, help="for surveys")
    parser.add_argument("--seed", type=int, default=300)
    arguments = parser.parse_args()
    networks = load_networks(arguments.networks)
    commands[arguments.command]({n: networks[n] for n in arguments.only or networks}, arguments)
