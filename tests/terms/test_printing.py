"""A printed term rebuilds the same term or does not run, and a stored one shows nobody's data."""

import numpy as np
import pymc as pm
import pytest
from enumeration import tiny_study
from prior_cases import two_stars

from pymc_rds import priors
from pymc_rds._terms.printing import KEYWORDS, shown

NAMES = {**vars(priors), "pm": pm, "np": np, "two_stars": two_stars}
ARGUMENTS = {
    "DiscreteUniform": (0, 7),
    "Triangular": (0.1, 3, 0.7),
    "TruncatedNormal": (0.3, 1.7),
    "Exponential": (0.3,),
}


def log_density(distribution):
    return pm.logp(distribution, np.array([0.4, 1, 2])).eval(mode="FAST_COMPILE")


@pytest.mark.parametrize("name", KEYWORDS)
def test_a_printed_distribution_has_the_same_density(name):
    keywords = [key for key in KEYWORDS[name] if key]
    if name in ARGUMENTS:
        given = getattr(pm, name).dist(*ARGUMENTS[name])
    else:
        given = getattr(pm, name).dist(**dict(zip(keywords, (0.3, 3, 0.7), strict=False)))
    np.testing.assert_allclose(log_density(eval(shown(given), NAMES)), log_density(given))


def test_other_parametrisations_are_converted():
    for given in (pm.Gamma.dist(mu=2, sigma=0.7), pm.Normal.dist(1, tau=0.3)):
        np.testing.assert_allclose(log_density(eval(shown(given), NAMES)), log_density(given))


@pytest.mark.parametrize(
    "text",
    [
        "Uniform()",
        "DegreeAware() + Locality(0.25)",
        "Edges(pm.Normal.dist(mu=-3, sigma=0.1))",
        "Homophily('age', 0.1, kind='distance') + Homophily('sex', 1.0)",
        "SharedPartners(0.2, decay=0.9)",
        "Known(ties=[('A', 'D')], non_ties=[('B', 'C')])",
        "Custom(two_stars, -0.1, values='age')",
        "TreeNearness(1.0) + EntryNearness(2.0)",
    ],
)
def test_a_prior_prints_as_it_was_written(text):
    assert repr(eval(text, NAMES)) == text


def test_the_printed_default_is_the_default():
    saturation, locality = (
        term._coefficients[0].value for term in eval(repr(priors.default()), NAMES).terms
    )
    assert np.exp(log_density(saturation)[0]) == pytest.approx(0.75 * 0.4**-0.25)
    assert log_density(locality)[0] == pytest.approx(0)


def test_variables_print_by_name():
    with pm.Model():
        mean = pm.Normal("mean")
        assert repr(priors.Edges(mean)) == "Edges(mean)"
        assert shown(pm.Normal.dist(mean, 2)) == "pm.Normal.dist(mu=mean, sigma=2)"
        assert shown((mean * np.array([31, 45])).sum()) == "<expression of mean>"
    assert shown(pm.Gumbel.dist(0, 1)) == "<Gumbel distribution>"


def test_what_is_stored_shows_no_id_and_no_answer():
    study = tiny_study()
    age = study.traits["age"]
    prior = (
        priors.Homophily(age, 1, kind="distance")
        + priors.DyadCovariate(np.add.outer(*[age.to_numpy()] * 2), 1)
        + priors.Custom(two_stars, 1, values=age)
        + priors.Known(ties=[("A", "D")])
    )
    assert [term._stored(None).text for term in prior.terms] == [
        "Homophily(<values>, 1.0, kind='distance')",
        "DyadCovariate(<values>, 1.0)",
        "Custom(two_stars, 1.0, values=<values>)",
        "Known(ties=<1 pair>)",
    ]
