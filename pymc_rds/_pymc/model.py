"""The standard model."""

from __future__ import annotations

from typing import Any

import pymc as pm

from .._study.likelihood import require_recruitment
from .._study.study import Study
from ..evidence import ContactCodes, Evidence
from ..hazards import Hazard
from ..priors import Hubs, Prior, default
from ..priors._hubs import has_hubs
from .compat import register_copy
from .rate_prior import checked_rate_prior
from .tie_evidence import TieEvidence
from .times import RecruitmentTimes
from .transforms import scaled
from .variables import LatentGraph


def with_hubs(prior: Prior, study: Study, evidence: Evidence | None) -> Prior:
    """A prior, with `Hubs` where codes can reveal that term and need it."""
    has_codes = any(isinstance(term, ContactCodes) for term in getattr(evidence, "terms", ()))
    return prior + Hubs() if has_codes and has_hubs(study) else prior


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
        The prior on G_S; by default ``priors.default()``. Give an unknown coefficient as a
        distribution, as in ``Homophily("sex", pm.Normal.dist())``. With contact codes, the
        default also has `priors.Hubs` if that acts on any pair.
    rate_prior
        Any ``pm.<Distribution>.dist(...)`` of a positive number; by default
        `empirical_rate_prior`.
    hazard
        How the rate varies by person and over time, such as ``hazards.flexible()``. ``rate`` is
        then its overall level. By default there is one rate, as in the paper.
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
    >>> rds.build_model(rds.example_study(), prior=rds.priors.Uniform()).free_RVs
    [rate, G]
    """
    require_recruitment(study)
    prior = with_hubs(default(), study, evidence) if prior is None else prior
    with pm.Model(model=None) as model:
        distribution = checked_rate_prior(study, rate_prior)
        options = {} if hazard is None else scaled(distribution, 2 / (~study.is_seed).sum() ** 0.5)
        rate = register_copy(distribution, "rate", **options)
        graph = LatentGraph("G", study, prior)
        RecruitmentTimes("waits", graph, rate, hazard=hazard)
        if evidence is not None:
            TieEvidence("answers", graph, evidence)
    return model
