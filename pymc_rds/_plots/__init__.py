"""Figures. Each draws on ``ax`` if given one, and only otherwise imports pyplot."""

from .diagnostics import plot_annealing, plot_residuals
from .estimates import plot_posterior
from .fieldwork import plot_forecast
from .hazards import plot_hazard
from .matrices import plot_adjacency, plot_coupons
from .networks import plot_network, plot_trees
from .prevalence import plot_prevalence
from .raw_data import plot_degrees, plot_interviews, plot_recruitment

__all__ = [
    "plot_adjacency",
    "plot_annealing",
    "plot_coupons",
    "plot_degrees",
    "plot_forecast",
    "plot_hazard",
    "plot_interviews",
    "plot_network",
    "plot_posterior",
    "plot_prevalence",
    "plot_recruitment",
    "plot_residuals",
    "plot_trees",
]
