"""Against the supplement's tables and a separate fit, on the 719 life tables."""

import re
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from underfive import InputError, lifetable

pytestmark = pytest.mark.filterwarnings("ignore::underfive.ExtrapolationWarning")
SEXES = ("female", "male")


@pytest.fixture(scope="module")
def tables(shared):
    return lifetable.read_tables(shared / "data/hmd719_life_tables.csv.gz")


def printed(shared, number, sex):
    text = (shared / "papers/wilmoth-2012-supplement.txt").read_text("utf-8")
    table = text.split(f"**Table S-{number}**")[1].split("**Table")[0].replace(",", "")
    rows = [line.split("\t")[1:] for line in table.splitlines() if re.match(r"\d.*\t-?\d", line)]
    return np.hsplit(np.array(rows, dtype=float), 2)[SEXES.index(sex)]


@pytest.mark.parametrize("sex", [*SEXES, "total"])
def test_log_quadratic_coefficients(shared, tables, sex):
    expected = pd.read_csv(shared / "reference/all_age_coefficients.csv").query("sex == @sex")
    for model in (lifetable.calibrate(tables, sex), lifetable.shipped_model("logquad", sex)):
        np.testing.assert_allclose(model.to_frame(), expected.drop(columns="sex"), atol=1e-5)


@pytest.mark.parametrize("sex", SEXES)
def test_table_s1(shared, tables, sex):
    # The female v is printed with the opposite sign, and is not cut off where it changes sign.
    expected = printed(shared, 1, sex) * [1, 1, -1 if sex == "female" else 1]
    fitted = lifetable.calibrate(
        tables, sex, "loglinear", tuning=4, keep_sign_changes=sex == "female"
    )
    for model in (fitted, lifetable.shipped_model("loglinear", sex)):
        np.testing.assert_allclose(model.to_frame()[["a", "b", "v"]], expected, atol=5.01e-5)


@pytest.mark.parametrize(
    ("sex", "side"),
    # The female alpha 1 is printed as -0.600, at which the two pieces miss each other by 0.04.
    [
        ("female", [0.88, -0.560, 1.318, 0.208, 1.107]),
        ("male", [0.98, -0.735, 1.527, -0.317, 1.345]),
    ],
)
def test_tables_s2_and_s3(shared, tables, sex, side):
    expected = printed(shared, 2, sex)[1:]
    fitted = lifetable.calibrate(tables, sex, "modified_logit")
    for model in (fitted, lifetable.shipped_model("modified_logit", sex)):
        found = model.to_frame()
        np.testing.assert_allclose(found[["gamma", "theta"]], expected[:, :2], atol=5.01e-5)
        np.testing.assert_allclose(1e5 * found["standard"], expected[:, 2], atol=0.501)
        np.testing.assert_allclose(model.side, side, atol=5.01e-4)


@pytest.mark.parametrize(("sex", "expected"), [("female", [1.62, 0.70]), ("male", [2.52, 0.58])])
def test_errors_in_life_expectancy(tables, sex, expected):
    observed = tables.select(tables.sex == sex).summary()
    for names, spread in zip((["5q0"], ["5q0", "45q15"]), expected, strict=True):
        errors = lifetable.solve(observed[names], sex, ax="constant").e0 - observed["e0"]
        assert errors.std() == pytest.approx(spread, abs=0.01)
    greville = lifetable.solve(observed[names], sex).e0 - observed["e0"]
    assert (greville - errors).mean() == pytest.approx(0.08, abs=0.01)


def test_either_of_m_and_q_is_enough(shared, tables):
    frame = pd.read_csv(shared / "data/hmd719_life_tables.csv.gz")
    for column in ("mx", "qx"):
        found = lifetable.Observed.from_frame(frame[["sex", "country", "year", "age", column]])
        assert abs(np.mean(found.e0 - tables.e0)) < 0.02
        assert np.std(found.e0 - tables.e0) < 0.05


def test_an_hmd_file(shared):
    found = lifetable.read_tables(shared / "data/user_files/USA_bltper_5x1.txt")
    first = found.summary().iloc[0]
    assert len(found) == 78
    assert first[["population", "sex", "Year"]].tolist() == [
        "The United States of America",
        "total",
        "1933",
    ]
    assert first[["e0", "1q0", "5q0"]].tolist() == pytest.approx([60.88, 0.05883, 0.07682])
    assert found.m[0, -1] == 0.60163


@pytest.mark.parametrize(("age", "worst"), [(65, 0.3), (85, 1.0)])
def test_tables_closed_early_keep_their_life_expectancy(shared, tables, age, worst):
    frame = pd.read_csv(shared / "data/hmd719_life_tables.csv.gz")
    start = frame["age"].str.extract(r"(\d+)")[0].astype(int)
    kept = frame[start <= age][["sex", "country", "year", "age", "mx"]]
    with pytest.raises(InputError, match="is not open"):
        lifetable.Observed.from_frame(kept)
    kept.loc[start == age, "age"] = f"{age}+"
    kept.loc[start == age, "mx"] = 1 / frame["ex"][start == age]
    assert abs(lifetable.Observed.from_frame(kept).e0 - tables.e0).max() < worst


def test_the_manual_gives_the_errors_of_the_three_models(tables):
    manual = (Path(__file__).parents[2] / "docs/validation.md").read_text("utf-8")
    for form in lifetable.FORMS:
        cells = []
        for names, sex in product((["5q0"], ["5q0", "45q15"]), SEXES):
            observed = tables.select(tables.sex == sex).summary()
            errors = lifetable.solve(observed[names], sex, form).e0 - observed["e0"]
            cells.append(f"{errors.std():.2f} ({errors.mean():.2f})")
        assert " | ".join(cells) in manual.replace("\u2212", "-")
