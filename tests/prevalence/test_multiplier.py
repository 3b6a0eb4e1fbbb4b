"""The manual's two recipes for a multiplier, run as printed on a population of known size."""

import re
from pathlib import Path

import networkx as nx
import numpy as np
from scipy import stats

import pymc_rds as rds

GUIDE, SIZE, STUDIES = Path(__file__).parents[2] / "docs" / "guide", 4000, 30


def recipe(page, words):
    blocks = re.findall(r"```python\n(.*?)```", (GUIDE / page).read_text("utf-8"), re.DOTALL)
    [block] = [block for block in blocks if words in block]
    return block.partition("print(")[0]


def test_the_recipes_cover_the_size_where_clients_have_more_contacts():
    rng, covered = np.random.default_rng(1), []
    population = nx.expected_degree_graph(3 + rng.gamma(2, 4, SIZE), seed=1, selfloops=False)
    is_client = rng.random(SIZE) < np.array([0.02 * degree for _, degree in population.degree])
    answers = np.where(is_client, "yes", "no").tolist()
    nx.set_node_attributes(population, dict(enumerate(answers)), "client")
    seeds, clients = [x for x, degree in population.degree if degree > 3], is_client.sum()
    for _ in range(STUDIES):
        study = rds.simulate(population, 400, rng.choice(seeds, 8, False), random_seed=rng).study
        names = {"rds": rds, "study": study}
        exec(recipe("estimates.md", "def multiplier"), names)
        exec(recipe("evidence.md", "effective_n ="), names)
        alone = names["multiplier"](study, clients)
        counts = [names["effective_clients"], (study.traits["client"] == "yes").sum()]
        tails = stats.binom.cdf(counts, [names["effective_n"], study.n], clients / SIZE)
        covered.append([alone["low"] < SIZE < alone["high"], *(abs(tails - 0.5) < 0.45)])
    alone, joined, unweighted = np.sum(covered, axis=0)
    assert unweighted < stats.binom.ppf(0.001, STUDIES, 0.9) <= min(alone, joined)
