"""A user's subclass of a term is stored, rebuilt and stripped of traits as its parent is."""

import zlib

import pandas as pd
import pytest
from enumeration import tiny_study
from made_results import uncompiled
from sampled import sample

import pymc_rds as rds
from pymc_rds import priors
from pymc_rds._fitted.fitted import Fitted


class SameSex(priors.Homophily):
    def __init__(self, coef):
        super().__init__("sex", coef)


class OtherSex(SameSex):
    def _effect(self, study):
        return priors.Edges(0)._effect(study)


def run(term):
    return sample(
        20,
        tune=5,
        model=rds.build_model(tiny_study(), priors.Uniform() + term, hazard=rds.hazards.Constant()),
        **uncompiled(),
    )


@pytest.fixture(scope="module")
def idata():
    return run(SameSex(1))


def test_edge_probabilities_are_the_parents(idata):
    table = rds.edge_probabilities(idata)
    assert table.attrs["method"] == "conditional"
    pd.testing.assert_frame_equal(table, rds.edge_probabilities(run(priors.Homophily("sex", 1))))


def test_its_trait_is_left_out_of_the_file(idata, tmp_path):
    def content(result):
        return zlib.decompress(result["constant_data"]["G_study"].to_numpy().tobytes())

    with pytest.warns(UserWarning, match="left out"):
        rds.save(idata, tmp_path / "result.nc", traits=False)
    assert b'"trait"' in content(idata)
    assert b'"trait"' not in content(rds.load(tmp_path / "result.nc"))


def test_a_subclass_with_another_effect_is_not_taken_for_its_parent():
    idata = run(OtherSex(1))
    assert Fitted(idata).prior is None
    assert rds.edge_probabilities(idata).attrs["method"] == "frequency"
