import math

import numpy as np
import pandas as pd
import pytest

from underfive.errors import InputError
from underfive.files import read_rates

WAREHOUSE = """\
REF_AREA,Geographic area,INDICATOR,SEX,Sex,WEALTH_QUINTILE,UNIT_MEASURE,TIME_PERIOD,OBS_VALUE
NA,Namibia,CME_MRY0T4,_T,Total,_T,D_PER_1000_B,2020,40
NA,Namibia,CME_MRM0,_T,Total,_T,D_PER_1000_B,2020,20
NA,Namibia,CME_TMM0,_T,Total,_T,D,2020,1400
"""
BROWSER = """\
REF_AREA:Geographic area,INDICATOR:Indicator,SEX:Sex,TIME_PERIOD:Time period,\
OBS_VALUE:Observation Value,UNIT_MEASURE:Unit of measure
NA: Namibia,CME_MRY0T4: Under-five mortality rate,_T: Total,2020,40,D_PER_1000_B: Deaths
NA: Namibia,CME_MRM0: Neonatal mortality rate,_T: Total,2020,20,D_PER_1000_B: Deaths
"""
CHILDMORTALITY = """\
REF_AREA,Geographic area,Indicator,Sex,Series Name,Reference Date,Observation Value
NA,Namibia,Under-five mortality rate,Total,UN IGME estimate,2020.5,40
NA,Namibia,Under-five mortality rate,Total,A survey,2020.5,55
NA,Namibia,Neonatal mortality rate,Total,UN IGME estimate,2020.5,20
"""
WORKBOOK = """\
Child Mortality Estimates,,,,,,
ISO Code,CountryName,Uncertainty bounds*,U5MR.2019,U5MR.2020,NMR.2020,Neonatal.Deaths.2020
NA,Namibia,Lower,,30,10,1000
NA,Namibia,Median,,40,20,1400
,,,,,,
Notes:,,,,,,
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "rates.csv").write_text(text, encoding="utf-8")
        return read_rates(tmp_path / "rates.csv", **options)

    return read


@pytest.mark.parametrize("text", [WAREHOUSE, BROWSER, CHILDMORTALITY, WORKBOOK])
def test_published_layouts(read, text):
    rates = read(text)
    assert list(rates.columns[:6]) == ["area_code", "area", "year", "sex", "nmr", "u5mr"]
    assert rates.iloc[:, :6].to_numpy().tolist() == [["NA", "Namibia", 2020, "total", 0.02, 0.04]]
    with pytest.raises(InputError, match="per 1,000"):
        read(text, per=1)


def test_what_is_left_out_is_counted(read):
    assert read(WAREHOUSE).attrs["notes"][0] == "Left out 1 rows of other indicators: CME_TMM0."
    assert "Left out 1 country-years with no rate." in read(WORKBOOK).attrs["notes"]


def test_wealth_quintiles_are_separate_populations(read):
    rates = read(WAREHOUSE + "NA,Namibia,CME_MRY0T4,_T,Total,Q1,D_PER_1000_B,2020,60\n")
    assert rates.set_index("wealth_quintile")["u5mr"].to_dict() == {"total": 0.04, "Q1": 0.06}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("X,Other,_T,D_PER_1000_B,2020,21", "line 5, column 'SEX'"),
        ("F,Female,_T,D,2020,21", "Left out 1 rows that are counts"),
        ("F,Female,_T,D_PER_1000_B,last year,21", "line 5, column 'TIME_PERIOD'"),
    ],
)
def test_a_bad_row_of_an_export_is_left_out_with_a_note(read, row, message):
    rates = read(f"{WAREHOUSE}NA,Namibia,CME_MRM0,{row}\n")
    assert rates[["nmr", "u5mr"]].to_numpy().tolist() == [[0.02, 0.04]]
    assert any(message in note for note in rates.attrs["notes"])


def test_two_values_of_one_rate_are_refused(read):
    with pytest.raises(InputError, match="lines 3 and 5: two values of nmr"):
        read(f"{WAREHOUSE}NA,Namibia,CME_MRM0,_T,Total,_T,D_PER_1000_B,2020,21\n")


def test_plain_table(read):
    rates = read("id;U5MR;m(0,1y);z(28d)\n01;62,5;;0,5\n")
    assert rates.attrs["layout"] == "plain"
    assert rates.loc[2, ["id", "U5MR", "z(28d)"]].tolist() == ["01", 0.0625, 0.5]
    assert math.isnan(rates.loc[2, "m(0,1y)"])
    assert read("imr\n0.04\n", per=1)["imr"].tolist() == [0.04]
    with pytest.raises(InputError, match="'name', 'rate'"):
        read("name,rate\na,1\n")


def test_real_warehouse_export(shared):
    rates = read_rates(shared / "data/user_files/CME_multi_USA_2020.csv").set_index("sex")
    assert rates.loc["total", "nmr"] == pytest.approx(0.00363811577117753)
    assert rates.loc["male", "u5mr"] == pytest.approx(0.00703562040903009)
    assert math.isnan(rates.loc["female", "nmr"])


def test_real_workbook_matches_the_published_medians(shared):
    rates = read_rates(shared / "data/user_files/UNIGME_Rates_Deaths_Under5_2017.xlsx")
    rates = rates.set_index(["area_code", "year"])
    expected = pd.read_csv(shared / "data/igme_2017_medians.csv", index_col=["iso3", "year"])
    assert set(rates.index) == set(expected.index)
    np.testing.assert_allclose(
        rates.loc[list(expected.index), ["u5mr", "imr", "nmr"]] * 1000,
        expected[["U5MR", "IMR", "NMR"]],
    )


def test_an_area_spelled_two_ways_is_noted(read):
    rates = read(WAREHOUSE.replace("NA,", "na,", 1))
    assert "Namibia (na), Namibia (NA)" in " ".join(rates.attrs["notes"])
