"""The proposals that change a whole graph at once must report their chances rightly.

Then graphs from one distribution, changed and weighted by the ratio, stand for another.
"""

import numpy as np
import pytest
from enumeration import Enumeration, assert_means, other_study, tiny_study

from pymc_rds import priors
from pymc_rds._graphs.space import GraphSpace
from pymc_rds._graphs.walker import Walker
from pymc_rds._kernels.growth import Reports, grow
from pymc_rds._kernels.rewiring import earlier_of, rewire


@pytest.fixture(scope="module", params=[tiny_study, other_study])
def exact(request):
    return Enumeration(request.param())


@pytest.fixture
def walker(exact):
    walker = Walker(GraphSpace(exact.study, priors.DegreeAware() + priors.Locality()), [0.5, 0.6])
    walker.seed(np.random.default_rng(1))
    return walker


def assert_carries(exact, walker, change, start, end):
    rng, rows = np.random.default_rng(1), []
    place = {ties: k for k, ties in enumerate(exact.ties)}
    for k in rng.choice(len(start), 4000, p=start / start.sum()):
        walker.load(np.reshape(exact.ties[k], (-1, 2)))
        ratio = np.exp(change(rng))
        found = place[tuple(sorted(map(tuple, np.sort(walker.ties).tolist())))]
        rows.append(np.append(exact.present[found], 1) * ratio * end[found] / start[k])
    assert_means(rows, np.append(end @ exact.present, end.sum()) / start.sum())


@pytest.mark.parametrize("added", [2, -2])
def test_growth_reports_its_chances(exact, walker, added):
    n = exact.study.n
    reported, ease = np.resize([0, 0, 0, 1], n), np.resize([1, 0.4, 1], n)
    reports = Reports(reported, ease, np.empty(n, np.int64))
    weights = np.exp(exact.degree_aware(0.5) + exact.locality(0.6))
    unreported = (np.tril(exact.A - exact.bare).sum(axis=2) - reported).clip(0).sum(axis=1)
    start, end = (weights * (unreported == 2 + sign * added // 2) for sign in (-1, 1))
    state = walker.graph, walker.weights, walker.near, reports, walker.stream
    # Enough tries that some tie can be added, as the way back must be able to.
    assert_carries(exact, walker, lambda rng: grow(*state, added, 300), start, end)


def test_rewiring_reports_its_chances(exact, walker):
    earlier = earlier_of(*walker.space.near_pairs.listed(), exact.study.n)
    old, new = (np.exp(walker.space.weights([0.5, x]).by_distance) for x in (0.2, 0.9))

    def change(rng):
        ties = np.sort(walker.ties)
        ties = ties[np.argsort((ties[:, 1] + rng.random(len(ties))) * rng.choice([-1, 1]))]
        return rewire(walker.graph, walker.weights, earlier, old, new, ties, walker.stream)

    start, end = (np.exp(exact.degree_aware(0.5) + exact.locality(x)) for x in (0.2, 0.9))
    assert_carries(exact, walker, change, start, end)
