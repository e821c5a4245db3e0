"""What a table of rates must prove before it is read, on made-up numbers."""

import csv
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import underfive as u5
from underfive.files import describe_rates, read_table
from underfive.files.inputs.estimates import read_estimates
from underfive.files.inputs.official import read_official
from underfive.files.rates import usual_levels


@pytest.fixture
def write(tmp_path):
    def write(text):
        path = tmp_path / "rates.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def read(write):
    return lambda text, **options: u5.read_rates(write(text), **options)


def codes(rates):
    return [note.code for note in rates.attrs["notes"]]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Unit of measure,Number\n\nArea,2019,2020\nPoland,4,8\n", {"indicator": "imr"}),
        ("Infant deaths by area\n\nArea,2019,2020\nNorth,4,8\n", {"indicator": "imr"}),
        ("Area,Year,Deaths\nNorth,2020,8\n", {"indicator": "imr"}),
        ("Area,Year,Infant deaths\nNorth,2020,8\n", {"columns": {"imr": "Infant deaths"}}),
        ("Year,Infant deaths (thousands)\n2019,12.5\n", {"indicator": "imr"}),
        ("Number of infant deaths\n\nArea,2019,2020\nNorth,4.5,8.5\n", {"indicator": "imr"}),
        ("Area,Indicator,2019,2020\nNorth,Number of infant deaths,4,8\n", {"indicator": "imr"}),
        ("Area,Unit,Value\nNorth,Number,8\n", {"indicator": "imr"}),
        ("Indicator,Unit,Value\nInfant mortality,NR,8\n", {}),
        ("measure,age,value\nDeaths,<1 year,8\n", {"indicator": "imr"}),
    ],
)
def test_counts_are_not_rates_whatever_the_user_calls_them(read, text, options):
    with pytest.raises(u5.InputError, match="underfive registration"):
        read(text, **options)


@pytest.mark.parametrize(
    "text",
    [
        "Cause of death: Pneumonia\n\nArea,2019\nNorth,4.5\n",
        "Area,Cause,Value\nNorth,Malaria,4.5\n",
    ],
)
def test_one_cause_is_not_all_mortality(read, text):
    with pytest.raises(u5.InputError, match="underfive causes"):
        read(text, indicator="u5mr")


def test_a_veto_can_be_lifted_by_saying_what_the_words_mean(read):
    text = "Unit of measure,Number\n\nArea,2019,2020\nNorth,4.5,\n"
    rates = read(text, indicator="imr", meanings={"Unit of measure, Number": "rate"})
    assert rates["imr"].tolist() == [0.0045]


@pytest.mark.parametrize(
    "text",
    [
        "Country,Indicator,2019\nKenya,Stunting prevalence (%),45.5\n",
        "Country,Indicator,2019\nKenya,Maternal mortality ratio,45.5\n",
        "Country,Indicator,2019\nKenya,Infant mortality as adjusted,45.5\n",
        "Tasa de mortalidad materna\n\nCountry,2019,2020\nKenya,45.5,\n",
    ],
)
def test_another_measure_is_not_the_rate_until_its_words_are_restated(read, text):
    with pytest.raises(u5.UnsettledError) as asked:
        read(text, indicator="u5mr")
    ((_, answer),) = asked.value.answers
    words, _, meaning = answer.rpartition("=")
    assert read(text, indicator="u5mr", meanings={words: meaning})["u5mr"].tolist() == [0.0455]


def test_a_code_of_an_indicator_does_not_contradict_the_user(read):
    rates = read("Country,Indicator,2019\nKenya,TMM5,45.5\n", indicator="u5mr")
    assert rates["u5mr"].tolist() == [0.0455]


def test_a_state_is_not_the_country_of_its_name(read):
    rows = ["Nigeria,Niger,98", "Nigeria,Kano,160", "Nigeria,Oyo,70", "Niger,Agadez,51"]
    text = "\n".join(["country,region,u5mr", *rows, "Niger,Dosso,190"])
    assert read(text, country="Niger")["region"].tolist() == ["Agadez", "Dosso"]


@pytest.mark.parametrize(
    "text",
    [
        "Año,Tasa de mortalidad infantil (%o)\n2019,34\n",
        "Taux de mortalité infantile (en %0)\n\nRégion,2019,2020\nNord,34,\n",
        "Year,Infant mortality,Maternal mortality\n2019,34,210\nNote: MMR is per 100000 births.\n",
        "Year,Infant mortality,Doctors\n2019,34,21\nNote: Doctors are per 10000 people.\n",
        "Year,Infant mortality\n2019,340\nNote: Rates are per 10000 live births.\n",
        "Year,Infant mortality\n31/12/2019,34\u00b9\n",
    ],
)
def test_only_the_rates_own_scale_is_taken(read, text):
    assert read(text)[["year", "imr"]].to_numpy().tolist() == [[2019, 0.034]]


def test_a_unit_under_which_more_than_all_die_is_refused_until_it_is_restated(read):
    text = "Year,Series,Units,Value\n2017,Under 5 mortality rate,Percentage,120\n"
    with pytest.raises(u5.InputError, match="--means 'Percentage=per 1000'"):
        read(text)
    assert read(text, meanings={"Percentage": "per 1000"})["u5mr"].tolist() == [0.12]


@pytest.mark.parametrize(
    "title",
    [
        "Mortalidade proporcional em menores de 1 ano (%)",
        "Infant mortality (index 100)",
        "Percentage of infant deaths to total deaths",
    ],
)
@pytest.mark.parametrize("indicator", [None, "imr"])
def test_a_share_or_an_index_of_a_rate_is_not_that_rate(read, title, indicator):
    with pytest.raises(u5.UnsettledError):
        read(f"{title}\nUF;2019;2020\nAcre;6,5;5,1\n", indicator=indicator)


@pytest.mark.parametrize(
    "rows",
    [
        "Sex,Year,Infant mortality\nH,2019,32\nH,2020,30\nM,2019,28\nM,2020,26",
        "Sex,Year,Infant mortality\nMale,2019,32\n,2020,30\nFemale,2019,28\n,2020,26",
        "Year,Sex,Infant mortality\n2019,Male,32\n,Female,28\n2020,Male,30\n,Female,26",
        "Year,Infant mortality\nMales,\n2019,32\n2020,30\nFemales,\n2019,28\n2020,26",
        "Sex,Year,Infant mortality\nMale,2019,32\nFemale,2019,28\n,2019,\nMale,2020,30\n"
        "Female,2020,26\n,2020,",
    ],
)
def test_each_row_gets_its_own_sex_and_year(read, rows):
    assert read(rows).set_index(["sex", "year"])["imr"].to_dict() == {
        ("male", 2019): 0.032,
        ("male", 2020): 0.03,
        ("female", 2019): 0.028,
        ("female", 2020): 0.026,
    }


def test_m_beside_another_label_for_males_is_asked_about(read):
    with pytest.raises(u5.UnsettledError, match="Sexo:M=female"):
        read("Sexo,Infant mortality\nH,32\nM,28\n", meanings={"H": "male"})


def test_rates_may_head_their_rows(read):
    text = "State,2019,2020\nInfant mortality,,\nA,30,28\nUnder-five mortality,,\nA,40,38\n"
    assert read(text)[["imr", "u5mr"]].to_numpy().tolist() == [[0.03, 0.04], [0.028, 0.038]]


def test_stacked_tables_keep_their_own_titles(read):
    text = (
        "Neonatal mortality\nState,2019,2020\nA,20,19\n\nInfant mortality\nState,2019,2020\nA,30,28"
    )
    with pytest.raises(u5.UnsettledError) as asked:
        read(text)
    assert asked.value.answers == (("--where", "table=1"), ("--where", "table=2"))
    assert read(text, where={"table": 1})["nmr"].tolist() == [0.02, 0.019]
    assert read(text, where={"table": 2})["imr"].tolist() == [0.03, 0.028]


def test_ages_at_death_are_not_populations(read):
    text = "Age at death,Rate per 1000 live births\nUnder 1 year,5.5\nUnder 7 days,2.9\n"
    assert read(text, columns={"imr": "Rate per 1000 live births"})["imr"].tolist() == [0.0055]


def test_meanings_are_replaced_all_at_once(read):
    text = "Area,Sexo,A,B\nNorth,1,40,60\nNorth,2,45,70\n"
    meanings = {"Sexo": "sex", "Sexo:1": "female", "sex:2": "male", "A": "imr", "B": "u5mr"}
    rates = read(text, meanings=meanings)
    assert rates.set_index("sex")["imr"].to_dict() == {"female": 0.04, "male": 0.045}

    swapped = read("Area,imr,u5mr\nNorth,60,40\n", meanings={"imr": "u5mr", "u5mr": "imr"})
    assert swapped[["imr", "u5mr"]].to_numpy().tolist() == [[0.04, 0.06]]

    text = "Area,u5mr\nNorth,60\nSouth,70\n"
    swapped = read(text, meanings={"North": "South", "South": "North"})
    assert swapped.set_index("Area")["u5mr"].to_dict() == {"South": 0.06, "North": 0.07}


IHME = """\
measure,location,age,cause,metric,year,val
Deaths,Mali,<5 years,All causes,Rate,2010,3000
Deaths,Mali,<5 years,All causes,Number,2010,90000
Deaths,Mali,<5 years,Malaria,Rate,2010,700
Deaths,Mali,15-49 years,All causes,Rate,2010,350
DALYs,Mali,<5 years,All causes,Rate,2010,280000
"""


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (IHME, {}),
        (IHME, {"indicator": "u5mr"}),
        (IHME, {"columns": {"u5mr": "val"}}),
        ('Area,"Under-five death rate (per 100,000 population)"\nNorth,3000\n', {}),
        ("Area,Under-five deaths per 1000 children aged 0-4\nNorth,30\n", {}),
        ("Area,u5mr\nNorth,30\n", {"denominator": "population"}),
    ],
)
def test_a_rate_per_population_is_a_death_rate(read, text, options):
    # m = 0.03, and those who die live 1.25 years: 5 m / (1 + 3.75 m).
    rates = read(text, **options)
    assert_allclose(rates["u5mr"], [0.15 / 1.1125])
    assert "death_rates_converted" in codes(rates)


@pytest.mark.parametrize(
    "text",
    [
        "Area,Under-five mortality per 100000\nNorth,3000\n",
        "Age,Death rate per 1000\n0-4 years,30\n",
    ],
)
def test_a_rate_that_may_be_per_population_is_asked_about(read, text):
    with pytest.raises(u5.UnsettledError) as asked:
        read(text)
    assert ("--denominator", "population") in asked.value.answers
    assert_allclose(read(text, denominator="births")["u5mr"], [0.03])


def test_a_rate_at_1_to_4_that_cannot_go_with_the_infant_rate_is_passed_over(read):
    text = "Year,Infant mortality rate,Mortality rate 1-4 years\n2019,3.9,14\n2020,3.8,13\n"
    rates = read(text)
    assert "cmr" not in rates
    assert "rates_disagree" in codes(rates)
    with pytest.raises(u5.UnsettledError, match="--per 100000 --denominator population"):
        read(text, indicator="cmr")
    # Niger's survey of 2012, whose 4q1 is as far above its IMR as any real one.
    assert "cmr" in read("Infant mortality rate,Mortality rate 1-4 years\n51,81\n")


def test_a_rate_is_checked_against_one_that_is_passed_over(read):
    header = "Area,Infant mortality adjusted,Under-five mortality\n"
    assert "rates_disagree" not in codes(read(header + "North,30,41\n"))
    assert "rates_disagree" in codes(read(header + "North,30,4.1\n"))
    with pytest.raises(u5.UnsettledError, match=r"file's own.*--per 1 "):
        read(header + "North,30,0.041\n")


def test_a_rate_is_checked_against_its_countrys_level(read):
    assert "unusual_level" not in codes(read("country,year,u5mr\nNiger,2015,100\n"))
    assert "unusual_level" in codes(read("country,year,u5mr\nNiger,2015,10\n"))
    assert "unusual_level" in codes(read("year,u5mr\n2015,10\n", country="Niger"))
    with pytest.raises(u5.UnsettledError, match="--per 1 "):
        read("country,year,u5mr\nNiger,2015,0.1\n")
    with pytest.raises(u5.UnsettledError, match="--per 100000"):
        read("country,year,u5mr\nJapan,2015,290\n")
    stated = read("country,year,u5mr\nNiger,2015,0.1\n", per=1000)
    assert stated["u5mr"].tolist() == [0.0001]
    assert "unusual_level" in codes(stated)
    # Neither history nor a projection is held to the years of the estimates.
    assert codes(read("country,year,imr\nSweden,1800,230\nNiger,2100,9\n")) == ["columns_read"]


def test_one_impossible_value_costs_only_its_row(read):
    rates = read("country,year,imr\nJapan,2014,2.1\nJapan,2015,1916\nJapan,2016,2\n")
    assert_allclose(rates["imr"], [0.0021, np.nan, 0.002])
    assert "impossible_level" in codes(rates)


def test_the_usual_levels_are_what_is_fitted_and_hold_later_estimates(shared):
    estimates = pd.read_csv(shared / "data/igme_2017_medians.csv").rename(columns=str.lower)
    estimates[["nmr", "imr", "u5mr"]] /= 1000
    fitted = usual_levels.fit(estimates)
    shipped = pd.read_json(usual_levels.DATA_FILE, typ="series", precise_float=True)
    assert fitted == {name: shipped[name] for name in fitted}
    rates = u5.read_rates(shared / "data/downloads/wb_under5_mortality.csv")
    assert "impossible_level" not in codes(rates)


@pytest.mark.parametrize("cell", ["abc", "#DIV/0!", "-45", "<5"])
def test_one_bad_cell_costs_only_its_row(read, cell):
    rates = read(f"Area,Infant mortality\nNorth,30\nSouth,{cell}\nWest,40\n")
    assert rates.set_index("Area")["imr"].to_dict() == {"North": 0.03, "West": 0.04}
    (note,) = [note for note in rates.attrs["notes"] if note.code == "bad_cells"]
    assert f"line 3, column 'Infant mortality': '{cell}'" in note


def test_a_column_of_mostly_bad_cells_is_refused(read):
    with pytest.raises(u5.InputError, match=r"line 3.*'high' is not a number"):
        read("Area,Infant mortality\nNorth,30\nSouth,high\nWest,low\n")


def test_flags_and_percentages_in_cells(read):
    rates = read(
        "unit,geo\\TIME_PERIOD\t2020 \t2021 \t2022 \nRT,FR\t3.6 \t: c\t4.0 p\n", indicator="imr"
    )
    assert rates.set_index("year")["imr"].to_dict() == {2020: 0.0036, 2022: 0.004}
    assert_allclose(read("area,u5mr\na,9.6%\nb,45\u2030\n")["u5mr"], [0.096, 0.045])


def test_unknown_indicators_are_not_all_taken_as_the_one_named(read):
    text = "indic,geo,2020\nBABY,FR,3.6\nNEWBORN28,FR,2.6\n"
    with pytest.raises(u5.UnsettledError) as asked:
        read(text, indicator="imr")
    assert asked.value.answers[0] == ("--where", "indic=BABY")
    assert read(text, indicator="imr", where={"indic": "BABY"})["imr"].tolist() == [0.0036]
    both = read(text, meanings={"BABY": "imr", "NEWBORN28": "nmr"})
    assert_allclose(both[["nmr", "imr"]], [[0.0026, 0.0036]])


def test_no_year_is_lost_beside_columns_that_have_none(read):
    rates = read("Country,2018,2019,Males,Females\nMali,62,60,65,55\n", indicator="imr")
    assert rates.set_index("year")["imr"].to_dict() == {2018: 0.062, 2019: 0.06}
    assert "'Males', 'Females'" in rates.attrs["notes"][-1]


@pytest.mark.parametrize("title", ["u5mr", "Under-five mortality rate"])
def test_short_periods_are_spans_under_any_title(write, title):
    path = write(f"period,{title},se\n2000-04,90,5\n2005-09,70,5\n")
    assert read_estimates(path)[["start", "end"]].to_numpy().tolist() == [
        [2000, 2005],
        [2005, 2010],
    ]


def test_months_are_not_spans(read):
    assert read("Time,Infant mortality\n2001-06,30\n2002-06,29\n")["year"].tolist() == [2001, 2002]


def test_m49_codes_are_countries_and_their_names_are_kept(read):
    text = "Region/Country/Area,Some title,Series,Value\n404,Kenya,IMR,31\n562,Niger,IMR,43\n"
    assert read(text, country="NER")[["Some title", "imr"]].to_numpy().tolist() == [
        ["Niger", 0.043]
    ]
    with pytest.raises(u5.InputError, match="no row for Mali"):
        read(text, country="Mali")


def test_labels_that_differ_only_in_spacing_are_one(read):
    rates = read("Region,Indicator,Value\nNorth East,IMR,30\nNorth\u00a0 East,U5MR,40\n")
    assert rates[["Region", "imr", "u5mr"]].to_numpy().tolist() == [["North East", 0.03, 0.04]]


DHS = pd.DataFrame(
    [
        ("Total", "Total", "Five years preceding the survey", "", 42),
        ("Total", "Total", "Ten years preceding the survey", "", 51),
        ("Five year periods", "5-9", "", "", 60),
        ("Region", "North", "Ten years preceding the survey", "", 55),
        ("Region", "..Upper", "Ten years preceding the survey", "1", 58),
        ("Region", "..Lower", "Ten years preceding the survey", "1", 52),
        ("Region", "South", "Ten years preceding the survey", "1", 47),
    ],
    columns=[
        "CharacteristicCategory",
        "CharacteristicLabel",
        "ByVariableLabel",
        "LevelRank",
        "Value",
    ],
).assign(
    SurveyId="ZA2016DHS",
    SurveyYear=2016,
    IndicatorId="CM_ECMR_C_U5M",
    CILow=lambda table: table["Value"] - 8,
    CIHigh=lambda table: table["Value"] + 8,
)


@pytest.mark.parametrize("seed", range(4))
def test_dhs_rows_get_their_years_in_any_order_and_no_region_twice(write, seed):
    path = write(DHS.sample(frac=1, random_state=seed).to_csv(index=False))
    estimates = read_estimates(path)
    rows = estimates[["area", "start", "end"]].assign(u5mr=(1000 * estimates["u5mr"]).round())
    assert rows.to_numpy().tolist() == [
        ["All", 2006.5, 2011.5, 60],
        ["All", 2011.5, 2016.5, 42],
        ["Lower", 2006.5, 2016.5, 52],
        ["North", 2006.5, 2016.5, 55],
        ["South", 2006.5, 2016.5, 47],
        ["Upper", 2006.5, 2016.5, 58],
    ]
    assert set(u5.areas.smooth(path).indicators()["area"]) == {"Lower", "South", "Upper"}


def test_a_survey_is_a_date(write):
    header = "Survey,Characteristic,U5MR,U5MR lower,U5MR upper\n"
    estimates = read_estimates(write(header + "2015-16 DHS,Total,67,62,72\n"))
    assert estimates[["start", "end"]].to_numpy().tolist() == [[2010.5, 2015.5]]


def test_an_official_series_is_the_whole_population_or_is_asked_for(write):
    subgroups = "Year,Location,Value\n2014,,60\n2014,Urban,64\n2014,Rural,75\n"
    series = read_official(write(subgroups), country="Ghana", indicator="u5mr")
    assert series["u5mr"].tolist() == [0.06]
    variants = "Country,Year,Threshold,IMR\nFrance,2019,none,3.8\nFrance,2019,22 weeks,3.6\n"
    with pytest.raises(u5.UnsettledError) as asked:
        read_official(write(variants), country="France")
    assert asked.value.answers == (("--where", "Threshold=none"), ("--where", "Threshold=22 weeks"))
    assert pickle.loads(pickle.dumps(asked.value)).answers == asked.value.answers


def test_areas_across_the_top_are_asked_about(read):
    text = ",Adana,Van\n2009,17.6,23.4\n2010,15.6,20.1\n"
    with pytest.raises(u5.UnsettledError, match="--areas-across"):
        read(text, indicator="u5mr")
    rates = read(text, indicator="u5mr", areas_across=True, where={"area": "Van"})
    assert_allclose(rates[["year", "u5mr"]], [[2009, 0.0234], [2010, 0.0201]])


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"GeoCode": "00"}, ["a"]),
        ({"geo_code": 0}, ["b"]),
        ({"GeoCode": ["00", "7"]}, ["a", "c"]),
        ({"REF_AREA": "NER"}, ["a", "b"]),
        ({"Geographic area": "cote d'ivoire"}, ["c"]),
        ({"REF_AREA": "Niger", "GeoCode": "0"}, ["b"]),
        ({"Note": ""}, ["b", "c"]),
    ],
)
def test_where_takes_a_text_a_code_or_a_label(write, where, expected):
    path = write(
        "id,GeoCode,REF_AREA:Geographic area,Note,u5mr\n"
        "a,00,NER: Niger,x,90\nb,0,NER: Niger,,91\nc,07,CIV: Côte d'Ivoire,,80\n"
    )
    assert read_table(path, where=where)["id"].tolist() == expected


def test_what_is_stated_must_be_in_the_file(read):
    text = "Area,Sexo,u5mr\nNorth,1,40\n"
    with pytest.raises(u5.InputError, match=r"never 'South'\. It holds 'North'"):
        read(text, where={"Area": "South"})
    with pytest.raises(u5.InputError, match="no title or cell 'Varones'"):
        read(text, meanings={"Varones": "male"})
    with pytest.raises(u5.InputError, match="Name its column too"):
        read(text, meanings={"1": "female"})
    assert read(text, meanings={"Sexo:1": "female"})["sex"].tolist() == ["female"]


def test_a_reading_is_a_frozen_value_that_accounts_for_every_column(write):
    path = write(
        "Country,Year,Source,GDP,Infant mortality,Stillbirth mortality\nMali,2020,x,9,58,20\n"
    )
    (reading,) = describe_rates(path)
    assert reading.table().set_index("column")["role"].to_dict() == {
        "Country": "population",
        "Year": "year",
        "Source": "passed over",
        "GDP": "carried",
        "Infant mortality": "values",
        "Stillbirth mortality": "passed over",
    }
    assert "imr per 1,000 (which the file does not state)" in str(reading)
    assert pickle.loads(pickle.dumps(reading)) == reading
    with pytest.raises(AttributeError):
        reading.layout = "long"


def test_a_frame_of_rates_can_still_be_saved_with_pandas(read, tmp_path):
    read("Country,Year,Infant mortality\nMali,2020,58\n").to_parquet(tmp_path / "rates.parquet")
    saved = pd.read_parquet(tmp_path / "rates.parquet")
    assert read_official(saved)["imr"].tolist() == [0.058]


TRUTH = {
    ("Japan", 2010): 3.2,
    ("Japan", 2015): 2.8,
    ("Kenya", 2010): 58.5,
    ("Kenya", 2015): 49.5,
    ("Niger", 2010): 125.5,
    ("Niger", 2015): 98.5,
}
BIRTHS = 600_000
#: What a table may say of its unit, and the number that it then has for a rate of 1 per 1,000.
UNITS = [
    ("", 1),
    ("per 1,000 live births", 1),
    ("%", 0.1),
    ("per 100 live births", 0.1),
    ("per 10,000 live births", 10),
    ("per 100,000 live births", 100),
    ("per 100,000", 100),
    ("Number", BIRTHS / 1000),
    # The rest are slips, of which the file says nothing.
    ("", 0.001),
    ("", 100),
    ("", BIRTHS / 1000),
]
STRAYS = {
    "Population": 5_400_000,
    "Males": 61.5,
    "Infant deaths": 1200,
    "Rank": 7,
    "Maternal mortality ratio": 530,
    "Source": "A survey",
    "Lower respiratory infections": 12.5,
}


def spoilt_table(shape, unit, factor, place_of_unit, strays, order):
    """Returns the rows of a table of `TRUTH`, with a header and any title."""
    name = "Under-five mortality rate"
    long = pd.DataFrame([(*key, round(rate * factor, 6)) for key, rate in TRUTH.items()])
    long.columns = ["Country", "Year", "Value"]
    if unit and place_of_unit == "name":
        name = f"{name} ({unit})"
    if shape == "years":
        table = long.pivot(index="Country", columns="Year", values="Value").reset_index()
        table.insert(1, "Indicator", name)
    elif shape == "long":
        table = long.assign(Indicator=name)
    else:
        table = long.rename(columns={"Value": name})
    if unit and place_of_unit == "column":
        table["Unit"] = unit
    table = table.assign(**{title: STRAYS[title] for title in strays})
    table = table.sample(frac=1, random_state=order)
    title = [["Unit:", unit], []] if unit and place_of_unit == "title" else []
    return [*title, list(table), *table.to_numpy().tolist()]


@settings(max_examples=150)
@given(
    shape=st.sampled_from(["wide", "long", "years"]),
    unit=st.sampled_from(UNITS),
    place_of_unit=st.sampled_from(["name", "column", "title"]),
    strays=st.sets(st.sampled_from(sorted(STRAYS)), max_size=3).map(sorted),
    order=st.integers(0, 5),
    indicator=st.sampled_from([None, "u5mr"]),
)
def test_a_spoilt_table_gives_the_right_value_or_is_refused(
    tmp_path_factory, shape, unit, place_of_unit, strays, order, indicator
):
    text = io.StringIO()
    csv.writer(text).writerows(spoilt_table(shape, *unit, place_of_unit, strays, order))
    path = tmp_path_factory.getbasetemp() / "spoilt.csv"
    path.write_text(text.getvalue(), encoding="utf-8")
    try:
        rates = u5.read_rates(path, indicator=indicator)
    except u5.InputError:
        # A table that is right, and says what it is, must not be refused.
        assert unit not in UNITS[:6]
        return
    assert (1000 * rates.set_index(["Country", "year"])["u5mr"]).round(6).to_dict() == TRUTH


@pytest.mark.parametrize("title", ["TIME", "Ülke", "column"])
@pytest.mark.parametrize("rate", ["imr", "Infant mortality rate"])
def test_a_country_is_found_under_any_title(read, title, rate):
    rates = read(f"{title},{rate}\nEuro area,3.4\nFrance,3.6\nMalta,6.7\n", country="FRA")
    assert_allclose(rates["imr"], [0.0036])


@pytest.mark.parametrize(
    "text",
    [
        "Zone,imr\nNiger,60\nKano,70\nLagos,40\n",
        "Mother's birthplace,imr\nNiger,60\nBenin,70\nChad,40\n",
    ],
)
def test_a_countrys_own_groups_are_not_countries(read, text):
    assert len(read(text, country="Nigeria")) == 3
