"""Differences and ratios between subgroups."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import underfive as u5
from underfive import direct, survival

WHOLE = [2005, 2020]


@pytest.fixture(scope="module")
def table():
    return u5.simulate.survey(6000, clusters=16, cluster_variation=0.5)


def check(found, estimate, error, ratio):
    """For a ratio, the estimate and error are those of its logarithm."""
    limits = estimate + np.array([0, -1, 1]) * stats.norm.ppf(0.975) * error
    row = found.iloc[0]
    expected = [*np.exp(limits), np.exp(estimate) * error] if ratio else [*limits, error]
    assert_allclose(row[["estimate", "lower", "upper", "std_error"]].tolist(), expected, rtol=1e-5)
    assert row["p_value"] == pytest.approx(2 * stats.norm.sf(abs(estimate) / error), rel=1e-4)


def test_direct_contrasts_match_a_jackknife_by_hand(table):
    def nmr(births):
        born = births.query("1 <= v008 - b3 <= 600")
        sums = born.assign(dead=born["v005"] * (born["b7"] == 0)).groupby("b4")[["dead", "v005"]]
        return (sums.sum()["dead"] / sums.sum()["v005"]).to_numpy()

    # Without the newest births, the cohort rule's NMR is a plain share.
    births = table.query("v008 - b3 > 1")
    rates = direct.rates(births, years_before=[0, 50], by="sex")
    values = np.array([nmr(births), *(nmr(births[births["v021"] != n]) for n in range(1, 17))])
    # A small change in a logarithm is the relative change in the rate.
    logs = np.log(values[0]) + values / values[0] - 1
    for method, scaled in ((rates.differences, values), (rates.rate_ratios, logs)):
        whole, *dropped = scaled[:, 1] - scaled[:, 0]
        error = np.sqrt(15 / 16 * ((np.array(dropped) - whole) ** 2).sum())
        found = method(names=["nmr"])
        assert found[["sex", "reference"]].to_numpy().tolist() == [["female", "male"]]
        check(found, whole, error, scaled is not values)


def test_contrasts_of_curves_match_a_sandwich_by_hand():
    # The groups share the middle clusters, and each has some of its own.
    random, cluster = np.random.default_rng(1), np.arange(1200) % 24
    group = (cluster + random.integers(12, size=1200)) > 17
    age, weight = random.exponential(100 + 10 * cluster), random.uniform(1, 2, 1200)
    months, died = np.minimum(age, 60), age < 60
    records = pd.DataFrame({"birth": 1321, "lower": months, "upper": np.where(died, age, np.inf)})
    records = records.assign(weight=weight, cluster=cluster, stratum=cluster % 2, group=1 * group)
    q, influence = np.empty(2), np.empty((2, 24))
    for n in (0, 1):
        deaths, time = (np.bincount(cluster, weight * (group == n) * x) for x in (died, months))
        rate = deaths.sum() / time.sum()
        q[n] = 1 - np.exp(-12 * rate)
        influence[n] = 12 * (1 - q[n]) * (deaths - rate * time) / time.sum()
    fit = survival.fit(records, "exponential", [2010, 2015], by="group")
    for method, values, own in (
        (fit.differences, q, influence),
        (fit.rate_ratios, np.log(q), influence / q[:, None]),
    ):
        variance = 12 * (own[1] - own[0]).reshape(12, 2).var(axis=0, ddof=1).sum()
        check(method(names=["imr"]), values[1] - values[0], np.sqrt(variance), values is not q)


@pytest.mark.filterwarnings("ignore::underfive.FitWarning")
@pytest.mark.parametrize(
    "estimate",
    [
        lambda **given: direct.rates(method="exposure", variance="bootstrap", **given),
        lambda **given: direct.rates(method="hazards", variance="jackknife", **given),
        lambda births, **given: survival.fit(births, "spline", **given),
        lambda births, **given: survival.turnbull(births, replicates=30, **given),
        lambda births, **given: survival.fit_logquad(births, replicates=30, **given),
    ],
    ids=["bootstrap", "jackknife", "spline", "turnbull", "logquad"],
)
def test_what_two_groups_have_in_common_cancels(table, estimate):
    copy = table[table.index % 200 > 0].assign(caseid=lambda own: -own["caseid"], copy=1)
    result = estimate(births=pd.concat([table.assign(copy=0), copy]), periods=WHOLE, by="copy")
    alone = result.indicators(["u5mr"])["std_error"].min()
    assert 0 < result.differences(names=["u5mr"])["std_error"].item() < 0.1 * alone


def test_limits_cover_a_true_ratio_and_tests_keep_their_size():
    covered, rejected, periods = [], [], [2005, 2010, 2015, 2020]
    for seed in range(50):
        options = {"clusters": 100, "informative_weights": 0.3, "areas": {"a": 1, "b": 1.5}}
        births = u5.read_births(u5.simulate.survey(6000, u5mr=0.1, seed=seed, **options))
        # Areas are whole strata here, while the sexes share every cluster.
        found = direct.rates(births, "exposure", periods=periods, by="district").rate_ratios(
            names=["u5mr"]
        )
        truth = (1 - 0.9**1.5) / 0.1
        covered.append((found["lower"] < truth) & (truth < found["upper"]))
        found = survival.fit(births, "weibull", periods, by="sex").differences(names=["u5mr"])
        rejected.append(found["p_value"] < 0.05)
    # Three binomial errors of 150 intervals are 0.05.
    assert 0.9 < np.mean(covered) < 1
    assert 0 < np.mean(rejected) < 0.1


def test_the_reference_is_named_and_groups_are_compared_within_earlier_columns(table):
    rates = direct.rates(table, periods=WHOLE, by=["v025", "b4"])
    values = rates.indicators(["imr"])["estimate"].to_numpy()
    for reference in ("Female", 2):
        found = rates.rate_ratios(reference, ["imr"])
        assert_allclose(found["estimate"], values[::2] / values[1::2])
        assert found["flags"].str.contains("few_clusters").all()
    with pytest.raises(u5.InputError, match="Choose among male, female"):
        rates.differences("girls")
    with pytest.raises(u5.InputError, match="only one group"):
        direct.rates(table).differences()


def test_a_group_without_deaths_gets_no_test(table):
    births = table.assign(safe=(table["b5"] == 1) & (table.index % 3 == 0))
    row = direct.rates(births, periods=WHOLE, by="safe").differences(names=["u5mr"]).iloc[0]
    assert row["estimate"] < 0
    assert row[["std_error", "lower", "p_value"]].isna().all()
    assert "no_deaths" in row["flags"]


@pytest.mark.parametrize("command", [["rates"], ["curve", "--family", "weibull"]])
def test_commands_give_differences_per_thousand_and_ratios_plain(run, table, tmp_path, command):
    table.to_csv(tmp_path / "births.csv")

    def shown(*options):
        given = "--by sex --periods 2005,2020 --indicator u5mr --format csv"
        out = run(*command, tmp_path / "births.csv", *given.split(), *options)[1]
        return pd.read_csv(io.StringIO(out))["estimate"].tolist()

    boys, girls = shown("--show", "rates" if command == ["rates"] else "indicators")
    assert shown("--show", "differences") == pytest.approx([girls - boys])
    assert shown("--show", "rate-ratios", "--reference", "female") == pytest.approx([boys / girls])
