"""A term says what its coefficients mean, their range, its checks, and whether it reveals ties."""

import pymc as pm
import pytest
from enumeration import tiny_study
from made_results import HERE, uncompiled
from sampled import sample

import pymc_rds as rds
from pymc_rds._fitted.fitted import Fitted
from pymc_rds._inference.graphs.evidence import JointEvidence
from pymc_rds._terms.coefficients import Coefficient, Limit
from pymc_rds._terms.findings import judged
from pymc_rds._terms.jit import compiled
from pymc_rds.evidence._term import EvidenceTerm, Likelihood


@compiled
def _penalty(graph, i, j, values, coef):
    return -values[0]


class Penalty(Likelihood):
    arguments, change = {}, staticmethod(_penalty)

    def values(self, coefs):
        return list(coefs)

    def tally(self, ties):
        return len(ties)

    def log_likelihood(self, tally, coefs):
        return -tally * coefs[0]

    def checks(self, graphs, coefs):
        yield judged("rumours", 0.001, "Plausible.", "Implausible.")


class Rumours(EvidenceTerm, kind="tests.Rumours"):
    """A new kind of evidence, which no other file knows of."""

    def __init__(self, recall=0.5):
        super().__init__(recall)

    @property
    def _coefficients(self):
        return (Coefficient("trust", self.recall, "Trust in rumours", Limit("trust", 0, 1)),)

    def _effect(self, study):
        return Penalty()


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered")
def test_a_new_term_needs_no_edit_elsewhere(tmp_path):
    model = rds.build_model(
        tiny_study(),
        rds.priors.Uniform(),
        evidence=Rumours(pm.Beta.dist(2, 2)),
        hazard=rds.hazards.Constant(),
    )
    idata = sample(10, tune=5, model=model, **uncompiled())
    assert rds.summary(idata, prior_draws=0).loc["G_trust", "quantity"] == "Trust in rumours"
    assert rds.check_fit(idata).table.loc["rumours", "finding"] == "Implausible."
    page = rds.report(idata, tmp_path / "report.html").read_text()
    assert "One of very many networks" not in page
    with pytest.raises(ValueError, match="trust must be a number strictly between 0 and 1"):
        JointEvidence.of(tiny_study(), Rumours()).require([1.0])


def test_a_subclass_with_another_effect_may_reveal_ties():
    class Other(rds.priors.Edges):
        def _effect(self, study):
            return super()._effect(study)

    assert not rds.priors.Edges(1)._stored({}).reveals_ties
    assert Other(1)._stored({}).reveals_ties


@pytest.mark.parametrize("file", ["format1-pymc5.nc", "format2-pymc5.nc"])
def test_the_terms_of_an_old_result_get_their_words(file):
    record = Fitted(rds.load(HERE / file)).record
    for term in [*record.terms, *record.evidence, *record.hazards]:
        assert len(term.meanings) == term.n_coefs
        assert term.reveals_ties == (term.kind in ("ContactCodes", "Known"))
    assert record.terms[0].meanings[0].words.startswith(("Saturation", "Size of the population"))
