import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import underfive as u5
from underfive import causes

pytestmark = pytest.mark.filterwarnings("ignore::underfive.ExtrapolationWarning")
TABLE_2 = {
    "pneumonia": [
        [0.65, 0.71, 0.37, 0.26, 0.11],
        [0.5, 0, 0.21, 0.2, 0.1],
        [0.43, 0, 1.04, 1.21, 1.08],
    ],
    "injury": [
        [0.23, 0.34, 0.27, 0.19, 0.14],
        [0.16, 0, 0.14, 0.16, 0.14],
        [0.29, 0, 0.23, 0.17, 0.22],
    ],
}
WITHOUT_THE_FLOOR = {
    "pneumonia": [0.13, 0, 0.13, 0.14, 0.09],
    "injury": [0.06, 0, 0.13, 0.15, 0.13],
}
TABLE_1_PNEUMONIA = [78, 47, 14, 9, 5]


@pytest.mark.parametrize("cause", causes.SHIPPED)
def test_the_papers_errors_and_the_shipped_models(shared, cause):
    frame = causes.read_schedules(shared / "data/china_cause_specific.csv", cause, per=1)
    q, strata = frame.filter(like="q("), frame["region"] + frame["residence"]
    paper, ours = (causes.validate(q, strata, zeros=zeros) for zeros in ("paper", "omit"))

    def by_approach(errors):
        return errors.to_numpy().reshape(3, 6)[:, :5]

    np.testing.assert_allclose(
        1000 * by_approach(paper["absolute_error"]), TABLE_2[cause], atol=0.02
    )
    assert (
        np.round(1000 * by_approach(ours["absolute_error"])[1], 2) <= WITHOUT_THE_FLOOR[cause]
    ).all()
    if cause == "pneumonia":
        relative = 100 * by_approach(paper["relative_error"])[0]
        np.testing.assert_allclose(relative, TABLE_1_PNEUMONIA, atol=0.5)
    shipped = causes.shipped_model(cause)
    np.testing.assert_allclose(shipped.coefficients, causes.calibrate(q).coefficients, atol=1e-9)
    assert "China" in repr(causes.solve({"u5mr": 0.003}, cause))


def known(size=40):
    """Schedules of a known model, in pairs of opposite k, so that k is unrelated to the level."""
    h = np.log(np.repeat(np.geomspace(0.001, 0.02, size // 2), 2))[:, None]
    v = np.array([-4, -2, -2, -1, 0, 0]) / 5
    coefficients = np.column_stack(
        [[-2, -1.5, -1, -0.6, -0.2, 0], [1.02] * 5 + [1], [0.003] * 5 + [0], v]
    )
    a, b, c, _ = coefficients.T
    return np.exp(a + b * h + c * h * h + v * np.resize([-0.4, 0.4], (size, 1))), coefficients


def test_calibration_recovers_a_known_model_with_or_without_zeros():
    q, expected = known()
    np.testing.assert_allclose(causes.calibrate(q).coefficients, expected, atol=1e-8)
    found = causes.solve({"u5mr": q[:, -1], "nmr": q[:, 1]}, causes.calibrate(q))
    np.testing.assert_allclose(found.q, q, rtol=1e-8)
    q[:4, :2] = 0
    np.testing.assert_allclose(causes.calibrate(q).coefficients, expected, atol=1e-8)
    assert not causes.calibrate(q, form="loglinear").coefficients[:, 2].any()


def test_ages_that_seldom_or_never_have_deaths():
    q, _ = known()
    q[:, 0], q[3:, 1], q[-1] = 0, 0, 0
    with pytest.warns(
        u5.FitWarning, match="1 of .* have no deaths.* Most schedules are zero at 7d, 28d"
    ):
        model = causes.calibrate(q)
    share = q[:, 1].sum() / q[:, -1].sum()
    assert causes.solve({"u5mr": 0.01}, model).q[:2] == pytest.approx([0, 0.01 * share], abs=1e-15)
    assert causes.solve({"u5mr": 0.01, "nmr": 0.001}, model).q[:2].tolist() == [0, 0.001]


@given(st.sampled_from(causes.SHIPPED), st.floats(0, 0.9), st.floats(0, 1))
def test_schedules_are_monotone_and_match_their_inputs(cause, total, share):
    alone = causes.solve({"u5mr": total}, cause).q
    paired = causes.solve({"u5mr": total, "nmr": total * share}, cause).q
    assert (np.diff([alone, paired], prepend=0) >= 0).all()
    assert [alone[-1], paired[-1], paired[1]] == [total, total, total * share]


def test_bad_rows_fail_alone_and_bad_inputs_are_named():
    with pytest.warns(u5.NoSolutionWarning, match="In 1 of 3 rows, an input is missing"):
        found = causes.solve({"u5mr": [0.004, np.nan, 0.0004], "nmr": 0.0005}, "injury")
    assert pickle.loads(pickle.dumps(found)).flags.tolist() == ["", "missing_input", "no_solution"]
    assert np.isnan(found.q[1:]).all()
    for inputs, model, message in (
        ({"u5mr": 0.001, "nmr": 0.002}, "injury", "above the u5mr"),
        ({"nmr": 0.002}, "injury", "Give the cause's u5mr"),
        ({"u5mr": 5.2}, "injury", "Divide a rate per 1,000"),
        ({"u5mr": 0.005}, "malaria", "Calibrate one"),
    ):
        with pytest.raises(u5.UnderfiveError, match=message):
            causes.solve(inputs, model)


def test_the_simulation_study_finds_the_usual_pattern_and_its_error_grows_with_the_noise():
    once, twice = (
        causes.simulation_study("pneumonia", error_scale=scale, simulations=100, targets=[0.003])
        for scale in (1, 2)
    )
    usual = once.query("k == 0")
    np.testing.assert_allclose(usual["estimate"], usual["truth"], rtol=0.03)
    assert 1.5 < twice["relative_error"].sum() / once["relative_error"].sum() < 2.5


def two_causes(pneumonia, injury):
    return {
        "pneumonia": causes.solve(pneumonia, "pneumonia"),
        "injury": causes.solve(injury, "injury"),
    }


def test_causes_that_fit_are_left_as_they_are():
    whole = u5.logquad.solve({"u5mr": 0.04})
    parts = two_causes({"u5mr": 0.005}, {"u5mr": 0.003, "nmr": 0.0})
    found = causes.reconcile(whole, parts)
    np.testing.assert_allclose(found.q[:2], [each.q for each in parts.values()], rtol=1e-9)
    assert found.causes == ("pneumonia", "injury", "other")
    assert found.table().groupby("age")["fraction"].sum().tolist() == pytest.approx([1] * 6)


@pytest.mark.parametrize("pneumonia", [0.008, 0.016, 0.02])
def test_crowded_causes_keep_their_totals_and_add_up(pneumonia):
    whole = u5.logquad.solve({"u5mr": [0.04, 0.06]})
    parts = two_causes({"u5mr": pneumonia}, {"u5mr": 0.02, "nmr": 0.004})
    found = causes.reconcile(whole, parts)
    np.testing.assert_allclose(found.q.sum(axis=1), whole.q_at(causes.DEFAULT_AGES), rtol=1e-9)
    np.testing.assert_allclose(found.q[:, :2, -1], [[pneumonia, 0.02]] * 2, rtol=1e-9)
    np.testing.assert_allclose(found.q[:, 1, 1], 0.004, rtol=1e-9)
    assert (found.deaths >= 0).all()


def test_totals_that_cannot_be_reconciled_name_the_cause():
    whole = u5.logquad.solve({"u5mr": 0.02, "nmr": 0.008})
    with pytest.raises(u5.NoSolutionError, match=r"from 0 to 5y.*Check injury"):
        causes.reconcile(whole, two_causes({"u5mr": 0.009}, {"u5mr": 0.012}))
    parts = two_causes({"u5mr": 0.012, "nmr": 0.009}, {"u5mr": 0.002})
    with pytest.raises(u5.NoSolutionError, match=r"from 0 to 28d.*Check pneumonia"):
        causes.reconcile(whole, parts)
    assert causes.reconcile(whole, parts, keep_neonatal=False).q[0, 1] < 0.008


def test_a_model_saved_in_version_1_opens():
    model = causes.Model.load(Path(__file__).parent / "model_version_1.json")
    assert (model.name, model.zeros, model.n_schedules) == ("known", "paper", 40)
    np.testing.assert_allclose(model.coefficients[:, :3], known()[1][:, :3], atol=1e-3)
    with pytest.raises(u5.FileError, match="not a saved log-quadratic"):
        u5.logquad.load_model(Path(__file__).parent / "model_version_1.json")


def test_the_command_line(run, tmp_path):
    q, data, model = known()[0], tmp_path / "data.csv", tmp_path / "malaria.json"
    ages = ["0-6d", "7-27d", "1-5m", "6-11m", "12-23m", "24-59m"]
    index = pd.MultiIndex.from_product([range(4), range(10), ages], names=["area", "year", "age"])
    pd.DataFrame({"malaria": 1000 * q.ravel(), "injury": 0.5}, index).to_csv(data)
    assert run("calibrate-cause", data, "--cause", "malaria", "-o", model)[0] == 0
    assert "standard" in run("calibrate-cause", data, "--cause", "malaria", "--group", "area")[1]
    options = ["--cause", f"malaria={1000 * q[9, -1]}", "--model", f"malaria={model}"]
    out = run("causes", *options, "--neonatal", f"malaria={1000 * q[9, 1]}", "--format", "csv")[1]
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out))["q"], 1000 * q[9])
    plot = tmp_path / "causes.png"
    status, out, err = run("causes", *options, "--cause", "injury=3", "--u5mr", 41, "--plot", plot)
    assert (status, plot.exists(), "other" in out, "China" in err) == (0, True, True, True)


def test_an_unusual_neonatal_share_is_flagged():
    found = causes.solve({"u5mr": 0.0052, "nmr": [0.0015, 1.5e-6, 0]}, "pneumonia")
    assert found.flags.tolist() == ["", "k_outside", ""]


def test_a_model_of_the_all_cause_kind_serves_too():
    q, _ = known()
    fitted = u5.logquad.calibrate(q, causes.DEFAULT_AGES)
    for model in (fitted, u5.logquad.Model.from_frame(fitted.to_frame())):
        found = causes.solve({"u5mr": q[:, -1], "nmr": q[:, 1]}, model=model)
        np.testing.assert_allclose(found.q, q, rtol=1e-8)
    assert causes.solve({"u5mr": 0.02, "nmr": 0.0}, model=u5.logquad.model_a()["male"]).q[3] == 0
