"""Scans of all pairs draw from the prior."""

import numpy as np
import pytest
from enumeration import Enumeration, assert_means, normalised, other_study, tiny_study
from prior_cases import cases

from pymc_rds import priors
from pymc_rds._inference.graphs.space import GraphSpace
from pymc_rds._inference.graphs.walker import Walker


@pytest.mark.parametrize("make_study", [tiny_study, other_study])
@pytest.mark.parametrize("name", ["locality", "known", "match"])
def test_scans_follow_the_enumeration(make_study, name):
    exact = Enumeration(make_study())
    prior, log_weights = cases(exact)[name]
    if name == "match":
        prior, log_weights = priors.DegreeAware(0.5) + prior, log_weights + exact.degree_aware(0.5)
    space = GraphSpace(exact.study, prior)
    walker, draws = Walker(space, [term.coef for term in space.terms][: space.n_coefs]), []
    walker.seed(np.random.default_rng(1))
    for _ in range(3000):
        walker._draw_by_scans(2, None)
        draws.append(space.value(walker.ties))
    assert_means(exact.indicators(np.array(draws)), normalised(log_weights) @ exact.present)
