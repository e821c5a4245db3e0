"""Groups by name and bands of a number, on histories worked by hand."""

import numpy as np
import pandas as pd
import pytest

import underfive as u5

NAN = np.nan
#: Mother, her month of birth, the child's, its order, its rank among twins, and the interval.
ROWS = [
    (1, 1000, 1239, 1, 0, NAN),  # A month short of twenty.
    (1, 1000, 1262, 2, 0, 23),
    (1, 1000, 1286, 3, 1, 24),
    (1, 1000, 1286, 4, 2, 24),  # The second twin has the order of the first.
    (1, 1000, 1322, 5, 0, 36),
    (1, 1000, 1360, 6, 0, 38),
    (1, 1000, 1408, 7, 0, 48),
    (2, 900, 1380, 1, 0, NAN),
]
EXPECTED = {
    "sex": ["male", "female"] * 4,
    "residence": ["urban"] * 7 + ["rural"],
    "region": [3] * 7 + [4],
    "wealth": ["poorest"] * 7 + ["richest"],
    "mother_age": ["<20", *["20-29"] * 4, "30-39", "30-39", "40-49"],
    "birth_order": ["1", "2-3", "2-3", "2-3", "4-6", "4-6", "7+", "1"],
    "birth_interval": [
        *["first birth", "<2 years", "2 years", "2 years"],
        *["3 years", "3 years", "4+ years", "first birth"],
    ],
}
MICS = {"caseid": "LN", "v021": "HH1", "v008": "WDOI", "b3": "BH4C", "b5": "BH5", "b7": "BH9C"}
MICS |= {"v005": "wmweight", "b4": "BH3", "v025": "HH6", "v024": "HH7", "v106": "welevel"}
MICS |= {"v190": "windex5", "v011": "WDOB"}
IPUMS = {"caseid": "CASEID", "v021": "PSU", "v008": "INTDATECMC", "b3": "KIDDOBCMC"}
IPUMS |= {"b5": "KIDALIVE", "b7": "KIDAGEDIEDIMP", "v005": "PERWEIGHT", "b4": "KIDSEX"}
IPUMS |= {"v025": "URBAN", "v024": "GEO_ET2016", "v106": "EDUCLVL", "v190": "WEALTHQ"}
IPUMS |= {"v011": "DOBCMC", "bord": "KIDBORD"}


def dhs():
    table = pd.DataFrame(ROWS, columns=["caseid", "v011", "b3", "bord", "b0", "b11"])
    own = table["caseid"] - 1
    mothers = {"v025": own + 1, "v024": own + 3, "v106": 2 * own, "v190": 1 + 4 * own}
    return table.assign(v021=1, v005=1e6, v008=1420, b4=[1, 2] * 4, b5=1, b7=NAN, **mothers)


def renamed(names):
    return dhs()[list(names)].rename(columns=names)


def wide():
    table, own = dhs(), ["b3", "bord", "b0", "b11", "b4", "b5", "b7"]
    table["slot"] = table.groupby("caseid").cumcount() + 1
    slots = table.pivot(index="caseid", columns="slot", values=own)
    slots.columns = [f"{name}_{slot:02}" for name, slot in slots.columns]
    return table.drop(columns=[*own, "slot"]).groupby("caseid").first().join(slots).reset_index()


LAYOUTS = {
    "DHS": dhs,
    "DHS without order or interval": lambda: dhs().drop(columns=["bord", "b0", "b11"])[::-1],
    "DHS women": wide,
    "MICS": lambda: renamed(MICS).assign(HH2=1),
    "IPUMS": lambda: renamed(IPUMS),
}


def groups(births, *names):
    """In no order, since layouts list the children differently."""
    return sorted(zip(*(births.column(name).tolist() for name in names), strict=True))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_groups_of_a_dhs_report(layout):
    births = u5.read_births(LAYOUTS[layout]())
    assert groups(births, *EXPECTED) == sorted(zip(*EXPECTED.values(), strict=True))
    # The levels of education in MICS differ by country, so its codes get no standard labels.
    schooling = {0, 2} if layout == "MICS" else {"no education", "secondary"}
    assert set(births.column("education")) == schooling
    assert births.characteristics() == [*list(EXPECTED)[:3], "education", *list(EXPECTED)[3:]]


def test_an_ipums_child_dated_in_a_local_calendar_has_a_mother_of_the_right_age():
    table = renamed(IPUMS)
    for name in ("KIDDOBCMC", "INTDATECMC"):
        table[f"{name}_ET"] = table.pop(name) - 92
    assert u5.read_births(table).column("mother_age").tolist() == EXPECTED["mother_age"]


def test_mics_falls_back_on_its_own_bands():
    table = renamed(MICS).drop(columns="WDOB").assign(magebrt=[1, 2, 2, 2, 2, 2, 2, 3])
    assert u5.read_births(table).column("mother_age").tolist() == ["<20", *["20-34"] * 6, "35+"]


def test_what_depends_on_an_absent_birth_is_not_known():
    table = dhs().drop(columns=["b0", "b11"]).drop(index=1)
    found = u5.read_births(table).column("birth_interval").tolist()
    assert found[:4] == ["first birth", "not known", "not known", "3 years"]
    table = table.drop(columns="bord").assign(v201=[7] * 6 + [1])
    assert u5.read_births(table).column("birth_order").tolist() == ["not known"] * 6 + ["1"]


def test_a_code_for_a_missing_answer_is_no_level_of_education():
    births = u5.read_births(dhs().assign(v106=[0] * 7 + [9]))
    assert births.column("education").tolist() == ["no education"] * 7 + ["not known"]


def test_bands_start_at_their_edges_and_come_in_order():
    births = u5.read_births(dhs().assign(kilos=[2.4, 2.5, 3, 3.5, 4, NAN, 2, 3]))
    rates = u5.direct.rates(births, by="b11:24,36,37").indicators()
    assert rates["b11"].unique().tolist() == ["<24", "24-35", "36", "37+", "not known"]
    assert births.column("b11:24,36,37").tolist()[1:6] == ["<24", "24-35", "24-35", "36", "37+"]
    assert births.column("kilos:2.5,4").tolist()[:6] == [
        *["<2.5", "2.5 to <4", "2.5 to <4"],
        *["2.5 to <4", "4+", "not known"],
    ]
    assert births.column("mother_age:20,35").tolist() == ["<20", *["20-34"] * 6, "35+"]


def test_a_column_of_the_file_comes_before_a_named_group():
    assert set(u5.read_births(dhs().assign(region="north")).column("region")) == {"north"}


def test_an_amount_used_whole_gets_advice_that_works():
    table = u5.simulate.survey(2000).assign(b11=np.arange(2000) % 100)
    (note,) = (each for each in u5.direct.rates(table, by="b11").notes() if "bands" in each)
    advice = note.rpartition(" ")[2].rstrip(".")
    assert u5.direct.rates(table, by=advice).indicators()["b11"].nunique() == 4


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("b11:36,24", "increasing numbers"),
        ("residence:2", "not an amount"),
        ("wealth", "usually in v190"),
        ("mother_age", "usually in v011"),
    ],
)
def test_groups_that_cannot_be_made_say_why(name, message):
    with pytest.raises(u5.InputError, match=message):
        u5.direct.rates(dhs().drop(columns=["v190", "v011"]), by=name)


def test_the_model_births_in_each_form_match_the_rules_of_dhs(shared):
    table = pd.read_csv(shared / "data/dhs_model_births.csv")
    age = pd.cut((table["b3"] - table["v011"]) // 12, [0, 19, 29, 39, 49]).cat.codes
    order = pd.cut(table["bord"] - (table["b0"] - 1).clip(0), [0, 1, 3, 6, 99]).cat.codes
    deliveries = table[["caseid", "b3"]].drop_duplicates().sort_values("b3")
    deliveries["gap"] = deliveries.groupby("caseid")["b3"].diff().fillna(1000)
    interval = pd.cut(table.merge(deliveries, how="left")["gap"], [0, 23, 35, 47, 999, 1000])
    for source in (table, shared / "data/user_files/dhs_births_labelled.csv.gz"):
        births = u5.read_births(source)
        assert births.column("mother_age").cat.codes.tolist() == age.tolist()
        assert births.column("birth_order").cat.codes.tolist() == order.tolist()
        assert births.column("birth_interval").cat.codes.tolist() == interval.cat.codes.tolist()
