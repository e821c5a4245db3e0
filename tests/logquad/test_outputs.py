import math

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import underfive as u5
from underfive import ages, logquad
from underfive.indicators import Indicator


@pytest.fixture
def by_hand():
    """q(12m) = 0.1 and q(5y) = 0.2, with no age between."""
    model = logquad.Model([365.25, 1826.25], [[math.log(0.5), 1, 0, -1], [0, 1, 0, 0]])
    return logquad.predict(0.2, model=model)


def test_life_table_by_hand(by_hand):
    m0, m1 = -math.log(0.9), -math.log(0.8 / 0.9) / 4
    lived0, lived1 = 0.1 / m0, 0.1 / m1
    assert_allclose(by_hand.m, [m0, m1])
    assert_allclose(by_hand.l, [0.9, 0.8])
    assert_allclose(by_hand.death_shares, [0.5, 0.5])
    expected = {
        "4q1": 1 / 9,
        "m(0,5y)": 0.2 / (lived0 + lived1),
        "z(5y)": math.log(0.8) / math.log(0.9),
        "1a0": (lived0 - 0.9) / 0.1,
        "4a1": (lived1 - 4 * 0.8) / 0.1,
        "5a0": (lived0 + lived1 - 5 * 0.8) / 0.2,
        "q(2y)": 0.1 * 2 ** (math.log(2) / math.log(5)),
    }
    assert_allclose(by_hand.indicators(expected)["estimate"], list(expected.values()), rtol=1e-12)


def test_any_grid_is_monotone_and_passes_through_the_model():
    schedule = logquad.predict(0.08, 0.7)
    assert (np.diff(schedule.q_at(np.linspace(0.25, 60, 2000))) > 0).all()
    assert_allclose(schedule.q_at(schedule.age_months), schedule.q, rtol=1e-14)
    table = schedule.table(["1m", 13, "5y"])
    assert table["age"].tolist() == ["1m", "13m", "5y"]
    assert table["death_share"].sum() == pytest.approx(1)


def test_band_only_where_one_exists():
    assert logquad.predict(0.05).band_kind == "k_percentiles"
    pair = logquad.solve({"nmr": 0.02, "u5mr": 0.05})
    assert pair.table()["q_lower"].isna().all()
    with pytest.raises(u5.InputError, match="conditional"):
        pair.band()


def test_variance_band_is_equation_5():
    model = logquad.model_a()["total"]
    observed = logquad.predict(0.06, 0.4).q * np.append(1 + 0.01 * np.sin(np.arange(21)), 1)
    w, v = np.diff(model.age_days, prepend=0), model.coefficients[:, 3]
    e = np.log(observed / logquad.predict(0.06).q)
    k = (w * e) @ v / (w @ v**2)
    reach = 1.96 * np.sqrt(22 / 21 * (w @ e**2 / (w @ v**2) - k**2))
    expected = logquad.predict(0.06, [k + reach, k - reach]).q
    assert_allclose(logquad.smooth(observed).band(), expected, rtol=1e-9)


def test_heaping_correction_recovers_the_true_imr():
    truth = logquad.predict(0.13, 0.5)
    heaped = truth.q.copy()
    heaped[11:15] = heaped[10] + 0.2 * (heaped[11:15] - heaped[10])
    assert_allclose(logquad.correct_heaping(heaped).q, truth.q, rtol=1e-9)
    assert logquad.smooth(heaped).k > truth.k + 0.01


def test_neonatal_correction_recovers_missed_deaths():
    truth = logquad.predict([0.02, 0.09])
    hazard = -np.log(truth.l)
    registered = 1 - np.exp(-(hazard - 0.6 * hazard[:, :1]))
    assert_allclose(logquad.correct_neonatal(registered).q, truth.q, rtol=1e-9)
    summary = {"u5mr": registered[0, -1], "nmr": registered[0, 3]}
    assert_allclose(logquad.correct_neonatal(summary).q, truth.q[0], rtol=1e-9)


def test_a_zero_in_a_small_population_is_named_and_can_be_left_out():
    observed = np.append(0, logquad.predict(0.01).q[1:])
    with pytest.raises(u5.InputError, match=r"q\(7d\) = 0"):
        logquad.smooth(observed)
    assert logquad.correct_heaping(observed, leave_out=(0, "7d")).k == pytest.approx(0, abs=1e-9)


def test_table_of_populations_keeps_order_sex_and_other_columns():
    frame = pd.DataFrame(
        {
            "k": ["x", "y", "z"],
            "Sex": ["M", "_T", "female"],
            "NMR": [np.nan, 0.01, 0.02],
            "u5mr": [0.03, 0.02, 0.05],
        }
    )
    table = logquad.solve_table(frame).table()
    expected = [
        logquad.predict(0.03, sex="male").q,
        logquad.solve({"nmr": 0.01, "u5mr": 0.02}).q,
        logquad.solve({"nmr": 0.02, "u5mr": 0.05}, sex="female").q,
    ]
    assert_allclose(table["q"], np.ravel(expected), rtol=1e-12)
    assert table["k_input"][::22].tolist() == ["x", "y", "z"]
    assert table["sex"][::22].tolist() == ["male", "total", "female"]


def test_plots_show_fit_band_and_observations():
    schedule = logquad.solve({"nmr": 0.018, "imr": 0.032, "u5mr": 0.041}, method="conditional")
    left, right = Figure().subplots(1, 2)
    fitted, observed = schedule.plot(left).lines
    assert_allclose(fitted.get_ydata()[1:], 1000 * schedule.q)
    assert_allclose(observed.get_ydata(), [18, 32, 41])
    assert len(left.collections) == 1
    assert schedule.plot(right, kind="m").get_yscale() == "log"


def test_names_are_escaped_in_a_notebook():
    model = logquad.model_a()["total"].replace(name="<b>")
    assert "<b>" not in logquad.predict(0.05, model=model)._repr_html_()


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("NMR", ("q", 0, 28)),
        ("4q1", ("q", 365.25, 1826.25)),
        (" q( 28d , 5y ) ", ("q", 28, 1826.25)),
        ("m(0,1y)", ("m", 0, 365.25)),
        ("z(4w)", ("z", 0, 28)),
        ("q(9.5)", ("q", 0, 289.15625)),
    ],
)
def test_indicator_names(name, parts):
    assert Indicator.parse(name) == parts == Indicator.parse(str(Indicator.parse(name)))


@pytest.mark.parametrize("age", ["", "3x", "-1d", -1, math.nan, math.inf, None, True])
def test_what_is_not_an_age(age):
    with pytest.raises(u5.InputError, match="not an age"):
        ages.to_days(age)
