"""How often each answer is marked as failed, and how well the unmarked ones cover the truth.

    python tests/benchmarks/verdicts.py FILE ...

Each FILE is one that `evidence_calibration` wrote.
"""

import sys
from pathlib import Path

import fits
import pandas as pd

from pymc_rds._checks.bearing import harmless_to_network
from pymc_rds._terms.regime import Regime

RECRUITMENTS = 490
SOUND = "tidy", "codes", "flexible", "flexible-alone"


def is_marked(row):
    table = pd.DataFrame(row["checks"]).astype({"p_value": float})
    return harmless_to_network(table, Regime(*row["regime"]), RECRUITMENTS) != row["failed"]


def summary(rows):
    marked = rows.apply(is_marked, axis=1)
    found = {"fits": len(rows), "rate marked": rows["failed"].map(bool).mean()}
    found["network marked"] = marked.mean()
    for name in ("ties", "size"):
        found[f"unmarked {name} covered"] = rows.loc[~marked, f"{name} covered"].mean()
    return found | {"marked ties covered": rows.loc[marked, "ties covered"].mean()}


if __name__ == "__main__":
    results = pd.concat([fits.read(Path(name)) for name in sys.argv[1:]], ignore_index=True)
    groups = dict(list(results.groupby("fit", sort=False)))
    groups["sound models"] = results[results["fit"].isin(SOUND)]
    table = pd.DataFrame({name: summary(rows) for name, rows in groups.items()})
    print(table.T.round(2).to_string())
