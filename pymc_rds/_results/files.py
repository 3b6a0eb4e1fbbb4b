"""Keep a result in one netCDF file."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import __version__
from .._study.study import Study
from .._terms.record import FORMAT, Record
from .checks.status import status_of
from .containers import groups_of, new_result
from .fitted import Fitted, Result, graph_names

_FORMAT_KEY = "pymc_rds_format"
_COMPRESSED = {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}


def save(idata: Result, path: str | os.PathLike[str], traits: bool | Iterable[str] = True) -> None:
    """Write a result to one compressed netCDF file, which `load` and ``az.from_netcdf`` read.

    The file holds the study: ids, recruiters, degrees, times, repairs and, unless they are left
    out, the traits. Guard it like the survey itself.

    Parameters
    ----------
    idata
        The result of `fit` or ``pm.sample``. It is not changed.
    path
        The file. One that exists is replaced, but only once the new one is complete.
    traits
        True keeps every survey column, False none, and a list only those named. The values that a
        ``DyadCovariate``, or a ``Homophily`` on another trait, holds of each person are then left
        out too, with a warning. Counts and codes that served as evidence are traits like any
        other. Data that a model of your own holds stay.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> rds.save(idata, folder / "posterior.nc", traits=["sex"])
    >>> graph = rds.graph_draws(rds.load(folder / "posterior.nc"), 1)[0]
    >>> list(graph.nodes[study.ids[0]])
    ['sex']
    """
    names = graph_names(idata)
    groups = groups_of(idata)
    if traits is not True:
        records = {name: Fitted(idata, name).record for name in names}
        kept = _kept_traits(traits, records.values())
        for name, record in records.items():
            reduced = _only_traits(record, kept)
            if _loses_checks(record, kept):  # A fit that failed must not pass once it is loaded.
                table = status_of(Fitted(idata, name)).check.table
                reduced = replace(reduced, checks=table.reset_index().to_numpy().tolist())
            groups["constant_data"] = _with_record(
                groups["constant_data"], f"{name}_study", reduced
            )
    attrs = {**idata.attrs, _FORMAT_KEY: FORMAT, "pymc_rds_version": __version__}
    with replacing(Path(path)) as draft:
        xr.Dataset(attrs=_plain_attrs(attrs)).to_netcdf(draft, engine="h5netcdf")
        for name, dataset in groups.items():
            plain = _plain_dataset(dataset)
            encoding = {
                key: _encoding(values)
                for key, values in plain.variables.items()
                if values.dtype.kind in "biuf" and values.ndim and values.size
            }
            plain.to_netcdf(draft, mode="a", group=name, engine="h5netcdf", encoding=encoding)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `save` wrote, under either version of PyMC.

    Everything is read into memory and the file is closed. Reading runs no code from the file.

    Returns
    -------
    InferenceData or DataTree
        Whichever the installed ArviZ uses.

    Raises
    ------
    ValueError
        If the file is damaged, holds no study, or has a newer format.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> rds.save(idata, folder / "posterior.nc")
    >>> rds.load(folder / "posterior.nc")["posterior"]["rate"].equals(idata["posterior"]["rate"])
    True
    """
    path = Path(path).expanduser()
    with path.open("rb") as file:  # Python names a missing or forbidden file better than HDF5.
        with _reading(path), xr.open_dataset(file, engine="h5netcdf") as root:
            attrs = dict(root.attrs)
            version = int(attrs.get(_FORMAT_KEY, FORMAT))
        if version > FORMAT:
            raise ValueError(
                f"{path} has format {version}, and this pymc_rds reads up to {FORMAT}. "
                "Upgrade pymc_rds."
            )
        file.seek(0)
        with _reading(path), xr.open_datatree(file, engine="h5netcdf") as tree:
            groups = {name: _in_memory(dataset) for name, dataset in groups_of(tree).items()}
    idata = new_result(groups, attrs)
    try:
        for name in graph_names(idata):
            Fitted(idata, name)
    except ValueError as error:
        raise ValueError(f"{path} cannot be used. {error}") from error
    return idata


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a place to write a file, and move it to ``path`` if it was written to the end."""
    path = path.expanduser().resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file inside it.")
    with tempfile.TemporaryDirectory(prefix=".saving-", dir=path.parent) as folder:
        draft = Path(folder, path.name)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise ValueError(
            f"{path} is cut short, damaged, or not a file that pymc_rds.save wrote. Copy it again "
            "from where it came from, or fit the study again."
        ) from error


def _encoding(values: Any) -> dict[str, Any]:
    if values.dtype != np.int16 or values.ndim != 4:
        return dict(_COMPRESSED)
    # In sorted edge lists the earlier ends are long runs, which shrink to nothing if kept apart.
    return {**_COMPRESSED, "chunksizes": (1, min(values.shape[1], 16), values.shape[2], 1)}


def _in_memory(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.compute().drop_encoding()


def _kept_traits(traits: object, records: Iterable[Record]) -> list[Any]:
    if isinstance(traits, str):
        traits = [traits]
    elif traits is False:
        traits = []
    elif not isinstance(traits, Iterable):
        raise TypeError(f"traits must be True, False or the columns to keep, not {traits!r}.")
    kept = list(traits)
    known = list(dict.fromkeys(name for record in records for name in record.study.traits))
    if unknown := [name for name in kept if name not in known]:
        raise ValueError(f"The study has no trait {unknown[0]!r}. Its traits are {known}.")
    return kept


def _loses_checks(record: Record, kept: list[Any]) -> bool:
    hazards = [term for rates in record.varying.values() for term in rates.terms or ()]
    return any(term.keeping(kept).arguments is None for term in [*hazards, *record.evidence])


def _only_traits(record: Record, kept: list[Any]) -> Record:
    old, terms = record.study, []
    for term in record.terms:
        terms.append(term.keeping(kept))
        if term.arguments is not None and terms[-1].arguments is None:
            warnings.warn(
                f"The values of the prior's {term.kind} term are left out of the file, since "
                "they reveal traits. After loading, edge_probabilities counts draws and prior "
                "graphs cannot be drawn. Save the traits to avoid that.",
                stacklevel=3,
            )
    study = Study(
        *(old.ids, old.recruiters, old.degrees, old.times, old.coupons),
        traits=old.traits.loc[:, [name in kept for name in old.traits]],
        repairs=old.repairs,
        time_windows=old.time_windows,
        time_unit=old.time_unit,
        label=old.label,
        columns=old.columns,
        notes=old.notes,
        missing_codes=old.missing_codes,
    )
    varying = {
        name: rates._replace(terms=rates.terms and [term.keeping(kept) for term in rates.terms])
        for name, rates in record.varying.items()
    }
    for term in (term for rates in record.varying.values() for term in rates.terms or ()):
        if term.arguments is not None and term.keeping(kept).arguments is None:
            warnings.warn(
                f"The values of the hazard's {term.text} are left out of the file, since they "
                "reveal traits. After loading, edge_probabilities counts draws, and the fit cannot "
                "be checked or its waits predicted. Save the traits to avoid that.",
                stacklevel=3,
            )
    evidence = [term.keeping(kept) for term in record.evidence]
    if evidence != record.evidence:
        warnings.warn(
            "The answers about ties are left out of the file, as traits are. After loading, "
            "edge_probabilities counts draws, and check_fit cannot test the answers. Save their "
            "columns to avoid that.",
            stacklevel=3,
        )
    return replace(
        record, prior_graphs=[], study=study, terms=terms, varying=varying, evidence=evidence
    )


def _with_record(constants: xr.Dataset, key: str, record: Record) -> xr.Dataset:
    dims, rows = constants[key].dims[-2:], record.pack()
    coords = {dim: np.arange(size) for dim, size in zip(dims, rows.shape, strict=True)}
    return constants.drop_dims(dims).assign({key: xr.DataArray(rows, coords, dims)})


def _plain_dataset(dataset: xr.Dataset) -> xr.Dataset:
    """A copy with only the types that netCDF holds."""
    stacked = [d for d in dataset.dims if isinstance(dataset.indexes.get(d), pd.MultiIndex)]
    dataset = dataset.reset_index(stacked)
    return xr.Dataset(
        {_text(name): _plain_variable(values) for name, values in dataset.data_vars.items()},
        {_text(name): _plain_variable(values) for name, values in dataset.coords.items()},
        _plain_attrs(dataset.attrs),
    )


def _plain_variable(variable: xr.DataArray) -> xr.Variable:
    values = np.asarray(variable.variable.values)
    if values.dtype == object:
        inferred = pd.Series(values.ravel()).infer_objects().to_numpy()
        plain = inferred if inferred.dtype != object else np.array([str(x) for x in values.flat])
        values = plain.reshape(values.shape)
    return xr.Variable([_text(d) for d in variable.dims], values, _plain_attrs(variable.attrs))


def _plain_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {_text(key): _plain_attr(value) for key, value in attrs.items()}


def _plain_attr(value: Any) -> Any:
    if isinstance(value, str):
        return _text(value)
    items = value if isinstance(value, list | tuple) else [value]
    if all(isinstance(item, str) for item in items) and items:
        return [_text(item) for item in items]
    if all(isinstance(item, int | float | np.number) for item in items) or (
        isinstance(value, np.ndarray) and value.ndim == 1
    ):
        array = np.asarray(value)
        if array.dtype.kind in "iuf":
            return value
    try:
        return json.dumps(value, default=str)
    except (TypeError, ValueError):
        return str(value)


def _text(name: Any) -> str:
    """A true str. HDF5 refuses subclasses, such as the name of a graph."""
    return "".join(str(name))
