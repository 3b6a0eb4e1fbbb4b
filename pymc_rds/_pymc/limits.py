"""Refuse, before any sampling, a call of ``pm.sample`` that would fail at its end."""

from __future__ import annotations

import os
from pathlib import Path

from .compat import sample_request


def memory_limit() -> float:
    """The bytes of memory that this machine, or its container, has. Infinite if unknown."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    container = Path("/sys/fs/cgroup/memory.max")
    if os.access(container, os.R_OK) and (text := container.read_text().strip()).isdigit():
        limits.append(int(text))
    return min(limits)


def check_request(graphs: dict[str, int]) -> None:
    """Check the running call of ``pm.sample``, given the bytes in one draw of each graph."""
    if (call := sample_request()) is None:
        return
    if any(call.idata_kwargs.get(key) for key in ("log_likelihood", "log_prior")):
        raise ValueError(
            "PyMC cannot compute log densities while sampling this model, because the graph's "
            "draws are not in the posterior group. Leave that out of idata_kwargs, and call "
            "pymc_rds.pointwise_log_likelihood(idata) afterwards."
        )
    if hasattr(call.trace, "init_trace"):  # Only a ZarrTrace does. Its class needs zarr.
        raise ValueError(
            "A ZarrTrace cannot hold the graph's draws. Sample without trace=, and then write the "
            "result with pymc_rds.save(idata, path)."
        )
    if call.trace is not None:
        return
    draws, tune, chains = call.draws, call.tune, call.chains
    traced = [size for name, size in graphs.items() if name in (call.var_names or graphs)]
    # The statistics are copied twice on their way into the result.
    needed = chains * (sum(graphs.values()) * (3 * draws + tune) + sum(traced) * (draws + tune))
    if needed > (limit := memory_limit()):
        raise MemoryError(
            f"Keeping {chains} chains of {tune:,} + {draws:,} graphs takes {needed / 2**30:,.1f} "
            f"GiB, and this machine has {limit / 2**30:,.1f}. Ask for fewer draws, tuning steps or "
            "chains, or cap extreme degrees when reading the study."
        )
