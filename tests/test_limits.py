"""Sizes beyond the limits, damaged files, and the parsers on arbitrary input."""

import contextlib
import gzip
import json
import lzma
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import underfive as u5
from underfive._plumbing import limits
from underfive.files.formats import flat
from underfive.indicators import Indicator

BIRTHS = u5.simulate.survey(4000)
MANY = np.broadcast_to(0.05, 10**10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: u5.logquad.predict(MANY), "over 2,000,000,000 values"),
        (lambda: u5.lifetable.solve({"5q0": MANY[: 2 * 10**8 + 1]}), "over 200,000,000 rows"),
        (lambda: u5.logquad.predict(0.05).table(range(10**12)), "over 10,000 values"),
        (lambda: u5.direct.rates(BIRTHS, periods=range(10**12)), "over 10,000 values"),
        (lambda: u5.survival.turnbull(BIRTHS, replicates=10**9), "from 2 to 100,000"),
        (lambda: u5.survival.fit(BIRTHS, periods=range(1990, 2021), by="caseid"), "20,000 curves"),
        (lambda: u5.survival.fit(BIRTHS, "spline", range(1900, 2200)), "1,000 parameters"),
        (lambda: u5.forecast.smooth(*np.ones((2, 600, 600))), "250,000 cells"),
        (lambda: u5.forecast.lee_carter(np.ones((2, 5000)), range(5000)), "2,000 each way"),
        (lambda: u5.simulate.survey(10**12), "to 100,000,000"),
    ],
)
def test_too_much_is_refused_before_memory_is_taken(call, message):
    with contextlib.suppress(u5.InputError):
        call()  # loads the modules
    tracemalloc.start()
    try:
        with pytest.raises(u5.InputError, match=message):
            call()
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_limits_on_files(tmp_path, monkeypatch):
    text = BIRTHS.to_csv(index=False).encode()
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text))
    (tmp_path / "a.csv.xz").write_bytes(lzma.compress(text))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
    pyreadstat.write_dta(BIRTHS, str(tmp_path / "a.dta"))
    (tmp_path / "a.dta.gz").write_bytes(gzip.compress((tmp_path / "a.dta").read_bytes()))
    BIRTHS.to_parquet(tmp_path / "a.parquet")
    u5.files.write_table(BIRTHS, tmp_path / "a.xlsx")
    assert {len(u5.read_births(path)) for path in tmp_path.iterdir()} == {4000}
    with monkeypatch.context() as patch:
        patch.setattr(limits, "MOST_ROWS", 3999)
        for path in tmp_path.iterdir():
            with pytest.raises(u5.InputError, match="over 3,999 rows"):
                u5.read_births(path)
    monkeypatch.setattr(limits, "MOST_TABLE_BYTES", len(text) - 1)
    monkeypatch.setattr(limits, "MOST_SURVEY_BYTES", len(text) - 1)
    for name in ("a.csv.gz", "a.csv.xz", "a.zip", "a.dta.gz", "a.xlsx"):
        with pytest.raises(u5.FileError, match="unpacks to over"):
            u5.read_births(tmp_path / name)


def test_a_stray_far_cell_in_a_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["u5mr", 41])
        sheet.write("XFD1048576", 1)
    with pytest.raises(u5.FileError, match="column XFD and row 1,048,576"):
        u5.read_rates(tmp_path / "a.xlsx")


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder, births = tmp_path_factory.mktemp("samples"), BIRTHS[:300]
    for ending in ("csv", "xlsx", "json", "parquet"):
        u5.files.write_table(births, folder / f"a.{ending}")
    (folder / "a.csv.gz").write_bytes(gzip.compress((folder / "a.csv").read_bytes()))
    pyreadstat.write_dta(births, str(folder / "a.dta"))
    pyreadstat.write_sav(births, str(folder / "a.sav"))
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(folder / "a.dta", "a.dta")
    return sorted(folder.iterdir())


@pytest.mark.parametrize("seed", range(12))
def test_damaged_files_are_read_or_refused_plainly(samples, tmp_path, seed):
    random = np.random.default_rng(seed)
    for path in samples:
        data, place = bytearray(path.read_bytes()), random.integers(path.stat().st_size)
        data[place : place + 8 if seed % 2 else None] = random.bytes(8 * (seed % 2))
        (tmp_path / path.name).write_bytes(data)
        try:
            assert len(u5.read_births(tmp_path / path.name)) <= 300
        except u5.UnderfiveError as error:
            refusal = str(error)
            assert len(refusal) > 20


@given(st.integers(1, 1826), st.sampled_from(["d", " days", "D ", "day"]))
def test_ages_round_trip(days, unit):
    assert u5.ages.to_days(f"{days}{unit}") == days
    assert u5.ages.to_days(days / 30.4375) == days
    assert u5.ages.to_days(u5.ages.label(days)) == days


@given(st.text("qmzae(),;.0123456789 dmyw-\n", max_size=14) | st.text(max_size=8))
@settings(max_examples=1500)
def test_any_text_is_an_age_or_an_indicator_or_is_refused(text):
    with contextlib.suppress(u5.InputError):
        assert 0 <= u5.ages.to_days(text) < np.inf
    with contextlib.suppress(u5.InputError):
        found = Indicator.parse(text)
        assert found.from_days < found.to_days


@given(st.sampled_from("qmza"), st.lists(st.integers(0, 1826), min_size=2, max_size=2, unique=True))
def test_indicators_round_trip(kind, days):
    indicator = Indicator(kind, *map(float, sorted(days)))
    assert Indicator.parse(str(indicator)) == indicator


@given(st.lists(st.integers(1, 15), min_size=1, max_size=12), st.sampled_from(["\n", "\r\n"]))
def test_each_kind_of_dictionary_gives_the_fields_it_lists(widths, newline):
    ends = np.cumsum(widths).tolist()
    fields = [
        (f"v{n}", end - width + 1, end)
        for n, (width, end) in enumerate(zip(widths, ends, strict=True))
    ]
    texts = {
        "a.dct": "".join(f"byte {name} 1: {first}-{last}\n" for name, first, last in fields),
        "a.sps": "DATA LIST /\n" + "".join(f" {n} {a}-{b}\n" for n, a, b in fields) + ".\n",
        "a.dcf": "".join(f"[Item]\nName={n}\nStart={a}\nLen={b - a + 1}\n\n" for n, a, b in fields),
    }
    for name, text in texts.items():
        found, _ = flat.parse({name: text.replace("\n", newline)}, "a.dat")
        assert [(n, field.start + 1, field.end) for n, field in found.items()] == fields


WORDS = ["[Item]\n", "Name=b3\n", "Start=", "Len=", "Occurrences=", "Decimal=", "Value=", ";", "\n"]
WORDS += ["DATA LIST /", " b3 ", "byte", " %", "-", "(", ")", ".\n", "0", "3", "999", "\u00b2"]


@given(st.lists(st.sampled_from(WORDS), max_size=25), st.sampled_from(["dct", "sps", "dcf"]))
@settings(max_examples=1000)
def test_any_dictionary_gives_usable_fields_or_is_refused(words, ending):
    with contextlib.suppress(u5.FileError):
        fields, _ = flat.parse({f"a.{ending}": "".join(words)}, "a.dat")
        assert all(0 <= field.start < field.end for field in fields.values())


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=5) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=8,
)


@pytest.mark.parametrize("subject", ["logquad", "causes", "lifetable"])
@given(data=st.data())
@settings(max_examples=250)
def test_any_change_to_a_model_file_loads_or_is_refused(tmp_path_factory, subject, data):
    document = json.loads((Path(__file__).parent / subject / "model_version_1.json").read_text())
    part = data.draw(st.sampled_from([document["models"][0], document]))
    part[data.draw(st.sampled_from([*part, "other"]))] = data.draw(JSON)
    path = tmp_path_factory.getbasetemp() / "model.json"
    path.write_text(json.dumps(document))
    with contextlib.suppress(u5.FileError):
        model = getattr(u5, subject).Model.load(path)
        assert np.isfinite(model.coefficients).all()
        assert isinstance(model.to_frame(), pd.DataFrame)
