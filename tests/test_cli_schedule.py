import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from underfive import logquad


def csv(text):
    return pd.read_csv(io.StringIO(text), keep_default_na=False, dtype={"id": str})


def test_jordan_per_1000_and_per_1(run):
    status, out, err = run("schedule", "--given", "q(28d,5y)=8.04138")
    assert (status, err) == (0, "")
    assert "9.92" in out
    assert "17.88" in out
    _, out, _ = run("schedule", "--given", "q(28d,5y)=0.00804138", "--per", 1, "--format", "json")
    assert round(json.loads(out)[3]["q"], 4) == 0.0099


def test_ratios_and_years_are_not_scaled(run):
    _, out, _ = run(
        "schedule",
        "--given",
        "m(0,1y)=41.97",
        "--given",
        "z(28d)=0.68614",
        "--indicators",
        "--format",
        "csv",
    )
    values = csv(out).set_index("indicator")["estimate"]
    assert_allclose(values[["u5mr", "1a0"]], [47.42, 0.1348], rtol=1e-3)


def test_unmatched_inputs_name_the_option(run):
    rates = ["schedule", "--nmr", 18, "--imr", 32, "--u5mr", 41, "--format", "csv"]
    assert "--method conditional" in run(*rates)[2]
    _, out, err = run(*rates, "--method", "conditional", "--ages", "28d,1y,5y")
    assert "cannot match" not in err
    assert_allclose(csv(out)["q"], [18, 32, 41])


def test_file_keeps_its_columns_and_its_failed_rows(run, tmp_path):
    path = tmp_path / "rates.csv"
    path.write_text("id,iso,sex,U5MR,NMR\n007,NA,f,40,18\n008,ZA,m,30,\n009,BW,m,,\n010,LS,m,5,9\n")
    status, out, err = run("schedule", path, "--format", "csv", "--ages", "5y")
    table = csv(out)
    assert status == 0
    assert table[["id", "iso", "sex"]].iloc[0].tolist() == ["007", "NA", "female"]
    assert table["flags"].tolist() == ["", "q5_outside", "missing_input", "no_solution"]
    assert_allclose(table["q"][:2].astype(float), [40, 30])
    assert "missing" in err


def test_corrections_from_a_schedule_by_age(run, tmp_path):
    truth = logquad.predict(0.13, 0.5)
    table = truth.table()[["age", "q"]]
    table.loc[11:14, "q"] = table["q"][10]
    table.to_csv(tmp_path / "heaped.csv", index=False)
    _, out, _ = run(
        "schedule", tmp_path / "heaped.csv", "--per", 1, "--leave-out", "9m,21m", "--format", "csv"
    )
    assert_allclose(csv(out)["q"], truth.q, rtol=1e-9)


def test_writes_a_workbook_and_a_plot(run, tmp_path):
    status, out, _ = run(
        "schedule", "--u5mr", 41, "-o", tmp_path / "a.xlsx", "--plot", tmp_path / "a.png"
    )
    assert (status, out) == (0, "")
    assert pd.read_excel(tmp_path / "a.xlsx", engine="calamine")["q"].iloc[-1] == pytest.approx(41)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either a file or rates"),
        (["--u5mr", 0.041], "--per 1"),
        (["--nmr", 0.018, "--u5mr", 41], "nmr is 0.018 per 1,000"),
        (["--u5mr", 41, "--per", 1], "omit --per"),
        (["--u5mr", "nan"], "finite"),
        (["--nmr", 50, "--u5mr", 41], "contradict"),
        (["--u5mr", 41, "--k", -5], "falls with age"),
        (["--given", "imr"], "must have the form"),
        (["--u5mr", 41, "--ages", "7d,365"], "months"),
        (["--u5mr", 41, "-o", "out.doc"], "end the name"),
        (["--u5mr", 41, "--model", "B"], "not shipped"),
        (["absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, arguments, message):
    status, out, err = run("schedule", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_very_low_nmr_is_real(run):
    assert run("schedule", "--nmr", 0.8)[0] == 0


def test_unicef_export(run, shared):
    path = shared / "data/user_files/CME_multi_USA_2020.csv"
    _, out, _ = run("schedule", path, "--method", "conditional", "--format", "csv")
    q = csv(out).set_index(["sex", "age"])["q"]
    assert_allclose([q["total", "28d"], q["female", "12m"]], [3.63811577117753, 5.01242357883589])


def test_igme_workbook(run, shared, tmp_path):
    path = shared / "data/user_files/UNIGME_Rates_Deaths_Under5_2017.xlsx"
    run("schedule", path, "--method", "conditional", "--ages", "1y,5y", "-o", tmp_path / "out.csv")
    found = pd.read_csv(tmp_path / "out.csv").query("age == '12m'").set_index(["area_code", "year"])
    expected = pd.read_csv(shared / "data/igme_2017_medians.csv").set_index(["iso3", "year"])
    assert len(found) == len(expected)
    assert_allclose(found["q"].loc[expected.index], expected["IMR"], rtol=1e-8)


def test_calibrate_then_use_the_model(run, tmp_path):
    truth = logquad.predict(np.repeat(np.geomspace(0.005, 0.1, 12), 2), np.tile([-0.5, 0.5], 12))
    table = truth.table()
    table.assign(q=1000 * table["q"], site=table["row"] % 3).to_csv(tmp_path / "q.csv", index=False)
    status, out, _ = run(
        "calibrate",
        tmp_path / "q.csv",
        "--group",
        "site",
        "--format",
        "csv",
        "-o",
        tmp_path / "m.json",
        "--plot",
        tmp_path / "m.svg",
    )
    assert status == 0
    assert csv(out).query("entry == 'all q(x)'")["rmse"].max() < 1e-9
    _, out, _ = run("schedule", "--u5mr", 41, "--model", tmp_path / "m.json", "--format", "csv")
    assert_allclose(csv(out)["q"], 1000 * logquad.predict(0.041).q, rtol=1e-9)


def test_calibrate_rebuilds_model_a(run, shared, tmp_path):
    run("calibrate", shared / "data/u5md_life_tables.csv.gz", "-o", tmp_path / "a.json")
    rebuilt = logquad.load_model(tmp_path / "a.json")
    for sex, model in logquad.model_a().items():
        assert_allclose(rebuilt[sex].coefficients, model.coefficients, atol=1e-10)


def test_a_country_and_the_note_without_one(run):
    rates = ["schedule", "--u5mr", 91.3, "--nmr", 25.7, "--indicators", "--format", "csv"]
    assert "--country" in run(*rates)[2]
    _, out, err = run(*rates, "--country", "Niger")
    imr = csv(out).set_index("indicator").loc["imr"]
    assert (err, imr["model"], imr["method"]) == ("", "sub_saharan_africa (NER)", "conditional")
    assert imr["lower"] < 50.9 < imr["upper"]
    assert "Did you mean Niger" in run(*rates, "--country", "Nigr")[2]


def test_standard_errors_from_flags_and_columns(run, tmp_path):
    (tmp_path / "a.csv").write_text("u5mr,se\n90,9\n")
    for arguments in (
        ["--u5mr", 90, "--std-error", "u5mr=9"],
        [tmp_path / "a.csv", "--std-error", "u5mr=se"],
    ):
        out = run("schedule", *arguments, "--ages", "5y", "--format", "csv")[1]
        assert_allclose(csv(out)["q_upper"], 90 * np.exp(0.196), rtol=1e-4)


def test_a_published_table_and_one_with_no_solution(run, tmp_path):
    path, options = tmp_path / "five.csv", ["--method", "conditional", "--format", "csv"]
    path.write_text("NMR,PNMR,IMR,CMR,U5MR\n21,14,35,7,42\n")
    status, out, err = run("schedule", path, *options, "--ages", "28d,1y,5y")
    assert (status, "PNMR, CMR" in err) == (0, True)
    assert_allclose(csv(out)["q"], [21, 35, 42])
    path.write_text("NMR,PNMR,IMR,CMR,U5MR\n21,24,35,7,42\n21,14,35,17,42\n")
    status, out, err = run("schedule", path, *options)
    assert (status, out, "No row has a solution" in err) == (2, "", True)
    path.write_text("5q0,e0\n400,85\n500,90\n")
    assert run("lifetable", path)[0] == 2


def test_carried_rates_come_out_as_they_went_in(run, tmp_path):
    (tmp_path / "a.csv").write_text("id,nmr,u5mr\na,69.40269086,150\nb,56.9,128\n")
    arguments = ["schedule", tmp_path / "a.csv", "--use", "u5mr"]
    assert "69.40" in run(*arguments)[1]
    assert csv(run(*arguments, "--format", "csv")[1])["nmr"][[0, 22]].tolist() == [
        69.40269086,
        56.9,
    ]


def test_causes_from_a_file_equal_those_from_flags(run, tmp_path):
    path = tmp_path / "causes.csv"
    path.write_text(
        "country,pneumonia,pneumonia_nmr,injury,u5mr\n"
        "Nigeria,19,2.6,6,104\nPeru,2,,1.5,15\nChad,90,3,60,120\n"
    )
    status, out, err = run("causes", path, "--format", "csv")
    table = pd.read_csv(io.StringIO(out)).set_index("country")
    assert (status, "no_room, 1 rows" in err) == (0, True)
    assert table["q"]["Chad"].isna().all()
    flags = ["--cause", "pneumonia=19", "--neonatal", "pneumonia=2.6", "--cause", "injury=6"]
    alone = run("causes", *flags, "--u5mr", 104, "--country", "NGA", "--format", "csv")[1]
    assert_allclose(table["q"]["Nigeria"], csv(alone)["q"])
    assert_allclose(table.loc["Peru"].query("age == '5y'")["q"], [2, 1.5, 11.5])


def test_life_tables_from_a_file_of_countries(run, tmp_path):
    (tmp_path / "a.csv").write_text("country,u5mr\nNiger,100\nAtlantis,100\n")
    out = run("lifetable", tmp_path / "a.csv", "--ages", "detailed", "--format", "csv")[1]
    first = pd.read_csv(io.StringIO(out)).query("age == 0")
    assert_allclose(first["q"].iloc[0], 1000 * logquad.predict(0.1, country="NER").q[0])
    assert first["country"].tolist() == ["Niger", "Atlantis"]
