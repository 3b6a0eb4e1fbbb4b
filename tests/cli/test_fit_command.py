import errno
import os
import signal
import subprocess
import sys
import zlib
from pathlib import Path

import arviz as az
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_results import misfit, saved

import pymc_rds as rds
from pymc_rds._cli import interrupt, main, outputs
from pymc_rds._cli.folder import claimed
from pymc_rds._fitted.containers import groups_of
from pymc_rds._fitted.fitted import Fitted
from pymc_rds._writing import kind_of

SURVEY = """id,recruiter,degree,time,hiv
=1+1,,4,0,positive
b,=1+1,3,100,negative
-5,=1+1,0,250,positive
d,b,4,300,
e,b,3,420,negative
"""
QUICK = ["--draws", "30", "--tune", "5", "--chains", "2", "--cores", "1", "--seed", "1"]
QUICK += ["--hazard", "constant"]
OF_ONE_RATE = outputs.EVERY_FILE.keys() - {"prevalence.csv", "population_size.png", "hazard.png"}
PAIRS = {"edges.csv", "network.graphml"}
pytestmark = pytest.mark.usefixtures("compiled_in_full")


@pytest.fixture
def survey(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "survey.csv").write_text(SURVEY)
    return tmp_path


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("pymc_rds._report.gallery.Gallery.png", lambda *_: b"")


@pytest.fixture
def fitted_studies(monkeypatch):
    """Put a saved result in the place of sampling, and list the studies that were asked for."""
    studies = []
    monkeypatch.setattr("pymc_rds._fit.fit", lambda s, *_, **__: studies.append(s) or saved())
    return studies


def readable_text(folder):
    """What can be read from the files, with netCDF and the study inside it decompressed."""
    parts = [p.read_text() for p in folder.iterdir() if p.suffix not in (".nc", ".png")]
    for dataset in groups_of(rds.load(folder / "posterior.nc")).values():
        parts.append(str(dataset.to_dict()))
        if "G_study" in dataset:
            parts.append(zlib.decompress(dataset["G_study"].to_numpy().tobytes()).decode())
    assert any('"recruiters"' in part for part in parts)
    return "\n".join(parts)


@pytest.mark.slow
def test_a_fit_writes_everything_and_no_traits(survey, capsys):
    arguments = ["survey.csv", "--out", "a/b", "--prior", "uniform", "--edge-floor", "0.4"]
    assert main(["fit", *arguments, *QUICK]) == 0
    out, printed = survey / "a" / "b", capsys.readouterr().out
    assert {path.name for path in out.iterdir()} == OF_ONE_RATE
    assert all(kind_of(path) == outputs.EVERY_FILE[path.name] for path in out.iterdir())
    idata = rds.load(out / "posterior.nc")
    assert Fitted(idata).study.traits.empty
    assert "positive" in (survey / "survey.csv").read_text()
    assert "positive" not in readable_text(out)

    rate = float(idata["posterior"]["rate"].mean())
    table, answers = pd.read_csv(out / "summary.csv", index_col=0), rds.summary(idata)
    assert table.loc["rate", "mean"] == pytest.approx(rate)
    keyword = "hdi_prob" if az.__version__.startswith("0.") else "ci_prob"
    assert list(table)[:9] == list(az.summary(idata, **{keyword: 0.9}))
    shared = ["median", "low", "high", "prior_median", "prior_low", "prior_high"]
    np.testing.assert_allclose(table.loc[answers.index, shared], answers[shared])
    assert table["median"].notna().all()
    assert set(table["fit"]) == {"unchecked"}
    assert repr(answers) in printed
    written = (out / "report.txt").read_text()
    assert "1 x degree raised" in written
    assert "The random seed was 1." in " ".join(written.split())
    for text in (printed, (out / "report.txt").read_text()):
        assert all(words in text for words in ("at least 0.4", "apostrophe", "too small"))

    exact = rds.edge_probabilities(idata, floor=0.4)
    edges = pd.read_csv(out / "edges.csv")
    np.testing.assert_allclose(edges["probability"], exact["probability"])
    assert {*edges["source"], *edges["target"]} == {"'=1+1", "b", "-5", "d", "e"}
    repairs = pd.read_csv(out / "repairs.csv")["id"]
    assert repairs.tolist() == Fitted(idata).study.repairs["id"].replace("=1+1", "'=1+1").tolist()
    graph = nx.read_graphml(out / "network.graphml")
    assert graph.edges["=1+1", "b"] == {"probability": 1.0, "recruitment": True}
    assert graph.nodes["b"] == {"degree": 3, "time": 100.0, "wave": 1, "seed": False}
    assert graph.number_of_edges() == len(exact)


@pytest.mark.slow
def test_the_example_has_a_default_folder_and_traits_are_kept_on_request(
    survey, fitted_studies, no_figures
):
    assert main(["fit", "--example", "--keep-traits", "--pairs"]) == 0
    assert [study.n for study in fitted_studies] == [813]
    assert list(Fitted(rds.load("results/posterior.nc")).study.traits) == ["sex", "age"]
    assert {sex for _, sex in nx.read_graphml("results/network.graphml").nodes("sex")} == {"f", "m"}


def test_a_failed_fit_is_marked_in_every_table_with_a_remedy_in_flags(
    survey, no_figures, monkeypatch, capsys
):
    monkeypatch.setattr("pymc_rds._fit.fit", lambda *_, **__: misfit())
    assert main(["fit", "survey.csv", "--out", ".", "--pairs"]) == 0
    mark = rds.summary(misfit())["fit"].iloc[0]
    assert mark.startswith("failed: ")
    assert set(pd.read_csv("edges.csv")["fit"]) == set(pd.read_csv("summary.csv")["fit"]) == {mark}
    graph = nx.read_graphml("network.graphml")
    assert {graph.graph["fit"], *nx.get_edge_attributes(graph, "fit").values()} == {mark}
    said = capsys.readouterr()
    for text in (said.out, Path("report.txt").read_text(), Path("report.html").read_text()):
        assert "does not fit" in text
        assert "use --hazard flexible" in " ".join(text.split())
    assert all(step in said.err for step in ("Compiling", "probability...", "figures..."))


def test_prob_sets_every_interval(survey, fitted_studies, no_figures, capsys):
    assert main(["fit", "survey.csv", "--out", ".", "--prob", "0.5"]) == 0
    rate = np.quantile(saved()["posterior"]["rate"], [0.25, 0.75], method="nearest")
    table = pd.read_csv("summary.csv", index_col=0)
    np.testing.assert_allclose(table.loc["rate", ["low", "high"]].astype(float), rate)
    assert not [name for name in table if "89" in name or "97" in name]  # ArviZ's own defaults
    assert main(["report", "posterior.nc", "--out", "again.html", "--prob", "0.5"]) == 0
    files = [Path(name).read_text() for name in ("report.txt", "report.html", "again.html")]
    for text in (capsys.readouterr().out, *files):
        assert "50% interval" in text
        assert "90%" not in text


def test_report_is_made_from_a_saved_result_and_replaces_nothing_else(survey, no_figures, capsys):
    rds.save(saved(), "posterior.nc")
    assert main(["report", "posterior.nc"]) == main(["report", "."]) == 0
    assert "Hidden ties among" in Path("report.html").read_text()
    for arguments, words in [
        (["posterior.nc", "--out", "survey.csv"], "--overwrite"),
        (["posterior.nc", "--out", "posterior.nc", "--overwrite"], "the input itself"),
        (["survey.csv", "--prevalence", "height", "--out", "a.html"], "no trait"),
        (["posterior.nc", "--name", "H"], "--name"),
        (["absent.nc"], "absent.nc"),
    ]:
        assert main(["report", *arguments]) == 1
        assert words in capsys.readouterr().err
    assert Path("survey.csv").read_text() == SURVEY


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["survey.csv", "--out", "done"], "add --overwrite"),
        (["survey.csv", "--out", "survey.csv"], "is a file"),
        (["survey.csv", "--out", "survey.csv/below"], "Cannot write"),
        (["old/edges.csv", "--out", "old", "--overwrite"], "the input itself"),
        (["survey.csv", "--out", "old", "--overwrite"], "may be a survey"),
        (["absent.csv"], "absent.csv"),
    ],
)
def test_the_folder_is_checked_before_sampling(survey, fitted_studies, capsys, arguments, message):
    (survey / "old").mkdir()
    (survey / "done").mkdir()
    (survey / "done" / "posterior.nc").write_bytes(b"\x89HDF")
    (survey / "old" / "edges.csv").write_text(SURVEY)
    assert main(["fit", *arguments]) == 1
    assert message in capsys.readouterr().err
    assert not fitted_studies
    assert (survey / "old" / "edges.csv").read_text() == SURVEY


def test_a_second_run_into_one_folder_is_refused(survey, no_figures, monkeypatch, capsys):
    statuses = []

    def fit(*_, **__):
        statuses.extend(main(["fit", "survey.csv", *more]) for more in ([], ["--overwrite"]))
        return saved()

    monkeypatch.setattr("pymc_rds._fit.fit", fit)
    assert main(["fit", "survey.csv"]) == 0
    assert statuses == [1, 1]
    assert capsys.readouterr().err.count("Another run is writing") == 2
    assert {path.name for path in (survey / "results").iterdir()} == OF_ONE_RATE - PAIRS


def test_a_killed_run_frees_its_folder(survey):
    code = (
        "import os, pathlib; from pymc_rds._cli.folder import claimed\n"
        "with claimed(pathlib.Path('results'), [], None, False): os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 9
    with claimed(Path("results"), [], None, False):
        pass
    assert not list(Path("results").iterdir())


def test_a_traits_name_may_have_a_comma(survey, monkeypatch):
    frame = pd.read_csv("survey.csv").assign(**{"drugs, ever": 1, "drugs": 0, "ever": 0})
    frame.to_csv("survey.csv", index=False)
    asked = []

    def shared_table(_, outcomes, prob):
        asked.extend(outcome.name for outcome in outcomes)
        raise KeyboardInterrupt

    monkeypatch.setattr("pymc_rds._sharing.shared_table", shared_table)
    main(["fit", "survey.csv", "--prevalence", "hiv,drugs, ever:mean", "--prevalence", "ever"])
    assert asked == ["hiv", "drugs, ever", "ever"]


def test_one_failed_output_costs_no_other_and_leaves_no_stale_file(
    survey, fitted_studies, no_figures, monkeypatch, capsys
):
    nx.write_graphml(nx.Graph(), "network.graphml")
    monkeypatch.setattr(outputs, "network", lambda *_: 1 / 0)
    assert main(["fit", "survey.csv", "--out", ".", "--overwrite", "--pairs"]) == 1
    assert "could not write network.graphml" in capsys.readouterr().err
    names = {path.name for path in survey.iterdir()}
    assert {"posterior.nc", "report.txt", "survey.csv"} <= names
    assert "network.graphml" not in names


def test_pairs_are_named_only_with_evidence_or_on_request(
    survey, fitted_studies, no_figures, monkeypatch, capsys
):
    def pairs_after(*flags):
        assert main(["fit", "survey.csv", "--overwrite", *flags]) == 0
        return PAIRS & set(os.listdir("results"))

    assert pairs_after("--pairs") == PAIRS
    assert not pairs_after()
    assert "--pairs writes" in " ".join(capsys.readouterr().out.split())
    monkeypatch.setattr(Fitted, "reveals_ties", True)
    assert pairs_after() == PAIRS


@pytest.mark.skipif(sys.platform == "win32", reason="Its rights are not modes.")
@pytest.mark.parametrize("min_count", ["5", "1"])
def test_confidential_files_are_for_their_owner(
    survey, fitted_studies, no_figures, monkeypatch, min_count
):
    monkeypatch.setattr("pymc_rds._cli.fit.read_from_args", lambda _: rds.study_of(saved()))
    flags = ["--pairs", "--prevalence", "sex", "--min-count", min_count]
    assert main(["fit", "survey.csv", *flags]) == 0
    private = {"posterior.nc", "repairs.csv", *PAIRS}
    if min_count == "1":
        private |= {"prevalence.csv", "report.txt", "report.html"}
    usual = Path("survey.csv").stat().st_mode & 0o777
    for path in Path("results").iterdir():
        assert path.stat().st_mode & 0o777 == (0o600 if path.name in private else usual), path
        assert path.suffix == ".png" or kind_of(path) == outputs.EVERY_FILE[path.name]


def hold_open(monkeypatch, name):
    """Windows neither deletes nor replaces a file that another program has open."""

    def held(real):
        def call(*paths, **keywords):
            if Path(paths[-1]).parts[-2:] == ("results", name):
                raise PermissionError(errno.EACCES, "In use", str(paths[0]))
            return real(*paths, **keywords)

        return call

    for function in ("unlink", "replace"):
        monkeypatch.setattr(os, function, held(getattr(os, function)))


def test_a_file_that_is_open_in_excel(survey, no_figures, monkeypatch, capsys):
    Path("results").mkdir()
    Path("results/summary.csv").write_text("variable,mean,sd,low\n")
    monkeypatch.setattr(
        "pymc_rds._fit.fit", lambda *_, **__: hold_open(monkeypatch, "summary.csv") or saved()
    )
    assert main(["fit", "survey.csv", "--overwrite"]) == 1  # It is opened during the sampling.
    assert "summary.csv, which is not from this fit" in capsys.readouterr().err
    assert set(os.listdir("results")) == OF_ONE_RATE - PAIRS
    assert main(["fit", "survey.csv", "--overwrite"]) == 1
    said = capsys.readouterr().err
    assert "Close it" in said
    assert "sampling" not in said


@pytest.mark.parametrize("mishap", ["held", "survey", "gone"])
def test_a_finished_fit_is_kept_elsewhere_if_need_be(survey, monkeypatch, capsys, mishap):
    def fit(*_, **__):
        if mishap == "held":
            hold_open(monkeypatch, "posterior.nc")
        elif mishap == "survey":
            Path("results/posterior.nc").write_text(SURVEY)
        else:
            Path("results").rename("unplugged")
        return saved()

    if mishap == "gone" and sys.platform == "win32":
        pytest.skip("It moves no folder with an open lock.")
    monkeypatch.setattr("pymc_rds._fit.fit", fit)
    monkeypatch.setattr("tempfile.tempdir", str(survey))
    assert main(["fit", "survey.csv"]) == 1
    (kept,) = survey.rglob("posterior-*.nc")
    assert kept.name in capsys.readouterr().err
    assert rds.load(kept)["posterior"]["rate"].equals(saved()["posterior"]["rate"])


def test_neither_ctrl_c_while_saving_nor_a_closed_pipe_costs_a_file(
    survey, fitted_studies, no_figures, monkeypatch
):
    def save(*arguments, real=rds.save, **keywords):
        signal.raise_signal(signal.SIGINT)
        real(*arguments, **keywords)

    monkeypatch.setattr("pymc_rds._results.files.save", save)
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        patch.setattr(sys, "stderr", pipe)
        assert main(["fit", "survey.csv"]) == 0
    assert set(os.listdir("results")) == OF_ONE_RATE - PAIRS


def test_a_drive_without_locks_is_not_taken_for_another_run(survey, monkeypatch, capsys):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with claimed(Path("results"), {}, None, False):
        assert "cannot be locked" in capsys.readouterr().err


@pytest.mark.parametrize(("step", "draws"), [(25, 20), (3, 0)])
@pytest.mark.slow
def test_one_ctrl_c_stops_all_chains_and_keeps_the_draws(
    survey, no_figures, monkeypatch, step, draws
):
    steps, on_draw = [], interrupt.Watch.on_draw

    def press(self, **kwargs):
        steps.append(None)
        if len(steps) == step:
            signal.raise_signal(signal.SIGINT)
        on_draw(self, **kwargs)

    monkeypatch.setattr(interrupt.Watch, "on_draw", press)
    assert main(["fit", "survey.csv", "--prior", "uniform", *QUICK]) == 130
    assert len(steps) == step + 1
    if draws:
        assert dict(rds.load("results/posterior.nc")["posterior"].sizes) == {"chain": 1, "draw": 20}
        assert "interrupted" in (survey / "results" / "report.txt").read_text()
    else:
        assert not list((survey / "results").iterdir())


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["survey.csv", "--example"],
        ["--example", "--id", "x"],
        ["--example", "--draws", "0"],
        ["--example", "--prob", "95"],
        ["--example", "--edge-floor", "nan"],
    ],
)
def test_bad_flags_are_refused(survey, arguments):
    with pytest.raises(SystemExit, match="2"):
        main(["fit", *arguments])


def test_help_does_not_import_pymc():
    command = [sys.executable, "-X", "importtime", "-m", "pymc_rds", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--keep-traits" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "pandas" in imported
    assert not imported & {"pymc", "arviz", "numba"}


@given(text=st.text("=+-@' \t\"a1,;é", min_size=1))
def test_any_text_is_safe_in_a_spreadsheet_and_can_be_recovered(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "cells.csv"
    outputs.write_csv(pd.DataFrame({"cell": [text, -1.5]}), path)
    cell, number = pd.read_csv(path, dtype=str, keep_default_na=False)["cell"]
    assert (cell.removeprefix("'"), number) == (text, "-1.5")
    assert not cell.lstrip().startswith(tuple("=+-@")) or cell[1:].isdigit()


def test_graphml_takes_odd_ids_and_traits(tmp_path):
    traits = pd.DataFrame(
        {"degree": ["x", None], "day": pd.to_datetime(["2024-01-02", None]), 7: pd.array([1, None])}
    )
    study = rds.Study(["a\x01<", "b"], [-1, 0], [1, 1], [0, 1], traits=traits)
    edges = pd.DataFrame([["a\x01<", "b", 1.0, True]])
    nx.write_graphml(outputs.network(study, edges, True), tmp_path / "g.graphml")
    first, second = (facts for _, facts in nx.read_graphml(tmp_path / "g.graphml").nodes.data())
    assert (first["degree"], first["trait_degree"], first["7"]) == (1, "x", 1)
    assert "day" in first.keys() - second.keys()
