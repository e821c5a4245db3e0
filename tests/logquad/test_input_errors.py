import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import underfive as u5
from underfive import logquad

pytestmark = pytest.mark.filterwarnings("ignore::underfive.ExtrapolationWarning")
AGES = {"nmr": 3, "imr": 14, "u5mr": 21}
FIVE_RATES = {"nmr": 0.021, "pnmr": 0.014, "imr": 0.035, "cmr": 0.007, "u5mr": 0.042}


def test_one_input_keeps_its_estimate_and_gains_its_own_limits():
    exact = logquad.solve({"u5mr": 0.09}, country="NER")
    found = logquad.solve({"u5mr": 0.09}, country="NER", std_errors={"u5mr": 0.009})
    assert_allclose(found.q, exact.q, rtol=1e-8)
    assert_allclose([each[-1] for each in found.band()], 0.09 * np.exp([-0.196, 0.196]), rtol=1e-4)
    assert (found.band()[1] > exact.band()[1]).all()
    assert found.errors()["role"].tolist() == ["measured"]


def test_the_mean_is_that_of_a_plain_gaussian_formula():
    model, error = logquad.model_a()["total"], 0.1
    found = logquad.solve({"u5mr": 0.03, "nmr": 0.02}, std_errors={"nmr": 0.02 * error})
    usual, spread = np.log(logquad.predict(0.03).q), model.covariance[3]
    gain = spread / (spread[3] + error**2)
    assert_allclose(np.log(found.q), usual + gain * (np.log(0.02) - usual[3]), atol=1e-7)
    deviation = np.sqrt(np.diag(model.covariance) - gain * spread)
    assert_allclose(found.band()[1][:15], (found.q * np.exp(1.96 * deviation))[:15], rtol=1e-4)


@pytest.mark.parametrize("correlation", ["independent", "shared"])
@pytest.mark.parametrize("names", [["u5mr"], ["nmr", "u5mr"], ["nmr", "imr", "u5mr"]])
def test_limits_cover_real_schedules_of_a_country_left_out(u5md, names, correlation):
    countries, truth = u5md[0], u5md[1]["total"]
    random, inside = np.random.default_rng(1), []
    for own in (countries == each for each in sorted(set(countries))):
        q = np.repeat(truth[own], 4, axis=0)
        rates, deaths = q[:, [AGES[name] for name in names]], 400 / q[:, -1:]
        if correlation == "shared":
            seen = random.poisson(deaths * np.diff(rates, prepend=0)).cumsum(axis=1) / deaths
        else:
            seen = random.poisson(deaths * rates) / deaths
        found = logquad.solve(
            dict(zip(names, seen.T, strict=True)),
            model=logquad.calibrate(truth[~own]),
            std_errors=dict(zip(names, np.sqrt(seen / deaths).T, strict=True)),
            correlation=correlation,
        )
        lower, upper = found.band()
        inside.append((lower <= q) & (q <= upper))
    assert 0.93 < np.vstack(inside).mean() < 0.97


def test_a_survey_is_an_input_with_its_covariance_and_country():
    births = u5.simulate.survey(country="Mali")
    rates = u5.direct.rates(births, by="v025")
    table, given = rates.indicators(), rates.estimates()
    errors = table.set_index("indicator").loc[["nmr", "imr", "u5mr"], "std_error"].to_numpy()
    assert_allclose(np.sqrt(np.diagonal(given.covariance, 0, 1, 2)), errors.reshape(3, -1).T)
    assert (given.covariance[:, 1, 2] > 0).all()
    found = logquad.solve(rates)
    assert set(found.model_name) == {"sub_saharan_africa (MLI)"}
    # The model says next to nothing of the level, so U5MR keeps the survey's own limits.
    own, direct = found.indicators("u5mr"), table.query("indicator == 'u5mr'")
    assert_allclose(own[["lower", "upper"]], direct[["lower", "upper"]], rtol=0.04)
    summary = logquad.solve_table(rates).summary()
    assert list(summary)[:3] == ["v025", "v025_label", "period"]
    assert_allclose(summary["u5mr"], found.q5)


def test_limits_cover_the_truth_of_simulated_surveys():
    # Another country's pattern, and periods short enough for sampling error to dominate.
    truth, inside = logquad.predict(0.1, country="Kenya").q, []
    for seed in range(150):
        rates = u5.direct.rates(u5.simulate.survey(8000, q=truth, seed=seed), "exposure")
        lower, upper = logquad.solve(rates, model="sub_saharan_africa").band()
        inside.append((lower <= truth) & (truth <= upper))
    assert 0.93 < np.mean(inside) < 0.98


def test_noise_may_cross_two_rates_but_a_contradiction_stands():
    errors = {"imr": 0.003, "u5mr": 0.003}
    assert logquad.solve({"imr": 0.031, "u5mr": 0.03}, std_errors=errors).ok
    with pytest.raises(u5.NoSolutionError, match="includes it"):
        logquad.solve({"imr": 0.06, "u5mr": 0.03}, std_errors=errors)


def test_errors_by_row_in_a_mixed_batch():
    errors, countries = [0.001, 0.01, np.nan], ["NER", "IND", "MLI"]
    with pytest.warns(u5.NoSolutionWarning):
        found = logquad.solve({"u5mr": 0.09}, country=countries, std_errors={"u5mr": errors})
    assert found.flags.tolist() == ["", "", "missing_input"]
    alone = logquad.solve({"u5mr": 0.09}, country="IND", std_errors={"u5mr": 0.01})
    assert_allclose(found.band()[1][1], alone.band()[1])
    assert_allclose(found.row(1).band(), alone.band())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"std_errors": {"imr": 0.001}}, "not among the inputs"),
        ({"std_errors": {"u5mr": -0.001}}, "zero or more"),
        ({"std_errors": {"u5mr": 4.2}}, "same scale"),
        ({"std_errors": {"u5mr": np.nan}}, "missing"),
        ({"std_errors": {"u5mr": 0.001}, "method": "logquad"}, "conditional"),
        ({"std_errors": {"u5mr": 0.001}, "correlation": "some"}, "independent"),
    ],
)
def test_bad_errors(options, message):
    with pytest.raises(u5.InputError, match=message):
        logquad.solve({"u5mr": 0.03}, **options)


def test_bounds_come_back_at_their_own_level():
    frame = pd.DataFrame({"u5mr": [0.04, 0.03], "u5mr_lower": [0.032, None], "u5mr_upper": 0.05})
    found = logquad.solve_table(frame, bounds=0.95)
    limits = found.indicators("u5mr")[["lower", "upper"]]
    assert_allclose(limits.iloc[0], [0.032, 0.05], rtol=1e-4)
    assert logquad.solve_table(frame, bounds=0.9).indicators("u5mr")["upper"][0] > 0.052
    assert "no error in 1 of 2 rows" in found.notes()[0]


def test_rounded_and_redundant_rates():
    found = logquad.solve(FIVE_RATES, method="conditional")
    assert_allclose(found.q[list(AGES.values())], [0.021, 0.035, 0.042])
    assert found.errors()["role"].tolist() == ["matched", "implied"] * 2 + ["matched"]
    assert "pnmr, cmr" in found.notes()[0]
    # DHS's own PNMR is IMR less NMR, here 5% below the conditional probability.
    dhs = {"nmr": 0.0512, "pnmr": 0.0701, "imr": 0.1213}
    assert logquad.solve(dhs, country="Mali").ok
    with pytest.raises(u5.NoSolutionError, match=r"cmr is 7\.25 per 1,000, not 10"):
        logquad.solve(FIVE_RATES | {"cmr": 0.01}, method="conditional")
    with pytest.warns(u5.NoSolutionWarning):
        batch = logquad.solve(FIVE_RATES | {"cmr": [0.008, 0.0079, 0.012]}, method="conditional")
    assert batch.ok.tolist() == [True, False, False]
