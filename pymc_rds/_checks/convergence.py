"""Whether the draws can be trusted to follow the posterior, and what to do if not."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._fitted.containers import diagnostics
from .._fitted.fitted import Fitted, graph_names, group

MOST_R_HAT, LEAST_ESS = 1.01, 400
_NAMED = 5
# Beside evidence, the NUTS that proposes a prior's unknowns meets walls, at which a few of its
# paths diverge. Other moves share its work.
_TOLERATED = 0.005
_NON_CENTRED = "Write any hierarchy of your own as mean + sd * z, and fit again with"


class Fault(NamedTuple):
    """A fault of the sampler that more draws would not mend."""

    cause: str
    text: str
    """Sentences that end with the remedy."""
    is_tolerated: bool = False


class Convergence(NamedTuple):
    converged: bool
    text: str
    advice: str = "take more draws"
    """What follows "have not converged" in a headline."""


def sampler_faults(fitted: Fitted) -> Iterator[Fault]:
    """Those of every step, since all parts of a model share one chain."""
    for name, flags in fitted.alarms.items():
        if not (count := int(flags.sum())):
            continue
        graph, share = name.rpartition("_")[0], f"{count:,} of {flags.size:,} draws"
        if name.endswith("unsettled"):
            used = group(fitted.idata, "sample_stats")[f"{graph}_prior_sweeps"].max()
            sweeps = max(4 * int(used), 1000)
            yield Fault(
                "graphs from the prior had not settled",
                f"Graphs drawn from the prior of {graph} had not settled, so its coefficients may "
                "be biased, which R-hat cannot show. Narrow their priors, or pass "
                f"edge_toggle={{'prior_sweeps': {sweeps}}}.",
            )
        elif graph not in graph_names(fitted.idata):
            text = f"NUTS diverged in {share}, so it may have missed a part of the posterior."
            yield Fault("NUTS diverged", f"{text} {_NON_CENTRED} target_accept=0.95 or more.")
        else:
            text = f"The NUTS that proposes the unknowns of {graph} diverged in {share}"
            if Fitted(fitted.idata, graph).record.evidence and flags.mean() <= _TOLERATED:
                yield Fault("", f"{text}, as is usual with evidence of ties.", is_tolerated=True)
                continue
            yield Fault(
                "NUTS diverged",
                f"{text}, so it may have missed a part of the posterior. {_NON_CENTRED} "
                "edge_toggle={'target_accept': 0.95} or more.",
            )


def convergence(fitted: Fitted) -> Convergence:
    """Whether the chains have converged, and sentences that say so."""
    is_mixed, text = _mixing(fitted)
    faults = list(sampler_faults(fitted))
    sentences = [fault.text for fault in faults]
    if not (causes := [fault.cause for fault in faults if not fault.is_tolerated]):
        return Convergence(is_mixed, " ".join([text, *sentences]))
    sentences = ["The chains have not converged.", *sentences, *([] if is_mixed else [text])]
    return Convergence(False, " ".join(sentences), " and ".join(dict.fromkeys(causes)))


def worst_by_variable(posterior: xr.Dataset) -> dict[str, tuple[float, float]]:
    """The largest R-hat and the least bulk ESS among the entries of each variable."""
    found = {}
    for name, variable in posterior.items():
        if variable.dtype.kind in "biuf" and {"chain", "draw"} <= set(variable.dims):
            values = variable.transpose(..., "chain", "draw").to_numpy()
            entries = values.reshape(-1, *values.shape[-2:])
            r_hats, sizes = np.array([(1, np.inf), *map(diagnostics, entries)]).T
            found[name] = np.nanmax(r_hats), np.nanmin(sizes)
    return found


def _mixing(fitted: Fitted) -> tuple[bool, str]:
    """As `convergence`, by R-hat and the effective sample size alone."""
    posterior = group(fitted.idata, "posterior")
    posterior, sizes = (
        posterior.drop_vars(graph_names(fitted.idata), errors="ignore"),
        posterior.sizes,
    )
    if sizes["chain"] < 2 or sizes["draw"] < 4:
        return False, "Convergence cannot be judged without at least 2 chains of 4 draws."
    faults = [
        f"{name} (R-hat {r_hat:.3f}, ESS {int(size):,})"
        for name, (r_hat, size) in worst_by_variable(posterior).items()
        if r_hat > MOST_R_HAT or size < LEAST_ESS
    ]
    aim = f"R-hat at most {MOST_R_HAT} and bulk ESS at least {LEAST_ESS}"
    if not faults:
        return True, f"The chains have converged: every variable has {aim}."
    more = f" and {len(faults) - _NAMED} more" if len(faults) > _NAMED else ""
    return False, (
        f"The chains are too short to trust for {', '.join(faults[:_NAMED])}{more}. Take more "
        f"draws, to reach {aim}. This is about the sampler, not the model's fit."
    )
