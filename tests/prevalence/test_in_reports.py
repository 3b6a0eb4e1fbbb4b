"""Prevalence as part of a fit."""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from made_results import misfit
from surveys import with_traits

import pymc_rds as rds
from pymc_rds._cli import main
from pymc_rds._sharing import store, stored

pytestmark = pytest.mark.filterwarnings("ignore::pymc_rds.FitWarning")
QUICK = ["--draws", "20", "--tune", "5", "--chains", "1", "--seed", "1", "--hazard", "constant"]
TOWNS = ["<i>north"] * 20 + ["south"] * 12 + ["east"] * 7 + ["hamlet"]


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("pymc_rds._report.gallery.Gallery.png", lambda *_: b"")


@pytest.fixture(scope="module")
def study():
    study = rds.simulate(nx.gnm_random_graph(200, 700, seed=1), 40, 3, random_seed=1).study
    return with_traits(study, town=TOWNS, age=np.arange(20, 60))


@pytest.fixture
def fit(study, tmp_path):
    recruiters = np.where(study.is_seed, "", study.ids[study.recruiters])
    survey = study.traits.assign(recruiter=recruiters, degree=study.degrees, time=study.times)
    survey.to_csv(tmp_path / "survey.csv")
    out = tmp_path / "out"
    return ["fit", str(tmp_path / "survey.csv"), "--coupons", "3", "--out", str(out), *QUICK]


@pytest.mark.slow
def test_the_table_of_a_fit_is_in_its_report_and_not_in_its_result(fit, tmp_path):
    out = tmp_path / "out"
    assert main([*fit, "--prevalence", "town", "--balance", "height"]) == 1
    assert main([*fit, "--balance", "town"]) == 1
    assert main([*fit, "--prevalence", "town,height"]) == 1
    assert not out.exists()
    assert main([*fit, "--prevalence", "town,age", "--population-size", "200"]) == 0

    table = pd.read_csv(out / "prevalence.csv")
    assert table["level"].tolist() == ["<i>north or <rare>", "east", "south", "mean"]
    assert table["people"][0] == pytest.approx(200 * table["estimate"][0], abs=5)  # To tens.
    idata = rds.load(out / "posterior.nc")
    assert rds.study_of(idata).traits.empty
    assert "pymc_rds_prevalence" not in idata["posterior"].attrs
    assert main(["report", str(out / "posterior.nc")]) == 1  # It would lose the table.
    assert main(["report", str(out / "posterior.nc"), "--out", str(tmp_path / "again.html")]) == 0
    page = (out / "report.html").read_text()
    assert page.index("<h2>Prevalence") < page.index("<h2>Answers")
    assert "&lt;i&gt;north" in page
    texts = [page, (out / "report.txt").read_text()]
    assert all(f"{table['low'][0]:.0%} to {table['high'][0]:.0%}" in text for text in texts)
    assert all("(Gile 2011)" in " ".join(text.split()) for text in texts)
    assert "hamlet" not in "".join([*texts, str(idata["posterior"].attrs)])


def test_a_failed_fit_is_a_caution_in_every_row(tmp_path):
    idata = misfit()
    ids = rds.study_of(idata).ids
    odd = pd.Series(np.arange(len(ids)) % 2, ids, name="odd")
    assert rds.prevalence(idata, odd)["caution"].str.contains("does not fit").all()
    page = rds.report(idata, tmp_path / "report.html", prevalence=odd).read_text()
    assert "the weights come from its network" in page


def test_a_confidential_table_is_marked_and_never_stored(fit, tmp_path):
    flags = ["--min-count", "1", "--no-balance", "--keep-traits"]
    assert main([*fit, "--prevalence", "town", *flags]) == 0
    for name in ("prevalence.csv", "report.txt", "report.html"):
        text = (tmp_path / "out" / name).read_text("utf-8")
        assert "hamlet" in text
        assert "CONFIDENTIAL" in text
    attrs = str(rds.load(tmp_path / "out" / "posterior.nc")["posterior"].attrs)
    assert "hamlet" not in attrs
    assert "are not balanced" in attrs


@pytest.mark.slow
def test_a_table_of_format_3_keeps_its_figures_unless_it_is_saved_without_traits(tmp_path):
    idata = rds.load(Path(__file__).parents[1] / "results" / "format3-cuts.nc")
    rds.save(idata, tmp_path / "whole.nc")
    page = rds.report(rds.load(tmp_path / "whole.nc"), tmp_path / "report.html").read_text("utf-8")
    assert "33.6% to 68.8%" in page and "(Gile 2011) adjusted by the" in page
    assert "Salganik" not in page
    with pytest.warns(UserWarning) as warned:
        rds.save(idata, tmp_path / "bare.nc", traits=False)
    assert any("pymc_rds_prevalence" in str(warning.message) for warning in warned)
    assert "pymc_rds_prevalence" not in rds.load(tmp_path / "bare.nc")["posterior"].attrs


@pytest.mark.filterwarnings("ignore:These are left out")
@pytest.mark.parametrize("kept", [False, ["sex"], ["age"], ["sex", "age"]])
def test_a_table_is_saved_only_with_all_its_columns(kept, tmp_path):
    idata = rds.load(Path(__file__).parents[1] / "results" / "format1-pymc5.nc")
    table = store(idata, "age", among={"sex": "female"})
    rds.save(idata, tmp_path / "result.nc", traits=kept)
    found = stored(rds.load(tmp_path / "result.nc"))
    assert found.as_text() == table.as_text() if kept == ["sex", "age"] else found is None


def test_the_methods_say_how_degrees_were_taken(study, tmp_path):
    with_evidence = rds.load(Path(__file__).parents[1] / "results" / "format3-pymc5.nc")
    page = rds.report(with_evidence, tmp_path / "report.html").read_text("utf-8")
    assert "ReportedDegrees" in page
    assert "as noisy reports" in page
    assert "as exact" not in page
    assert "as exact" in rds.report(misfit(), tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(FileExistsError, match="has the answers of a fit"):
        rds.report(rds.example_study(), tmp_path / "report.html")


@pytest.mark.parametrize("has_times", [True, False])
def test_a_survey_alone_gets_a_report(study, has_times, tmp_path):
    times = study.times if has_times else None
    study = rds.Study(study.ids, study.recruiters, study.degrees, times, traits=study.traits)
    path = tmp_path / "report.html"
    page = rds.report(study, path, prevalence=["town", "age"], method="rds_ii").read_text("utf-8")
    assert page.count("<img") - page.count("<figcaption>The RDS-II") == (4 if has_times else 2)
    assert all(words in page for words in ("&lt;i&gt;north", "RDS-II weights", "Volz, E."))
    assert not any(words in page for words in ("hamlet", "Crawford", "Checks", "CONFIDENTIAL"))
    with pytest.raises(FileExistsError, match=r"has a table of prevalence.*overwrite=True"):
        rds.report(study, path)
    assert path.read_text("utf-8") == page
    assert "<h2>The study" in rds.report(study, path, overwrite=True).read_text("utf-8")
    with pytest.raises(TypeError, match="name its traits"):
        rds.report(study, path, by="town")
