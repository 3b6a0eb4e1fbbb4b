"""What a reader of a result must bear in mind, even if it passes every check."""

from __future__ import annotations

import numpy as np

from .._fitted.draws import spaced
from .._fitted.fitted import Fitted
from .._inference.graphs.varying import VaryingLikelihood
from .._study.likelihood import susceptible
from .convergence import sampler_faults

_DRAWS = 16
_TOO_MANY = 10  # Recruitments at which the rates make one person most of the hazard.


def cautions_of(fitted: Fitted) -> list[str]:
    """Those of the sampler and the record, and one about single people's rates."""
    found = list(fitted.record.cautions)
    if (count := _dominated(fitted)) >= _TOO_MANY:
        found.append(
            f"At {count:,} recruitments, the fitted rates make one person most of the hazard. That "
            "person's pace is then read as knowledge of their ties, so the interval for hidden "
            "ties may be narrow and wrong. A hazard with hazards.Together(), such as "
            "hazards.flexible(), is not open to this."
        )
    return [*(fault.text for fault in sampler_faults(fitted) if not fault.is_tolerated), *found]


def _dominated(fitted: Fitted) -> int:
    """How often the recruiter held over half of the hazard, with under a quarter of the edges."""
    try:
        design = fitted.design()
        if design is None or design.is_pooled:
            return 0
        vectors = np.concatenate(fitted.rates())
    except ValueError:  # The result does not hold its rates, which its status says.
        return 0
    study, grid = fitted.study, design.grid
    rates = np.mean([design.rates(vectors[k]) for k in spaced(len(vectors), _DRAWS)], axis=0)
    likelihood, recruited = VaryingLikelihood(study, grid, 0), ~study.is_seed
    sources = grid.sources[recruited]
    edges = likelihood.bare.edges.closing[sources]
    is_most = rates[sources] * edges > likelihood.hazard(rates)[grid.moments[recruited]] / 2
    return int((is_most & (edges < susceptible(study)[recruited] / 4)).sum())
