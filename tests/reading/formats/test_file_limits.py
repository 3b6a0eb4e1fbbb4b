"""Packed files, large files and long cells."""

import bz2
import csv
import gzip
import lzma
import zipfile

import pytest
from field import LINKS, recruiter_of, refusal, survey, warned, written
from formats import FORMATS, save

import pymc_rds as rds
from pymc_rds._reading.formats import limits, workbooks

CSV = survey().to_csv(index=False)


def zipped(folder, files):
    with zipfile.ZipFile(folder / "study.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return folder / "study.zip"


@pytest.mark.parametrize("kind", ["csv", "xlsx", "dta"])
def test_zipped_file(tmp_path, kind):
    content = save(survey(), tmp_path, kind).read_bytes()
    files = {f"export/data.{kind}": content, f"__MACOSX/._data.{kind}": "x", "README.txt": "x"}
    assert recruiter_of(rds.read_study(zipped(tmp_path, files))) == LINKS


def test_a_quotation_mark_that_is_never_closed(tmp_path):
    content = survey(note=list("abcdef")).to_csv(index=False).replace(",", ", ")
    assert "row 3 is not closed" in refusal(written(tmp_path, content.replace(" b", ' "b')))


def test_several_zipped_files(tmp_path):
    path = zipped(tmp_path, {"a.csv": "x", "b.csv": CSV})
    assert "['a.csv', 'b.csv']. Choose one with sheet=" in refusal(path)
    assert rds.read_study(path, sheet="b.csv").n == 6


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, None])
def test_bytes_are_limited_after_decompression(tmp_path, monkeypatch, pack):
    content = (CSV + "\n" * 2000).encode()
    path = written(tmp_path, pack(content)) if pack else zipped(tmp_path, {"a.csv": content})
    assert rds.read_study(path).n == 6
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    assert "the limit is 1,000 bytes" in refusal(path)


def test_a_workbooks_bytes_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_SHEET_BYTES", 100)
    assert "after decompression" in refusal(save(survey(), tmp_path, "xlsx"))


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize(("what", "limit"), [("rows", 4), ("columns", 4), ("cells", 20)])
def test_shape_is_limited(tmp_path, monkeypatch, kind, what, limit):
    monkeypatch.setattr(limits, f"MAX_{what.upper()}", limit)
    assert f"the limit is {limit} {what}" in refusal(save(survey(), tmp_path, kind))


@pytest.mark.parametrize("long", ["9" * 300_000 + "x", "a, b " * 60_000], ids=["digits", "words"])
def test_one_very_long_cell(tmp_path, long):
    before = csv.field_size_limit()
    study = rds.read_study(save(survey(note=["", long, *"abcd"]), tmp_path, "csv"))
    assert study.traits["note"].iloc[1] == long.strip()
    assert csv.field_size_limit() == before


@pytest.mark.parametrize(
    ("page", "name"),
    [("cp1251", "Мережа"), ("cp1256", "الشبكة"), ("cp874", "เครือข่าย"), ("gb18030", "网络")],
)
def test_header_in_another_code_page(tmp_path, page, name):
    path = written(tmp_path, CSV.replace("degree", name).encode(page))
    study, message = warned(path, degree=name)
    assert (study.columns["degree"], f'encoding="{page}"' in message) == (name, True)
    assert "encoding=" in refusal(path)
