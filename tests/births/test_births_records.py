"""Ages, calendars, designs and faulty records."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import underfive as u5

DAY = 1 / 30.4375


@pytest.fixture
def table():
    return u5.simulate.survey(2000, clusters=100, seed=1)


def with_first(table, **cells):
    table = table.astype(dict.fromkeys(cells, object))
    for name, value in cells.items():
        table.loc[0, name] = value
    return table


@pytest.mark.parametrize(
    ("b6", "b7", "age", "interval"),
    [
        (100, 0, 99, (0, DAY)),
        ("Died on day of birth", 0, 99, (0, DAY)),
        ("days: 1", 0, 99, (DAY, 2 * DAY)),
        (130, 1, 99, (30 * DAY, 31 * DAY)),
        (212, 12, 99, (12, 13)),
        (301, 12, 99, (12, 24)),
        ("Years: 1", 12, 15, (12, 16)),
        (305, 16, 16, (16, 17)),
        (199, 0, 99, (0, 1)),
        (199, None, 99, (0, 1)),
        ("Days: number missing", 0, 99, (0, 1)),
        (198, 0, 99, (0, 1)),
        (297, 7, 99, (7, 8)),
        (399, 24, 99, (24, 36)),
        (997, 5, 99, (5, 6)),
        ("Don't know", 5, 99, (5, 6)),
        (None, 5, 99, (5, 6)),
        (203, None, 99, (3, 4)),
        (None, 36, 99, (36, 48)),
    ],
)
def test_age_at_death_becomes_an_interval(table, b6, b7, age, interval):
    births = u5.read_births(with_first(table, b5=0, b6=b6, b7=b7, b3=table["v008"][0] - age))
    assert_allclose([births.death_lower[0], births.death_upper[0]], interval)
    assert births.age_at_death[0] == (int(interval[0]) if b7 is None else b7)


def test_a_death_with_no_age_never_survives(table):
    faulty = with_first(table, b5=0, b6=None, b7=None)
    births = u5.read_births(faulty)
    assert births.died[0]
    assert births.imputed[0]
    assert (
        0
        <= births.death_lower[0]
        < births.death_upper[0]
        <= births.interview[0] - births.birth[0] + 1
    )
    assert births.counts["no_age_at_death"] == 1
    assert len(u5.read_births(faulty, missing_age="drop")) == 1999
    with pytest.raises(u5.InputError, match=r"Row 0.*no usable age"):
        u5.read_births(faulty, missing_age="error")


def test_what_is_left_out_is_counted_and_columns_stay_aligned(table):
    table.loc[0, "b3"], table.loc[1, "b3"], table.loc[2, "v005"] = 2000, 9999, 0
    births = u5.read_births(pd.concat([table, table.iloc[5:7]]))
    expected = {
        "read": 2002,
        "duplicates": 2,
        "after_interview": 1,
        "no_birth_date": 1,
        "no_weight": 1,
        "kept": 1997,
    }
    assert {name: births.counts[name] for name in expected} == expected
    assert sum("left out" in note for note in births.notes) == 4
    assert_array_equal(births.column("B3"), table["b3"][3:])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"b5": 9}, "Row 0, column 'b5'"),
        ({"b5": None}, "neither yes"),
        ({"v005": -1}, "not a weight"),
        ({"b3": "soon"}, "soon"),
        ({"v008": None}, "date of interview"),
        ({"b3": 1300.5}, "century month code"),
    ],
)
def test_bad_cells_are_named(table, cells, message):
    with pytest.raises(u5.InputError, match=message):
        u5.read_births(with_first(table, **cells))


def test_weights_are_required_and_short_histories_refused(table):
    with pytest.raises(u5.InputError, match="v005"):
        u5.read_births(table.drop(columns="v005"))
    with pytest.raises(u5.FileError, match="children's recode"):
        u5.read_births(table.query("v008 - b3 < 60"))
    assert "those alone are biased" in " ".join(u5.read_births(table.query("bidx == 1")).notes)


@pytest.mark.parametrize(
    ("survey", "year", "months"),
    [("ET7", 2016, 92), ("NP3", 1996, 519), ("NP7", 2016, -681), ("AF7", 2015, 255)],
)
def test_local_calendars(table, survey, year, months):
    back = 12 * (2020 - year)
    # Day codes have a local origin too, and must play no part.
    births = u5.read_births(
        table.assign(
            v000=survey,
            b3=table["b3"] - back - months,
            v008=table["v008"] - back - months,
            v008a=26774,
        )
    )
    assert_array_equal(births.birth, table["b3"] - back)
    assert set(1900 + (births.interview - 1) // 12) == {year}
    assert f"{months:+} months" in births.notes[0]


@pytest.mark.parametrize(
    ("change", "chosen"),
    [
        (lambda t: t, "clusters v021 (100), strata v022 (8)"),
        (lambda t: t.assign(v022=(t["v021"] + 1) // 2), "strata v023 (8)"),
        (lambda t: t.assign(v022=np.nan, v023=0), "strata v024 x v025 (8)"),
        (
            lambda t: t.drop(columns=["v021", "v022", "v023"]).rename(
                columns={"v024": "v101", "v025": "v102"}
            ),
            "clusters v001 (100), strata v101 x v102 (8)",
        ),
        (lambda t: t.drop(columns=["v021", "v022", "v023", "v024"]), "strata none (1)"),
    ],
)
def test_design_falls_back(table, change, chosen):
    assert chosen in u5.read_births(change(table)).design_description


def test_design_can_be_overridden(table):
    assert "strata v024 (4)" in u5.read_births(table, strata="V024").design_description
    assert "caseid (500), strata v022" in u5.read_births(table, cluster="caseid").design_description
    with pytest.raises(u5.InputError, match="Did you mean"):
        u5.read_births(table).with_design(strata="v0222")


def test_surveillance_with_late_entry_and_exit():
    site = pd.DataFrame(
        {
            "dob": ["2010-01-01", "2010-01-01", "2011-01-01", "2008-07-01"],
            "in": ["2010-01-01", "2011-01-01", "2011-01-01", "2010-01-01"],
            "out": ["2012-01-01", "2014-01-01", "2011-01-11", "2011-01-01"],
            "dead": [0, 0, 1, 1],
        }
    )
    births = u5.read_births(
        site, columns={"birth": "dob", "entry": "in", "exit": "out", "died": "dead"}
    )
    assert_allclose(births.death_lower[2:], [10 * DAY, 914 * DAY])
    found = u5.direct.rates(births, "exposure", periods=[2009, 2015], ages=["1y", "5y"]).table()
    assert_allclose(found["deaths"], [1, 1])
    assert_allclose(found["exposure"], [1 + 10.5 / 365.25, 1 + 3 + 1], atol=2 / 365)
    with pytest.raises(u5.InputError, match="late entry"):
        u5.direct.rates(births, "cohort")
    with pytest.raises(u5.InputError, match="year-month-day"):
        u5.read_births(
            site.assign(dob="01/02/2008"), columns={"birth": "dob", "exit": "out", "died": "dead"}
        )


def test_births_pickle_plot_and_leave_the_frame_alone(table):
    table = table.astype(float).assign(district="007")
    births = u5.read_births(table)
    table.loc[0, "b3"] = 1
    copy = pickle.loads(pickle.dumps(births))
    assert copy.birth[0] > 1
    assert copy.column("district")[0] == "007"
    assert "v005" in repr(copy)
    assert sum(bar.get_height() for bar in copy.plot(Figure().subplots()).patches) == pytest.approx(
        table["v005"].sum() / 1e6
    )


@pytest.mark.parametrize("dates", [("2010-01-01", "2012-03-01", "2012-12-31"), (1321, 1347, 1356)])
def test_a_death_on_the_last_date_of_a_study_counts(dates):
    site = pd.DataFrame({"dob": dates[0], "out": dates[1:], "dead": [0, 1]})
    births = u5.read_births(site, columns={"birth": "dob", "exit": "out", "died": "dead"})
    table = u5.direct.rates(births, "exposure", periods=[2009, 2015]).table()
    assert table["deaths"].sum() == pytest.approx(1)


def test_a_living_child_with_an_age_at_death_is_refused(table):
    with pytest.raises(u5.InputError, match="age at death of a living child"):
        u5.read_births(with_first(table, b5=1, b7=3))


def test_mapping_the_usual_columns_keeps_the_checks(table):
    recent = table.query("v008 - b3 < 60")
    roles = {"birth": "b3", "interview": "v008", "alive": "b5", "age_at_death": "b7"}
    with pytest.raises(u5.FileError, match="children's recode"):
        u5.read_births(recent, columns=roles)
    renamed = u5.read_births(recent.rename(columns={"b3": "dob"}), columns=roles | {"birth": "dob"})
    assert "last six years" in " ".join(renamed.notes)


@pytest.mark.parametrize("role", ["death_date", "exit"])
def test_a_death_after_observation_is_a_survivor(role):
    site = pd.DataFrame({"dob": 1300, "end": 1324, "date": [1305, 1336], "dead": 1})
    births = u5.read_births(
        site, columns={"birth": "dob", "interview": "end", "died": "dead", role: "date"}
    )
    assert births.died.tolist() == [True, False]
    assert births.counts["died_after_observation"] == 1


def test_exit_dates_each_death_that_has_no_age():
    site = pd.DataFrame({"dob": 1300, "out": [1310, 1324], "age": [5, None], "dead": 1})
    roles = {"birth": "dob", "exit": "out", "died": "dead", "age_at_death": "age"}
    assert u5.read_births(site, columns=roles).age_at_death.tolist() == [5, 24]


def test_strata_cannot_split_the_clusters(table):
    with pytest.raises(u5.InputError, match="cut across"):
        u5.read_births(table, strata="b4")


def test_ages_in_days_are_not_taken_for_months(table):
    with pytest.raises(u5.InputError, match="in months"):
        u5.read_births(table.drop(columns="b6").assign(b7=30 * table["b7"]))


def test_latest_births_listed_first_are_no_subset():
    births = u5.read_births(u5.simulate.survey(8000).sort_values("bidx"))
    assert births.notes == ()


def test_an_unknown_date_of_death_is_still_a_death():
    site = pd.DataFrame({"dob": 1300, "end": 1324, "date": [1305, 9999], "dead": 1})
    roles = {"birth": "dob", "interview": "end", "died": "dead", "death_date": "date"}
    assert u5.read_births(site, columns=roles).age_at_death.tolist() == [5, 5]


@pytest.mark.parametrize("dtype", ["float64", "Float64", "Int64", "float64[pyarrow]"])
def test_the_callers_frame_is_neither_frozen_nor_shared(dtype):
    frame = u5.simulate.survey(3000).astype(dtype)
    births = u5.read_births(frame)
    before = births.birth[0], births.interview[0], births.weight[0]
    for name in ("b3", "v008", "v005"):
        frame.loc[0, name] = 1
    assert (births.birth[0], births.interview[0], births.weight[0]) == before


def test_the_table_counts_children_and_deaths_by_age():
    # Interviewed in month 1400: two alive at 2 and 30 months, and deaths at 0, 28 days and 1 year.
    children = pd.DataFrame(
        {
            "b3": [1398, 1370, 1300, 1300, 1300],
            "b5": [1, 1, 0, 0, 0],
            "b6": [np.nan, np.nan, 100, 128, 301],
            "b7": [np.nan, np.nan, 0, 0, 12],
            "v008": 1400,
            "v005": 1_000_000,
        }
    )
    table = u5.read_births(children).table(["28d", "12m", "2y", "5y"])
    assert table["age"].tolist() == ["28d", "12m", "2y", "5y"]
    assert table["children"].tolist() == [5, 4, 2, 1]
    assert table["deaths"].tolist() == [1, 1, 1, 0]
