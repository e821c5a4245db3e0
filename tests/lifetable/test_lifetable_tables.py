import io
import pickle
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import underfive as u5
from underfive import lifetable

pytestmark = pytest.mark.filterwarnings("ignore::underfive.ExtrapolationWarning")
IMPOSSIBLE = [("5q0", "1q0"), ("45q15", "35q15")]
PAIRS = [
    pair
    for pair in combinations(["5q0", "1q0", "k", "45q15", "35q15", "e0"], 2)
    if pair not in IMPOSSIBLE
]


def spread(sex="female", size=300, form="logquad", **options):
    random = np.random.default_rng(0)
    q5 = np.exp(random.uniform(np.log(0.003), np.log(0.4), size))
    return lifetable.solve({"5q0": q5, "k": random.uniform(-3, 3, size)}, sex, form, **options)


def test_a_table_by_hand():
    q5, k = 0.08, 1.0
    a, b, c, v = lifetable.shipped_model("logquad", "male").coefficients.T
    m0, *m = np.exp(a + b * np.log(q5) + c * np.log(q5) ** 2 + v * k)
    a0, a1 = 0.045 + 2.684 * m0, 1.651 - 2.816 * m0
    q0 = m0 / (1 + (1 - a0) * m0)
    years, alive = 1 - q0 + a0 * q0 + 4 * (1 - q5) + a1 * (q5 - q0), 1 - q5
    for rate in m[:-1]:
        years, alive = years + alive * -np.expm1(-5 * rate) / rate, alive * np.exp(-5 * rate)
    found = lifetable.solve({"u5mr": q5}, "male", k=k, ax="constant")
    assert found.e0 == pytest.approx(years + alive / m[-1], rel=1e-12)
    assert found.indicator("imr") == pytest.approx(q0, rel=1e-12)
    assert found.indicator("45q15") == pytest.approx(-np.expm1(-5 * sum(m[2:11])), rel=1e-12)
    assert found.table()["a"][:2].tolist() == pytest.approx([a0, a1])


@pytest.mark.parametrize("q5", [0.01, 0.2])
def test_the_modified_logit_by_hand(q5):
    model = lifetable.shipped_model("modified_logit", "female")
    (standard, gamma, theta), (cut, a1, b1, a2, b2) = model.coefficients.T, model.side
    y5, l60 = np.log(1 / q5 - 1) / 2, a1 + b1 * (1 - q5)
    y60 = np.log(l60 / (1 - l60)) / 2 if 1 - q5 < cut else a2 + b2 * np.log(y5)
    s5, s60 = standard[[1, 12]]
    logits = (y5 * s60 - y60 * s5) / (s60 - s5) + (y60 - y5) / (s60 - s5) * standard
    logits += (1 - y5 / s5) * gamma + (1 - y60 / s60) * theta
    found = lifetable.solve({"5q0": q5}, "female", "modified_logit")
    np.testing.assert_allclose(found.l[1:], 1 / (1 + np.exp(-2 * logits)), rtol=1e-9)
    assert np.isnan(found.k)


@pytest.mark.parametrize("sex", ["female", "male", "total"])
@pytest.mark.parametrize("form", lifetable.FORMS)
def test_every_pair_round_trips(sex, form):
    is_logit = form == "modified_logit"
    truth = spread(sex, form="logquad" if is_logit else form).summary()
    if is_logit:
        # Far from the usual pattern its l(x) can rise with age, and then it has no table.
        truth = lifetable.solve(truth.query("abs(k) < 2")[["5q0", "45q15"]], sex, form).summary()
    for pair in PAIRS:
        if not (is_logit and "k" in pair):
            found = lifetable.solve(truth[list(pair)], sex, form).summary()
            names = list(pair) if is_logit else ["5q0", "k", *pair]
            np.testing.assert_allclose(found[names], truth[names], atol=1e-8, rtol=0)


@pytest.mark.parametrize("name", ["5q0", "1q0", "45q15", "35q15", "e0"])
def test_one_input_has_the_usual_shape_in_a_batch_or_alone(name):
    truth = lifetable.solve({"5q0": [0.005, 0.05, 0.3]})
    batch = lifetable.solve({name: truth.indicator(name)})
    np.testing.assert_allclose(batch.m, truth.m, rtol=1e-8)
    assert lifetable.solve({name: truth.indicator(name)[1]}).e0 == batch.e0[1]


@pytest.mark.parametrize("under_five", [False, True])
@pytest.mark.parametrize("ages", ["abridged", "single"])
def test_columns_obey_the_identities_and_single_years_add_up(ages, under_five):
    found = spread(size=40, under_five=under_five)
    table = found.table(ages, radix=1e5)
    closed = table[table["n"].notna()]
    np.testing.assert_allclose(table["d"], table["m"] * table["L"])
    np.testing.assert_allclose(
        closed["L"], closed["n"] * (closed["l"] - closed["d"]) + closed["a"] * closed["d"]
    )
    np.testing.assert_allclose(table.groupby("row")["L"].sum() / 1e5, found.e0)
    np.testing.assert_allclose(table.groupby("row")["d"].sum(), 1e5)
    edges = table[table["age"].isin(found.ages)]
    np.testing.assert_allclose(
        edges[["l", "T", "e"]], found.table("abridged", radix=1e5)[["l", "T", "e"]]
    )
    assert (closed["a"] / closed["n"]).between(0, 1).all()


def test_single_years_are_smooth():
    table = lifetable.solve({"e0": 72}, "female").table("single")
    rises = np.diff(np.log(table["m"]))
    assert (rises[:8] < 0).all()
    assert np.abs(np.diff(rises[25:108])).max() < 0.015
    assert table["a"][25:90].between(0.45, 0.55).all()


def test_the_under_five_model_gives_the_first_years():
    found = lifetable.solve({"e0": 68.0, "imr": 0.04}, "male", under_five=True)
    children = u5.logquad.solve({"imr": 0.04, "u5mr": found.q5}, "male")
    table = found.table()
    assert table["group"][[0, 21, 22, 43]].tolist() == ["[0,7d)", "[4y,5y)", "5-9", "110+"]
    np.testing.assert_allclose(table["l"][1:23], 1 - children.q)
    assert [table["e"][0], found.e0] == pytest.approx([68, 68], abs=1e-8)
    assert found.table("abridged")["a"][:2].tolist() == pytest.approx(
        [children.indicator("1a0"), children.indicator("4a1")]
    )
    assert found.indicator("nmr") == pytest.approx(children.indicator("nmr"))


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"u5mr": 0.05, "imr": 0.04}, "5q0 and 1q0 are an impossible pair"),
        ({"45q15": 0.2, "35q15": 0.1}, "impossible pair"),
        ({"k": 1.0}, "a measure of mortality"),
        ({"e0": 70, "5q0": 0.05, "k": 0}, "one or two inputs"),
        ({"u5mr": 41}, "Divide a rate per 1,000"),
        ({"u5mr": 0.04, "5q0": 0.04}, "given twice"),
        ({"nmr": 0.04}, "not an input"),
        ({"e0": np.nan}, "is missing"),
        ({"u5mr": 0.3, "e0": 85}, "No life table of this model"),
    ],
)
def test_bad_inputs_are_named(inputs, message):
    with pytest.raises(u5.UnderfiveError, match=message):
        lifetable.solve(inputs)


@pytest.mark.filterwarnings("error::underfive.ExtrapolationWarning")
def test_a_batch_flags_its_rows():
    with pytest.warns(u5.UnderfiveWarning) as caught:
        found = lifetable.solve({"u5mr": [0.05, 0.3, np.nan, 0.02], "e0": [68, 85, 60, 50]})
    assert [type(each.message) for each in caught] == [
        u5.NoSolutionWarning,
        u5.ExtrapolationWarning,
    ]
    found = pickle.loads(pickle.dumps(found))
    assert found.flags.tolist() == ["", "no_solution", "missing_input", "k_outside"]
    assert np.isnan(found.e0).tolist() == (~found.ok).tolist() == [False, True, True, False]
    assert found.table("single").query("row == 1")[["m", "q", "l", "e"]].isna().all().all()


def test_each_method_recovers_a_model_and_the_biweight_ignores_an_outlier():
    levels = np.repeat(np.geomspace(0.005, 0.3, 15), 2)
    truth = lifetable.solve({"5q0": levels, "k": np.resize([-1.0, 1.0], 30)}, "male")
    frame, expected = truth.table().drop(columns="l"), truth.model.coefficients.copy()
    expected[:, 3] /= np.linalg.norm(expected[:, 3])
    for options in ({"method": "ols"}, {"weights": levels}, {}):
        found = lifetable.calibrate(frame, "male", **options).coefficients
        np.testing.assert_allclose(found, expected, atol=1e-5)
    frame.loc[(frame["row"] == 3) & (frame["age"] == 90), "m"] *= 1.5
    errors = [
        abs(lifetable.calibrate(frame, "male", **options).coefficients - expected)[18].max()
        for options in ({}, {"weights": np.where(np.arange(30) == 3, 1e-12, 1)}, {"method": "ols"})
    ]
    assert max(errors[:2]) < 1e-6 < 0.01 < errors[2]


def test_single_year_tables_are_abridged():
    truth = spread(size=5)
    for columns in (["m", "q"], ["l"]):
        frame = truth.table("single")[["row", "age", *columns]].sample(frac=1, random_state=0)
        found = lifetable.Observed.from_frame(frame, sex="female")
        order = found.keys["row"]
        np.testing.assert_allclose(found.q, truth.q[order], rtol=1e-9)
        np.testing.assert_allclose(found.e0, truth.e0[order], atol=1e-9 if "m" in columns else 1e-3)


def test_kannisto_extends_a_table_that_closes_early():
    ages = np.array([0, 1, *range(5, 111, 5)])
    m = 1 / (1 + np.exp(10.5 - 0.1 * (ages + 2.5)))
    found = lifetable.Observed.from_frame(pd.DataFrame({"age": ages[:19], "mx": [*m[:18], 0.3]}))
    np.testing.assert_allclose(found.m[0], m)
    assert found.extended.all()
    assert np.isfinite(found.q).all()


def hmd_file(path, title, rows):
    lines = [
        f"  {1990 + row.row} {row.group:>9} {row.m:9.6f} {row.q:9.6f} {row.l:9.0f} {row.L:9.0f}"
        for row in rows.itertuples()
    ]
    header = "  Year  Age  mx  qx  lx  Lx"
    path.write_text("\n".join([f"{title}\tLast modified: 1 May 2020", "", header, *lines, ""]))
    return path


def test_calibrating_from_hmd_files_and_using_the_model(run, tmp_path):
    files = [
        hmd_file(tmp_path / name, f"Korea, Rep., Life tables (period 5x1){title}", table)
        for name, title, table in (
            ("a.txt", ", Females", spread("female", 40).table(radix=1e5)),
            ("mltper_5x1.txt", "", spread("male", 40).table(radix=1e5)),
        )
    ]
    assert set(lifetable.read_tables(files).keys["population"]) == {"Korea, Rep."}
    assert run("calibrate-lifetable", *files, "-o", tmp_path / "model.json")[0] == 0
    for sex in ("female", "male"):
        inputs = {"5q0": 0.05, "45q15": 0.2}
        found = lifetable.solve(inputs, sex, tmp_path / "model.json")
        assert found.e0 == pytest.approx(lifetable.solve(inputs, sex).e0, abs=0.01)
    files[0].write_text(files[0].read_text()[:-20])
    assert "line 963: 4 cells" in run("calibrate-lifetable", files[0])[2]
    assert "calibrate-lifetable" in run("schedule", files[1])[2]


def test_a_model_saved_in_version_1_opens():
    model = lifetable.Model.load(Path(__file__).parent / "model_version_1.json")
    assert (model.form, model.sex, model.side[0]) == ("modified_logit", "male", 0.98)
    assert model.to_frame()["gamma"][0] == pytest.approx(0.2317, abs=5e-5)


def test_the_command_line(run, tmp_path):
    status, out, _ = run("lifetable", "--u5mr", 41, "--45q15", 180, "--plot", tmp_path / "m.png")
    assert status == 0
    assert f"{lifetable.solve({'5q0': 0.041, '45q15': 0.18}).e0:.2f}" in out
    assert "[0,7d)" in run("lifetable", "--e0", 68, "--ages", "detailed")[1]
    assert "check --per" in run("lifetable", "--45q15", 0.18)[2]
    path = tmp_path / "rates.csv"
    path.write_text("code;Sex;U5MR;e0\n007;m;41,5;65\nNA;f;30;72\n009;m;;60\n")
    out = run("lifetable", path, "--format", "csv")[1]
    found = pd.read_csv(io.StringIO(out), dtype={"code": str}, keep_default_na=False)[::24]
    assert found["code"].tolist() == ["007", "NA", "009"]
    assert found["e"][:2].astype(float).tolist() == pytest.approx([65, 72])
    assert found["flags"].tolist() == ["", "", "missing_input"]
