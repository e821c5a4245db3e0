"""The notes of harmonized and reviewed registrations."""

import pandas as pd
import pytest

import underfive as u5
from underfive import registration
from underfive.errors import RowError


def test_harmonized_deaths_keep_the_warning_as_a_note():
    with pytest.warns(u5.FitWarning, match="first age group runs to 28d") as caught:
        registered = registration.harmonize([200, 100, 60], ["28d", "1y", "5y"], births=10_000)
    (note,) = registered.notes()
    assert note == str(caught[0].message)
    assert note.code == "wide_first_group"
    assert caught[0].filename == __file__


def test_deaths_in_narrow_groups_have_no_notes():
    ages = ["7d", "28d", "1y", "5y"]
    assert registration.harmonize([160, 40, 100, 60], ages, births=10_000).notes() == []


def test_a_review_has_codes_for_what_it_left_out_and_for_its_flags():
    deaths = {"0-27 days": 8, "28 days-11 months": 4, "1-4 years": 2, "5-9 years": 1, "unknown": 3}
    table = pd.DataFrame({"age": list(deaths), "deaths": list(deaths.values()), "births": 1000})
    notes = {note.code: note for note in registration.review(table).notes()}
    assert notes["deaths_of_unknown_age"].endswith(": 3.")
    assert notes["older_deaths_left_out"].endswith(": 1.")
    assert notes["few_deaths"].startswith("few_deaths: there are fewer than 20 deaths")


def test_too_few_births_name_their_row():
    with pytest.raises(RowError, match="row 1: births = 5 must be") as caught:
        registration.harmonize([[9, 3], [9, 3]], ["7d", "5y"], births=[1000, 5])
    assert caught.value.row == 1
