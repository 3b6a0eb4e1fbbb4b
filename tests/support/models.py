"""One table of models, which spans every likelihood of the times, every sampler and every term.

`tests/test_routes.py` runs each by every route, and fails if a term or a sampler has no row here.
"""

import multiprocessing
import sys
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
from sampled import exact_evidence

import pymc_rds as rds
from pymc_rds import evidence, hazards, priors
from pymc_rds._cli.evidence_flags import _positive, _share
from pymc_rds._model.transforms import scaled

N_CODES = 1000


@cache
def survey():
    """40 of 70 people, so that hidden ties slow recruitment much."""
    population = nx.gnm_random_graph(70, 300, seed=1)
    for node, traits in population.nodes.items():
        traits.update(sex="fm"[node % 2], age=20.5 + node % 31)
    asked = {"enrolled_recall": 0.7, "n_codes": N_CODES, "codes_recall": 0.7}
    made = rds.simulate(population, n=40, seeds=3, random_seed=1, **asked).study
    recruiters = np.where(made.is_seed, "", made.ids[made.recruiters])
    columns = {"id": made.ids, "recruiter": recruiters, "degree": made.degrees}
    columns |= {"time": made.times.round(6), "coupons": made.coupons}
    return pd.DataFrame(columns).join(made.traits, on="id")


class SpawnsTheFirst(multiprocessing.context.SpawnContext):
    """Imports are most of a spawned chain's cost, so the second is forked. Both are pickled."""

    method = "spawn"

    def Process(self, **options):
        context = multiprocessing.get_context(self.method)
        self.method = "fork" if sys.platform == "linux" else "spawn"
        return context.Process(**options)


class Model(NamedTuple):
    times: list[str]
    """The class of each graph's likelihood of the times."""
    unknowns: list[str]
    """The classes that move the unknowns of the prior and the evidence."""
    steps: list[str]
    """PyMC's steps."""
    keywords: Callable | None = None
    """Gives the arguments of `fit`, unless it cannot make this model."""
    flags: str | None = None
    """Those of the command, unless it cannot."""
    added: Callable = priors.Prior
    """Gives the terms that `fit` adds to the prior, and that a user must add by hand."""
    own: Callable | None = None
    """Fills a model that only a user can make."""

    def by_hand(self, study):
        with pm.Model() as model:
            if self.own:
                self.own(study)
                return model
            given = self.keywords(study)
            hazard, belief = (
                given.get("hazard", hazards.flexible()),
                rds.empirical_rate_prior(study),
            )
            # The transform does not change the posterior, but does change which draws a seed gives.
            scale = scaled(belief, 2 / (~study.is_seed).sum() ** 0.5) if hazard.terms else {}
            rate = model.register_rv(belief, "rate", **scale)
            graph = rds.LatentGraph("G", study, given.get("prior", priors.default()) + self.added())
            rds.RecruitmentTimes("waits", graph, rate, hazard=hazard)
            if "evidence" in given:
                rds.TieEvidence("answers", graph, given["evidence"])
        return model


def _real_team(study):
    return {
        "prior": priors.Population(_positive((50.0, 200.0))),
        "evidence": evidence.Enrolled("already_took_part", 0.7)
        + evidence.ContactCodes(n_codes=N_CODES),
    }


def _exact_counts(study):
    graph = rds.LatentGraph("G", study)
    rds.RecruitmentTimes("waits", graph, pm.Gamma("rate", 1, 1))
    exact_evidence("answers", graph, evidence.Enrolled("already_took_part", _share((0.5, 0.9))))


def _other_terms(study):
    def triangles(graph, i, j, values):  # As from a notebook's cell: no module holds these.
        return graph.shared_partners(i, j)

    def same_sex(graph, i, j, values):
        return 0.5 * (values[i] == values[j])

    def has_recruited(episodes):
        return episodes["recruits"] > 0

    ages, (a, b, c) = study.traits["age"].to_numpy(), study.ids[:3]
    prior = priors.DegreeAware(0.5) + priors.Edges(pm.Normal.dist(0, 0.3))
    prior += priors.Homophily("sex", 0.3) + priors.DyadCovariate(np.outer(ages, ages) / 1e4, 0.2)
    prior += priors.TreeNearness(0.3) + priors.EntryNearness(0.3)
    prior += priors.SharedPartners(0.1) + priors.Custom(triangles, 0.1)
    prior += priors.Pairs(np.add.outer(ages, ages) / 500)
    prior += priors.Known([(a, b)], [(a, c)])
    hazard = hazards.Trait("sex") + hazards.Expiry(50) + hazards.Custom(has_recruited)
    return {
        "prior": prior,
        "hazard": hazard + hazards.Willingness(),
        "evidence": evidence.Custom(same_sex, "sex"),
    }


def _triangles_with_codes(study):
    prior = priors.DegreeAware(0.5) + priors.ReportedDegrees(0.2, 0.1)
    graph = rds.LatentGraph("G", study, prior + priors.SharedPartners(pm.Normal.dist()))
    rds.RecruitmentTimes("waits", graph, pm.Gamma("rate", 1, 1))
    rds.TieEvidence("answers", graph, evidence.ContactCodes(n_codes=N_CODES))


def _two_sites(study):
    """They share an unknown. One has a rate for each person, and the other an outcome for times."""
    prior = priors.DegreeAware(pm.Beta("saturation", 2, 2))
    first, second = (rds.LatentGraph(name, study, prior) for name in "AB")
    level = pm.Normal("level", 0, 1, shape=2)
    rds.RecruitmentTimes("waits", first, pm.math.exp(level[np.arange(study.n) % 2]))
    pm.Normal("outcome", rds.sample_degrees(second).mean(), 1, observed=5)


def _peer_effect(study):
    graph = rds.LatentGraph("G", study)
    rds.RecruitmentTimes("waits", graph, pm.Gamma("rate", 1, 1))
    share = rds.neighbor_sum(graph, study.traits["sex"] == "f") / rds.sample_degrees(graph).clip(
        1, 99
    )
    pm.Bernoulli("older", logit_p=pm.Normal("slope") * share, observed=study.traits["age"] > 35)


def _blocks(study):
    sex = (study.traits["sex"] == "f").to_numpy(int)
    mixing = pm.Normal("mixing", 0, 0.5, shape=(2, 2))
    return priors.Pairs(mixing[np.minimum.outer(sex, sex), np.maximum.outer(sex, sex)])


def _block_model(study):
    graph = rds.LatentGraph("G", study, _blocks(study) + priors.Homophily("age"))
    rds.Recruiters("who", graph)
    rds.RecruitmentTimes("waits", graph, pm.Gamma("rate", 1, 1))


def _people_with_codes(study):
    effects = pm.HalfNormal("sd", 0.5) * pm.Normal("z", shape=study.n)
    prior = priors.DegreeAware(0.5) + priors.ReportedDegrees(0.2, 0.1)
    graph = rds.LatentGraph("G", study, prior + priors.Pairs(effects[:, None] + effects))
    rds.RecruitmentTimes("waits", graph, pm.Gamma("rate", 1, 1))
    rds.TieEvidence("answers", graph, evidence.ContactCodes(n_codes=N_CODES))


MODELS = {
    "default": Model(
        ["PooledRates"], ["CoefficientMoves"], ["HazardNUTS", "EdgeToggle"], lambda study: {}, ""
    ),
    "paper": Model(
        ["OneRate"],
        [],
        ["ConjugateRate", "EdgeToggle"],
        lambda study: {"prior": priors.Uniform(), "hazard": hazards.Constant()},
        "--prior uniform --hazard constant",
    ),
    "real team": Model(
        ["PooledRates"],
        ["GuidedMoves"],
        ["HazardNUTS", "EdgeToggle"],
        _real_team,
        "--population-size 50:200 --enrolled already_took_part "
        f"--enrolled-recall 0.7 --n-codes {N_CODES}",
        lambda: priors.Hubs() + priors.Assortativity() + priors.ReportedDegrees(),
    ),
    "exact counts": Model(
        ["OneRate"], ["PinnedMoves"], ["ConjugateRate", "EdgeToggle"], own=_exact_counts
    ),
    "other terms": Model(["VaryingRates"], ["PinnedMoves"], ["NUTS", "EdgeToggle"], _other_terms),
    "triangles": Model(
        ["OneRate"], ["PinnedMoves"], ["ConjugateRate", "EdgeToggle"], own=_triangles_with_codes
    ),
    "blocks": Model(
        ["OneRate"], ["GuidedMoves"], ["ConjugateRate", "EdgeToggle"], own=_block_model
    ),
    "people with codes": Model(
        ["OneRate"], ["GuidedMoves"], ["ConjugateRate", "EdgeToggle"], own=_people_with_codes
    ),
    "peer effect": Model(
        ["OneRate"], ["OutcomeMoves"], ["ConjugateRate", "NUTS", "EdgeToggle"], own=_peer_effect
    ),
    "two sites": Model(
        ["VaryingRates", "NoTimes"], ["CoefficientMoves"], ["NUTS", "EdgeToggle"], own=_two_sites
    ),
}
