import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import underfive as u5
from underfive import logquad

NIGER = {"u5mr": 0.0913, "nmr": 0.0257}
#: RMSE in percent of the prototype, from U5MR, with NMR, and with IMR too.
TO_BEAT = {
    "Africa, monthly": (11.0, 7.5, 3.6),
    "Africa, three rates": (12.2, 8.2),
    "Africa, weighted": (7.9, 5.5, 2.3),
    "South Asia, three rates": (9.2, 4.5),
}


def test_niger_has_its_official_infant_mortality_within_the_limits():
    found = logquad.solve(NIGER, country="niger")
    imr = found.indicators("imr").iloc[0]
    assert imr["lower"] < 0.0509 < imr["upper"] < 0.06
    assert (imr["model"], imr["method"]) == ("sub_saharan_africa (NER)", "conditional")
    assert logquad.solve(NIGER, country="NER", method="logquad").method == "logquad"
    assert logquad.solve({"u5mr": 0.09}, k=0.3, country="NER").k == 0.3


def test_regions_agree_with_a_separate_prototype():
    expected = {
        "sub_saharan_africa": [25.2, 31.9, 49.6, 63.5, 79.4],
        "south_asia": [37.7, 47.7, 65.8, 76.2, 87.2],
    }
    for name, q in expected.items():
        found = logquad.solve({"u5mr": 0.1}, model=name).q_at(["7d", "28d", 6, 12, 24])
        assert_allclose(1000 * found, q, rtol=0.025)


def test_model_a_prevails_over_a_country():
    plain, named = logquad.solve(NIGER), logquad.solve(NIGER, country="NER", model="A")
    assert_array_equal(plain.q, named.q)
    assert "--country" in plain.notes()[0]
    assert not named.notes()
    assert not logquad.solve({"u5mr": 0.03}).notes()
    assert "--country" in logquad.predict([0.01, 0.06]).notes()[0]
    assert "too narrow" in logquad.solve({"u5mr": 0.06}, country="Haiti").notes()[0]


@pytest.mark.parametrize(
    ("country", "name"),
    {
        "Sudan": "sub_saharan_africa (SDN)",
        "Mauritius": "A",
        "Egypt": "A",
        "Bhutan": "south_asia",
        "Sri Lanka": "A",
        "Sub-Saharan Africa": "sub_saharan_africa",
    }.items(),
)
def test_the_edges(country, name):
    assert logquad.predict(0.05, country=country).model_name == name


def test_the_sexes_borrow_model_as_contrast_and_say_so():
    def ratio(**where):
        girls, boys = (logquad.predict(0.08, sex=sex, **where) for sex in ("female", "male"))
        return girls.q / boys.q, girls.notes()

    (ours, notes), (borrowed, _) = ratio(country="Mali"), ratio(model="A")
    assert_allclose(ours, borrowed)
    assert "no data by sex" in notes[0]


@pytest.mark.parametrize("wrap", [list, tuple, np.array, pd.Series, pd.Categorical, pd.Index])
@pytest.mark.parametrize("method", ["conditional", "logquad"])
def test_a_mixed_batch_is_its_rows_solved_alone(wrap, method):
    random = np.random.default_rng(0)
    countries = random.choice(["NER", "india", "FR", "Lesotho", "ner"], 9000).tolist()
    u5mr = random.uniform(0.05, 0.1, 9000)
    inputs = {"u5mr": u5mr, "nmr": u5mr * random.uniform(0.38, 0.42, 9000)}
    found = logquad.solve(inputs, country=wrap(countries), method=method)
    table = pickle.loads(pickle.dumps(found)).indicators(["imr"])
    for row in (0, 1, 2, 3, 4, 5, 8191, 8192, 8999):
        own = {name: float(values[row]) for name, values in inputs.items()}
        alone = logquad.solve(own, country=countries[row], method=method)
        assert_array_equal(found.q[row], alone.q)
        assert found.model[row] is found.row(row).model is alone.model
        expected = alone.indicators(["imr"]).iloc[0]
        assert table["model"][row] == expected["model"]
        assert_allclose(table["upper"][row], expected["upper"], rtol=1e-12)


def test_mixed_predictions_have_the_flags_and_bits_of_single_ones():
    random = np.random.default_rng(2)
    countries = random.choice(["NER", "IND", "FRA"], 200)
    q5, k = np.append(np.nan, random.uniform(0.01, 0.4, 199)), random.uniform(-6, 6, 200)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", u5.UnderfiveWarning)
        mixed = logquad.predict(q5, k, country=countries)
        for country in set(countries.tolist()):
            alone, own = logquad.predict(q5, k, country=country), countries == country
            assert_array_equal(mixed.q[own], alone.q[own])
            assert_array_equal(mixed.flags[own], alone.flags[own])
    assert "non_monotone" in " ".join(mixed.flags)


def test_predict_and_the_corrections_take_countries():
    countries = ["IND", "NER"]
    truth = logquad.predict(0.1, country=countries)
    assert_array_equal(truth.q[1], logquad.predict(0.1, country="NER").q)
    for correct in (logquad.smooth, logquad.correct_heaping, logquad.correct_neonatal):
        assert_allclose(correct(truth.q, country=countries).q, truth.q, rtol=1e-8)
    assert logquad.correct_neonatal(truth.q[0]).indicator("nmr") < 0.75 * truth.q[0, 3]


def test_flags_name_each_models_own_range():
    with pytest.warns(u5.ExtrapolationWarning, match="2 of 3 rows.*38.5 to") as caught:
        found = logquad.solve({"u5mr": 0.02}, country=["ZAF", "FRA", "BWA"])
    assert len(caught) == 1
    assert found.flags.tolist() == ["q5_outside", "", "q5_outside"]


@pytest.mark.parametrize(
    ("country", "message"),
    [
        (["NER", "Nigera"], "row 1: 'Nigera'.*Nigeria"),
        (["NER", None], "row 1: None"),
        (["NER"] * 3, "differ in length"),
        ([["NER"], ["NER"]], "flat list"),
        (pd.Series(["NER", "MLI"], index=[5, 6]), "different indexes"),
    ],
)
def test_bad_countries(country, message):
    with pytest.raises(u5.InputError, match=message):
        logquad.solve({"u5mr": pd.Series([0.05, 0.06])}, country=country)


def test_a_table_chooses_row_by_row():
    frame = pd.DataFrame({"Country": ["Niger", "Egypt", "India", "Nigera"], "u5mr": 0.06})
    frame["nmr"] = 0.028
    found, before = (logquad.solve_table(frame, model=model) for model in (None, "A"))
    summary = found.summary()
    assert summary["model"].tolist() == ["sub_saharan_africa (NER)", "A", "south_asia", "A"]
    assert summary["method"].tolist() == ["conditional", "logquad"] * 2
    alone = logquad.solve({"u5mr": 0.06, "nmr": 0.028})
    assert (before.summary()["imr"] == alone.indicator("imr")).all()
    assert_array_equal(found.row(1).q, alone.q)
    assert "'Nigera' (perhaps Nigeria (NGA))" in " ".join(found.notes())


@pytest.mark.parametrize(
    ("columns", "first"),
    [
        ({"area": ["Niger", "Kano", "Lagos"]}, "A"),
        ({"area": ["NE", "GA", "SD"]}, "A"),
        ({"country": [4, 24, 50]}, "A"),
        ({"Entity": ["Niger", "Mali", "World"]}, "sub_saharan_africa (NER)"),
        ({"iso": ["NE", "GA", "SD"]}, "sub_saharan_africa (NER)"),
        ({"DHS_CountryCode": ["NI", "IA", "KE"]}, "sub_saharan_africa (NER)"),
        ({"Country Code": ["NI"] * 3, "Country Name": ["Niger"] * 3}, "sub_saharan_africa (NER)"),
    ],
)
def test_districts_are_not_taken_for_countries(columns, first):
    assert logquad.solve_table(pd.DataFrame({**columns, "u5mr": 0.06})).row(0).model_name == first


def test_life_tables_agree_with_the_schedule():
    countries = ["NGA", "FRA", "IND"]
    table = u5.lifetable.solve({"5q0": 0.1, "e0": 58}, country=countries)
    for name in ("nmr", "imr"):
        expected = logquad.solve({"u5mr": 0.1}, country=countries).indicator(name)
        assert_allclose(table.indicator(name)[[0, 2]], expected[[0, 2]], rtol=1e-8)
    assert_allclose(table.e0, 58)
    assert_allclose(table.q[:, 0], table.indicator("imr"))
    assert_allclose(table.m[1], u5.lifetable.solve({"5q0": 0.1, "e0": 58}, under_five=True).m)
    infants = u5.lifetable.solve({"1q0": 0.06}, country="NER")
    assert_allclose(infants.q[0], 0.06)
    assert_allclose(infants.q5, logquad.solve({"imr": 0.06}, country="NER").q5)


def test_the_shipped_models_are_what_the_command_fits(run, shared, tmp_path):
    assert run("calibrate-regions", shared / "data/regional", "-o", tmp_path / "r.json")[0] == 0
    rebuilt = logquad.RegionalModels.load(tmp_path / "r.json")
    for place in ("Sub-Saharan Africa", "India", "Niger", "Somalia", "Lesotho"):
        ours, shipped = (m.for_country(place)["male"] for m in (rebuilt, logquad.regional_models()))
        assert_allclose(ours.coefficients, shipped.coefficients, atol=1e-7)
        assert_allclose(ours.covariance, shipped.covariance, atol=1e-8)


def test_leaving_out_each_country(shared):
    scores = logquad.validate_regions(shared / "data/regional").set_index(["data", "model"])
    scores = scores.sort_index(kind="stable")
    assert not scores["unsolved"].any()
    assert_allclose(scores.loc["Africa, monthly", "A"]["rmse"], [0.231, 0.169, 0.038], atol=5e-4)
    for data, limits in TO_BEAT.items():
        for model in ("region", "country")[: 1 + data.startswith("Africa")]:
            own = scores.loc[data, model]
            assert (np.round(100 * own["rmse"], 1) <= list(limits)).all(), (data, model)
            assert (own["coverage"] > 0.8).all()


def test_every_complete_row_of_un_igme(shared):
    table = pd.read_csv(shared / "data/igme_2017_medians.csv").dropna()
    rates = {name: table[name] / 1000 for name in ("NMR", "IMR", "U5MR")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", u5.ExtrapolationWarning)
        found = logquad.solve(rates, country=table["iso3"])
        alone = logquad.solve({"u5mr": rates["U5MR"]}, country=table["iso3"]).indicators("imr")
    assert found.ok.sum() == len(table) == 8635
    assert (np.diff(found.q) >= 0).all()
    assert_allclose(found.q[:, [3, 14, 21]], np.column_stack(list(rates.values())), rtol=1e-8)
    inside = (alone["lower"] < rates["IMR"].to_numpy()) & (rates["IMR"].to_numpy() < alone["upper"])
    # Before the surveys, UN IGME's IMR comes from model life tables.
    recent = alone["model"].str.startswith("sub") & (table["year"].to_numpy() >= 1990)
    assert inside[recent].mean() > 0.85
