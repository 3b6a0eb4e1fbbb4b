"""What a report says of the study and of the method. None of it names a respondent."""

from __future__ import annotations

import re

import numpy as np

from .. import __version__
from .._reading.findings import KINDS
from .._results.fitted import Fitted, group
from .._study.display import EQUAL_TIMES, counted, facts_of
from .._study.study import Study
from .._terms.base import StoredTerm

PAPER = (
    "Crawford, F. W. (2016). The graphical structure of respondent-driven sampling. "
    "Sociological Methodology, 46(1), 187-211. arXiv:1406.0721."
)
INTERRUPTED = "Sampling was interrupted. These results use the draws so far."
_OF_PREVALENCE = (
    "Prevalence is a weighted mean, with successive-sampling weights (Gile 2011) adjusted by the "
    "inferred network. Its interval rests on an effective sample size, which allows for the "
    "weights and for the correlation of answers along the recruitment trees."
)
_PUBLIC_FACTS = ("People", "Seeds", "Waves", "Duration", "Coupons")
_LONG_NUMBER = re.compile(r"""'[^']*'|"[^"]*"|(\d+\.\d{7,}(?:e-?\d+)?)""")


def study_facts(study: Study) -> dict[str, str]:
    """Totals only. The least and the greatest degree would each be someone's answer."""
    facts = facts_of(study)
    median = f"{np.median(study.degrees):,g}"
    return {**{name: facts[name] for name in _PUBLIC_FACTS}, "Median degree": median}


def reading_notes(study: Study) -> list[str]:
    """The reader's warnings, with its repairs by kind."""
    counts = study.repairs["kind"].value_counts(sort=False)
    # A result of format 1 has its repairs and no notes.
    repairs = [
        f"{count:,} x {KINDS.get(kind, kind)}."
        for kind, count in counts.items()
        if kind != EQUAL_TIMES
    ]
    notes = list(dict.fromkeys([*study.notes, *repairs]))
    if shared := counts.get(EQUAL_TIMES):
        people = counted(shared, "person", "people")
        notes.append(f"Equal times, which are no fault, were spread out for {people}.")
    return notes


def was_interrupted(fitted: Fitted) -> bool:
    return bool(group(fitted.idata, "posterior").attrs.get("interrupted"))


def methods(fitted: Fitted, prevalence: bool = False) -> str:
    """A paragraph to adapt for a paper. It refers to the terms that `terms` lists."""
    record, study = fitted.record, fitted.study
    posterior = group(fitted.idata, "posterior")
    attrs = {**fitted.idata.attrs, **posterior.attrs}
    software = f"pymc_rds {attrs.get('pymc_rds_version', __version__)}"
    if version := attrs.get("inference_library_version"):
        software += f" and PyMC {version}"
    sentences = [
        f"We inferred the network among the {study.n:,} respondents with the model of Crawford "
        f"(2016), using {software}. Reported degrees were taken as exact."
    ]
    if not record.times:
        sentences.append("The study's own times of entry had no part in the model.")
    else:
        rate = "a rate that could vary by person and over time" if record.varying else "one rate"
        sentences.append(
            f"Coupons passed along each edge from a holder to someone not yet enrolled at {rate}, "
            f"measured per {study.time_unit}."
        )
    if record.evidence:
        sentences.append("The survey's answers about ties entered the likelihood too.")
    if fitted.has_other_terms:
        sentences.append("The model had further parts that depend on the network, not listed here.")
    chains, draws = counted(posterior.sizes["chain"], "chain"), posterior.sizes["draw"]
    sampling = f"We kept {chains} of {counted(draws, 'draw')} by Markov chain Monte Carlo"
    if "tuning_steps" in attrs:
        sampling += f", after {int(attrs['tuning_steps']):,} steps of tuning"
    seed = attrs.get("random_seed")
    sentences += [
        f"{sampling}.",
        "The random seed was not recorded." if seed is None else f"The random seed was {seed}.",
        "We report posterior medians with equal-tailed 90% credible intervals.",
        "The priors and the model's terms are listed below.",
    ]
    if prevalence:
        sentences.append(_OF_PREVALENCE)
    return " ".join(sentences)


def terms(fitted: Fitted) -> dict[str, list[str]]:
    """The model's parts, as the calls that make them."""
    record = fitted.record
    # The terms already show the priors of the variables that were made for them.
    own = [
        f"{name} ~ {variable.text}"
        for name, variable in record.variables.items()
        if variable.text and not name.startswith(f"{fitted.name}_")
    ]
    parts = {
        "Prior on the network": _texts(record.terms),
        "How the rate varies": _texts(record.hazards),
        "Evidence of ties": _texts(record.evidence),
        "Other priors": list(map(_shortened, own)),
        "Potentials, which reshape the priors of their variables": [
            f"{name}, on {', '.join(variables)}" for name, variables in record.potentials.items()
        ],
    }
    return {heading: texts for heading, texts in parts.items() if texts}


def _texts(stored: list[StoredTerm]) -> list[str]:
    return [_shortened(term.text) for term in stored]


def _shortened(text: str) -> str:
    """Six significant figures. Quoted names are left as they are."""
    return _LONG_NUMBER.sub(lambda match: f"{float(match[1]):.6g}" if match[1] else match[0], text)
