"""Files as people save them give the clean file's table, or a message that settles the doubt."""

import bz2
import datetime as dt
import gzip
import lzma
import unicodedata
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hsgp_stan.data import open_table, read_table
from hsgp_stan.errors import DataError, DataWarning

CLEAN = """\
date,count,temp,city
2020-01-03,6099,-3.5,Köln
2020-01-18,812,,São Paulo
2020-02-27,11445,1250.25,Zürich
"""
EXPECTED = pd.DataFrame(
    {
        "date": pd.to_datetime(["2020-01-03", "2020-01-18", "2020-02-27"]).as_unit("us"),
        "count": [6099, 812, 11445],
        "temp": [-3.5, np.nan, 1250.25],
        "city": ["Köln", "São Paulo", "Zürich"],
    }
)
HEADER, BODY = CLEAN.split("\n", 1)
R_TABLE = """\
"date" "count" "temp" "city"
"1" 2020-01-03 6099 -3.5 "Köln"
"2" 2020-01-18 812 NA "São Paulo"
"3" 2020-02-27 11445 1250.25 "Zürich"
"""
GERMAN = """\
date;count;temp;city
03.01.2020;6.099;-3,5;Köln
18.01.2020;812;;São Paulo
27.02.2020;11.445;1.250,25;Zürich
"""
AMERICAN = """\
date,count,temp,city
1/3/2020,"6,099",(3.5),Köln
1/18/2020,812,#N/A,São Paulo
2/27/2020,"11,445","1,250.25",Zürich
"""
ALIGNED = """\
date        count     temp  city
2020-01-03   6099     -3.5  Köln
2020-01-18    812       NA  "São Paulo"
2020-02-27  11445  1250.25  Zürich
"""


def numbered(text):
    return "".join(f"{at or ''},{line}\n" for at, line in enumerate(text.splitlines()))


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "spaces around cells": CLEAN.replace(",", " , "),
    "padded quotes": "\n".join('"' + r.replace(",", '" , "') + '"' for r in CLEAN.splitlines()),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "trailing delimiter in the rows only": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "title": "Weather report, 2020\n\n" + CLEAN,
    "padded title": "Weather report,,,\n,,,\n" + CLEAN,
    "export details": "Station,1042\nExported,2021-05-01\n" + CLEAN,
    "comments": "# one, two, three, four\n" + CLEAN + "# the end\n",
    "commented header": "# " + CLEAN,
    "group names above": "When,Measures,,Where\n" + CLEAN,
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "row numbers": numbered(CLEAN),
    "write.table": R_TABLE,
    "write.table with decimal commas": R_TABLE.replace(".", ","),
    "aligned": ALIGNED,
    "german": GERMAN,
    "german with a title": "Wetter, Januar und Februar\n" + GERMAN,
    "french": GERMAN.replace("6.0", "6\xa00").replace("11.4", "11\u202f4").replace("1.25", "1 25"),
    "american": AMERICAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "bzip2 --fast": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.fixture
def read_cells(read):
    def read_cells(cells, **options):
        rows = "".join(f'{at}\t"{cell}"\n' for at, cell in enumerate(cells))
        return read("id\tx\n" + rows, **options)["x"]

    return read_cells


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook(write_only=True)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


@pytest.mark.parametrize("form", SAME)
def test_ordinary_forms_give_the_clean_table(read, form):
    pd.testing.assert_frame_equal(read(SAME[form]), EXPECTED)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "not UTF-8.*Köln.*encoding="),
        (CLEAN + "Total,18356,1246.75,\n", "line 5.*total"),
        (CLEAN + "\nSource: the weather office\n", "line 6.*note"),
        (f"{HEADER}\n,people,°C,\n{BODY}", "line 2.*units"),
    ],
)
def test_guesses_are_announced(read, content, warning):
    with pytest.warns(DataWarning, match=warning):
        pd.testing.assert_frame_equal(read(content), EXPECTED)


@pytest.mark.parametrize(
    ("encoding", "cities"),
    [
        ("cp1251", ["Москва", "Казань", "Новосибирск"]),
        ("cp932", ["東京都", "大阪府", "さいたま市", "北海道", "神奈川県"]),
        ("cp1252", ["año", "größe", "Besançon"]),
    ],
)
def test_code_pages(read, encoding, cities):
    content = ("city,x\n" + "".join(f"{city},1\n" for city in cities)).encode(encoding)
    with pytest.warns(DataWarning, match="not UTF-8"):
        assert read(content)["city"].tolist() == cities
    assert read(content, encoding=encoding)["city"].tolist() == cities


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1e3", "+2.5E-1", ".5"], [1000, 0.25, 0.5]),
        (["0.1234567890123456789", "1.5"], [0.1234567890123456789, 1.5]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["0,234", "1,234"], [0.234, 1.234]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["12,34,567", "1'234.5"], [1234567, 1234.5]),
        (["−1.5", "2.5-", "１２"], [-1.5, -2.5, 12]),
        (["$1.50", "-$2", "$3,000.10"], [1.5, -2, 3000.1]),
        (["12 %", "7,5 %"], [12, 7.5]),
        (["12 kg", "7.5 kg"], [12, 7.5]),
        (["1", "NA", "n/a", ".", "-", "?", "NULL", "#DIV/0!"], [1] + [np.nan] * 7),
        (["1.5", "Inf", "-inf"], [1.5, np.inf, -np.inf]),
    ],
)
def test_numbers(read_cells, cells, expected):
    np.testing.assert_array_equal(read_cells(cells).to_numpy(), np.array(expected, dtype=float))


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *(
            (cell, "2024-01-31")
            for cell in [
                "31/01/2024",
                "1/31/24",
                "31-1-2024",
                "2024/1/31",
                "31 Jan 2024",
                "31-JAN-24",
                "31jan2024",
                "January 31st, 2024",
                "Wed, 31 January 2024",
                "2024年1月31日",
            ]
        ),
        ("03.04.2020", "2020-04-03"),
        ("Sept 2024", "2024-09-01"),
        ("2024-03", "2024-03-01"),
        ("1/31/2024 12:05 AM", "2024-01-31 00:05"),
        ("1/31/2024 1:05:09 pm", "2024-01-31 13:05:09"),
        ("2024-01-31T10:00:00.25Z", "2024-01-31 10:00:00.25"),
        ("2024-01-31 10:00:00+02:00", "2024-01-31 08:00"),
        ("31.01.2024 10:00 -0330", "2024-01-31 13:30"),
    ],
)
def test_dates(read_cells, cell, expected):
    column = read_cells([cell, "NA", cell], zoned=False)
    assert column.dtype.kind == "M"
    assert column.tolist() == [pd.Timestamp(expected), pd.NaT, pd.Timestamp(expected)]


@pytest.mark.parametrize(
    "cells",
    [
        ["F", "F"],
        ["None", "mild", "-"],
        ["May", "June"],
        ["1-5", "6-10"],
        ["1.2.3", "1.2.10"],
        ["0x1F", "0x20"],
        ["010008", "010063", "05G04S"],
        ["12 kg", "12 lb"],
        ["12345678901234567890", "12345678901234567891"],
        ["a, b", "c; d\ne"],
    ],
)
def test_text_stays_text(read_cells, cells):
    assert read_cells(cells).tolist() == cells


def test_booleans_and_clock_times(read_cells):
    assert read_cells(["TRUE", "false"]).dtype == bool
    assert read_cells(["T", "NA", "F"]).tolist() == [True, pd.NA, False]
    assert read_cells(["9:30", "26:00:30"]).dt.total_seconds().tolist() == [34200, 93630]


def test_a_doubtful_century_is_announced(read_cells):
    with pytest.warns(DataWarning, match="2065-01-31.*in full"):
        read_cells(["31/01/65", "31/01/75"])


@pytest.mark.parametrize(
    ("content", "option", "settled"),
    [
        ("x,y\n03/04/2020,1\n", "dayfirst", {True: "2020-04-03", False: "2020-03-04"}),
        ('x,y\n"1,234",1\n', "decimal", {",": "1.234", ".": "1234"}),
        ("x;y\n1.234;1\n", "decimal", {".": "1.234", ",": "1234"}),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, content, option, settled):
    with pytest.raises(DataError, match=rf"'x' has .* line 2.*{option}=.*--{option}"):
        read(content)
    for value, expected in settled.items():
        assert read(content, **{option: value})["x"].astype(str).tolist() == [expected]


@pytest.mark.parametrize(("cell", "option"), [("03/04/2020", "dayfirst"), ('"1,234"', "decimal")])
def test_ambiguity_in_an_opened_file_matters_only_where_the_column_is_used(tmp_path, cell, option):
    (path := tmp_path / "table.csv").write_text(f"x,y\n{cell},1\n{cell},2\n")
    table = open_table(path)
    assert table.columns == ("x", "y")
    assert table.select(["y"]).frame["y"].tolist() == [1, 2]
    for labels in ((), ["x"]):
        with pytest.raises(DataError, match=rf"table.csv.*'x' has .* line 2.*{option}="):
            table.select(["y", "x"], labels=labels)


def test_another_column_settles_the_order_of_dates(read):
    table = read("start,end\n03/04/2020,25/04/2020\n")
    assert table["start"].tolist() == [pd.Timestamp("2020-04-03")]


def test_dates_that_contradict_the_given_order_are_refused(read):
    with pytest.raises(DataError, match=r"'25/04/2020' in line 2.*dayfirst"):
        read("x,y\n25/04/2020,1\n26/04/2020,2\n", dayfirst=False)


@pytest.mark.parametrize(
    ("content", "stray"),
    [
        ("x;y\n1,5;1\noops;2\n2,5;3\n", "'oops' in row 1"),
        ("x,y\noops,1\n1.5,2\n2.5,3\n", "'oops' in row 0"),
        ("x,y\n1,1\n2,2\nabout 3,3\n", "'about 3' in row 2"),
        ("x,y\n13/01/2020,1\n14/01/2020,2\n31/02/2020,3\n", "'31/02/2020' in row 2"),
    ],
)
def test_a_stray_word_is_an_error_only_where_the_column_is_used(read, content, stray):
    table = open_table(read(content))
    assert table.select(["y"]).n_rows == 3
    with pytest.raises(DataError, match=f"'x'.*{stray}"):
        table.select(["x"])


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x\n1,5\n2,5\n", {}, {"x": [1.5, 2.5]}),
        ("body mass\n1.5\n2.5\n", {}, {"body mass": [1.5, 2.5]}),
        ("x,y\n0,1\n5,3\n", {}, {"x": [0, 5], "y": [1, 3]}),
        ("a,b\nu,v\nw,z\n", {}, {"a": ["u", "w"], "b": ["v", "z"]}),
        ("# x y\n1.5 2\n2.5 4\n", {}, {"x": [1.5, 2.5], "y": [2, 4]}),
        ("id,y\n#1,2\n#2,4\n", {}, {"id": ["#1", "#2"], "y": [2, 4]}),
        ("g,2019,2020\na,1.5,3\n", {}, {"g": ["a"], "2019": [1.5], "2020": [3]}),
        ('"g" "y"\n"1" "a \\"b\\"" 2\n', {}, {"g": ['a "b"'], "y": [2]}),
        ('"t"\n"1" 2020-01-01 10:30:00\n', {}, {"t": [pd.Timestamp("2020-01-01 10:30")]}),
        (",y\n2020-01-01,2\n", {}, {"column_1": [pd.Timestamp("2020-01-01")], "y": [2]}),
        ("1.5,2\n", {"header": 0}, {"column_1": [1.5], "column_2": [2]}),
        ("a,b\nx,y\n1,2\n", {"header": 2}, {"x": [1], "y": [2]}),
        ("x:y\n1:2\n", {"delimiter": ":"}, {"x": [1], "y": [2]}),
        ("g,y\nNA,1\nZA,2\n", {"missing": []}, {"g": ["NA", "ZA"], "y": [1, 2]}),
    ],
)
def test_layouts(read, content, options, expected):
    assert read(content, **options).to_dict("list") == expected


def test_row_names_become_the_index(read):
    assert read(",y\n4,1.5\n9,2.5\n").index.tolist() == [4, 9]
    assert read('"mpg"\n"Fiat 128" 32.4\n"Volvo" 21\n')["mpg"].to_dict() == {
        "Fiat 128": 32.4,
        "Volvo": 21,
    }


def test_a_short_line_is_announced(read):
    with pytest.warns(DataWarning, match="fewer in line 3"):
        assert read("x,y,z\n1,2,3\n4,5")["z"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("x,y\n", {}, "no rows"),
        ("1.5,2\n2.5,3\n", {}, "names the columns.*header=0"),
        ("x,y\n1,2\n3,4,5\n6,7\n", {}, "more in line 3"),
        ("x,y\n3,5,2\n7,5,4\n", {}, "more in lines 2, 3"),
        ("x y z\n1 2 3\n4 5\n6 7 8\n", {}, "fewer in line 3.*NA"),
        ('x,y\n1,"a\n2,b\n3,c\n', {}, "quotes in line 2"),
        ('[{"x": 1, "y": 2}]', {}, "JSON"),
        (np.random.default_rng(0).bytes(2000), {}, "not text"),
        (gzip.compress(CLEAN.encode())[:-12], {}, "damaged"),
        (b"PAR1\x15 cut off", {}, "damaged"),
        (b"\xd0\xcf\x11\xe0 cut off", {}, "damaged"),
        (CLEAN.encode() + b"2020-03-01,1,1,N\xeemes\n", {}, "Line 5.*0xee.*encoding="),
        (CLEAN, {"encoding": "klingon"}, "'klingon' is unknown"),
        (CLEAN, {"decimal": ";"}, "decimal mark"),
        (CLEAN, {"delimiter": "::"}, "one character"),
        (CLEAN, {"header": 9}, "past the end"),
    ],
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(DataError, match=message):
        read(content, **options)


def test_paths_that_are_no_file(tmp_path):
    with pytest.raises(DataError, match=r"absent\.csv.*no such file"):
        open_table(tmp_path / "absent.csv")
    with pytest.raises(DataError, match="folder"):
        open_table(str(tmp_path))


def test_long_files_are_read_exactly_and_faults_keep_their_line(read):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"x": rng.normal(size=2000), "g": rng.choice(["a, b", "ü"], 2000)})
    text = "A title\n" + frame.to_csv(index=False)
    pd.testing.assert_frame_equal(read(text), frame, check_exact=True)
    with pytest.raises(DataError, match="line 2003"):
        read(text + "1,a,b\n")


def test_parquet_feather_and_zip(tmp_path):
    EXPECTED.set_index("date").to_parquet(tmp_path / "a")
    EXPECTED.to_feather(tmp_path / "b")
    with zipfile.ZipFile(tmp_path / "c", "w") as archive:
        archive.writestr("folder/table.csv", CLEAN)
    for name in "abc":
        pd.testing.assert_frame_equal(read_table(tmp_path / name), EXPECTED)


def test_a_sheet_with_a_title_behind_a_page_of_notes(workbook):
    rows = [
        [None, "Weather"],
        [],
        [None, *EXPECTED.columns],
        [None, dt.date(2020, 1, 3), 6099, -3.5, "Köln"],
        [None, dt.datetime(2020, 1, 18), "812", "#N/A", "São Paulo "],
        [None, "27.02.2020", 11445, "1250,25", "Zürich"],
    ]
    path = workbook(notes=[["Exported on", dt.date(2021, 1, 1)]], data=rows)
    pd.testing.assert_frame_equal(read_table(path), EXPECTED)


def test_stored_numbers_do_not_depend_on_the_decimal_mark(workbook):
    path = workbook(data=[["x"], [1.234], [2.345]])
    assert read_table(path, decimal=",")["x"].tolist() == [1.234, 2.345]


def test_several_sheets_of_data_need_a_choice(workbook):
    path = workbook(first=[["x"], [1], [2]], second=[["x"], [3], [4]])
    with pytest.raises(DataError, match=r"'first', 'second'.*sheet="):
        read_table(path)
    for sheet in ("second", 2, "2"):
        assert read_table(path, sheet=sheet)["x"].tolist() == [3, 4]
    with pytest.raises(DataError, match="Did you mean 'second'"):
        read_table(path, sheet="secnod")


PIECES = [*',;\t \n\n\n"#-.', "x", "1", "2.5", "1,234", "NA", "Total", "1/2/2020", "9:30", "é", "$"]


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_any_text_gives_a_table_or_a_data_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(text.encode())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        try:
            table = open_table(path)
            assert table.select(table.columns).n_rows > 0
        except DataError:
            pass
