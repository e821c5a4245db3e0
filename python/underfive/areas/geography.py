"""Joins the areas that have data to a map, a list of pairs, or nothing, and numbers them.

An area's **index** is its position in `Geography.names`, and in every array of the models.
A name's **key** is the form in which names are compared (see `names.name_key`).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Indices
from underfive._plumbing.notes import Note
from underfive.areas.arguments import NeighboursLike, Renaming
from underfive.areas.identity import AreaInData, Spellings
from underfive.areas.maps import check_area_count, read_map
from underfive.areas.names import (
    AreaName,
    closest_spelling,
    list_names,
    mismatch_error,
    name_key,
    tidy_code,
)
from underfive.areas.shapes import NO_AREA, AreaMap, Outline, find_borders, outlines_of
from underfive.errors import InputError
from underfive.files.inputs.boundaries import is_map, read_pairs
from underfive.typing import MapLike

_HOW_TO_RENAME = "Give the right spellings as `rename` (--rename OLD=NEW)."
#: Looking for a close spelling is slow, so only so many names are tried.
_MOST_NAMES_TRIED = 200


class Geography(NamedTuple):
    """The areas of a fit, in the order of its tables, and which of them are neighbours."""

    names: list[AreaName]
    #: The survey's label of an area that goes by its code, or else its name again.
    labels: list[AreaName]
    #: The indices of neighbours, shaped (pairs, 2), with each pair once.
    pairs: Indices
    #: None if there is no map.
    outlines: list[Outline] | None
    #: The index of each area in the data, by its `exact_spelling`.
    index_by_spelling: dict[tuple[str, str], int]
    #: The index of each area, by the key of any name that another table may use for it.
    index_by_key: dict[str, int]
    notes: list[Note]

    @property
    def area_count(self) -> int:
        return len(self.names)

    def index_in_data(self, area: AreaInData) -> int:
        """Returns the index of an area in the data, or `NO_AREA`, as for the whole nation."""
        return self.index_by_spelling.get(area.exact_spelling, NO_AREA)

    def index_of_name(self, name: AreaName) -> int | None:
        """Returns the index of an area that another table names, or None if there is none."""
        return self.index_by_key.get(name_key(name))

    def describe(self) -> str:
        """Returns the words with which a result's description starts."""
        return f"{self.area_count:,} areas with {len(self.pairs):,} pairs of neighbours"


class _Layout(NamedTuple):
    """What a map or a list of pairs says, in its own order, before it is joined to the data."""

    names: list[AreaName]
    #: Positions in `names`, shaped (pairs, 2).
    pairs: Indices
    outlines: list[Outline] | None
    notes: list[Note]

    @property
    def name_keys(self) -> list[str]:
        return [name_key(name) for name in self.names]


def build_geography(
    areas: Sequence[AreaInData],
    *,
    neighbours: NeighboursLike | None,
    boundaries: MapLike | AreaMap | None,
    field: str | None,
    rename: Renaming | None,
    country: str | None,
) -> Geography:
    """Joins the `areas` that have data to a map or pairs, which may add areas that have none.

    The other arguments are those of `fit`. `neighbours` is a map or pairs. With `boundaries` as
    well, those are the map, and `neighbours` replaces its pairs.
    """
    if boundaries is not None and is_map(neighbours):
        raise InputError("With `boundaries`, the neighbours must be pairs, and not a second map.")
    # Too many areas are refused before any slow work. One is not too few yet: a map may add more.
    label_count = len({name_key(area.label) for area in areas})
    check_area_count(max(label_count, 2))

    spellings = Spellings(areas, rename)
    source = neighbours if boundaries is None else boundaries
    layout = _read_layout(source, field, spellings, country)
    if boundaries is not None and neighbours is not None:
        layout = _with_other_pairs(layout, _layout_of_pairs(neighbours, country))

    chosen = spellings.choose(set(layout.name_keys))
    check_area_count(len({*map(name_key, chosen.names), *layout.name_keys}))
    if source is not None:
        _check_join(chosen.names, layout)

    geography = _join(areas, chosen.names, spellings.labels, layout)
    notes = [*layout.notes, *chosen.notes]
    if source is not None:
        notes += _island_notes(geography)
    return geography._replace(notes=notes)


def _read_layout(
    source: NeighboursLike | AreaMap | None,
    field: str | None,
    spellings: Spellings,
    country: str | None,
) -> _Layout:
    """Reads a map or pairs. The data's `spellings` help to find a map's field of names."""
    if isinstance(source, AreaMap):
        return _layout_of_map(source)
    if is_map(source):
        return _layout_of_map(read_map(source, field, [spellings.labels, spellings.codes]))
    if field is not None:
        raise InputError("`field` (--map-field) names a field of a map, and no map was given.")
    if source is not None:
        return _layout_of_pairs(source, country)
    text = "With no map or neighbours, each area borrows from all others alike."
    return _Layout([], np.zeros((0, 2), np.intp), None, [Note("no_neighbours", text)])


def _layout_of_map(area_map: AreaMap) -> _Layout:
    names = area_map.names
    borders = find_borders(area_map.shapes)
    notes = list(area_map.notes)
    if len(borders.parted_by_gap):
        parted = [f"{names[first]} and {names[second]}" for first, second in borders.parted_by_gap]
        text = (
            "A thin gap in the map parts these areas, so they are not neighbours: "
            f"{list_names(parted)}. To join them, give pairs (--neighbours) as well as the map."
        )
        notes.append(Note("gap_in_map", text))
    return _Layout(names, borders.neighbours, outlines_of(area_map.shapes), notes)


def _layout_of_pairs(source: NeighboursLike, country: str | None) -> _Layout:
    named_pairs = read_pairs(source, country)
    name_by_key = {}
    for area, neighbour in named_pairs:
        name_by_key[name_key(area)] = tidy_code(area)
        if neighbour is not None:
            name_by_key[name_key(neighbour)] = tidy_code(neighbour)

    position_by_key = {key: position for position, key in enumerate(name_by_key)}
    pairs = [
        (position_by_key[name_key(area)], position_by_key[name_key(neighbour)])
        for area, neighbour in named_pairs
        if neighbour is not None and name_key(neighbour) != name_key(area)
    ]
    return _Layout(list(name_by_key.values()), np.array(pairs, np.intp).reshape(-1, 2), None, [])


def _with_other_pairs(map_layout: _Layout, pair_layout: _Layout) -> _Layout:
    """Returns the map's areas and outlines, with the user's pairs in place of its own."""
    missing = _names_not_in(pair_layout.names, map_layout.names)
    if missing:
        unused = _names_not_in(map_layout.names, pair_layout.names)
        raise mismatch_error(missing, unused, "the map", "Spell the neighbours as the map does.")

    position_on_map = {key: position for position, key in enumerate(map_layout.name_keys)}
    positions = np.array([position_on_map[key] for key in pair_layout.name_keys], dtype=np.intp)
    notes = [note for note in map_layout.notes if note.code != "gap_in_map"]
    return map_layout._replace(pairs=positions[pair_layout.pairs], notes=notes)


def _check_join(data_names: list[AreaName], layout: _Layout) -> None:
    """Refuses areas in the data that the map lacks.

    A list of pairs may leave out islands, so there only a likely slip is refused.
    """
    distinct_names = list(reversed(_first_spellings(data_names).values()))
    missing = _names_not_in(distinct_names, layout.names)
    unused = _names_not_in(layout.names, distinct_names)
    if missing and layout.outlines is not None:
        remedy = f"{_HOW_TO_RENAME} To use another field, give `field` (--map-field)."
        raise mismatch_error(missing, unused, "the map", remedy)
    if not unused:
        return

    is_half_missing = 2 * len(missing) >= len(distinct_names)
    guesses = (closest_spelling(name, unused) for name in missing[:_MOST_NAMES_TRIED])
    if is_half_missing or any(guess is not None for guess in guesses):
        remedy = f"{_HOW_TO_RENAME} List an island in a row with no neighbour."
        raise mismatch_error(missing, unused, "the neighbours", remedy)


def _join(
    areas: Sequence[AreaInData],
    data_names: list[AreaName],
    data_labels: list[AreaName],
    layout: _Layout,
) -> Geography:
    """Numbers all areas in the order of their keys. Each of `areas` has a data name and label."""
    layout_keys = layout.name_keys
    data_keys = [name_key(name) for name in data_names]
    ordered_keys = sorted(dict.fromkeys([*data_keys, *layout_keys]), key=_numbers_then_text)
    index_by_key = {key: index for index, key in enumerate(ordered_keys)}

    # Where the data and the layout spell a name differently, the data's spelling is shown.
    name_by_key = dict(zip(layout_keys, layout.names, strict=True)) | _first_spellings(data_names)
    names = [name_by_key[key] for key in ordered_keys]

    index_by_spelling = {
        area.exact_spelling: index_by_key[key] for area, key in zip(areas, data_keys, strict=True)
    }
    labels = list(names)
    for area, label in zip(areas, data_labels, strict=True):
        index = index_by_spelling[area.exact_spelling]
        labels[index] = label
        # Other tables may use the data's label, even for an area that is renamed or goes by code.
        index_by_key.setdefault(name_key(area.label), index)

    layout_indices = np.array([index_by_key[key] for key in layout_keys], dtype=np.intp)
    pairs = np.unique(np.sort(layout_indices[layout.pairs], axis=1), axis=0)
    outlines = None
    if layout.outlines is not None:
        outlines = [layout.outlines[position] for position in np.argsort(layout_indices)]
    return Geography(names, labels, pairs, outlines, index_by_spelling, index_by_key, notes=[])


def _island_notes(geography: Geography) -> list[Note]:
    """Returns a note if some areas are in no pair."""
    islands = np.setdiff1d(np.arange(geography.area_count), geography.pairs)
    if not len(islands):
        return []
    labels = list_names(geography.labels[index] for index in islands)
    text = f"These areas have no neighbour, so they borrow only from the whole country: {labels}."
    return [Note("islands", text)]


def _first_spellings(names: list[AreaName]) -> dict[str, AreaName]:
    """Returns the first of the names that have each key. The keys are in reverse order."""
    return {name_key(name): name for name in reversed(names)}


def _names_not_in(names: list[AreaName], others: list[AreaName]) -> list[AreaName]:
    other_keys = {name_key(name) for name in others}
    return [name for name in names if name_key(name) not in other_keys]


def _numbers_then_text(key: str) -> tuple[int, int, str]:
    """Sorts codes by their value, so that 2 comes before 10, and then names by the alphabet."""
    if key.isdecimal():
        return 0, int(key), ""
    return 1, 0, key
