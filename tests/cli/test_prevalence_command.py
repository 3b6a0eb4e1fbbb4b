from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from surveys import branching_survey

import pymc_rds as rds
from pymc_rds._cli import main
from pymc_rds._estimates.forest import Forest

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*separate sites")
SAVED = Path(__file__).parents[1] / "results" / "format1-pymc5.nc"


@pytest.fixture
def survey(tmp_path):
    """It has no times."""
    town = ["=north"] * 100 + ["south"] * 60 + ["east"] * 38 + ["hamlet"] * 2
    others = {"sex": ["f", "m"] * 100, "ages, grouped": ["1-2", "1-2", "3/4", "3/4"] * 50}
    study = branching_survey(np.random.default_rng(0), 200, town=town, **others)
    recruiters = np.where(study.is_seed, "", study.ids[study.recruiters])
    table = study.traits.assign(recruiter=recruiters, degree=study.degrees, coupons=3)
    table.to_csv(tmp_path / "survey.csv")
    table["city"] = np.where(Forest(study).seed_of % 2, "Alpha, north", "Bravo")
    table.to_csv(tmp_path / "cities.csv")
    return str(tmp_path / "survey.csv")


def test_a_survey_gives_the_table_without_its_rare_rows(survey, tmp_path, capsys):
    out = tmp_path / "table.csv"
    flags = ["--population-size", "3000", "--prob", "0.95", "--out", str(out)]
    assert main(["prevalence", survey, "y", "x", "town", *flags]) == 0
    study = rds.read_study(survey, require_times=False)
    row = rds.prevalence(study, "y", population_size=3000, prob=0.95).loc[("y", 1)]
    printed, table = capsys.readouterr().out, pd.read_csv(out)
    assert f"{row['low']:.0%} to {row['high']:.0%}" in printed
    assert "95% interval" in printed
    assert table["level"].tolist() == ["0", "1", "mean", "'=north or <rare>", "east", "south"]
    assert table["estimate"][1] == round(row["estimate"], 2)
    assert "hamlet" not in printed


def test_a_saved_result_uses_its_network(capsys):
    assert main(["prevalence", str(SAVED), "sex"]) == 0
    assert "the fitted network" in capsys.readouterr().out


def test_refusals(survey, tmp_path, capsys):
    rds.save(rds.load(SAVED), tmp_path / "bare.nc", traits=False)
    cities = str(tmp_path / "cities.csv")
    for arguments, words in [
        ([cities, "y"], "give --site city, and for a total the --population-size of each"),
        ([survey, "hiv"], "no trait 'hiv'"),
        ([survey, "y", "--population-size", "20"], "--population-size is 20"),
        ([survey, "y", "--population-size", "2,500"], "without commas"),
        ([survey, "y", "--population-size", "A=900"], "Name their column in --site"),
        ([cities, "y", "--site", "city", "--population-size", "Bravo=900"], "no size for the site"),
        ([survey, "y", "--among", "sex"], "--among needs COLUMN=VALUE"),
        ([survey, "y", "--among", "sex=x"], "which --among asks for"),
        ([survey, "y", "--balance", "sex", "--no-balance"], "contradict"),
        ([survey, "y", "--balance", "sex", "--method", "rds-ii"], "out --method or --balance"),
        ([survey, "time=3"], "no trait 'time=3'"),
        ([survey, "y", "--min-count", "0"], "--min-count must be"),
        ([survey, "y", "--out", survey, "--overwrite"], "the input itself"),
        ([survey, "y", "--out", str(tmp_path / "bare.nc")], "--overwrite"),
        ([str(tmp_path / "bare.nc"), "sex"], "--keep-traits"),
        ([str(SAVED), "sex", "--max-degree", "9"], "--max-degree is for reading a survey"),
    ]:
        assert main(["prevalence", *arguments]) == 1
        assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        (["--no-balance"], {"balance": False}),
        (["--balance", "sex,ages, grouped"], {"balance": ["sex", "ages, grouped"]}),
        (["--method", "rds_ii"], {"method": "rds_ii"}),
        (["--no-site"], {"site": False}),
        (["--among", "sex=f", "--among", "y=0,1"], {"among": {"sex": "f"}}),
        (["--by", "sex", "--by", "ages, grouped"], {"by": ["sex", "ages, grouped"]}),
        (
            ["--site", "city", "--population-size", "Alpha, north=9000,Bravo=400"],
            {"site": "city", "population_size": {"Alpha, north": 9000, "Bravo": 400}},
        ),
    ],
)
def test_each_flag_is_its_keyword(survey, flags, keywords, monkeypatch, tmp_path):
    monkeypatch.setattr(
        "pymc_rds._sharing.prevalence.rounded", lambda row, *_: row | {"decimals": 3}
    )
    survey = str(tmp_path / "cities.csv") if "site" in keywords else survey
    assert main(["prevalence", survey, "y", *flags, "--out", str(tmp_path / "t.csv")]) == 0
    exact = rds.prevalence(rds.read_study(survey, require_times=False), "y", **keywords)
    columns = ["estimate", "low", "high", "n", "denominator"]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "t.csv")[columns], exact[columns])


def test_a_workbook_keeps_text_as_text(survey, tmp_path):
    out = tmp_path / "table.XLSX"
    assert main(["prevalence", survey, "town", "ages, grouped", "--out", str(out)]) == 0
    book = openpyxl.load_workbook(out)
    assert book.sheetnames == ["Table", "Numbers", "Methods"]
    for sheet in book.worksheets[:2]:
        levels = sheet["B"][1:6]
        assert [cell.value for cell in levels] == [
            "=north or <rare>",
            "east",
            "south",
            "1-2",
            "3/4",
        ]
        assert {(cell.data_type, cell.number_format) for cell in levels} == {("s", "@")}
    numbers = pd.read_excel(out, "Numbers", engine="openpyxl").iloc[0]
    estimate, interval = (cell.value for cell in book["Table"][2][2:4])
    assert estimate == f"{numbers['estimate']:.0%}"
    assert interval == f"{numbers['low']:.0%} to {numbers['high']:.0%}"


def test_another_suffix_still_gets_csv_but_not_in_silence(survey, tmp_path, capsys):
    assert main(["prevalence", survey, "y", "--out", str(tmp_path / "table.xls")]) == 0
    assert "table.xls holds CSV text" in capsys.readouterr().err
    assert pd.read_csv(tmp_path / "table.xls")["n"].sum() == 200


@pytest.mark.parametrize(
    "command", [["prevalence", "town"], ["recruitment", "town"], ["regression", "x ~ town"]]
)
def test_a_rare_name_is_only_in_an_output_marked_confidential(survey, command, tmp_path, capsys):
    for flags in ([], ["--min-count", "1"]):
        out = [tmp_path / f"{len(flags)}.{suffix}" for suffix in ("csv", "xlsx")]
        for path in out:
            assert main([command[0], survey, command[1], *flags, "--out", str(path)]) == 0
        sheets = [str(list(sheet.values)) for sheet in openpyxl.load_workbook(out[1])][:2]
        for text in (capsys.readouterr().out, out[0].read_text("utf-8-sig"), *sheets):
            assert "south" in text
            assert ("hamlet" in text) == ("CONFIDENTIAL" in text) == bool(flags)


def test_a_regression_prints_its_ratios(survey, capsys):
    assert main(["regression", survey, "y ~ sex", "--family", "logistic"]) == 0
    study = rds.read_study(survey, require_times=False)
    row = rds.regression(study, "y ~ sex", family="logistic").iloc[1]
    heading, _, line = capsys.readouterr().out.splitlines()[:3]
    assert "Odds ratio" in heading
    printed = [float(word) for word in line.split()[1:5] if word != "to"]
    assert printed == pytest.approx(row[["ratio", "ratio_low", "ratio_high"]].tolist(), rel=0.05)


def test_a_report_from_a_survey_takes_the_same_flags(survey, tmp_path, capsys):
    flags = ["--prevalence", "town,ages, grouped", "--balance", "sex", "--min-count", "2"]
    assert main(["report", survey, *flags]) == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(words in page for words in ("hamlet", "<title>CONFIDENTIAL", "balanced on sex"))
    assert main(["report", survey, *flags]) == 1
    assert main(["report", survey, "--by", "sex", "--overwrite"]) == 1
    assert "Add --prevalence" in capsys.readouterr().err
