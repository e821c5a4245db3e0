"""Tables of deaths as offices publish them. Real files' values are from their README."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import underfive as u5
from underfive.errors import UnsettledError
from underfive.files.inputs.deaths import (
    describe_deaths,
    holds_deaths_by_age,
    plain_deaths,
    read_counts,
)
from underfive.files.inputs.life_tables import holds_life_tables
from underfive.registration import review

AGES = ["0-6 days", "7-27 days", "28 days-11 months", "1-4 years"]
DEATHS = [160, 40, 100, 60]


@pytest.fixture
def offices(shared):
    return shared / "data/offices"


def long(deaths=DEATHS, ages=AGES, **columns):
    return pd.DataFrame({"Age": ages, "Deaths": deaths, **columns})


def stacked(*tables):
    return pd.concat(tables, ignore_index=True)


def deaths_of(result, **labels):
    counts = result.counts()
    for title, label in labels.items():
        counts = counts[counts[title] == label]
    return counts["deaths"].tolist()


def notes_by_code(result):
    return {note.code: note for note in result.notes()}


def question(source, **arguments):
    with pytest.raises(UnsettledError) as caught:
        review(source, **arguments)
    return caught.value


def following(answer):
    """Returns the arguments of `review` for an answer that is given as on the command line."""
    arguments = {}
    for flag, text in zip(answer[::2], answer[1::2], strict=True):
        name, _, value = text.partition("=")
        if flag == "--column":
            arguments.setdefault("columns", {}).setdefault(name, []).append(value)
        else:
            arguments.setdefault({"--where": "where", "--means": "meanings"}[flag], {})[name] = (
                value
            )
    return arguments


def test_ons_has_subtotals_stillbirths_and_rates_across(offices):
    result = review(offices / "ons_cim2020.xlsx", sheet="Table_2")
    assert list(result.counts().columns[:3]) == ["Area code", "Country of occurrence", "sex"]
    deaths = deaths_of(result, sex="total", **{"Area code": "K02000001"})
    assert_allclose(deaths, [1476.6, 1924.5 - 1476.6, 604.5, 277.3], atol=0.1)
    notes = notes_by_code(result)
    assert "subtotals_differ" in notes
    assert "Stillbirths, Perinatal deaths" in notes["columns_passed_over"]


def test_insee_has_cumulative_ages_in_french(offices):
    result = review(
        offices / "fr_mortalite_infantile.csv", where={"Départements et régions": "Paris"}
    )
    assert np.cumsum(deaths_of(result)).tolist() == [52, 75, 97]
    assert_allclose(result.summary()["imr"], [97 / 27_373])


def test_argentina_is_summed_over_causes_and_sexes_when_asked(offices):
    path = offices / "arg_defunciones_2024_cut.csv"
    result = review(path, **following(question(path).answers[0]))
    assert deaths_of(result) == [48, 23, 35, 8, 4, 8, 5]


def test_eurostats_codes_and_statcans_units(offices):
    assert deaths_of(review(offices / "made_eurostat_deaths.csv")) == [2655, 190, 110, 80, 70]
    path = offices / "statcan_13100713.csv"
    assert deaths_of(review(path), GEO="Canada, place of residence") == [1241, 381]
    # Ontario is a part of Canada.
    doubt = question(path, columns={"population": "REF_DATE"})
    assert doubt.answers[0] == ("--where", "GEO=Canada, place of residence")
    assert "--where" in str(question(path, births=360_000))


def test_the_kinds_of_the_real_files(offices):
    kinds = {}
    for name in ("arg_defunciones_2024_cut", "un_portal_ETH_mx", "undata_imr", "made_gbd_rate"):
        table = u5.files.read_table(offices / f"{name}.csv")
        kinds[name[:3]] = (holds_deaths_by_age(table), holds_life_tables(table))
    neither = (False, False)
    assert kinds == {"arg": (True, False), "un_": (False, True), "und": neither, "mad": neither}


def wide_table():
    return pd.DataFrame(
        {
            "Area": ["North", "South"],
            "Live births": 10_000,
            "Total births": 10_050,
            "Stillbirths": 50,
            "Perinatal deaths": 210,
            "Early neonatal deaths": 160,
            "Neonatal deaths": 200,
            "Infant deaths": 300,
            "Childhood deaths 1-4 years": 60,
            "Infant mortality rate": 30.0,
            "Doctors": [12, 15],
        }
    )


def test_a_wide_table_accounts_for_every_column():
    result = review(wide_table())
    assert deaths_of(result, Area="South") == DEATHS
    assert_allclose(result.summary()["u5mr"], 0.036)
    assert list(result.counts().columns[:2]) == ["Area", "sex"]
    unused = "Total births, Stillbirths, Perinatal deaths, Infant mortality rate, Doctors."
    assert unused in notes_by_code(result)["columns_passed_over"]

    reading = describe_deaths(wide_table())
    roles = reading.table().set_index("column")
    assert list(roles.index) == list(wide_table().columns)
    assert roles.loc["Childhood deaths 1-4 years"].tolist() == ["deaths", "[12m,5y)"]
    assert "rates, and not counts" in str(reading)


def test_age_groups_as_roles():
    table = pd.DataFrame(
        [[160, 140, 60, 1e4, 4e4]], columns=["Early", "Rest", "Childhood", "B", "P"]
    )
    assert ("--column", "AGES=COLUMN") in question(table).answers
    roles = {"0-6d": "Early", "7d-11m": "Rest", "1-4y": "Childhood", "births": "B"}
    assert_allclose(review(table, columns=roles).summary()["u5mr"], 0.036)
    by_exposure = review(table, columns=roles | {"exposure 1-4y": "P"})
    assert_allclose(by_exposure.summary()["u5mr"], 1 - 0.97 * np.exp(-0.006))
    with pytest.raises(u5.InputError, match="'u5mr' is not a role"):
        review(table, columns={"u5mr": "Early"})


def test_child_deaths_could_be_two_things():
    table = pd.DataFrame({"Neonatal deaths": [200], "Infant deaths": 300, "Child deaths": 360})
    from_one, from_birth = question(table).answers
    assert deaths_of(review(table, **following(from_one))) == [200, 100, 360]
    assert deaths_of(review(table, **following(from_birth))) == [200, 100, 60]


@pytest.mark.parametrize(
    ("ages", "deaths", "expected"),
    [
        (["<7 days", "7-27 days", "under 1 year"], [160, 40, 300], [160, 40, 100]),
        (["Postneonatal", "Infant", "Under 5"], [100, 300, 360], [200, 100, 60]),
        (["under 28 days", "28 days or over", "under 1 year"], [200, 100, 300], [200, 100]),
        (["Stillbirths", "Perinatal", "Neonatal deaths", "Infant deaths"], [5, 9, 7, 8], [7, 1]),
    ],
)
def test_overlapping_groups_become_disjoint(ages, deaths, expected):
    assert deaths_of(review(long(deaths, ages))) == expected


def test_an_open_group_in_the_first_year_is_asked_about():
    for table in (
        long([200, 100], ["under 28 days", "28 days or over"]),
        pd.DataFrame({"Deaths under 28 days": [200], "Deaths 28 days or over": 100}),
    ):
        assert deaths_of(review(table, **following(question(table).answers[0]))) == [200, 100]


def by_cause_and_sex():
    return stacked(
        *(
            long(np.multiply(DEATHS, size), Year=year, Sex=sex, Cause=cause, Births=births)
            for year in (2019, 2020)
            for sex, births in (("Male", 51_000), ("Female", 49_000))
            for cause, size in (("A41", 1), ("P07", 4))
        )
    )


def test_counts_are_summed_over_the_columns_that_name_no_population():
    table = by_cause_and_sex()
    by_year, by_year_and_sex = question(table).answers
    assert by_year == ("--column", "population=Year")
    summary = review(table, columns={"population": "Year"}).summary()
    assert summary["Year"].tolist() == [2019, 2020]
    # The births are added over the sexes, and not over the causes.
    assert_allclose(summary["u5mr"], 3600 / 100_000)
    summary = review(table, **following(by_year_and_sex)).summary()
    assert_allclose(summary["u5mr"], [1800 / 51_000, 1800 / 49_000] * 2)
    for none in ([], "none"):
        chosen = review(table, columns={"population": none}, where={"Year": 2020, "Sex": "Male"})
        assert deaths_of(chosen, sex="male") == [800, 200, 500, 300]


def test_totals_are_never_added_to_their_parts():
    sizes = {("Male", "Town"): 1, ("Male", "Farm"): 2, ("Female", "Town"): 3, ("Female", "Farm"): 5}
    sizes |= {("Male", "Total"): 3, ("Female", "Total"): 8, ("T", "Town"): 4, ("T", "Farm"): 7}
    sizes["T", "Total"] = 11
    table = stacked(
        *(
            long(np.multiply(DEATHS, size), Sex=sex, Place=place, Births=10_000 * size)
            for (sex, place), size in sizes.items()
        )
    )
    result = review(table, columns={"population": []})
    assert deaths_of(result) == [1760, 440, 1100, 660]
    assert_allclose(result.summary()["u5mr"], 0.036)
    assert "totals_left_out" in notes_by_code(result)

    across = pd.DataFrame({"Age": AGES, "Male": DEATHS, "Female": DEATHS})
    across["Total"] = 2 * across["Male"]
    assert deaths_of(review(across, columns={"population": []})) == [320, 80, 200, 120]


def test_the_rows_of_all_causes_are_read_alone():
    table = stacked(long(Cause="All causes"), long([9, 8, 7, 6], Cause="Sepsis"))
    assert deaths_of(review(table)) == DEATHS
    assert "one_cause" in notes_by_code(review(table, where={"Cause": "Sepsis"}))


@pytest.mark.parametrize(("name", "size"), [("Total", 4), ("Realm", 3)])
def test_a_total_in_doubt_is_asked_about(name, size):
    sizes = {name: size, "North": 1, "South": 2}
    table = stacked(*(long(np.multiply(DEATHS, sizes[area]), Area=area) for area in sizes))
    as_total, as_part = question(table, columns={"population": []}).answers
    assert deaths_of(review(table, **following(as_total)))[0] == 160 * size
    assert as_part == ("--column", "parts=Area")
    assert deaths_of(review(table, columns={"population": [], "parts": "Area"}))[0] == 160 * (
        size + 3
    )


def test_births_that_are_the_same_in_every_part_are_asked_about():
    table = stacked(long(Place="Home", Births=1e4), long(Place="Clinic", Births=1e4))
    question(table, columns={"population": []})
    whole = review(table, columns={"population": []}, births=10_000)
    parts = review(table, columns={"population": [], "parts": "Place"})
    assert_allclose([whole.summary()["u5mr"][0], parts.summary()["u5mr"][0]], [0.072, 0.036])


def test_parts_with_unlike_groups_or_two_labels_for_one_are_not_miscounted():
    table = stacked(long(Area="North"), long([300, 60], ["<1", "1-4 years"], Area="South"))
    assert "not divided by age" in str(question(table, columns={"population": []}))
    twice = long([300, 300, 60], ["Infant", "Under 1 year", "1-4 years"])
    assert deaths_of(review(twice)) == deaths_of(review(twice, columns={"population": []}))
    assert deaths_of(review(twice, births=1e4)) == [300, 60]


def test_rows_that_repeat_an_age_are_asked_about():
    table = stacked(long(Year=2020), long(Year=2020))
    assert deaths_of(review(table, **following(question(table).answers[0]))) == [320, 80, 200, 120]


def test_a_population_that_lacks_its_rows_of_zeros_keeps_the_tables_ages():
    ages = ["Menor de 1 año", "1 año", "2 años", "3 años", "4 años"]
    table = stacked(long([9, 4, 3, 2, 1], ages, Area="A"), long([2, 1], ages[1:3], Area="B"))
    assert deaths_of(review(table), Area="B") == [0, 2, 1, 0, 0]


@pytest.mark.parametrize(
    "spoiled",
    [
        long([160, "#REF!", 100, 60]),
        long([160, -40, 100, 60]),
        long(ages=["0-6 days", "7-27 dyas", *AGES[2:]]),
        long([*DEATHS, 500], [*AGES, "under 1 day"]),
    ],
)
def test_a_bad_cell_costs_only_its_population_and_is_never_zero(spoiled):
    table = stacked(*(long(Area=area) for area in "ABC"), spoiled.assign(Area="D"))
    result = review(table.assign(Births=10_000))
    assert_allclose(result.summary()["u5mr"], [0.036, 0.036, 0.036, np.nan])
    assert notes_by_code(result).keys() & {"bad_cells", "populations_at_fault"}


def test_a_label_that_every_population_has_is_asked_about():
    table = stacked(*(long(ages=[*AGES[:3], "04-Jan"], Area=area) for area in "AB"))
    assert question(table).answers == (("--means", "Age:04-Jan=AGES"),)
    assert deaths_of(review(table, meanings={"Age:04-Jan": "1-4 years"}), Area="B") == DEATHS


def test_rates_are_not_counts(tmp_path):
    counts = pd.DataFrame({"Age": AGES, "Unit": "Number", "Value": DEATHS})
    rates = counts.assign(Unit="Rate per 1,000 live births", Value=[16, 4, 10, 6])
    assert deaths_of(review(stacked(rates, counts))) == DEATHS
    path = tmp_path / "rates.csv"
    path.write_text("Mortality rates by age\nArea,Neonatal,Infant\nNorth,20,30\nSouth,21,33\n")
    for source in (rates, path):
        with pytest.raises(u5.InputError, match="holds no numbers of deaths"):
            review(source)
    question(pd.DataFrame({"Age": AGES, "Death rate": DEATHS}))


def test_denominators_from_tables_of_their_own_are_joined_by_numbered_areas():
    deaths = stacked(long(Dept=1), long(Dept=2))
    births = pd.DataFrame({"Dept": [2, 1], "Births": [20_000, 10_000]})
    assert_allclose(review(deaths, births=births).summary()["u5mr"], [0.036, 0.018])
    exposure = pd.DataFrame({"Dept": [2, 1], "<1": [2e4, 1e4], "1-4": [8e4, 4e4]})
    u5mr = review(deaths, exposure=exposure).summary()["u5mr"]
    assert_allclose(u5mr, -np.expm1([-0.036, -0.018]))


def test_a_country_selects_its_rows():
    table = stacked(long(Country="Niger"), long([1, 2, 3, 4], Country="Mali"))
    assert deaths_of(review(table, country="MLI")) == [1, 2, 3, 4]


def test_the_plain_table_is_read_again_with_no_options(tmp_path):
    with_exposure = long(
        [*DEATHS, 5, 7], [*AGES, "5+", "Unknown"], Population=[1e4, 1e4, 1e4, 4e4, 9e5, None]
    )
    for table, columns in (
        (wide_table(), None),
        (by_cause_and_sex(), {"population": ["Year", "Sex"]}),
        (with_exposure, None),
    ):
        plain = plain_deaths(read_counts(table, columns=columns))
        u5.files.write_table(plain, tmp_path / "plain.csv")
        again = review(tmp_path / "plain.csv").summary()
        assert_allclose(again["u5mr"], review(table, columns=columns).summary()["u5mr"])
        assert again["u5mr"].notna().all()
