"""How often check_fit passes studies that follow the model, and studies that do not.

    python tests/benchmarks/checks.py [--studies 45] [--n 200] [SCENARIO ...]

Each study has 10 seeds and 3 coupons, and is fitted under the default prior by one short chain.
The populations take turns: Erdos-Renyi of 2n and of 10n people, and Barabasi-Albert of 6n, all of
mean degree 10.
"""

import argparse
import logging
import warnings

import networkx as nx
import numpy as np
import pandas as pd
from populations import draw_study, erdos_renyi

import pymc_rds as rds

# The Gamma shape of the waits, and the number of days to which the study's times are rounded.
SCENARIOS = {
    "exact": (1, None),
    "days": (1, 100),
    "few-days": (1, 12),
    "gamma": (0.5, None),
    "gamma-days": (0.5, 100),
}


def population(turn, n, rng):
    if turn % 3 == 2:
        return nx.barabasi_albert_graph(6 * n, 5, seed=rng)
    return erdos_renyi((2, 10)[turn % 3] * n, 10, rng)


def with_dates(study, days):
    """The study as read from a file that has the date of each interview, but not its time."""
    day = np.floor(study.times / study.times[-1] * (days - 0.5))
    table = pd.DataFrame(
        {
            "id": study.ids,
            "recruiter": np.where(study.is_seed, None, study.ids[study.recruiters]),
            "degree": study.degrees,
            "date": pd.Timestamp("2024-01-01") + pd.to_timedelta(day, unit="D"),
        }
    )
    return rds.read_study(table, coupons=3, outlying_time="keep")


def failures(scenario, turn, n):
    shape, days = SCENARIOS[scenario]
    rng = np.random.default_rng([turn, *scenario.encode()])
    study = draw_study(population(turn, n, rng), rng, n=n, wait_shape=shape).study
    idata = rds.fit(
        with_dates(study, days) if days else study,
        hazard=rds.hazards.Constant(),
        draws=80,
        tune=50,
        chains=1,
        random_seed=turn,
        progressbar=False,
        compute_convergence_checks=False,
    )
    return rds.check_fit(idata).table["result"] == "fail"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", help=f"any of {', '.join(SCENARIOS)}")
    parser.add_argument("--studies", type=int, default=45)
    parser.add_argument("--n", type=int, default=200)
    args = parser.parse_args()
    if unknown := set(args.scenarios) - set(SCENARIOS):
        parser.error(f"there is no scenario {unknown.pop()}")
    for category in (rds.FitWarning, rds.RepairWarning):
        warnings.simplefilter("ignore", category)
    logging.disable(logging.WARNING)
    for scenario in args.scenarios or SCENARIOS:
        failed = pd.DataFrame([failures(scenario, turn, args.n) for turn in range(args.studies)])
        counts = ", ".join(f"{check} {count}" for check, count in failed.sum().items())
        passed = (~failed.any(axis=1)).sum()
        print(f"{scenario:<11} passed {passed} of {args.studies}; failed {counts}", flush=True)


if __name__ == "__main__":
    main()
