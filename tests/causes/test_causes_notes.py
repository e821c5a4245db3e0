"""The notes of causes' results, and the coefficients of their models by age."""

import pickle

import numpy as np
import pandas as pd
import pytest

import underfive as u5
from underfive import causes
from underfive.errors import RowError

pytestmark = pytest.mark.filterwarnings("ignore::underfive.ExtrapolationWarning")


def codes(result):
    return [note.code for note in result.notes()]


def test_the_note_on_a_flag_has_its_name_as_the_code():
    with pytest.warns(u5.NoSolutionWarning):
        batch = causes.solve({"u5mr": [0.005, np.nan, 0.5]}, "pneumonia")
    assert codes(batch) == ["missing_input", "q5_outside"]
    assert batch.notes()[0] == "In 1 of 3 rows, an input is missing."


def test_reconciled_causes_keep_the_notes_of_their_schedules():
    all_causes = u5.logquad.solve({"u5mr": 0.12})
    injury = causes.solve({"u5mr": 0.05}, "injury")
    reconciled = pickle.loads(pickle.dumps(causes.reconcile(all_causes, {"injury": injury})))
    *on_all_causes, source, flag = reconciled.notes()
    assert on_all_causes == all_causes.notes() != []
    assert source.code == "model_source"
    assert "China" in source
    assert flag.code == "q5_outside"


def test_the_notes_of_a_table_have_codes():
    frame = pd.DataFrame({"u5mr": [0.02, 0.004], "pneumonia": [0.005, 0.005]})
    result_codes = codes(causes.solve_table(frame))
    assert result_codes[0] == "columns_read"
    assert result_codes[-2:] == ["model_source", "no_room"]


def test_a_saved_model_still_knows_its_sparse_ages(tmp_path):
    shares = np.array([[0, 0.1, 0.5, 1], [0, 0.4, 0.8, 1]] * 3)
    q = shares * np.repeat([0.001, 0.004, 0.01], 2)[:, None]
    with pytest.warns(u5.FitWarning, match="zero at 7d,") as caught:
        causes.calibrate(q, ["7d", "28d", "12m", "5y"]).save(tmp_path / "model.json")
    model = causes.Model.load(tmp_path / "model.json")
    assert model.notes() == [str(caught[0].message)]
    assert codes(model) == ["sparse_ages"]


def test_a_shipped_model_names_its_data_and_tabulates_its_ages():
    model = causes.shipped_model("pneumonia")
    assert codes(model) == ["model_source"]
    table = model.table().set_index("age")
    assert list(table.index) == ["7d", "28d", "6m", "12m", "2y", "5y"]
    # At five years the model must give q(5y) itself.
    assert table.loc["5y", ["a", "b", "c", "v"]].tolist() == [0, 1, 0, 0]


def test_errors_about_one_row_carry_its_position():
    with pytest.raises(RowError, match="row 1: u5mr = 5 is not below 1") as caught:
        causes.solve({"u5mr": [0.005, 5]}, "injury")
    assert caught.value.row == 1

    with pytest.warns(u5.NoSolutionWarning):
        injury = causes.solve({"u5mr": [0.003, 0.003, np.nan]}, "injury")
    with pytest.raises(RowError, match="row 2: injury has no schedule") as caught:
        causes.reconcile(u5.logquad.solve({"u5mr": 0.04}), {"injury": injury})
    assert caught.value.row == 2
