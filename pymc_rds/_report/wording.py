"""What a report says of the study and of the method. None of it names a respondent."""

from __future__ import annotations

import re

import numpy as np

from .. import __version__
from .._fitted.fitted import Fitted, group
from .._reading.findings import KINDS
from .._results.intervals import percent
from .._sharing import Shared
from .._study.display import EQUAL_TIMES, counted, facts_of
from .._study.study import Study
from .._terms.base import StoredTerm

_REFERENCES = {
    "Crawford (2016)": "Crawford, F. W. (2016). The graphical structure of respondent-driven "
    "sampling. Sociological Methodology, 46(1), 187-211. arXiv:1406.0721.",
    "Gile 2011": "Gile, K. J. (2011). Improved inference for respondent-driven sampling data with "
    "application to HIV prevalence estimation. Journal of the American Statistical Association, "
    "106, 135-146.",
    "Salganik and Heckathorn 2004": "Salganik, M. J. and Heckathorn, D. D. (2004). Sampling and "
    "estimation in hidden populations using respondent-driven sampling. Sociological Methodology, "
    "34, 193-240.",
    "Volz and Heckathorn 2008": "Volz, E. and Heckathorn, D. D. (2008). Probability based "
    "estimation theory for respondent driven sampling. Journal of Official Statistics, 24, 79-97.",
}
INTERRUPTED = "Sampling was interrupted. These results use the draws so far."
_PUBLIC_FACTS = ("People", "Seeds", "Waves", "Duration")
_LONG_NUMBER = re.compile(r"""'[^']*'|"[^"]*"|(\d+\.\d{7,}(?:e-?\d+)?)""")


def study_facts(study: Study) -> dict[str, str]:
    """Totals only. The least and the greatest degree would each be someone's answer."""
    facts = facts_of(study)
    issued, returned = int(study.coupons.sum()), int(study.n_recruits.sum())
    return {name: facts[name] for name in _PUBLIC_FACTS} | {
        "Coupons each": facts["Coupons"],
        "Coupons issued": f"{issued:,}",
        "Coupons returned": f"{returned:,}" + (f" ({returned / issued:.0%})" if issued else ""),
        "Median degree": f"{np.median(study.degrees):,g}",
    }


def reading_notes(study: Study) -> list[str]:
    """The reader's warnings, with its repairs by kind."""
    counts = study.repairs["kind"].value_counts(sort=False)
    repairs = (
        f"{n:,} x {KINDS.get(kind, kind)}" for kind, n in counts.items() if kind != EQUAL_TIMES
    )
    notes = list(dict.fromkeys(study.notes))
    notes += [f"{text}." for text in repairs if not any(x.startswith(text) for x in study.notes)]
    if shared := counts.get(EQUAL_TIMES):
        people = counted(shared, "person", "people")
        notes.append(f"Equal times, which are no fault, were spread out for {people}.")
    return notes


def was_interrupted(fitted: Fitted) -> bool:
    return bool(group(fitted.idata, "posterior").attrs.get("interrupted"))


def references(text: str) -> list[str]:
    """Those that a text cites."""
    return [reference for citation, reference in _REFERENCES.items() if citation in text]


def methods(fitted: Fitted | None, table: Shared | None, prob: float) -> str:
    """A paragraph to adapt for a paper. It refers to the terms that `terms` lists."""
    of_table = [table.paragraph] if table else []
    return " ".join([*(_of_fit(fitted, prob) if fitted else ()), *of_table])


def _of_fit(fitted: Fitted, prob: float) -> list[str]:
    study = fitted.study
    posterior = group(fitted.idata, "posterior")
    attrs = {**fitted.idata.attrs, **posterior.attrs}
    software = f"pymc_rds {attrs.get('pymc_rds_version', __version__)}"
    if version := attrs.get("inference_library_version"):
        software += f" and PyMC {version}"
    sentences = [
        f"We inferred the network among the {study.n:,} respondents with a model based on that of "
        f"Crawford (2016), using {software}.",
        _of_degrees(fitted),
        _of_times(fitted),
    ]
    if fitted.regime.evidence:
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
        f"For the network we report posterior medians with equal-tailed {percent(prob)} credible "
        "intervals.",
        "The priors and the model's terms are listed below.",
    ]
    return sentences


def _of_degrees(fitted: Fitted) -> str:
    text = "Reported degrees were taken as exact"
    if fitted.regime.reported_degrees:
        text = "Reported degrees were taken as noisy reports of the true ones"
    repairs = fitted.study.repairs
    if repaired := repairs["id"][repairs["kind"].astype(str).str.startswith("degree_")].nunique():
        text += f", after those of {counted(repaired, 'person', 'people')} had been repaired"
    return f"{text}."


def _of_times(fitted: Fitted) -> str:
    times = fitted.regime.times
    if times == "none":
        return "The study's own times of entry had no part in the model."
    rate = "one rate" if times == "one rate" else "a rate that could vary by person or over time"
    text = (
        f"Coupons passed along each edge from a holder to someone not yet enrolled at {rate}, "
        f"measured per {fitted.study.time_unit}."
    )
    if times == "pooled":
        text += " Hidden ties were taken to slow every recruiter by the same share."
    return text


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
