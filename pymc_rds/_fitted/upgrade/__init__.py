"""Results of earlier formats. `load` calls `upgrade`, and no other file knows that they exist.

What an old model meant is put into the data of a present record: each term's arguments, and
cautions. A new format adds what the last one lacks here, and the witnesses in ``tests/results``
hold each format to the figures that its own release gave.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..._study.disclosure import STORED_TABLE
from ..._terms.base import StoredTerm
from ..._terms.record import FORMAT, Record, unpacked
from ...hazards._together import window_of
from ..containers import groups_of, new_result
from ..fitted import Fitted, Result, graph_names, packed_record
from .arguments import with_arguments
from .meanings import from_format_1, from_format_2
from .sources import sources_in
from .table import whole_table

_UNPOOLED = (
    "This result should be fitted again. It has Together and exact times, and the release "
    "that made it could read recruits who come together as hidden ties. Its interval for "
    "hidden ties may be far too high and too narrow, even if it passes every check."
)
_SPAWNED = (
    "This result should be fitted again. Version 0.3.0 sampled its hazard as if there were no "
    "hidden ties when chains ran in processes of their own that were not forked, as on Windows "
    "and most Macs. The rate, the hazard ratios and the hidden ties may then be wrong, even if it "
    "passes every check."
)


def upgrade(idata: Result) -> Result:
    """The result in the present format. Its draws are not changed."""
    for name in graph_names(idata):
        content = unpacked(packed_record(idata, name))
        if (version := content.pop("format")) < FORMAT:
            idata = _upgraded(idata, name, content, version)
    return idata


def _upgraded(idata: Result, name: str, content: dict[str, Any], version: int) -> Result:
    fitted_in = content.pop("fitted_format", version)  # It may have been saved again since.
    sources = content.pop("sources", None)
    record = _record(content, version)
    groups = _groups(idata)

    def holding(record: Record) -> Result:
        constants = _with_record(groups["constant_data"], f"{name}_study", record)
        return new_result({**groups, "constant_data": constants}, dict(idata.attrs))

    fitted = Fitted(holding(record), name)
    sources = sources_in(fitted) if sources is None else sources
    return holding(replace(record, cautions=_cautions(fitted, fitted_in), sources=sources))


def _groups(idata: Result) -> dict[str, xr.Dataset]:
    groups = groups_of(idata)
    if "posterior" in groups and isinstance(
        text := groups["posterior"].attrs.get(STORED_TABLE), str
    ):
        groups["posterior"] = groups["posterior"].assign_attrs({STORED_TABLE: whole_table(text)})
    return groups


def _record(content: dict[str, Any], version: int) -> Record:
    if version == 1:
        traits = content["study"]["traits"]
        content["terms"] = [from_format_1(term, traits) for term in content["terms"]]
    record = Record.of({"varying": {}, "variables": {}, "evidence": [], **content})

    def whole(terms: list[StoredTerm]) -> list[StoredTerm]:
        meant = (one if len(one.meanings) == one.n_coefs else from_format_2(one) for one in terms)
        return [with_arguments(term, record.study) for term in meant]

    varying = {
        name: rates._replace(terms=rates.terms and whole(rates.terms))
        for name, rates in record.varying.items()
    }
    return replace(
        record, terms=whole(record.terms), evidence=whole(record.evidence), varying=varying
    )


def _cautions(fitted: Fitted, fitted_in: int) -> list[str]:
    """The faults of the release that made the draws. No result says how its chains were started."""
    found = [_SPAWNED] if fitted_in == 3 and fitted.regime.times == "pooled" else []
    is_unpooled = any((t.arguments or {}).get("pools") is False for t in fitted.record.hazards)
    return [*found, _UNPOOLED] if is_unpooled and not window_of(fitted.study) else found


def _with_record(constants: xr.Dataset, key: str, record: Record) -> xr.Dataset:
    dims, rows = constants[key].dims[-2:], record.pack()
    packed = xr.DataArray(rows, dict(zip(dims, map(np.arange, rows.shape), strict=True)))
    return constants.drop_dims(dims).assign({key: packed})
