import multiprocessing
import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar

import underfive as u5
from underfive import logquad

levels, shapes = st.floats(0.0025, 0.145), st.floats(-1.0, 1.45)
sexes = st.sampled_from(["female", "male", "total"])
quiet = pytest.mark.filterwarnings("ignore::underfive.UnderfiveWarning")
SINGLES = ["enmr", "nmr", "imr", "cmr", "pnmr", "q(28d,5y)", "m(0,5y)", "m(1m,13m)", "q(9.5m)"]
PAIRS = [("nmr", "u5mr"), ("imr", "cmr"), ("z(28d)", "m(0,1y)"), ("q(10d)", "q(45d,40m)")]


@quiet
@given(levels, shapes, sexes)
def test_predict_is_equation_1(q5, k, sex):
    h = np.log(q5)
    expected = np.exp(logquad.model_a()[sex].coefficients @ [1, h, h * h, k])
    schedule = logquad.predict(q5, k, sex)
    assert_allclose(schedule.q, expected, rtol=1e-13)
    assert (schedule.q5, schedule.k) == (q5, k)


@quiet
@given(levels, shapes, sexes, st.sampled_from(SINGLES))
def test_one_input_undoes_predict(q5, k, sex, name):
    truth = logquad.predict(q5, k, sex)
    assert_allclose(logquad.solve({name: truth.indicator(name)}, sex, k).q, truth.q, rtol=1e-9)


@quiet
@given(levels, shapes, sexes, st.sampled_from([*PAIRS, ("nmr", "pnmr", "cmr", "m(0,2y)")]))
def test_several_inputs_undo_predict(q5, k, sex, names):
    truth = logquad.predict(q5, k, sex)
    found = logquad.solve({name: truth.indicator(name) for name in names}, sex)
    assert_allclose([found.q5, found.k], [q5, k], atol=1e-8)


@quiet
@pytest.mark.parametrize("method", ["logquad", "conditional"])
@given(st.lists(st.tuples(levels, st.floats(0.1, 0.9)), min_size=1, max_size=70))
def test_batch_equals_its_rows(method, rows):
    u5mr, share = np.array(rows).T
    batch = logquad.solve({"nmr": u5mr * share, "u5mr": u5mr}, method=method)
    for row in range(len(rows)):
        one = logquad.solve({"nmr": u5mr[row] * share[row], "u5mr": u5mr[row]}, method=method)
        assert_array_equal(one.q, batch.q[row])
        assert (one.k, one.ok, one.flags) == (batch.k[row], batch.ok[row], batch.flags[row])


@quiet
@pytest.mark.parametrize("method", ["logquad", "conditional"])
@given(
    st.dictionaries(
        st.sampled_from([*SINGLES, "z(3m)"]), st.floats() | st.floats(0, 0.3), max_size=3
    )
)
def test_any_values_give_a_match_or_a_clear_error(method, inputs):
    try:
        schedule = logquad.solve(inputs, method=method)
    except u5.UnderfiveError:
        return
    errors = schedule.errors().query("role == 'matched'")
    assert len(errors)
    assert not schedule.ok or (np.diff(schedule.q) >= 0).all()
    assert not schedule.ok or errors["relative_error"].abs().max() < 1e-6


def test_weighted_fit_is_the_least_squares_one():
    def loss(k):
        trial = logquad.solve({"imr": 0.03}, k=k)
        return (
            0.3 * np.log(trial.indicator("nmr") / 0.02) ** 2
            + 0.7 * np.log(trial.indicator("cmr") / 0.009) ** 2
        )

    fit = logquad.solve(
        {"nmr": 0.02, "imr": 0.03, "cmr": 0.009}, match="imr", weights={"nmr": 0.3, "cmr": 0.7}
    )
    best = minimize_scalar(loss, bounds=(-1, 1), method="bounded", options={"xatol": 1e-9})
    assert fit.k == pytest.approx(best.x, abs=1e-6)


@pytest.mark.parametrize(
    "convert",
    [
        list,
        tuple,
        pd.Series,
        lambda x: np.repeat(x, 2)[::2],
        lambda x: x[::-1].copy()[::-1],
        lambda x: x.astype(np.float32),
        lambda x: x.astype(">f8"),
        lambda x: np.frombuffer(x.tobytes()),
        lambda x: np.frombuffer(b"\0" + x.tobytes(), offset=1),
        lambda x: pd.Series(x, dtype="Float64"),
    ],
)
def test_any_kind_of_array(convert):
    q5 = np.array([1 / 8, 1 / 16, 1 / 64])
    expected = [logquad.predict(float(level), 1.0).q for level in q5]
    assert_array_equal(logquad.predict(convert(q5), np.ones(3, dtype=int)).q, expected)
    assert_array_equal(logquad.solve({"u5mr": convert(q5)}, k=1).q, expected)


@pytest.mark.parametrize("method", ["logquad", "conditional"])
def test_empty_batch(method):
    schedule = logquad.solve({"nmr": [], "u5mr": []}, method=method)
    assert schedule.q.shape == schedule.m.shape == logquad.predict([]).q.shape == (0, 22)
    assert schedule.table().empty
    assert "0 schedules" in repr(schedule)


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        ({"u5mr": 41}, {}, "per 1,000"),
        ({"u5mr": [0.04, 41]}, {}, "row 1: u5mr = 41"),
        ({"u5mr": [0.04, -0.1]}, {}, "row 1: u5mr = -0.1"),
        ({"m(0,1y)": [np.inf, 0.1]}, {}, "row 0.*finite"),
        ({"u5mr": np.nan}, {}, "missing"),
        ({"nmr": 0}, {}, "nmr = 0 has no logarithm"),
        ({"u5mr": "0.04"}, {}, "real numbers"),
        ({"u5mr": [[0.04]]}, {}, "shape"),
        ({"nmr": [0.01] * 2, "u5mr": [0.04] * 3}, {}, "differ in length"),
        ({}, {}, "No inputs"),
        (0.04, {}, "must map"),
        ({"u5m": 0.04}, {}, "not an indicator"),
        ({"q(365)": 0.04}, {}, "means months"),
        ({"imr": 0.04, "1q0": 0.04}, {}, "same indicator"),
        ({"z(12m)": 1.0}, {}, "by definition"),
        ({"u5mr": 0.04}, {"sex": 1}, "sex must be"),
        ({"u5mr": 0.04}, {"k": np.inf}, "finite"),
        ({"u5mr": 0.04}, {"model": "B"}, "coef.RData"),
        ({"u5mr": 0.04}, {"method": "best"}, "method must be"),
        ({"nmr": 0.02, "u5mr": 0.04}, {"k": 0}, "only with one input"),
        ({"nmr": 0.02, "u5mr": 0.04}, {"match": "imr"}, "not among the inputs"),
        ({"nmr": 0.02, "imr": 0.03, "u5mr": 0.04}, {"weights": {"nmr": 1}}, "none for imr"),
        ({"nmr": 0.035, "imr": 0.03, "u5mr": 0.04}, {}, "nmr .* is above imr"),
        ({"enmr": 0.2}, {}, "No schedule matches"),
        ({"q(5)": 0.04}, {}, "often means years"),
        ({"imr": pd.Series([0.03], [1]), "u5mr": pd.Series([0.04], [2])}, {}, "indexes"),
        ({"u5mr": 0.04}, {"match": ["u5mr"]}, "one indicator"),
        ({"u5mr": 0.04}, {"model": pd.DataFrame({"a": [1, 2]})}, "from_frame"),
        ({"enmr": 0.125, "nmr": 0.5, "m(0,5y)": 2.0}, {}, "No schedule matches"),
    ],
)
def test_bad_input_names_its_cause(inputs, options, message):
    with pytest.raises(u5.UnderfiveError, match=message):
        logquad.solve(inputs, **options)


def test_failed_rows_are_nan_with_a_reason_and_one_warning():
    with pytest.warns(u5.NoSolutionWarning) as caught:
        batch = logquad.solve({"enmr": [0.01, 0.2, np.nan, 0.0]})
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert batch.ok.tolist() == [True, False, False, False]
    assert batch.flags.tolist() == ["", "no_solution", "missing_input", "missing_input"]
    assert np.isnan(batch.q[1:]).all()
    assert np.isnan(batch.k[1:]).all()
    assert "No schedule matches" in batch.reason[1]


def test_extrapolation_is_flagged():
    with pytest.warns(u5.ExtrapolationWarning, match="In 1 of 3 rows, the shape k is outside"):
        batch = logquad.predict([0.05, 0.05, 0.3], [0, 1.6, 0])
    assert batch.flags.tolist() == ["", "k_outside", "q5_outside"]
    assert batch.ok.all()
    assert batch.extrapolated.tolist() == [False, True, True]
    with pytest.warns(u5.ExtrapolationWarning, match="before the model's first"):
        assert logquad.solve({"q(1d)": 0.005}).flags == "age_outside"


@quiet
@pytest.mark.parametrize("k_range", [None, (-4, 6)])
def test_ok_is_false_just_where_q_falls(k_range):
    random = np.random.default_rng(0)
    model = logquad.model_a()["total"].replace(k_range=k_range)
    batch = logquad.predict(
        random.uniform(0.003, 0.14, 3000), random.uniform(-4, 6, 3000), model=model
    )
    assert_array_equal(batch.ok, (np.diff(batch.q) >= 0).all(axis=1))
    assert 0.1 < batch.ok.mean() < 0.9


@pytest.mark.parametrize("names", [("pnmr", "cmr"), ("enmr", "nmr")])
def test_inputs_on_one_side_of_28_days(names):
    truth = logquad.predict(0.05, 0.2)
    with pytest.warns(u5.FitWarning, match="cannot fix k"):
        assert logquad.solve({name: truth.indicator(name) for name in names}).flags == "k_not_fixed"


def test_unmatched_inputs_are_shown_with_the_remedy():
    with pytest.warns(u5.FitWarning, match=r"nmr by -\d.*method='conditional'"):
        schedule = logquad.solve({"nmr": 0.018, "imr": 0.032, "u5mr": 0.041})
    assert schedule.errors()["role"].tolist() == ["weighted", "weighted", "matched"]
    assert "conditional" in repr(schedule)


def test_results_are_immutable_detached_and_pickle():
    given = np.array([0.01, 0.02])
    schedule = logquad.solve({"q(28d,5y)": given})
    table = schedule.table()
    given[:] = 0.5
    copy = pickle.loads(pickle.dumps(schedule))
    pd.testing.assert_frame_equal(copy.table(), table)
    for result in (schedule, copy):
        with pytest.raises(AttributeError):
            result.k = 1
        with pytest.raises(ValueError, match="read-only"):
            result.q[0, 0] = 1


def large_batch(_=None):
    return logquad.solve({"q(28d,5y)": np.linspace(0.002, 0.08, 70_001)}).q


def test_same_bits_on_any_number_of_threads():
    results = []
    for threads in (1, 3, None):
        u5.set_threads(threads)
        results.append(large_batch())
    assert_array_equal(results[0], results[1])
    assert_array_equal(results[0], results[2])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_batches_work_after_fork():
    expected = large_batch()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(large_batch).get(timeout=60), expected)


@pytest.mark.parametrize("cap", ["portable", "avx2"])
def test_every_instruction_set_agrees(cap, tmp_path):
    code = """
import sys, numpy as np, underfive as u5
rates = np.linspace(0.004, 0.08, 20_001)
results = np.hstack([
    u5.logquad.predict(rates, 0.3).q,
    u5.logquad.solve({"q(28d,5y)": rates}).q,
    u5.logquad.solve({"nmr": 0.45 * rates, "u5mr": rates}, method="conditional").q,
    u5.lifetable.solve({"e0": 78 - 200 * rates, "45q15": 0.08 + 2 * rates}).m,
    u5.lifetable.solve({"u5mr": rates}, model="modified_logit").m,
])
np.save(sys.argv[1], results)
print(u5.instruction_set())
"""
    for setting in ("", cap):
        command = [sys.executable, "-c", code, tmp_path / f"q{setting}.npy"]
        used = subprocess.check_output(command, env={**os.environ, "UNDERFIVE_SIMD": setting})
    assert used.decode().strip() in (cap, "portable", "neon")
    forced, usual = np.load(tmp_path / f"q{cap}.npy"), np.load(tmp_path / "q.npy")
    assert_allclose(forced[:, :44], usual[:, :44], rtol=1e-13)
    # These are iterated to a tolerance.
    assert_allclose(forced[:, 44:], usual[:, 44:], rtol=1e-9)


def test_import_loads_no_heavy_library():
    heavy = "jinja2 matplotlib typer rich python_calamine charset_normalizer xlsxwriter rdata"
    heavy += " pyreadstat scipy"
    code = f"import sys; from underfive import *; print([*set({heavy.split()}) & {{*sys.modules}}])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
