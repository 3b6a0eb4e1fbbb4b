"""Sample until the chains have converged, in as few calls of ``pm.sample`` as will do.

PyMC does not return a sampler's tuning. So a further call starts from each chain's last point, and
tunes again. What it draws depends only on the seed and on the draws so far.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ._checks.convergence import LEAST_ESS, MOST_R_HAT, worst_by_variable
from ._fitted.containers import groups_of, new_result
from ._fitted.fitted import Result

MOST_DRAWS = 4000
# The tuning and the draws of each chain in the first call, after which about four fits in five have
# converged. The default prior without evidence has the least to learn.
FIRST_OF_DEFAULT, FIRST = (100, 500), (200, 600)
_MARGIN = 1.4  # R-hat is noisy, and another call costs as much as a few hundred draws.


class Run:
    """The calls of one fit. ``idata`` has every draw so far, whatever ends a later call."""

    def __init__(self, sample: Callable[[dict[str, Any]], Result], options: dict[str, Any]) -> None:
        self._sample, self._options = sample, options | {"callback": self._on_draw}
        self._callback, self._points = options.get("callback"), dict[int, Any]()
        self.idata = sample(self._options)
        self._is_whole = _shape(self.idata) == (options["chains"], options["draws"])

    def _on_draw(self, trace: Any, draw: Any) -> None:
        self._points[draw.chain] = draw.point
        if self._callback:
            self._callback(trace=trace, draw=draw)

    def total_wanted(self) -> int | None:
        """The draws that each chain should have after one more call, or None if it needs none.

        The ESS grows in proportion to their number, and R-hat's excess over 1 falls so.
        """
        if not self._is_whole or (draws := _shape(self.idata)[1]) >= MOST_DRAWS:
            return None
        worst = worst_by_variable(self.idata).values()
        need = max(max((r - 1) / (MOST_R_HAT - 1), LEAST_ESS / ess) for r, ess in worst)
        return None if need <= 1 else 50 * math.ceil(min(_MARGIN * need * draws, MOST_DRAWS) / 50)

    def extend_to(self, total: int) -> None:
        chains, draws = _shape(self.idata)
        seed: Any = self._options["random_seed"]
        if np.asarray(seed).dtype != object or isinstance(seed, int):  # A generator has moved on.
            seed = np.random.default_rng([*np.ravel(seed).tolist(), draws])
        starts = [self._points[chain] for chain in range(chains)]
        self._is_whole = False
        more = self._sample(
            self._options | {"draws": total - draws, "random_seed": seed, "initvals": starts}
        )
        # After Ctrl-C, PyMC may have dropped chains or changed their order.
        if _shape(more) == (chains, total - draws):
            self.idata, self._is_whole = _joined(self.idata, more), True


def _shape(idata: Result) -> tuple[int, int]:
    sizes = idata["posterior"].sizes if "posterior" in idata else {}
    return sizes.get("chain", 0), sizes.get("draw", 0)


def _joined(first: Result, second: Result) -> Result:
    groups, later = groups_of(first), groups_of(second)
    for name in ("posterior", "sample_stats"):
        parts = [groups[name], later[name]]
        whole = xr.concat(parts, "draw", "minimal", "minimal", "override", join="exact")
        groups[name] = whole.assign_coords(draw=np.arange(whole.sizes["draw"]))
        groups[name].attrs["sampling_time"] = sum(part.attrs["sampling_time"] for part in parts)
    return new_result(groups, dict(first.attrs))
