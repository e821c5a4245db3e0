import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import underfive as u5
from underfive import logquad

AGES = ["28d", "6m", 24, "5y"]
TRUTH = np.array(
    [
        [-2.3, 0.23, -0.085, -0.8],
        [-1.1, 0.62, -0.042, -0.48],
        [-0.2, 0.95, -0.006, -0.36],
        [0, 1, 0, 0],
    ]
)


@pytest.fixture
def q():
    """Each level with k of both signs, so that k is uncorrelated with the level."""
    h, k = np.repeat(np.linspace(-5, -2, 20), 2), np.tile([-0.1, 0.1], 20)
    return np.exp(np.column_stack([h**0, h, h**2, k]) @ TRUTH.T)


def test_calibration_recovers_known_coefficients(q):
    model = logquad.calibrate(q, AGES)
    assert_allclose(model.coefficients, TRUTH, atol=1e-10)
    assert_allclose(model.k_range, [-0.1, 0.1], atol=1e-8)
    assert_allclose(
        model.covariance, np.outer(TRUTH[:, 3], TRUTH[:, 3]) * 0.01 * 40 / 37, atol=1e-12
    )
    assert_allclose(logquad.solve({"nmr": q[:, 0], "u5mr": q[:, -1]}, model=model).q, q)


@pytest.mark.parametrize(
    ("value", "fault"),
    [(0, "no logarithm"), (np.nan, "missing"), (35, "per 1,000"), (1e-9, "cumulative")],
)
def test_bad_schedule_is_named(q, value, fault):
    q[7, 1] = value
    with pytest.raises(u5.InputError, match=rf"row 7: q\(6m\).*{fault}"):
        logquad.calibrate(q, AGES)


def test_too_little_to_fit(q):
    for rows, ages, message in [
        (q[:4], AGES, "at least 5"),
        (q[[0, 1] * 5], AGES, "different"),
        (q[:, :3], AGES[:3], "5y"),
        (q, None, "22 ages"),
    ]:
        with pytest.raises(u5.InputError, match=message):
            logquad.calibrate(rows, ages)


def test_validation_repeats_with_its_seed(q):
    first, again, other = (logquad.validate(q, AGES, splits=3, seed=seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(other)


def test_saving_and_frames_lose_nothing(q, tmp_path):
    model = logquad.calibrate(q, AGES, sex="male", name="Côte")
    model.save(tmp_path / "model.json")
    np.testing.assert_equal(
        logquad.Model.load(tmp_path / "model.json").__getstate__(), model.__getstate__()
    )
    assert list(model.to_frame()) == ["age_days", "a", "b", "c", "v"]
    assert_array_equal(
        logquad.Model.from_frame(model.to_frame()[::-1]).coefficients, model.coefficients
    )
    with pytest.raises(u5.InputError, match="for 'male'"):
        logquad.predict(0.05, sex="female", model=model)


def test_format_version_1_opens():
    model = logquad.Model.load(Path(__file__).with_name("model_version_1.json"))
    assert (model.name, model.sex, model.k_prior, model.k_band) == (
        "small",
        "male",
        0.25,
        (-0.5, 1),
    )
    assert (model.k_range, model.q5_range, model.n_schedules) == ((-1, 2), (0.01, 0.2), 12)
    assert model.covariance[0, 0] == 0.04
    assert logquad.predict(0.1, 1, model=model).q[0] == pytest.approx(0.1 * np.exp(-1.5))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(version=2), "Upgrade"),
        (lambda d: d.update(format="other"), "not a saved"),
        (lambda d: d["models"][0].pop("coefficients"), "damaged"),
        (lambda d: d["models"][0].update(covariance=[[-1, 0], [0, 0]]), "semi-definite"),
        (lambda d: d["models"][0].update(k_band=[1]), "k_band"),
    ],
)
def test_damaged_files_are_refused(tmp_path, damage, message):
    document = json.loads(Path(__file__).with_name("model_version_1.json").read_text())
    damage(document)
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(u5.FileError, match=message):
        logquad.Model.load(tmp_path / "model.json")


def test_model_b_from_rdata_with_a_regional_prior(shared):
    priors = shared / "data/logquad_k_bounds.csv"
    models = logquad.load_model(
        shared / "data/user_files/coef.RData", priors=priors, region="middle africa"
    )
    table = pd.read_csv(shared / "data/logquad_coefficients.csv").query("model == 'B'")
    for sex, rows in table.groupby("sex"):
        assert_allclose(models[sex].coefficients, rows[list("abcv")], atol=1e-12)
    assert logquad.solve({"u5mr": 0.109}, model=models).k == pytest.approx(-0.521783396)
    with pytest.raises(u5.InputError, match="covariance"):
        logquad.solve({"u5mr": 0.109}, model=models, method="conditional")
    with pytest.raises(u5.FileError, match="Western Africa"):
        logquad.load_model(shared / "data/logquad_coefficients.csv", priors=priors, region="Mars")


def test_the_crate_ships_the_same_models():
    """If not, run tools/crate_models.py."""
    shipped = {"A": logquad.model_a(), **logquad.regional_models()}
    lines = (Path(__file__).parents[2] / "rust/core/data/models.txt").read_text().splitlines()
    assert len(lines) == len(shipped) * 3 * 6
    for name, sex, field, *values in map(str.split, lines):
        expected = np.ravel(getattr(shipped[name][sex], field))
        np.testing.assert_array_equal(np.array(values, dtype=float), expected, f"{name} {field}")


def test_a_models_table_has_its_coefficients_by_age():
    table = logquad.Model([28, 182.625, 730.5, 1826.25], TRUTH).table()
    assert list(table) == ["age", "age_days", "age_months", "a", "b", "c", "v"]
    assert table["age"].tolist() == ["28d", "6m", "2y", "5y"]
    assert_allclose(table["age_months"], [28 / 30.4375, 6, 24, 60])
    assert_array_equal(table[["a", "b", "c", "v"]], TRUTH)


def test_a_models_notes_are_its_caveats(q):
    def codes(model):
        return [note.code for note in model.notes()]

    regional = logquad.regional_models()
    assert codes(logquad.model_a()["female"]) == ["model_a_scope"]
    assert codes(regional.for_country("Niger")["total"]) == []
    assert codes(regional["south_asia"]["male"]) == [
        "borrowed_sex_contrast",
        "borrowed_age_pattern",
    ]
    calibrated = logquad.calibrate(q, AGES, name="A")
    assert codes(calibrated) == []
    assert codes(calibrated.replace(k_range=None)) == ["no_data_range"]
