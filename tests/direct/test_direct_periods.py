"""Periods in months and of equal precision, birth cohorts, and the first week."""

import io
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import underfive as u5
from underfive import direct, survival


@pytest.fixture(scope="module")
def table():
    return u5.simulate.survey(30_000, u5mr=0.1)


def test_edges_in_months_are_whole_years_moved(table):
    moved = table.assign(b3=table["b3"] + 4, v008=table["v008"] + 4)
    for estimate in (direct.rates, lambda *given, **when: survival.fit(*given, "weibull", **when)):
        months = estimate(table, periods=["2008-09", "2013-09"]).indicators()
        years = estimate(moved, periods=[2009, 2014]).indicators()
        assert set(months["period"]) == {"2008-09 to 2013-08"}
        assert_allclose(months["estimate"], years["estimate"], rtol=1e-7)
        assert_allclose(months["reference_year"], 2011 + 2 / 12)


def test_the_published_rate_for_ten_years_from_september(run, shared):
    path = shared / "data/downloads/ADBR70.rda"
    out = run("rates", path, "--periods", "2003-09,2013-09", "--format", "csv")[1]
    assert pd.read_csv(io.StringIO(out))["estimate"].iloc[-1] == pytest.approx(82.59, abs=0.005)


@pytest.mark.parametrize("edges", [["2003-13", "2010"], ["2010-05", "2010-05"], ["2010-05"]])
def test_faulty_edges_are_refused(table, edges):
    with pytest.raises(u5.InputError, match="2003-09"):
        direct.rates(table[:100], periods=edges)


def test_early_neonatal_mortality_by_hand():
    # Days 0 and 6 are in the first week, and days 7 and 20 are not. The death of unknown day is
    # shared like the others: (1 + 2) / 6 of the 8 weighted deaths, among 100 births.
    b6, weight = [100, 106, 107, 120, 199, np.nan], np.array([1, 2, 2, 1, 2, 92])
    births = pd.DataFrame({"b3": 1390, "b6": b6, "v005": 1e6 * weight, "v021": range(6)})
    births = births.assign(v008=1420, b5=[0] * 5 + [1], b7=[0] * 5 + [np.nan])
    births.loc[6] = {"b3": 1200, "v005": 1e6, "v021": 0, "v008": 1420, "b5": 1}
    found = direct.rates(births, years_before=[0, 5]).indicators(["enmr", "nmr"])
    assert_allclose(found["estimate"], [0.04, 0.08])
    assert found[["definition", "deaths"]].iloc[0].tolist() == ["q(7d)", 2]


@pytest.mark.parametrize("method", ["cohort", "exposure", "hazards"])
def test_early_neonatal_mortality_and_its_error_are_those_of_a_share_of_births(table, method):
    born = table.query("1 <= v008 - b3 <= 180")
    early = born["b6"] < 107
    share = np.average(early, weights=born["v005"])
    totals = (born["v005"] * (early - share)).groupby(born["v021"]).sum() / born["v005"].sum()
    found = direct.rates(table, method, [0, 15], variance="dhs_jackknife").indicators(["enmr"])
    assert found["estimate"].item() == pytest.approx(share, rel=0.01)
    assert found["std_error"].item() == pytest.approx(np.linalg.norm(totals), rel=0.02)


def test_the_first_week_is_refused_without_days(table):
    with pytest.raises(u5.InputError, match="needs ages at death in days"):
        direct.rates(table.drop(columns="b6")).indicators(["enmr"])


def test_each_cohort_has_its_own_risk_and_date(table):
    found = direct.rates(table, by="birth_year").indicators().set_index(["birth_year", "indicator"])
    for year in (2004, 2012):
        born = table[(table["b3"] - 1) // 12 == year - 1900]
        for name, months in (("imr", 12), ("u5mr", 60)):
            row = found.loc[year, name]
            assert row["estimate"] == pytest.approx(
                np.average(born["b7"] < months, weights=born["v005"])
            )
            # Born in mid-year, the cohort is halfway through those ages at this date.
            assert row["reference_year"] == pytest.approx(year + 0.5 + months / 24, abs=0.03)
    assert np.isnan(found.loc[(2018, "u5mr"), "estimate"])


def test_curves_date_cohorts_too_and_other_groups_keep_the_period(table):
    fit = survival.fit(table, "weibull", by="birth_year:2005,2010").indicators(["imr"])
    assert fit["reference_year"][1] == pytest.approx(2007.5 + 0.5, abs=0.05)
    by_sex = direct.rates(table, periods=[2010, 2015], by="sex").indicators()
    assert set(by_sex["reference_year"]) == {2012.5}


def variation(births, start, end):
    rates = direct.rates(births, "exposure", periods=[start, end], variance="dhs_jackknife")
    row = rates.indicators(["u5mr"]).iloc[0]
    return row["std_error"] / row["estimate"]


def test_precise_periods_are_the_shortest_that_are_precise_enough():
    births = u5.read_births(u5.simulate.survey(16_000))
    edges = direct.precise_periods(births)
    assert edges[-1] == 2020
    assert edges[0] <= 2005 < edges[1]
    assert len(set(np.diff(edges))) > 1
    for start, end in pairwise(edges):
        assert variation(births, start, end) <= 0.1
        assert end == start + 1 or variation(births, start + 1, end) > 0.1
    equal = direct.precise_periods(births, equal_length=True)
    assert len(set(np.diff(equal))) == 1
    assert max(variation(births, *span) for span in pairwise(equal)) <= 0.1


def test_a_small_survey_gets_five_years_and_a_warning(run, tmp_path):
    table = u5.simulate.survey(2000)
    with pytest.warns(u5.FitWarning, match="Five years are too few"):
        assert direct.precise_periods(table) == [2005, 2010, 2015, 2020]
    table.to_csv(tmp_path / "births.csv")
    status, out, err = run("rates", tmp_path / "births.csv", "--precision", 0.1)
    assert (status, "2015-2019" in out, "Five years are too few" in err) == (0, True, True)
    with pytest.raises(u5.InputError, match=r"such as 0\.1 for 10%"):
        direct.precise_periods(table, 10)
