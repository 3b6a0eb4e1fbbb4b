"""Score estimates of prevalence against a population's truth, and tabulate the scores."""

import numpy as np
import pandas as pd
from prevalence_bootstrap import tree_counts, tree_interval

from pymc_rds._prevalence.design import fitted_sizes, mean_ties
from pymc_rds._prevalence.weights import successive_sampling
from pymc_rds._results.fitted import Fitted

PROB = 0.9


def essentials(idata):
    """All that the weights take from a fit, to be pickled and scored later."""
    fitted = Fitted(idata)
    return {"study": fitted.study, "ties": mean_ties(fitted), "sizes": fitted_sizes(fitted)}


def scores_of(table, study, truths, size):
    """A row for each trait in a table of `prevalence`. Only the rival is told the true size."""
    counts, traits = tree_counts(study, np.random.default_rng(0)), study.traits
    rival, rows = successive_sampling(study.degrees.astype(float), size), []
    for trait, truth in truths.items():
        values, levels = traits[trait].to_numpy(float), table.loc[trait]
        known, is_share = ~np.isnan(values), "mean" not in levels.index
        row = levels.loc[1 if is_share else "mean"]
        tree_low, tree_high = tree_interval(counts, 1 / study.degrees, values, PROB)
        rows.append(
            {name: float(row[name]) for name in ("estimate", "low", "high", "rds_ii")}
            | {
                "trait": trait,
                "truth": truth,
                "unit": float(np.sqrt(truth * (1 - truth)) if is_share else values[known].std()),
                "successive_sampling": float(row["successive_sampling"]),
                "rival": float(np.average(values[known], weights=rival[known])),
                "tree_low": float(tree_low),
                "tree_high": float(tree_high),
                "caution": row["caution"],
            }
        )
    return rows


def covers(rows, prefix=""):
    return rows["truth"].between(rows[f"{prefix}low"], rows[f"{prefix}high"])


def _interval_score(rows, prefix=""):
    """The width, plus 2 / (1 - PROB) times the distance by which the truth lies outside."""
    low, high, truth = rows[f"{prefix}low"], rows[f"{prefix}high"], rows["truth"]
    missed = (low - truth).clip(0) + (truth - high).clip(0)
    return ((high - low + 2 / (1 - PROB) * missed) / rows["unit"]).mean()


def error(rows, column="estimate"):
    """The root mean square error, with each trait in units of its SD."""
    return np.sqrt((((rows[column] - rows["truth"]) / rows["unit"]) ** 2).mean())


def _summary(rows):
    def width(prefix):
        return ((rows[f"{prefix}high"] - rows[f"{prefix}low"]) / rows["unit"]).mean()

    return {
        "studies": rows["study"].nunique(),
        "covered": covers(rows).mean(),
        "tree covered": covers(rows, "tree_").mean(),
        "width / tree": width("") / width("tree_"),
        "score / tree": _interval_score(rows) / _interval_score(rows, "tree_"),
        "error / SS, true size": error(rows) / error(rows, "rival"),
        "error / SS, same size": error(rows) / error(rows, "successive_sampling"),
        "error / RDS-II": error(rows) / error(rows, "rds_ii"),
    }


def fit_table(rows, tuning=()):
    """By network, from rows that also have a ``network`` and the number of their ``study``."""
    groups = pd.DataFrame(rows).groupby("network")
    table = pd.DataFrame({name: _summary(group) for name, group in groups}).T
    means = {"mean": table.mean()}
    if (tuned := table.index.isin(tuning)).any() and not tuned.all():
        means = {"mean, tuning": table[tuned].mean(), "mean, others": table[~tuned].mean()} | means
    return pd.concat([table, pd.DataFrame(means).T]).round(2)
