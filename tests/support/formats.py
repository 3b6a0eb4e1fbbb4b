"""Write one small table in each format that the reader takes."""

import struct
import zipfile

import pandas as pd

ERRORS = {"#NULL!": 0, "#DIV/0!": 7, "#VALUE!": 15, "#REF!": 23, "#NAME?": 29, "#N/A": 42}
WORKBOOKS = ["xlsx", "xls", "xlsb", "ods"]
FORMATS = ["csv", *WORKBOOKS, "dta", "sav", "rds"]


def save(frame, folder, kind, labels=None, **more):
    """In a workbook, text such as "#REF!" becomes an error cell. `labels` are value labels."""
    path = folder / f"study.{kind}"
    if kind == "csv":
        frame.to_csv(path, index=False)
    elif kind == "xlsx":
        frame.to_excel(path, index=False, engine="openpyxl")
    elif kind in WORKBOOKS:
        cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        {"xls": _xls, "xlsb": _xlsb, "ods": _ods}[kind](path, [list(frame), *cells])
    else:
        words = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
        frame = frame.assign(**{n: frame[n].fillna("").map(str).astype(object) for n in words})
        frame.columns = frame.columns.astype(object)
        {"dta": _stata, "sav": _spss, "rds": _r}[kind](path, frame, labels, **more)
    return path


def _stata(path, frame, labels):
    frame.to_stata(path, version=118, write_index=False, value_labels=labels)


def _spss(path, frame, labels):
    import pyreadstat

    pyreadstat.write_sav(frame, str(path), variable_value_labels=labels)


def _r(path, frame, labels, user_missing=()):
    """R's ASCII serialisation, with labelled columns as the package haven makes them."""

    def strings(words, flags=16):
        escaped = ["".join(f"\\{byte:03o}" for byte in word.encode()) for word in words]
        parts = [(32777, len(w.encode()), e) for w, e in zip(words, escaped, strict=True)]
        return [flags, len(words), *(part for one in parts for part in one)]

    def numbers(values, flags=14):
        return [flags, len(values), *("NA" if pd.isna(v) else float(v) for v in values)]

    def attributes(named):
        parts = [[1026, 1, 262153, len(name), name, *value] for name, value in named.items()]
        return [*(part for attribute in parts for part in attribute), 254]

    def column(name):
        if frame[name].dtype == object:
            return strings(frame[name].tolist())
        if not (pairs := (labels or {}).get(name)):
            return numbers(frame[name])
        codes = [*numbers(list(pairs), 526), *attributes({"names": strings(list(pairs.values()))})]
        kind = strings(["haven_labelled", "vctrs_vctr", "double"])
        about = {"labels": codes, "class": kind}
        if user_missing:  # As read_sav(user_na=TRUE) leaves them.
            about |= {what: numbers(values) for what, values in user_missing.items()}
            about["class"] = strings(
                ["haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"]
            )
        return [*numbers(frame[name], 782), *attributes(about)]

    about = {"names": strings(list(frame)), "class": strings(["data.frame"])}
    about["row.names"] = [13, 2, "NA", -len(frame)]
    columns = [part for name in frame for part in column(name)]
    parts = ["A", 2, 262913, 131840, 787, frame.shape[1], *columns, *attributes(about)]
    path.write_text("".join(f"{part}\n" for part in parts))


def _xls(path, rows):
    import xlwt

    book = xlwt.Workbook()
    sheet, date = book.add_sheet("S"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for r, cells in enumerate(rows):
        for c, cell in enumerate(cells):
            if cell in ERRORS:
                sheet.row(r).set_cell_error(c, ERRORS[cell])
            elif cell is not None:
                sheet.write(r, c, cell, *[date] * isinstance(cell, pd.Timestamp))
    book.save(path)


def _ods(path, rows):
    def element(cell):
        if cell is None:
            return "<table:table-cell/>"
        if cell in ERRORS:
            about = 'table:formula="of:=A1" office:value-type="string" office:string-value=""'
            about += ' calcext:value-type="error"'
        elif isinstance(cell, pd.Timestamp):
            about = f'office:value-type="date" office:date-value="{cell.date()}"'
        elif not isinstance(cell, str):
            about = f'office:value-type="float" office:value="{cell}"'
        elif cell.startswith("="):
            return f'<table:table-cell table:formula="of:{cell}"/>'
        else:
            about = 'office:value-type="string"'
        return f"<table:table-cell {about}><text:p>{cell}</text:p></table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(element, r))}</table:table-row>" for r in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="S">{body}</table:table>')


def _xlsb(path, rows):
    """The fewest records of Microsoft's MS-XLSB that make a workbook. Style 1 is a date."""

    def record(kind, body=b""):
        def number(value):
            return bytes([value] if value < 128 else [value & 127 | 128, value >> 7])

        return number(kind) + number(len(body)) + body

    def wide(word):
        return struct.pack("<I", len(word)) + word.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
    sheet += record(145)
    for r, cells in enumerate(rows):
        sheet += record(0, struct.pack("<I", r) + bytes(13))
        for c, cell in enumerate(cells):
            place = struct.pack("<2I", c, isinstance(cell, pd.Timestamp))
            if isinstance(cell, pd.Timestamp):
                cell = (cell - pd.Timestamp("1899-12-30")).days
            if cell in ERRORS:  # As the result of a formula.
                sheet += record(11, place + bytes([ERRORS[cell]]) + bytes(10))
            elif isinstance(cell, str):
                sheet += record(6, place + wide(cell))
            elif cell is not None:
                sheet += record(5, place + struct.pack("<d", cell))
    book = (
        record(131) + record(143) + record(156, struct.pack("<2I", 0, 1) + wide("r1") + wide("S"))
    )
    styles = b"".join(record(47, struct.pack("<2H", 0, kind) + bytes(12)) for kind in (0, 14))
    link = '<Relationships><Relationship Id="r1" Target="worksheets/sheet1.bin"/></Relationships>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "xl/workbook.bin", book + record(144) + record(157, bytes(26)) + record(132)
        )
        archive.writestr("xl/_rels/workbook.bin.rels", link)
        archive.writestr("xl/styles.bin", record(617, struct.pack("<I", 2)) + styles + record(618))
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(146) + record(130))
