"""Against a separate fit of the same records, and on the model births."""

import numpy as np
import pandas as pd
import pytest

import underfive as u5
from underfive import survival

PERIODS = [2005, 2010, 2015]
NINE = [name for name in survival.FAMILIES if name != "spline"]


@pytest.fixture(scope="module")
def table(shared):
    return pd.read_csv(shared / "reference/survival_records.csv")


@pytest.fixture(scope="module")
def births(shared):
    return u5.read_births(shared / "data/dhs_model_births.csv")


@pytest.mark.parametrize("family", NINE)
def test_each_family_matches_the_reference(shared, table, family):
    expected = pd.read_csv(shared / "reference/survival_fits.csv").query("family == @family")
    fit = survival.fit(survival.Records.from_frame(table), family, PERIODS)
    curve = fit.curve([1, 12, 60])
    assert fit.loglik == pytest.approx(expected["loglik"].iloc[0], abs=1e-4)
    assert curve["period"].tolist() == expected["period"].tolist()
    np.testing.assert_allclose(curve["q"], expected["q"], atol=1e-6, rtol=0)
    np.testing.assert_allclose(curve["std_error"], expected["std_error"], rtol=1e-3)
    assert ((curve["lower"] > 0) & (curve["lower"] < curve["q"]) & (curve["upper"] < 1)).all()


def test_turnbull_matches_the_reference(shared, table):
    expected = pd.read_csv(shared / "reference/turnbull.csv")
    start, end = table["birth"] + table["lower"], table["birth"] + table["upper"]
    kept = table[~((start < 1321) & (end > 1321) & (end < np.inf))]
    found = survival.turnbull(kept, PERIODS, replicates=20)
    curve = found.curve(expected["age_months"].unique())
    np.testing.assert_allclose(curve["q"], expected["q"], atol=1e-6, rtol=0)
    np.testing.assert_allclose(found.summary()["loglik"], expected["loglik"].unique(), atol=1e-6)
    assert found.converged
    assert curve["identified"].all()
    assert not found.curve([12, 30])["identified"].any()


@pytest.mark.filterwarnings("ignore::underfive.FitWarning")
@pytest.mark.parametrize("family", survival.FAMILIES)
@pytest.mark.parametrize(
    "cut", [{"by": "v023", "periods": PERIODS}, {"periods": range(1995, 2016)}], ids=str
)
def test_thin_data_converge(births, family, cut):
    fit = survival.fit(births, family, **cut)
    found = fit.indicators()
    assert fit.converged
    assert found[["estimate", "std_error", "lower", "upper"]].notna().all().all()
    assert found.query("indicator == 'u5mr'")["estimate"].between(0.05, 0.35).all()


def test_single_clusters_are_flagged_and_never_silently_missing(births):
    with pytest.warns(u5.FitWarning, match="no_deaths.*few_deaths"):
        curve = survival.fit(births, "etsp", PERIODS, by="v021").curve([1, 60])
    missing = curve[["q", "std_error", "lower", "upper"]].isna().any(axis=1)
    assert missing.any()
    assert curve.loc[missing, "flags"].str.contains("no_").all()


def test_the_spline_is_chosen_for_the_model_births_and_agrees_with_direct_rates(births):
    comparison = survival.compare(births, PERIODS, replicates=200)
    table = comparison.table().set_index("family")
    assert comparison.best.family == survival.fit(births, periods=PERIODS).family == "spline"
    assert table.loc[NINE, "aic"].idxmin() == "etsp"
    assert table.loc["exponential", "score"] < 0.3 < 0.9 < table.loc["spline", "score"]
    # The paper's score passes pieces that the held-out likelihood rejects.
    pieces = table.loc["discrete_hazards"]
    assert pieces["score"] > 0.9
    assert pieces["held_out_gap"] > 5 * pieces["held_out_error"]
    assert table["held_out"].idxmax() == "spline"
    assert any("spline was chosen" in note for note in comparison.notes())
    # SUMMER's discrete hazards, from the notes on the methods.
    for fit in (comparison.best, comparison.fits["discrete_hazards"], comparison.turnbull):
        np.testing.assert_allclose(fit.curve([60])["q"], [0.1949, 0.1476], rtol=0.02)
