"""The conventions of publishers whose layouts are known. Their spellings are in the vocabulary."""

from collections.abc import Mapping
from typing import NamedTuple

from underfive._plumbing.notes import Note
from underfive.files.labels import units, vocabulary
from underfive.files.rates.table_view import TableView


class Publisher(NamedTuple):
    """What is known of a table from its layout alone. An unknown layout has the defaults."""

    name: str | None = None
    #: The unit of its rates, where the file does not repeat it.
    unit: units.Unit | None = None
    #: Its columns that name populations: by our name for each, the titles that it may have.
    names: Mapping[str, list[str]] = {}
    #: Whether it dates rows by year and month, as in 2020-06.
    has_months: bool = False


class KeptLabels(NamedTuple):
    """By column, the only labels whose rows are read; and a note on the others."""

    labels: dict[str, frozenset[str]]
    notes: list[Note]


def publisher_of(view: TableView) -> Publisher:
    """Recognises a publisher by the columns that its files always have."""
    keys = {vocabulary.key(title) for title in view.titles}
    for name, layout in vocabulary.section("layouts").items():
        if all(keys.intersection(map(vocabulary.key, titles)) for titles in layout["needs"]):
            unit = units.parse_unit(layout["rate_unit"])
            return Publisher(name, unit, layout.get("names", {}), layout.get("has_months", False))
    return Publisher()


def official_series(view: TableView) -> KeptLabels:
    """Keeps UN IGME's estimate, beside which childmortality.org lists every survey's points."""
    title = vocabulary.find(view.titles, "series")
    if title is None:
        return KeptLabels({}, [])
    labels = view.labels(title)
    is_official = [vocabulary.meaning("official_series", text) is not None for text in labels.texts]
    if all(is_official) or not any(is_official):
        return KeptLabels({}, [])
    kept = frozenset(text for text, keep in zip(labels.texts, is_official, strict=True) if keep)
    other_rows = (~labels.spread(is_official, bool)).sum()
    note = Note("rows_left_out", f"Left out {other_rows} rows that are not UN IGME estimates.")
    return KeptLabels({title: kept}, [note])
