"""How well flexible() recovers the hidden ties, in messy studies and in clean ones.

    python tests/benchmarks/hazards.py RESULTS.jsonl FOLDER [--messy 19] [--clean 1]

FOLDER holds the real networks, each as NAME_edges.csv. Each study has 500 people, 10 seeds and 3
coupons. --choosing runs the populations and seeds on which the defaults were chosen.
"""

import argparse
import time
import zlib
from functools import partial
from pathlib import Path
from unittest import mock

import arviz as az
import fits
import numpy as np
import pandas as pd
from messy import Behaviour, hidden_ties, messy_table
from populations import erdos_renyi, real_network

import pymc_rds as rds
from pymc_rds._inference.graphs.space import GraphSpace
from pymc_rds._inference.graphs.walker import SWEEPS, Walker
from pymc_rds._model import description

CHOOSING = ("ER-8000-8", "ER-15000-10", "school34", "village52", "twitch_ru")
REPORTING = (
    "ER-5000-10",
    "ER-1000-10",
    "lastfm_asia",
    "twitch_engb",
    "twitch",
    "school50",
    "village65",
)


def study_of(folder, population, kind, number):
    rng = np.random.default_rng([zlib.crc32(population.encode()), number, kind == "clean"])
    if population.startswith("ER-"):
        network = erdos_renyi(*map(int, population.split("-")[1:]), rng)
    else:
        network = real_network(folder, population)
    how = Behaviour() if kind == "clean" else Behaviour.drawn(rng)
    table = messy_table(network, rng, how)
    return fits.read_study(table), hidden_ties(network, table), how


def _is_onward(arguments, case):
    return study_of(arguments.folder, **case)[2].onward > 0


def prior_width(study, rng):
    """Of the hidden ties' 90% interval under the default prior."""
    walker, ends = Walker(GraphSpace(study, rds.priors.default())), []
    walker.seed(rng)
    for share in np.linspace(0.005, 0.995, 100):
        walker.set_coefs([share ** (1 / 0.75), rng.random()])  # Quantiles of Beta(0.75, 1).
        walker.draw_from_prior(SWEEPS / 2)
        ends.append(walker.n_ties)
    return float(np.diff(np.quantile(ends, [0.05, 0.95], method="hazen"))[0])


def measure(folder, population, kind, number):
    study, hidden, how = study_of(folder, population, kind, number)
    start = time.process_time()
    hazard = rds.hazards.flexible() + rds.hazards.Trait("marked")
    with mock.patch.multiple(
        description, stored_variables=lambda *_: {}
    ):  # Only `summary` needs it.
        idata = fits.one_chain(study, 160, 40, number, hazard=hazard)
    posterior, check = idata["posterior"], rds.check_fit(idata)
    ties = posterior["G_n_hidden"].to_numpy()
    row = {
        **how._asdict(),
        **fits.interval(ties, hidden, "ties"),
        **fits.interval(posterior["G_trait_marked_hazard_ratio"], how.hazard_ratio, "ratio"),
        "passes": float(check.ok),
        "failed": check.table.index[check.table["result"] == "fail"].tolist(),
        "ESS": float(az.ess(ties)),
        "divergences": int(idata["sample_stats"]["diverging"].sum()),
        "seconds": time.process_time() - start,
    }
    if kind == "clean":
        low, _, high, _ = row["ties"]
        row["width over prior's"] = (high - low) / prior_width(study, np.random.default_rng(0))
    return row


def report(results):
    shown = [*results.filter(regex="covered|over|passes|ESS|divergences|seconds")]
    for kind, rows in results.groupby("kind"):
        rows = pd.concat([rows, rows.assign(population="all")])
        groups = rows.groupby("population", sort=False)
        table = groups[shown].mean().assign(studies=groups.size())
        table["ties over truth"] = groups["ties over truth"].median()
        print(kind, table.dropna(axis=1).round(2).to_string(), sep="\n")
        print(
            "failed:", results.query("kind == @kind")["failed"].explode().value_counts().to_dict()
        )
    messy, thirds = results.query("kind == 'messy'"), {}
    for name in Behaviour._fields:
        values = messy[name].astype(float)
        if values.nunique() > 1:
            ends = values <= values.quantile(1 / 3), values >= values.quantile(2 / 3)
            thirds[name] = [messy.loc[end, "ties covered"].mean() for end in ends]
    print(pd.DataFrame(thirds, ["bottom third", "top third"]).round(2).to_string())
    for split in ("onward > 0", "crowding > 0.6"):
        groups = messy.groupby(messy.eval(split).rename(split))
        table = groups[["ratio covered", "ratio over truth", "passes"]].mean()
        print(table.assign(studies=groups.size()).round(2).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--messy", type=int, default=19, help="studies in each population")
    parser.add_argument("--clean", type=int, default=1)
    parser.add_argument("--choosing", action="store_true")
    arguments = parser.parse_args()
    first = 1000 if arguments.choosing else 500
    cases = [
        {"population": population, "kind": kind, "number": first + number}
        for number in range(max(arguments.messy, arguments.clean))
        for kind in ("messy", "clean")
        for population in (CHOOSING if arguments.choosing else REPORTING)
        if number < getattr(arguments, kind)
    ]
    # Studies in which no recruit brings another at once are the easier, so half of them will do.
    cases = [
        x for x in cases if x["kind"] == "clean" or x["number"] % 2 or _is_onward(arguments, x)
    ]
    report(fits.run(arguments.results, cases, partial(measure, arguments.folder)))
