"""Real files as their publishers give them, through the command line."""

import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import underfive as u5


@pytest.fixture
def table(run, shared):
    def table(command, name, *options):
        status, out, err = run(
            command, shared / "data/downloads" / name, *options, "--format", "csv"
        )
        assert status == 0, err
        return pd.read_csv(io.StringIO(out), low_memory=False)

    return table


@pytest.mark.parametrize(
    ("name", "options", "where", "expected"),
    [
        ("wb_under5_mortality.csv", [], "`Country Name` == 'Kenya' and year == 2023", {"5y": 39.9}),
        ("U5MR_mortality_rate_2018.xlsx", [], "area == 'Kenya' and year == 2017", {"5y": 45.6}),
        (
            "igme_sex_specific_u5mr.csv",
            [],
            "Country == 'Afghanistan' and year == 2015 and sex == 'male'",
            {"5y": 94.6},
        ),
        (
            "igme_sex_specific_u5mr.csv",
            ["--sex", "female"],
            "Country == 'Afghanistan' and year == 2015",
            {"5y": 87.4},
        ),
        (
            "igme2026_female_cut.csv",
            ["--sex", "female"],
            "year == 2024",
            {"5y": 48.87, "12m": 44.47},
        ),
        ("ken_u5_igme_est.csv", ["--indicator", "u5mr"], "year == 2020", {"5y": 41.87}),
        ("unicefdata_mortality.dta", [], "country == 'Germany' and year == 1968", {"5y": 27.15}),
        ("WPP2019_Period_Indicators_Medium_2015-2020.csv", [], "Location == 'Niger'", {"5y": 84.6}),
        ("owid_income.csv", [], "Entity == 'Kenya' and year == 2000", {"5y": 96.1}),
        (
            "gho_MDG_0000000007_cut.csv",
            [],
            "COUNTRY == 'KEN' and year == 2019 and sex == 'total'",
            {"5y": 43.16},
        ),
        (
            "gho_MDG_0000000007_cut.csv",
            ["--sex", "f"],
            "COUNTRY == 'KEN' and year == 2019",
            {"5y": 39.22},
        ),
        (
            "child-mortality-rates_national_zaf.csv",
            [],
            "year == 2016 and CharacteristicLabel == '0-4'",
            {"28d": 21, "12m": 35, "5y": 42},
        ),
        (
            "ons_3-2-1.csv",
            ["--indicator", "u5mr"],
            "Country == 'England' and year == 2020 and sex == 'total'",
            {"5y": 4.01},
        ),
        (
            "neonatal_mortality.csv",
            [],
            "country_name == 'Afghanistan' and year == 1995",
            {"28d": 69.40},
        ),
    ],
)
def test_schedules(table, name, options, where, expected):
    rows = table("schedule", name, *options, "--ages", "28d,1y,5y").query(where)
    assert len(rows) == 3
    for age, value in expected.items():
        digits = len(str(value).partition(".")[2])
        assert round(rows.set_index("age")["q"][age], digits) == value


def test_india_from_its_neonatal_rate(table):
    found = table("schedule", "UNICEF_IND.csv", "--ages", "5y").query("year == 2018").iloc[0]
    assert found["model"] == "south_asia"
    assert found["q_lower"] < 36.4 < found["q_upper"]
    assert found["q"] == pytest.approx(36.4, rel=0.1)


def test_the_bounds_of_un_igme(table):
    options = ["--indicator", "u5mr", "--country", "Kenya", "--bounds", 90, "--ages", "5y"]
    found = table("schedule", "ken_u5_igme_est.csv", *options).iloc[0]
    assert found["q_upper"] / found["q_lower"] == pytest.approx(
        (59.9476 / 29.6894) ** (1.96 / 1.645), 1e-3
    )


def test_life_tables(table, shared):
    name = "WPP2019_Period_Indicators_Medium_2015-2020.csv"
    nigeria = table("lifetable", name, "--indicators").query("Location == 'Nigeria'")
    assert_allclose(nigeria["e0"], [54.18])
    assert round(table("lifetable", "austria_1992_lt.rda", "--indicators")["e0"][0], 3) == 72.889
    brazil = u5.files.read_table(shared / "data/downloads/lt5_wpp24_brazil.rda")
    completed = table("lifetable", "lt5_wpp24_brazil.rda").query("age == 0")
    assert len(completed) == 148
    assert_allclose(completed["e"], brazil.query("AgeGrpStart == 0")["ex"], atol=0.05)
    periods = table("lifetable", "wpp2019_mxF_cut.txt", "--sex", "female", "--indicators")
    assert len(periods) == 30 * periods["name"].nunique() > 30
    assert not periods.duplicated(["name", "period"]).any()


def test_a_cause_for_many_countries(table):
    nigeria = table("causes", "CoD_ARI_2018_WHO_MCEE.xlsx").query("iso3 == 'NGA' and year == 2016")
    assert nigeria.set_index("age")["q"][["28d", "5y"]].round(3).tolist() == [2.653, 19.410]


def test_infant_deaths_in_portuguese(table):
    name = "datasus_obitos_infantis_PB_2011.csv"
    counts = table("registration", name)
    assert counts[counts["Município"] == "Total"]["deaths"].tolist() == [426, 169, 251]
    assert counts[counts["Município"] != "Total"]["deaths"].sum() == 846
    q = table("registration", name, "--births", 60_000).set_index("age")["q"]
    assert_allclose(q[["7d", "28d", "12m"]], [426 / 60, 595 / 60, 846 / 60])


def test_a_table_with_a_long_footer(table):
    found = table(
        "schedule", "cdc_wonder_linked_2017-2022.txt", "--indicator", "imr", "--ages", "1y"
    )
    assert_allclose(found["q"], 1000 * found["Deaths"] / found["Births"], rtol=0.06)
