import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import underfive as u5
from underfive import forecast

MONTHS = np.arange(1, 61)
PAPERS_COUNTRIES = (
    "AGO BEN BFA BDI CMR TCD COG CIV COD ETH GAB GMB GHA GIN KEN LSO LBR MWI MLI MOZ NAM NER NGA "
    "RWA SEN SLE TGO UGA TZA ZMB ZWE"
)


def truth(years, fall=0.04):
    """q by month: the first month falls half as fast as the others."""
    first = np.diff(-np.log1p(-u5.logquad.predict(0.14).q_at(MONTHS)), prepend=0)
    pace = np.where(MONTHS == 1, fall / 2, fall)
    return -np.expm1(-np.cumsum(first * np.exp(-np.outer(np.array(years) - 2000, pace)), axis=1))


def survey(size, end, seed=0, fall=0.04):
    years = range(end - 20, end + 1)
    q = truth(years[:-1], fall)
    return u5.simulate.survey(size, periods=years, q=q, ages=MONTHS, seed=seed, cluster_variation=0)


def official(years, fall=0.04):
    q = truth(years, fall)[:, [0, 11, 59]]
    return pd.DataFrame(q, columns=["nmr", "imr", "u5mr"]).assign(year=years)


def test_the_conversion_by_hand():
    assert forecast.q_from_m(0.6) == pytest.approx(0.05 / 1.025)
    assert forecast.m_from_q(0.05 / 1.025) == pytest.approx(0.6)


def test_the_pipeline_recovers_a_known_trend_from_surveys_with_a_gap():
    result = forecast.run([survey(1_000_000, 2003), survey(1_000_000, 2020, seed=1)], recall=10)
    assert result.surface.years.tolist() == [*range(1993, 2003), *range(2010, 2020)]
    years = [1995, 2006, 2019, 2030, 2050]
    found = result.indicators(years)["estimate"].to_numpy().reshape(-1, 3)
    expected = truth(years)[:, [0, 11, 59]]
    np.testing.assert_allclose(found[:3], expected[:3], rtol=0.02)
    np.testing.assert_allclose(found[3:], expected[3:], rtol=0.05)
    raw = result.surface.indicators()[["nmr", "imr", "u5mr"]]
    np.testing.assert_allclose(
        raw.mean(), truth(result.surface.years)[:, [0, 11, 59]].mean(0), rtol=0.01
    )
    pace = -np.diff(np.log(truth([1993, 2019])[:, [0, 11, 59]]), axis=0)[0] / 26
    np.testing.assert_allclose(result.reduction()["annual_reduction"][:3], pace, atol=0.001)


def test_limits_carry_the_sampling_error_of_each_indicator():
    expected, covered = truth([2019, 2030])[:, [0, 11, 59]].ravel(), []
    for seed in range(50):
        found = forecast.run(survey(30_000, 2020, seed), band="unbiased").indicators([2019, 2030])
        covered.append((found["lower"] < expected) & (expected < found["upper"]))
    assert (np.mean(covered, axis=0) >= 0.86).all()


def test_surveys_count_by_size_whatever_the_scale_of_their_weights():
    first, second = survey(8000, 2015), survey(8000, 2020, seed=1)
    plain = forecast.tabulate([first, second])
    pooled = pd.concat(
        [first.assign(v000="AA7"), second.assign(v000="AA8", v005=40.0 * second["v005"])]
    )
    np.testing.assert_allclose(forecast.tabulate(pooled).deaths, plain.deaths)
    np.testing.assert_allclose(forecast.tabulate(pooled).exposure, plain.exposure)


def test_adjustment_is_exact_and_reports_its_factors():
    surface, series = forecast.tabulate(survey(1500, 2020)), official(range(2007, 2025))
    series.loc[0, "nmr"] = np.nan
    adjusted = forecast.adjust(surface, series)
    found, expected = adjusted.indicators().set_index("year"), series.set_index("year")[:13]
    np.testing.assert_allclose(found.where(expected.notna()), expected, rtol=1e-12)
    factors = adjusted.factors.query("indicator == 'nmr'").set_index("year")["factor"]
    before = surface.indicators().set_index("year")["nmr"][factors.index]
    expected_factors = np.log1p(-expected["nmr"][1:]) / np.log1p(-before.where(before > 0))
    np.testing.assert_allclose(factors, expected_factors)
    assert "Years with no official rate are left out: 2005, 2006." in adjusted.notes()
    for wrong, message in (
        (series.assign(u5mr=1000 * series["u5mr"]), "Divide a rate per 1,000"),
        (series.assign(imr=series["nmr"] / 2), "rate of the younger ages"),
        (pd.concat([series.assign(country=name) for name in "AB"]), "holds 2 countries"),
        (series.assign(year=series["year"] - 50), "no year from 2005 to 2019"),
    ):
        with pytest.raises(u5.InputError, match=message):
            forecast.adjust(surface, wrong)


def test_targets_by_hand():
    # NMR falls 2% a year with no noise, so only the historical error of 2.6% a year is left.
    result = forecast.run(official=official(range(2000, 2016)), nmr_target=0.02, u5mr_target=0.05)
    path = truth(range(2016, 2101))
    met = [2016 + np.argmax(path[:, 0] <= 0.02), 2016 + np.argmax(path[:, 59] <= 0.05)]
    found = result.targets(2030)
    assert found["year_met"].tolist() == [*met, max(met)]
    distance = np.log(forecast.m_from_q(0.02) / forecast.m_from_q(path[14, 0]))
    assert found["probability"][0] == pytest.approx(
        stats.norm.cdf(distance / (15 * 0.026)), abs=0.003
    )
    assert found["probability"][2] == found["probability"][:2].min()
    np.testing.assert_allclose(result.schedules([2030])["q"], path[14, [0, 11, 59]], rtol=0.005)


def test_rising_mortality_is_reported():
    result = forecast.run(survey(100_000, 2020, fall=-0.02))
    assert set(result.reduction()["trend"]) == {"rising"}
    assert result.targets()["year_met"].isna().all()
    assert (
        "Mortality is rising, and the forecast carries that on: NMR, IMR, U5MR." in result.notes()
    )


def test_the_model_births_with_and_without_an_official_series(shared):
    births = u5.read_births(shared / "data/dhs_model_births.csv")
    found = forecast.run(births).indicators(range(2005, 2015)).query("indicator == 'u5mr'")
    # SUMMER's discrete hazards, from the notes on the methods.
    np.testing.assert_allclose(
        found["estimate"].to_numpy().reshape(2, 5).mean(1), [0.1949, 0.1476], rtol=0.05
    )
    workbook = shared / "data/user_files/UNIGME_Rates_Deaths_Under5_2017.xlsx"
    adjusted = forecast.run(births, workbook, country="zimbabwe").surface.indicators().iloc[-1]
    assert adjusted.tolist() == pytest.approx([2015, 0.0238, 0.042, 0.0599])


def test_the_default_band_is_the_nearest_to_its_label_in_the_backtest(shared):
    for countries, count in ((None, 195), (PAPERS_COUNTRIES.split(), 31)):
        found = forecast.backtest(shared / "data/igme_2017_medians.csv", countries=countries)
        coverage = found.groupby("band")["coverage"].mean()
        assert set(found["countries"]) == {count}
        assert (coverage - 0.95).abs().idxmin() == forecast.run(
            official=official(range(2000, 2003))
        ).band


def test_the_trend_error_is_that_of_an_earlier_period(shared):
    table = pd.read_csv(shared / "data/igme_2017_medians.csv")
    logs = np.log(table.pivot_table("U5MR", "iso3", "year").loc[:, 1974:2000].dropna())
    errors = logs.loc[:, 1990:].sub(logs[1989], axis=0) / np.arange(1, 12)
    errors = errors.sub((logs[1989] - logs[1974]) / 15, axis=0).to_numpy()
    assert np.sqrt((errors**2).mean()) == pytest.approx(forecast.leecarter.TREND_ERROR, abs=5e-4)


def test_the_command_line(run, tmp_path):
    births, series = tmp_path / "births.csv", tmp_path / "official.csv"
    survey(20_000, 2020).to_csv(births, index=False)
    table = official(range(2000, 2020))
    (1000 * table.set_index("year")).assign(country="Namibia", iso3="NA").to_csv(series)
    status, out, _ = run("forecast", births, "--plot", tmp_path / "forecast.png")
    assert (status, "probability" in out, (tmp_path / "forecast.png").exists()) == (0, True, True)
    options = ["--official", series, "--country", "NA", "--format", "csv"]
    for surveys in ([births], []):
        found = pd.read_csv(io.StringIO(run("forecast", *surveys, *options, "--at-years", 2030)[1]))
        np.testing.assert_allclose(
            found["estimate"], 1000 * truth([2030])[0, [0, 11, 59]], rtol=0.03
        )
    for show in ("schedules", "targets", "reduction", "surface", "factors"):
        assert run("forecast", births, *options[:4], "--show", show)[0] == 0
    assert "needs surveys and --official" in run("forecast", births, "--show", "factors")[2]


def test_what_would_make_a_false_trend_is_refused_or_noted():
    one, series = survey(3000, 2020), official(range(2000, 2020))
    for arguments, message in (
        ({"surveys": [one, one]}, "Survey 2 repeats"),
        (
            {"surveys": [one.assign(v000="KE7"), survey(3000, 2010).assign(v000="EG6")]},
            "EGY and KEN",
        ),
        ({"official": series.assign(sex="male")}, "for both sexes"),
        ({"official": series.assign(nmr=series["nmr"] / 1000)}, "Check its scale"),
        ({"official": series, "nmr_target": 0.000012}, "Check its scale"),
    ):
        with pytest.raises(u5.InputError, match=message):
            forecast.run(**arguments)
    short = series.assign(u5mr=series["u5mr"].where(series["year"] < 2015))
    assert forecast.run(one, short).surface.years[-1] == 2014
    assert any("may be chance" in note for note in forecast.run(one).notes())
    series.loc[10, ["imr", "u5mr"]] *= 2
    assert any("A shock around 201" in note for note in forecast.run(official=series).notes())


def test_with_an_official_series_the_past_is_that_series():
    births, series = survey(8000, 2020), official(range(2005, 2020))
    series.loc[10:, ["imr", "u5mr"]] *= np.linspace(1, 0.7, 5)[:, None]
    result = forecast.run(births, series)
    found = result.indicators(series["year"])["estimate"].to_numpy().reshape(-1, 3)
    np.testing.assert_allclose(found, series[["nmr", "imr", "u5mr"]], rtol=1e-9)
    surface = forecast.tabulate(births)
    smooth = forecast.smooth(surface.deaths, surface.exposure, surface.ages, surface.years)
    model = forecast.lee_carter(forecast.adjust(smooth, series))
    by_steps = forecast.project(model, surface.ages, start="observed")
    pd.testing.assert_frame_equal(by_steps.indicators(), result.indicators())


def test_zimbabwe_in_2015(shared):
    workbook = shared / "data/user_files/UNIGME_Rates_Deaths_Under5_2017.xlsx"
    result = forecast.run(shared / "data/dhs_model_births.csv", workbook, country="Zimbabwe")
    assert result.indicators([2015])["estimate"][2] == pytest.approx(0.0599)


def test_variance_is_explained_before_smoothing_and_the_limits_are_called_narrow():
    # A straight trend explains all of the smoothed rates, and little of a small survey's noise.
    result = forecast.run(survey(8000, 2020))
    assert result.model.variance_explained < 0.5
    assert any("too narrow" in note and "trend" in note for note in result.notes())


def test_numbers_of_deaths_and_their_decline_by_hand():
    found = forecast.run(official=official(range(2000, 2016))).deaths(1e6, [2005, 2015])
    q = truth([2005, 2015])[:, [0, 11, 59]]
    np.testing.assert_allclose(found["deaths"], 1e6 * q.ravel(), rtol=1e-3)
    np.testing.assert_allclose(
        found["deaths_decline_percent"][3:], 100 * (1 - q[1] / q[0]), rtol=1e-2
    )
