import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import underfive as u5
from underfive.files.labels import age_labels
from underfive.registration import review

EDGES = [0, 7, 28, 365.25, 1826.25]
DEATHS = [1600, 400, 1000, 600]
GROUPINGS = [
    ["0-6 days", "7-27 days", "28 days-11 months", "1-4 years"],
    ["0-6d", "7-27d", "28d-11m", "1-4y"],
    ["<7 days", "7\u201327 Days", "1-11 months", "12-59 months"],
    ["Under 1 week", "1-3 weeks", "28-364 days", "1 to under 5"],
    ["0 a 6 dias", "7 a 27 dias", "28 a 364 dias", "1 a 4 anos"],
    ["Moins de 7 jours", "7 à 27 jours", "28 jours à moins d'un an".replace("un", "1"), "1-4 ans"],
    ["0-7 days", "7-28 days", "28 days-1 year", "1-5 years"],
    ["Early neonatal", "Late neonatal", "Post-neonatal", "1-4"],
    ["[0,7d)", "[7d,28d)", "[28d,12m)", "[12m,5y)"],
    ["7d", "28d", "12m", "5y"],
]


def long(labels=GROUPINGS[0], deaths=DEATHS, **columns):
    return pd.DataFrame({"Age group": labels, "Deaths": deaths, **columns})


def rates(result):
    return 1000 * result.summary()[["nmr", "imr", "u5mr"]].to_numpy()


@pytest.mark.parametrize("labels", GROUPINGS)
def test_ages_as_people_label_them(labels):
    assert_allclose(rates(review(long(labels, births=100_000))), [[20, 30, 36]])
    if labels[0] != "7d":
        wide = pd.DataFrame([[*DEATHS, 3600, 100_000]], columns=[*labels, "Total", "Live births"])
        assert_allclose(rates(review(wide)), [[20, 30, 36]])


@given(st.lists(st.integers(1, 26), min_size=1, max_size=6, unique=True), st.booleans())
def test_completed_or_exact_days_give_the_same_groups(cuts, completed):
    edges = [0, *sorted(cuts), 28]
    pairs = list(zip(edges, edges[1:], strict=False))  # noqa: RUF007
    labels = [age_labels.parse(f"{a}-{b - completed} days") for a, b in pairs]
    found = age_labels.spans(labels)
    assert [found[label] for label in labels] == pairs


@given(st.text(max_size=30) | st.from_regex(r"[0-9dmy<+/. -]{1,12}", fullmatch=True))
def test_any_text_is_an_age_or_none(text):
    label = age_labels.parse(text)
    assert label is None or 0 <= label.start < label.end


def test_person_years_in_their_own_groups_with_subtotals_and_older_ages():
    labels = [*GROUPINGS[0], "<1", "5-9", "10+", "Unknown", "All ages"]
    table = long(labels, [*DEATHS, 3000, 50, 900, 7, 4557])
    table["Population"] = [None] * 3 + [4e5, 1e5, 5e5, 9e6, None, 1e7]
    result = review(table)
    assert_allclose(rates(result), [-1000 * np.expm1([-0.02, -0.03, -0.036])])
    assert "unknown age are left out, which lowers the rates: 7" in " ".join(result.notes())
    assert "last age used are left out: 950" in " ".join(result.notes())
    repeated = long(population=[1e5, 1e5, 1e5, 4e5])
    assert_allclose(rates(review(repeated)), rates(result))


def test_births_for_infants_and_person_years_after():
    result = review(long(births=1e5, population=[None, None, None, 4e5]))
    assert_allclose(rates(result), [[20, 30, 1000 - 970 * np.exp(-0.006)]])


def test_nested_counts_and_a_row_of_births():
    table = long(["Neonatal", "Infant", "Under five", "Live births"], [2000, 3000, 3600, 1e5])
    assert_allclose(rates(review(table)), [[20, 30, 36]])


def test_years_and_sexes_across():
    years = pd.DataFrame({"Age": GROUPINGS[0], "2019": DEATHS, "2020": np.multiply(DEATHS, 2)})
    found = review(years, births=pd.DataFrame({"Year": [2020, 2019], "Births": [4e5, 1e5]}))
    assert_allclose(rates(found), [[20, 30, 36], [10, 15, 18]])
    sexes = pd.DataFrame({"Age": GROUPINGS[0], "deaths_male": DEATHS, "deaths_female": DEATHS})
    found = review(sexes.assign(births_male=1e5, births_female=2e5))
    assert found.summary()["sex"].tolist() == ["female", "male"]
    assert_allclose(rates(found), [[10, 15, 18], [20, 30, 36]])


def test_jordans_missing_newborns_are_found():
    # Guillot et al. (2022): q(28d,5y) of 8.04 per 1,000 implies an NMR of 9.9.
    later = 0.00804138 * (200_000 - 740)
    result = review(long(deaths=[450, 290, 1200, later - 1200], births=200_000))
    found = result.summary().iloc[0]
    assert (round(1000 * found["nmr_corrected"], 1), found["flags"]) == (9.9, "newborns_missing")
    assert review(long(births=1e5)).summary()["flags"][0] == ""


def test_each_population_stands_alone():
    parts = {
        "Niger": long(deaths=[2000, 600, 2500, 4000], births=1e5),
        "Andorra": long(deaths=[0, 1, 0, 1], births=600),
        "Monaco": long(deaths=[0] * 4, births=900),
        "Peru": long(deaths=[10, None, 4, 2], births=900),
        "Chile": long(["<1", "1-4"], [700, 100], births=1e5),
        "Cuba": long(GROUPINGS[0][:3], [200, 80, 150], births=1e5),
        "Fiji": long(),
    }
    table = pd.concat(parts, names=["country"]).reset_index("country").reset_index(drop=True)
    result = review(table.assign(share=np.linspace(0.01, 0.9, len(table))))
    found = result.summary().set_index("country")
    assert found["model"]["Niger"] == "sub_saharan_africa (NER)"
    flags = ["few_deaths", "no_deaths", "incomplete", "neonatal_modelled", "infants_only"]
    for country, flag in zip(list(parts)[1:], [*flags, "no_denominator"], strict=True):
        assert flag in found["flags"][country]
    assert_allclose(found["imr"], [0.051, 1 / 600, 0, np.nan, 0.007, 0.0043, np.nan])
    assert result.table().groupby("country")["deaths"].sum()["Cuba"] == pytest.approx(430)


def test_a_series_is_screened():
    years = np.arange(1980, 2020)
    first_week = np.round(1500 - 30 * np.abs(years - 2000))
    rows = {"year": years, "0-6 days": first_week, "7-27 days": 300, "births": 1e5}
    table = pd.DataFrame(rows | {"28-364 days": 3000 - 60 * (years - 1980), "1-4 years": 400})
    found = review(table[::-1]).summary()
    assert sorted(found["year"][found["flags"].str.contains("before_peak")]) == [*range(1980, 2000)]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (long(["0-6 days", "04-Jan"], [1, 2]), "'04-Jan' is not an age group"),
        (long(["0-6 days", "28-364 days"], [1, 2]), "without a gap"),
        (long(["<1", "<1"], [1, 2]), "given twice"),
        (long(deaths=[1, -2, -3, -4]), "negative"),
        (long(births=100), "only 100 births"),
        (long(births=[1e5, 2e5, 1e5, 1e5]), "births differ"),
        (long(population=[1e5, 99e3, 98e3, 4e5]), "far from proportional"),
        (pd.DataFrame({"u5mr": [40]}), "shows no deaths by age"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(u5.InputError, match=message):
        review(table)


def test_the_command(run, tmp_path):
    path = tmp_path / "deaths.csv"
    long().rename(columns={"Deaths": "n"}).to_csv(path, index=False)
    assert "--column" in run("registration", path)[2]
    status, out, err = run("registration", path, "--column", "deaths=n")
    assert (status, "1600" in out, "--births" in err) == (0, True, True)
    options = ["--column", "deaths=n", "--births", 1e5, "--plot", tmp_path / "a.png"]
    out = run("registration", path, *options, "--format", "csv", "--country", "India")[1]
    table = pd.read_csv(io.StringIO(out)).set_index("age")
    assert_allclose(table["q"][["28d", "12m", "5y"]], [20, 30, 36])
    assert set(table["model"]) == {"south_asia"}
    assert (tmp_path / "a.png").stat().st_size


def test_slips_in_labels_and_rows_of_totals():
    table = pd.concat(
        [long(region=["North", "NORTH.", "North", "North"]), long(region="South")[1:]]
    )
    total = pd.DataFrame({"Age group": [""], "Deaths": 5600, "region": "Total"})
    found = review(pd.concat([table, total], ignore_index=True).assign(births=1e5)).summary()
    assert_allclose(found["u5mr"], [0.036, 0.02])
    assert found["flags"].str.contains("absent_ages").tolist() == [False, True]
