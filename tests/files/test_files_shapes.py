"""Each kind of table that publishers write, on made-up numbers."""

import csv
import io
import json
import re
import shlex
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import underfive as u5
from underfive._plumbing import limits
from underfive.files import read_table
from underfive.files.labels import headings

TRUTH = {
    ("Kenya", 2019): (32.5, 43.25),
    ("Kenya", 2020): (31.5, 41.75),
    ("Mali", 2020): (58.5, 91.5),
}
NAMES = [
    ("IMR", "U5MR"),
    ("Infant mortality rate", "Under-five mortality rate"),
    (
        "Mortality rate, infant (per 1,000 live births)",
        "Mortality rate, under-5 (per 1,000 live births)",
    ),
    ("SP.DYN.IMRT.IN", "SH.DYN.MORT"),
    ("MDG_0000000001", "MDG_0000000007"),
    ("CME_MRY0", "CME_MRY0T4"),
    ("Infant mortality (1q0)", "Under-5 mortality (5q0)"),
    ("Taux de mortalité infantile", "Taux de mortalité infanto-juvénile"),
    ("IMR", "Q5"),
]
TITLES = [
    [],
    [["Child mortality"]],
    [["Data Source", "WDI"], [], ["Updated", "2025-12-19"], []],
    [["a", "b", "c", "d", "e", "f", "g", "h"], []],
]
FOOTERS = [
    [],
    [[], ["Source: a survey", "2021"]],
    [["---"], ["1. Totals are left out", "see page 2 of the full report"]],
]


def shaped(shape, names):
    rows = [
        (place, year, n, x)
        for (place, year), own in TRUTH.items()
        for n, x in zip(names, own, strict=True)
    ]
    long = pd.DataFrame(rows, columns=["Country", "Year", "Indicator", "Value"])
    if shape == "long":
        return [list(long), *long.to_numpy().tolist()]
    across = {"rates": "Indicator", "years": "Year"}.get(shape, ["Indicator", "Year"])
    down = [name for name in ("Country", "Year", "Indicator") if name not in across]
    wide = long.pivot(index=down, columns=across, values="Value").sort_index(axis=1)
    body = wide.reset_index().to_numpy(dtype=object, na_value="").tolist()
    if shape == "two rows":
        upper = [name if year == 2019 else "" for name, year in wide]
        return [[*down, *upper], ["", *(year for _, year in wide)], *body]
    return [[*down, *(f"{c[0]} {c[1]}" if shape == "both" else c for c in wide)], *body]


def found(rates):
    names = [
        next(name for name in rates if name.lower() == own)
        for own in ("country", "year", "imr", "u5mr")
    ]
    return {
        (c, int(y)): (round(1000 * a, 6), round(1000 * b, 6))
        for c, y, a, b in rates[names].to_numpy()
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("shapes")


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "rates.csv").write_text(text, encoding="utf-8")
        return u5.read_rates(tmp_path / "rates.csv", **options)

    return read


@given(
    shape=st.sampled_from(["long", "rates", "years", "both", "two rows"]),
    names=st.sampled_from(NAMES),
    title=st.sampled_from(TITLES),
    footer=st.sampled_from(FOOTERS),
    kind=st.sampled_from([",", ";", "\t", "xlsx"]),
)
def test_any_shape_under_any_title(folder, shape, names, title, footer, kind):
    if kind == "xlsx":
        path = folder / "table.xlsx"
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(
                [*title[: 4 * (len(title) != 2)], *shaped(shape, names), *footer]
            ):
                sheet.write_row(number, 0, row)
    else:
        path = folder / "table.csv"
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, delimiter=kind).writerows([*title, *shaped(shape, names), *footer])
    assert found(u5.read_rates(path)) == TRUTH


@given(
    st.lists(
        st.lists(
            st.sampled_from(["", "u5mr", "2019", "4.5", "Kenya", "Lower", "#a+b", "x: y", "Male"]),
            max_size=5,
        ),
        max_size=6,
    )
)
def test_any_grid_is_read_or_refused_plainly(folder, rows):
    (folder / "grid.csv").write_text("\n".join(map(",".join, rows)))
    try:
        rates = u5.read_rates(folder / "grid.csv")
    except u5.UnderfiveError:
        return
    assert len(rates)


@pytest.mark.parametrize(
    "title",
    [
        "Under-five deaths",
        "Number of infant deaths",
        "Sex ratio of under-five mortality",
        "U5MR annual rate of reduction",
        "Under-five mortality rate (annual change, %)",
        "u5mr_rank",
        "Mortality rate age 5-14",
        "Child mortality rate (aged 5-9)",
        "Perinatal mortality rate",
        "Late neonatal mortality rate",
        "Neonatal death rate from pneumonia",
        "CNMR",
    ],
)
def test_what_only_looks_like_a_rate(title):
    heading = headings.parse(title)
    assert heading.rate is None or heading.rest


def test_what_is_passed_over_is_said(read):
    notes = read("area,Infant mortality rate,Perinatal mortality rate\na,30,40\n").attrs["notes"]
    assert notes[0] == "Read imr from 'Infant mortality rate' per 1,000."
    assert "look like rates: 'Perinatal mortality rate'" in notes[1]


@pytest.mark.parametrize(
    "text",
    [
        "area,U5MR (%)\na,4.5\n",
        "area,Under-five deaths per 100 live births\na,4.5\n",
        "Rates per 100 births\n\narea,u5mr\na,4.5\n",
        "area,u5mr\na,4.5\n\nNote: rates are per 100 births.\n".replace("4.5", "4500")
        .replace("100 b", "100,000 b")
        .replace("Note: rates are per 100,000 births.", '"Note: rates are per 100,000 births."'),
        "area,u5mr,unit\na,4.5,Percent\n",
        "area,u5mr\n,per 100\na,4.5\n",
        "area,U5MR (\u2030)\na,45\n",
    ],
)
def test_the_scale_that_the_file_states(read, text):
    assert_allclose(read(text)["u5mr"], [0.045])


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("Gender", ["Boys", "Girls", ""]),
        ("Dim1", ["MLE", "FMLE", "BTSX"]),
        ("sex", ["1.0", "2.0", "3.0"]),
    ],
)
def test_sexes(read, title, cells):
    rates = read(f"{title},u5mr\n" + "".join(f"{cell},40\n" for cell in cells))
    assert rates["sex"].tolist() == ["male", "female", "total"]
    with pytest.raises(u5.InputError, match="both ways"):
        read("sex,u5mr\n0,40\n1,44\n")


def test_child_mortality_is_settled_or_asked(read):
    assert "cmr" in read("area,Child mortality,Under-five mortality\na,10,40\n")
    assert "u5mr" in read("area,Child mortality (0-5 year-olds dying per 1000 born)\na,40\n")
    with pytest.raises(u5.InputError, match="--indicator u5mr or --indicator cmr"):
        read("area,Infant mortality,Child mortality\na,30,40\n")
    rates = read("area,Infant mortality,Child mortality\na,30,40\n", indicator="cmr")
    assert rates[["imr", "cmr"]].to_numpy().tolist() == [[0.03, 0.04]]


@pytest.mark.parametrize(
    "text",
    [
        "Year,Estimate,Lower bound,Upper bound\n2020.5,40,30,50\n",
        "kind,X2020.5\nLower,30\nMedian,40\nUpper,50\n",
        "Year,Under-five mortality rate,,\n,Lower,Median,Upper\n2020,30,40,50\n",
        "year,U5MR lower,U5MR median,U5MR upper\n2020,30,40,50\n",
    ],
)
def test_bounds_are_kept_as_bounds(read, text):
    rates = read(text, indicator="u5mr")[["year", "u5mr", "u5mr_lower", "u5mr_upper"]]
    assert rates.to_numpy().tolist() == [[2020, 0.04, 0.03, 0.05]]


def test_an_unknown_column_that_names_populations(read):
    rates = read(
        "Indicator,Id,Setting,Value\nIMR,1,town,20\nU5MR,2,town,25\nIMR,3,farm,30\nU5MR,4,farm,45\n"
    )
    assert rates[["Setting", "imr", "u5mr"]].to_numpy().tolist() == [
        ["town", 0.02, 0.025],
        ["farm", 0.03, 0.045],
    ]


def test_a_sheet_for_each_rate(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        book.add_worksheet("About").write_row(0, 0, ["Read me", "first"])
        for name, value in (("Infant", 30), ("Under-five", 40)):
            sheet = book.add_worksheet(f"{name} estimates")
            rows = [
                [f"{name} mortality rate"],
                [],
                ["Country", 2019.5, 2020.5],
                ["Kenya", value, value - 1],
            ]
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    assert found(u5.read_rates(tmp_path / "book.xlsx")) == {
        ("Kenya", 2019): (30, 40),
        ("Kenya", 2020): (29, 39),
    }


@pytest.mark.parametrize("kind", ["zip", "nested.zip", "dta", "sav", "txt", "json"])
def test_containers(tmp_path, kind):
    rows, path = shaped("rates", NAMES[0]), tmp_path / f"rates.{kind}"
    table = pd.DataFrame(rows[1:], columns=rows[0])
    if kind.endswith("zip"):
        inner = io.BytesIO()
        with zipfile.ZipFile(inner, "w") as archive:
            archive.writestr("Metadata_Country.csv", "code,year\n" + "a,1\n" * 99)
            archive.writestr("API.csv", table.to_csv(index=False))
        path.write_bytes(inner.getvalue())
        if kind != "zip":
            with zipfile.ZipFile(path, "w") as archive:
                archive.writestr("inner.zip", inner.getvalue())
    elif kind == "txt":
        path.write_text("Some rates\n\n" + table.to_string(index=False))
    elif kind == "json":
        path.write_text(json.dumps({"pages": 1, "value": table.to_dict("records")}))
    else:
        getattr(pyreadstat, f"write_{kind}")(table, str(path))
    assert found(u5.read_rates(path)) == TRUTH


def test_a_zip_past_the_limit_is_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", "u5mr\n" + "40\n" * 10_000)
    monkeypatch.setattr(limits, "MOST_TABLE_BYTES", 10_000)
    with pytest.raises(u5.FileError, match="limit"):
        read_table(tmp_path / "a.zip")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "name   u5mr\nSierra Leone   101\nMali   91\n",
            {"name": ["Sierra Leone", "Mali"], "u5mr": ["101", "91"]},
        ),
        (
            '"imr" "u5mr"\n"a" 30 40\n"b" 31 41\n',
            {"column_1": ["a", "b"], "imr": ["30", "31"], "u5mr": ["40", "41"]},
        ),
    ],
)
def test_spaces_as_the_separator(tmp_path, text, expected):
    (tmp_path / "a.txt").write_text(text)
    assert read_table(tmp_path / "a.txt").to_dict("list") == expected


@pytest.mark.parametrize(
    ("text", "advice", "options"),
    [
        ("Year,Estimate\n2020,45\n", "--indicator", "--indicator u5mr"),
        ("a,b,c\nx,1,45\n", "--column u5mr=NAME", "--column u5mr=c"),
        ("area,Child mortality\na,45\n", "--indicator u5mr", "--indicator u5mr"),
        ("U5MR (WHO),U5MR (IGME)\n40,45\n", "--column u5mr=NAME", "--column 'u5mr=U5MR (IGME)'"),
        (
            "id,imr,u5mr rounded (per 100)\na,30,4.5\n",
            "--column RATE=NAME",
            "--column 'u5mr=u5mr rounded (per 100)'",
        ),
        ("a;u5mr\nx;45,000\n", "--decimal", "--decimal ,"),
    ],
)
def test_advice_that_is_followed_works(run, tmp_path, text, advice, options):
    (tmp_path / "a.csv").write_text(text)
    command = ["schedule", tmp_path / "a.csv", "--format", "csv", "--ages", "5y"]
    message = run(*command)[2]
    assert advice in message
    assert not re.search("damaged|cut short|[Rr]ename", message)
    assert_allclose(pd.read_csv(io.StringIO(run(*command, *shlex.split(options))[1]))["q"], [45])


def test_what_rates_writes_schedule_reads(run, tmp_path):
    births = u5.simulate.survey()
    births.to_csv(tmp_path / "survey.csv", index=False)
    expected = u5.direct.rates(births, by="v025").indicators().set_index("indicator")["estimate"]
    for options in ([], ["--by-age"]):
        run(
            "rates", tmp_path / "survey.csv", "--by", "v025", *options, "-o", tmp_path / "rates.csv"
        )
        command = ["schedule", tmp_path / "rates.csv", "--country", "Mali", "--ages", "1m,1y,5y"]
        q = pd.read_csv(io.StringIO(run(*command, "--format", "csv")[1]))["q"].to_numpy()
        assert_allclose(q.reshape(-1, 3).T, [1000 * expected[n] for n in ("nmr", "imr", "u5mr")])
    run("rates", tmp_path / "survey.csv", "-o", tmp_path / "rates.xlsx")
    out = run(
        "schedule", tmp_path / "rates.xlsx", "--bounds", 95, "--ages", "5y", "--format", "csv"
    )[1]
    direct = u5.direct.rates(births).indicators().query("indicator == 'u5mr'")
    assert_allclose(pd.read_csv(io.StringIO(out))["q_upper"], 1000 * direct["upper"], rtol=0.04)


def test_life_tables_with_periods_across_and_in_other_words(run, tmp_path):
    truth = u5.lifetable.solve({"e0": [55, 70]}, "female")
    across = pd.DataFrame(
        {"name": "Land", "age": truth.ages, "1990-1995": truth.m[0], "2015-2020": truth.m[1]}
    )
    down = truth.table().rename(columns={"age": "AgeGrpStart", "m": "mx"})
    for table in (across, down[["row", "AgeGrpStart", "mx"]].assign(Sx=np.linspace(0.9, 0.1, 48))):
        table.to_csv(tmp_path / "a.csv", index=False)
        out = run(
            "lifetable", tmp_path / "a.csv", "--sex", "female", "--indicators", "--format", "csv"
        )[1]
        assert_allclose(pd.read_csv(io.StringIO(out))["e0"], [55, 70], atol=1e-3)


def test_hmd_titles_that_name_a_population(tmp_path):
    table = u5.lifetable.solve({"e0": 70}, "female").table()
    lines = [f" 1990 {row.group} {row.m:.6f} {row.q:.6f}" for row in table.itertuples()]
    for name, title in (
        ("a.txt", "France, Total Population, Life tables (period 5x1), Females"),
        ("FRATNP.fltper_5x1.txt", "France"),
    ):
        (tmp_path / name).write_text("\n".join([title, "", " Year Age mx qx", *lines]))
        assert u5.lifetable.read_tables(tmp_path / name).sex.tolist() == ["female"]


def test_rows_of_units_and_of_totals(read):
    rates = read(
        "Area,Year,Infant mortality\n(name),,(per 100)\nKenya,2019,3\nMali,2020,5\nTotal,,4\n"
    )
    assert rates["imr"].tolist() == [0.03, 0.05]
