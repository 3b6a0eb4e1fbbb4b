"""Find the main quantities of a result, with their names in words and their priors."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from .._graphs.prior_graphs import enough_for_the_count
from .._kernels.jit import Floats
from .._terms.base import StoredTerm
from .._terms.coefficients import Meaning
from .categories import RATIO, hazard_variables, shown_levels
from .draws import NoPriorDraws, draws_of
from .fitted import Fitted, group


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
    if prior_draws is None and coefs is not None and "prior" not in fitted.idata:
        prior_draws = enough_for_the_count(fitted.study, coefs)
    if prior_draws != 0:
        try:
            prior = np.array(
                [len(ties) for ties in draws_of(fitted, "prior", prior_draws).ties], float
            )
        except NoPriorDraws as error:
            if (prior := fitted.record.prior_counts) is None:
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
    found += [each for each in _own_variables(fitted) if not _has_row(each, found)]
    rows: dict[str, Quantity] = {}
    for each in found:  # Expressions have no name of their own, so theirs may clash.
        if not _has_row(each, [rows[each.variable]] if each.variable in rows else []):
            names = (each.variable + (f"_{k}" if k > 1 else "") for k in count(1))
            name = next(name for name in names if name not in rows)
            rows[name] = each._replace(variable=name)
    return list(rows.values())


def _has_row(quantity: Quantity, rows: Sequence[Quantity]) -> bool:
    return any(np.array_equal(quantity.draws, row.draws, equal_nan=True) for row in rows)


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
    posterior = group(fitted.idata, "posterior")
    found = hazard_variables(fitted, posterior.data_vars)
    for name in sorted(found, key=lambda name: not name.endswith(RATIO)):
        meaning, prior = found[name], _prior_of(fitted, name)
        if not meaning.words or name + RATIO in found:
            continue
        draws = posterior[name].transpose("chain", "draw", ...)
        if draws.ndim == 2:
            words = meaning.words + ", per unit" * name.endswith(RATIO)
            yield Quantity(name, words, draws.to_numpy().astype(float), prior)
            continue
        labels = draws[draws.dims[2]].to_numpy()
        for k, (label, shown) in enumerate(shown_levels(fitted, meaning, labels)):
            own = None if prior is None else prior[:, k]
            words = f"{meaning.words}, {shown}"
            yield Quantity(f"{name}[{label}]", words, draws.to_numpy()[..., k], own)


def _named(term: StoredTerm, meaning: Meaning) -> tuple[str, str | None]:
    """A coefficient's label and words, which are the term's if it has none of its own."""
    if meaning.words != "":
        return meaning.label, meaning.words
    subject = term.kind + "".join(f" in {name}" for name in term.columns if name is not None)
    if term.is_code and meaning.label and meaning.label != term.kind.lower():
        return meaning.label, f"Coefficient of {meaning.label}"
    if term.n_coefs == 1:
        return term.kind.lower(), f"Coefficient of {subject}"
    return meaning.label, f"Coefficient {meaning.label} of {subject}"


def _coefficients(
    fitted: Fitted, terms: Sequence[StoredTerm], draws: Floats, prior: Floats | None
) -> Iterator[Quantity]:
    scalars = _scalars(fitted)
    labels = [_named(term, meaning) for term in terms for meaning in term.meanings]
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
    for key, values in group(fitted.idata, "posterior").data_vars.items():
        name = str(key)
        if name not in fitted.record.variables or name.startswith(f"{fitted.name}_"):
            continue
        draws = values.transpose("chain", "draw", ...).to_numpy().astype(float)
        prior = _prior_of(fitted, name)
        if draws.ndim == 2:
            yield Quantity(name, f"The model's variable {name}", draws, prior)
        elif draws.shape[2] < fitted.study.n:
            for k in range(draws.shape[2]):  # By position, since a label may be a rare answer.
                own, entry = None if prior is None else prior[:, k], f"{name}[{k}]"
                yield Quantity(entry, f"The model's variable {entry}", draws[..., k], own)
