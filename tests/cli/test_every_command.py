"""What all commands share: flags that are given twice, lists, and running out of memory."""

import argparse

import pytest
from field import survey
from hypothesis import given, settings
from hypothesis import strategies as st

from pymc_rds import _cli
from pymc_rds._cli import main
from pymc_rds._cli.lists import Parser, split_names
from pymc_rds._cli.reading_flags import add_reading_flags, read_from_args


def parsed(*flags):
    parser = Parser()
    parser.add_argument("file")
    add_reading_flags(parser)
    return parser.parse_args(flags)


@pytest.mark.parametrize(
    "arguments",
    [
        "check a.csv --degree a --degree b",
        "check a.csv --dayfirst --no-dayfirst",
        "prevalence a.csv hiv --prob 0.9 --prob 0.95",
        "fit a.csv --out results --out other",
        "report a.nc --out a.html --out b.html",
    ],
)
def test_a_second_value_never_replaces_the_first_in_silence(arguments, capsys):
    assert main(arguments.split()) == 1  # The file does not exist.
    assert "given twice" in capsys.readouterr().err


def test_every_command_has_that_rule():
    subparsers = Parser().add_subparsers()
    for command in _cli._COMMANDS:
        command.register(subparsers)
    actions = [action for parser in subparsers.choices.values() for action in parser._actions]
    assert len(actions) > 100
    assert not {argparse._StoreAction, argparse.BooleanOptionalAction} & set(map(type, actions))


def test_lists_add_up():
    flags = "a --seeds 1,2 --seeds 3 --breaks friday --breaks 2024-05-01/2024-05-03 --id x --id x"
    args = parsed(*flags.split(), "--no-dayfirst")
    assert args.seeds == ["1", "2", "3"]
    assert args.breaks == ["friday", ("2024-05-01", "2024-05-03")]
    assert (args.id, args.dayfirst) == ("x", False)


def test_columns_with_commas_in_their_names(tmp_path):
    names = {"coupon1": "coupon, first", "coupon2": "coupon, second", "x": "drugs, last month"}
    survey(x=[0, 1, 9] * 2).rename(columns=names).to_csv(path := tmp_path / "a.csv", index=False)
    flags = ["--issued-coupons", "coupon, first", "--issued-coupons", "coupon, second"]
    for issued in (flags, ["--issued-coupons", "coupon, first,coupon, second"]):
        study = read_from_args(parsed(str(path), *issued, "--missing-codes", f"{names['x']}=8,9"))
        assert study.coupons.tolist() == [2] * 6
        assert study.traits[names["x"]].isna().sum() == 2


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.from_regex(r"[ab](, ?[cd]){0,2}", fullmatch=True), min_size=1, max_size=4))
@pytest.mark.slow
def test_known_names_survive_being_joined(names):
    assert split_names(",".join(names), names) == names


@pytest.mark.parametrize("command", ["check a", "prevalence a hiv", "fit a"])
def test_no_memory_gives_one_line(command, tmp_path, monkeypatch, capsys):
    def read_study(*_, **__):
        raise MemoryError

    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").touch()
    monkeypatch.setattr("pymc_rds._cli.reading_flags.read_study", read_study)
    assert main(command.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("pymc-rds: error: out of memory.")
