"""Which model serves each row of a table of populations."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_list_like

from underfive.countries import near_matches
from underfive.errors import InputError
from underfive.files.populations import countries_of
from underfive.logquad.catalog import ModelLike, named
from underfive.logquad.choice import ModelChoice, choose_models, is_by_country
from underfive.logquad.regional.geography import find_place, region_of
from underfive.typing import CountryLike

UNKNOWN, ELSEWHERE, REGIONAL = range(3)
_LABELS_SHOWN = 5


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
    kinds: NDArray[np.intp]
    asked: bool
    notes: list[str]

    @classmethod
    def of(cls, frame: pd.DataFrame, country: CountryLike | None, model: ModelLike) -> "Places":
        """Find the country of each row.

        Args:
            frame: A row per population.
            country: One, or one per row. By default a column of countries is looked for.
            model: A model that prevails over the countries, or `None`.

        Returns:
            The places.
        """
        places, notes = np.full(len(frame), None, dtype=object), []
        if not is_by_country(model):
            model = named(model)
        if country is not None:
            choose_models(None, country, "total")  # names the row of an unknown country
            if is_list_like(country) and len(country) not in (1, len(frame)):
                raise InputError(f"country has {len(country):,} values for {len(frame):,} rows.")
            places[:] = list(country) if is_list_like(country) else country
        elif is_by_country(model):
            places, column, unknown = countries_of(frame, find_place)
            notes = _notes(places, column, unknown) if model is None else []
        codes, distinct = pd.factorize(places)
        found = [find_place(each) for each in distinct]
        kinds = [REGIONAL if region_of(each or "") else ELSEWHERE for each in found]
        return cls(model, places, np.array([*kinds, UNKNOWN])[codes], country is not None, notes)

    def choose(self, rows: NDArray[np.intp], sex: str) -> tuple[ModelChoice, str]:
        """The models of some rows.

        Args:
            rows: The positions of rows that are of one kind.
            sex: "female", "male" or "total".

        Returns:
            Their models, and the name of their default method.
        """
        kind = self.kinds[rows[0]]
        choice = choose_models(self.model, None if kind == UNKNOWN else self.places[rows], sex)
        keeps_the_paper = kind == ELSEWHERE and self.model is None and not self.asked
        return choice, "logquad" if keeps_the_paper else choice.method


def _notes(places: NDArray[Any], column: str | None, unknown: list[str]) -> list[str]:
    regions = pd.Series(places).dropna().map(region_of).value_counts()
    notes = []
    if len(regions):
        served = " and ".join(f"{name} in {count:,}" for name, count in regions.items())
        notes.append(
            f"The column {column!r} chose the model: {served} of {len(places):,} rows. "
            "To use model A throughout, add --model A (in Python, model='A')."
        )
    if unknown:
        shown = [
            f"{label!r}" + "".join(f" (perhaps {near})" for near in near_matches(label)[:1])
            for label in unknown[:_LABELS_SHOWN]
        ]
        more = f", and {len(unknown) - len(shown):,} more" * (len(unknown) > len(shown))
        notes.append(
            f"These are not known countries, so they get model A: {', '.join(shown)}{more}."
        )
    return notes
