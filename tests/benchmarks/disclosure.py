"""How far a shared table narrows down who is positive, for someone who also has the result.

A result without its traits still has the trees and the degrees, so its holder can work out the
table for any guess at who the positives are. This counts the guesses that give the same table.
Every guess is tried if there are few. Otherwise each one seen to fit stands for `scale`.

    python tests/benchmarks/disclosure.py
"""

import itertools
import math
import sys

import networkx as nx
import numpy as np
import pandas as pd

import pymc_rds as rds
from pymc_rds._prevalence.outcomes import Outcome
from pymc_rds._prevalence.survey import Survey
from pymc_rds._prevalence.table import estimates_of
from pymc_rds._study.disclosure import rounded

STUDIES, POSITIVES, BATCH, MOST_TRIED = 10, 5, 500_000, 3000
COLUMNS = ["estimate", "low", "high", "se", "design_effect", "rds_ii", "successive_sampling"]


def outcome_for(n, positives):
    inside = np.isin(np.arange(n), positives)
    return Outcome("hiv", [0, 1], np.c_[~inside, inside] * 1.0, np.ones(n, bool), False)


def row_for(survey, outcome):
    row = estimates_of(survey, [outcome]).table.iloc[1].to_dict()
    return rounded(row | {"is_mean": False}, 0.9)


def count(n, rng):
    """The number of sets that fit, and the largest share of them that one positive person is in."""
    sizes = np.maximum(rng.lognormal(2, 0.7, 10 * n), 2)
    graph = nx.expected_degree_graph(sizes, seed=int(rng.integers(1e9)), selfloops=False)
    study = rds.simulate(graph, n, 4, random_seed=rng).study
    survey, n = Survey(study), study.n
    truth = rng.choice(n, POSITIVES, replace=False)
    row, every = row_for(survey, outcome_for(n, truth)), math.comb(n, POSITIVES)
    places, batches, drawn = row["decimals"], [], 0
    while drawn < every and sum(map(len, batches)) < MOST_TRIED:
        if every <= BATCH:
            guesses = np.array(list(itertools.combinations(range(n), POSITIVES)))
        else:
            guesses = np.sort(rng.integers(n, size=(BATCH, POSITIVES)))
            guesses = guesses[np.diff(guesses).all(axis=1)]
        drawn += len(guesses)
        for name, weights in survey.other_weights.items():  # These are quick to rule out.
            shares = weights[guesses].sum(axis=1) / weights.sum()
            guesses = guesses[np.isclose(shares.round(places), row[name])]
        batches.append(guesses)
    guesses = np.concatenate(batches)
    tried = guesses if every <= BATCH else guesses[:MOST_TRIED]
    scale = every / drawn * len(guesses) / max(len(tried), 1)
    fitting = []
    for guess in tried:
        weights = survey.weights(outcome := outcome_for(n, guess))
        if np.isclose(round(weights[guess].sum() / weights.sum(), places), row["estimate"]):
            other = row_for(survey, outcome)
            if all(np.isclose(other[name], row[name]) for name in COLUMNS):
                fitting.append(guess)
    exposure = np.bincount(np.ravel(fitting).astype(int), minlength=n)[truth]
    top = exposure.max() / len(fitting) if fitting else np.nan
    return {"n": n, "sets": scale * len(fitting), "seen": len(fitting), "scale": scale, "top": top}


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    for size in map(int, sys.argv[1:] or (30, 80)):
        print(pd.DataFrame([count(size, rng) for _ in range(STUDIES)]).round(2), flush=True)
