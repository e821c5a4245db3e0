"""The papers' figures draw the numbers that they claim to."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import underfive as u5
from underfive import survival

WHOLE = [2005, 2020]


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def table():
    return u5.simulate.survey(12_000, u5mr=0.1, heaping=0.6)


@pytest.fixture(scope="module")
def comparison(table):
    names = ["exponential", "spline", "logquad"]
    return survival.compare(table, [2005, 2012, 2020], families=names, replicates=40)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def rows(ax):
    return [text.get_text() for text in ax.get_yticklabels()]


def test_families_over_turnbull_on_a_log_axis(comparison, ax):
    comparison.plot(ax, kind="curves", period="2005-2011", log_age=True)
    assert legend(ax) == ["Turnbull", "spline", "exponential", "logquad"]
    assert ax.get_xscale() == "log"
    assert [text.get_text() for text in ax.get_xticklabels()][:3] == ["1d", "7d", "28d"]
    points, _, constant, _ = ax.lines
    observed = comparison.turnbull.curve(points.get_xdata()).query("period == '2005-2011'")
    assert_allclose(points.get_ydata(), 1000 * observed["q"])
    assert 12 not in points.get_xdata()
    rate = comparison.fits["exponential"].parameters()["estimate"][0]
    assert_allclose(constant.get_ydata(), -1000 * np.expm1(-rate * constant.get_xdata()))


def test_differences_from_turnbull(comparison, ax):
    comparison.plot(ax, kind="differences", families=["exponential"])
    ages, gaps = ax.lines[0].get_data()
    fitted, observed = (
        each.curve(ages).query("period == '2012-2019'")["q"].to_numpy()
        for each in (comparison.fits["exponential"], comparison.turnbull)
    )
    assert_allclose(gaps, 1000 * (fitted - observed), atol=1e-9)
    # A constant hazard is far too low at one month.
    assert ax.collections[0].get_segments()[list(ages).index(1)][:, 1].max() < -10


def test_a_forest_by_method_does_not_claim_an_imr_for_turnbull(comparison, ax):
    comparison.plot(ax, kind="forest", indicator="imr")
    assert rows(ax) == ["spline", "exponential", "logquad"]
    spline = comparison.fits["spline"].indicators(["imr"]).iloc[-1]
    assert ax.lines[0].get_xdata()[0] == pytest.approx(1000 * spline["estimate"])
    assert legend(ax) == ["The range that\nTurnbull allows"]


@pytest.mark.parametrize("method", ["direct", "curves"])
def test_a_forest_by_group(table, ax, method):
    if method == "direct":
        result = u5.direct.rates(table, periods=WHOLE, by="birth_order")
    else:
        result = survival.fit(table, "weibull", WHOLE, by="birth_order")
    result.plot(ax, kind="forest", indicator="imr")
    assert rows(ax) == ["1", "2-3", "4-6"]
    bars = np.array(ax.collections[0].get_segments())[..., 0]
    assert_allclose(bars, 1000 * result.indicators(["imr"])[["lower", "upper"]])


def test_the_heaping_window_on_and_off(table, ax):
    effect = survival.heaping_effect(table, "spline", WHOLE)
    found = effect.table(["imr"]).set_index("window")["estimate"]
    for window in (True, False):
        alone = survival.fit(table, "spline", WHOLE, heaping=window).indicators(["imr"])
        assert found[window] == alone["estimate"].item()
    # Heaping on twelve months takes deaths out of infancy.
    assert found[True] > found[False]
    effect.plot(ax)
    assert legend(ax)[0] == f"With the window: IMR {1000 * found[True]:.1f}"
    shaded = ax.patches[0].get_extents().transformed(ax.transData.inverted())
    assert shaded.intervalx == pytest.approx([6, 18])
    with pytest.raises(u5.InputError, match="leave the window on"):
        survival.heaping_effect(table, heaping=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "pie"}, "one of ranking"),
        ({"kind": "curves", "period": "2010"}, "one of 2005-2011"),
        ({"kind": "curves", "families": ["dagum"]}, "among exponential"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(comparison, ax, options, message):
    with pytest.raises(u5.InputError, match=message):
        comparison.plot(ax, **options)


def check_on_the_line(ax, x, y):
    """The first series has these points, and as they are the model's own, its line meets them."""
    points, line = ax.lines[:2]
    assert_allclose(points.get_data(), [1000 * x, 1000 * y])
    assert_allclose(np.exp(np.interp(np.log(1000 * x), *np.log(line.get_data()))), 1000 * y, 1e-3)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


@pytest.mark.parametrize("kind", ["q", "m"])
def test_schedules_against_their_model(ax, kind):
    q = u5.logquad.predict([0.01, 0.03, 0.1], 0).q
    u5.logquad.model_a()["total"].plot_data(q, ax, kind=kind)
    later, first_week = 1 - (1 - q[:, -1]) / (1 - q[:, 3]), -np.log1p(-q[:, 0]) * 365.25 / 7
    check_on_the_line(ax, *((q[:, -1], q[:, 0]) if kind == "q" else (later, first_week)))


def test_a_cause_against_its_model(ax):
    schedules = u5.causes.solve({"u5mr": [0.001, 0.003, 0.01]}, "pneumonia")
    schedules.model.plot_data(schedules.q, ax)
    check_on_the_line(ax, schedules.q[:, -1], schedules.q[:, 0])


def test_life_tables_against_their_model(ax):
    levels = np.array([0.01, 0.05, 0.2])
    tables = u5.lifetable.solve({"5q0": levels}, "female")
    observed = u5.lifetable.Observed.from_frame(tables.table().assign(sex="female"))
    tables.model.plot_data(observed, ax, ages=[20])
    assert legend(ax)[0] == "Age 20-24"
    check_on_the_line(ax, levels, tables.m[:, 5])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("curve --show comparison --figure differences --log-age --replicates 9", "less Turnbull"),
        ("curve --family weibull --show heaping", "Without the window"),
        ("rates --by sex --figure forest", "female"),
    ],
)
def test_each_is_one_option_of_a_command(run, table, tmp_path, options, words):
    (command, *rest), picture = options.split(), tmp_path / "figure.svg"
    table[:5000].to_csv(tmp_path / "births.csv")
    given = [tmp_path / "births.csv", *rest, "--periods", "2005,2020", "--plot", picture]
    assert run(command, *given)[0] == 0
    assert words in picture.read_text("utf-8")
