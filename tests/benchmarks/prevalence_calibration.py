"""How well `prevalence` recovers the true traits of real networks.

    python tests/benchmarks/prevalence_calibration.py COMMAND NETWORKS [FITS] [--studies 100]

NETWORKS is a folder that `prevalence_studies.load_networks` reads. The commands are:

    surveys   from a Study alone, with and without the population's size
    faults    where one group recruits more, or supplies every seed
    thinned   from 70% of the true ties, in place of a fit
    fits      from the fits with untidy codes that evidence_calibration.py kept in the folder FITS
    timing    from short fits without evidence of ties, which it keeps in the folder FITS
"""

import argparse
import pickle
import zlib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from prevalence_scores import covers, error, essentials, fit_table, scores_of
from prevalence_studies import TUNING, load_networks, messy_survey, thinned_ties

import pymc_rds as rds
from pymc_rds._prevalence.cautions import DIVIDED, LOPSIDED, UNEVEN
from pymc_rds._prevalence.design import Design
from pymc_rds._prevalence.table import table_of

HOMOPHILY = 0.2  # A trait counts as homophilous if the two ends of an edge correlate this much.
FAULTS = {
    "none": lambda group: {},
    "20% and 45% never recruit": lambda group: {"never": np.where(group, 0.2, 0.45)},
    "one group is 3 times as quick": lambda group: {"pace": np.where(group, 3, 1)},
    "seeds from one group": lambda group: {"seeds_among": group},
}


def generator(arguments, *keys):
    return np.random.default_rng([zlib.crc32(repr(keys).encode()), arguments.seed])


def show(title, table):
    print(f"\n{title}\n{table.to_string()}", flush=True)


def surveys(networks, arguments):
    rows, wider, faint = {"unknown": [], "known": []}, [], []
    for name, network in networks.items():
        truths, community = network.truths, [None, *homophilous(network)][-1]
        for number in range(arguments.studies):
            study = messy_survey(network, generator(arguments, name, number))
            where = {"network": name, "study": number}
            for label, size in {"unknown": None, "known": network.size}.items():
                table = rds.prevalence(study, list(truths), population_size=size)
                rows[label] += [
                    row | where for row in scores_of(table, study, truths, network.size)
                ]
            table = rds.prevalence(study, list(truths), prob=0.95).drop(0, level="level")
            wider += [row.low <= truths[row.Index[0]] <= row.high for row in table.itertuples()]
            if community:  # Like a disease that is more common in one community.
                risk = 0.1 + 0.3 * network.traits[community].fillna(0)
                ill = generator(arguments, name, number, "ill").random(network.size) < risk
                row = rds.prevalence(study, ill.rename(index=str).rename("ill")).loc[("ill", True)]
                faint.append(where | {"covered": row["low"] <= ill.mean() <= row["high"]})
    for label, found in rows.items():
        show(f"The size is {label}", fit_table(found, TUNING))
    print(f"\n95% intervals without the size covered {np.mean(wider):.3f}.")
    show("An invented trait", pd.DataFrame(faint).groupby("network")["covered"].mean())
    found = pd.DataFrame(rows["unknown"])
    found["covered"] = covers(found)
    for label, words in {"uneven": UNEVEN, "divided": DIVIDED, "seeds": LOPSIDED}.items():
        found[label] = found["caution"].str.contains(words)
    kinds = ["uneven", "divided", "seeds"]
    by_trait = found.groupby(["network", "trait"])[["covered", *kinds]].mean()
    show("By trait, without the size", by_trait.round(2))
    print(found[kinds].mean().round(3).to_string())
    print("Error in SDs, by whether the trees disagree:")
    print({divided: round(error(group), 3) for divided, group in found.groupby("divided")})


def homophilous(network):
    """The 0/1 traits that neither group dominates, and on which contacts are alike."""
    ends = network.adjacency.tocoo()
    for trait, share in network.truths.items():
        values = network.traits[trait].to_numpy()
        alike = pd.Series(values[ends.row]).corr(pd.Series(values[ends.col]))
        if 0.1 < share < 0.9 and alike > HOMOPHILY:
            yield trait


def faults(networks, arguments):
    rows = []
    for name, network in networks.items():
        traits = list(homophilous(network))
        for fault, options in FAULTS.items():
            for number in range(arguments.studies if traits else 0):
                trait, favoured = traits[number // 2 % len(traits)], number % 2
                group = (network.traits[trait] == favoured).to_numpy()
                rng = generator(arguments, name, number, fault)
                study = messy_survey(network, rng, **options(group))
                truth = {trait: network.truths[trait]}
                (row,) = scores_of(rds.prevalence(study, trait), study, truth, network.size)
                rows.append(row | {"network": name, "fault": fault, "sign": 2 * favoured - 1})
    found = pd.DataFrame(rows)
    uneven = found["caution"].str.contains(UNEVEN)
    table = pd.DataFrame(
        {
            "bias": (found["estimate"] - found["truth"]) * found["sign"],
            "bias of SS": (found["successive_sampling"] - found["truth"]) * found["sign"],
            "covered": covers(found),
            "tree covered": covers(found, "tree_"),
            "uneven": uneven,
            "seeds": found["caution"].str.contains(LOPSIDED),
            "covered or uneven": covers(found) | uneven,
            "covered or any caution": covers(found) | (found["caution"] != ""),
        }
    )
    held_out = ~found["network"].isin(TUNING).rename("held out")
    for keys in ([found["network"]], [held_out], []):
        show("Faults", table.groupby([found["fault"], *keys], sort=False).mean().round(2))
    print(found.groupby("fault").size().to_string())


def thinned(networks, arguments):
    def each():
        for name, network in networks.items():
            for number in range(arguments.studies):
                study = messy_survey(network, rng := generator(arguments, name, number))
                ties = thinned_ties(network, study, rng)
                yield {"network": name, "study": study, "ties": ties, "sizes": None}

    with_ties(networks, each())


def fits(networks, arguments):
    paths = sorted(arguments.fits.glob("*.pkl"))
    cases = (pickle.loads(path.read_bytes()) for path in paths)
    with_ties(networks, (kept for kept in cases if kept["answers"] == "untidy"))


def timing(networks, arguments):
    arguments.fits.mkdir(exist_ok=True)
    options = {"draws": 60, "tune": 90, "chains": 1, "progressbar": False}
    paths = []
    for number, (name, network) in product(range(arguments.studies), networks.items()):
        paths.append(arguments.fits / f"{name}-{number}.pkl")
        if not paths[-1].exists():
            study = messy_survey(network, generator(arguments, name, number))
            idata = rds.fit(study, hazard=rds.hazards.flexible(), random_seed=number, **options)
            paths[-1].write_bytes(pickle.dumps(essentials(idata) | {"network": name}))
    with_ties(networks, (pickle.loads(path.read_bytes()) for path in paths), has_evidence=False)


def with_ties(networks, cases, has_evidence=True):
    rows = {"the ties": [], "the ties and the true size": [], "the same studies alone": []}
    for number, kept in enumerate(cases):
        network, study = networks[kept["network"]], kept["study"]
        traits = network.traits.iloc[study.ids.astype(int)]
        study = rds.Study(study.ids, study.recruiters, study.degrees, study.times, traits=traits)
        designs = (
            Design(study, kept["sizes"], kept["ties"], has_evidence),
            Design(study, np.array([network.size]), kept["ties"], has_evidence),
            Design(study),
        )
        for found, design in zip(rows.values(), designs, strict=True):
            table = table_of(design, list(network.truths))
            scored = scores_of(table, study, network.truths, network.size)
            found += [row | {"network": kept["network"], "study": number} for row in scored]
    for label, found in rows.items():
        show(f"From {label}", fit_table(found, TUNING))


if __name__ == "__main__":
    commands = {each.__name__: each for each in (surveys, faults, thinned, fits, timing)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=commands)
    parser.add_argument("networks", type=Path)
    parser.add_argument("fits", type=Path, nargs="?")
    parser.add_argument("--studies", type=int, default=100, help="for each network")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="networks to run")
    parser.add_argument("--seed", type=int, default=3)
    arguments = parser.parse_args()
    networks = load_networks(arguments.networks)
    commands[arguments.command]({n: networks[n] for n in arguments.only or networks}, arguments)
