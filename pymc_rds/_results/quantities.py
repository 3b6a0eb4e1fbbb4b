"""Find the main quantities of a result, with their names in words and their priors."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._kernels.jit import Floats
from .._terms.base import StoredTerm
from .draws import NoPriorDraws, draws_of
from .fitted import Fitted, group

_MANY_ENDS, _FEW_GRAPHS = 3000, 61
# The words for each coefficient of a term, by the term's kind. Those with None are nuisances.
_COEFFICIENTS: dict[str, dict[str, str | None]] = {
    "Population": {
        "population_size": "Size of the population",
        "allowance": None,
        "near_strength": None,
    },
    "Hubs": {"hubs": None},
    "DegreeAware": {"saturation": "Saturation (how much of people's networks is sampled)"},
    "Locality": {"locality": "Locality (how far ties keep near in the recruitment trees)"},
    "Enrolled": {
        "enrolled_recall": "Chance that an enrolled contact is counted",
        "enrolled_false_rate": "People wrongly counted as enrolled, per respondent",
    },
    "ContactCodes": {"codes_recall": "Chance that a contact is named", "codes_outside": None},
}
_OF_HAZARDS = {
    "degree_power": "Power of degree in the rate (at -1, degree does not matter)",
    "willingness_sd": "Spread of people's willingness (SD of the log rate)",
}


class Quantity(NamedTuple):
    """One number that a user asks about."""

    variable: str
    """Its name in the posterior, or the name that it would have there."""
    words: str
    draws: Floats
    """By chain and draw."""
    prior: Floats | None
    """Equally likely values under the prior; None if the result does not say."""
    kind: str = ""
    """It is "rate" or "population_size" for those two, whatever the model calls them."""


def hidden_ties(fitted: Fitted, prior_draws: int | None = None) -> Quantity:
    """Counted in the graphs, so a result needs no variable for it."""
    prior, coefs = None, fitted.record.prior_coefs
    is_slow = fitted.study.free_ends.sum() > _MANY_ENDS and "prior" not in fitted.idata
    is_simple = coefs is not None and np.count_nonzero(np.ptp(coefs, axis=0)) <= 2
    if prior_draws is None and is_slow and is_simple:
        prior_draws = _FEW_GRAPHS  # The count follows the coefficients, and two are stratified.
    if prior_draws != 0:
        try:
            prior = np.array(
                [len(ties) for ties in draws_of(fitted, "prior", prior_draws).ties], float
            )
        except NoPriorDraws as error:
            warnings.warn(f"The prior of the hidden ties is left empty. {error}", stacklevel=4)
    words = "Hidden ties among the respondents"
    return Quantity(f"{fitted.name}_n_hidden", words, fitted.n_hidden.astype(float), prior)


def other_quantities(fitted: Fitted) -> list[Quantity]:
    """All but the hidden ties, the population's size first."""
    record = fitted.record
    found = list(_coefficients(fitted, record.terms, fitted.coefs, record.prior_coefs))
    sizes = [each for each in found if each.kind]
    found = [*sizes, *_rates(fitted), *_hazard_effects(fitted), *found]
    if record.evidence:
        found += _coefficients(
            fitted, record.evidence, fitted.evidence_coefs, record.evidence_prior_coefs
        )
    found += _own_variables(fitted)
    first: dict[str, Quantity] = {}
    for each in found:
        first.setdefault(each.variable, each)
    return list(first.values())


def _scalars(fitted: Fitted) -> dict[str, Floats]:
    return {
        str(name): values.transpose("chain", "draw").to_numpy().astype(float)
        for name, values in group(fitted.idata, "posterior").data_vars.items()
        if set(values.dims) == {"chain", "draw"} and values.dtype.kind in "biuf"
    }


def _prior_of(fitted: Fitted, variable: str) -> Floats | None:
    stored = fitted.record.variables.get(variable)
    return None if stored is None else stored.values


def _rates(fitted: Fitted) -> Iterator[Quantity]:
    record, scalars = fitted.record, _scalars(fitted)
    for times, name in record.times.items():
        varying = record.varying.get(times)
        if varying and varying.terms is None:  # The model gave each person's rate.
            continue
        if varying or name not in scalars:
            try:
                draws = fitted.rates(times)[..., 0] if varying else fitted.rates(times)
            except ValueError:
                continue
            if not np.ptp(draws):
                continue
            name = _variable_with(draws, scalars, f"{fitted.name}_rate")
        else:
            name, draws = str(name), scalars[str(name)]
        rate = "Overall rate of recruitment" if varying else "Rate of recruitment"
        words = f"{rate}, per edge and {fitted.study.time_unit}"
        yield Quantity(name, words, draws, _prior_of(fitted, name), "rate")


def _variable_with(draws: Floats, scalars: dict[str, Floats], otherwise: str) -> str:
    """A number may be any expression, so its variable is the one that has the same draws."""
    same = (name for name, values in scalars.items() if np.allclose(values, draws, 1e-6, 0))
    return next(same, otherwise)


def _hazard_effects(fitted: Fitted) -> Iterator[Quantity]:
    posterior, scalars = group(fitted.idata, "posterior"), _scalars(fitted)
    for name in map(str, posterior.data_vars):
        match = re.fullmatch(rf"{re.escape(fitted.name)}_trait_?(.*)_hazard_ratio", name)
        if not match:
            continue
        words, prior = f"Hazard ratio for {match[1] or 'the trait'}", _prior_of(fitted, name)
        if name in scalars:
            yield Quantity(name, f"{words}, per unit", scalars[name], prior)
            continue
        draws = posterior[name].transpose("chain", "draw", ...)
        for k, level in enumerate(draws[draws.dims[2]].to_numpy()):
            own = None if prior is None else prior[:, k]
            yield Quantity(f"{name}[{level}]", f"{words}, {level}", draws.to_numpy()[..., k], own)
    for label, words in _OF_HAZARDS.items():
        if (name := f"{fitted.name}_{label}") in scalars:
            yield Quantity(name, words, scalars[name], _prior_of(fitted, name))


def _coefficients(
    fitted: Fitted, terms: Sequence[StoredTerm], draws: Floats, prior: Floats | None
) -> Iterator[Quantity]:
    scalars = _scalars(fitted)
    labels: list[tuple[str, str | None]] = []
    for term in terms:
        subject = term.kind + "".join(f" in {name}" for name in term.columns if name is not None)
        usual: dict[str, str | None] = {term.kind.lower(): f"Coefficient of {subject}"}
        known = list(_COEFFICIENTS.get(term.kind, usual).items())
        labels += known if len(known) == term.n_coefs else [("", None)] * term.n_coefs
    for k, (label, words) in enumerate(labels):
        is_fixed = np.ptp(draws[..., k] if prior is None else prior[:, k]) == 0
        if words is None or is_fixed:
            continue
        name = _variable_with(draws[..., k], scalars, f"{fitted.name}_{label}")
        own = _prior_of(fitted, name)
        if own is None and prior is not None:
            own = prior[:, k]
        kind = label if label == "population_size" else ""
        if own is not None and kind:  # Smaller sizes have no weight.
            own = own[own > fitted.study.n]
        yield Quantity(name, words, draws[..., k], own, kind)


def _own_variables(fitted: Fitted) -> Iterator[Quantity]:
    """The variables that a user made and put behind the rate or a coefficient."""
    for name, draws in _scalars(fitted).items():
        if name in fitted.record.variables and not name.startswith(f"{fitted.name}_"):
            yield Quantity(name, f"The model's variable {name}", draws, _prior_of(fitted, name))
