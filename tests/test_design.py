import numpy as np
import pytest
from numpy.testing import assert_allclose

from underfive.design import Design

STRATA = np.array([0, 0, 0, 1, 1, 2])
TOTALS = np.array([[1.0, 10], [2, 30], [6, 20], [4, 25], [8, 15], [3, 20]])


def variance(kind, statistic=lambda totals: totals[..., :1], clusters=range(6), **options):
    rows = np.array(clusters)
    return (Design(STRATA, kind, **options).deviations(TOTALS[rows], rows, statistic) ** 2).sum()


def ratio(totals):
    return totals[..., :1] / totals[..., 1:]


@pytest.mark.parametrize("kind", ["linearization", "jackknife"])
def test_variance_of_a_total_by_hand(kind):
    within = 3 / 2 * (4 + 1 + 9) + 2 * (4 + 4)
    assert variance(kind, lonely="certainty") == pytest.approx(within)
    assert variance(kind) == pytest.approx(within + 9)


@pytest.mark.parametrize("kind", ["linearization", "jackknife", "bootstrap"])
def test_a_domain_keeps_the_clusters_it_misses(kind):
    zeroed = TOTALS * np.array([1, 0, 1, 0, 1, 0])[:, None]
    whole = (Design(STRATA, kind).deviations(zeroed, np.arange(6), np.square) ** 2).sum()
    assert variance(kind, np.square, [0, 2, 4]) == pytest.approx(whole)


def test_linearized_ratio_by_hand():
    z = (TOTALS[:, 0] - 0.2 * TOTALS[:, 1]) / 120
    assert variance("linearization", ratio) == pytest.approx(
        3 * z[:3].var(ddof=1) + 2 * z[3:5].var(ddof=1) + z[5] ** 2
    )


def test_jackknives_against_explicit_replicates():
    stratified = 0
    for dropped in range(5):
        own = STRATA[dropped] == STRATA
        weights = np.where(own, own.sum() / (own.sum() - 1), 1) * (np.arange(6) != dropped)
        stratified += (1 - 1 / own.sum()) * (ratio(weights @ TOTALS)[0] - 0.2) ** 2
    assert variance("jackknife", ratio, lonely="certainty") == pytest.approx(stratified)
    assert variance("dhs_jackknife", ratio) == pytest.approx(
        5 / 6 * ((ratio(TOTALS.sum(0) - TOTALS) - 0.2) ** 2).sum()
    )


def test_bootstrap_has_the_right_expectation_and_repeats():
    assert_allclose(variance("bootstrap", replicates=50_000), 37 + 9, rtol=0.02)
    assert (
        variance("bootstrap", seed=1)
        == variance("bootstrap", seed=1)
        != variance("bootstrap", seed=2)
    )


def test_one_cluster_gives_no_variance():
    assert np.isnan(variance("linearization", ratio, [1]))
