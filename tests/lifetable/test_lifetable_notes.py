"""The notes of life tables and their models, and the models' coefficients by age."""

import pickle

import numpy as np
import pytest

import underfive as u5
from underfive import lifetable


def test_observed_notes_are_an_attribute_that_can_be_called():
    frame = lifetable.solve({"e0": [60, 70]}).table().query("age <= 85")[["row", "age", "m"]]
    tables = pickle.loads(pickle.dumps(lifetable.Observed.from_frame(frame)))
    assert isinstance(tables.notes, tuple)
    assert tables.notes() == list(tables.notes)
    assert [note.code for note in tables.notes()] == ["both_sexes_assumed", "tables_extended"]
    assert tables.select([True, False]).notes() == tables.notes()


def test_the_note_on_a_flag_has_its_name_as_the_code():
    with pytest.warns(u5.ExtrapolationWarning):
        table = lifetable.solve({"5q0": 0.05, "k": 5})
    assert [note.code for note in table.notes()] == ["k_outside"]
    assert lifetable.solve({"5q0": 0.05}).notes() == []


def test_a_model_tabulates_its_coefficients_by_age():
    coefficients = np.arange(23 * 4.0).reshape(23, 4)
    table = lifetable.Model("logquad", coefficients).table().set_index("age")
    assert list(table.index) == list(range(0, 111, 5))
    assert table.loc[5].to_dict() == {"a": 4, "b": 5, "c": 6, "v": 7}


def test_a_model_says_what_it_knows_of_its_data():
    (source,) = lifetable.shipped_model().notes()
    assert source.code == "model_source"
    assert "719 life tables" in source
    (caution,) = lifetable.Model("logquad", np.zeros((23, 4))).notes()
    assert caution.code == "no_data_range"
