"""The prior on the rate. It imports PyMC, and so the package `priors` does not import it."""

from __future__ import annotations

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from .._study.likelihood import require_recruitment, waits
from .._study.study import Study
from .._terms.compat import is_distribution


def empirical_rate_prior(study: Study, shape: float = 1) -> TensorVariable:
    """Return the prior of the paper's appendix, as a ``pm.Gamma.dist``.

    Its mean lies midway between the lowest and the highest estimate of the rate that the
    degrees and recruitments allow, so it adapts to the study's unit of time.

    Parameters
    ----------
    study
        The study.
    shape
        The Gamma shape (the paper's eta). The mean is usually several times the true rate, so a
        shape far above 1 pulls the estimate up.

    References
    ----------
    Crawford, F. W. (2016). The graphical structure of respondent-driven sampling. *Sociological
    Methodology* 46(1), 187-211. The prior is in the appendix.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> study = rds.example_study()
    >>> model = rds.build_model(study, rate_prior=rds.empirical_rate_prior(study, shape=2))
    """
    require_recruitment(study)
    if not 0 < shape < np.inf:
        raise ValueError(f"shape must be a positive number, not {shape!r}.")
    recruited = ~study.is_seed
    most, least = (
        np.cumsum(ends - recruited)[:-1] @ waits(study)[1:]
        for ends in (study.degrees, study.n_recruits)
    )
    # `least` is 0, and bounds nothing, if everyone is recruited the moment their recruiter enters.
    mean = recruited.sum() * (1 / most + 1 / (least or most)) / 2
    return pm.Gamma.dist(alpha=float(shape), beta=float(shape / mean))


def checked_rate_prior(study: Study, rate_prior: TensorVariable | None) -> TensorVariable:
    """The user's prior if it is a scalar ``.dist()``, or the default for None."""
    if rate_prior is None:
        return empirical_rate_prior(study)
    if not is_distribution(rate_prior):
        raise TypeError(
            "rate_prior must be an unnamed PyMC distribution, such as "
            f"pm.Gamma.dist(alpha=1, beta=1), not {rate_prior!r}."
        )
    if rate_prior.ndim or not rate_prior.dtype.startswith("float"):
        raise ValueError("rate_prior must be a continuous distribution of one number.")
    return rate_prior
