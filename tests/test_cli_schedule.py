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
    assert err == ""
    assert_allclose(csv(out)["q"], [18, 32, 41])


def test_file_keeps_its_columns_and_its_failed_rows(run, tmp_path):
    path = tmp_path / "rates.csv"
    path.write_text("id,iso,sex,U5MR,NMR\n007,NA,f,40,18\n008,ZA,m,30,\n009,BW,m,,\n010,LS,m,5,9\n")
    status, out, err = run("schedule", path, "--format", "csv", "--ages", "5y")
    table = csv(out)
    assert status == 0
    assert table[["id", "iso", "sex"]].iloc[0].tolist() == ["007", "NA", "female"]
    assert table["flags"].tolist() == ["", "", "missing_input", "no_solution"]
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
        (["--nmr", 0.018, "--u5mr", 41], "nmr is at most"),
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
