"""Simulated DHS-coded births, whose mortality is known."""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import underfive as u5
from underfive import survival

PERIODS = [2005, 2010, 2015, 2020]
AGES = 60 * np.linspace(0, 1, 301)[1:] ** 4


def lognormal(ages):
    """By period; both level and shape change, and U5MR falls from 0.18 to 0.07."""
    mu, sigma = np.array([[8.7, 10.5, 13.0], [5.0, 5.5, 6.0]])[..., None]
    return stats.norm.cdf((np.log(ages) - mu) / sigma)


def survey(size, seed, **options):
    frame = u5.simulate.survey(size, q=lognormal(AGES), ages=AGES, seed=seed, **options)
    return u5.read_births(frame)


def expected_survey():
    """Every month of birth and reported age, weighted by its chance: a survey without noise."""
    ends = np.concatenate([np.arange(31) / 30.4375, np.arange(1, 25), [36, 48, 60]])
    b6 = np.concatenate([100 + np.arange(31), 200 + np.arange(1, 24), [302, 303, 304, np.nan]])
    b7 = np.concatenate([np.arange(31) // 30, np.arange(1, 24), [24, 36, 48, np.nan]])
    months, parts, interview = np.arange(1189, 1444), (np.arange(6) + 0.5) / 6, 1443
    # As (month of birth, time within it, time within the month of interview, age).
    birth = (months[:, None] + parts)[..., None, None]
    age = np.clip(interview + parts[:, None] - birth, 0, ends)
    hazard = np.zeros(age.shape)
    for own, span in zip(lognormal(AGES), pairwise([-np.inf, 1321, 1381, np.inf]), strict=True):
        first, last = (np.clip(edge - birth, 0, age) for edge in span)
        cumulative = partial(np.interp, xp=[0, *AGES], fp=[0, *-np.log1p(-own)])
        hazard += cumulative(last) - cumulative(first)
    alive = np.exp(-hazard) * (birth < interview + parts[:, None])
    chance = -np.diff(alive, append=0).mean(axis=(1, 2))
    month, outcome = np.nonzero(chance > 1e-12)
    table = pd.DataFrame({"b3": months[month], "b6": b6[outcome], "b7": b7[outcome]})
    design = {"v005": 1e6 * chance[month, outcome], "v021": month % 50, "v008": interview}
    return u5.read_births(table.assign(b5=table["b7"].isna().astype(int), **design))


def test_u5mr_is_unbiased_in_every_period():
    records, truth = survival.Records.from_births(expected_survey()), lognormal([60])[:, 0]

    def bias(curves, truth=truth):
        return curves.curve([60])["q"].to_numpy() / truth - 1

    for family in ("lognormal", "spline"):
        assert np.abs(bias(survival.fit(records, family, PERIODS))).max() < 0.002
    # Mortality differs on both sides of this period.
    assert abs(bias(survival.fit(records, "lognormal", [2010, 2015]), truth[1])) < 0.002
    assert np.abs(bias(survival.turnbull(records, PERIODS, replicates=2))).max() < 0.002
    papers = survival.turnbull(records, PERIODS, replicates=2, sharing="length")
    assert 0.015 < bias(papers)[-1] < 0.02
    assert any("shared by length" in note for note in papers.notes())


def test_intervals_cover():
    truth, covered, changes, misfits = lognormal([1, 12, 60]), [], [], []
    for seed in range(400):
        fit = survival.fit(survey(20_000, seed), "lognormal", PERIODS)
        curve, change = fit.curve([1, 12, 60]), fit.change("2005-2009", "2015-2019", ["u5mr"])
        covered.append((curve["lower"] < truth.ravel()) & (truth.ravel() < curve["upper"]))
        changes.append(change["lower"].item() < truth[2, 2] - truth[0, 2] < change["upper"].item())
        misfits.append(curve["flags"].str.contains("misfit"))
    by_age = np.reshape(covered, (-1, 3)).mean(axis=0)
    assert ((by_age >= 0.93) & (by_age <= 0.97)).all()
    assert 0.92 < np.mean(changes) < 0.98
    # Eight ages are each tested at one in a thousand, and this family is the true one.
    assert np.mean(misfits) < 0.008


@pytest.mark.parametrize("family", ["spline", "lognormal"])
def test_the_window_reduces_the_bias_that_heaping_gives_imr(family):
    births, truth = survey(1_000_000, 0, heaping=0.6, cluster_variation=0), lognormal([12])[:, 0]
    plain, widened = (
        np.mean(survival.fit(births, family, PERIODS, heaping=on).curve([12])["q"] / truth) - 1
        for on in (False, True)
    )
    assert abs(widened) < min(0.006, abs(plain))


@pytest.mark.filterwarnings("ignore::underfive.FitWarning")
def test_the_log_quadratic_fit_carries_the_error_of_level_and_shape():
    levels = np.array([0.12, 0.1, 0.08])
    schedules = u5.logquad.predict(levels, 0.5)
    truth, covered, misfits = np.column_stack([levels, [0.5] * 3]).ravel(), [], []
    for seed in range(60):
        births = u5.simulate.survey(30_000, q=schedules.q, seed=seed)
        fit = survival.fit_logquad(births, PERIODS, replicates=200)
        found, imr = fit.parameters(), fit.indicators(["imr"])
        inside = (imr["lower"] < schedules.indicator("imr")) & (
            schedules.indicator("imr") < imr["upper"]
        )
        covered.append([*((found["lower"] < truth) & (truth < found["upper"])), *inside])
        misfits.append(imr["flags"].str.contains("misfit"))
    assert np.mean(misfits) < 0.12
    shares = np.mean(covered, axis=0)
    for own in (shares[0:6:2], shares[1:6:2], shares[6:]):
        assert 0.89 < own.mean() < 0.99


def test_years_before_the_interview_and_subgroups():
    frame = u5.simulate.survey(400_000, q=lognormal(AGES)[1], ages=AGES)
    found = survival.fit(frame, "lognormal", by="v025").curve([60])
    assert found[["v025", "period"]].to_numpy().tolist() == [
        [place, period] for place in (1, 2) for period in ("10-14", "5-9", "0-4")
    ]
    assert (abs(found["q"] - lognormal([60])[1, 0]) < 3 * found["std_error"]).all()


def test_a_thin_subgroup_and_an_empty_period_leave_the_rest_alone():
    frame = u5.simulate.survey(20_000, q=lognormal(AGES)[1], ages=AGES)
    frame["place"] = np.where((frame.index < 300) & (frame["b5"] == 1), "safe", "rest")
    with pytest.warns(u5.FitWarning, match="no_exposure.*no_deaths"):
        found = survival.fit(frame, "lognormal", [2010, 2021, 2030], by="place").curve([60])
    assert found["flags"].tolist() == [
        "partial_period",
        "no_exposure",
        "no_deaths partial_period",
        "no_exposure",
    ]
    alone = survival.fit(frame[frame["place"] == "rest"], "lognormal", [2010, 2021]).curve([60])
    assert found["q"].iloc[0] == pytest.approx(alone["q"].item())
    assert found["q"].iloc[1:].isna().all()


def test_ages_that_nobody_reaches_are_flagged():
    frame = u5.simulate.survey(20_000, periods=[2010, 2020], q=lognormal(AGES)[1], ages=AGES)
    with pytest.warns(u5.FitWarning, match="extrapolated"):
        found = survival.fit(frame, "lognormal", [2004, 2006, 2020]).curve([12, 60])
    assert found["flags"].tolist() == ["", "extrapolated", "", ""]
