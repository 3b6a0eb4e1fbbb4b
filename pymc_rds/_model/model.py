"""The standard model."""

from __future__ import annotations

from typing import Any

import pymc as pm

from .._study.likelihood import require_recruitment
from .._study.study import Study
from ..evidence import ContactCodes, Enrolled, Evidence
from ..hazards import Hazard, Willingness, flexible
from ..hazards._term import is_constant
from ..priors import Assortativity, DegreeAware, Hubs, Population, Prior, ReportedDegrees
from ..priors._hubs import has_hubs
from ..priors._rate import checked_rate_prior
from ..priors._term import whole_prior
from .compat.distributions import register_copy
from .tie_evidence import TieEvidence
from .times import RecruitmentTimes
from .transforms import scaled
from .variables import LatentGraph


def _with_terms_for_evidence(prior: Prior, study: Study, evidence: Evidence | None) -> Prior:
    """The prior, with the terms that the evidence needs and that it lacks."""

    def has(terms: Any, kind: Any) -> bool:
        return any(isinstance(term, kind) for term in getattr(terms, "terms", ()))

    if not has(prior, DegreeAware | Population):
        return prior
    has_codes = has(evidence, ContactCodes)
    needed: list[Prior] = [Hubs()] if has_codes and has_hubs(study) else []
    if has_codes or has(evidence, Enrolled):
        # Counts show only the ceiling times the recall, so a firm ceiling would fix the recall.
        damping = None if has_codes else pm.LogNormal.dist(0.5, 1.3)
        needed += [Assortativity(), ReportedDegrees(damping=damping)]
    return sum((term for term in needed if not has(prior, type(term))), prior)


def _default_hazard(study: Study) -> Hazard:
    """`flexible`, without a term that would leave this study no proper posterior.

    Someone who recruits with no time at risk has a likelihood that grows with their willingness
    without limit. That takes equal times in a `Study` made by hand, as `read_study` spreads them.
    """
    is_instant = (study.n_recruits > 0) & (study.times[study.last_active] == study.times)
    left_out = (Willingness,) if is_instant.any() else ()
    return Hazard(*(term for term in flexible().terms if not isinstance(term, left_out)))


def build_model(
    study: Study,
    prior: Prior | None = None,
    rate_prior: Any = None,
    hazard: Hazard | None = None,
    evidence: Evidence | None = None,
) -> Any:
    """Return the standard PyMC model, with the variables ``rate``, ``G`` and ``waits``.

    Parameters
    ----------
    study
        The study.
    prior
        The prior on G_S; by default ``priors.default()``, to which a sum without ``Uniform``,
        ``Edges``, ``DegreeAware`` or ``Population`` is added. Give an unknown coefficient as a
        distribution, as in ``Homophily("sex", pm.Normal.dist())``. A prior that has
        ``DegreeAware`` or ``Population`` gains `priors.ReportedDegrees` and `priors.Assortativity`
        with codes or counts. With codes it gains `priors.Hubs` too, if that acts on any pair. Terms
        that it has already stay as they are.
    rate_prior
        Any ``pm.<Distribution>.dist(...)`` of a positive number; by default
        `empirical_rate_prior`.
    hazard
        How the rate varies by person and over time; by default ``hazards.flexible()``. ``rate`` is
        its overall level. ``hazards.Constant()`` gives one rate, as in the paper.
    evidence
        What else the survey asked about ties, such as ``evidence.Enrolled(column, recall)``. The
        model then also has ``answers``.

    References
    ----------
    Crawford, F. W. (2016). The graphical structure of respondent-driven sampling. *Sociological
    Methodology* 46(1), 187-211.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> rds.build_model(rds.example_study()).observed_RVs
    [waits]
    """
    require_recruitment(study)
    prior = _with_terms_for_evidence(whole_prior(prior), study, evidence)
    hazard = _default_hazard(study) if hazard is None else hazard
    with pm.Model(model=None) as model:
        distribution = checked_rate_prior(study, rate_prior)
        spread = 2 / (~study.is_seed).sum() ** 0.5
        options = {} if is_constant(hazard) else scaled(distribution, spread)
        rate = register_copy(distribution, "rate", **options)
        graph = LatentGraph("G", study, prior)
        RecruitmentTimes("waits", graph, rate, hazard=hazard)
        if evidence is not None:
            TieEvidence("answers", graph, evidence)
    return model
