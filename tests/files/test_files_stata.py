"""Stata's records, read directly, against what was written and against pyreadstat."""

import gzip
import pickle
import struct
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import underfive as u5
from underfive.files.formats import packages
from underfive.files.options import TableOptions
from underfive.files.tables.survey_files import open_source

VERSIONS = [114, 117, 118, 119]
ORDERS = ["<", ">"]
#: From Stata's manual: each type's code, its least and greatest number, and the bits of . and .a.
TYPES = {
    "b": (251, -127, 100, "b", 101, 102),
    "h": (252, -32767, 32740, "h", 32741, 32742),
    "i": (253, -2147483647, 2147483620, "i", 2147483621, 2147483622),
    "f": (254, -(2.0**126), (2 - 2.0**-23) * 2.0**126, "I", 0x7F000000, 0x7F000800),
    "d": (255, -1e300, (2 - 2.0**-52) * 2.0**1022, "Q", 0x7FE0 << 48, 0x7FE001 << 40),
}
TABLE = pd.DataFrame(
    {
        "small": np.int8([1, -127, 100, 2, 2]),
        "middle": np.int16([300, -300, 32740, 0, 1]),
        "large": np.int32([70000, -1, 2147483620, 0, 1]),
        "single": np.float32([0.1, np.nan, -2.5, 1e30, 0]),
        "twice": [0.1, 1e300, np.nan, -0.0, 5],
        "blank": pd.array([1, None, 3, None, 5], dtype="Int16"),
        "text": ["  1 2", "  1 2", "", "Côte ", "  1 2"],
        "day": pd.to_datetime(["2001-02-03"] * 4 + ["1959-12-31"]),
        "note": ["long " * 9, "", "b", "b", "c"],
    }
)
LABELS = {"small": {1: "yes", 2: "Ségou", -127: "least"}, "blank": {5: " five "}}


def opened(path, encoding=None):
    return open_source(path, TableOptions(encoding=encoding))


def written(path, version, order="<", table=TABLE):
    # Before version 3, pandas writes big-endian long strings that no reader can open.
    has_long = version > 114 and (order == "<" or not pd.__version__.startswith("2."))
    options = {"convert_strl": ["note"]} if has_long else {}
    table.to_stata(
        path,
        write_index=False,
        version=version,
        byteorder=order,
        convert_dates={"day": "td"},
        value_labels=LABELS,
        **options,
    )
    return path


def by_hand(version, order, columns, labels=b""):
    """A file of Stata 8 to 12, from each column's name, type code and packed cells."""
    count, rows = len(columns), len(columns[0][2])
    head = bytes([version, 1 if order == ">" else 2, 1, 0]) + struct.pack(order + "HI", count, rows)
    names = b"".join(name.ljust(33, b"\0") for name, _, _ in columns)
    formats = b"%9.0g".ljust(12 if version < 114 else 49, b"\0") * count
    remark = b"\1" + struct.pack(order + "I", 70) + b"_dta".ljust(33, b"\0") + b"a".ljust(37, b"\0")
    records = b"".join(b"".join(row) for row in zip(*(own[2] for own in columns), strict=True))
    parts = [head, bytes(99), bytes(code for _, code, _ in columns), names, bytes(2 * count + 2)]
    return b"".join([*parts, formats, names, bytes(81 * count), remark, bytes(5), records, labels])


def assert_as_pyreadstat(path, encoding=None):
    expected, meta = pyreadstat.read_dta(str(path), encoding=encoding)
    source = opened(path, encoding)
    assert isinstance(source, packages.Stata)
    assert source.columns == meta.column_names
    found = source.read(source.columns)
    for name, column in expected.items():
        assert found[name].isna().tolist() == column.isna().tolist(), name
        assert found[name].dropna().tolist() == column.dropna().tolist(), name
        assert source.labels(name) == meta.variable_value_labels.get(name, {}), name
    return source, found


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("version", VERSIONS)
def test_every_type_in_every_version(tmp_path, monkeypatch, version, order):
    monkeypatch.setattr(packages, "_BLOCK_BYTES", 200)
    source, found = assert_as_pyreadstat(written(tmp_path / "a.dta", version, order))
    for name in ("small", "middle", "large", "single", "twice", "blank"):
        np.testing.assert_array_equal(found[name], TABLE[name].astype(float))
    assert found["text"].tolist() == ["  1 2", "  1 2", "", "Côte ", "  1 2"]
    assert str(found["day"].iloc[-1]).startswith("1959-12-31")
    assert source.labels("small") == LABELS["small"]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("version", [113, 114, 115])
def test_every_missing_code_and_the_numbers_beside_them(tmp_path, version, order):
    columns = []
    for kind, (code, least, most, bits, dot, first) in TYPES.items():
        cells = [struct.pack(order + kind, value) for value in (least, most)]
        cells += [struct.pack(order + bits, dot + n * (first - dot)) for n in range(27)]
        columns.append((kind.encode(), code, cells))
    table = struct.pack(order + "8i", 3, 14, 0, 4, 11, 100, 2147483622, 2147483647)
    table += b"top\0absent\0no\0"
    labels = struct.pack(order + "i", len(table)) + b"b".ljust(36, b"\0") + table
    (tmp_path / "a.dta").write_bytes(by_hand(version, order, columns, labels))
    source, found = assert_as_pyreadstat(tmp_path / "a.dta")
    for kind, (_, least, most, *_) in TYPES.items():
        np.testing.assert_array_equal(found[kind], [least, most] + [np.nan] * 27)
    assert source.labels("b") == {100: "top", "a": "absent", "z": "no"}


@pytest.mark.parametrize(
    ("encoding", "cell", "text"),
    [(None, b"\x80\xe9", "€é"), (None, b"\x81\xe9", "\x81é"), ("cp1251", b"\xc4\xe0", "Да")],
)
def test_texts_end_at_a_zero_and_follow_the_encoding(tmp_path, encoding, cell, text):
    cells = [b"ab\0x", b"ab\0y", b"abcd", b"\0abc", cell + b"\0\0"]
    (tmp_path / "a.dta").write_bytes(by_hand(114, "<", [(b"s", 4, cells)]))
    found = opened(tmp_path / "a.dta", encoding).read(["s"])["s"]
    assert found.tolist() == ["ab", "ab", "abcd", "", text]


@pytest.mark.parametrize("version", [8, 10, 12, 13, 14, 15])
def test_files_of_another_writer(tmp_path, version):
    table = TABLE.drop(columns=["day", "blank"]).assign(text=list("abcde"))
    path = tmp_path / "a.dta"
    pyreadstat.write_dta(
        table, str(path), version=version, variable_value_labels={"small": {1: "a"}}
    )
    assert_as_pyreadstat(path)


@pytest.mark.parametrize("name", ["downloads/unicefdata_mortality.dta", "user_files/ZZMR61FL.DTA"])
def test_published_files(shared, name):
    assert_as_pyreadstat(shared / "data" / name)


def test_an_older_version_is_left_to_pyreadstat(tmp_path):
    """Before Stata 8, a byte of 101 was a number."""
    (tmp_path / "a.dta").write_bytes(by_hand(111, "<", [(b"x", 251, [b"\x65", b"\x7f"])]))
    found = opened(tmp_path / "a.dta").read(["x"])["x"]
    np.testing.assert_array_equal(found.astype(float), [101, np.nan])


@pytest.mark.parametrize("version", [114, 117, 118])
def test_a_file_cut_anywhere_never_loses_a_record_silently(tmp_path, version):
    data = written(tmp_path / "a.dta", version).read_bytes()
    labels_at = data.rindex(b"small") - 4
    for size in {*range(1, len(data), 97), *range(len(data) - 500, len(data), 7)}:
        (tmp_path / "b.dta").write_bytes(data[:size])
        if version == 114 and size >= labels_at:
            source = opened(tmp_path / "b.dta")
            assert source.read(["large"])["large"].tolist() == TABLE["large"].tolist()
            assert "value labels" in source.notes[0] or size == data.rindex(b"blank") - 4
        else:
            with pytest.raises(u5.FileError, match="cut short"):
                opened(tmp_path / "b.dta").read(["large"])


def test_no_rows(tmp_path):
    TABLE[["small", "text"]][:0].to_stata(tmp_path / "a.dta", write_index=False)
    assert opened(tmp_path / "a.dta").read(["small", "text"]).shape == (0, 2)


@pytest.mark.parametrize("packing", ["zip", "gz"])
def test_a_packed_recode_is_passed_through_once(tmp_path, monkeypatch, packing):
    table = u5.simulate.survey(2000).assign(v000="ZZ7", other=lambda t: t["b3"] % 3)
    table["caseid"] = table["caseid"].map("{:15}".format)
    table.to_stata(tmp_path / "a.dta", write_index=False, value_labels={"v024": {1: "north"}})
    path = tmp_path / f"a.dta.{packing}"
    if packing == "gz":
        path.write_bytes(gzip.compress((tmp_path / "a.dta").read_bytes()))
    else:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(tmp_path / "a.dta", "ZZBR71FL.DTA")
    passes, through = [], packages.Stata._pass
    monkeypatch.setattr(packages.Stata, "_pass", lambda *given: passes.append(through(*given)))
    births = pickle.loads(pickle.dumps(u5.read_births(path)))
    found, expected = (u5.direct.rates(own, by="v024").indicators() for own in (births, table))
    pd.testing.assert_frame_equal(
        found[["estimate", "std_error"]], expected[["estimate", "std_error"]]
    )
    assert births.labels("v024") == {1: "north"}
    assert len(passes) == 1
    assert births.column("other").tolist() == table["other"].tolist()
