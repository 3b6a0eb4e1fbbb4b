"""SHIFT_SEEDS gives the tests other random numbers."""

import json
import os
import subprocess
import sys
from pathlib import Path

SUITE = """
import json, subprocess, sys
import conftest
import networkx as nx, numpy as np, pymc as pm, pymc_rds as rds
from sampled import sample
from seeds import Fixed

with pm.Model():
    x = pm.Normal("x")
    chain = sample(20, tune=0, step=pm.Metropolis())["posterior"]
child = "import numpy; print(numpy.random.default_rng(1).random())"
print(json.dumps({
    "generator": np.random.default_rng(1).random(),
    "child": float(subprocess.check_output([sys.executable, "-c", child])),
    "chain": float(chain["x"].sum()),
    "draw": float(pm.draw(x, random_seed=1)),
    "simulation": rds.simulate(nx.complete_graph(9), 5, 1, random_seed=1).study.times[-1],
    "fixed": np.random.default_rng(Fixed(1)).random(),
    "example": rds.example_study().times[-1],
}))
"""


def numbers(shift):
    tests = Path(__file__).parent
    paths = [str(tests), str(tests / "support"), *sys.path]
    env = os.environ | {"SHIFT_SEEDS": shift, "PYTHONPATH": os.pathsep.join(paths)}
    printed = subprocess.check_output([sys.executable, "-c", SUITE], env=env)
    return json.loads(printed.splitlines()[-1])


def test_a_shift_changes_every_seeded_draw_but_not_the_fixed_studies():
    plain, shifted = numbers("0"), numbers("1")
    assert [name for name in plain if plain[name] == shifted[name]] == ["fixed", "example"]
    assert shifted["child"] == shifted["generator"]
