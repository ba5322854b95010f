"""However a table was saved, it gives the same items, or an error with file, line and cause."""

import csv
import gzip
import io
import unicodedata
import warnings
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cascade_gym._base import limits
from cascade_gym._datasets.catalogue import catalogue_of
from cascade_gym._datasets.items import read_items
from cascade_gym._datasets.ratings import read_ratings
from cascade_gym._tables.options import ReadOptions
from cascade_gym._tables.reader import parse_table

NAMES, RATES = ("Café crème", "NA", "007", "Tea, green"), [0.125, 0.011, 0.3, 1.0]
FRAME = pd.DataFrame({"name": NAMES, "click rate": RATES})
CSV = FRAME.to_csv(index=False, lineterminator="\n")
EUROPEAN = FRAME.to_csv(index=False, lineterminator="\n", sep=";", decimal=",")
BODY = CSV.partition("\n")[2]


def workbook(formats=(), **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, layout in formats:
            sheet[cell].number_format = layout
    book.save(file)
    return file.getvalue()


def zipped(content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("items.csv"), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


ROWS = [list(FRAME), *zip(NAMES, RATES, strict=True)]
SAME = {
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "accents apart": unicodedata.normalize("NFD", CSV),
    "no-break spaces": CSV.replace(" ", "\xa0"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no last line end": CSV.strip(),
    "empty rows": "\n" + CSV.replace("\n", "\n\n,\n"),
    "a line of spaces": CSV.replace("\nNA", "\n   \nNA"),
    "semicolons and decimal commas": EUROPEAN,
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "sep line": "sep=;\n" + EUROPEAN,
    "tabs": FRAME.to_csv(index=False, sep="\t"),
    "bars": FRAME.to_csv(index=False, sep="|"),
    "all quoted": FRAME.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "spaces around cells": FRAME.to_csv(index=False, sep="|", quoting=1).replace("|", " , "),
    "trailing separators": CSV.replace("\n", ",\n"),
    "pandas index": FRAME.to_csv(),
    "column order": FRAME.iloc[:, ::-1].to_csv(index=False),
    "notes on some rows": "name,ctr,note\n" + BODY.replace("0.3", "0.3,new"),
    "header case": " Item_NAME , Click-Rate \n" + BODY,
    "no header": BODY,
    "title": "Items, by click rate\n\n" + CSV,
    "title of a known name": "Name;\n" + EUROPEAN,
    "export details": "Title,March\nRows,4\n\n" + CSV,
    "percent signs": "name;ctr\nCafé crème;12,5 %\nNA;1,1%\n007;30%\nTea, green;100%",
    "percent header": "name\tCTR (%)\nCafé crème\t12.5\nNA\t1.1\n007\t30\nTea, green\t100",
    "full-width digits": CSV.replace("0.125", "０．１２５"),
    "exponent": CSV.replace("0.125", "1.25E-01"),
    "gzip": gzip.compress(CSV.encode(), mtime=0),
    "zip": zipped(CSV),
    "parquet": FRAME.to_parquet(),
    "parquet with an index": FRAME.set_index("name").to_parquet(),
    "excel": workbook(Items=ROWS),
    "excel with notes": workbook(
        Notes=[["Read me"], ["Made in March"]], Items=[["Report"], [], *([None, *r] for r in ROWS)]
    ),
    "excel formats": workbook(
        [("A4", "000"), *((f"B{row}", "0.0%") for row in range(2, 6))],
        Items=[["name", "CTR %"], *ROWS[1:3], [7, 0.3], ROWS[4]],
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_environment(form, tabular):
    env = tabular(SAME[form])
    assert (env.item_names, env.attraction.tolist()) == (NAMES, RATES)


WRONG = [
    ("name,ctr\n\na,0.1\n\nb,n/a\n", "line 5: column 'ctr' has 'n/a', which is not a number"),
    ('name,ctr\n"a\nb",0.1\nc,\n', "line 4: column 'ctr' is empty"),
    ("sep=,\nname,ctr\na,1e999\n", "line 3: .* not a finite number"),
    ("name,ctr\na,0.1\nb,0,2\n", "line 3: 3 cells, but the table has 2 columns"),
    ("name,clicks,views,cost\na,1,20,5\nb,3,5\nc,1,9,2", "line 3: the row ends after cell 3"),
    ('name,ctr\n"a,0.1\nb,0.2\n', "line 2: a quote opens"),
    ('name,ctr\n"a,0.1\nb 5",0.2\n', "line 2: a quote opens"),
    ("name;ctr\na;0.1\nb;0,2\n", "line 3: .* '0,2' here but '0.1' on line 2"),
    ("name,ctr\na,0.1\n,0.2\n", "line 3: column 'name' is empty"),
    ("name,ctr\na,0.1\nb,0.2\na ,0.3\n", "line 4: the item 'a' is already on line 2"),
    ("name,ctr\na,0.1\nTotal,0.1\n", "line 3: 'Total' looks like a row of totals"),
    ("a,0.1\nb,0.1\nc,0.2\nname,ctr\nd,0.1\n", "line 4: .* not a number"),
    ("id,ctr\n1.23457E+12,0.1\n", "line 2: .* has lost digits"),
    ("name,ctr\na,0.1\nЧай,0.2\n".encode("cp1251"), "line 3: .*encoding="),
    ("name,ctr\n绿茶,0.2\n".encode("gbk"), "line 2: .*encoding="),
    ("name,ctr\nCafé,0.2\n".encode("mac-roman"), "line 2: .*encoding="),
    ("name,ctr\nCafé,0.1\n".encode() + b"th\xe9,0.2\n", "line 2: .*not UTF-8"),
    (CSV.encode("utf-16")[:-1], "line 5: this is not valid utf-16"),
    ("", "is empty"),
    ("name,ctr\n", "is empty"),
    ("name,ctr,CTR\na,0.1,0.2\n", "could each be the rate"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \(\.xls\)"),
    (SAME["parquet"][:-9], "damaged Parquet"),
    (SAME["zip"][:50] + SAME["zip"][54:], "cannot be unpacked"),
    (SAME["excel"][:-9], "cannot be unpacked"),
    (workbook(S=[["name", "ctr"], [], ["a", "#DIV/0!"]]), "sheet 'S', row 3: .*'#DIV/0!'"),
    (workbook(March=ROWS, April=ROWS), "'March', 'April'. Choose one with sheet="),
]


@pytest.mark.parametrize(("content", "message"), WRONG, ids=[message for _, message in WRONG])
def test_errors_name_file_line_and_cause(content, message, tabular):
    with pytest.raises(ValueError, match=rf"table0\.csv.*{message}"):
        tabular(content)


def test_options_settle_what_a_file_leaves_open(tabular):
    assert tabular("name,ctr\nЧай,0.2".encode("cp1251"), encoding="cp1251").item_names == ("Чай",)
    two = workbook(March=ROWS, April=ROWS[:2])
    assert tabular(two, sheet="April").n_items == 1
    counts = "name;clicks;impressions\na;1.000;4.000\nb;2.000;8.000\n"
    with pytest.raises(ValueError, match=r"line 2: in '1\.000'.*decimal=comma"):
        tabular(counts)
    assert tabular(counts.replace("1.000", "500"), decimal="comma").attraction[0] == 0.125


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "zip"}, "Unknown encoding"),
        ({"decimal": "coma"}, "Did you mean 'comma'"),
        ({"unit": "permille"}, "Unknown unit"),
        ({"columns": "name"}, "role:column pairs"),
        ({"columns": {"rat": "x"}}, "Did you mean 'rate'"),
        ({"columns": "rate:clik rate"}, "no column 'clik rate'.*Did you mean 'click rate'"),
    ],
)
def test_bad_options(options, message, tabular):
    with pytest.raises(ValueError, match=message):
        tabular(CSV, **options)


def test_paths_that_are_no_table(tabular, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"items\.csv does not exist"):
        tabular(tmp_path / "items.csv")
    with pytest.raises(OSError, match="is a folder"):
        tabular(tmp_path)


@pytest.mark.parametrize("pack", [bytes, zipped, gzip.compress])
def test_size_limit(pack, tabular, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(ValueError, match="past the limit of 1,000"):
        tabular(pack(CSV.encode() + b"\n" * 1000))


@pytest.mark.parametrize("form", ["tabs", "parquet", "excel"])
def test_cell_limit(form, tabular, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_CELLS", 7)
    with pytest.raises(ValueError, match="past the limit of 7"):
        tabular(SAME[form])


@given(
    st.lists(st.text('ab é,;"\t|\n=7.', max_size=6), min_size=1, max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_what_csv_writes_is_read_back(names, separator, quoting, encoding):
    file = io.StringIO()
    rows = [("id", "name", "ctr"), *((i, name, 0.5) for i, name in enumerate(names))]
    csv.writer(file, delimiter=separator, quoting=quoting).writerows(rows)
    table = parse_table(file.getvalue().encode(encoding), "FILE", ReadOptions())
    assert table.texts(1) == [name.strip() for name in names]


PIECES = [
    *(bytes([byte]) for byte in b',,;\t"\n\n\r |%.-e019a\x00\xe9\xff'),
    *(b"name", b"id", b"ctr", b"user", b"item", b"rating", b"clicks", b"views", b"genres", b"0.5"),
    *(b"::", b"1,000", b"1e+400", b"true", b"sep=", b"\xff\xfe", b"\xef\xbb\xbf", b"PK\x03\x04"),
]
SEEDS = [
    *(SAME[form] for form in ("excel", "parquet", "gzip", "zip", "utf-16", "cp1252")),
    b"user,item,rating,genres\n1,1,4,a\n2,1,3.5,a\n2,2,5,b\n",
    b"id;clicks;views;f\n1;1.000;2.500;0,5\n2;3;4;1\n",
]
SOUP = st.lists(st.sampled_from(PIECES), max_size=30).map(b"".join)


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(1, 3))):
        start, piece = draw(st.integers(0, len(data))), draw(st.sampled_from(PIECES))
        data = data[:start] + piece + data[start + draw(st.sampled_from([0, len(piece)])) :]
    return data


@settings(max_examples=600)
@given(st.binary(max_size=100) | SOUP | damaged())
@pytest.mark.slow
def test_any_bytes_give_a_table_or_our_own_error(data):
    uses = (
        read_ratings,
        read_items,
        lambda table: catalogue_of(table, None),
        lambda table: catalogue_of(None, table),
    )
    for use in uses:
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                use(parse_table(data, "FILE", ReadOptions()))
        except ValueError as error:
            ours = type(error) is ValueError and str(error).startswith("FILE")
            if not ours:
                raise
