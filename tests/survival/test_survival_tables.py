"""The tables by age, and the codes of notes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import underfive as u5
from underfive import survival

pytestmark = pytest.mark.filterwarnings("ignore::underfive.FitWarning")
PERIODS = [2005, 2012, 2020]


@pytest.fixture(scope="module")
def births():
    return u5.simulate.survey(6000, u5mr=0.1)


def test_the_life_table_of_a_constant_hazard():
    # Three weighted deaths in 2 * 2 + 10 + 6 + 3 * 20 weighted months.
    frame = pd.DataFrame(
        {"birth": 1321, "lower": [2, 10, 6, 20], "upper": [2, np.inf, 6, np.inf]}
    ).assign(weight=[2, 1, 1, 3])
    rate = 3 / 80
    months = np.arange(1, 61)
    table = survival.fit(frame, "exponential", [2010, 2015]).table(months)
    assert table.columns[:4].tolist() == ["period", "age", "age_months", "q"]
    assert table["age"].iloc[[0, 11, 59]].tolist() == ["1m", "12m", "5y"]
    assert_allclose(table["l"], np.exp(-rate * months))
    assert_allclose(table["q"], 1 - np.exp(-rate * months))
    assert_allclose(table["m"], 12 * rate)
    assert (table["m_lower"] < table["m"]).all()
    assert (table["m"] < table["m_upper"]).all()


@pytest.mark.parametrize("method", [survival.turnbull, survival.fit_logquad])
def test_the_table_agrees_with_the_curve_and_the_indicators(method, births):
    result = method(births, PERIODS, "b4", replicates=20)
    curve = result.curve().drop(columns="flags")
    pd.testing.assert_frame_equal(result.table()[curve.columns], curve)
    rates = result.indicators(["m(0,2y)", "m(2y,5y)"])
    table = result.table(["2y", "5y"])
    assert_allclose(table[["m", "m_lower", "m_upper"]], rates[["estimate", "lower", "upper"]])


def test_a_group_that_starts_inside_the_heaping_window_is_flagged(births):
    table = survival.turnbull(births, [2005, 2020], replicates=20).table(["6m", "12m", "5y"])
    assert table["identified"].tolist() == [True, False, True]
    is_flagged = ["not_identified" in flags.split() for flags in table["flags"]]
    assert is_flagged == [False, True, True]


def test_records_by_age_worked_by_hand():
    rows = [
        (0, 0, 1, 1),  # Dies in the first month.
        (0, 6, 18, 2),  # Half of this death is in each of the first two years.
        (0, 12, 12, 4),  # Dies on the first birthday, and so in the second year.
        (3, 30, np.inf, 8),  # Enters late, and is last seen at 30 months.
        (0, 60, np.inf, 16),
        (0, 48, 72, 32),  # Is taken to die before five.
        (0, 72, 84, 64),  # Dies after five.
    ]
    frame = pd.DataFrame(rows, columns=["entry", "lower", "upper", "weight"]).assign(birth=1321)
    table = survival.Records.from_frame(frame).table(["1y", "2y", "5y"])
    assert table.to_dict("list") == {
        "age": ["12m", "2y", "5y"],
        "age_months": [12, 24, 60],
        "at_risk": [119, 125, 120],
        "entered": [8, 0, 0],
        "deaths": [2, 5, 32],
        "censored": [0, 0, 8],
    }


def test_the_notes_of_records_are_an_attribute_and_a_method():
    frame = pd.DataFrame({"birth": 1321, "lower": [48, 60], "upper": [72, np.inf]})
    records = pickle.loads(pickle.dumps(survival.Records.from_frame(frame)))
    assert records.notes() == list(records.notes)
    assert "deaths_maybe_after_five" in [note.code for note in records.notes()]


def test_notes_have_codes(births):
    def codes(result):
        return {note.code for note in result.notes()}

    fit = survival.fit(births, periods=PERIODS, covariates="b4")
    assert {"proportional_hazards", "covariate_profile", "family_chosen"} <= codes(fit)
    steps = survival.turnbull(births, PERIODS, sharing="length", replicates=20)
    assert {"shared_by_length", "not_identified"} <= codes(steps)
    model = u5.logquad.solve({"u5mr": 0.05}).model
    schedules = survival.fit_logquad(births, PERIODS, model=model, replicates=20)
    assert "sampling_error_only" in codes(schedules)
    comparison = survival.compare(births, PERIODS, families="exponential", replicates=20)
    assert "misfit" in codes(comparison)
    assert "misfit" in codes(survival.heaping_effect(births, "exponential", PERIODS))


def test_a_bad_age_in_a_window_is_explained_whatever_its_text():
    with pytest.raises(u5.InputError, match="'list' is not an age"):
        survival.heaping_windows([("list", "18m")])
    with pytest.raises(u5.InputError, match=r"not \('6m', '18m'\)\.$"):
        survival.heaping_windows(("6m", "18m"))
