"""Priors written in PyMC: whether they converge, cover the truth, and cost what a hand sum does.

    python tests/benchmarks/pairs.py FILE --models block ... [--codes] [--studies 20] [--short]

Each study has 300 people from a population of its own, whose size, degrees and mixing are drawn
afresh. Fits have ``pm.sample``'s defaults and four chains, or one short chain with ``--short``.
The model ``by-hand`` is the block model with its graph summed out in plain PyMC, and without times.
Its only other unknown is the recall. ``plain`` is the nearest model to it in this package.
"""

import argparse
import logging
import time
import warnings
from itertools import product
from pathlib import Path

import arviz as az
import fits
import networkx as nx
import numpy as np
import pymc as pm
from populations import draw_study

import pymc_rds as rds
from pymc_rds._fitted.upgrade.arguments import of_codes

N, GROUPS, COVARIATES, N_CODES = 300, 4, 10, 100_000
LOW, HIGH = np.triu_indices(GROUPS)
CELLS = np.zeros((GROUPS, GROUPS), int)
CELLS[LOW, HIGH] = CELLS[HIGH, LOW] = range(len(LOW))


def drawn(model, rng):
    """A study, its people's traits, and the true unknowns. No trait changes a person's degree."""
    size = int(rng.integers(800, 2000))
    if model == "regression":
        traits, truth = rng.choice([-1, 1], (size, COVARIATES)), rng.normal(0, 0.25, COVARIATES)
        weights = np.exp(traits * truth @ traits.T)
    else:
        traits, mixing = (
            rng.integers(GROUPS, size=size),
            np.exp(rng.normal(0, 0.6, len(LOW)))[CELLS],
        )
        for _ in range(50):
            mixing /= np.sqrt(np.outer(*[mixing[:, traits].mean(axis=1)] * 2))
        truth, weights = np.log(mixing[LOW, HIGH]), mixing[np.ix_(traits, traits)]
    weights = weights * np.outer(*[rng.gamma(rng.uniform(3, 10), size=size)] * 2)
    ties = np.triu(
        rng.random((size, size)) < weights * rng.uniform(8, 14) / size / weights.mean(), 1
    )
    asked = {"n_codes": N_CODES, "codes_recall": rng.uniform(0.5, 0.8)}
    study = draw_study(nx.Graph(np.argwhere(ties).tolist()), rng, N, 8, **asked).study
    return study, traits[study.ids.astype(int)], truth


def log_weights(model, traits):
    if model == "regression":
        return traits * pm.Normal("b", 0, 0.5, shape=COVARIATES) @ traits.T
    if model == "people":
        effects = pm.HalfNormal("sd", 0.5) * pm.Normal("z", shape=N)
        return effects[:, None] + effects
    return pm.Normal("b", 0, 1, shape=len(LOW))[CELLS[np.ix_(traits, traits)]]


def by_hand(study, traits):
    """Each pair has 0, 1 or 2 mentions, and its tie is summed out."""
    own = study.traits["subject_hash"].to_numpy()
    named = np.array([np.isin(own, row) for row in study.traits.filter(like="friend_").to_numpy()])
    i, j = np.triu_indices(N, 1)
    i, j = (end[study.recruiters[j] != i] for end in (i, j))
    mentions, ends = named[i, j] + 1 * named[j, i], np.log(study.free_ends + 0.3)
    b, cells = pm.Normal("b", 0, 1, shape=len(LOW)), CELLS[traits[i], traits[j]]
    offsets = ends[i] + ends[j] - np.log(4 * study.free_ends.sum())
    recall, accident = pm.Beta("recall", 1, 1), study.degrees.mean() / 2 / N_CODES
    for count in range(3):
        tied = pm.math.sigmoid(b[cells[mentions == count]] + offsets[mentions == count])
        given, without = (p**count * (1 - p) ** (2 - count) for p in (recall, accident))
        pm.Potential(f"named {count}", pm.math.log(tied * given + (1 - tied) * without).sum())


def add_graph(model, study, traits, codes):
    is_plain, priors = model == "plain", rds.priors
    prior = priors.DegreeAware(0.25) if is_plain else priors.default()
    prior += priors.Pairs(log_weights(model, traits))
    if codes:
        prior += priors.ReportedDegrees(0.1, damping=0.1) if is_plain else priors.ReportedDegrees()
    graph = rds.LatentGraph("G", study, prior)
    rds.RecruitmentTimes("waits", graph, pm.Gamma("rate", 1, 1))
    if codes:
        term = rds.evidence.ContactCodes(n_codes=N_CODES)
        if is_plain:  # Independent mentions, as by hand.
            named = list(study.traits.filter(like="friend_hash"))
            term = term._rebuilt(of_codes(study, term.own, named, N_CODES, True, tidy=True))
        rds.TieEvidence("answers", graph, term)


def measure(arguments, model, codes, study):
    made, traits, truth = drawn(model, np.random.default_rng([study, arguments.seed]))
    options = {"draws": 250, "tune": 100, "chains": 1} if arguments.short else {"chains": 4}
    started = time.process_time()
    with pm.Model():
        if model == "by-hand":
            by_hand(made, traits)
        else:
            add_graph(model, made, traits, codes)
        idata = pm.sample(cores=1, random_seed=study, progressbar=False, **options)
    row = {"seconds": time.process_time() - started}
    found = az.summary(idata, kind="diagnostics", round_to=4)
    row |= {"R-hat": found["r_hat"].max(), "ESS": found["ess_bulk"].min()}
    row["slowest"] = found["ess_bulk"].nsmallest(3).round().to_dict()
    if model != "people":
        draws = np.concatenate(idata["posterior"]["b"].to_numpy())
        row["ESS of b"] = found["ess_bulk"].filter(like="b[").min()
        if model != "regression":  # Only the level of all cells together is the saturation's.
            draws, truth = draws - draws.mean(axis=1, keepdims=True), truth - truth.mean()
        low, high = np.quantile(draws, [0.05, 0.95], axis=0)
        row |= {"covered": ((low < truth) & (truth < high)).mean(), "width": (high - low).mean()}
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    models = ["regression", "block", "people", "plain", "by-hand"]
    parser.add_argument("--models", nargs="+", choices=models, default=models)
    parser.add_argument("--codes", action="store_true")
    parser.add_argument("--short", action="store_true")
    parser.add_argument("--studies", type=int, default=1)
    parser.add_argument("--seed", type=int, default=3)
    arguments = parser.parse_args()
    logging.disable(logging.ERROR)
    warnings.simplefilter("ignore")
    cases = product(range(arguments.studies), arguments.models)
    cases = [{"model": model, "codes": arguments.codes, "study": k} for k, model in cases]
    rows = fits.run(arguments.file, cases, lambda **case: measure(arguments, **case))
    print(rows.groupby(["model", "codes"]).mean(numeric_only=True).round(3).to_string())
