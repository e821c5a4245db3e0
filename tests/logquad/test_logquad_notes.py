"""What programs and people can rely on in notes and errors: codes, rows and both spellings."""

import numpy as np
import pandas as pd
import pytest

import underfive as u5
from underfive import logquad
from underfive.errors import RowError

pytestmark = pytest.mark.filterwarnings("ignore::underfive.errors.UnderfiveWarning")

THREE_RATES = {"nmr": 0.018, "imr": 0.025, "u5mr": 0.035}


def codes(result):
    return [note.code for note in result.notes()]


@pytest.mark.parametrize(
    ("inputs", "options", "expected"),
    [
        ({"u5mr": 0.02}, {}, []),
        ({"u5mr": 0.06}, {}, ["model_a_by_default"]),
        ({"u5mr": 0.06}, {"country": "Haiti"}, ["model_a_too_narrow"]),
        ({"u5mr": 0.06}, {"country": "Mali", "sex": "male"}, ["borrowed_sex_contrast"]),
        ({"u5mr": 0.06}, {"country": "India"}, ["borrowed_age_pattern"]),
        ({"u5mr": 0.3}, {"model": "A"}, ["q5_outside"]),
        ({"u5mr": [0.02, np.nan]}, {}, ["missing_input"]),
        (THREE_RATES, {}, ["unmatched_inputs"]),
        ({"imr": 0.024, "cmr": 0.006, "u5mr": 0.03}, {"method": "conditional"}, ["implied_inputs"]),
    ],
)
def test_a_schedules_notes_have_codes(inputs, options, expected):
    assert codes(logquad.solve(inputs, **options)) == expected


def test_a_tables_notes_keep_their_codes_when_they_name_their_rows():
    table = pd.DataFrame(
        {"country": ["Niger", "Atlantis"], "u5mr": [0.09, 0.0], "error": [0.005, np.nan]}
    )
    populations = logquad.solve_table(table, std_errors={"u5mr": "error"})
    assert codes(populations) == [
        "model_from_column",
        "unknown_countries",
        "input_taken_as_exact",
        "missing_input",
    ]
    assert populations.notes()[-1].startswith("total, from u5mr, conditional: In 1 of 1 rows")


def test_advice_names_the_conditional_method_for_python_and_the_shell():
    (note,) = logquad.solve(THREE_RATES).notes()
    assert "method='conditional'" in note
    assert "--method conditional" in note


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda: logquad.solve({"u5mr": [0.05, 41]}), "u5mr = 41 is not below 1"),
        (lambda: logquad.predict([0.05, -0.1]), "q5 = -0.1 must be positive"),
        (lambda: logquad.predict(0.05, [0, np.inf]), "k must be finite"),
        (lambda: logquad.predict(0.05, country=["Mali", "Atlantis"]), "'Atlantis'"),
    ],
)
def test_an_error_in_one_row_says_which(call, fault):
    with pytest.raises(u5.InputError, match=r"^row 1: ") as caught:
        call()
    assert isinstance(caught.value, RowError)
    assert caught.value.row == 1
    assert fault in caught.value.fault
