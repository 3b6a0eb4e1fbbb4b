"""RDS-I and the homophily configuration graph estimator (HCG), from their definitions.

Each takes a group for each person, 0 or 1 or NaN, and returns weights that add up to 1.
"""

import numpy as np
from scipy import optimize, special

from pymc_rds._estimates.weights import comparison_degrees, successive_sampling


def _recruitments(study, groups):
    """The recruits of whom both ends are known, their recruiters' groups, and their own."""
    known = ~np.isnan(groups)
    recruits = np.flatnonzero(~study.is_seed & known & known[study.recruiters])
    return recruits, groups[study.recruiters[recruits]].astype(int), groups[recruits].astype(int)


def _shares(crossing, mean_degrees):
    """Those at which as many ties lead from group 0 to group 1 as lead back."""
    shares = (crossing * mean_degrees)[::-1]
    return shares / shares.sum()


def _spread(groups, shares, within):
    weights = np.zeros(len(groups))
    for group, share in enumerate(shares):
        members = groups == group
        weights[members] = share * (each := within(members, share)) / each.sum()
    return weights / weights.sum()


def _start(study, groups, degrees, always_add):
    """Each group's chance of recruiting from the other, and the harmonic mean of its degrees."""
    _, sources, targets = _recruitments(study, groups)
    counts = np.bincount(2 * sources + targets, minlength=4).reshape(2, 2)
    counts = counts + (always_add or not counts.all())
    members = [(groups == group) & ~study.is_seed for group in (0, 1)]
    means = [1 / np.mean(1 / degrees[each if each.any() else ...]) for each in members]
    return counts[[0, 1], [1, 0]] / counts.sum(axis=1), np.array(means)


def rds_i(study, groups):
    """Salganik and Heckathorn (2004). An empty cell adds 1 to each count of recruitments."""
    degrees = comparison_degrees(study)
    shares = _shares(*_start(study, groups, degrees, always_add=False))
    return _spread(groups, shares, lambda members, _: 1 / degrees[members])


def hcg(study, groups, size):
    """Fellows (2019), with the iteration and the tolerance of R's package RDS.

    A recruiter in group a recruits from group b with a chance in proportion to ``theta[a, b]``
    times the share of b's edge ends that are not yet in the sample. The likelihood is maximised
    over theta, in turn with successive sampling within each group for its mean degree.
    """
    degrees = comparison_degrees(study)
    members = np.column_stack([groups == 0, groups == 1])
    if not members.any(axis=0).all():
        return members.any(axis=1) / degrees / (members.any(axis=1) / degrees).sum()
    recruits, sources, targets = _recruitments(study, groups)
    ends = members * degrees[:, None]
    taken, all_taken = (np.cumsum(ends, axis=0) - ends)[recruits].T, ends.sum(axis=0)
    signs, is_across = 2 * sources - 1, sources != targets

    def within(people, share):
        return successive_sampling(degrees[people], max(people.sum(), np.ceil(share * size)))

    def feasible(logits):
        least = np.maximum(members.sum(axis=0), all_taken / means) / size
        share = min(max(_shares(special.expit(logits), means)[1], least[1]), 1 - least[0])
        return np.array([1 - share, share])

    def loss(logits):
        left = np.log(np.maximum(1 - taken / (size * feasible(logits) * means)[:, None], 1e-9))
        across = logits[sources] + signs * (left[0] - left[1])
        return np.logaddexp(0, across).sum() - across[is_across].sum()

    crossing, means = _start(study, groups, degrees, always_add=True)
    logits, shares = special.logit(crossing), _shares(crossing, means)
    for step in range(50):
        for group, share in enumerate(shares):
            if (people := members[:, group] & ~study.is_seed).any():
                means[group] = np.average(degrees[people], weights=within(people, share))
        means = np.maximum(means, all_taken / (shares * size))
        options = {"xatol": 0.005, "fatol": 0.001, "initial_simplex": logits + 0.2 * np.eye(3, 2)}
        logits = optimize.minimize(loss, logits, method="Nelder-Mead", options=options).x
        shares, last = feasible(logits), shares
        if step and ((shares - last) ** 2).sum() < 5e-5:
            break
    return _spread(groups, shares, within)
