"""The tree bootstrap of Baraff, McCormick and Raftery (2016), to compare intervals with."""

import numpy as np


def tree_counts(study, rng, replicates=300):
    """How often each person is in each replicate.

    Seeds are drawn with replacement, and then the recruits of each copy of a person.
    """
    counts = np.zeros((study.n + 1, replicates), int)
    counts[-1] = 1  # A root, who stands for the recruiter of every seed.
    family = np.bincount(study.recruiters % (study.n + 1), minlength=study.n + 1)
    order = np.lexsort((study.recruiters, study.waves))
    for wave in np.split(order, np.cumsum(np.bincount(study.waves))[:-1]):
        recruiters, first = np.unique(study.recruiters[wave], return_index=True)
        sizes = family[recruiters]
        left = counts[recruiters] * sizes[:, None]
        for rank in range(sizes.max()):
            has = sizes > rank
            taken = rng.binomial(left[has], 1 / (sizes[has, None] - rank))
            counts[wave[first[has] + rank]] = taken
            left[has] -= taken
    return counts[:-1]


def tree_interval(counts, weights, values, prob=0.9):
    """The percentiles of the replicates' weighted means, each counted by its total weight."""
    weights = weights * ~np.isnan(values)
    totals = weights @ counts
    means = ((weights * np.nan_to_num(values)) @ counts)[totals > 0] / totals[totals > 0]
    tails = [(1 - prob) / 2, (1 + prob) / 2]
    return np.quantile(means, tails, weights=totals[totals > 0], method="inverted_cdf")
