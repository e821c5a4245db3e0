"""Each short cut against a slow version written here, and with any number of threads."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import underfive as u5
from underfive import lifetable, logquad, survival

pytestmark = pytest.mark.filterwarnings("ignore::underfive.UnderfiveWarning")
MODEL = logquad.model_a()["total"]
A, B, C, _ = MODEL.coefficients.T
#: The places of 28 days, six months, one year and five years among the model's ages.
MONTH, HALF, YEAR, LAST = 3, 8, 14, 21
FORMULAS = {
    "nmr": lambda q: q[MONTH],
    "imr": lambda q: q[YEAR],
    "u5mr": lambda q: q[LAST],
    "q(6m)": lambda q: q[HALF],
    "pnmr": lambda q: (q[YEAR] - q[MONTH]) / (1 - q[MONTH]),
    "cmr": lambda q: (q[LAST] - q[YEAR]) / (1 - q[YEAR]),
    "m(4y,5y)": lambda q: np.log((1 - q[LAST - 1]) / (1 - q[LAST])),
}


def rates(rows, names):
    random = np.random.default_rng(0)
    drawn = logquad.predict(random.uniform(0.005, 0.12, rows), random.uniform(-0.6, 0.6, rows))
    return {name: drawn.indicator(name) * random.uniform(0.97, 1.03, rows) for name in names}


def log_slopes(names, q):
    """Of each indicator's log by each ln q(x), by a complex step."""
    moved = q[:, None] * np.exp(1e-30j * np.eye(len(q)))
    return np.array([np.log(FORMULAS[name](moved)).imag / 1e-30 for name in names])


@pytest.mark.parametrize("error", [0, 0.08])
@pytest.mark.parametrize("given", [["nmr", "imr", "u5mr"], ["nmr", "imr"], ["pnmr", "cmr"]])
def test_conditional_limits_are_those_of_the_linearised_gaussian(given, error):
    inputs, wanted = rates(19, given), ["q(6m)", "pnmr", "cmr", "m(4y,5y)"]
    errors = {name: error * values for name, values in inputs.items()} if error else None
    schedule = logquad.solve(inputs, method="conditional", std_errors=errors)
    for q, (_, found) in zip(schedule.q, schedule.indicators(wanted).groupby("row"), strict=True):
        by_level = B + 2 * C * np.log(q[LAST])
        prior = MODEL.covariance + 100 * np.outer(by_level, by_level)
        seen, asked = log_slopes(given, q), log_slopes(wanted, q)
        noisy = seen @ prior @ seen.T + error**2 * np.eye(len(given))
        posterior = prior - prior @ seen.T @ np.linalg.solve(noisy, seen @ prior)
        variance = np.diag(asked @ posterior @ asked.T)
        assert_allclose(found["estimate"], [FORMULAS[name](q) for name in wanted], rtol=1e-12)
        for ratio in (found["upper"] / found["estimate"], found["estimate"] / found["lower"]):
            assert_allclose((np.log(ratio) / 1.96) ** 2, variance, rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("given", [["imr"], ["nmr", "imr"], ["nmr", "q(6m)", "imr"]])
def test_without_u5mr_the_level_is_the_most_likely(given):
    inputs, seen = rates(19, given), [FORMULAS[name](range(22)) for name in given]
    inverse = np.linalg.inv(MODEL.covariance[np.ix_(seen, seen)])
    schedule = logquad.solve(inputs, method="conditional")
    for q, logs in zip(schedule.q, np.log(list(inputs.values())).T, strict=True):

        def residual(h, logs=logs):
            return logs - (A + B * h + C * h * h)[seen]

        h = optimize.brentq(lambda h: (B + 2 * C * h)[seen] @ inverse @ residual(h), -7, -1.5)
        mean = A + B * h + C * h * h + MODEL.covariance[:, seen] @ inverse @ residual(h)
        assert_allclose(q, np.exp(mean), rtol=1e-9)


@pytest.mark.parametrize("model", ["logquad", "loglinear", "modified_logit"])
@pytest.mark.parametrize(
    "inputs",
    [{"U5MR": 0.05}, {"e0": 65}, {"45q15": 0.2, "5q0": 0.05}, {"1q0": 0.04, "e0": 66.0}],
    ids=str,
)
def test_one_life_table_is_that_of_a_batch_and_has_its_inputs(inputs, model):
    one = lifetable.solve(inputs, "female", model)
    batch = lifetable.solve({name: [own] * 9 for name, own in inputs.items()}, "female", model)
    assert_array_equal(one.m, batch.m[-1])
    assert (one.ok, one.flags, one.notes()) == (True, batch.flags[-1], [])
    alive = np.append(1, np.cumprod(1 - one.q))
    by_hand = {"1q0": 1 - alive[1], "5q0": 1 - alive[2], "45q15": 1 - alive[13] / alive[4]}
    by_hand |= {"U5MR": by_hand["5q0"], "e0": (-np.diff(alive) / one.m).sum()}
    assert_allclose([by_hand[name] for name in inputs], list(inputs.values()), rtol=1e-9)


def test_one_doubtful_life_table_still_warns():
    with pytest.warns(u5.ExtrapolationWarning, match="size of k"):
        assert lifetable.solve({"5q0": 0.05, "k": 5}, "female").flags == "k_outside"


@pytest.fixture(scope="module")
def districts():
    """So many that the core fits them in several batches. All are born within the one period."""
    random, size = np.random.default_rng(1), 150 * 330
    district = np.arange(size) % 330
    age = (random.exponential(size=size) / (0.05 + district / 5000)) ** (1 / 0.4)
    lower = np.floor(np.minimum(age, 48))
    table = pd.DataFrame({"lower": lower, "upper": np.where(age < 48, lower + 1, np.inf)})
    return table.assign(
        birth=1321.0,
        weight=random.uniform(0.5, 2, size),
        cluster=np.arange(size) // 700,
        stratum=0,
        district=district,
    )


@pytest.mark.parametrize("family", ["weibull", "auto"])
def test_each_subgroup_gets_its_own_maximum(districts, family):
    table = districts if family == "weibull" else districts.query("district % 9 == 5")
    summary = survival.fit(table, family, [2010, 2015], by="district").summary()
    found = summary.query("family == 'weibull'").set_index("district")["loglik"]
    for district in (5, 158, 320, 329):
        own = districts[districts["district"] == district]

        def misfit(logs, own=own):
            shape, scale = np.exp(logs)
            lower, upper = (
                stats.weibull_min.sf(own[n], shape, 0, scale) for n in ("lower", "upper")
            )
            return -own["weight"] @ np.log(lower - upper)

        best = optimize.minimize(misfit, [-1, 6], method="Nelder-Mead", options={"fatol": 1e-9})
        assert_allclose(found[district], -best.fun, rtol=1e-8)


@pytest.mark.parametrize("q", [-0.29, -0.05, 0.01, 0.1, 0.29, 0.8])
def test_the_generalized_gamma_near_the_lognormal(q):
    """Prentice's form, from the gamma distribution of k exp(Q w) with shape k = 1 / Q²."""
    kernel = u5._core.Family(
        "generalized_gamma", breaks=[], non_increasing=False, shift=0, knots=[]
    )
    ages, point = np.array([0.03, 1.0, 12.0, 60.0]), np.array([2.0, 0.7, q])

    def cumulative(mu, log_sigma, q):
        u = np.exp(q * (np.log(ages) - mu) / np.exp(log_sigma)) / q**2
        return -(stats.gamma.logsf if q > 0 else stats.gamma.logcdf)(u, q**-2)

    found = kernel.evaluate(point.tolist(), ages.tolist(), True)
    assert_allclose(found[:, 0], cumulative(*point), rtol=1e-9)
    slopes = [cumulative(*point + step) - cumulative(*point - step) for step in 1e-5 * np.eye(3)]
    assert_allclose(found[:, 1:].T, np.array(slopes) / 2e-5, rtol=1e-5)


def test_any_number_of_threads_gives_the_same_bits(districts):
    inputs, few = rates(20_000, ["nmr", "imr"]), districts.query("district < 6")

    def results(threads):
        u5.set_threads(threads)
        try:
            schedule = logquad.solve(inputs, method="conditional")
            fit = survival.fit(few, "auto", [2010, 2015], by="district")
            return schedule.table(), schedule.indicators(), fit.summary(), fit.indicators()
        finally:
            u5.set_threads(None)

    for one, many in zip(results(1), results(5), strict=True):
        pd.testing.assert_frame_equal(one, many, check_exact=True)
