"""Evidence in a model of one's own."""

from __future__ import annotations

from typing import Any

import pymc as pm
from pytensor.tensor import TensorVariable

from .._inference.graphs.evidence import JointEvidence
from .._study.study import Study
from .._terms.coefficients import Coefficient
from .._terms.compat import is_distribution
from .._terms.printing import shown
from ..evidence import ContactCodes, Enrolled, Evidence
from ..priors import Assortativity, DegreeAware, Hubs, Population, Prior, ReportedDegrees
from ..priors._hubs import has_hubs
from .compat.distributions import register_copy
from .evidence_potential import AnswersLogLikelihood, answers_in, evidence_on
from .latent import Latent, entries, prior_parts
from .variables import coefficient_vector, latent_of, unused_name

_GAP = 0.45  # The SD of the log odds ratio between the recall of hidden ties and that stated.


def _has(terms: Any, kind: Any) -> bool:
    return any(isinstance(term, kind) for term in getattr(terms, "terms", ()))


def with_terms_for_evidence(prior: Prior, study: Study, evidence: Evidence | None) -> Prior:
    """The prior, with the terms that the evidence needs and that it lacks."""

    if not _has(prior, DegreeAware | Population):
        return prior
    has_codes = _has(evidence, ContactCodes)
    needed: list[Prior] = [Hubs()] if has_codes and has_hubs(study) else []
    if has_codes or _has(evidence, Enrolled):
        # Counts show only the ceiling times the recall, so a firm ceiling would fix the recall.
        damping = None if has_codes else pm.LogNormal.dist(0.5, 1.3)
        needed += [Assortativity(), ReportedDegrees(damping=damping)]
    return sum((term for term in needed if not _has(prior, type(term))), prior)


def TieEvidence(name: str, graph: TensorVariable, evidence: Evidence) -> TensorVariable:
    """Add the likelihood of the survey's answers about ties to the current model.

    ``LatentGraph(..., evidence=evidence)`` calls this, and also gives the prior the terms that the
    evidence needs. Call it yourself to choose those terms.

    Parameters
    ----------
    name
        The name of this part of the model.
    graph
        A `LatentGraph`, whose study has the answers among its traits.
    evidence
        A sum of terms from `pymc_rds.evidence`. A coefficient given as a ``.dist()`` becomes a
        variable, such as ``<graph name>_enrolled_recall``.

    Returns
    -------
    TensorVariable
        The log likelihood of all the answers.

    Notes
    -----
    PyMC sees a potential, so the answers stay out of ``observed_data`` and prior draws ignore them.
    `EdgeToggle` weighs it inside its compiled moves, and samples its coefficients.

    With codes or counts, ``DegreeAware`` and ``Population`` need `priors.ReportedDegrees`. Without
    it nobody could have more ties than they guessed, and the intervals would be narrow and wrong.

    Examples
    --------
    >>> import networkx as nx, pymc as pm, pymc_rds as rds
    >>> population = nx.gnm_random_graph(300, 1200, seed=1)
    >>> study = rds.simulate(population, 60, 4, random_seed=1, enrolled_recall=0.6).study
    >>> with pm.Model() as model:
    ...     prior = rds.priors.DegreeAware() + rds.priors.ReportedDegrees(0.25, 0.1)
    ...     G = rds.LatentGraph("G", study, prior)
    ...     counts = rds.evidence.Enrolled("already_took_part", recall=pm.Beta("recall", 6, 4))
    ...     answers = rds.TieEvidence("answers", G, counts)
    >>> model.free_RVs
    [G_saturation, G, recall]
    """
    latent, model = latent_of(graph), pm.modelcontext(None)
    if graph not in model.basic_RVs:
        raise ValueError(
            f"{name} uses {graph.name}, which is not a variable of this model. Create both inside "
            "the same `with pm.Model()` block."
        )
    answers = JointEvidence.of(latent.space.study, evidence)
    if not latent.space.regime.reported_degrees:
        _require_fits_terms(name, latent, evidence)
    if earlier := answers_in(evidence_on(model, graph)):
        JointEvidence.joined([earlier, answers])  # It refuses answers that would count twice.
    wanted = [
        _with_one_noise(part.refined(each), graph)
        for term, part in zip(answers.terms, answers.parts, strict=True)
        for each in term._coefficients
    ]
    if latent.space.regime.reported_degrees and not _has(evidence, ContactCodes):
        wanted = [_with_allowance(each, model.name_of(latent.name)) for each in wanted]
    coefs = coefficient_vector(model.name_of(latent.name), wanted)
    return pm.Potential(name, AnswersLogLikelihood(answers)(graph, coefs))


def _require_fits_terms(name: str, latent: Latent, evidence: Evidence) -> None:
    """The graph's shape follows from its prior, so that cannot gain terms once the graph exists."""
    own = latent.space.terms
    whole = with_terms_for_evidence(Prior(*own), latent.space.study, evidence)
    if missing := whole.terms[len(own) :]:
        calls = [f"priors.{term._kind}()" for term in missing]
        if not _has(evidence, ContactCodes):
            calls[-1] = f"priors.ReportedDegrees(damping={shown(missing[-1].damping)})"
        raise ValueError(
            f"The prior of {latent.name} takes degrees as exact. With codes or counts, fit takes "
            f"them as reports. For its model, write LatentGraph({latent.name!r}, study, prior, "
            f"evidence=...) in place of {name!r}, or add {' + '.join(calls)} to the prior."
        )


def _with_allowance(coefficient: Coefficient, name: str) -> Coefficient:
    """Counts alone cannot tell how far the recall of hidden ties is from that which was stated.

    The closest contacts were often the recruits, and people differ in their recall.
    """
    if coefficient.label != "enrolled_recall" or not is_distribution(coefficient.value):
        return coefficient
    stated = register_copy(coefficient.value, unused_name(f"{name}_enrolled_stated_recall"))
    gap = pm.Normal(unused_name(f"{name}_enrolled_gap"), 0, _GAP)
    recall = pm.math.sigmoid(pm.math.logit(stated) + gap)
    return coefficient._replace(
        value=pm.Deterministic(unused_name(f"{name}_enrolled_recall"), recall)
    )


def _with_one_noise(coefficient: Coefficient, graph: TensorVariable) -> Coefficient:
    """Reported degrees have one SD of noise. Codes use the prior's, and record it by their name."""
    latent = latent_of(graph)
    is_unknown_noise = coefficient.label == "codes_noise" and is_distribution(coefficient.value)
    if not is_unknown_noise or not latent.space.regime.reported_degrees:
        return coefficient
    noise = entries(prior_parts(graph)[0])[latent.space.place_of(ReportedDegrees)]
    name = pm.modelcontext(None).name_of(latent.name)
    pm.Deterministic(unused_name(f"{name}_codes_noise"), noise)
    return coefficient._replace(value=noise)
