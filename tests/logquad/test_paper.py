"""Figures printed in Guillot et al. (2022), and the results of its R package."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from underfive import logquad
from underfive.sexes import SEXES

TABLE_2 = np.loadtxt(Path(__file__).with_name("table_2.txt"), usecols=range(1, 13))

# The printed 95% intervals for all q(x), q(28d), q(12m) and q(5y); None where the input fixes it.
TABLE_3 = {
    "q(5y)": [(0.038, 0.042), (0.1365, 0.1514), (0.0427, 0.0493), None],
    "q(5y), q(7d)": [(0.0231, 0.0253), (0.0415, 0.0488), (0.0360, 0.0400), None],
    "q(5y), q(28d)": [(0.0210, 0.0234), None, (0.0348, 0.0396), None],
    "q(5y), q(3m)": [(0.0179, 0.0199), (0.0489, 0.0556), (0.0277, 0.0323), None],
    "q(5y), q(6m)": [(0.0209, 0.0236), (0.1008, 0.1165), (0.0166, 0.0198), None],
    "q(5y), q(12m)": [(0.0295, 0.036), (0.1477, 0.1821), None, None],
    "all q(x)": [(0.0165, 0.0184), (0.0524, 0.0594), (0.0233, 0.0274), None],
    "q(28d,5y)": [(0.1795, 0.2086), (0.2971, 0.3419), (0.1899, 0.2213), (0.1584, 0.184)],
}


def test_jordan():
    schedule = logquad.solve({"q(28d,5y)": 0.00804138})
    assert round(1000 * schedule.indicator("nmr"), 1) == 9.9
    assert round(1000 * schedule.q5, 1) == 17.9


def test_finland(shared):
    schedule = logquad.smooth(pd.read_csv(shared / "data/finland_1933.csv")["q"])
    assert round(schedule.k, 2) == 0.95
    assert round(100 * schedule.rmse, 1) == 2.0


@pytest.mark.parametrize("sex", SEXES)
def test_shipped_model_is_table_2(sex):
    printed = TABLE_2[:, 4 * SEXES.index(sex) :][:, :4]
    assert np.array_equal(logquad.model_a()[sex].coefficients.round(4), printed)


def test_shipped_model_has_the_printed_spread_of_k():
    model = logquad.model_a()["total"]
    assert np.round(model.k_range, 4).tolist() == [-1.1270, 1.5047]
    assert np.round(model.k_band, 4).tolist() == [-0.6300, 0.9314]
    assert round(model.variance_explained, 3) == 0.888


@pytest.mark.parametrize("sex", SEXES)
def test_calibration_gives_the_shipped_model(u5md, sex):
    fitted, shipped = logquad.calibrate(u5md[1][sex]), logquad.model_a()[sex]
    for field in ("coefficients", "covariance", "k_band", "k_range", "q5_range"):
        assert_allclose(getattr(fitted, field), getattr(shipped, field), atol=1e-10)


def test_table_3(u5md):
    errors = logquad.validate(u5md[1]["total"], splits=60, seed=1)
    assert list(errors["entry"].unique()) == list(TABLE_3)
    assert not errors["unsolved"].any()
    for entry, intervals in TABLE_3.items():
        for rmse, interval in zip(errors["rmse"][errors["entry"] == entry], intervals, strict=True):
            low, high = interval or (0, 1e-12)
            assert low <= rmse <= high, entry


@pytest.mark.filterwarnings("ignore::underfive.ExtrapolationWarning")
@pytest.mark.parametrize("number", range(50))
def test_reference_case(shared, number):
    case = json.loads((shared / "reference/logquad_under5.json").read_text())[number]
    inputs, weights, matched = {}, {}, None
    for given in case["inputs"]:
        name = f"{given['type'][0]}({given['from_days']}d,{given['to_days']}d)"
        inputs[name] = given["value"]
        if given["role"] == "min":
            weights[name] = given["weight"]
        else:
            matched = name
    options = {"match": matched, "weights": weights} if weights else {"k": case.get("k_given")}
    model = logquad.load_model(
        shared / "data/logquad_coefficients.csv",
        name=case["model"],
        priors=shared / "data/logquad_k_bounds.csv",
        region=case.get("region"),
    )
    schedule = logquad.solve(inputs, sex=case["sex"], model=model, **options)

    assert schedule.ok
    assert_allclose(schedule.q, case["q"], rtol=1e-5)
    assert_allclose(schedule.m, case["m"], rtol=1e-5)
    if "q_lower" in case:
        # The reference's two curves cross, leaving its "lower" above its "upper" at some ages.
        curves = np.array([case["q_lower"], case["q"], case["q_upper"]])
        assert_allclose(schedule.band(), [curves.min(axis=0), curves.max(axis=0)], rtol=1e-5)
    if case["model"] == "A":
        years = [schedule.indicator(name) for name in ("1a0", "4a1", "5a0")]
        assert_allclose(years, [case["a_0_1"], case["a_1_4"], case["a_0_5"]], atol=1e-4)
        shipped = logquad.solve(inputs, sex=case["sex"], **options)
        assert_allclose(shipped.q, case["q"], rtol=1e-5)
