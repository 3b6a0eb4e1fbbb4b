"""Prevalence as part of a fit."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from made_results import misfit
from surveys import with_traits

import pymc_rds as rds
from pymc_rds._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::pymc_rds.FitWarning")
QUICK = ["--draws", "20", "--tune", "5", "--chains", "1", "--seed", "1"]
TOWNS = ["<i>north"] * 20 + ["south"] * 12 + ["east"] * 7 + ["hamlet"]


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("pymc_rds._report.gallery.Gallery.png", lambda *_: b"")


@pytest.fixture(scope="module")
def study():
    study = rds.simulate(nx.gnm_random_graph(200, 700, seed=1), 40, 3, random_seed=1).study
    return with_traits(study, town=TOWNS, age=np.arange(20, 60))


def test_the_table_of_a_fit_outlives_its_traits(study, tmp_path):
    recruiters = np.where(study.is_seed, "", study.ids[study.recruiters])
    survey = study.traits.assign(recruiter=recruiters, degree=study.degrees, time=study.times)
    survey.to_csv(tmp_path / "survey.csv")
    out = tmp_path / "out"
    fit = ["fit", str(tmp_path / "survey.csv"), "--coupons", "3", "--out", str(out), *QUICK]
    assert main([*fit, "--prevalence", "town,height"]) == 1
    assert not out.exists()
    assert main([*fit, "--prevalence", "town,age", "--population-size", "200"]) == 0

    table = pd.read_csv(out / "prevalence.csv")
    assert table["level"].tolist() == ["<i>north", "south", "<withheld>", "mean"]
    assert table["people"][0] == pytest.approx(200 * table["estimate"][0])
    idata = rds.load(out / "posterior.nc")
    assert rds.study_of(idata).traits.empty
    page = rds.report(idata, tmp_path / "again.html").read_text()
    assert page.index("<h2>Prevalence") < page.index("<h2>Answers")
    assert "&lt;i&gt;north" in page
    texts = [page, (out / "report.html").read_text(), (out / "report.txt").read_text()]
    assert all(f"{table['low'][0]:.1%} to {table['high'][0]:.1%}" in text for text in texts)
    assert all("(Gile 2011)" in " ".join(text.split()) for text in texts)
    assert "hamlet" not in "".join([*texts, str(idata["posterior"].attrs)])


def test_a_failed_fit_is_a_caution_in_every_row(tmp_path):
    idata = misfit()
    ids = rds.study_of(idata).ids
    odd = pd.Series(np.arange(len(ids)) % 2, ids, name="odd")
    assert rds.prevalence(idata, odd)["caution"].str.contains("does not fit").all()
    page = rds.report(idata, tmp_path / "report.html", prevalence=odd).read_text()
    assert "the weights come from its network" in page
