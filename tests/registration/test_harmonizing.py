import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import underfive as u5
from underfive import logquad, registration

FOUR = ["7d", "28d", "1y", "5y"]
UNEVEN = ["1d", "7d", "28d", "3m", "6m", "1y", "2y", "5y"]


def test_steffen_by_hand():
    # Cumulative deaths 0, 30, 40, 46 at 0, 12, 24 and 60 months: secants 2.5, 5/6 and 1/6. The
    # slopes at 12 and 24 months are min(5/3, 5/3) and min(2/3, 1/3), so half-way between them
    # the cubic is at 35 + 12 (5/3 - 1/3) / 8 = 37.
    result = registration.harmonize(
        [30, 10, 6], [12, 24, 60], [100] * 5, to_ages=[12, 18, 24, 60], method="spline"
    )
    assert_allclose(result.deaths, [30, 7, 3, 6])
    assert_allclose(result.exposure, [100, 50, 50, 300])
    assert_allclose(result.q, 1 - np.exp(-np.cumsum([0.3, 0.07, 0.03, 0.06])))


@pytest.mark.parametrize("method", ["model", "spline"])
@given(deaths=st.lists(st.integers(0, 5000), min_size=8, max_size=8))
def test_deaths_are_kept_and_never_negative(deaths, method):
    result = registration.harmonize(deaths, UNEVEN, [1e5] * 5, method=method)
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


def four_groups(q):
    """Deaths per person-year of every single age, in the four groups; and the true m."""
    hazards = np.diff(-np.log1p(-q), prepend=0.0)
    years = np.diff(u5.ages.grid_days(), prepend=0.0) / 365.25
    return np.add.reduceat(hazards, [0, 1, 4, 15], axis=1), hazards / years


def test_four_groups_give_every_later_rate_in_a_country_left_out(u5md):
    countries, q = u5md
    deaths, truth = four_groups(q["total"])
    found = np.empty_like(truth)
    for own in (countries == each for each in set(countries)):
        model = logquad.calibrate(q["total"][~own])
        exposure = np.ones((own.sum(), 5))
        found[own] = registration.harmonize(deaths[own], FOUR, exposure, model=model).m
    errors = np.ma.masked_invalid(found / np.where(truth > 0, truth, np.nan) - 1)[:, 4:]
    assert np.abs(np.ma.median(errors, axis=0)).max() < 0.03
    spline = registration.harmonize(deaths, FOUR, np.ones((len(deaths), 5)), method="spline")
    assert np.median(spline.m[:, -1] / truth[:, -1]) < 0.5


def test_four_groups_recover_a_pattern_that_is_not_the_models():
    # A hazard that falls as a power of age, with a floor: no log-quadratic model has it.
    months = u5.ages.grid_days() / 30.4375
    deaths, truth = four_groups(-np.expm1(-0.02 * months[None] ** 0.18 - 0.00003 * months))
    found = registration.harmonize(deaths[0], FOUR, [1] * 5)
    assert np.abs(found.m / truth - 1)[0, 4:].max() < 0.3
    spline = registration.harmonize(deaths[0], FOUR, [1] * 5, method="spline")
    assert np.abs(spline.m / truth - 1)[0, 4:].max() > 0.6


def test_births_as_the_denominator_and_infants_alone():
    found = registration.harmonize([426, 169, 251], FOUR[:3], births=60_000)
    assert found.age_days[-1] == 365.25
    assert_allclose(found.q[[0, 3, 14]], np.array([426, 595, 846]) / 60_000)
    with pytest.raises(u5.InputError, match="above that of the deaths"):
        registration.harmonize([426, 169, 251], FOUR[:3], births=600)


def test_too_little_detail_in_the_first_month():
    with pytest.raises(u5.InputError, match="neonatal deaths must be given apart"):
        registration.harmonize([30, 10], ["1y", "5y"], [100] * 5)
    with pytest.warns(u5.FitWarning, match="spline alone"):
        registration.harmonize([20, 10, 10], ["28d", "1y", "5y"], [100] * 5, method="spline")
    with pytest.warns(u5.FitWarning, match="model alone"):
        found = registration.harmonize([64, 36], ["1y", "5y"], births=1000, country="Nigeria")
    assert_allclose(found.q, logquad.solve({"imr": 0.064, "u5mr": 0.1}, country="NGA").q, rtol=1e-3)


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
