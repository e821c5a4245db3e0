import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import underfive as u5
from underfive import logquad, registration

UNEVEN = ["1d", "7d", "28d", "3m", "6m", "1y", "2y", "5y"]


def test_steffen_by_hand():
    # Cumulative deaths 0, 30, 40, 46 at 0, 12, 24 and 60 months: secants 2.5, 5/6 and 1/6. The
    # slopes at 12 and 24 months are min(5/3, 5/3) and min(2/3, 1/3), so half-way between them
    # the cubic is at 35 + 12 (5/3 - 1/3) / 8 = 37.
    result = registration.harmonize([30, 10, 6], [12, 24, 60], [100] * 5, to_ages=[12, 18, 24, 60])
    assert_allclose(result.deaths, [30, 7, 3, 6])
    assert_allclose(result.exposure, [100, 50, 50, 300])
    assert_allclose(result.q, 1 - np.exp(-np.cumsum([0.3, 0.07, 0.03, 0.06])))


@given(st.lists(st.integers(0, 5000), min_size=8, max_size=8))
def test_deaths_are_kept_and_never_negative(deaths):
    result = registration.harmonize(deaths, UNEVEN, [1e5] * 5)
    assert (result.deaths >= 0).all()
    assert_allclose(
        np.cumsum(result.deaths)[[0, 3, 5, 8, 14, 18, 21]], np.cumsum(deaths)[1:], atol=1e-8
    )


def test_a_known_schedule_is_recovered_and_can_be_smoothed():
    truth = logquad.predict([0.03, 0.1], 0.3)
    hazard = -np.log1p(-truth.q_at(UNEVEN[1:]))
    result = registration.harmonize(
        1e5 * np.diff(hazard, prepend=0), UNEVEN[1:], np.full((2, 5), 1e5)
    )
    assert_allclose(result.q, truth.q, rtol=0.04)
    assert_allclose(logquad.smooth(result).q, logquad.smooth(result.q).q)
    assert len(result.table()) == 44


def test_too_little_detail_in_the_first_month():
    with pytest.raises(u5.InputError, match="neonatal deaths must be given apart"):
        registration.harmonize([30, 10], ["1y", "5y"], [100] * 5)
    with pytest.warns(u5.FitWarning, match="spline alone"):
        registration.harmonize([20, 10, 10], ["28d", "1y", "5y"], [100] * 5)


@pytest.mark.parametrize(
    ("deaths", "exposure", "message"),
    [
        ([1] * 7 + [-1], [1] * 5, "group ending at 5y: -1"),
        ([1] * 7, [1] * 5, "8 age groups"),
        ([1] * 8, [1, 1, 0, 1, 1], "exposure is zero"),
    ],
)
def test_bad_counts(deaths, exposure, message):
    with pytest.raises(u5.InputError, match=message):
        registration.harmonize(deaths, UNEVEN, exposure)


def series(first_week, later):
    hazards = np.column_stack([first_week, np.full(len(later), 0.004), later])
    return 1 - np.exp(-np.cumsum(hazards, axis=1))


def test_screen_excludes_years_before_a_first_week_peak():
    years, ages = np.arange(1900, 1940), ["7d", "28d", "5y"]
    peaked, falling = 0.02 - 0.0003 * np.abs(years - 1920), np.linspace(0.15, 0.03, 40)
    found = registration.screen(years[::-1], series(peaked, falling)[::-1], ages)
    assert found["year"][found["excluded"]].tolist() == list(range(1900, 1920))
    assert not registration.screen(years, series(peaked, 5 * peaked), ages)["excluded"].any()
    blip = falling / 8 + 0.0008 * (years == 1925)
    assert not registration.screen(years, series(blip, falling), ages)["excluded"].any()
