"""A result without the survey's answers. Only what is known to be safe stays.

Whatever this file does not name is left out, and the user is told. To let something new through,
add its field of the record to `SAFE_FIELDS`, or its group to `SAFE_GROUPS`.
"""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._checks.status import status_of
from .._fitted.containers import groups_of
from .._fitted.fitted import Fitted, Result, graph_names
from .._study.codebook import header_of
from .._study.disclosure import STORED_TABLE, has_rare_answer
from .._study.study import Study
from .._terms.base import StoredTerm
from .._terms.record import STUDY_FIELDS, Record, StoredRates
from .categories import hazard_variables, shown_levels
from .predictive import observed_names, recruiters_name
from .same_data import COVERS

SAFE_FIELDS = (
    *("prior_coefs", "evidence_prior_coefs", "prior_counts", "variables", "checks"),
    *("times", "other_times", "observed_coefs", "potentials", "coefs_have_potential"),
    *("sources", "cautions", "recruiters", "learned"),
)
"""The fields of a `Record` that hold only names of variables, priors and totals."""
SAFE_GROUPS: tuple[str, ...] = ()
"""Groups that this package makes of totals alone. They stay whole."""

_SAFE_ATTRS = {
    *("created_at", "arviz_version", "creation_library", "creation_library_version"),
    *("creation_library_language", "inference_library", "inference_library_version"),
    *("sample_dims", "sampling_time", "tuning_steps", "units"),
    *("random_seed", "interrupted", "pymc_rds_version", "pymc_rds_format", COVERS),
}
_OF_DRAWS = {"chain", "draw", "sample"}
_OF_UNKNOWNS = ("posterior", "prior", "sample_stats")
_MOST_ENTRIES = 12  # A longer vector of the user's may be a number for each of some people.
_NAMED = 10


def without_traits(idata: Result, traits: object) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """The groups and attributes to save, with no survey column but ``traits``."""
    graphs = [Fitted(idata, name) for name in graph_names(idata)]
    sieve = _Sieve(graphs, _kept_traits(traits, graphs))
    groups = {name: sieve.group(name, dataset) for name, dataset in groups_of(idata).items()}
    attrs = sieve.attrs("", idata.attrs)
    for text in sieve.warnings():
        warnings.warn(text, stacklevel=3)
    return {name: dataset for name, dataset in groups.items() if dataset.variables}, attrs


def _kept_traits(traits: object, graphs: Iterable[Fitted]) -> list[Any]:
    if isinstance(traits, str):
        traits = [traits]
    elif traits is False:
        traits = []
    elif not isinstance(traits, Iterable):
        raise TypeError(f"traits must be True, False or the columns to keep, not {traits!r}.")
    kept = list(traits)
    known = list(dict.fromkeys(name for fitted in graphs for name in fitted.study.traits))
    kept = [header_of(name, known) or name for name in kept]
    if unknown := [name for name in kept if name not in known]:
        raise ValueError(f"The study has no trait {unknown[0]!r}. Its traits are {known}.")
    return kept


def _reduced(fitted: Fitted, kept: list[Any]) -> Record:
    record = fitted.record

    def keeping(terms: Iterable[StoredTerm]) -> list[StoredTerm]:
        return [term.keeping(kept) for term in terms]

    def rates(stored: StoredRates) -> StoredRates:  # A user's own episodes may be cut at answers.
        return stored._replace(terms=stored.terms and keeping(stored.terms), grid=None)

    study = {name: getattr(record.study, name) for name in STUDY_FIELDS}
    study["traits"] = study["traits"].loc[:, [name in kept for name in study["traits"]]]
    repairs, starts = study["repairs"], tuple(f"{name}: " for name in kept)
    of_answers = repairs["kind"].astype(str).str.startswith("answer_")
    study["repairs"] = repairs[~of_answers | repairs["before"].map(str).str.startswith(starts)]
    reduced = Record(
        study=Study(**study),
        terms=keeping(record.terms),
        evidence=keeping(record.evidence),
        varying={name: rates(stored) for name, stored in record.varying.items()},
        **{name: getattr(record, name) for name in SAFE_FIELDS},
    )
    loses_checks = _lost(record.evidence, reduced.evidence) or not _has_rates(reduced)
    if loses_checks and _has_graph_draws(fitted):  # A fit that failed must not pass once loaded.
        table = status_of(fitted).check.table
        reduced = replace(reduced, checks=table.reset_index().to_numpy().tolist())
    return reduced


def _has_graph_draws(fitted: Fitted) -> bool:
    try:
        return bool(fitted.coords)
    except ValueError:
        return False


def _has_rates(record: Record) -> bool:
    return all(stored.is_whole for stored in record.varying.values())


def _has_likelihood(record: Record) -> bool:
    """Whether it keeps all that the pointwise log likelihood shows of answers and of traits."""
    terms = [*record.terms, *record.evidence] if record.evidence else []
    return record.recruiters is None and all(term.arguments is not None for term in terms)


def _lost(before: Sequence[StoredTerm], after: Sequence[StoredTerm]) -> list[StoredTerm]:
    pairs = zip(before, after, strict=True)
    return [old for old, new in pairs if old.arguments is not None and new.arguments is None]


class _Sieve:
    """It passes each part of a result or holds it back, and remembers which."""

    def __init__(self, graphs: list[Fitted], kept: list[Any]) -> None:
        self._graphs, self._kept = graphs, kept
        self._records = {fitted.name: _reduced(fitted, kept) for fitted in graphs}
        self._most = min(_MOST_ENTRIES, *(fitted.study.n - 1 for fitted in graphs))
        self._left_out: list[str] = []
        self._doubted: list[str] = []

    def group(self, name: str, dataset: xr.Dataset) -> xr.Dataset:
        if name in SAFE_GROUPS:
            return dataset
        passed: dict[Any, xr.DataArray] = {}
        for key in dataset.variables:
            if key in dataset.xindexes:  # It labels a dimension, and stays or goes with that.
                continue
            values = self._variable(name, str(key), dataset[key].reset_coords(drop=True))
            if values is not None:
                passed[key] = values.copy(deep=False)
                passed[key].attrs = self.attrs(f"{name}/{key}", values.attrs)
            elif key not in [f"{fitted.name}_study" for fitted in self._graphs]:
                self._left_out.append(f"{name}/{key}")
        sieved = xr.Dataset(passed, attrs=self.attrs(name, dataset.attrs))
        return sieved.set_coords([key for key in passed if key in dataset.coords])

    def attrs(self, place: str, attrs: Mapping[Any, Any]) -> dict[str, Any]:
        safe = _SAFE_ATTRS | ({STORED_TABLE} if self._keeps(attrs.get(STORED_TABLE)) else set())
        self._left_out += [f"{place}.attrs[{key!r}]" for key in attrs if key not in safe]
        return {key: value for key, value in attrs.items() if key in safe}

    def _keeps(self, table: object) -> bool:
        """Whether a table of prevalence is of kept columns alone, which its last field lists.

        With the trees and the degrees, even a rounded table can tell who is in a category.
        """
        columns = json.loads(table)[-1] if isinstance(table, str) else None
        return isinstance(columns, list) and set(columns) <= set(map(str, self._kept))

    def _variable(self, group: str, name: str, values: xr.DataArray) -> xr.DataArray | None:
        """What may be saved of a variable."""
        if values.dtype.kind not in "biuf":
            return None
        kind = group.removeprefix("warmup_")
        for fitted in self._graphs:
            if (ours := self._ours(fitted, kind, name, values)) is not None:
                return ours
        dims = [dim for dim in values.dims if dim not in _OF_DRAWS]
        for one in self._graphs if dims else ():
            by_person = (f"{one.name}_{x}" for x in ("rate", "recruiters_logp", "recruiters_drawn"))
            if name in (*by_person, *observed_names(one)):
                return None  # However short it is.
        size = np.prod([values.sizes[dim] for dim in dims])
        if not dims:
            return values
        stored = [own.variables[name] for own in self._records.values() if name in own.variables]
        is_short = size <= self._most or any(each.labels for each in stored)
        if size == 1 or (kind in _OF_UNKNOWNS and is_short):
            if kind != "sample_stats" and size > 1:
                self._doubted.append(f"{group}/{name}")
            return values.drop_vars([dim for dim in dims if self._has_rare_label(values[dim])])
        return None

    def _ours(
        self, fitted: Fitted, kind: str, name: str, values: xr.DataArray
    ) -> xr.DataArray | None:
        """The same for a variable of one graph. None if it is not among the safe ones."""
        record, part = self._records[fitted.name], name.removeprefix(f"{fitted.name}_")
        has_rates = _has_rates(record)
        if (kind, name) == ("constant_data", f"{fitted.name}_study"):
            dims, rows = values.dims[-2:], record.pack()
            return xr.DataArray(rows, dict(zip(dims, map(np.arange, rows.shape), strict=True)))
        if name in (*record.times, *record.other_times):
            # Under a hazard, a wait's likelihood and its predictions follow its recruiter's traits.
            is_whole = has_rates and (kind != "log_likelihood" or _has_likelihood(record))
            return values if is_whole or kind == "observed_data" else None
        if name == recruiters_name(fitted):
            return values if kind == "observed_data" or record.recruiters is None else None
        if kind not in _OF_UNKNOWNS:
            return None
        if name == fitted.name:
            return values
        if part == name:
            return None
        if part in ("edges", "coefs", "evidence_coefs"):
            return values if kind == "sample_stats" else None
        if part == "recruitment_gap" or (part in ("rate", "willingness") and has_rates):
            return values
        if part == "rate" and kind == "sample_stats" and record.hazards:
            # Only the overall rate. How willing a person seems moves with their trait's effect.
            return values[..., :1].drop_vars(values.dims[-1], errors="ignore")
        meaning = hazard_variables(fitted, [name]).get(name)
        dims = [dim for dim in values.dims if dim not in _OF_DRAWS]
        if meaning is None or len(dims) != 1:
            return None
        term = next(term for term in record.hazards if any(m is meaning for m in term.meanings))
        if term.arguments is not None or not term.columns:
            return values
        return values.assign_coords({dims[0]: shown_levels(meaning, values.sizes[dims[0]])})

    def _has_rare_label(self, labels: xr.DataArray) -> bool:
        """Whether a label is an answer that few gave, to a question that is left out."""
        traits = (fitted.study.traits for fitted in self._graphs)
        dropped = (own.loc[:, [name not in self._kept for name in own]] for own in traits)
        return any(has_rare_answer(own, labels.to_numpy().tolist()) for own in dropped)

    def warnings(self) -> list[str]:
        texts = []
        for fitted in self._graphs:
            texts += _losses(fitted, self._records[fitted.name])
        if self._left_out:
            texts.append(
                f"These are left out of the file, since they may reveal traits: "
                f"{_listed(self._left_out)}. Save all the traits to keep them."
            )
        if self._doubted:
            texts.append(
                f"These short variables of your own stay in the file: {_listed(self._doubted)}. "
                "pymc_rds cannot vouch for them. Drop any that holds answers before you save."
            )
        return list(dict.fromkeys(texts))


def _losses(fitted: Fitted, new: Record) -> list[str]:
    """What the reduced record can no longer do, and what the graphs may still give away."""
    old = fitted.record
    texts = [
        f"The values of the prior's {term.kind} term are left out of the file, since they reveal "
        "traits. The sampled networks still hint at them. After loading, edge_probabilities counts "
        "draws and prior graphs cannot be drawn. Save the traits to avoid that."
        for term in _lost(old.terms, new.terms)
    ]
    rates = [f"The values of the hazard's {term.text}" for term in _lost(old.hazards, new.hazards)]
    if any(stored.grid is not None for stored in old.varying.values()):
        rates.append("The rates that the model gave each person")
    texts += [
        f"{subject} are left out of the file, since they may reveal traits. After loading, "
        "edge_probabilities counts draws, and the fit cannot be checked again or its waits "
        "predicted. Save the traits to avoid that."
        for subject in rates
    ]
    if _lost(old.evidence, new.evidence):
        texts.append(
            "The answers about ties are left out of the saved result, as traits are. The sampled "
            "networks still follow them. After loading, edge_probabilities is less precise, and "
            "check_fit cannot test the answers. Save their columns to avoid that."
        )
    has_outcomes = _has_graph_draws(fitted) and fitted.has_other_terms
    if has_outcomes or any(term.is_code for term in old.all_terms):
        texts.append(
            f"The networks of {fitted.name} were shaped by code of your own, so pymc_rds cannot "
            "vouch for them. They may hint at any trait that it used."
            + " Those from the prior are left out, but for their sizes."
            * bool(old.prior_graphs)
        )
    return texts


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
