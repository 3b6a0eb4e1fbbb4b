"""Which variable each number is, for results of formats 1 to 3, whose records do not say."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._terms.jit import Floats
from ..fitted import Fitted, group

_ROUNDING = 1e-6  # Two computations of one number differ by less than this share, even in float32.


def sources_in(fitted: Fitted) -> list[str | None]:
    """`Record.sources`. An older result has only its draws to tell them by."""
    record = fitted.record
    try:
        _ = fitted.coords
    except ValueError:  # It has no draws of this graph, so nothing shows its numbers.
        n_coefs = sum(term.n_coefs for term in (*record.terms, *record.evidence))
        return [None] * (n_coefs + len(record.times))
    known, found = dict(_named_draws(fitted)), list[str | None]()
    for k, draws in enumerate(_numbers(fitted)):
        if draws is None:
            found.append(None)
            continue
        known[f"<{k}>"] = draws
        same = (name for name, own in known.items() if np.allclose(own, draws, _ROUNDING, 0, True))
        found.append(next(same))
    return found


def _named_draws(fitted: Fitted) -> Iterator[tuple[str, Floats]]:
    """The posterior's single numbers, and then the entries of the record's vectors."""
    variables = group(fitted.idata, "posterior").transpose("chain", "draw", ...).data_vars
    for name, values in variables.items():
        if values.dims == ("chain", "draw") and values.dtype.kind in "biuf":
            yield str(name), values.to_numpy()
    for name in fitted.record.variables:
        if name in variables and variables[name].ndim == 3:
            entries = np.moveaxis(variables[name].to_numpy(), 2, 0)
            yield from ((f"{name}[{k}]", entry) for k, entry in enumerate(entries))


def _numbers(fitted: Fitted) -> Iterator[Floats | None]:
    """The draws of each coefficient and overall rate; None for one that is fixed or left out."""
    record = fitted.record
    parts = [(fitted.coefs, record.prior_coefs)]
    if record.evidence:
        parts.append((fitted.evidence_coefs, record.evidence_prior_coefs))
    for draws, prior in parts:
        for k in range(draws.shape[2]):
            yield (
                draws[..., k] if _varies(draws[..., k] if prior is None else prior[:, k]) else None
            )
    posterior = group(fitted.idata, "posterior")
    for times, name in record.times.items():
        try:
            is_named = name in posterior
            rates = posterior[name].transpose("chain", "draw", ...) if is_named else None
            rates = np.atleast_3d(fitted.rates(times) if rates is None else rates)[..., 0]
        except ValueError:
            yield None
        else:
            yield rates if is_named or _varies(rates) else None


def _varies(values: Floats) -> bool:
    return not np.allclose(values, values.flat[0], 1e-12, 0)
