"""Evidence in a model of one's own."""

from __future__ import annotations

import pymc as pm
from pytensor.tensor import TensorVariable

from .._inference.graphs.evidence import JointEvidence
from .._terms.coefficients import Coefficient
from .._terms.compat import is_distribution
from ..evidence import Evidence
from ..priors import ReportedDegrees
from .evidence_potential import AnswersLogLikelihood, answers_in, evidence_on
from .latent import entries, prior_parts
from .variables import coefficient_vector, latent_of, unused_name


def TieEvidence(name: str, graph: TensorVariable, evidence: Evidence) -> TensorVariable:
    """Add the likelihood of the survey's answers about ties to the current model.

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

    Examples
    --------
    >>> import networkx as nx, pymc as pm, pymc_rds as rds
    >>> population = nx.gnm_random_graph(300, 1200, seed=1)
    >>> study = rds.simulate(population, 60, 4, random_seed=1, enrolled_recall=0.6).study
    >>> with pm.Model() as model:
    ...     G = rds.LatentGraph("G", study, rds.priors.DegreeAware())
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
    if earlier := answers_in(evidence_on(model, graph)):
        JointEvidence.joined([earlier, answers])  # It refuses answers that would count twice.
    wanted = [_with_one_noise(each, graph) for term in answers.terms for each in term._coefficients]
    coefs = coefficient_vector(model.name_of(latent.name), wanted)
    return pm.Potential(name, AnswersLogLikelihood(answers)(graph, coefs))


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
