"""Tiny studies with answers about ties, and the likelihood of each kind, written out plainly."""

import numpy as np
import pandas as pd
from enumeration import Enumeration, tiny_study
from scipy import optimize, stats

import pymc_rds as rds
from pymc_rds._fitted.upgrade.arguments import of_codes

N_CODES, FALSE_RATE = 12, 0.1
COUNTS = [1, 0, None, 1, 2, 0, None, 2]  # The first entrant's can only be false.
OWN = ["a", "b", "c", "b", None, "d", "c", "e"]
LISTS = [
    ["b", "x"],
    ["a", "c", "y"],
    [],
    ["c"],
    ["b", "e", "e"],
    ["x", "z"],
    ["d", "b"],
    ["a", "x"],
]
COLUMNS = ["friend_hash1", "friend_hash2", "friend_hash3"]


def with_traits(study, **columns):
    traits = study.traits.reset_index(drop=True)
    traits = traits.assign(**{k: pd.Series(list(v), dtype=object) for k, v in columns.items()})
    arrays = study.ids, study.recruiters, study.degrees, study.times, study.coupons
    return rds.Study(*arrays, traits=traits)


def answered_study():
    """It has blanks of every kind, colliding codes, a full list and a repeated mention."""
    named = {name: [[*row, None, None, None][k] for row in LISTS] for k, name in enumerate(COLUMNS)}
    return with_traits(tiny_study(), count=COUNTS, subject_hash=OWN, **named)


def answered():
    return Enumeration(answered_study())


def counts_term(recall):
    return rds.evidence.Enrolled("count", recall, FALSE_RATE)


def independent_codes(study, n_codes, recall=None):
    """The model of results of format 2. It has two unknowns, so that a grid can cover them."""
    named = list(study.traits.filter(like="friend_hash"))
    arguments = of_codes(study, "subject_hash", named, n_codes, True, strictly=True, tidy=True)
    term = rds.evidence.ContactCodes._rebuilt(arguments)
    term.recall = term.recall if recall is None else recall
    return term


def codes_term(recall):
    return independent_codes(answered_study(), N_CODES, recall)


def counts_log_likelihood(exact, recall, false_rate=FALSE_RATE):
    earlier = np.tril(exact.A - exact.bare).sum(axis=2)
    total = np.zeros(len(exact.A))
    for person, count in enumerate(COUNTS):
        if count is not None:
            true = np.arange(count + 1)[:, None]
            counted = stats.binom.pmf(true, np.arange(exact.study.n), recall)
            chances = (counted * stats.poisson.pmf(count - true, false_rate)).sum(axis=0)
            total += np.log(chances)[earlier[:, person]]
    return total


def naming_chance(degree, recall):
    lengths = np.arange(1, degree + 1)
    mean = np.average(np.minimum(lengths, 3), weights=stats.binom.pmf(lengths, degree, recall))
    return min(mean / degree, (1 + recall) / 2)


def codes_log_likelihood(exact, recall, outside):
    """Each of the possible codes is on each list or is not."""
    part = codes_term(0.5)._effect(exact.study)
    possible = [*"abcdexyz", *range(N_CODES - 8)]
    has_code = np.array([[own == code for code in possible] for own in OWN])
    total = np.zeros(len(exact.A))
    for person, row in enumerate(LISTS):
        if row:
            chance = naming_chance(max(exact.study.degrees[person], len(row)), recall)
            absent = (1 - chance) ** (exact.A[:, person] @ has_code)
            absent *= np.exp(-outside * part.sizes[person] / N_CODES)
            total += np.log(np.where([c in row for c in possible], 1 - absent, absent)).sum(axis=1)
    return total


def median_allowance(near):
    return 3 - 2 / (1 + (near / 0.6) ** 2)


def population_log_weight(exact, size, allowance, near):
    """Each graph's log weight under `Population`."""
    study, d = exact.study, exact.distance

    def outside(log_c):
        return 1 / np.expm1(np.exp(log_c) * study.degrees)

    mixing = (size - study.n) / allowance
    others = outside(optimize.brentq(lambda c: outside(c).sum() - mixing, -20, 3)) @ study.degrees
    free = exact.free.sum()
    share = free / (free + others)
    kernel = np.where((d >= 2) & (d <= 6), 1 / np.maximum(d, 1) ** 2, 0)
    ends = np.minimum(exact.free, study.n - 1 - exact.bare.sum(axis=1))
    lift = near * free * kernel / (ends @ kernel @ ends)
    far = share / ((1 - share) ** 2 * free)
    return exact.degree_aware(share) + exact.over_ties(np.log1p(lift / far))
