"""The codes of a trend's notes, by which programs tell them apart."""

import pandas as pd

import underfive as u5


def test_a_note_on_some_subgroups_keeps_its_code():
    urban = pd.DataFrame({"place": "urban", "source": ["census"], "period": "2000-2004"})
    rural = pd.DataFrame({"place": "rural", "source": ["census", "survey"], "period": "2000-2004"})
    estimates = pd.concat([urban, rural]).assign(u5mr=0.1, u5mr_std_error=0.005)
    trend = u5.trends.fit(estimates=estimates, by="place", draws=100)
    notes = {note.code: note for note in trend.notes()}
    assert notes["single_source"].startswith("For place urban: With one source")
    assert notes["ages_by_model_a"].startswith("Ages that the sources do not give")


def test_the_notes_on_an_official_series_have_codes():
    series = pd.DataFrame({"year": range(2000, 2015), "u5mr": [0.1] * 7 + [0.2] + [0.1] * 7})
    crises = pd.DataFrame({"year": [1980], "u5mr": [0.01]})
    trend = u5.trends.fit(official=series, crises=crises, country="Niger", draws=100)
    codes = [note.code for note in trend.notes()]
    assert codes == ["official_matched", "official_shock", "crises_outside_data"]
