"""Counts in thousands, rates in place of deaths, and layouts that could lose deaths."""

import pytest

from underfive.errors import InputError, UnsettledError
from underfive.registration import review

ROWS = "0,2500,640\n1-4,400,2700\n"


@pytest.fixture
def write(tmp_path):
    def write(text, name="deaths.csv"):
        path = tmp_path / name
        path.write_text(text, encoding="utf-8")
        return path

    return write


def deaths_of(result):
    return result.counts()["deaths"].tolist()


def person_years(result):
    return result.table()["exposure"].sum()


def codes(result):
    return {note.code for note in result.notes()}


@pytest.mark.parametrize(
    "text",
    [
        f"Age,Deaths,Population (thousands)\n{ROWS}",
        f"Age,Deaths,Population ('000)\n{ROWS}",
        f"Edad,Defunciones,Población (miles)\n{ROWS}",
        f"Age,Décès,Population en milliers\n{ROWS}",
        "Age,Deaths,Population (in lakhs)\n0,2500,6.4\n1-4,400,27\n",
        f"Deaths and population (population in thousands)\n\nAge,Deaths,Population\n{ROWS}",
        f"Age,Deaths,Population\n{ROWS}\nNote: Population figures are in thousands.\n",
        "Age,Indicator,Unit,Value\n0,Deaths,Number,2500\n1-4,Deaths,Number,400\n"
        "0,Population,Thousands,640\n1-4,Population,Thousands,2700\n",
    ],
)
def test_a_stated_multiple_is_applied(write, text):
    result = review(write(text))
    assert deaths_of(result) == [2500, 400]
    assert person_years(result) == pytest.approx(3_340_000)
    assert "counts_multiplied" in codes(result)


@pytest.mark.parametrize(
    "text",
    [
        "Population by age (thousands)\n\nAge,Population\n0,640\n1-4,2700\n",
        "Age,Unit,Value\n0,Thousands,640\n1-4,Thousands,2700\n",
        "Age,Value (thousands)\n0,640\n1-4,2700\n",
    ],
)
def test_a_second_table_in_thousands(write, text):
    result = review(write("Age,Deaths\n0,2500\n1-4,400\n"), exposure=write(text, "people.csv"))
    assert person_years(result) == pytest.approx(3_340_000)


def test_a_line_that_names_no_column_is_asked_about(write):
    path = write(f"Table 3 (thousands)\n\nAge,Deaths,Population\n{ROWS}")
    with pytest.raises(UnsettledError, match="scaled=Population"):
        review(path)
    assert person_years(review(path, columns={"scaled": "Population"})) == pytest.approx(3_340_000)
    retitled = review(path, meanings={"Population": "Population (thousands)"})
    assert person_years(retitled) == pytest.approx(3_340_000)
    as_written = review(path, columns={"scaled": "none"}, accept_level=True)
    assert person_years(as_written) == pytest.approx(3340)


def test_a_distance_is_no_multiple(write):
    path = write("Deaths within 50 miles of the coast\n\nAge,Deaths\n0,25\n1-4,4\n")
    assert deaths_of(review(path)) == [25, 4]


@pytest.mark.parametrize("rows", [ROWS, "0,25,6400000\n1-4,4,27000000\n"])
def test_an_absurd_level_is_refused_unless_accepted(write, rows):
    path = write(f"Age,Deaths,Population\n{rows}")
    with pytest.raises(UnsettledError, match="--accept-level"):
        review(path)
    assert "unusual_registered_level" in codes(review(path, accept_level=True))


def test_chance_explains_one_death_in_a_village(write):
    result = review(write("Age,Deaths,Births\n0,1,4\n1-4,0,4\n"), country="Sweden")
    assert "unusual_registered_level" not in codes(result)


def test_rates_are_not_deaths(write):
    path = write("Year,Neonatal,Postneonatal,Births\n2019,21,12,5000\n\nRates per 1000 births\n")
    with pytest.raises(UnsettledError, match="underfive schedule"):
        review(path)
    assert deaths_of(review(path, columns={"deaths": ["Neonatal", "Postneonatal"]})) == [21, 12]
    path = write("Année;Naissances;Mortalité néonatale;Mortalité infantile\n2019;7140;2,6;3,6\n")
    with pytest.raises(InputError, match="underfive schedule"):
        review(path, columns={"0-27d": "Mortalité néonatale", "<1y": "Mortalité infantile"})


def test_a_month_starts_after_the_group_before_it(write):
    path = write("Age,Deaths\nUnder 28 days,4500\n28-29 days,90\n1-11 months,2600\n")
    assert deaths_of(review(path)) == [4500, 90, 2600]


@pytest.mark.parametrize(
    ("total", "first_day", "code"),
    [(2400, 900, "groups_set_apart"), (1900, 400, None), (2000, 400, "total_differs")],
)
def test_the_total_shows_whether_groups_overlap(write, total, first_day, code):
    rows = f"Under 1 hour,500\nUnder 1 day,900\n1-364 days,1000\nTotal,{total}\n"
    result = review(write(f"Age,Deaths\n{rows}"))
    assert deaths_of(result) == [500, first_day, 1000]
    assert codes(result) & {"groups_set_apart", "total_differs"} == ({code} - {None})


def test_a_label_written_once(write):
    path = write("Province,Age,Deaths\nA,0,50\n,1-4,10\nB,0,70\n,1-4,20\n")
    assert deaths_of(review(path)) == [50, 10, 70, 20]
    assert deaths_of(review(path, columns={"population": "Province"})) == [50, 10, 70, 20]
    with pytest.raises(InputError, match="every row"):
        review(write("Area,Age,Deaths\nA,0,5\n,1-4,1\nB,0,7\n,1-4,2\n,0,12\n,1-4,3\n"))


def test_a_label_written_once_for_its_years(write):
    path = write("Area,Year,Infant deaths\nA,2019,46\n,2020,47\nB,2019,16\n,2020,17\n")
    counts = review(path, columns={"population": "Area"}).counts()
    assert dict(zip(counts["Area"], counts["deaths"], strict=True)) == {"A": 93, "B": 33}


def test_headings_with_counts_are_refused(write):
    with pytest.raises(InputError, match="empty those cells"):
        review(write("Age,Deaths\nDays,50\n0,30\n1-27,20\nMonths,14\n1,8\n2-11,6\n"))


def test_units_of_age_as_headings(write):
    path = write("Age,Deaths\nDays,\n0,30\n1-27,20\nMonths,\n1,8\n2-11,6\nYears,\n1,5\n2-4,3\n")
    assert deaths_of(review(path)) == [30, 20, 8, 6, 5, 3]


@pytest.mark.parametrize(
    "text",
    [
        "Edad,Hombres,Mujeres,Indeterminado\n0,400,300,9\n",
        "Edad,Sexo,Defunciones\n0,Hombre,400\n0,Mujer,300\n0,Indeterminado,9\n",
    ],
)
def test_unknown_sex_is_in_the_sum(write, text):
    with pytest.raises(UnsettledError, match="population=none"):
        review(write(text), births=50_000)
    assert deaths_of(review(write(text), births=50_000, columns={"population": "none"})) == [709]


def test_unknown_age_within_the_first_year(write):
    result = review(write("Ano,0 a 27 dias,28 a 364 dias,Menor 1 ano (ign)\n2019,31,16,3\n"))
    assert deaths_of(result) == [31, 16]
    assert "deaths_of_unknown_age" in codes(result)


def test_several_years_beside_a_population(write):
    path = write("Period,Age,Deaths,Mid-year population\n2018-2020,0,750,64000\n")
    assert "population_of_one_year" in codes(review(path))


def test_ages_in_square_brackets(write):
    assert deaths_of(review(write("Age,Deaths\n[All],900\n[0],33\n[1-4],20\n"))) == [33, 20]


def test_bare_columns_that_fill_a_gap_are_asked_about(write):
    path = write("Year,Neonatal,Postneonatal,Deaths 1-4 years\n2020,167,55,30\n")
    with pytest.raises(UnsettledError) as caught:
        review(path)
    columns = dict(option.split("=") for option in caught.value.answers[0][1::2])
    assert deaths_of(review(path, columns=columns)) == [167, 55, 30]
