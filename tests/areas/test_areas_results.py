"""What a fit of areas gives, and what it refuses."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest

import underfive as u5
from underfive import areas
from underfive._spacetime import spans

LAND = u5.simulate.districts(9, variation=0.5)
TABLE = u5.simulate.survey(9000, areas=LAND.risks, country="Niger")
NAMES = list(LAND.risks)


def fit(births=TABLE, neighbours=LAND.boundaries, **more):
    return areas.fit(
        births, "district", neighbours, **{"years_before": [0, 5, 10], "draws": 200} | more
    )


@pytest.fixture(scope="module")
def found():
    return fit()


def test_curves_rise_with_age_in_every_draw(found):
    draws = found.draws(["q(7d)", "nmr", "q(6m)", "imr", "q(2y)", "u5mr"])
    assert len(draws) == 9 * 2 * 200
    assert (np.diff(draws.iloc[:, 3:], axis=1) > 0).all()
    at_five = found.table().query("age == '5y'")["q"]
    np.testing.assert_allclose(at_five, found.indicators("u5mr")["estimate"])


def test_the_direct_estimates_are_those_of_rates(found):
    ages = spans.GROUPS
    rates = u5.direct.rates(TABLE, "exposure", [0, 5, 10], by="district", ages=ages)
    expected = rates.indicators(["q(28d)", "imr", "u5mr"])
    np.testing.assert_allclose(found.indicators()["direct"], expected["estimate"])
    np.testing.assert_allclose(found.direct()["upper"], expected["upper"])


def test_ranks_and_exceedance_follow_the_draws(found):
    draws = found.draws("u5mr")
    draws["rank"] = draws.groupby(["period", "draw"])["u5mr"].rank(ascending=False)
    cells = draws.assign(first=draws["rank"] == 1, over=draws["u5mr"] > 0.09).groupby(
        ["area", "period"]
    )
    np.testing.assert_allclose(found.ranks()["probability_highest"], cells["first"].mean())
    np.testing.assert_allclose(found.ranks()["rank"], cells["rank"].median(), atol=0.5)
    np.testing.assert_allclose(found.exceedance(0.09)["probability"], cells["over"].mean())
    with pytest.raises(u5.InputError, match="as a probability"):
        found.exceedance(25)


def test_areas_without_clusters_or_deaths_are_estimated_and_marked():
    dead = (TABLE["district"] == NAMES[0]) & (TABLE["b5"] == 0)
    thinned = TABLE[(TABLE["district"] != NAMES[4]) & ~dead]
    found = fit(thinned, years_before=None, periods=[2010, 2020, 2021, 2025])
    table = found.indicators("u5mr").set_index(["area", "period"])
    assert (table[["estimate", "lower", "upper"]] > 0).all(axis=None)
    assert table["flags"].xs("2010-2019", level=1).tolist() == [
        "no_deaths",
        *[""] * 3,
        "no_clusters",
        *[""] * 4,
    ]
    assert table["flags"][NAMES[1], "2021-2024"] == "no_data"
    width = (table["upper"] / table["lower"]).xs("2010-2019", level=1)
    assert set(width.nlargest(2).index) == {NAMES[0], NAMES[4]}
    assert any(note.startswith("no_clusters") for note in found.notes())


def test_benchmarking_holds_in_every_draw():
    shares = dict(zip(NAMES, range(1, 10), strict=True))
    by_period = pd.DataFrame(
        {"period": ["2015-2019", "2010-2014"], "nmr": 0.02, "u5mr": [0.06, 0.15]}
    )
    yearly = pd.DataFrame({"year": range(2010, 2020), "nmr": 0.02})
    yearly["u5mr"] = [0.17, 0.16, 0.15, 0.14, 0.13, *[0.06] * 5]
    for national in (by_period, yearly):
        found = fit(
            years_before=None, periods=[2010, 2015, 2020], benchmark=national, shares=shares
        )
        draws = found.draws().set_index(["period", "draw"])
        means = (
            draws[["nmr", "u5mr"]]
            .mul(draws["area"].map(shares) / 45, axis=0)
            .groupby(level=[0, 1])
            .sum()
        )
        np.testing.assert_allclose(
            means, np.repeat([[0.02, 0.15], [0.02, 0.06]], 200, 0), rtol=1e-6
        )
        np.testing.assert_allclose(found.national("u5mr")["upper"], [0.15, 0.06], rtol=1e-6)
    with pytest.raises(u5.InputError, match="do not cover the period 2000-2009"):
        fit(years_before=None, periods=[2000, 2010, 2020], benchmark=yearly)
    with pytest.raises(u5.InputError, match="not in the shares: 'District 9'"):
        fit(shares={name: 1 for name in NAMES[:8]})


def test_hiv_ratios_raise_the_hazard(found):
    hiv = pd.DataFrame({"period": "1990-2020", "area": ["All", NAMES[8]], "ratio": [0.8, 0.5]})
    before, after = (
        -np.log1p(-each.indicators("u5mr")["estimate"]) for each in (found, fit(hiv=hiv))
    )
    ratios = (after / before).to_numpy().reshape(9, 2).mean(axis=1)
    assert np.median(ratios) == pytest.approx(1.25, rel=0.04)
    assert ratios[8] == pytest.approx(2, rel=0.12)


def test_several_surveys_share_calendar_periods(found):
    earlier = u5.simulate.survey(
        9000, periods=[2005, 2010, 2015], u5mr=[0.14, 0.11], areas=LAND.risks, seed=1
    )
    pooled = pd.concat([TABLE.assign(v000="NI7"), earlier.assign(v000="NI6", country="NER")])
    for surveys in ([TABLE, earlier], pooled):
        both = fit(surveys)
        assert [label[:4] for label in both.periods] == ["2010", "2015"]
        assert both.direct()["source"].nunique() == 2
        np.testing.assert_allclose(both.national("u5mr")["estimate"], [0.11, 0.08], rtol=0.12)


def estimates():
    table = pd.DataFrame({"area": np.repeat(NAMES, 2), "period": ["2005-2009", "2010-2014"] * 9})
    return table.assign(u5mr=np.linspace(0.05, 0.2, 18), u5mr_std_error=1e-4)


def test_precise_estimates_are_kept_and_adjusted_by_hand():
    given = estimates()
    np.testing.assert_allclose(
        areas.smooth(given).indicators()["estimate"], given["u5mr"], rtol=2e-3
    )
    hiv = pd.DataFrame({"period": ["2005-2009", "2010-2014"], "ratio": [0.8, 1]})
    nation = given[:2].assign(area="All", u5mr=0.1)
    official = pd.DataFrame({"year": range(2005, 2015), "u5mr": [0.125] * 5 + [0.1] * 5})
    for adjusted in (
        areas.smooth(given, hiv=hiv),
        areas.smooth(pd.concat([given, nation]), benchmark=official),
    ):
        ratios = adjusted.indicators()["estimate"] / given["u5mr"]
        np.testing.assert_allclose(ratios, [1.25, 1] * 9, rtol=3e-3)
    with pytest.raises(u5.InputError, match="Only u5mr was smoothed"):
        adjusted.indicators("nmr")


def test_a_table_from_summer(tmp_path):
    given = estimates()
    own = {"logit.est": np.log(given["u5mr"] / (1 - given["u5mr"])), "var.est": 1e-6}
    table = pd.DataFrame({"region": given["area"], "years": ["05-09", "10-14"] * 9, **own})
    table.loc[3, list(own)] = np.nan
    table.to_csv(tmp_path / "direct.csv", index=False, na_rep="NA")
    found = areas.smooth(tmp_path / "direct.csv", LAND.boundaries).indicators()
    assert found["flags"].tolist() == ["", "", "", "no_data", *[""] * 14]
    np.testing.assert_allclose(found["estimate"], given["u5mr"], rtol=0.05)


def test_results_repeat_pickle_and_report_progress(found):
    steps = []
    u5.set_threads(1)
    try:
        again = pickle.loads(pickle.dumps(fit(progress=lambda done, total: steps.append(done))))
    finally:
        u5.set_threads(None)
    pd.testing.assert_frame_equal(again.indicators(), found.indicators(), check_exact=True)
    assert len(steps) > 3
    assert steps == sorted(steps)
    assert "12 pairs of neighbours" in repr(again)


def test_maps_colour_each_area_by_its_own_value(found):
    table = found.indicators("u5mr").query("period == '0-4'")
    _, (first, second, third) = u5.plots.panels(3)
    shapes = found.plot(first).collections[0]
    np.testing.assert_allclose(shapes.get_array(), 1000 * table["estimate"])
    for path, feature in zip(shapes.get_paths(), LAND.boundaries["features"], strict=True):
        assert path.contains_point(np.mean(feature["geometry"]["coordinates"][0][:4], axis=0))
    half = found.plot(second, kind="uncertainty").collections[0].get_array()
    np.testing.assert_allclose(half, 50 * (table["upper"] - table["lower"]) / table["estimate"])
    names = [each.get_text() for each in found.plot(third, kind="ranked").get_yticklabels()]
    assert names == table.sort_values("estimate", ascending=False)["area"].tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"births": TABLE.assign(district="one"), "neighbours": None}, "is 1 area"),
        ({"births": TABLE.assign(district=range(9000)), "neighbours": None}, "2 to 5,000"),
        ({"years_before": None, "periods": range(1900, 2021)}, "100 periods"),
        ({"years_before": None, "periods": [1950, 1960]}, "No death|no child"),
        ({"births": TABLE.assign(district=None)}, "have no district"),
        ({"gps": "points.csv"}, "either the column"),
        ({"hiv": pd.DataFrame({"year": [2010], "area": "Elsewhere", "ratio": 0.9})}, "Elsewhere"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(u5.InputError, match=message):
        fit(**arguments)


def test_the_command_line(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (
        run("simulate", "--births", 9000, "--areas", 9, "--map", "m.geojson", "-o", "b.csv")[0] == 0
    )
    given = ["areas", "b.csv", "--area", "district", "--map", "m.geojson", "--years-before", "0,10"]
    table = pd.read_csv(io.StringIO(run(*given, "--format", "csv", "--plot", "m.svg")[1]))
    expected = areas.fit("b.csv", "district", "m.geojson", years_before=[0, 10]).indicators()
    np.testing.assert_allclose(table[["upper", "direct"]], 1000 * expected[["upper", "direct"]])
    assert "Uncertainty of U5MR" in (tmp_path / "m.svg").read_text()
    shown = {
        "curve": "q",
        "ranks": "rank",
        "exceedance": "25.00",
        "direct": "source",
        "national": "0-9",
    }
    for show, word in shown.items():
        assert word in run(*given, "--show", show)[1].split()
    run("rates", "b.csv", "--by", "district", "-o", "r.csv")
    status, out, _ = run("areas", "--estimates", "r.csv", "--map", "m.geojson")
    assert (status, "27 direct estimates" in out) == (0, True)
    assert run(*given, "--target", 30)[0] == run("areas", "b.csv")[0] == 2


def test_a_survey_of_one_area_does_not_move_the_shares():
    local = u5.simulate.survey(
        3000, areas={NAMES[8]: LAND.risks[NAMES[8]]}, country="Niger", seed=1
    )
    both = fit([TABLE, local])
    shares = TABLE.groupby("district")["v005"].sum() / TABLE["v005"].sum()
    means = shares.to_numpy() @ both.draws()["u5mr"].to_numpy().reshape(9, -1)
    np.testing.assert_allclose(
        both.national("u5mr")["estimate"], np.median(means.reshape(2, -1), 1)
    )


def test_a_ratio_for_one_survey_and_area_leaves_the_general_ones():
    given = estimates().assign(source="one")
    hiv = pd.DataFrame({"period": "2005-2014", "area": ["All", NAMES[0]], "source": ["", "one"]})
    found = areas.smooth(given, hiv=hiv.assign(ratio=[0.8, 0.5])).indicators()
    np.testing.assert_allclose(found["estimate"] / given["u5mr"], [2, 2, *[1.25] * 16], rtol=3e-3)


def test_pooled_surveys_are_smoothed_and_one_period_gives_no_other():
    earlier = u5.simulate.survey(9000, periods=[2000, 2015], u5mr=0.12, areas=LAND.risks, seed=1)
    pooled = pd.concat([TABLE.assign(v000="NI7"), earlier.assign(v000="NI6", country="NER")])
    found = areas.smooth(u5.direct.rates(pooled, years_before=[0, 5], by="district"))
    assert (len(found.indicators()), found.direct()["source"].nunique()) == (18, 2)
    with pytest.raises(u5.InputError, match="of one period"):
        areas.smooth(estimates()[::2], periods=[2005, 2010, 2050])


def test_notes_have_codes():
    only_two_are_neighbours = [NAMES[:2]]
    result = fit(neighbours=only_two_are_neighbours, boundaries=LAND.boundaries)
    assert {"map_field", "islands", "shrinkage"} <= {note.code for note in result.notes()}
    assert "no_neighbours" in [note.code for note in fit(neighbours=None).notes()]
