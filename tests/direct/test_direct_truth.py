"""Surveys simulated from known mortality."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import underfive as u5
from underfive import direct, simulate

PERIODS, TRUTH = [2005, 2010, 2015, 2020], np.array([0.14, 0.11, 0.08])


def u5mr(births, method, **options):
    table = direct.rates(births, method, periods=PERIODS, **options).indicators()
    return table[table["indicator"] == "u5mr"]


def test_simulated_deaths_follow_the_given_schedule():
    q, ages = np.array([0.02, 0.05, 0.12, 0.2]), ["7d", "1m", "12m", "5y"]
    table = simulate.survey(600_000, q=q, ages=ages, cluster_variation=0).query("v008 - b3 > 60")
    found = [
        (table["b6"] < 107).mean(),
        (table["b6"] < 200).mean(),
        (table["b7"] < 12).mean(),
        (table["b5"] == 0).mean(),
    ]
    assert (np.abs(found - q) < 3.5 * np.sqrt(q * (1 - q) / len(table))).all()


def test_simulation_repeats_and_never_has_a_death_after_the_interview():
    table = simulate.survey(20_001, heaping=0.5, seed=2)
    pd.testing.assert_frame_equal(table, simulate.survey(20_001, heaping=0.5, seed=2))
    assert not (table["b3"] + table["b7"] > table["v008"]).any()
    assert (len(table), table["v021"].nunique(), table["v022"].nunique()) == (20_001, 200, 8)


def test_quality_sees_simulated_heaping():
    clean, heaped = (
        direct.quality(simulate.survey(400_000, heaping=share)).table().set_index("check")["value"]
        for share in (0, 0.4)
    )
    assert clean["heaping_12_months"] == pytest.approx(1, abs=0.15)
    assert heaped["heaping_12_months"] > 2.5
    assert heaped["heaping_7_days"] > 1.5 * clean["heaping_7_days"]
    assert clean["sex_ratio_at_birth"] == pytest.approx(105, abs=1)


@pytest.fixture(scope="module")
def large_surveys():
    return [u5.read_births(simulate.survey(2_000_000, seed=seed)) for seed in range(4)]


@pytest.mark.parametrize("method", ["exposure", "hazards"])
def test_two_million_births_give_the_truth(large_surveys, method):
    for births in large_surveys:
        assert_allclose(u5mr(births, method)["estimate"], TRUTH, rtol=0.01)


@pytest.fixture(scope="module")
def small_surveys():
    return [
        u5.read_births(simulate.survey(15_000, cluster_variation=0.5, seed=seed))
        for seed in range(400)
    ]


@pytest.mark.parametrize(
    ("method", "variance"),
    [
        ("exposure", "linearization"),
        ("hazards", "jackknife"),
        ("exposure", "bootstrap"),
        ("cohort", None),
    ],
)
def test_intervals_cover(small_surveys, method, variance):
    found = pd.concat(
        [u5mr(each, method, variance=variance, replicates=200) for each in small_surveys]
    )
    truth = np.tile(TRUTH, len(small_surveys))
    assert 0.93 <= ((found["lower"] <= truth) & (truth <= found["upper"])).mean() <= 0.97
    assert found["design_effect"].mean() > 1.3


@pytest.mark.parametrize("method", ["cohort", "exposure", "hazards"])
def test_design_effect_is_that_of_the_weights_without_clustering(method):
    found = direct.rates(
        simulate.survey(500_000, cluster_variation=0), method, [5, 10]
    ).indicators()
    # Kish's 1 + cv², for weights uniform from 0.5 to 1.5. The cohort rule's half counts take
    # width / 120 off the variance of an age group.
    halves = np.array([1 - 1 / 120, 1 - 12 / 120]) if method == "cohort" else 1
    effects = found.set_index("indicator")["design_effect"][["nmr", "cmr"]]
    assert_allclose(effects, (1 + 1 / 12) * halves, rtol=0.07)
