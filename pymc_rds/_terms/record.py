"""What travels inside a result beside the draws: the study and a description of the prior.

PyMC copies only numeric arrays into a result. So a record is JSON, compressed by zlib and laid out
as rows of bytes. It holds data only, and reading one runs no code.
"""

from __future__ import annotations

import base64
import json
import zlib
from dataclasses import dataclass, field
from itertools import accumulate, starmap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from .._study.study import Study
from .base import StoredTerm
from .coefficients import Meaning

FORMAT = 5
LOG_PRIOR = "log_prior_"  # How the statistic with a variable's log prior begins.
_ROW = 1024  # ArviZ numbers every position of a dimension, so one long row would cost 9 times more.
STUDY_FIELDS = (
    *("ids", "recruiters", "degrees", "times", "coupons", "traits", "repairs"),
    *("time_windows", "time_unit", "label", "columns", "notes", "missing_codes", "codebook"),
    "calendar",
)


class StoredRates(NamedTuple):
    """How rates that vary follow from the vector that a result holds for each draw."""

    terms: list[StoredTerm] | None
    """The terms of the hazard, or None if the model gave the rates themselves."""
    grid: list[NDArray[Any]] | None
    """In that case, the fields of their `Grid`."""
    size: int
    """The length of the vector."""
    witness: str | None
    """A variable behind the vector, whose sum was recorded with it."""

    @property
    def is_whole(self) -> bool:
        """Whether the rates can be worked out, which `save` may have prevented."""
        if self.terms is None:
            return self.grid is not None
        return all(term.arguments is not None for term in self.terms)


class StoredVariable(NamedTuple):
    """The prior of a named variable behind the rate or a coefficient."""

    text: str | None
    """Its distribution as code, or None for a deterministic variable."""
    values: NDArray[np.float64] | None
    """A row for each of some equally likely values, or None if the prior is improper."""
    labels: list[str] | None = None
    """Behind `priors.Pairs` or with a ``role``, the coordinates of each entry, fit for a report. A
    scalar has one, which is empty."""
    role: str = ""
    """For one that is behind no rate or coefficient: "of graph" if it reads one, or "other"."""


@dataclass(frozen=True)
class Record:
    """One `LatentGraph`, as it stood in the model that was sampled."""

    study: Study
    terms: list[StoredTerm]
    """The terms of the prior."""
    prior_coefs: NDArray[np.float64] | None
    """Draws of their coefficients from their prior, a column for each; None if there are none."""
    times: dict[str, str | None] = field(default_factory=dict)
    """Each `RecruitmentTimes` that observes the study's waits, with its rate's name if any."""
    other_times: list[str] = field(default_factory=list)
    """Each `RecruitmentTimes` that was given other waits."""
    observed_coefs: list[str] = field(default_factory=list)
    """The observed variables that the coefficients depend on."""
    varying: dict[str, StoredRates] = field(default_factory=dict)
    """Those of ``times`` whose rates vary."""
    evidence: list[StoredTerm] = field(default_factory=list)
    """The terms of every `TieEvidence`. Their answers are among the study's traits."""
    evidence_prior_coefs: NDArray[np.float64] | None = None
    """As ``prior_coefs``, for those terms."""
    variables: dict[str, StoredVariable] = field(default_factory=dict)
    """The named numbers behind the rate and the coefficients, the hazard ratios, and the
    model's other variables that are not about single people."""
    checks: list[list[Any]] = field(default_factory=list)
    """The rows of `check_fit`'s table, if `save` left out data that the checks need."""
    potentials: dict[str, list[str]] = field(default_factory=dict)
    """The user's own potentials on the graph or on a variable behind it, with their variables."""
    coefs_have_potential: bool = False
    """Whether one of them reshapes the prior of the coefficients, which PyMC's draws ignore."""
    prior_graphs: list[NDArray[Any]] = field(default_factory=list)
    """The ties of graphs drawn from the prior, if it has a term that no result can rebuild."""
    prior_counts: NDArray[np.float64] | None = None
    """The number of ties in each, which stays where `save` leaves the graphs out."""
    sources: list[str | None] = field(default_factory=list)
    """What each number is in the model: the coefficients of ``terms``, those of ``evidence``, and
    the overall rate of each of ``times``. It is a variable such as ``b``, an entry such as
    ``b[0]``, another expression such as ``<1>``, or None if it is fixed."""
    cautions: list[str] = field(default_factory=list)
    """Sentences about how the draws were made, which go beside the verdict. They name nobody."""
    recruiters: str | None = None
    """The `Recruiters` of the graph, if the model had one."""
    learned: list[int] = field(default_factory=list)
    """The places among ``terms`` of those that it weighs."""

    @property
    def hazards(self) -> list[StoredTerm]:
        """The terms of every hazard."""
        return [term for rates in self.varying.values() for term in rates.terms or ()]

    @property
    def all_terms(self) -> list[StoredTerm]:
        """The terms of the prior, the hazards and the evidence."""
        return [*self.terms, *self.hazards, *self.evidence]

    @property
    def first_coefs(self) -> list[int]:
        """For each of ``terms``, the column of its first coefficient."""
        return [0, *accumulate(term.n_coefs for term in self.terms)][:-1]

    def pack(self) -> NDArray[np.uint8]:
        study = {name: getattr(self.study, name) for name in STUDY_FIELDS}
        content = {**vars(self), "format": FORMAT, "study": {**study, "ids": list(study["ids"])}}
        data = zlib.compress(json.dumps(content, default=_encode).encode(), 1)
        return np.frombuffer(data + bytes(-len(data) % _ROW), np.uint8).reshape(-1, _ROW).copy()

    @classmethod
    def unpack(cls, rows: NDArray[np.uint8]) -> Record:
        content = unpacked(rows)
        if content.pop("format") != FORMAT:
            raise ValueError(
                "This result is from an earlier version of pymc_rds. Open its file with "
                "pymc_rds.load, which brings it up to date. If it has no file, write one with "
                "pymc_rds.save."
            )
        return cls.of(content)

    @classmethod
    def of(cls, content: dict[str, Any]) -> Record:
        """From its fields as JSON has them, where every tuple is a list."""
        varying = {
            name: StoredRates(terms and _stored_terms(terms), *rest)
            for name, (terms, *rest) in content["varying"].items()
        }
        variables = {name: StoredVariable(*parts) for name, parts in content["variables"].items()}
        fields: dict[str, Any] = dict(content)
        fields |= {key: _stored_terms(content[key]) for key in ("terms", "evidence")}
        fields.update(study=Study(**content["study"]), varying=varying, variables=variables)
        return cls(**fields)


def unpacked(rows: NDArray[np.uint8]) -> dict[str, Any]:
    """What `Record.pack` wrote: the fields, and the ``format``."""
    try:
        text = zlib.decompress(np.asarray(rows, np.uint8).tobytes())
    except zlib.error as error:
        raise ValueError("The study inside this result is damaged. Fit it again.") from error
    if (version := json.loads(text)["format"]) > FORMAT:
        raise ValueError(
            f"This result has format {version}, and this pymc_rds reads up to {FORMAT}. "
            "Upgrade pymc_rds."
        )
    return dict(json.loads(text, object_hook=_decode))


def _stored_terms(fields: list[Any]) -> list[StoredTerm]:
    return [
        term._replace(
            columns=tuple(term.columns), meanings=tuple(Meaning(*each) for each in term.meanings)
        )
        for term in starmap(StoredTerm, fields)
    ]


def _encode(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        columns = [[name, _encode_column(column)] for name, column in value.items()]
        return {"__frame__": columns, "rows": len(value)}
    if isinstance(value, pd.Categorical):
        return _encode_column(pd.Series(value))
    if sparse.issparse(value):
        matrix = sparse.csr_array(value)
        return {"__sparse__": [matrix.data, matrix.indices, matrix.indptr], "shape": matrix.shape}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufmM":
        data = base64.b64encode(value.tobytes()).decode()
        return {"__array__": data, "dtype": value.dtype.str, "shape": value.shape}
    if value is pd.NA or value is pd.NaT:
        return None
    return value.item() if isinstance(value, np.number | np.bool_) else str(value)


def _encode_column(column: Any) -> dict[str, Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        categories, codes = _encode_column(column.dtype.categories), column.cat.codes.to_numpy()
        return {"__categories__": categories, "codes": codes, "ordered": bool(column.dtype.ordered)}
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return _encode(column.to_numpy())
    return {"__column__": column.tolist(), "dtype": str(column.dtype)}


def _decode(item: dict[str, Any]) -> Any:
    if "__array__" in item:
        data = bytearray(base64.b64decode(item["__array__"]))
        return np.frombuffer(data, item["dtype"]).reshape(item["shape"])
    if "__sparse__" in item:
        return sparse.csr_array(tuple(item["__sparse__"]), shape=item["shape"])
    if "__categories__" in item:
        return pd.Categorical.from_codes(item["codes"], item["__categories__"], item["ordered"])
    if "__column__" in item:
        try:
            return pd.Series(item["__column__"], dtype=item["dtype"])
        except (TypeError, ValueError, ImportError):  # A type that this pandas cannot rebuild.
            return pd.Series(item["__column__"], dtype=object)
    if "__frame__" in item:
        names = [tuple(name) if isinstance(name, list) else name for name, _ in item["__frame__"]]
        columns = dict(enumerate(column for _, column in item["__frame__"]))
        return pd.DataFrame(columns, index=range(item["rows"])).set_axis(names, axis=1)
    return item
