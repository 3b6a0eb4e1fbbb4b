"""Data that say nothing return the prior, whichever sampler moves its unknowns."""

import networkx as nx
import numpy as np
import pymc as pm
import pytest
from enumeration import assert_means
from prior_cases import two_stars
from sampled import draws_of, exact_evidence, sample
from scipy.special import ndtr
from seeds import Fixed

import pymc_rds as rds
from pymc_rds import priors
from pymc_rds._inference.graphs.space import GraphSpace
from pymc_rds._inference.graphs.walker import Walker
from pymc_rds._inference.sampling.unknowns import Unknowns


@pytest.fixture(scope="module")
def study():
    """Only the first seed answers, with the 0 that every graph gives. The priors suit its room."""
    made = rds.simulate(nx.gnm_random_graph(200, 800, seed=1), 40, 4, random_seed=Fixed(1)).study
    traits = made.traits.assign(count=[0] + [np.nan] * (made.n - 1))
    return rds.Study(made.ids, made.recruiters, made.degrees, made.times, traits=traits)


def ranks_in_the_prior(study, extra, sampler, draws, mean=1.0, sd=1.0):
    with pm.Model():
        prior = priors.DegreeAware(0.5) + priors.Edges(pm.Normal("c", mean, sd))
        graph = rds.LatentGraph("G", study, sum(extra, prior))
        if sampler != "CoefficientMoves":
            exact_evidence("answers", graph, rds.evidence.Enrolled("count", 0.5))
        step = rds.EdgeToggle()
        idata = sample(draws, step=step)
    assert [type(family).__name__ for family in step._sampler.moves] == [sampler]
    return ndtr((draws_of(idata, "c") - mean) / sd)


def assert_uniform(ranks):
    assert_means(np.column_stack([ranks, (ranks - 0.5) ** 2]), [1 / 2, 1 / 12])


REPORTED = priors.ReportedDegrees(0.25, 0.1)


@pytest.mark.parametrize(
    ("extra", "sampler"),
    [
        ([REPORTED], "CoefficientMoves"),
        ([REPORTED], "GuidedMoves"),
        ([REPORTED, priors.Custom(two_stars, 0.0)], "PinnedMoves"),
        ([], "PinnedMoves"),
    ],
)
@pytest.mark.slow
def test_a_prior_that_reaches_the_limit_on_ties(study, extra, sampler):
    """Only short jumps cross the part where room is short, so tuning must keep them frequent."""
    assert_uniform(ranks_in_the_prior(study, extra, sampler, 4000 if "Guided" in sampler else 1200))


@pytest.mark.slow
def test_the_summed_move_allows_for_the_limit_without_jumps(study, monkeypatch):
    """Over this prior, the chance that everyone has room falls from nearly 1 to nearly 0."""
    monkeypatch.setattr(Unknowns, "jump", lambda *args: False)
    assert_uniform(ranks_in_the_prior(study, [REPORTED], "GuidedMoves", 6500, 1.55, 0.1))


@pytest.mark.slow
@pytest.mark.parametrize(("weight", "mode"), [(1e-12, 0), (0.1, -3)])
def test_a_chain_leaves_a_mode_of_no_weight_but_keeps_a_real_one(study, monkeypatch, weight, mode):
    def start_far_off(self):
        self.chain.point, self.chain.evaluation = self.read(np.array([-3.0]))

    monkeypatch.setattr(Unknowns, "overdisperse", start_far_off)
    with pm.Model():
        coef = pm.NormalMixture("c", [weight, 1 - weight], [-3, 0], 0.1, initval=0)
        graph = rds.LatentGraph("G", study, priors.DegreeAware(0.5) + priors.Edges(coef) + REPORTED)
        exact_evidence("answers", graph, rds.evidence.Enrolled("count", 0.5))
        idata = sample(10, tune=10, compile_kwargs={"mode": "FAST_COMPILE"})
    assert abs(draws_of(idata, "c") - mode).max() < 1


@pytest.mark.slow
@pytest.mark.parametrize("reads_graph", [False, True])
def test_a_few_ties_among_large_degrees_reach_their_number_from_none(reads_graph):
    people = np.arange(200)
    study = rds.Study(people, (people - 1) // 2, [150] * 200, people)
    prior = rds.priors.DegreeAware(0.04)
    space = GraphSpace(study, prior + rds.priors.SharedPartners(0) if reads_graph else prior)
    walker, counts = Walker(space, [term.coef for term in space.terms]), []
    walker.seed(np.random.default_rng(1))
    for _ in range(20):
        walker.draw_afresh()
        counts.append(walker.n_ties)
    walker.wander(1_000_000, 0.9)
    settled = [walker.wander(50_000, 0.9) or walker.n_ties for _ in range(20)]
    assert abs(np.mean(counts) - np.mean(settled)) < 4.5 * np.std(settled) * (2 / 20) ** 0.5
