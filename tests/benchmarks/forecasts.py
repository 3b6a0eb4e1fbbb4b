"""How well `forecast` tells the enrolment of the next 20 working days, beside the recent pace.

    python tests/benchmarks/forecasts.py FILE NETWORKS --only NAME ... [--studies 20] [--seed 1]
    python tests/benchmarks/forecasts.py FILE --curitiba curitiba.csv

The score is the CRPS of log(1 + count), and less is better. *Pace* carries the last ten working
days forward, with a normal error of SD 0.45 on that scale. Each forecast is appended to FILE.
"""

import argparse
import time
import warnings
import zlib
from functools import partial
from pathlib import Path

import fits
import numpy as np
import pandas as pd
from field_studies import MONDAY, Field, field_table
from populations import real_network
from scipy import stats

import pymc_rds as rds

RECENT, PACE_SD = 10, 0.45


def crps(draws, truth):
    draws = np.sort(draws)
    ranks = (2 * np.arange(len(draws)) + 1) / len(draws) - 1
    return abs(draws - truth).mean() - (ranks * draws).mean()


def scores(table, days, first, cut, ahead=20, **reading):
    """Of a forecast after ``cut`` working days, where ``days`` has each row's."""
    with warnings.catch_warnings(action="ignore"):
        study = rds.read_study(table[days < cut], skip_weekends=True, **reading)
    today, until = np.busday_offset(first, [cut - 1, cut - 1 + ahead])
    started = time.process_time()
    future = rds.forecast(study, today=today, until=until, random_seed=cut)
    seconds, truth = time.process_time() - started, days.between(cut, cut + ahead - 1).sum()
    row = {"people": study.n, "truth": truth, "seconds": seconds}
    pace = np.log1p(days.between(cut - RECENT, cut - 1).sum() * ahead / RECENT)
    for name, logs in {
        "ours": np.log1p(future.enrolled.iloc[:, -1].to_numpy() - study.n),
        "pace": stats.norm.ppf(np.linspace(0, 1, 2002)[1:-1], pace, PACE_SD),
    }.items():
        ends = np.quantile(logs, [0.05, 0.5, 0.95], method="inverted_cdf")
        row[name], row[f"{name} interval"] = crps(logs, np.log1p(truth)), np.expm1(ends).tolist()
        row[f"{name} covered"] = float(ends[0] <= np.log1p(truth) <= ends[2])
    return row


def simulated(arguments, network, study):
    rng = np.random.default_rng([zlib.crc32(network.encode()), study, arguments.seed])
    how, cut = Field.drawn(rng), int(rng.integers(15, 51))
    table = field_table(real_network(arguments.networks, network), rng, how, cut + arguments.ahead)
    return how._asdict() | scores(
        table.drop(columns="day"), table["day"], MONDAY, cut, arguments.ahead
    )


def real(path, cut):
    table = pd.read_csv(path, dtype=str)
    dates = pd.to_datetime(table["interviewDt2"], format="%m/%d/%y").to_numpy("datetime64[D]")
    days = pd.Series(np.busday_count(dates.min(), dates))
    reading = fits.CURITIBA | {"dayfirst": False, "real_values": {"NS1": [999]}}
    return scores(table, days, dates.min(), cut, **reading)


def summary(rows):
    found = {"studies": len(rows), "ours": rows["ours"].mean(), "pace": rows["pace"].mean()}
    found["ratio"] = found["ours"] / found["pace"]
    return pd.Series(found | dict(rows[["ours covered", "pace covered", "seconds"]].mean()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("networks", type=Path, nargs="?")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="networks to run")
    parser.add_argument("--studies", type=int, default=20, help="for each network")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--ahead", type=int, default=20, help="working days, in a simulation")
    parser.add_argument("--curitiba", type=Path)
    arguments = parser.parse_args()
    if arguments.curitiba:
        cuts = [{"cut": cut} for cut in (20, 24, 28, 32, 36)]
        rows = fits.run(arguments.file, cuts, partial(real, arguments.curitiba))
        print(rows.round(2).to_string(), summary(rows).round(3).to_string(), sep="\n")
    else:
        numbers = range(arguments.studies)
        cases = [{"network": name, "study": k} for k in numbers for name in arguments.only]
        rows = fits.run(arguments.file, cases, partial(simulated, arguments))
        groups = {"all": rows, "under 30 people": rows.query("people < 30")}
        groups |= {"5 more or fewer": rows.query("truth <= 5"), **dict(list(rows.groupby("site")))}
        print(pd.DataFrame({k: summary(x) for k, x in groups.items()}).T.round(3).to_string())
