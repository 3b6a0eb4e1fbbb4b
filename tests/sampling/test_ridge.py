"""The map that straightens a curved ridge must keep volumes, or the chain would not be exact."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from pymc_rds._inference.sampling.ridge import Ridge


@pytest.fixture(scope="module")
def banana():
    t, *noise = np.random.default_rng(1).normal(size=(4, 4000))
    return np.column_stack([t, t + 0.2 * t**2, 5 - 3 * t]) + 0.05 * np.transpose(noise)


def test_it_keeps_volumes_and_has_its_inverse_and_gradient(banana):
    ridge, gradient = Ridge.of(banana), np.array([1.0, -2.0, 0.5])
    for point in banana[:10]:
        straight = ridge.straight(point)
        np.testing.assert_allclose(ridge.bent(straight), point, atol=1e-9)
        jacobian = approx_fprime(straight, ridge.bent)
        assert np.linalg.det(jacobian) == pytest.approx(1, abs=1e-5)
        found = ridge.straight_gradient(point, gradient)
        np.testing.assert_allclose(found, gradient @ jacobian, atol=1e-5)


def test_it_takes_the_curve_out(banana):
    bent, straight = (
        np.linalg.eigvalsh(np.cov(x.T))[1] ** 0.5
        for x in (banana, Ridge.of(banana).straight(banana))
    )
    assert straight < 0.1 and bent > 0.2


def test_few_draws_or_a_stuck_unknown_give_no_bend(banana):
    for draws in (banana[:30], banana * [1, 1, 0], banana[[0, 1] * 100], banana[:, :1]):
        assert not Ridge.of(draws).bend.any()
