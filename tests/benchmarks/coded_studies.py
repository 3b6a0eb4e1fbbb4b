"""Studies with contact codes, of any size, and the model that `beside` times on them.

The network ``random`` has ten times the sample, with a mean degree of 10. Recruitment is messy and
answers are untidy.
"""

import zlib
from unittest import mock

import fits
import networkx as nx
import numpy as np
import pymc as pm
import untidy
from messy import Behaviour, messy_table
from populations import real_network

import pymc_rds as rds


def study_of(folder, network, n, seed):
    """There are 20 possible codes for each respondent."""
    rng = np.random.default_rng([zlib.crc32(network.encode()), seed])
    habits = untidy.Habits.drawn(rng)
    how = Behaviour.drawn(rng)._replace(noise=habits.noise)
    if network == "random":
        keen = rng.gamma(3, size=10 * n)
        population = nx.Graph(rng.choice(10 * n, (50 * n, 2), p=keen / keen.sum()).tolist())
        population.remove_edges_from(list(nx.selfloop_edges(population)))
    else:
        population = real_network(folder, network)
    table = messy_table(population, rng, how, n, n // 50)
    with mock.patch.object(untidy, "N_CODES", 20 * n):
        return fits.read_study(untidy.with_answers(population, table, rng, habits))


def model_of(n):
    evidence = rds.evidence.ContactCodes(n_codes=20 * n)
    prior = rds.priors.Population(pm.LogNormal.dist(np.log(10 * n), 1.2))
    return {"prior": prior, "evidence": evidence, "hazard": rds.hazards.flexible()}
