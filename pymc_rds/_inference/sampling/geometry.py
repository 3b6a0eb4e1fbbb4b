"""How far coefficients can move while the graphs stand still."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._terms.jit import Floats
from .chain import Probes
from .metric import scales_of
from .unknowns import Unknowns

_UNSEEN = 1e-9  # A direction with less than this share of its precision from the priors is free.


def probe(unknowns: Unknowns, size: float) -> Probes:
    """Read the model around the chain's point, in steps of this relative size."""
    coordinates, steps = unknowns.coordinates, size * scales_of(unknowns.x)
    steps[coordinates.discrete] = np.maximum(np.round(steps), 1)[coordinates.discrete]
    return unknowns.chain.probe(coordinates, steps, unknowns.graphs)


def tie_slopes(probes: Probes, unknowns: Unknowns) -> Floats:
    """How each tie's log prior weight changes with each coordinate: coordinates by ties.

    Its row sums are the graphs' score. Its Gram matrix is about the Fisher information, and is
    exactly that if ties are independent and rare.
    """
    pairs = list(zip(unknowns.graphs, unknowns.draws, strict=True))
    return probes.slopes(
        lambda evaluation: np.concatenate(
            [d.tie_weights(g.prior_weights(evaluation)) for g, d in pairs]
        )
    )


def slopes_and_curvature(unknowns: Unknowns) -> tuple[Floats, Floats]:
    """Of all the log density but the graphs' priors: the gradient, and a positive curvature."""
    chain, probes = unknowns.chain, probe(unknowns, 0.02)
    slopes, curvature = probes.slopes(chain.log_density), probes.curvature(chain.log_density)
    scales = scales_of(unknowns.x)
    return slopes, np.maximum(curvature, np.where(scales > 1, 10 / scales**2, 0.3))


def precision(information: Floats, curvature: Floats) -> Floats:
    """That of the coordinates given the graphs. Rounding cannot make it singular."""
    return information + np.diag(curvature + 1e-12 * information.diagonal())


class Geometry(NamedTuple):
    """Directions, in columns, each about one conditional SD long. They only shape proposals."""

    weighed: Floats
    """Those that change the priors' weights."""
    free: Floats
    """Those that do not, such as a recall, or a population's size along with its allowance."""

    @classmethod
    def of(cls, information: Floats, curvature: Floats) -> Geometry:
        shares, directions = linalg.eigh(information, precision(information, curvature))
        weighed = directions[:, shares > _UNSEEN]
        # The fresh graph of an exchange adds as much noise again as the prior's share.
        shortened = weighed / np.sqrt(1 + shares[shares > _UNSEEN])
        return cls(shortened, directions[:, shares <= _UNSEEN])
