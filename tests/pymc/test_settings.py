"""Other ways to write a model: float32, pymc.dims, a known hazard, and a PyMC that has changed."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from enumeration import assert_means, tiny_study
from made_results import uncompiled
from sampled import draws_of, sample

import pymc_rds as rds
from pymc_rds import hazards
from pymc_rds._pymc import compat

pytestmark = pytest.mark.usefixtures("compiled_in_full")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "hazard", [hazards.Constant(), hazards.Degree() + hazards.Willingness(), hazards.flexible()]
)
def test_float32_gives_the_same_density_and_can_be_checked(hazard):
    def log_density(model):
        return model.compile_logp(jacobian=False, mode="FAST_COMPILE")(model.initial_point())

    expected = log_density(rds.build_model(tiny_study(), hazard=hazard))
    with pytensor.config.change_flags(floatX="float32"):
        model = rds.build_model(tiny_study(), hazard=hazard)
        assert log_density(model) == pytest.approx(expected, rel=1e-4)
        idata = sample(10, tune=10, model=model, **uncompiled())
        found = rds.pointwise_log_likelihood(idata)["log_likelihood"]["waits"]
    assert np.isfinite(found).all()
    assert "waits" in rds.check_fit(idata).table.index


@pytest.mark.filterwarnings("ignore:.*(experimental|not yet stable)")
@pytest.mark.parametrize("is_pooled", [False, True])
def test_variables_with_named_dimensions(is_pooled):
    import pymc.dims as pmd

    with pm.Model(coords={"term": ["ties", "tree"]}):
        b, rate = pmd.Normal("b", -1, 0.1, dims="term"), pmd.LogNormal("rate", 1, 0.1)
        prior = rds.priors.Edges(b.isel(term=0)) + rds.priors.TreeNearness(b.values[1])
        hazard = hazards.Together() if is_pooled else None
        rds.RecruitmentTimes(
            "waits", rds.LatentGraph("G", tiny_study(), prior), rate, hazard=hazard
        )
        idata = sample(10, tune=10, **uncompiled())
    table = rds.summary(idata, prior_draws=0)
    assert table.index.tolist() == ["G_n_hidden", "rate", "G_edges", "G_treenearness"]
    # The median of 400 draws has an error of 0.063 SDs.
    assert table["prior_median"].iloc[1:].tolist() == pytest.approx([np.e, -1, -1], rel=0.025)


def test_willingness_may_be_the_only_unknown_of_a_pooled_hazard():
    study = tiny_study()
    hazard = hazards.Together(coef=0.0, degree_power=0.0, trend=0.0) + hazards.Willingness(0.8)

    def log_factors(rate):
        with pm.Model():
            graph = rds.LatentGraph("G", study, rds.priors.DegreeAware(0.5))
            rds.RecruitmentTimes("waits", graph, rate(), hazard=hazard)
            idata = sample(1200, tune=150)
        return draws_of(rds.with_graph_draws(idata), "G_willingness")

    # Beside a rate that is all but known, the step sums the willingness out instead.
    summed = log_factors(lambda: pm.LogNormal("rate", 0, 1e-3))
    assert_means(log_factors(lambda: 1.0) - summed, 0)


def test_a_renamed_variable_of_pymc_is_an_error_and_not_a_guard_turned_off():
    assert compat._known(pm.sample, "draws").co_name == "sample"
    with pytest.raises(ImportError, match=r"whose sample has no \['n_draws'\]"):
        compat._known(pm.sample, "n_draws")
