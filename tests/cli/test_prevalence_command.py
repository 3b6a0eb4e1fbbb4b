from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from surveys import branching_survey

import pymc_rds as rds
from pymc_rds._cli import main

SAVED = Path(__file__).parents[1] / "results" / "format1-pymc5.nc"


@pytest.fixture
def survey(tmp_path):
    """It has no times."""
    town = ["=north"] * 100 + ["south"] * 60 + ["east"] * 38 + ["hamlet"] * 2
    study = branching_survey(np.random.default_rng(0), 200, town=town)
    recruiters = np.where(study.is_seed, "", study.ids[study.recruiters])
    table = study.traits.assign(recruiter=recruiters, degree=study.degrees, coupons=3)
    table.to_csv(tmp_path / "survey.csv")
    return str(tmp_path / "survey.csv")


def test_a_survey_gives_the_table_without_its_rare_rows(survey, tmp_path, capsys):
    out = tmp_path / "table.csv"
    flags = ["--population-size", "3000", "--prob", "0.95", "--out", str(out)]
    assert main(["prevalence", survey, "y", "x", "town", *flags]) == 0
    study = rds.read_study(survey, require_times=False)
    row = rds.prevalence(study, "y", population_size=3000, prob=0.95).loc[("y", 1)]
    printed, table = capsys.readouterr().out, pd.read_csv(out)
    assert f"{row['low']:.1%} to {row['high']:.1%}" in printed
    assert "95% interval" in printed
    assert table["level"].tolist() == ["0", "1", "mean", "'=north", "south", "<withheld>"]
    assert table["people"][1] == pytest.approx(row["people"])
    assert "hamlet" not in printed


def test_a_saved_result_uses_its_network(capsys):
    assert main(["prevalence", str(SAVED), "sex"]) == 0
    assert "the fitted network" in capsys.readouterr().out


def test_refusals(survey, tmp_path, capsys):
    rds.save(rds.load(SAVED), tmp_path / "bare.nc", traits=False)
    for arguments, words in [
        ([survey, "hiv"], "no trait 'hiv'"),
        ([survey, "y", "--population-size", "20"], "--population-size is 20"),
        ([survey, "y", "--out", survey, "--overwrite"], "the input itself"),
        ([survey, "y", "--out", str(tmp_path / "bare.nc")], "--overwrite"),
        ([str(tmp_path / "bare.nc"), "sex"], "--keep-traits"),
        ([str(SAVED), "sex", "--max-degree", "9"], "--max-degree is for reading a survey"),
    ]:
        assert main(["prevalence", *arguments]) == 1
        assert words in capsys.readouterr().err
