"""Small areas against known truths that the model does not assume, and against Li et al. (2019)."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import underfive as u5

LAND = u5.simulate.districts(25)
PAIRS = u5.areas.neighbours(LAND.boundaries)
EDGES, LEVELS = [2005, 2010, 2015, 2020], [0.11, 0.09, 0.07]
BORDER = np.where(np.arange(25) % 5 < 2, 0.7, 1.4)
OUTLIER = np.where(np.arange(25) == 12, 2.5, 1) * np.array(list(LAND.risks.values())) ** 0.5


def survey(risks, clusters, seed, **more):
    q = u5.simulate.age_pattern(LEVELS, weaning=1)
    areas = dict(zip(LAND.risks, risks, strict=True))
    births = u5.simulate.survey(
        2250 * clusters,
        q=q,
        clusters=25 * clusters,
        areas=areas,
        country="Malawi",
        seed=seed,
        **more,
    )
    return births, 1 - (1 - q[:, [3, -1]]) ** risks[:, None, None]


@pytest.mark.parametrize(("clusters", "runs"), [(3, 36), (10, 12)])
def test_a_sharp_border_an_outlier_and_informative_weights(clusters, runs):
    parts = []
    for seed in range(runs):
        risks, weights = (BORDER, OUTLIER)[seed % 2], 0.4 * (seed % 3 > 0)
        births, truth = survey(risks, clusters, seed, informative_weights=weights)
        found = u5.areas.fit(births, "district", PAIRS, periods=EDGES, draws=400)
        parts.append(found.indicators(["nmr", "u5mr"]).assign(truth=truth.ravel()))
    for _, own in pd.concat(parts).groupby("indicator"):
        assert abs(own["estimate"].sum() / own["truth"].sum() - 1) < 0.05
        assert 0.9 <= own["truth"].between(own["lower"], own["upper"]).mean() <= 0.98
        ours, direct = (((own[n] - own["truth"]) ** 2).mean() for n in ("estimate", "direct"))
        assert np.sqrt(ours / direct) <= 0.65


def test_with_much_data_each_area_has_its_own_age_shape():
    risks = {"newborn": (2.0, 1.0), "older": (1.0, 2.0), "plain": (1.0, 1.0)}
    q = u5.simulate.age_pattern(0.08)
    births = u5.simulate.survey(240_000, q=q, areas=risks, cluster_variation=0)
    found = u5.areas.fit(births, "district", years_before=[0, 15]).indicators(["nmr", "q(28d,5y)"])
    expected = 1 - np.array([1 - q[3], (1 - q[-1]) / (1 - q[3])]) ** np.array(list(risks.values()))
    np.testing.assert_allclose(found["estimate"], expected.ravel(), rtol=0.07)


def test_smoothed_direct_estimates_are_nearer_the_truth():
    births, truth = survey(BORDER, 30, 0)
    direct = u5.direct.rates(births, "exposure", periods=EDGES, by="district")
    found, truth = u5.areas.smooth(direct, PAIRS).indicators(), truth[..., 1].ravel()
    ours, theirs = (np.sqrt(((found[n] - truth) ** 2).mean()) for n in ("estimate", "direct"))
    assert ours < 0.8 * theirs
    assert ((found["lower"] < truth) & (truth < found["upper"])).mean() >= 0.88


def test_the_core_agrees_with_a_dense_version(monkeypatch):
    monkeypatch.setattr(sys, "path", [str(Path(__file__).parents[2] / "benches"), *sys.path])
    from dense import in_numpy

    births = u5.read_births(survey(BORDER, 3, 0)[0])
    for run in (
        lambda: u5.areas.fit(births, "district", PAIRS, draws=4000).indicators(),
        lambda: u5.trends.fit(births, draws=4000).indicators(range(2005, 2020)),
    ):
        ours, dense = (each[["estimate", "lower", "upper"]] for each in (run(), in_numpy(run, 400)))
        assert (np.log(ours / dense).abs().mean() < [0.01, 0.03, 0.03]).all()


@pytest.mark.parametrize("country", ["Nigeria", "Togo", "Mali", "Niger", "Egypt"])
def test_li_et_al(shared, country):
    given, pairs, published = (
        pd.read_csv(shared / f"data/areas/africa_{name}.csv").set_index("country").loc[country]
        for name in ("direct_pooled", "neighbours", "smoothed")
    )
    official = given.groupby("period", as_index=False).agg(u5mr=("igme_national", "first"))
    found = u5.areas.smooth(
        given, pairs, periods=range(1980, 2021), benchmark=official, priors="li2019"
    ).indicators()
    both = found.merge(published, on=["area", "period"], suffixes=("", "_li")).query("flags == ''")
    assert len(both) >= 30 * pairs.stack().nunique()
    assert (both["estimate"] / both["median"] - 1).abs().median() < 0.01
    widths = (both["upper"] - both["lower"]) / (both["upper_li"] - both["lower_li"])
    assert widths.median() == pytest.approx(1, abs=0.1)
