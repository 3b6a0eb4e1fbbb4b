"""Counts and contact codes, from the cells of a file to the terms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymc_rds as rds
from pymc_rds._terms.record import Record
from pymc_rds.evidence import ContactCodes, Enrolled

CASES = Path(__file__).parents[1] / "reading" / "field_cases"
MENTIONS = [[3, 5], [4], [1, 6], [2, 7], [1], [3, 8], [4], [6]]


def counts(study):
    return Enrolled("took_part", 0.6)._effect(study).counts.tolist()


def mentions(study, term=None):
    """The ids that each person named, with 0 for a code that no respondent has."""
    lists = (term or ContactCodes(n_codes=10_000))._effect(study).lists
    owner = dict(zip(lists.own.tolist(), map(int, study.ids), strict=True))
    return [sorted(owner.get(c, 0) for c in lists.codes[lists.namers == i]) for i in range(study.n)]


def changed(folder, name, old, new, **keywords):
    (path := folder / name).write_text((CASES / name).read_text().replace(old, new))
    return rds.read_study(path, **keywords)


@pytest.mark.parametrize("codes", [[99], {"took_part": [99]}])
def test_a_declared_code_is_no_count_even_in_a_result(codes):
    study = rds.read_study(CASES / "enrolled_declared_code_counted.csv", missing_codes=codes)
    assert counts(study) == [0, 0, 1, -1, 2, 0, 1, 3]
    assert counts(Record.unpack(Record(study, [], None).pack()).study) == counts(study)


def test_a_likely_code_among_counts_stops():
    with pytest.raises(ValueError, match="holds 99, which stands apart"):
        counts(rds.read_study(CASES / "enrolled_declared_code_counted.csv"))


def test_none_is_zero():
    path = CASES / "enrolled_zero_labelled_none.dta"
    for source in (path, pd.read_stata(path)):
        assert counts(rds.read_study(source)) == [0, 0, 1, 0, 2, 0, 1, 3]


@pytest.mark.parametrize("filler", ["9999", "0", "-9", "X"])
@pytest.mark.parametrize("column", [None, "friend_hash"])
def test_a_declared_filler_is_no_contact(tmp_path, filler, column):
    codes = {column: [filler]} if column else [filler]
    study = changed(tmp_path, "codes_declared_filler.csv", "9999", filler, missing_codes=codes)
    assert mentions(study) == MENTIONS
    name = "codes_two_in_cell_space.csv"
    study = changed(tmp_path, name, "1070 ", f"1070;{filler};", missing_codes=codes)
    assert mentions(study) == MENTIONS


@pytest.mark.parametrize("mark", [" ", "; ", " / ", "-", "+", " and ", " y "])
def test_several_codes_in_a_cell(tmp_path, mark):
    assert mentions(changed(tmp_path, "codes_two_in_cell_space.csv", " ", mark)) == MENTIONS
    assert mentions(rds.read_study(CASES / "codes_two_in_cell_comma.csv")) == MENTIONS


def test_codes_that_a_program_changed_are_refused(tmp_path):
    with pytest.raises(ValueError, match="several that were read as one number"):
        mentions(changed(tmp_path, "codes_two_in_cell_space.csv", " ", "."))
    frame = pd.read_csv(CASES / "codes_declared_filler.csv")
    for cells, cause in [
        (np.float32([21111111] * 8), "lost digits"),
        ([pd.Timestamp("2024-01-01"), *"abcdefg"], "into dates"),
    ]:
        with pytest.raises(ValueError, match=cause):
            mentions(rds.read_study(frame.assign(subject_hash=cells)))
