"""Every format and every ordinary way to save a table gives the same study."""

import gzip
import io
import sys
import zipfile

import formats
import pandas as pd
import pytest
from field import CSV, assert_same, changes, read, refusal, table, written

import pymc_rds as rds

EUROPEAN = CSV.replace(",", ";").replace(".", ",")
HEADER, *ROWS = CSV.splitlines()


@pytest.fixture(scope="module")
def plain():
    return rds.read_study(io.StringIO(CSV))


@pytest.fixture
def frame():
    return pd.read_csv(io.StringIO(CSV), parse_dates=["date"])


def assert_same_with_traits(study, plain):
    assert_same(study, plain)
    assert study.traits.iloc[:, 0].tolist() == plain.traits["city"].tolist()
    assert study.traits.iloc[:, 1].tolist() == pytest.approx(plain.traits["weight"], nan_ok=True)
    assert study.repairs.empty


def test_plain_file(plain):
    assert plain.ids.tolist() == list("123456")
    assert plain.recruiters.tolist() == [-1, 0, 0, 1, -1, 4]
    assert plain.degrees.tolist() == [12, 1200, 5, 7, 30, 4]
    assert plain.times.tolist() == [0.5, 3.5, 4.5, 12.5, 14.5, 32.5]
    assert plain.coupons.tolist() == [2, 2, 1, 2, 2, 0]
    assert plain.traits.loc["3"].tolist() == ["Maceió", 80]


SPELLINGS = {
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "windows lines": CSV.replace("\n", "\r\n"),
    "old mac lines": CSV.replace("\n", "\r"),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "semicolons and decimal commas": EUROPEAN,
    "thousands point": EUROPEAN.replace("1200", "1.200"),
    "thousands comma": CSV.replace("1200", '"1,200"'),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "RDS survey, wave 2\nDate,2024-05-01\n\n" + CSV,
    "empty rows": CSV.replace("\n", "\n\n,,,,,,\n"),
    "trailing delimiters": CSV.replace("\n", ",,\n"),
    "case and spaces": "\n".join([HEADER.upper(), *ROWS]).replace(",", " ,\xa0"),
    "spreadsheet floats": "\n".join([HEADER, *(r.replace(",", ".0,", 1) for r in ROWS)]),
    "padded recruiters": CSV.replace("\n2,1,", "\n2,001,"),
    "pasted twice": "\n".join([HEADER, *ROWS[:3], HEADER, *ROWS[3:]]),
    "gzip": gzip.compress(CSV.encode()),
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_text_spellings(tmp_path, plain, content):
    assert_same_with_traits(rds.read_study(written(tmp_path, content)), plain)


def test_r_write_table(tmp_path):
    content = '"id" "recruiter" "degree" "time"\n"r1" "a b" NA 4 0.5\n"r2" "c" "a b" 3 1e+01\n'
    study = rds.read_study(written(tmp_path, content), coupons=3)
    assert (study.ids.tolist(), study.times.tolist()) == (["a b", "c"], [0.5, 10])


def test_legacy_code_page_is_read_and_pointed_out(tmp_path, plain):
    stray = CSV.encode().replace("ó".encode(), "ó".encode("cp1252"))
    for content in (CSV.encode("cp1252"), stray):
        with pytest.warns(rds.RepairWarning, match="not UTF-8.*encoding="):
            assert_same_with_traits(rds.read_study(written(tmp_path, content)), plain)
    russian = table(city=["Тверь"] * 5).to_csv(index=False).encode("cp1251")
    path = written(tmp_path, russian)
    assert rds.read_study(path, encoding="cp1251").traits["city"].iloc[0] == "Тверь"
    assert "Row 2 is not valid utf-8" in refusal(path, encoding="utf-8")


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("cp1252", ["Sì"]),
        ("cp1252", ["Tailândia", "inglês médio"]),
        ("cp1251", ["Тверь", "Київ"]),
        ("cp1253", ["Αθήνα", "Πάτρα"]),
        ("cp1256", ["القاهرة", "الإسكندرية"]),
        ("cp874", ["กรุงเทพมหานคร", "เชียงใหม่"]),
        ("gb18030", ["北京市", "广州市"]),
    ],
)
def test_the_code_page_is_found_and_named(tmp_path, page, words):
    cities = (words * 5)[:5]
    study = read(written(tmp_path, table(city=cities).to_csv(index=False).encode(page)))
    assert study.traits["city"].tolist() == cities
    assert f"read as {page}" in " ".join(study.notes)


def test_a_row_pasted_as_utf8_does_not_change_the_code_page(tmp_path):
    content = table(city=["São José"] * 4 + ["x"]).to_csv(index=False).encode("cp1252")
    path = written(tmp_path, content.replace(b",x", ",\u201cx\u201d".encode()))
    assert read(path).traits["city"].iloc[0] == "São José"


def test_a_far_cell_in_an_xlsb_sheet_is_refused_before_it_is_opened(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    formats._xlsb(path := tmp_path / "far.xlsb", [["id"], *[[]] * 5000, [None] * 16_000 + [1]])
    assert "the limit is 20,000,000 cells" in refusal(path)


def test_number_that_reads_two_ways_needs_the_mark(tmp_path):
    path = written(tmp_path, CSV.replace("1200", "1.200"))
    assert "id '2' (row 3) has '1.200'" in refusal(path)
    assert read(path, decimal=",").degrees[1] == 1200
    assert read(path, decimal=".").degrees[1] == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "nobody"),
        (CSV.replace("Maceió", "Maceió, AL"), "row 4"),
        (CSV.replace("Maceió", '"Maceió'), "row 4 is not closed"),
        (CSV + "Total,,1258,2024-04-02,9,,", "summary"),
        (CSV + "Exported on Monday", "row 8"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "zero byte"),
    ],
)
def test_broken_files(tmp_path, content, message):
    assert message in refusal(written(tmp_path, content))


def test_file_without_header_shows_no_answers(tmp_path):
    message = refusal(written(tmp_path, "\n".join(ROWS)))
    assert "header" in message
    assert "Paulo" not in message


def test_workbook_and_its_sheets(tmp_path, plain, frame):
    path = tmp_path / "study.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["Entered twice"]}).to_excel(book, sheet_name="Notes", index=False)
        frame.to_excel(book, sheet_name="North", index=False, startrow=2, startcol=1)
    assert_same_with_traits(rds.read_study(path), plain)
    with pd.ExcelWriter(path, mode="a", engine="openpyxl") as book:
        frame.assign(degree=-1).to_excel(book, sheet_name="South", index=False, startrow=2)
    assert "['Notes', 'North', 'South']" in refusal(path)
    assert_same(rds.read_study(path, sheet="north"), plain)
    assert_same(rds.read_study(path, sheet=1), plain)
    assert "id '1' (row 4)" in refusal(path, sheet="South")
    assert "no sheet 'East'" in refusal(path, sheet="East")


def ods(path):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = "".join(
        f"<table:table-row>{''.join(map(cell.format, row.split(',')))}</table:table-row>"
        for row in CSV.splitlines()
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="S">{rows}</table:table>')
    return path


def test_open_document(tmp_path, plain):
    assert_same_with_traits(rds.read_study(ods(tmp_path / "study.ods")), plain)


@pytest.mark.parametrize("version", [114, 118])
def test_stata_labels_traits_but_not_degrees(tmp_path, plain, frame, version):
    path = tmp_path / "study.dta"
    frame.assign(sex=[1, 2] * 3).to_stata(
        path,
        version=version,
        write_index=False,
        convert_dates={"date": "td"},
        value_labels={"degree": {1200: "very many"}, "sex": {1: "f", 2: "m"}},
    )
    study = rds.read_study(path)
    assert_same_with_traits(study, plain)
    assert study.traits["sex"].tolist() == list("fmfmfm")


def test_spss(tmp_path, plain, frame):
    import pyreadstat

    path = tmp_path / "study.sav"
    labels = {"degree": {1200: "very many"}, "sex": {1: "f", 2: "m"}}
    pyreadstat.write_sav(frame.assign(sex=[1, 2] * 3), str(path), variable_value_labels=labels)
    study = rds.read_study(path)
    assert_same_with_traits(study, plain)
    assert study.traits["sex"].tolist() == list("fmfmfm")


def test_r_files(tmp_path, plain, frame):
    import rdata

    frame = frame.assign(date=frame["date"].astype(str)).astype({"date": object, "city": object})
    frame.columns = frame.columns.astype(object)
    rdata.write_rds(tmp_path / "study.rds", frame)
    rdata.write_rda(tmp_path / "all.RData", {"survey": frame, "notes": frame[["city"]]})
    assert_same_with_traits(rds.read_study(tmp_path / "study.rds"), plain)
    assert_same_with_traits(rds.read_study(tmp_path / "all.RData"), plain)


def r_file(kind, values):
    """A data frame of two people in R's ASCII serialisation, with a time column of some class."""

    def strings(*words):
        return [16, len(words), *(part for word in words for part in (262153, len(word), word))]

    def attributes(**named):
        parts = [[1026, 1, 262153, len(name), name, *value] for name, value in named.items()]
        return [*(part for attribute in parts for part in attribute), 254]

    time = [782, 2, *values, *attributes(**{"class": strings(*kind)})]
    columns = [*strings("a", "b"), *strings("seed", "a"), 14, 2, 5, 5, *time]
    about = {"names": strings("id", "recruiter.id", "network.size", "time")}
    about |= {"class": strings("rds.data.frame", "data.frame"), "row.names": [13, 2, "NA", -2]}
    parts = ["A", 2, 262913, 131840, 787, 4, *columns, *attributes(**about)]
    return "".join(f"{part}\n" for part in parts)


@pytest.mark.parametrize(
    ("kind", "values", "wait"),
    [(["Date"], [19783, 19786], 3), (["POSIXct", "POSIXt"], [1709287200, 1709308800], 0.25)],
)
def test_r_dates(tmp_path, kind, values, wait):
    study = rds.read_study(written(tmp_path, r_file(kind, values), "study.rds"), coupons=3)
    assert (study.times[1] - study.times[0], study.time_unit) == (wait, "day")


@pytest.mark.parametrize(
    ("start", "module", "extra"),
    [
        (b"$FL2", "pyreadstat", "spss"),
        (b"RDX3\n", "rdata", "r"),
        (b"\xd0\xcf\x11\xe0", "python_calamine", "excel"),
    ],
)
def test_missing_reader_is_named(tmp_path, monkeypatch, start, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    message = refusal(written(tmp_path, start))
    assert module in message
    assert f"pymc-rds[{extra}]" in message


RDSAT = "RDS \n3 2 0 Sex Degree time \n1 9 0 11 12 1 7 0\n2 0 11 21 0 0 7 1.5\n3 5 12 0 0 2 7 2\n"


@pytest.mark.parametrize("delimiter", [" ", "\t", ","])
def test_rdsat(tmp_path, delimiter):
    study = read(written(tmp_path, RDSAT.replace(" ", delimiter), "study.txt"))
    assert study.recruiters.tolist() == [-1, 0, 0]
    assert study.coupons.tolist() == [2, 1, 0]
    assert study.times.tolist() == [0, 1.5, 2]
    assert changes(study, "degree_imputed") == {"2": (0, 7)}
    assert study.traits["Sex"].isna().tolist() == [False, True, False]


def test_rdsat_faults(tmp_path):
    assert "without times" in refusal(written(tmp_path, RDSAT.replace("time", "Age")))
    assert "row 5" in refusal(written(tmp_path, RDSAT.replace(" 7 2\n", "\n")))
    with pytest.warns(rds.RepairWarning, match="announces 4 people"):
        rds.read_study(written(tmp_path, RDSAT.replace("3 2 0", "4 2 0")))


def test_data_frame_is_left_alone_and_keeps_its_types(plain, frame):
    frame = frame.astype({"city": "category", "recruiter": "Int64"}).set_index("id")
    before = frame.copy()
    study = rds.read_study(frame)
    assert_same_with_traits(study, plain)
    assert study.traits["city"].dtype == "category"
    pd.testing.assert_frame_equal(frame, before)


def test_label_is_only_the_name(tmp_path):
    assert rds.read_study(written(tmp_path, CSV)).label == "study.csv"
