"""The yardstick of the speed benchmark samples the right posterior."""

import numpy as np
import pytest
from benchmarks.baseline import Baseline
from enumeration import REFERENCE, assert_means, tiny_study


@pytest.mark.slow
def test_the_papers_algorithm_gives_the_reference_posterior():
    trace = Baseline(tiny_study(), np.empty((0, 2), int), alpha=2, beta=1, seed=1).sample(
        50_000, 10
    )
    expected = REFERENCE["posterior_means"]["Uniform()"]
    assert_means(trace[:, :2], [expected["rate"], expected["n_edges"] - 6])
