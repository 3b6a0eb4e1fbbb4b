from types import SimpleNamespace

import numpy as np
import pytest
from enumeration import assert_means

from pymc_rds._inference.sampling.proposals import Proposals
from pymc_rds._inference.sampling.tabulated import Tabulated


def test_far_proposals_state_their_density_in_the_thinned_tail_too():
    """They learn from draws that are too narrow, so a sixth of the target lies in each far tail."""
    rng = np.random.default_rng(0)
    proposals = Proposals(np.zeros(1), np.ones(1), np.zeros(1, bool))
    for x in rng.uniform(-0.75, 0.75, (300, 1)):
        proposals.observe(x, int(100 + 50 * x[0]))
    proposals.learn()
    x, draws = np.zeros(1), []
    for _ in range(100_000):
        y, log_ratio = proposals.independent(x, rng)
        if abs(y[0]) < 1.5 and np.log(rng.random()) < log_ratio:
            x = y
        draws.append(x[0])
    assert_means(np.outer(draws, [-1, 1]) > 1, 1 / 6)
    assert proposals._kept(np.array([-9])) == 1 > proposals._kept(np.array([9]))


def test_only_a_tail_with_larger_graphs_is_thinned():
    proposals = Proposals(np.zeros(2), np.ones(2), np.zeros(2, bool))
    for x in np.random.default_rng(0).uniform(-1, 1, (300, 2)):
        proposals.observe(x, int(100 - 50 * x[0]))
    proposals.learn()
    tails = np.array([[-9, 0], [9, 0], [0, -9], [0, 9]])
    assert [proposals._kept(x) < 1 for x in tails] == [True, False, False, False]


class Normals:
    """Standard normal unknowns, of which noisy times say that the first is 1, with an SD of 1."""

    def __init__(self, size):
        self.coordinates, self.x = SimpleNamespace(size=size), np.zeros(size)
        self.chain, self._times = SimpleNamespace(rng=np.random.default_rng(0)), -0.5

    def read(self, y):
        return None, SimpleNamespace(rest=-y @ y / 2)

    def jump(self, y, log_ratio, tune):
        times = -((y[0] - 1) ** 2) / 2 + self.chain.rng.normal(-0.02, 0.2)
        log_ratio += (self.x @ self.x - y @ y) / 2 + times - self._times
        self.last_jump = log_ratio, 100 * np.exp(min(y[0], 9))
        if accepted := np.log(self.chain.rng.random()) < log_ratio:
            self.x, self._times = y, times
        return accepted


@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_table_states_its_density_and_learns_the_times(size):
    """Its frame is skewed and off centre."""
    unknowns, frame = Normals(size), (np.full(size, -0.3), np.tri(size) / 4 + 0.6 * np.eye(size))
    table, accepted, draws = Tabulated(unknowns, *frame), [], []
    before = np.mean([table.jump(True) for _ in range(600)])
    table.tune(*frame)
    for _ in range(5000):
        accepted.append(table.jump(False))
        draws.append(unknowns.x)
    first = np.eye(size)[0]
    assert_means(np.array(draws), first / 2)
    assert_means(np.square(draws), 1 - first / 4)
    assert np.mean(accepted) > before + 0.05
