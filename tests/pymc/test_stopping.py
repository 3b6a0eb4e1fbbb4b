"""Left to itself, `fit` samples until its chains have converged."""

import numpy as np
import pytest
from enumeration import tiny_study
from models import MODELS, SpawnsTheFirst, survey

import pymc_rds as rds
from pymc_rds import _fit, _stopping
from pymc_rds._checks.convergence import worst_by_variable
from pymc_rds._fitted.fitted import group
from pymc_rds._model.snapshots import Snapshots

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings(
        "ignore:The model does not fit", "ignore:.*fork.*:DeprecationWarning"
    ),
]
FIRST = 50


@pytest.fixture(autouse=True)
def short_first_call(monkeypatch):
    monkeypatch.setattr(_stopping, "FEWEST_DRAWS", FIRST)


def fit(**options):
    usual = {"hazard": rds.hazards.Constant(), "chains": 2, "cores": 1, "tune": 30}
    return rds.fit(tiny_study(), **usual | {"random_seed": 1, "progressbar": False} | options)


def assert_same_draws(found, expected):
    for part in ("posterior", "sample_stats"):
        for name, values in expected[part].items():
            if name != "G_edges" and not name.startswith(("perf_", "process_")):
                np.testing.assert_array_equal(found[part][name], values, name)
    lists = [each["sample_stats"]["G_edges"].to_numpy() for each in (found, expected)]
    length = lists[1].shape[2]
    np.testing.assert_array_equal(lists[0][:, :, :length], lists[1])
    assert not lists[0][:, :, length:].any()


def test_it_stops_once_converged_with_the_draws_of_one_call(tmp_path):
    idata = fit()
    draws = idata["posterior"].sizes["draw"]
    assert rds.check_fit(idata).converged and not rds.check_fit(fit(draws=FIRST)).converged
    assert FIRST < draws < _stopping.MOST_DRAWS
    assert min(ess for _, ess in worst_by_variable(group(idata, "posterior")).values()) < 2000
    assert_same_draws(idata, fit(draws=draws))
    assert_same_draws(fit(cores=2), idata)

    rds.save(idata, tmp_path / "joined.nc")
    ties = rds.load(tmp_path / "joined.nc")["sample_stats"]["G_edges"].to_numpy().any(axis=-1)
    np.testing.assert_array_equal(ties.sum(axis=-1), idata["posterior"]["G_n_hidden"])


def test_longer_calls_are_cut_to_the_same_draws(monkeypatch):
    expected = fit()
    monkeypatch.setattr(_stopping, "_starts_afresh", lambda options: True)
    assert_same_draws(fit(), expected)


@pytest.mark.usefixtures("short_paths")
@pytest.mark.parametrize("name", ["real team", "other terms"])
def test_a_chain_goes_on_exactly_in_a_new_process_and_the_limit_is_told(
    name, monkeypatch, tmp_path
):
    """The calls have edge lists of different lengths, and a new process has other addresses."""
    monkeypatch.setattr(_stopping, "FEWEST_DRAWS", 4)
    monkeypatch.setattr(_stopping, "MOST_DRAWS", 12)
    survey().to_csv(tmp_path / "survey.csv", index=False)
    study = rds.read_study(tmp_path / "survey.csv")
    options = MODELS[name].keywords(study) | {"tune": 30, "chains": 2, "random_seed": 1}
    options |= {"target_accept": 0.7, "edge_toggle": {"moves": 300}}
    options["compile_kwargs"], sample = {"mode": "FAST_COMPILE"}, _fit.pm.sample

    def spawning_later(**options):
        spawns = name == "other terms" and not options["tune"] and not spawned
        if spawns:
            spawned.append(options := options | {"cores": 2, "mp_ctx": SpawnsTheFirst()})
        return sample(**options)

    spawned = []
    monkeypatch.setattr(_fit.pm, "sample", spawning_later)
    with pytest.warns(rds.FitWarning, match="too short to trust"):
        found = rds.fit(study, cores=1, quiet=True, **options)
    assert len(spawned) == (name == "other terms")
    options |= {"draws": 12, "compute_convergence_checks": False}
    assert_same_draws(found, rds.fit(study, cores=1, quiet=True, **options))


def test_fit_keeps_what_pymc_s_own_trace_does_without_the_padding():
    options = {"draws": 15, "discard_tuned_samples": False, "compute_convergence_checks": False}
    ours = fit(**options)
    with rds.build_model(tiny_study(), hazard=rds.hazards.Constant()):
        theirs = _fit.pm.sample(tune=30, chains=2, cores=1, random_seed=1, quiet=True, **options)
    for name, values in ours["posterior"].items():
        np.testing.assert_allclose(values, theirs["posterior"][name])
    for part in ("sample_stats", "warmup_sample_stats"):
        lean, padded = (x[part]["G_edges"].to_numpy() for x in (ours, theirs))
        assert lean[:, :, -1].any()
        np.testing.assert_array_equal(lean.sum(axis=(2, 3)), padded.sum(axis=(2, 3)))


def test_a_chain_whose_state_is_lost_never_starts_again_untuned(monkeypatch, caplog):
    monkeypatch.setattr(Snapshots, "take", None)
    with pytest.warns(rds.FitWarning, match="too short to trust"):
        assert fit()["posterior"].sizes["draw"] == FIRST
    assert "could not be kept" in caplog.text


@pytest.mark.parametrize("at", [2 * (30 + FIRST) + 5, 2 * (30 + FIRST) + 55])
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
