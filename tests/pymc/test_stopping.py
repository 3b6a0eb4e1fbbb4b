"""Left to itself, `fit` samples until its chains have converged."""

import numpy as np
import pytest
from enumeration import tiny_study

import pymc_rds as rds
from pymc_rds import _fit, _stopping
from pymc_rds._checks.convergence import worst_by_variable

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The model does not fit")]
FIRST = 50


@pytest.fixture(autouse=True)
def short_first_call(monkeypatch):
    monkeypatch.setattr(_fit, "FIRST_OF_DEFAULT", (30, FIRST))


def fit(**options):
    usual = {"hazard": rds.hazards.Constant(), "chains": 2, "cores": 1, "tune": 30}
    return rds.fit(tiny_study(), **usual | {"random_seed": 1, "progressbar": False} | options)


def test_it_goes_on_until_converged_and_alike_on_any_cores(tmp_path):
    idata, exact, parallel = fit(), fit(draws=FIRST), fit(cores=2)
    rate, draws = idata["posterior"]["rate"], idata["posterior"].sizes["draw"]
    assert rds.check_fit(idata).converged and not rds.check_fit(exact).converged
    assert FIRST < draws < _stopping.MOST_DRAWS
    assert min(ess for _, ess in worst_by_variable(idata).values()) < 2000
    np.testing.assert_array_equal(rate[:, :FIRST], exact["posterior"]["rate"])
    np.testing.assert_array_equal(rate, parallel["posterior"]["rate"])
    assert len(np.unique(rate)) == rate.size  # No call repeats another's random numbers.

    rds.save(idata, tmp_path / "joined.nc")
    ties = rds.load(tmp_path / "joined.nc")["sample_stats"]["G_edges"].to_numpy().any(axis=-1)
    np.testing.assert_array_equal(ties.sum(axis=-1), idata["posterior"]["G_n_hidden"])


def test_fit_keeps_what_pymc_s_own_trace_does_without_the_padding():
    options = {"draws": 15, "discard_tuned_samples": False, "compute_convergence_checks": False}
    ours = fit(**options)
    with rds.build_model(tiny_study(), hazard=rds.hazards.Constant()):
        theirs = _fit.pm.sample(tune=30, chains=2, cores=1, random_seed=1, quiet=True, **options)
    for name, values in ours["posterior"].items():
        np.testing.assert_allclose(values, theirs["posterior"][name])
    for group in ("sample_stats", "warmup_sample_stats"):
        lean, padded = (x[group]["G_edges"].to_numpy() for x in (ours, theirs))
        assert lean[:, :, -1].any()
        np.testing.assert_array_equal(lean.sum(axis=(2, 3)), padded.sum(axis=(2, 3)))


@pytest.mark.usefixtures("short_paths")
def test_each_chain_goes_on_from_its_last_point_and_the_limit_is_told(monkeypatch):
    monkeypatch.setattr(_fit, "FIRST_OF_DEFAULT", (5, 10))
    monkeypatch.setattr(_stopping, "MOST_DRAWS", 50)
    sample, starts, points = _fit.pm.sample, [], []

    def watched(model, **options):
        if options.get("initvals"):
            make = _fit.pm.initial_point.make_initial_point_fns_per_chain
            each = make(model=model, overrides=options["initvals"], jitter_rvs=set(), chains=2)
            starts.extend(function(0) for function in each)
        return sample(model=model, **options)

    monkeypatch.setattr(_fit.pm, "sample", watched)
    with pytest.warns(rds.FitWarning, match="too short to trust"):
        idata = fit(hazard=None, tune=5, callback=lambda trace, draw: points.append(draw.point))
    assert idata["posterior"].sizes["draw"] == 50
    for start, end in zip(starts, points[14:30:15], strict=True):
        for name, value in end.items():
            np.testing.assert_allclose(start[name], value, 1e-6, 1e-6)


@pytest.mark.parametrize("at", [2 * (30 + FIRST) + 5, 2 * (30 + FIRST) + 45])
def test_ctrl_c_in_a_later_call_keeps_the_first(at):
    seen = []

    def press(trace, draw):
        seen.append(draw.chain)
        if len(seen) == at:
            raise KeyboardInterrupt

    with pytest.warns(rds.FitWarning, match="too short to trust"):
        idata = fit(callback=press)
    assert (idata["posterior"].sizes["chain"], idata["posterior"].sizes["draw"]) == (2, FIRST)
    assert np.count_nonzero(np.diff(seen)) <= 3  # No third call began.
