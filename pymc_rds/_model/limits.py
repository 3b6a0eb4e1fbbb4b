"""Refuse, before any sampling, keywords of ``pm.sample`` with which it would fail at its end."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import psutil
import pymc as pm

from .structure import Structure, is_a
from .varying import VaryingTimesRV


def memory_limit() -> int:
    """The bytes of memory that this machine has, or its container, which psutil does not see."""
    machine, container = psutil.virtual_memory().total, Path("/sys/fs/cgroup/memory.max")
    if os.access(container, os.R_OK) and (text := container.read_text().strip()).isdigit():
        return min(machine, int(text))
    return machine


def require_completable(model: pm.Model, options: dict[str, Any]) -> None:
    """``options`` are the keywords, with ``draws``, ``tune``, ``chains`` and ``var_names``."""
    if any((options.get("idata_kwargs") or {}).get(key) for key in ("log_likelihood", "log_prior")):
        raise ValueError(
            "PyMC cannot compute log densities while sampling this model, because the graph's "
            "draws are not in the posterior group. Leave that out of idata_kwargs, and call "
            "pymc_rds.pointwise_log_likelihood(idata) afterwards."
        )
    if hasattr(options.get("trace"), "init_trace"):  # A ZarrTrace, whose class needs zarr.
        raise ValueError(
            "A ZarrTrace cannot hold the graph's draws. Sample without trace=, and then write the "
            "result with pymc_rds.save(idata, path)."
        )
    if options.get("trace") is None:
        _require_memory(model, options)


def _require_memory(model: pm.Model, options: dict[str, Any]) -> None:
    draws, tune, chains = options["draws"], options["tune"], options["chains"]
    tune, chains = 1000 if tune is None else tune, chains or 2  # PyMC's own, at the least
    graphs = {rv.name: 4 * rv.type.shape[0] for rv in Structure(model).graphs}  # Bytes in a draw
    varying = (rv.owner.op.times for rv in model.observed_RVs if is_a(rv, VaryingTimesRV))
    recorded = sum(graphs.values()) + sum(8 * times.design.size for times in varying)
    traced = sum(size for name, size in graphs.items() if name in (options["var_names"] or graphs))
    # The statistics are copied twice on their way into the result.
    needed = chains * (recorded * (3 * draws + tune) + traced * (draws + tune))
    if needed > (limit := memory_limit()):
        raise MemoryError(
            f"Keeping {chains} chains of {tune:,} + {draws:,} graphs takes {needed / 2**30:,.1f} "
            f"GiB, and this machine has {limit / 2**30:,.1f}. Ask for fewer draws, tuning steps or "
            "chains, or cap extreme degrees when reading the study."
        )
