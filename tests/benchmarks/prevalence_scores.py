"""Score estimates of prevalence against a population's truth.

The scores take a DataFrame with a row for each estimate, as `scored` makes them.
"""

import numpy as np

from pymc_rds._estimates.design import fitted_sizes, mean_ties
from pymc_rds._fitted.fitted import Fitted

PROB = 0.9


def essentials(idata):
    """All that the weights take from a fit, to be pickled and scored later."""
    fitted = Fitted(idata)
    return {"study": fitted.study, "ties": mean_ties(fitted), "sizes": fitted_sizes(fitted)}


def scored(table, traits):
    """A row for each trait in a table of `prevalence`. ``traits`` are the population's."""
    rows = table.to_dict("index")
    for trait, values in traits.items():
        if row := rows.get((trait, "mean")) or rows.get((trait, 1)):
            figures = {name: row[name] for name in ("estimate", "low", "high")}
            yield figures | {
                "SS": row["successive_sampling"],
                "trait": trait,
                "truth": values.mean(),
                "unit": values.std(ddof=0),
            }


def covered(rows):
    """The percentage of intervals that hold the truth."""
    return 100 * rows["truth"].between(rows["low"], rows["high"]).mean()


def interval_score(rows):
    """The width, plus 2 / (1 - PROB) times the distance by which the truth lies outside, in SDs."""
    low, high, truth = rows["low"], rows["high"], rows["truth"]
    missed = (low - truth).clip(0) + (truth - high).clip(0)
    return ((high - low + 2 / (1 - PROB) * missed) / rows["unit"]).mean()


def error(rows, column="estimate"):
    """The root mean square error, with each trait in units of its SD."""
    return np.sqrt((((rows[column] - rows["truth"]) / rows["unit"]) ** 2).mean())
