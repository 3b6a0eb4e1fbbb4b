"""The likelihood of each kind of answer, and the compiled moves with it, against enumeration."""

import numpy as np
import pytest
from enumeration import assert_means, normalised
from evidence_cases import (
    answered,
    codes_log_likelihood,
    codes_term,
    counts_log_likelihood,
    counts_term,
)
from prior_cases import cases

from pymc_rds._inference.graphs.evidence import JointEvidence
from pymc_rds._inference.graphs.space import GraphSpace
from pymc_rds._inference.graphs.walker import Walker

KINDS = ["counts", "codes", "both"]


@pytest.fixture(scope="module")
def exact():
    return answered()


@pytest.fixture(scope="module")
def kinds(exact):
    """name -> (answers, coefficients, the log likelihood of each graph)."""
    counts = counts_term(0.7), [0.7, 0.1], counts_log_likelihood(exact, 0.7)
    codes = codes_term(0.6), [0.6, 0.4], codes_log_likelihood(exact, 0.6, 0.4)
    both = [a + b for a, b in zip(counts, codes, strict=True)]
    found = zip(KINDS, (counts, codes, both), strict=True)
    return {name: (JointEvidence.of(exact.study, term), *rest) for name, (term, *rest) in found}


def some_graphs(exact):
    for k in np.random.default_rng(0).permutation(len(exact.ties))[:200]:
        yield k, np.array(exact.ties[k], np.int16).reshape(-1, 2)


@pytest.mark.parametrize("kind", KINDS)
def test_likelihood_and_its_changes_are_the_plain_formula(exact, kinds, kind):
    answers, coefs, expected = kinds[kind]
    walker = Walker(GraphSpace(exact.study, cases(exact)["uniform"][0]), [0.0])
    walker.add_evidence(answers, coefs)
    for k, ties in some_graphs(exact):
        assert answers.log_likelihood(ties, coefs) == pytest.approx(expected[k])
        assert walker.log_weight(ties) == pytest.approx(expected[k] - expected[0], abs=1e-9)


@pytest.mark.parametrize("prior", ["uniform", "locality", "known", "sum"])
@pytest.mark.parametrize("kind", KINDS)
def test_moves_with_answers_match_enumeration(exact, kinds, kind, prior):
    answers, coefs, log_likelihoods = kinds[kind]
    prior, log_weights = cases(exact)[prior]
    walker = Walker(GraphSpace(exact.study, prior), [term.coef for term in prior.terms])
    walker.seed(np.random.default_rng(1))
    walker.add_evidence(answers, coefs)
    slopes = np.where(exact.study.is_seed, 0, 1 / 12)
    values = np.empty((6000, *walker.space.shape), np.int16)
    for value in values:
        walker.sample(0.4, slopes, 12, 12, 0.5)
        value[:] = walker.space.value(walker.ties)
    chances = normalised(log_weights + log_likelihoods + exact.log_likelihood(0.4))
    assert_means(exact.indicators(values), chances @ exact.present)
