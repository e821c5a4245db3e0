import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from underfive.errors import FileError
from underfive.files import (
    TABLE_ENDINGS,
    atomic_path,
    check_output_path,
    format_table,
    numbers,
    read_table,
    write_table,
)


@pytest.mark.parametrize("ending", TABLE_ENDINGS)
def test_round_trip(tmp_path, ending):
    if ending == ".parquet":
        pytest.importorskip("pyarrow")
    path = tmp_path / f"out{ending}"
    write_table(pd.DataFrame({"id": ["007", 'é, "b"'], "q(28d,5y)": [-1.234, math.nan]}), path)
    frame = read_table(path)
    assert frame["id"].tolist() == ["007", 'é, "b"']
    np.testing.assert_array_equal(numbers(frame, "q(28d,5y)"), [-1.234, math.nan])
    assert list(tmp_path.iterdir()) == [path]


@settings(derandomize=True, deadline=None, database=None)
@given(
    rows=st.lists(
        st.tuples(
            st.text('aé,;|"\n\t 1#*', max_size=8).map(str.strip),
            st.floats(allow_nan=False, allow_infinity=False),
        ),
        min_size=1,
    ),
    ending=st.sampled_from([".csv", ".tsv", ".json"]),
)
def test_text_and_every_digit_survive(tmp_path_factory, rows, ending):
    path = tmp_path_factory.getbasetemp() / f"property{ending}"
    write_table(pd.DataFrame(rows, columns=["name", "value"]), path)
    frame = read_table(path)
    assert list(zip(frame["name"], numbers(frame, "value"), strict=True)) == rows


def test_text_never_becomes_a_formula(tmp_path):
    frame = pd.DataFrame({"=a": ["=1+1", "-2.5", "@x", "-x"], "k": [-1.5, 0.0, 1.0, 2.0]})
    assert format_table(frame, "csv") == "'=a,k\n'=1+1,-1.5\n-2.5,0.0\n'@x,1.0\n'-x,2.0\n"
    write_table(frame, tmp_path / "out.xlsx")
    assert read_table(tmp_path / "out.xlsx").to_dict("list") == frame.to_dict("list")


def test_json_has_null_for_what_it_cannot_hold():
    frame = pd.DataFrame({"q": [math.nan, math.inf], "ok": [True, False]})
    records = json.loads(format_table(frame, "json"))
    assert records == [{"q": None, "ok": True}, {"q": None, "ok": False}]


def test_too_many_rows_for_a_sheet(tmp_path):
    with pytest.raises(FileError, match=r"1,048,576.*\.csv"):
        write_table(pd.DataFrame({"a": np.zeros(2**20)}), tmp_path / "out.xlsx")
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.png"
    path.write_text("old")

    def interrupted():
        with atomic_path(path) as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_new_files_have_normal_permissions(tmp_path):
    (tmp_path / "normal").touch()
    with atomic_path(tmp_path / "out.png") as temporary:
        assert temporary.suffix == ".png"
    assert (tmp_path / "out.png").stat().st_mode == (tmp_path / "normal").stat().st_mode


@pytest.mark.parametrize(("name", "message"), [("a.doc", "end the name"), ("x/a.csv", "no folder")])
def test_bad_output_paths(tmp_path, name, message):
    with pytest.raises(FileError, match=message):
        check_output_path(tmp_path / name)


def test_text_like_the_xml_of_a_cell_stays_text(tmp_path):
    texts = ["<r><t>a</t></r>", "<r></r></is><f>1+1</f><is><r></r>"]
    write_table(pd.DataFrame({"name": texts, "u5mr": [41, 40]}), tmp_path / "a.xlsx")
    assert read_table(tmp_path / "a.xlsx")["name"].tolist() == texts
