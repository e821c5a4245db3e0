"""The tables and notes that every result of `forecast` has, and the checks on pooled surveys."""

import numpy as np
import pandas as pd
import pytest

import underfive as u5
from underfive import forecast


def codes(result):
    return [note.code for note in result.notes()]


def test_the_table_of_a_model_has_its_parameters_by_age():
    # The log rates fall by 0.02 and 0.06 a year.
    model = forecast.lee_carter([[-2.0, -2.1, -2.3], [-5.0, -5.3, -5.9]], [2000, 2005, 2015])
    table = model.table()
    assert table["age_group"].tolist() == [0, 1]
    assert table["age_months"].isna().all()
    np.testing.assert_allclose(table["a"], [-6.4 / 3, -5.4])
    np.testing.assert_allclose(table["b"], [0.25, 0.75])
    np.testing.assert_allclose(table["annual_reduction"], [0.02, 0.06])
    assert model.notes() == []


def test_a_model_notes_its_doubts():
    # The second age rises, and the first falls by 0.9 in the last year.
    model = forecast.lee_carter([[-2.0, -2.1, -3.0], [-5.0, -4.99, -4.9]], [2000, 2001, 2002])
    assert codes(model) == ["some_ages_rising", "few_years", "shock"]
    assert "around 2002" in model.notes()[-1]


def test_a_model_of_smoothed_rates_knows_their_ages_and_notes():
    deaths = np.outer([200, 100, 50], 0.9 ** np.arange(4))
    smoothed = forecast.smooth(deaths, np.full((3, 4), 1e3), [0, 1, 12], [2000, 2005, 2010, 2015])
    model = forecast.lee_carter(smoothed)
    assert model.table()["age_months"].tolist() == [0, 1, 12]
    assert codes(model) == ["poisson_errors"]


def test_smoothing_notes_empty_cells_and_what_its_errors_assume():
    deaths = [160, 85, np.nan, 20, 11, 4]
    smoothed = forecast.smooth(deaths, [1000] * 6, years=range(2000, 2006))
    assert codes(smoothed) == ["empty_cells", "poisson_errors"]
    assert "1 of the 6 cells" in smoothed.notes()[0]
    assert forecast.smooth([160, 85, 38, 20, 11, 4], [1000] * 6, overdispersion=True).notes() == []


def test_adjusted_smooth_rates_note_the_years_left_out():
    surface = forecast.tabulate(u5.simulate.survey(5000), recall=5)
    smoothed = forecast.smooth(surface.deaths, surface.exposure, surface.ages, surface.years)
    official = pd.DataFrame({"year": [2017, 2018, 2019], "nmr": 0.03, "imr": 0.06, "u5mr": 0.08})
    notes = {note.code: note for note in forecast.adjust(smoothed, official).notes()}
    assert notes["years_without_official_rate"].endswith("2015, 2016.")


def test_the_table_of_a_forecast_is_the_curve_by_year():
    m = np.outer([0.24, 0.024, 0.005], [1, 0.9, 0.81])  # a tenth lower every five years
    result = forecast.project(forecast.lee_carter(np.log(m), [2010, 2015, 2020]), [0, 1, 12])
    table = result.table([2010, 2025])
    assert list(table) == ["year", "age", "age_months", "q", "lower", "upper"]
    assert table["year"].tolist() == [2010] * 3 + [2025] * 3
    assert table["age_months"].tolist() == [1, 12, 60] * 2

    # The groups are 1, 11 and 48 months wide, and q = n m / (1 + n m / 2) in each.
    nm = np.outer([1, 0.9**3], [0.02, 0.022, 0.02])
    expected = 1 - np.cumprod(1 - nm / (1 + nm / 2), axis=1)
    np.testing.assert_allclose(table["q"], expected.ravel())
    assert table["lower"][:3].isna().all()
    assert ((table["lower"] < table["q"]) & (table["q"] < table["upper"]))[3:].all()
    assert result.table()["year"].unique().tolist() == [2010, 2020, 2030, 2050]
    assert codes(result) == ["forecast_too_narrow"]


def test_a_sample_that_a_pooled_file_repeats_is_refused():
    first = u5.simulate.survey(2000).assign(v000="KE7")
    second = u5.simulate.survey(2000, periods=[2000, 2010], seed=1).assign(v000="KE6")
    with pytest.raises(u5.InputError, match="Survey 2 repeats"):
        forecast.tabulate([first, pd.concat([first, second])])


def test_a_country_code_that_is_not_known_still_tells_surveys_apart():
    kenya = u5.simulate.survey(2000).assign(v000="KE7")
    elsewhere = u5.simulate.survey(2000, seed=1).assign(v000="XX7")
    with pytest.raises(u5.InputError, match="KE and XX"):
        forecast.tabulate([kenya, elsewhere])
