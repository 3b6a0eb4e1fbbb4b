"""Whether stopping as soon as the chains have converged costs coverage.

    python tests/benchmarks/stopping.py NETWORKS [--only school58 village65] [--replays 28]

Each messy study gets one long fit. The rule of `fit` is replayed on stretches of its chains, beside
a fixed 1,000 draws. An interval is judged by the share of the other draws that it holds.
"""

import argparse
import logging
import warnings

import fits
import numpy as np
import pandas as pd
from messy import Behaviour, messy_table
from populations import real_network

import pymc_rds as rds
from pymc_rds._fitted.containers import groups_of
from pymc_rds._stopping import FEWEST_DRAWS, next_length

LONG, FIXED = 3500, 1000


def stopped(posterior, start):
    """The draws of each chain at which `fit` would stop, if it began there."""
    rolled, length = posterior.roll(draw=-start), FEWEST_DRAWS
    while (wanted := next_length(rolled.isel(draw=slice(length)))) and wanted < LONG:
        length = wanted
    return length


def held(values, start, length):
    """By each variable's 90% interval, on average."""
    own, others = np.split(np.roll(values, -start, axis=1), [min(length, LONG - 500)], axis=1)
    low, high = np.quantile(own, [0.05, 0.95], axis=(0, 1))
    return ((low <= others) & (others <= high)).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks")
    parser.add_argument("--only", nargs="+", default=["school58", "village65"], metavar="NAME")
    parser.add_argument("--replays", type=int, default=28)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    for seed, name in enumerate(arguments.only):
        rng = np.random.default_rng(seed)
        table = messy_table(real_network(arguments.networks, name), rng, Behaviour.drawn(rng), 300)
        idata = rds.fit(
            fits.read_study(table), draws=LONG, cores=1, random_seed=1, progressbar=False
        )
        posterior = groups_of(idata)["posterior"]
        values = np.dstack([x.to_numpy().reshape(4, LONG, -1) for x in posterior.values()])
        starts = np.linspace(0, LONG, arguments.replays, endpoint=False).astype(int)
        rows = pd.DataFrame({"draws": [stopped(posterior, start) for start in starts]})
        rows["at once"] = rows["draws"] == FEWEST_DRAWS
        rows["held"] = [held(values, *pair) for pair in zip(starts, rows["draws"], strict=True)]
        rows["held if fixed"] = [held(values, start, FIXED) for start in starts]
        print(name, rows.mean().round(4).to_dict(), flush=True)
