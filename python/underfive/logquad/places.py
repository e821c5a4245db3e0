"""Finding the country of each row of a table of populations, and so the model that serves it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.arrays import Indices
from underfive._plumbing.notes import Note
from underfive.countries import near_matches
from underfive.errors import InputError
from underfive.files.labels.populations import countries_of
from underfive.logquad.catalog import ModelLike, find_models
from underfive.logquad.choice import ModelChoice, choose_models, depends_on_country
from underfive.logquad.regional.geography import find_place, region_of
from underfive.typing import CountryLike

# The values of `Places.kinds`.
_NO_COUNTRY = 0
_OUTSIDE_REGIONS = 1
_WITHIN_REGIONS = 2

_MOST_LABELS_SHOWN = 5


class Places(NamedTuple):
    """Which model serves each row of a table, for methods that take a table of populations.

    Attributes:
        model: The model that the caller named, if any.
        places: Each row's ISO code or region, or `None`.
        kinds: By row, 0 for no known country, 1 outside the two regions and 2 within them. Rows of
            one kind share their default method, and their advice.
        asked: Whether the caller named the countries, which then all get the conditional method.
        notes: Which column chose the models, and which labels were not known.
    """

    model: ModelLike
    places: NDArray[Any]
    kinds: Indices
    asked: bool
    notes: list[Note]

    @classmethod
    def of(cls, frame: pd.DataFrame, country: CountryLike | None, model: ModelLike) -> "Places":
        """Finds the country of each row.

        Args:
            frame: A row per population.
            country: One, or one per row. By default a column of countries is looked for.
            model: A model that prevails over the countries, or `None`.

        Returns:
            The places.
        """
        if not depends_on_country(model):
            # Read any file once, and not again for each set of rows.
            model = find_models(model)
        notes = []
        if country is not None:
            places = _country_of_each_row(country, len(frame))
        elif depends_on_country(model):
            places, column, unknown_labels = countries_of(frame, find_place)
            if model is None:
                notes += _notes_on_column(places, column)
                notes += _notes_on_unknown_labels(unknown_labels)
        else:
            places = np.full(len(frame), None, dtype=object)
        return cls(model, places, _kind_of_each_row(places), country is not None, notes)

    def choose(self, rows: Indices, sex: str) -> tuple[ModelChoice, str]:
        """Chooses the models of some rows.

        Args:
            rows: The positions of rows that are of one kind.
            sex: "female", "male" or "total".

        Returns:
            Their models, and the name of their default method.
        """
        kind = self.kinds[rows[0]]
        countries = None if kind == _NO_COUNTRY else self.places[rows]
        choice = choose_models(self.model, countries, sex)
        if kind == _OUTSIDE_REGIONS and self.model is None and not self.asked:
            # A column that the caller did not ask us to use leaves model A with the paper's method.
            return choice, "logquad"
        return choice, choice.method


def _country_of_each_row(country: CountryLike, row_count: int) -> NDArray[Any]:
    """Returns the argument `country` with a value for each row, once it is known to be valid."""
    # This raises for an unknown country, and names its row.
    choose_models(None, country, "total")
    countries = np.full(row_count, None, dtype=object)
    given = np.atleast_1d(np.asarray(country, dtype=object))
    if len(given) not in (1, row_count):
        raise InputError(f"country has {len(given):,} values for {row_count:,} rows.")
    countries[:] = given
    return countries


def _kind_of_each_row(places: NDArray[Any]) -> Indices:
    """Returns whether each row has no country, or one outside or within the two regions."""
    label_of_row, labels = pd.factorize(places)
    kind_of_label = []
    for label in labels:
        place = find_place(label)
        is_regional = place is not None and region_of(place) is not None
        kind_of_label.append(_WITHIN_REGIONS if is_regional else _OUTSIDE_REGIONS)
    # pandas numbers a missing label -1, which picks the last entry.
    kind_of_label.append(_NO_COUNTRY)
    return np.array(kind_of_label)[label_of_row]


def _notes_on_column(places: NDArray[Any], column: str | None) -> list[Note]:
    """Returns a note on how many rows the column gave a regional model, if it gave any."""
    rows_by_region = pd.Series(places).dropna().map(region_of).value_counts()
    if rows_by_region.empty:
        return []
    counts = " and ".join(f"{region} in {count:,}" for region, count in rows_by_region.items())
    text = (
        f"The column {column!r} chose the model: {counts} of {len(places):,} rows. "
        "To use model A throughout, add --model A (in Python, model='A')."
    )
    return [Note("model_from_column", text)]


def _notes_on_unknown_labels(labels: list[str]) -> list[Note]:
    """Returns a note on the labels that are not countries, if there are any."""
    if not labels:
        return []
    listed = ", ".join(map(_with_suggestion, labels[:_MOST_LABELS_SHOWN]))
    if len(labels) > _MOST_LABELS_SHOWN:
        listed += f", and {len(labels) - _MOST_LABELS_SHOWN:,} more"
    text = f"These are not known countries, so they get model A: {listed}."
    return [Note("unknown_countries", text)]


def _with_suggestion(label: str) -> str:
    """Returns the label in quotes, followed by the country that it most resembles, if any."""
    suggestions = near_matches(label)
    if suggestions:
        return f"{label!r} (perhaps {suggestions[0]})"
    return repr(label)
