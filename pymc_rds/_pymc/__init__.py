"""The PyMC variables and steps: the only layer that touches PyMC's internals."""

from pymc.step_methods import STEP_METHODS

from .conjugate import ConjugateRate
from .edge_toggle import EdgeToggle
from .model import build_model
from .rate_prior import empirical_rate_prior
from .tensors import edge_sum, neighbor_sum, sample_degrees
from .variables import LatentGraph, RecruitmentTimes

__all__ = [
    "ConjugateRate",
    "EdgeToggle",
    "LatentGraph",
    "RecruitmentTimes",
    "build_model",
    "edge_sum",
    "empirical_rate_prior",
    "neighbor_sum",
    "sample_degrees",
]

# In place, because PyMC holds this very list. In front, because the first of equals is chosen.
STEP_METHODS[:0] = [EdgeToggle, ConjugateRate]
