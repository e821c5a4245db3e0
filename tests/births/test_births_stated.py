"""`where`, `meanings`, `header` and `separator`, in every kind of source."""

import pickle

import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

import underfive as u5

BIRTHS = u5.simulate.survey(900, strata=2).assign(other=lambda table: table["b3"] % 7)
WIDE = BIRTHS.join(pd.DataFrame(0, BIRTHS.index, [f"x{number}" for number in range(210)]))
LABELS = {"v025": {1: "Urban", 2: "Rural"}, "b5": {0: "2. NO", 1: "1. SI"}}


def saved(table, kind, folder):
    path = folder / f"a.{kind.removeprefix('wide ')}"
    if kind == "frame":
        return table
    if kind in ("dta", "sav"):
        getattr(pyreadstat, f"write_{kind}")(table, str(path), variable_value_labels=LABELS)
    else:
        u5.files.write_table(table, path)
    return path


def assert_same_births(births, expected):
    assert births.counts == expected.counts
    for field in ("birth", "died", "weight", "sex", "cluster", "age_at_death"):
        assert_array_equal(getattr(births, field), getattr(expected, field))


@pytest.mark.parametrize("kind", ["frame", "csv", "wide csv", "xlsx", "parquet", "dta", "sav"])
def test_where_comes_before_anything_is_counted_or_checked(tmp_path, kind):
    table = WIDE if kind == "wide csv" else BIRTHS
    is_rural = table["v025"] == 2
    source = saved(table.assign(v005=table["v005"].where(is_rural, -1)), kind, tmp_path)
    wanted = "rural" if kind in ("dta", "sav") else 2
    births = pickle.loads(pickle.dumps(u5.read_births(source, where={"V025": wanted})))
    assert_same_births(births, u5.read_births(table[is_rural]))
    assert births.column("other").tolist() == table["other"][is_rural].tolist()
    (note,) = [note for note in births.notes if note.code == "rows_selected"]
    assert f"{is_rural.sum()} of 900 rows" in note


def test_errors_after_where_keep_their_lines(tmp_path):
    table = WIDE.copy()
    row = table.index[table["v025"] == 2][-1]
    table.loc[row, "v005"] = -1
    with pytest.raises(u5.InputError, match=f"line {row + 2}, column 'v005'"):
        u5.read_births(saved(table, "csv", tmp_path), where={"v025": 2})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"v025": 3}}, "never '3'"),
        ({"where": {"v0255": 1}}, "Did you mean v025"),
        ({"meanings": {"Vivo": "yes"}}, "no title or cell 'Vivo'"),
        ({"meanings": {"1": "yes"}}, "Name its column"),
        ({"meanings": {"other": "b3"}}, "two columns named 'b3'"),
        ({"header": 2}, "Omit `header`"),
    ],
)
def test_options_that_do_not_fit(options, message):
    with pytest.raises(u5.InputError, match=message):
        u5.read_births(BIRTHS, **options)


def test_births_already_read_refuse_where():
    with pytest.raises(u5.InputError, match="already read"):
        u5.read_births(u5.read_births(BIRTHS), where={"v025": 1})


@pytest.mark.parametrize("kind", ["frame", "csv", "parquet"])
def test_meanings_of_titles_labels_and_swapped_codes(tmp_path, kind):
    table = BIRTHS.assign(b5=BIRTHS["b5"].map({1: "Vivo", 0: "Muerto"}), b4=3 - BIRTHS["b4"])
    source = saved(table.rename(columns={"b3": "Nacimiento"}), kind, tmp_path)
    meanings = {"Vivo": "yes", "b5:Muerto": "no", "b4:1": "2", "b4:2": "1", "Nacimiento": "b3"}
    assert_same_births(u5.read_births(source, meanings=meanings), u5.read_births(BIRTHS))


def test_meanings_of_value_labels(tmp_path):
    meanings = {"1. SI": "yes", "2. NO": "no", "v025:1": "Town"}
    births = u5.read_births(saved(BIRTHS, "sav", tmp_path), meanings=meanings)
    assert_same_births(births, u5.read_births(BIRTHS))
    assert set(births.column("v025")) == {"Town", "2"}
    assert births.labels("v025") == {"2": "Rural"}


@pytest.mark.parametrize("table", [BIRTHS, WIDE], ids=["narrow", "wide"])
def test_a_stated_header_and_separator(tmp_path, table):
    (tmp_path / "a.csv").write_text("a,b\n1,2\n" + table.to_csv(index=False, sep=":"))
    births = u5.read_births(tmp_path / "a.csv", header=3, separator=":")
    assert_same_births(births, u5.read_births(BIRTHS))


def test_a_parquet_index_is_a_column(tmp_path):
    BIRTHS.set_index("other").to_parquet(tmp_path / "a.parquet")
    births = u5.read_births(tmp_path / "a.parquet")
    assert births.column("other").tolist() == BIRTHS["other"].tolist()
