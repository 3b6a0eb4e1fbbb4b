"""What each public function and command costs, in CPU seconds, on a study of some size.

    python tests/benchmarks/everything.py FOLDER [--people 500] [--only summary ...]

FOLDER keeps the survey and its default fit for the next run. Each function gets a result that was
just loaded, so that none profits from another's work. A command's time includes its imports.
"""

import argparse
import logging
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
from populations import draw_study, erdos_renyi

import pymc_rds as rds

OF_STUDY = {
    "prevalence": lambda x: rds.prevalence(x, ["hiv", "age"], by="sex"),
    "regression": lambda x: rds.regression(x, "hiv=positive ~ age + sex", family="logistic"),
    "recruitment_table": lambda x: rds.recruitment_table(x, "sex"),
    "sampling_weights": rds.sampling_weights,
    "fieldwork_table": rds.fieldwork_table,
    "forecast": lambda x: rds.forecast(x, until=x.calendar.labels([x.calendar.last + 56])[0]),
    "plan": lambda x: rds.plan(seeds=10, days=120, returned=0.4, wait=7, target=x.n),
    "build_model": rds.build_model,
    "prior predictive": lambda x: pm.sample_prior_predictive(200, rds.build_model(x)),
    "find_map": lambda x: rds.find_map(x, random_seed=1),
    "plot_prevalence": lambda x: rds.plot_prevalence(x, "hiv"),
    **{
        f"plot_{name}": getattr(rds, f"plot_{name}")
        for name in ("trees", "interviews", "recruitment", "degrees", "coupons")
    },
}
OF_RESULT = {
    **{
        name: getattr(rds, name)
        for name in (
            *("summary", "check_fit", "edge_probabilities", "person_ties", "with_graph_draws"),
            *("pointwise_log_likelihood", "posterior_predictive", "plot_adjacency"),
            *("plot_network", "plot_posterior", "plot_hazard", "plot_residuals"),
        )
    },
    "graph_draws": lambda x: list(rds.graph_draws(x, 100)),
    "graph_summary": lambda x: rds.graph_summary(x, {"density": nx.density}),
    "mixing_table": lambda x: rds.mixing_table(x, "sex"),
    "prevalence of a fit": lambda x: rds.prevalence(x, ["hiv", "age"]),
    "report": lambda x: rds.report(x, "page.html", prevalence=["hiv", "age"], overwrite=True),
    "save": lambda x: rds.save(x, "again.nc"),
}
COMMANDS = (
    "check survey.csv",
    "recruitment survey.csv sex",
    "prevalence survey.csv hiv age",
    "regression survey.csv hiv=positive~age+sex --family logistic",
    "plan --seeds 10 --days 120 --returned 0.4 --wait 7",
    "monitor survey.csv --traits hiv,age --overwrite",
    "report posterior.nc --prevalence hiv,age --overwrite",
)


def survey(n):
    """It takes about four months."""
    rng = np.random.default_rng(n)
    study = draw_study(erdos_renyi(10 * n, 10, rng), rng, n, seeds=n // 50).study
    days = np.floor(study.times * 120 / study.times[-1])
    columns = {
        "id": np.arange(n) + 1,
        "recruiter": study.recruiters + 1,
        "degree": study.degrees,
        "date": pd.Timestamp("2025-01-06") + pd.to_timedelta(days, "D"),
        "coupons": 3,
        "sex": rng.choice(["female", "male"], n),
        "hiv": rng.choice(["positive", "negative"], n, p=[0.25, 0.75]),
        "age": rng.integers(18, 60, n),
    }
    return pd.DataFrame(columns)


def timed(name, function, *arguments, **keywords):
    started = time.process_time() + sum(os.times()[2:4])
    found = function(*arguments, **keywords)
    for figure in map(plt.figure, plt.get_fignums()):
        figure.canvas.draw()
        plt.close(figure)
    print(f"{time.process_time() + sum(os.times()[2:4]) - started:7.1f}  {name}", flush=True)
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--people", type=int, default=500)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="functions, or `commands`")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    plt.switch_backend("Agg")
    arguments.folder.mkdir(exist_ok=True)
    os.chdir(arguments.folder)
    timed("simulate", survey, arguments.people).to_csv("survey.csv", index=False)
    study = timed("read_study", rds.read_study, "survey.csv")
    if not Path("posterior.nc").exists():
        idata = timed("fit", rds.fit, study, cores=1, random_seed=1, progressbar=False)
        print(f"{idata['posterior'].sizes['draw']} draws:", rds.check_fit(idata).converged)
        rds.save(idata, "posterior.nc")
    timed("load", rds.load, "posterior.nc")
    for name, function in (OF_STUDY | OF_RESULT).items():
        if name in (arguments.only or [name]):
            timed(name, function, study if name in OF_STUDY else rds.load("posterior.nc"))
    for command in COMMANDS if "commands" in (arguments.only or ["commands"]) else ():
        call = [sys.executable, "-m", "pymc_rds", *command.split()]
        timed(
            f"pymc-rds {command.split()[0]}", subprocess.run, call, check=True, capture_output=True
        )
