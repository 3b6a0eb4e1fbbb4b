"""Infer the hidden network of a respondent-driven sample, in PyMC.

Names are imported on first use, so that reading a study does not wait for PyMC.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from . import priors as priors
    from ._annealing import find_map as find_map
    from ._fit import fit as fit
    from ._plots import plot_adjacency as plot_adjacency
    from ._plots import plot_annealing as plot_annealing
    from ._plots import plot_coupons as plot_coupons
    from ._plots import plot_degrees as plot_degrees
    from ._plots import plot_interviews as plot_interviews
    from ._plots import plot_network as plot_network
    from ._plots import plot_recruitment as plot_recruitment
    from ._plots import plot_residuals as plot_residuals
    from ._plots import plot_trees as plot_trees
    from ._pymc import ConjugateRate as ConjugateRate
    from ._pymc import EdgeToggle as EdgeToggle
    from ._pymc import LatentGraph as LatentGraph
    from ._pymc import RecruitmentTimes as RecruitmentTimes
    from ._pymc import build_model as build_model
    from ._pymc import edge_sum as edge_sum
    from ._pymc import empirical_rate_prior as empirical_rate_prior
    from ._pymc import neighbor_sum as neighbor_sum
    from ._pymc import sample_degrees as sample_degrees
    from ._reading import read_study as read_study
    from ._results.check import FitWarning as FitWarning
    from ._results.check import check_fit as check_fit
    from ._results.edges import edge_probabilities as edge_probabilities
    from ._results.files import load as load
    from ._results.files import save as save
    from ._results.graphs import graph_draws as graph_draws
    from ._results.graphs import graph_statistic as graph_statistic
    from ._results.graphs import graph_summary as graph_summary
    from ._results.predictive import pointwise_log_likelihood as pointwise_log_likelihood
    from ._results.predictive import posterior_predictive as posterior_predictive
    from ._results.predictive import with_graph_draws as with_graph_draws
    from ._results.tables import mixing_table as mixing_table
    from ._results.tables import person_ties as person_ties
    from ._study.likelihood import is_compatible as is_compatible
    from ._study.likelihood import log_likelihood as log_likelihood
    from ._study.likelihood import susceptible_edges as susceptible_edges
    from ._study.score import score as score
    from ._study.simulate import example_study as example_study
    from ._study.simulate import simulate as simulate
    from ._study.study import RepairWarning as RepairWarning
    from ._study.study import Study as Study
    from ._study.study import StudyError as StudyError

_HOMES = {
    "priors": "priors",
    "find_map": "_annealing",
    "fit": "_fit",
    "is_compatible": "_study.likelihood",
    "log_likelihood": "_study.likelihood",
    "susceptible_edges": "_study.likelihood",
    "plot_adjacency": "_plots",
    "plot_annealing": "_plots",
    "plot_coupons": "_plots",
    "plot_degrees": "_plots",
    "plot_interviews": "_plots",
    "plot_network": "_plots",
    "plot_recruitment": "_plots",
    "plot_residuals": "_plots",
    "plot_trees": "_plots",
    "ConjugateRate": "_pymc",
    "EdgeToggle": "_pymc",
    "LatentGraph": "_pymc",
    "RecruitmentTimes": "_pymc",
    "build_model": "_pymc",
    "edge_sum": "_pymc",
    "empirical_rate_prior": "_pymc",
    "neighbor_sum": "_pymc",
    "sample_degrees": "_pymc",
    "read_study": "_reading",
    "FitWarning": "_results.check",
    "check_fit": "_results.check",
    "edge_probabilities": "_results.edges",
    "load": "_results.files",
    "save": "_results.files",
    "graph_draws": "_results.graphs",
    "graph_statistic": "_results.graphs",
    "graph_summary": "_results.graphs",
    "pointwise_log_likelihood": "_results.predictive",
    "posterior_predictive": "_results.predictive",
    "with_graph_draws": "_results.predictive",
    "mixing_table": "_results.tables",
    "person_ties": "_results.tables",
    "score": "_study.score",
    "example_study": "_study.simulate",
    "simulate": "_study.simulate",
    "RepairWarning": "_study.study",
    "Study": "_study.study",
    "StudyError": "_study.study",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(f".{_HOMES[name]}", __name__)
    value = module if _HOMES[name] == name else getattr(module, name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
