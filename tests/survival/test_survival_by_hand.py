"""Small cases worked by hand, and slow independent versions."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import underfive as u5
from underfive import survival

pytestmark = pytest.mark.filterwarnings("ignore::underfive.FitWarning")
JANUARY_2010, INF = 1321, np.inf


def records(rows, columns=("birth", "lower", "upper", "weight", "cluster")):
    return pd.DataFrame(rows, columns=columns[: len(rows[0])])


def test_exponential_estimate_likelihood_and_sandwich():
    # Exact deaths: the rate is weighted deaths over weighted months, 3 / (2*2 + 10 + 6 + 3*20).
    rows = [(1321, 2, 2, 2, "a"), (1321, 10, INF, 1, "a"), (1330, 6, 6, 1, "b")]
    fit = survival.fit(records([*rows, (1322, 20, INF, 3, "c")]), "exponential", [2010, 2015])
    rate = 3 / 80
    # Each cluster's score for ln(rate) is its deaths less rate times its months; information is 3.
    scores = np.array([2 - 14 * rate, 1 - 6 * rate, -60 * rate])
    log_error = math.sqrt(3 / 2 * (scores**2).sum()) / 3
    assert fit.loglik == pytest.approx(3 * math.log(rate) - 3)
    assert fit.parameters()["estimate"].item() == pytest.approx(rate)
    assert fit.parameters()["std_error"].item() == pytest.approx(rate * log_error)
    curve = fit.curve([12]).iloc[0]
    assert curve["q"] == pytest.approx(1 - math.exp(-12 * rate))
    assert curve["std_error"] == pytest.approx(math.exp(-12 * rate) * 12 * rate * log_error)
    assert fit.hazard([5])["hazard"].item() == pytest.approx(12 * rate)
    # With weights scaled to a mean of one; the penalty is information times design variance.
    assert fit.aic == pytest.approx((-2 * fit.loglik + 2 * 3 * log_error**2) / 1.75)
    found = fit.indicators(["m(0,5y)", "z(3m)", "1a0"])["estimate"]
    years = 1 / (12 * rate) - 1 / math.expm1(12 * rate)
    np.testing.assert_allclose(found, [12 * rate, 0.25, years], rtol=1e-9)


def test_late_entry_counts_only_the_time_observed():
    table = records([(1321, 8, 8, 5), (1321, 30, INF, 20)], ("birth", "lower", "upper", "entry"))
    fit = survival.fit(table, "exponential", [2010, 2015])
    assert fit.parameters()["estimate"].item() == pytest.approx(1 / 13)


def simulated(size=3000, seed=1):
    """Deaths in wide, narrow and exact intervals, which cross several one-year periods."""
    random = np.random.default_rng(seed)
    birth, girl = JANUARY_2010 + random.uniform(0, 36, size), random.integers(2, size=size)
    age, end = 40 * random.weibull(0.6, size) * 2**girl, JANUARY_2010 + 36 - birth
    width = random.choice([0, 1, 30], size)
    lower = np.where(width > 0, age // np.maximum(width, 1) * width, age)
    return pd.DataFrame(
        {
            "birth": birth,
            "lower": np.where(age < end, lower, end),
            "upper": np.where(age < end, np.minimum(lower + width, end - 1e-9), INF),
            "weight": random.uniform(0.5, 3, size),
            "cluster": random.integers(40, size=size),
            "girl": girl,
        }
    ).assign(stratum=lambda table: table["cluster"] % 3)


def weibull_by_child(table, rates, shapes, ratio):
    """The log-likelihood of Appendix C.2, child by child, in the years 2010 to 2012."""
    birth, lower, upper = (table[name].to_numpy() for name in ("birth", "lower", "upper"))
    starts, risk = JANUARY_2010 + 12 * np.arange(3)[:, None] - birth, ratio ** table["girl"].values
    rates, shapes = np.reshape(rates, (-1, 1)), np.reshape(shapes, (-1, 1))

    def cumulative(age):
        first, last = np.maximum(starts, 0), np.maximum(starts + 12, 0)
        return risk * (rates * (np.clip(age, first, last) ** shapes - first**shapes)).sum(axis=0)

    within = (starts <= lower) & (lower < starts + 12)
    with np.errstate(all="ignore"):
        exact = np.log(risk * (within * rates * shapes * lower ** (shapes - 1)).sum(axis=0))
        interval = np.log(1 - np.exp(cumulative(lower) - cumulative(upper)))
    death = np.select([upper == INF, upper == lower], [0, exact], interval)
    return table["weight"].to_numpy() * (death - cumulative(lower))


@pytest.mark.parametrize("shared_shape", [False, True])
def test_fit_and_design_errors_agree_with_a_slow_version(shared_shape):
    table = simulated()
    fit = survival.fit(
        table, "weibull", range(2010, 2014), shared_shape=shared_shape, covariates="girl"
    )

    def by_child(point):
        return weibull_by_child(table, np.exp(point[:3]), np.exp(point[3:-1]), np.exp(point[-1]))

    start = [-2] * 3 + [-0.5] * (1 if shared_shape else 3) + [0]
    point = optimize.minimize(lambda x: -by_child(x).sum(), start, jac="3-point").x
    steps = 1e-4 * np.eye(len(point))

    def scores(at):
        return np.array([by_child(at + step) - by_child(at - step) for step in steps]).T / 2e-4

    hessian = np.array([(scores(point + s) - scores(point - s)).sum(axis=0) for s in steps]) / 2e-4
    totals = pd.DataFrame(scores(point)).groupby([table["stratum"], table["cluster"]]).sum()
    meat = sum(len(own) * own.cov().to_numpy() for _, own in totals.groupby(level=0))
    errors = np.sqrt(np.diag(np.linalg.solve(hessian, np.linalg.solve(hessian, meat).T)))

    assert fit.loglik == pytest.approx(by_child(point).sum(), abs=1e-6)
    rates, ratio = fit.parameters().query("parameter == 'rate'"), fit.hazard_ratios().iloc[0]
    np.testing.assert_allclose(rates["estimate"], np.exp(point[:3]), rtol=1e-5)
    np.testing.assert_allclose(rates["std_error"] / rates["estimate"], errors[:3], rtol=1e-4)
    assert ratio["estimate"] == pytest.approx(np.exp(point[-1]), rel=1e-5)
    assert ratio["std_error"] / ratio["estimate"] == pytest.approx(errors[-1], rel=1e-4)
    boys, girls = (each.curve([12])["q"] for each in (fit, fit.at({"girl": 1})))
    np.testing.assert_allclose(np.log1p(-girls) / np.log1p(-boys), ratio["estimate"])


def test_a_covariate_gives_the_same_ratio_as_a_number_in_any_unit():
    table = simulated().assign(dose=lambda table: 7 + 2.5 * table["girl"])
    category, number = (
        survival.fit(table, "weibull", [2010, 2013], covariates=name) for name in ("girl", "dose")
    )
    ratio = category.hazard_ratios()["estimate"].item()
    assert number.hazard_ratios()["estimate"].item() ** 2.5 == pytest.approx(ratio, rel=1e-7)


def shifted_power(x, a, b, p, c=0.0):
    return 1 - math.exp(-integrate.quad(lambda t: a * (t + c) ** -p * math.exp(-b * t), 0, x)[0])


def generalized_gamma(x, mu, sigma, q):
    return stats.gengamma.cdf(x, q**-2, q / sigma, scale=math.exp(mu) * (q * q) ** (sigma / q))


@pytest.mark.parametrize(
    ("family", "options", "formula"),
    [
        ("weibull", {}, lambda x, rate, k: stats.weibull_min.cdf(x, k, scale=rate ** (-1 / k))),
        ("lognormal", {}, lambda x, mu, sigma: stats.lognorm.cdf(x, sigma, scale=math.exp(mu))),
        ("loglogistic", {}, lambda x, scale, shape: stats.fisk.cdf(x, shape, scale=scale)),
        ("gompertz", {}, lambda x, rate, shape: shifted_power(x, rate, -shape, 0)),
        ("generalized_gamma", {}, generalized_gamma),
        ("dagum", {}, lambda x, scale, shape, power: stats.burr.cdf(x, shape, power, scale=scale)),
        ("etsp", {}, shifted_power),
        ("etsp", {"c": 0.2}, lambda *values: shifted_power(*values, 0.2)),
        ("etsp", {"c": "estimate"}, shifted_power),
    ],
)
def test_parameters_mean_what_the_manual_says(family, options, formula):
    fit = survival.fit(simulated(), family, [2010, 2013], **options)
    expected = [formula(age, *fit.parameters()["estimate"]) for age in (0.03, 1, 12, 60)]
    np.testing.assert_allclose(fit.curve([0.03, 1, 12, 60])["q"], expected, rtol=1e-7)


def test_a_non_increasing_hazard_pools_the_pieces_that_rise():
    # One death in 29 months at risk, then two in 6: both pieces get 3 / 35.
    table = records([(1321, 9, 9), (1321, 12, 12), (1321, 14, 14)])
    rising, pooled = (
        survival.fit(table, "piecewise_exponential", [2010, 2015], breaks=[10], non_increasing=rule)
        for rule in (False, True)
    )
    np.testing.assert_allclose(rising.hazard([5, 11])["hazard"], [12 / 29, 12 * 2 / 6])
    np.testing.assert_allclose(pooled.hazard([5, 11])["hazard"], 12 * 3 / 35)
    assert "boundary" in pooled.summary()["flags"].item()


def test_turnbull_is_kaplan_and_meier_for_exact_deaths():
    rows = [
        (1321, 2, 2, 0),
        (1321, 2, INF, 0),
        (1321, 5, 5, 3),
        (1321, 60, INF, 0),
        (1321, 7, 7, 0),
    ]
    found = survival.turnbull(records(rows, ("birth", "lower", "upper", "entry")), [2010, 2015])
    alive = np.cumprod([1, 3 / 4, 2 / 3, 1 / 2])
    np.testing.assert_allclose(found.curve([1, 3, 6, 8])["q"], 1 - alive, atol=1e-12)


def test_a_child_who_enters_or_leaves_at_the_age_of_a_death_is_at_risk():
    # R's survival leaves out the entrant, and gives 1 / 3.
    rows = [(1321, 5, 5, 0), (1321, 60, INF, 0), (1321, 5, INF, 0), (1321, 60, INF, 5)]
    table = records(rows, ("birth", "lower", "upper", "entry"))
    found = survival.turnbull(table, [2010, 2015], replicates=2).curve([5, 6])
    np.testing.assert_allclose(found["q"], [0, 1 / 4], atol=1e-9)


def test_the_later_share_of_a_death_has_survived_the_earlier_period():
    # A death in [0, 12) of a child born in October: a quarter falls in 2009.
    table = records([(1318, 0, 12), (1318, 60, INF)])
    found = survival.turnbull(table, [2009, 2010, 2011], sharing="length").curve([3])
    assert found["q"].iloc[0] == pytest.approx(0.25 / 2)


def test_turnbull_agrees_with_plain_em():
    table = simulated(400).query("lower < upper").assign(birth=JANUARY_2010)
    table[["lower", "upper"]] = np.column_stack([np.floor(table["lower"]), np.ceil(table["upper"])])
    months = np.arange(61)
    possible = (table["lower"].values[:, None] <= months) & (
        months < table["upper"].values[:, None]
    )
    rows, row = np.unique(possible.astype(float), axis=0, return_inverse=True)
    mass, shares = np.full(61, 1 / 61), np.bincount(row, table["weight"] / table["weight"].sum())
    for _ in range(20_000):
        mass *= (shares / (rows @ mass)) @ rows
    found = survival.turnbull(table, [2010, 2015], replicates=2)
    assert found.loglik == pytest.approx(table["weight"] @ np.log(possible @ mass), abs=1e-6)
    np.testing.assert_allclose(found.curve([1, 5, 12])["q"], mass.cumsum()[[0, 4, 11]], atol=1e-5)


def dhs(rows):
    frame = pd.DataFrame(rows, columns=["b3", "b6", "b7"]).assign(v008=1400, v005=1e6, v021=1)
    return frame.assign(b5=frame["b7"].isna().astype(int))


def test_reported_ages_become_intervals():
    births = dhs(
        [
            (1300, 105, 0),
            (1300, 212, 12),
            (1300, 301, 12),
            (1300, 302, 24),
            (1390, 207, 7),
            (1370, 302, 24),
            (1390, np.nan, np.nan),
        ]
    )
    day = 1 / 30.4375
    tail = [(24, 30), (10, INF)]
    for heaping, expected in (
        (False, [(5 * day, 6 * day), (12, 13), (12, 24), (24, 36), (7, 8), *tail]),
        (True, [(5 * day, 6 * day), (6, 18), (6, 24), (24, 36), (6, 10), *tail]),
        ([("3d", "10d")], [(3 * day, 10 * day), (12, 13), (12, 24), (24, 36), (7, 8), *tail]),
    ):
        found = survival.Records.from_births(births, heaping).to_frame()
        np.testing.assert_allclose(found[["lower", "upper"]], expected)
        np.testing.assert_allclose(found["birth"], births["b3"] + 0.5)


def test_results_pickle_and_ignore_row_order_weight_scale_and_threads():
    table, periods = simulated(600), [2010, 2012, 2013]
    other = table.sample(frac=1, random_state=0).assign(weight=lambda t: 1e6 * t["weight"])
    fit = pickle.loads(pickle.dumps(survival.fit(table, periods=periods)))
    pd.testing.assert_frame_equal(fit.curve(), survival.fit(other, periods=periods).curve())
    table = table.round(0).query("upper > lower")
    many = survival.turnbull(table, periods, replicates=30)
    u5.set_threads(1)
    try:
        one = pickle.loads(pickle.dumps(survival.turnbull(table, periods, replicates=30)))
    finally:
        u5.set_threads(None)
    pd.testing.assert_frame_equal(one.curve(), many.curve(), check_exact=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lower": -1.0}, "negative age"),
        ({"upper": np.nan}, "write inf"),
        ({"upper": 1.0}, "below the lower"),
        ({"lower": 0.0, "upper": 0.0}, "at birth itself"),
        ({"weight": 0.0}, "positive weight"),
        ({"entry": 9.0}, "from 0 to lower"),
        ({"cluster": None}, "is missing"),
        ({"birth": "soon"}, "not a number"),
    ],
)
def test_faulty_records_are_refused(change, message):
    with pytest.raises(u5.InputError, match=message):
        survival.Records.from_frame(records([(1321, 2, 3, 1, 1)]).assign(**change))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "normal"}, "one of exponential"),
        ({"family": "weibull", "breaks": [1]}, "setting of the family piecewise"),
        ({"breaks": [1, 60]}, "between birth and five"),
        ({"heaping": True}, "taken as given"),
        ({"heaping": ("6m", "18m")}, "windows such as"),
        ({"periods": None}, "no date of interview"),
        ({"periods": [1990, 1995]}, "no child under five is observed"),
        ({"by": "region"}, "no column 'region'"),
        ({"covariates": {"weight": "category"}}, "limit is 200"),
    ],
)
def test_faulty_options_are_refused(options, message):
    with pytest.raises(u5.InputError, match=message):
        survival.fit(simulated(300), **{"periods": [2010, 2013], **options})


def test_ratios_that_the_data_cannot_give_are_refused_or_missing():
    table = simulated().assign(boy=lambda t: 1 - t["girl"], kind=lambda t: t.index % 3)
    with pytest.raises(u5.InputError, match="follow from the others"):
        survival.fit(table, "weibull", [2010, 2013], covariates=pd.Index(["girl", "boy"]))
    with pytest.raises(u5.InputError, match="both a covariate and a subgroup"):
        survival.fit(table, "weibull", [2010, 2013], by="girl", covariates="girl")
    # No girl is of the reference kind.
    table = table.query("kind > 0 or girl == 0")
    fit = survival.fit(table, "lognormal", [2010, 2013], by="girl", covariates="kind")
    assert fit.hazard_ratios()["flags"].tolist() == ["", "", "not_estimable", "not_estimable"]
    assert fit.curve([12])["q"].isna().tolist() == [False, True]
    assert fit.at({"kind": 1}).curve([12])["q"].notna().all()


def test_doubts_that_depend_on_the_age_or_the_indicator():
    births = u5.simulate.survey(20_000)
    steps = survival.turnbull(births, [2005, 2015], replicates=20)
    found = steps.indicators(["q(3m)", "z(3m)", "a(0,2y)", "m(0,2y)"])
    assert found["identified"].tolist() == [True, False, False, True]
    pieces = survival.fit(births, "discrete_hazards", [2005, 2015]).curve([6, 12, 60])
    # One hazard for the whole first month is far from the truth, which falls steeply.
    assert pieces["flags"].tolist() == ["misfit", "break_in_window misfit", "misfit"]
    births.loc[births["v021"] == 5, "v005"] = 2_000_000_000
    heavy = survival.fit(births, "weibull", [2005, 2015]).curve([60])
    assert heavy["flags"][0] == "few_clusters misfit"


def test_no_heaping_window_by_default_when_children_leave_early():
    table = pd.DataFrame(
        {"born": "2010-01-01", "left": ["2010-09-01", "2010-11-01"], "died": [1, 0]}
    )
    births = u5.read_births(table, columns={"birth": "born", "exit": "left", "died": "died"})
    found = survival.Records.from_births(births)
    assert found.upper[0] - found.lower[0] < 0.04
    assert any("so none is used" in note for note in found.notes)


@pytest.mark.parametrize("weight", [1e307, [1e300, 1e-300] * 50])
def test_weights_that_overflow_or_vanish_are_refused(weight):
    records = pd.DataFrame({"birth": 1300.0, "lower": [0, 60] * 50, "upper": [1, np.inf] * 50})
    with pytest.raises(u5.InputError, match="weights are too large"):
        survival.turnbull(records.assign(weight=weight), [2005, 2015])
