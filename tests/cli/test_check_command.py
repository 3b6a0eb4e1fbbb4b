"""``pymc-rds check`` and the flags for reading."""

import argparse
import inspect
import subprocess
import sys

import pandas as pd
import pytest
from field import CSV, assert_same, read, survey, table, written

import pymc_rds as rds
from pymc_rds._cli import main
from pymc_rds._cli.reading_flags import add_reading_flags, read_from_args


def test_report(tmp_path, capsys):
    assert main(["check", str(written(tmp_path, CSV.replace("1200", "1")))]) == 0
    out, err = capsys.readouterr()
    words = " ".join(out.split())
    for part in ["time: date", "People 6", "Seeds 2", "Waves 2", "33 days", "id 2: 1 -> 2"]:
        assert part in words
    assert err.startswith("pymc-rds: warning: study.csv was repaired")
    assert "Paulo" not in out + err


def test_all_lists_every_repair(tmp_path, capsys):
    path = str(written(tmp_path, CSV.replace("coupons", "other")))
    for flags, lines in [([], 5), (["--all"], 6)]:
        main(["check", path, *flags])
        assert capsys.readouterr().out.count("missing -> 2") == lines


def test_unusable_files_give_advice_in_flags(tmp_path, capsys):
    dates = [f"0{day}/02/2024" for day in range(1, 6)]
    assert main(["check", str(written(tmp_path, table(time=dates).to_csv(index=False)))]) == 1
    assert "Pass --dayfirst if the day comes first, or --no-dayfirst" in capsys.readouterr().err
    for path in (tmp_path / "absent.csv", tmp_path):
        assert main(["check", str(path)]) == 1
        assert capsys.readouterr().err.startswith(f"pymc-rds: error: {path}: ")


def test_choosing_rows_and_seeds(tmp_path, capsys):
    north = survey(own_coupon=["S1", "S2", 101, 201, 102, 301], site="São José")
    path = str(written(tmp_path, pd.concat([north, north.assign(site="B")]).to_csv(index=False)))
    assert main(["check", path]) == 0
    assert "--where 'site=São José'" in capsys.readouterr().err
    assert main(["check", path, "--no-site"]) == 1
    assert "name their column with --site" in capsys.readouterr().err
    assert main(["check", path, "--where", "site=São José", "--seeds", "1,2", "--strict"]) == 0
    assert capsys.readouterr().err == ""


def test_equal_times_are_not_counted_as_repairs(tmp_path, capsys):
    path = str(written(tmp_path, survey(date="2024-03-04").to_csv(index=False)))
    assert main(["check", path, "--strict"]) == 0
    out, err = capsys.readouterr()
    assert "Times 6 spread out" in (words := " ".join(out.split()))
    assert (words.endswith("Repairs 0"), err) == (True, "")
    main(["check", path, "--all"])
    assert "time_tie_separated: 6" in capsys.readouterr().out


def test_control_codes_do_not_reach_the_terminal(tmp_path, capsys):
    main(["check", str(written(tmp_path, CSV.replace("\n5,,", "\n5,\x1b[2J,")))])
    out, err = capsys.readouterr()
    assert "[2J" in out
    assert "\x1b" not in out + err


def test_a_survey_without_times(tmp_path, capsys):
    path = str(written(tmp_path, survey(date=None).to_csv(index=False)))
    assert main(["check", path]) == 1
    assert "Prevalence can still be estimated" in capsys.readouterr().err
    assert main(["check", path, "--without-times"]) == 0
    assert "no times" in capsys.readouterr().out


def test_flags_match_the_keywords(tmp_path):
    parser = argparse.ArgumentParser()
    add_reading_flags(parser)
    keywords = set(inspect.signature(rds.read_study).parameters) - {"source", "require_times"}
    assert set(vars(parser.parse_args([]))) == keywords

    flags = "--coupons 4 --skip-weekends --breaks 2024-03-06/2024-03-08,thu --missing-codes 1200,7"
    args = parser.parse_args([*flags.split(), "--opening-hours", "9-17", "--missing-degree", "9"])
    args.file = written(tmp_path, CSV)
    with pytest.warns(rds.RepairWarning):
        study = read_from_args(args)
    clock = {"breaks": [("2024-03-06", "2024-03-08"), "thu"], "opening_hours": (9, 17)}
    repairs = {"missing_codes": [1200, 7], "missing_degree": 9}
    assert_same(study, read(args.file, coupons=4, skip_weekends=True, **clock, **repairs))


SCRIPT = """
import runpy, sys
for arguments in (["--help"], ["check", "good.csv"], ["check", "bad.csv"]):
    sys.argv[1:] = arguments
    try:
        runpy.run_module("pymc_rds", run_name="__main__")
    except SystemExit as stop:
        print("status", stop.code)
print("imported", sorted({"pandas", "pymc", "pytensor", "arviz", "numba"} & set(sys.modules)))
"""


def test_starts_without_the_sampler_and_fails_without_a_traceback(tmp_path):
    written(tmp_path, CSV, "good.csv")
    written(tmp_path, "id\n1\n", "bad.csv")
    command = [sys.executable, "-c", SCRIPT]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    lines = [line for line in result.stdout.splitlines() if line.startswith(("status", "imported"))]
    assert lines == ["status 0", "status 0", "status 1", "imported ['pandas']"]
    assert result.stderr.startswith("pymc-rds: error: ")
    assert "Traceback" not in result.stderr


def test_a_survey_without_times_is_sent_to_prevalence(tmp_path, capsys):
    assert main(["check", str(written(tmp_path, survey(date=None).to_csv(index=False)))]) == 1
    assert "pymc-rds prevalence FILE TRAIT..." in capsys.readouterr().err
