"""Results for these tests: saved ones, one sampled once, and ones built from given graphs."""

from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import xarray as xr
from enumeration import other_study, tiny_study

import pymc_rds as rds
from pymc_rds._fitted.containers import new_result
from pymc_rds._study.likelihood import ties_of
from pymc_rds._terms.base import StoredTerm
from pymc_rds._terms.coefficients import Meaning
from pymc_rds._terms.record import Record

HERE = Path(__file__).parents[1] / "results"
UNIFORM = (StoredTerm("Uniform", "Uniform()", {}, reveals_ties=False),)
DEGREE_AWARE = (StoredTerm("DegreeAware", "DegreeAware()", {}, reveals_ties=False),)


def uncompiled():
    """Keywords for PyMC, which changes them. Compiling would take longer than running."""
    return {"compile_kwargs": {"mode": "FAST_COMPILE"}}


@cache
def _saved():
    return rds.load(HERE / "format1-pymc5.nc")


def saved():
    """40 people with a sex and an age, in 2 chains of 40 draws under the default prior."""
    return _saved().copy()


@cache
def _two_sites():
    import pymc as pm

    with pm.Model() as model:
        rate = pm.Gamma("rate", alpha=2, beta=2)
        prior = rds.priors.DegreeAware(0.4) + rds.priors.Homophily("sex", 1.0)
        rds.RecruitmentTimes("waits_a", rds.LatentGraph("A", tiny_study(), prior), rate)
        rds.RecruitmentTimes(
            "waits_b", rds.LatentGraph("B", other_study(), rds.priors.Edges(-2)), rate
        )
        quiet = {"progressbar": False, "compute_convergence_checks": False}
        return model, pm.sample(300, tune=20, chains=2, cores=1, random_seed=1, **quiet)


def two_sites():
    """The model and the result of the graphs A and B, which share a rate."""
    model, idata = _two_sites()
    return model, idata.copy()


def built(study, graphs, rate=1.0, *, chains=1, terms=UNIFORM, coefs=0.0, prior_coefs=((0.0,),)):
    """A result whose draws, chain after chain, are these networkx graphs or lists of ties."""
    ties = [
        ties_of(study, g) if isinstance(g, nx.Graph) else np.reshape(g, (-1, 2)) for g in graphs
    ]
    edges = np.zeros((len(ties), max(1, *map(len, ties)), 2), np.int16)
    for value, rows in zip(edges, ties, strict=True):
        value[: len(rows)] = rows
    shape, dims = (chains, len(ties) // chains), ("chain", "draw")
    coords = {dim: np.arange(size) for dim, size in zip(dims, shape, strict=True)}
    rates, coefs = (np.broadcast_to(values, shape).astype(float) for values in (rate, coefs))
    stats = {
        "G_edges": ((*dims, "slot", "end"), edges.reshape(*shape, -1, 2)),
        "G_coefs": ((*dims, "term"), coefs[..., None]),
        "G_other_terms": (dims, np.zeros(shape, bool)),
    }
    prior_coefs = None if prior_coefs is None else np.array(prior_coefs)
    terms = [x if x.meanings else x._replace(meanings=(Meaning(x.kind, None),)) for x in terms]
    sources = [*(f"<{k}>" for k in range(len(terms))), "rate"]
    record = Record(study, list(terms), prior_coefs, {"waits": "rate"}, sources=sources)
    groups = {
        "posterior": xr.Dataset({"rate": (dims, rates)}, coords),
        "sample_stats": xr.Dataset(stats, coords),
        "constant_data": xr.Dataset({"G_study": (("row", "byte"), record.pack())}),
    }
    return new_result(groups, {})


@cache
def population():
    return nx.barabasi_albert_graph(1200, 5, seed=0)


def simulated(seed, n=200, **design):
    return rds.simulate(population(), n, seeds=8, random_seed=seed, **design)


def misfit(label="simulated"):
    """A result that fails its checks, since its study's waits are far from exponential."""
    people = nx.relabel_nodes(population(), "secret{}".format)
    nx.set_node_attributes(people, "positive", "hiv")
    study, truth = rds.simulate(people, 100, seeds=8, wait_shape=0.3, random_seed=1)
    fields = study.ids, study.recruiters, study.degrees, study.times, study.coupons
    return built(rds.Study(*fields, traits=study.traits, label=label), [truth] * 4)
