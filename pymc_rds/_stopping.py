"""Sample until the chains have converged.

Each further call of ``pm.sample`` goes on exactly where the last one ended. The chains are judged
at lengths that depend only on their draws, and are cut at the first that passes. So the result is
that of ``draws=`` with this length, however the work was divided among calls.
"""

from __future__ import annotations

import logging
import math
import multiprocessing
import sys
from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ._checks.convergence import LEAST_ESS, MOST_R_HAT, worst_by_variable
from ._fitted.containers import groups_of, new_result
from ._fitted.fitted import Result
from ._model.compat.resuming import Resumable
from ._model.snapshots import Snapshots

FEWEST_DRAWS, MOST_DRAWS = 250, 4000
_LEAST_GROWTH, _MOST_GROWTH = 1.15, 2
_GRAPH, _EDGES = "G", "G_edges"
_log = logging.getLogger("pymc")


def next_length(posterior: xr.Dataset) -> int | None:
    """The length at which to judge these chains again, or None if they need no more.

    The ESS grows in proportion to the length. R-hat's excess over 1 falls so, but is noisy.
    """
    worst = worst_by_variable(posterior.drop_vars(_GRAPH, errors="ignore"))
    r_hats, sizes = zip(*worst.values(), strict=True)
    need = max(max(max(r_hats) - 1, 0) / (MOST_R_HAT - 1), (LEAST_ESS / min(sizes)) ** 2) ** 0.5
    if need <= 1 or (draws := posterior.sizes["draw"]) >= MOST_DRAWS:
        return None
    wanted = draws * min(max(need, _LEAST_GROWTH), _MOST_GROWTH)
    return min(10 * math.ceil(wanted / 10), MOST_DRAWS)


def until_converged(sample: Callable[[dict[str, Any]], Result], options: dict[str, Any]) -> Result:
    """``sample`` takes the keywords of ``pm.sample``."""
    run, length = _Run(sample, options), FEWEST_DRAWS
    if not run.reach(length):
        return run.parts[0]
    try:
        while wanted := next_length(run.joined("posterior", length)):
            if not run.reach(wanted):
                break
            length = wanted
    except (Exception, KeyboardInterrupt) as error:  # Nothing here may cost a finished result.
        _log.warning(f"No more draws were taken ({error!r}).")
    run.say(f"The result has {length:,} draws in each chain.")
    groups = groups_of(run.parts[0])
    for name, first in groups.items():
        if "draw" in first.dims and not name.startswith("warmup"):
            groups[name] = run.joined(name, length)
    return new_result(groups, dict(run.parts[0].attrs))


class _Run:
    """The calls of one fit."""

    def __init__(self, sample: Callable[[dict[str, Any]], Result], options: dict[str, Any]) -> None:
        self._sample, self._options, self._step = sample, options, Resumable(Snapshots)
        self._draws = 0
        self.parts: list[Result] = []
        # A new process takes longer to import PyMC than to make a few hundred draws.
        self._lead = 2 if _starts_afresh(options) else 1

    def _on_draw(self, trace: Any, draw: Any) -> None:
        self._step.note(draw)
        if callback := self._options.get("callback"):
            callback(trace=trace, draw=draw)

    def say(self, text: str) -> None:
        if not self._options.get("quiet"):
            _log.info(text)

    def reach(self, length: int) -> bool:
        """Give each chain at least so many draws. False if a call was cut short."""
        if length <= self._draws:
            return True
        options, total = self._options, min(self._lead * length, MOST_DRAWS)
        if self.parts:
            self.say(f"R-hat or the ESS falls short. Going on to {total:,} draws in each chain.")
            of_steps = {"target_accept", *(step.name for step in self._step.methods)}
            options = {key: value for key, value in options.items() if key not in of_steps}
            options |= {"tune": 0, "quiet": True, "discard_tuned_samples": True}
        draws = total - self._draws
        self._step.prepare(options["tune"] + draws)
        seed = deepcopy(options["random_seed"])
        given = {"draws": draws, "step": self._step, "callback": self._on_draw, "random_seed": seed}
        part = self._sample(options | given)
        sizes = part["posterior"].sizes if "posterior" in part else {}
        # After Ctrl-C, PyMC may have dropped chains or changed their order.
        is_whole = (sizes.get("chain"), sizes.get("draw")) == (options["chains"], draws)
        if is_whole or not self.parts:
            self.parts.append(part)
            self._draws = total
        return is_whole

    def joined(self, name: str, length: int) -> xr.Dataset:
        """The first so many draws of a group."""
        parts = [groups_of(part)[name] for part in self.parts]
        seconds = sum(part["posterior"].attrs["sampling_time"] for part in self.parts)
        parts[-1] = parts[-1].isel(draw=slice(length - sum(x.sizes["draw"] for x in parts[:-1])))
        if (edges := parts[0][_EDGES] if name == "sample_stats" else None) is not None:
            lists = _stacked([part[_EDGES].to_numpy() for part in parts])
            parts = [part.drop_dims(edges.dims[2]) for part in parts]
        whole = xr.concat(parts, "draw", "minimal", "minimal", "override", join="exact")
        if edges is not None:
            whole[_EDGES] = edges.dims, lists
            whole.coords[edges.dims[2]] = np.arange(lists.shape[2])
        return whole.assign_coords(draw=np.arange(length)).assign_attrs(sampling_time=seconds)


def _stacked(parts: list[NDArray[np.int16]]) -> NDArray[np.int16]:
    """Edge lists by chain and draw, padded to the longest of them."""
    ends = np.cumsum([part.shape[1] for part in parts])
    longest = max(part.shape[2] for part in parts)
    whole = np.zeros((len(parts[0]), ends[-1], longest, 2), np.int16)
    for end, part in zip(ends, parts, strict=True):
        whole[:, end - part.shape[1] : end, : part.shape[2]] = part
    return whole


def _starts_afresh(options: dict[str, Any]) -> bool:
    """Whether each chain runs in a process that is not a fork of this one."""
    context = options.get("mp_ctx") or ("spawn" if sys.platform != "linux" else None)
    if context is None or isinstance(context, str):
        context = multiprocessing.get_context(context)
    return options["cores"] != 1 and context.get_start_method() != "fork"
