"""The whole analysis in one call."""

from __future__ import annotations

import multiprocessing
import os
import secrets
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm

from . import __version__
from ._checks.convergence import convergence
from ._checks.verdict import FitWarning, check_fit
from ._estimates.outcomes import Outcome, outcomes_of
from ._fitted.fitted import Fitted, Result
from ._model import build_model
from ._model.compat.hidden import is_hidden
from ._model.compat.ops import repeatable
from ._model.compat.trace import LeanTrace
from ._model.conjugate import conjugate_rates
from ._model.limits import require_completable
from ._model.structure import Structure
from ._results.intervals import PROB, levels_of
from ._sharing import store
from ._stopping import until_converged
from ._study.study import Study
from ._terms.collector import few_collections
from .evidence import Evidence
from .hazards import Hazard
from .priors import Prior, Uniform

_TUNE_OF_DEFAULT, _TUNE = 100, 140  # The default prior without evidence has the least to learn.


def fit(
    study: Study,
    prior: Prior | None = None,
    rate_prior: Any = None,
    hazard: Hazard | None = None,
    evidence: Evidence | None = None,
    *,
    prevalence: Any = None,
    prob: float = PROB,
    **sample_kwargs: Any,
) -> Result:
    """Sample the posterior of the hidden network and the recruitment rate.

    Parameters
    ----------
    study
        The study, from `read_study` or `simulate`.
    prior
        The prior on the network, as a sum of terms. By default it is `priors.default`, to which
        a sum without ``Uniform``, ``Edges``, ``DegreeAware`` or ``Population`` is added.
        `build_model` may add terms for the evidence. `priors.Uniform` is the paper's prior.
        An unknown coefficient on traits, as in ``Homophily("district")``, is learned from who
        recruited whom.
    rate_prior
        Any ``pm.<Distribution>.dist(...)`` of a positive number; by default `empirical_rate_prior`.
        It is the prior of the overall rate, which the hazard's terms multiply.
    hazard
        How the rate varies by person and over time; by default `hazards.flexible`. A sum that
        you give takes its place, so extend it as in ``flexible() + Trait("sex")``.
        `hazards.Constant` gives one rate, as in the paper.
    evidence
        What else the survey asked about ties, such as `evidence.Enrolled` or
        `evidence.ContactCodes`.
    prevalence
        Traits, as for `prevalence`. The result then holds their table, as `report` shows it.
        `save` keeps the table only with those traits.
    prob
        The probability of that table's intervals. `summary` and `report` take their own.
    **sample_kwargs
        Passed to ``pm.sample``. By default 4 chains run on up to 4 cores, with 100 draws of
        tuning, or 140 with a ``prior`` or evidence. Each then takes draws until they have
        converged: at least 250, and at most 4,000. ``draws=`` gives exactly that many. A step's
        options go by its name, as in ``edge_toggle={"moves": 50_000}``.

    Returns
    -------
    InferenceData or DataTree
        For ArviZ, and for `edge_probabilities` and the other results. The rate is per edge and per
        ``study.time_unit``. The study travels inside, traits included. The posterior's ``attrs``
        have the ``random_seed``, which is chosen at random unless you give one.

    Warns
    -----
    FitWarning
        If `check_fit` finds that the model does not fit the study, or if ``draws`` was left out
        and the chains have not converged. Where warnings are errors, the result is the
        exception's ``idata``.

    See Also
    --------
    build_model : The same model, to change or to sample yourself.
    summary : The main answers, after the verdict of the checks.

    References
    ----------
    Crawford, F. W. (2016). The graphical structure of respondent-driven sampling. *Sociological
    Methodology* 46(1), 187-211.

    Examples
    --------
    The chains here are far too short for a real analysis, which should keep the defaults.

    >>> import networkx as nx, pymc_rds as rds
    >>> study = rds.simulate(nx.karate_club_graph(), n=20, seeds=2, random_seed=1).study
    >>> idata = rds.fit(study, draws=100, tune=50, chains=1, random_seed=1, progressbar=False)
    >>> rds.summary(idata).index.tolist()[:4]
    ['G_n_hidden', 'rate', 'G_degree_power', 'G_willingness_sd']
    """
    levels_of(prob)
    if prevalence is None and prob != PROB:
        raise TypeError(
            "fit makes no interval without prevalence=. Give prob= to summary or to report."
        )
    model = build_model(study, prior, rate_prior, hazard, evidence)
    outcomes = None if prevalence is None else outcomes_of(study, prevalence)
    # The hidden ones are among the sampler's statistics already, and are too large to hold twice.
    shown = [variable.name for variable in model.unobserved_RVs if not is_hidden(model, variable)]
    tune = _TUNE_OF_DEFAULT if prior is None and evidence is None else _TUNE
    options = {"tune": tune, "chains": 4, "cores": _cores(), "var_names": shown, **sample_kwargs}
    # One chain cannot be judged, and a trace of the user's own cannot be filled twice.
    can_extend = (options["chains"] or 0) > 1 and options.get("trace") is None
    if is_open := can_extend and options.get("draws") is None:
        options["compute_convergence_checks"] = False
    elif options.get("draws") is None:
        options["draws"] = 1000
    if options.get("random_seed") is None:  # A seed of our own choice can be reported.
        options["random_seed"] = secrets.randbelow(2**31)
    _require_usable(options, model)
    sample = _sampler(model, options)
    idata = until_converged(sample, options) if is_open else sample(options)
    if "posterior" in idata:
        _finish(idata, study, options["random_seed"])
        if outcomes:
            _add_prevalence(idata, outcomes, prob)
        _warn_of_misfit(idata, prior, is_open)
    return idata


def _sampler(model: pm.Model, options: dict[str, Any]) -> Callable[[dict[str, Any]], Result]:
    """``pm.sample`` as a function of its keywords, for one call or several."""
    own, trace, drawn = {}, None, 0
    if options.get("backend") is None:  # Our own steps see to this, but PyMC's NUTS does not.
        own["compile_kwargs"] = repeatable(options.get("compile_kwargs"))

    @few_collections()
    def sample(options: dict[str, Any]) -> Result:
        nonlocal trace, drawn
        drawn += options["draws"]
        require_completable(model, options | {"draws": drawn})
        if options.get("trace") is None:
            if trace is None:
                trace = LeanTrace.of(model, options["var_names"], ["G_edges"])
            own["trace"] = trace.emptied()
        return pm.sample(model=model, **options | own)

    return sample


def _finish(idata: Result, study: Study, seed: Any) -> None:
    if "rate" in idata["posterior"]:
        idata["posterior"]["rate"].attrs["units"] = f"per edge per {study.time_unit}"
    idata["posterior"].attrs.update(random_seed=_seed_as_text(seed), pymc_rds_version=__version__)


def _seed_as_text(seed: Any) -> str:
    values = np.asarray(seed)
    is_generator = values.dtype == object and not isinstance(seed, int)
    return "drawn from a NumPy generator" if is_generator else str(values.tolist())


def _require_usable(options: dict[str, Any], model: pm.Model) -> None:
    """Refuse the keywords of ``pm.sample`` that cannot apply, for which its advice misleads."""
    if not options.get("return_inferencedata", True):
        raise ValueError("fit returns InferenceData. For a raw trace, sample build_model(study).")
    if options.get("step") is not None:
        raise ValueError(
            "fit builds its own model, so it cannot use a step made for another. Pass the step's "
            'options, as in edge_toggle={"moves": 50_000}, or sample build_model(study) yourself.'
        )
    if asked := [key for key in ("target_accept", "nuts") if key in options]:
        structure = Structure(model)
        ours = {model.rvs_to_values[rv] for rv in (*structure.graphs, *conjugate_rates(structure))}
        ours.update(*map(structure.coefficient_vars, structure.graphs))
        if ours.issuperset(model.continuous_value_vars):
            raise ValueError(
                f"{asked[0]} tunes NUTS, which samples nothing in this model. Leave it out. If the "
                "chains have not converged, take more draws."
            )


def _cores() -> int:
    """PyMC would use half the cores, and so run the chains in turn on a machine with two."""
    if multiprocessing.current_process().daemon:  # A pool's worker may not start processes.
        return 1
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, 4)


def _add_prevalence(idata: Result, outcomes: list[Outcome], prob: float) -> None:
    try:
        store(idata, outcomes, prob=prob)
    except (Exception, KeyboardInterrupt) as error:  # Nothing here may cost a finished result.
        _warn(RuntimeWarning(f"Prevalence was not estimated ({error!r})."), idata)


def _warn_of_misfit(idata: Result, prior: Prior | None, should_converge: bool) -> None:
    try:
        check = check_fit(idata)
    except (Exception, KeyboardInterrupt) as error:  # Nothing here may cost a finished result.
        text = f"The model's fit was not checked ({error!r}). Call pymc_rds.check_fit(idata)."
        _warn(RuntimeWarning(text), idata)
        return
    if findings := check.table.loc[check.table["result"] == "fail", "finding"].tolist():
        lines = ["The model does not fit this study, so its estimates may be far off.", *findings]
        if check._spares_network:
            lines[0] = check._verdict
        if prior and any(isinstance(term, Uniform) for term in prior.terms):
            lines.append("The uniform prior fills the graph, which alone can cause this.")
        text = "\n- ".join(lines) + "\npymc_rds.check_fit(idata) shows every check."
        _warn(FitWarning(text), idata)
    if should_converge and not check.converged:
        _warn(FitWarning(convergence(Fitted(idata)).text), idata)


def _warn(warning: Warning, idata: Result) -> None:
    """Where warnings are errors, the exception carries the finished result."""
    vars(warning)["idata"] = idata
    warning.add_note("The finished result is this exception's .idata.")
    warnings.warn(warning, stacklevel=4)
