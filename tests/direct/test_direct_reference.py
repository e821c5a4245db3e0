"""The DHS model births, against published tables and other packages."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import underfive as u5
from underfive import direct


@pytest.fixture(scope="module")
def births(shared):
    return u5.read_births(shared / "data/dhs_model_births.csv")


def u5mr(result):
    return result.indicators().query("indicator == 'u5mr'").set_index("period")


def test_cohort_rates_and_errors_are_the_published_ones(births, shared):
    total = direct.rates(births).indicators().assign(domain="Total")
    areas = direct.rates(births, years_before=[0, 10], by="v025").indicators()
    areas["domain"] = areas["v025"].map({1: "Urban", 2: "Rural"})
    found = pd.concat([total, areas]).set_index(["domain", "period", "indicator"])
    expected = pd.read_csv(shared / "reference/dhs_cohort.csv", index_col=[0, 1, 2])
    assert_allclose(
        1000 * found["estimate"].loc[expected.index], expected["per_1000"], atol=0.001, rtol=0
    )
    errors = expected["se"].dropna()
    assert_allclose(1000 * found["std_error"].loc[errors.index], errors, atol=0.001, rtol=0)


@pytest.mark.parametrize(
    ("variance", "column"),
    [("linearization", "se_linearized"), ("demogsurv_jackknife", "se_jackknife")],
)
def test_exposure_agrees_with_demogsurv(births, shared, variance, column):
    expected = pd.read_csv(shared / "reference/dhs_exposure.csv", index_col=0)
    found = u5mr(
        direct.rates(births, "exposure", strata="v023", death_age="midmonth", variance=variance)
    ).loc[expected.index]
    assert_allclose(found["estimate"], expected["u5mr"], atol=1e-6, rtol=0)
    assert_allclose(found["std_error"], expected[column], rtol=0.01)


def test_hazards_agree_with_summer(births):
    found = u5mr(direct.rates(births, "hazards", periods=[2005, 2010, 2015], strata="v023"))
    expected = [[0.1949, 0.1791, 0.2117], [0.1476, 0.1345, 0.1616]]
    assert_allclose(found[["estimate", "lower", "upper"]], expected, rtol=0.02)


def test_the_stratum_with_one_cluster_is_reported(births):
    assert any(
        "One stratum has only one cluster" in note
        for note in direct.rates(births, "exposure").notes()
    )
    with pytest.raises(u5.InputError, match="one cluster"):
        direct.rates(births, "exposure", lonely="error")


def test_command_prints_the_report_table(run, shared):
    status, out, _ = run("rates", shared / "data/dhs_model_births.csv")
    row = next(line for line in out.splitlines() if line.startswith("0-4"))
    assert status == 0
    assert row.split()[2:] == [
        "37.9",
        "(3.4)",
        "50.6",
        "(3.8)",
        "88.5",
        "(5.2)",
        "67.5",
        "(4.8)",
        "150.1",
        "(6.7)",
    ]


def test_command_refuses_a_childrens_recode(run, shared):
    status, out, err = run("rates", shared / "data/user_files/dhs_children_recode.csv.gz")
    assert (status, out) == (2, "")
    assert "BR" in err


def test_quality_against_plain_counts(births, shared):
    table = pd.read_csv(shared / "data/dhs_model_births.csv").query("v008 - b3 < 240")
    deaths, sexes = (table.groupby(name)["v005"].sum() for name in ("b6", "b4"))
    by_year = table.groupby("b2")["v005"].sum()
    found = direct.quality(births).table().set_index("check")["value"]
    expected = {
        "heaping_7_days": deaths[107] / deaths.loc[105:109].sum() * 5,
        "heaping_12_months": deaths[212] / deaths.loc[210:214].sum() * 5,
        "early_neonatal_share": deaths.loc[100:106].sum() / deaths.loc[100:130].sum(),
        "sex_ratio_at_birth": 100 * sexes[1] / sexes[2],
        "displacement": by_year[2009] / by_year[2010],
    }
    assert_allclose(found[list(expected)], np.array(list(expected.values())))
    by_age = direct.quality(births).deaths_by_age().set_index(["unit", "age"])["deaths"]
    assert_allclose(
        by_age[[("days", 0), ("months", 12), ("years", 2)]], deaths[[100, 212, 302]] / 1e6
    )
