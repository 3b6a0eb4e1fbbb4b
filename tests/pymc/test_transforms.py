"""A transform must leave the posterior alone."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from pymc_rds._model import transforms

KINDS = [
    transforms._Softplus(),
    transforms._Sinh(),
    transforms._Stretched(),
    transforms._LogLog(),
    transforms._Hyperbola(-0.9),
    transforms._RootOfCount(7.0, "float64"),
]


@pytest.mark.parametrize("transform", KINDS, ids=lambda each: type(each).__name__)
def test_it_has_its_inverse_and_its_jacobian(transform):
    u, inputs = pt.dvector(), (0.2, 0.4)  # A location and a scale
    x = transform.backward(u, *inputs)
    outputs = [x, transform.forward(x, *inputs), transform.log_jac_det(u, *inputs)]
    function, points = pytensor.function([u], outputs, "FAST_COMPILE"), np.linspace(-3, 2, 21)
    _, back, logs = function(points)
    slopes = (function(points + 1e-6)[0] - function(points - 1e-6)[0]) / 2e-6
    np.testing.assert_allclose(back, points, atol=1e-8)
    np.testing.assert_allclose(logs, np.log(slopes), atol=1e-5)
