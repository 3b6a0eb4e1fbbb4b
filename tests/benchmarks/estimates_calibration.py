"""How often the intervals of subgroups, medians, totals, counts and regressions cover the truth.

    python tests/benchmarks/estimates_calibration.py NETWORKS [--studies 60] [--seed 200]

NETWORKS is a folder that `prevalence_studies.load_networks` reads. Each study is of a real network
with its real traits, and with invented ones that are drawn afresh: see `with_invented_traits`.
"""

import argparse
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from prevalence_studies import MEANS, TUNING, Network, load_networks, messy_survey
from scipy import special
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

import pymc_rds as rds

FAMILIES = {"linear": families.Gaussian, "logistic": families.Binomial, "log": families.Poisson}
COMMON = 0.1  # The least share of a real trait that makes subgroups.


def standardised(values):
    return (values - values.mean()) / values.std()


def smooth_field(network, rng):
    """Normal values that are alike among contacts."""
    field, degrees = rng.normal(size=network.size), network.adjacency.sum(axis=1)
    for _ in range(rng.integers(1, 4)):
        field = (field + network.adjacency @ field) / np.sqrt(1 + degrees)
        field = standardised(special.ndtri((field.argsort().argsort() + 0.5) / network.size))
    return field


def with_invented_traits(network, rng):
    """A disease and its cascade, an income, a clinic's clients, and a coin.

    ``group`` is one of the real traits. The others go with it, with degree, and with smooth fields.
    """
    real, size = network.traits, network.size
    common = [x for x in real if x not in MEANS and COMMON < real[x].mean() < 1 - COMMON]
    group = real[rng.choice(common)].fillna(0).to_numpy()
    degree = standardised(np.log(network.adjacency.sum(axis=1)))

    def effect():
        return rng.uniform([-1, -0.3, 0], [1, 0.3, 0.6]) @ [
            group,
            degree,
            smooth_field(network, rng),
        ]

    def chance(base, log_odds):
        return 1.0 * (rng.random(size) < special.expit(special.logit(base) + log_odds))

    disease = chance(rng.uniform(0.15, 0.35), effect())
    invented = {
        "group": group,
        "disease": disease,
        "aware": np.where(disease, chance(rng.uniform(0.5, 0.8), effect()), np.nan),
        "income": np.exp(7 + effect() / 2 + rng.normal(0, 0.6, size)),
        "client": chance(rng.uniform(0.1, 0.3), rng.uniform(0.2, 0.8) * degree),
        "coin": chance(0.3, 0),
        "field": smooth_field(network, rng),
    }
    return Network(network.adjacency, real.assign(**invented))


def joined(studies):
    """Studies as the sites 0, 1, ... of one survey."""
    starts = np.cumsum([0, *map(len, studies)])
    parts = list(enumerate(studies))
    return rds.Study(
        [f"{k}-{person}" for k, study in parts for person in study.ids],
        np.concatenate([np.where(s.is_seed, -1, s.recruiters + starts[k]) for k, s in parts]),
        np.concatenate([study.degrees for study in studies]),
        np.concatenate([k + s.times / s.times.max() for k, s in parts]),
        traits=pd.concat([study.traits.assign(site=k) for k, study in parts]),
    )


def covers(row, truth, prefix=""):
    """NaN if the figure was left blank."""
    low, high = row[f"{prefix}low"], row[f"{prefix}high"]
    return np.nan if np.isnan(low) else low <= truth <= high


def multiplier(study, clients):
    """The limits of the population's size, as in docs/guide/estimates.md."""
    share = rds.prevalence(study, "client").loc[("client", 1)]
    return {"low": clients / share["high"], "high": clients / share["low"]}


def one_site(network, study, size):
    """Pairs of a kind of estimate and whether its interval covered. ``size`` may be None."""
    truth, given = network.traits, {"population_size": size}
    ill = truth[truth["disease"] == 1]
    table = rds.prevalence(study, ["disease", "income"], by="group", **given)
    for k, part in truth.groupby("group"):
        yield "Subgroups: shares", covers(table.loc[("disease", 1, k)], part["disease"].mean())
        yield "Subgroups: means", covers(table.loc[("income", "mean", k)], part["income"].mean())
    row = rds.prevalence(study, "aware", among={"disease": 1}, **given).loc[("aware", 1)]
    yield "among=", covers(row, ill["aware"].mean())
    numbers = ["income", *({"age"} & set(truth))]
    table = rds.prevalence(study, [f"{x}:quartiles" for x in numbers], **given)
    for (trait, level), row in table.iterrows():
        chance = {"lower quartile": 0.25, "median": 0.5, "upper quartile": 0.75}[level]
        kind = "Medians" if level == "median" else "Quartiles"
        yield kind, covers(row, truth[trait].quantile(chance, interpolation="lower"))

    known = {"population_size": network.size}
    row = rds.prevalence(study, "disease", **known).loc[("disease", 1)]
    yield "People: overall", covers(row, len(ill), "people_")
    row = rds.prevalence(study, "aware", among={"disease": 1}, **known).loc[("aware", 1)]
    yield "People: among=", covers(row, ill["aware"].sum(), "people_")
    table = rds.prevalence(study, "disease", by="group", **known)
    for k, cases in truth.groupby("group")["disease"].sum().items():
        yield "People: subgroups", covers(table.loc[("disease", 1, k)], cases, "people_")
    yield "Multipliers", covers(multiplier(study, truth["client"].sum()), network.size)


def regressions(network, study, size):
    truth = network.traits
    for family, kind in FAMILIES.items():
        y, x = ("income", "disease") if family == "linear" else ("disease", "income")
        matrix = np.column_stack([np.ones(network.size), truth["group"], truth[x]])
        if family == "linear":
            formula, response = "np.log(income) ~ group + disease", np.log(truth[y])
        else:
            formula, response = "disease ~ group + np.log(income)", truth[y]
            matrix[:, 2] = np.log(matrix[:, 2])
        table = rds.regression(study, formula, family=family, population_size=size)
        for k, value in enumerate(GLM(response.to_numpy(), matrix, kind()).fit().params[1:], 1):
            yield f"Coefficients: {family}", covers(table.iloc[k], value)
    for kind, formula in {"a coin": "coin ~ group", "a smooth field": "disease ~ field"}.items():
        table = rds.regression(study, formula, family="logistic", population_size=size)
        yield f"Null rejected: {kind}", table["p_value"].iloc[1] < 0.05


def several_sites(networks, studies):
    survey, truth = joined(studies), pd.concat([network.traits for network in networks])
    sites = {"site": "site", "population_size": dict(enumerate(each.size for each in networks))}
    table = rds.prevalence(survey, ["disease", "income:median"], **sites)
    yield "Sites: shares", covers(table.loc[("disease", 1)], truth["disease"].mean())
    yield "Sites: people", covers(table.loc[("disease", 1)], truth["disease"].sum(), "people_")
    yield "Sites: medians", covers(table.loc[("income", "median")], truth["income"].median())
    row = rds.prevalence(survey, "aware", among={"disease": 1}, **sites).loc[("aware", 1)]
    yield "Sites: among=", covers(row, truth["aware"].mean())


def two_rounds(first, second):
    for trait in "disease", "group":
        table = rds.regression(joined([first, second]), f"{trait} ~ site", site="site")
        yield "Null rejected: two rounds", table["p_value"].iloc[1] < 0.05


def run(networks, number, seed):
    """One study of each network. The size is given in every other round of them."""
    made = {}
    for name, real in networks.items():
        rng = np.random.default_rng([zlib.crc32(name.encode()), number, seed])
        network = with_invented_traits(real, rng)
        made[name] = network, messy_survey(network, rng), rng
    for name, (network, study, rng) in made.items():
        size = network.size if number % 2 else None
        others = rng.choice([other for other in made if other != name], 2, replace=False)
        trio = [made[each][:2] for each in (name, *others)]
        for results in (
            one_site(network, study, size),
            regressions(network, study, size),
            several_sites(*zip(*trio, strict=True)),
            two_rounds(study, messy_survey(network, rng)),
        ):
            try:
                yield from ((name, bool(size), kind, hit) for kind, hit in results)
            except ValueError as error:
                print(f"Refused, {name}: {error}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", type=Path)
    parser.add_argument("--studies", type=int, default=60, help="for each network")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="three or more networks")
    parser.add_argument("--seed", type=int, default=200)
    arguments = parser.parse_args()
    networks = load_networks(arguments.networks)
    networks = {name: networks[name] for name in arguments.only or networks}
    rows = [row for k in range(arguments.studies) for row in run(networks, k, arguments.seed)]
    found = pd.DataFrame(rows, columns=["network", "size given", "kind", "percent"])
    found["percent"] = 100 * found["percent"].astype(float)
    each = found.pivot_table("percent", "kind", "network", sort=False)
    table = found.groupby("kind", sort=False)["percent"].agg(["size", "count", "mean"])
    table = table.assign(blank=table["size"] - table.pop("count"))
    table = table.assign(least=each.min(axis=1), most=each.max(axis=1))
    is_held_out = ~found["network"].isin(TUNING)
    table["held out"] = found[is_held_out].groupby("kind")["percent"].mean()
    table = table.join(
        found.pivot_table("percent", "kind", "size given").add_prefix("size given: ")
    )
    print(table.round(1).to_string(), each.round().to_string(), sep="\n\n")
