import gzip
import math

import pandas as pd
import pytest
import xlsxwriter

from underfive.errors import FileError, InputError
from underfive.files import find_column, numbers, read_table

TEXT = "code,name,u5mr\nNA,Namibia,45.5\n007,Côte d'Ivoire,\n"
CELLS = {"code": ["NA", "007"], "name": ["Namibia", "Côte d'Ivoire"], "u5mr": ["45.5", ""]}


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(TEXT.replace(",", separator) for separator in (";", "\t", "|", " , ")),
        *(TEXT.replace("\n", ending) for ending in ("\r\n", "\r", ",,\n", "\n\n", "\n,,\n")),
        gzip.compress(TEXT.encode(), mtime=0),
        "sep=;\n" + TEXT.replace(",", ";"),
        "Child mortality, 2020\n" + TEXT,
        "Child mortality,,\n,,\n" + TEXT + ",,\nSource: a survey,,\n",
        TEXT + "Source: UN IGME, New York, 2020\n",
        TEXT.replace("Namibia", ' "Namibia" '),
    ],
)
def test_the_same_table_saved_in_other_ways(read, content):
    assert read(content).to_dict("list") == CELLS


def test_index_is_the_line_and_skipped_lines_are_noted(read):
    frame = read('Title\n\nname,u5mr\n"a\nb",1\n\nc,2\n\n* provisional\n')
    assert list(frame.index) == [4, 7]
    assert frame.attrs["notes"] == [
        "Skipped line 1 above the table: Title",
        "Skipped line 9 below the table: * provisional",
    ]


@pytest.mark.parametrize("last", ["Kenya,", "\nKenya,", "#2,5", "*b,NA", "Republic of Korea,"])
def test_a_last_row_that_may_be_data_is_kept(read, last):
    assert len(read(f"name,u5mr\na,1\n{last}\n")) == 2


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("u5mr\n1.5\n2\n", {"u5mr": ["1.5", "2"]}),
        ("u5mr\n1,5\n2,5\n", {"u5mr": ["1,5", "2,5"]}),
        ("My rates\nu5mr\n1\n", {"u5mr": ["1"]}),
        ("q(28d,5y)\n8.04\n", {"q(28d,5y)": ["8.04"]}),
        ("id,q(28d,5y)\na,8.04\n", {"id": ["a"], "q(28d,5y)": ["8.04"]}),
        (",u5mr\na,1\n", {"column_1": ["a"], "u5mr": ["1"]}),
        ("SEX,Sex\nF,Female\n", {"SEX": ["F"], "Sex": ["Female"]}),
    ],
)
def test_headers(read, content, expected):
    assert read(content).to_dict("list") == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("1,2\n3,4\n", "Add a header"),
        ("a,b\nx,1\ny,2,5\n", "line 3: 3 cells"),
        ("a,b,c\nx,1,\nw,1,\ny,2,5,\n", "line 4: 4 cells"),
        ("a,b\nx,1\nKen", "line 3: 1 cells"),
        ("a,b\nx,1,5\ny,2,5\n", "line 2: 3 cells"),
        ('a,b\nx,1\n"y,2\nz,3\n', "line 3: a quote"),
        ("a,a\n1,2\n", "two columns are named 'a'"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "cut short"),
        (b"PK\x03\x04 broken", "not a zip"),
        (b"PAR1 broken PAR1", "[Pp]arquet"),
        (b"\x00\x01\x02\x03" * 9, "not a table"),
        (b"a,b\n\xe9,1\n" + "çà,2\n".encode(), "line 2: the text is not utf-8"),
        ('[{"a": 1},', "JSON"),
        ("<!DOCTYPE html>", "web page"),
    ],
)
def test_broken_files_are_named(read, content, message):
    with pytest.raises(FileError, match=rf"table\.csv.*{message}"):
        read(content)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(FileError, match="does not exist"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(FileError, match="folder"):
        read_table(tmp_path)


def test_named_encoding(read):
    assert read("a,b\nŁódź,1\n".encode("cp1250"), encoding="cp1250")["a"].tolist() == ["Łódź"]
    with pytest.raises(InputError, match="Unknown encoding"):
        read(TEXT, encoding="klingon")


def test_stored_numbers_in_a_workbook_ignore_the_decimal_mark(tmp_path):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("About").write(0, 0, "Read me")
        sheet = book.add_worksheet("Rates")
        for i, row in enumerate([["Title"], ["id", "u5mr"], ["01", 1.234], ["02", "12,5"]]):
            sheet.write_row(i + 1, 1, row)
    for sheet in (None, "Rates", 2):
        frame = read_table(path, sheet=sheet)
        assert frame["id"].to_dict() == {4: "01", 5: "02"}
        assert numbers(frame, "u5mr").tolist() == [1.234, 12.5]
    with pytest.raises(FileError, match="About, Rates"):
        read_table(path, sheet="Other")


@pytest.mark.parametrize(
    ("content", "decimal", "expected"),
    [
        ("a;b\n1,234;2,5\n", None, 1.234),
        ("a;b\n1.234;2,5\n", None, 1234),
        ('a,b\n"1,234",2.5\n', None, 1234),
        ("a,b\n1.234,2\n", None, 1.234),
        ("a;b\n1 234,5;2\n", None, 1234.5),
        ("a;b\n0,123;2\n", None, 0.123),
        ("a;b\n1,234;2\n", ",", 1.234),
        ("a,b\n\u22121e-3,2\n", None, -0.001),
    ],
)
def test_decimal_marks(read, content, decimal, expected):
    assert numbers(read(content, decimal=decimal), "a").tolist() == [expected]


@pytest.mark.parametrize("content", ['a,b\n"1,234",2\n', "a;b\n1.234;2\n"])
def test_ambiguous_numbers_ask(read, content):
    with pytest.raises(InputError, match=r"line 2.*--decimal"):
        numbers(read(content), "a")


@pytest.mark.parametrize("cell", ["abc", "5%", "<5", "1_0", "inf", "1e999", "1,5", "1 2"])
def test_other_cells_are_errors(cell):
    with pytest.raises(InputError, match=f"Row 1, column 'a': '{cell}'"):
        numbers(pd.DataFrame({"a": ["1.5", cell]}), "a")


def test_missing_values():
    frame = pd.DataFrame({"a": ["", "NA", "n/a", ".", "NaN", None]})
    assert all(map(math.isnan, numbers(frame, "a")))
    assert math.isnan(numbers(pd.DataFrame({"a": pd.array([None], dtype="Int64")}), "a")[0])


def test_find_column():
    frame = pd.DataFrame(columns=["SEX", "Sex", "Birth Year", 3])
    assert find_column(frame, "Sex") == "Sex"
    assert find_column(frame, "absent", "birth_year") == "Birth Year"
    assert find_column(frame, "absent") is None
