"""The areas of a fit and their neighbours, from a map, a list of pairs, or nothing."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.latent import Places
from underfive.areas import shapes
from underfive.areas.identity import Named, Spellings
from underfive.areas.names import key, listed, mismatch, near, plain
from underfive.errors import InputError
from underfive.files.boundaries import is_map, read_layers, read_pairs, read_points
from underfive.files.columns import find_column

MOST_AREAS = 5000
_NAME_LIKE = re.compile(r"name|nom|district|dhsregen|adm\d_(en|fr|pt|es)$", re.IGNORECASE)
_GAP = "A thin gap in the map"
_RENAME = "Give the right spellings as `rename` (--rename OLD=NEW)."


class Geography(NamedTuple):
    names: list[Any]
    #: The survey's label of an area that goes by its code, or else its name again.
    labels: list[Any]
    #: Places in `names`, as (pairs, 2), each pair once.
    pairs: Places
    outlines: list[list[Floats]] | None
    #: The place of each code and label in the data, exactly as they have them.
    of_data: dict[tuple[str, str], int]
    #: The place of each name that another table may use.
    places: dict[str, int]
    notes: list[str]

    def place(self, code: Any, label: Any) -> int:
        """-1 for what is no area."""
        return self.of_data.get(Named(code, label).exact, -1)


def check_count(count: int) -> None:
    if not 2 <= count <= MOST_AREAS:
        raise InputError(
            f"There {'is 1 area' if count == 1 else f'are {count:,} areas'}, and a fit takes from "
            f"2 to {MOST_AREAS:,}. Check the column of areas, or fit each province apart."
        )


def read_map(source: Any, field: str | None, known: Sequence[Sequence[Any]] = ()) -> shapes.Map:
    """By `field`, or the one that has most of the `known` names, or the finest that names areas."""
    wanted, choices = [{key(name) for name in own} for own in known], []
    for layer in (layers := read_layers(source)):
        for title in layer.fields if field is None else [find_column(layer.fields, field)]:
            if title is not None and (keys := {key(x) for x in layer.fields[title]} - {""}):
                # Numbers agree by chance, so a field that has the names prevails.
                found = [(len(keys & own), not "".join(keys).isdigit()) for own in wanted]
                matched, is_text = max(found, default=(0, False))
                is_text = is_text and matched > 0
                by_name = is_text and 2 * matched > max(map(len, wanted))
                is_name = bool(_NAME_LIKE.search(str(title)))
                fineness = -len(keys) if matched else len(keys)
                rank = by_name, matched, is_name and not matched, fineness, is_name
                choices.append((rank, layer, str(title), len(keys)))
    if not choices:
        titles = listed(dict.fromkeys(title for layer in layers for title in layer.fields))
        raise InputError(f"The map has no field {field or 'of names'}. Its fields are: {titles}.")
    _, layer, title, count = max(choices, key=lambda choice: choice[0])
    check_count(count)
    found_map = shapes.assemble(layer, title)
    found_map.notes.insert(0, f"The areas of the map are named by its field {title!r}.")
    return found_map


def arrange(
    areas: Sequence[Named],
    source: Any,
    field: str | None,
    rename: Mapping[Any, Any] | None,
    boundaries: Any = None,
    country: str | None = None,
) -> Geography:
    """Joins the `areas` that have data to the map or pairs in `source`, which may add others.

    With `boundaries` as well, they are the map, and `source` replaces its pairs.
    """
    if boundaries is not None and is_map(source):
        raise InputError("With `boundaries`, the neighbours must be pairs, and not a second map.")
    check_count(max(len({key(area.label) for area in areas}), 2))
    spelt = Spellings(areas, rename)
    given, source = (None, source) if boundaries is None else (source, boundaries)
    theirs, pairs, drawn, notes = _read(source, field, [spelt.labels, spelt.codes], country)
    keys = [key(name) for name in theirs]
    if given is not None:
        paired, pairs = _read(given, None, (), country)[:2]
        if absent := [name for name in paired if key(name) not in keys]:
            spare = [name for name in theirs if key(name) not in set(map(key, paired))]
            raise mismatch(absent, spare, "the map", "Spell the neighbours as the map does.")
        pairs = pd.Index(keys).get_indexer(pd.Index(map(key, paired)))[pairs]
        notes = [note for note in notes if not note.startswith(_GAP)]
    ours = spelt.choose(set(keys), notes)
    names = {key(name): name for name in reversed(ours)}
    check_count(len({*names, *keys}))
    if source is not None:
        known = set(keys)
        absent = [name for own, name in reversed(names.items()) if own not in known]
        spare = [name for name in theirs if key(name) not in names]
        _check_absent(absent, spare, len(names), drawn is not None)

    order = list(dict.fromkeys([*map(key, ours), *keys]))
    names = dict(zip(keys, theirs, strict=True)) | names
    order.sort(key=lambda own: (0, int(own), "") if own.isdecimal() else (1, 0, own))
    places = {own: place for place, own in enumerate(order)}
    moved = np.array([places[own] for own in keys], dtype=np.intp)
    labels = [names[own] for own in order]
    of_data = {area.exact: places[key(name)] for area, name in zip(areas, ours, strict=True)}
    for area, label in zip(areas, spelt.labels, strict=True):
        labels[of_data[area.exact]] = label
        places.setdefault(key(area.label), of_data[area.exact])
    pairs = np.unique(np.sort(moved[pairs], axis=1), axis=0)
    if source is not None and len(alone := np.setdiff1d(np.arange(len(order)), pairs)):
        notes.append(
            "These areas have no neighbour, so they borrow only from the whole country: "
            f"{listed(labels[place] for place in alone)}."
        )
    outlines = drawn and [drawn[place] for place in np.argsort(moved)]
    return Geography([names[own] for own in order], labels, pairs, outlines, of_data, places, notes)


def _read(
    source: Any, field: str | None, known: Sequence[Sequence[Any]], country: str | None
) -> tuple[list[Any], Places, list[list[Floats]] | None, list[str]]:
    if isinstance(source, shapes.Map) or is_map(source):
        found = source if isinstance(source, shapes.Map) else read_map(source, field, known)
        pairs, parted = shapes.touching(found.shapes)
        notes = list(found.notes)
        if len(parted):
            notes.append(
                f"{_GAP} parts these areas, so they are not neighbours: "
                f"{listed(f'{found.names[a]} and {found.names[b]}' for a, b in parted)}. To join "
                "them, give pairs (--neighbours) as well as the map."
            )
        return found.names, pairs, shapes.outlines(found.shapes), notes
    if field is not None:
        raise InputError("`field` (--map-field) names a field of a map, and no map was given.")
    given = [] if source is None else read_pairs(source, country)
    names = {key(name): plain(name) for pair in given for name in pair if name is not None}
    places = {own: place for place, own in enumerate(names)}
    joined = [(places[key(a)], places[key(b)]) for a, b in given if b is not None]
    pairs = np.array([pair for pair in joined if pair[0] != pair[1]], np.intp).reshape(-1, 2)
    notes = ["With no map or neighbours, each area borrows from all others alike."]
    return list(names.values()), pairs, None, notes * (source is None)


def _check_absent(absent: list[Any], spare: list[Any], count: int, has_map: bool) -> None:
    """A list of pairs leaves out islands, so there only a likely slip is refused."""
    if has_map and absent:
        raise mismatch(
            absent, spare, "the map", f"{_RENAME} To use another field, give `field` (--map-field)."
        )
    if spare and (
        2 * len(absent) >= count or any(near(a, spare) is not None for a in absent[:200])
    ):
        remedy = f"{_RENAME} List an island in a row with no neighbour."
        raise mismatch(absent, spare, "the neighbours", remedy)


def neighbours(boundaries: Any, *, field: str | None = None) -> pd.DataFrame:
    """The pairs of areas that share a border, to inspect, or to edit and give to `fit`.

    Thin gaps in drawing are closed if they would make false islands.
    Areas that meet only at a corner are no pair.

    Args:
        boundaries: A GeoJSON file, a shapefile or a zip of one; or GeoJSON in memory, such as a
            GeoDataFrame.
        field: The field that names the areas, if it is not found by itself.

    Returns:
        The columns area and neighbour, with each pair once.

    Examples:
        >>> import underfive as u5
        >>> len(u5.areas.neighbours(u5.simulate.districts(4).boundaries))
        4
    """
    found = read_map(boundaries, field)
    pairs = np.unique(shapes.touching(found.shapes)[0], axis=0)
    return pd.DataFrame(np.array(found.names, dtype=object)[pairs], columns=["area", "neighbour"])


def locate(gps: Any, boundaries: Any, *, field: str | None = None) -> pd.DataFrame:
    """The area of each cluster of a survey.

    DHS displaces its points, so one within about 10 km of the map goes to the nearest area.

    Args:
        gps: The survey's GPS file as downloaded, or a table of cluster, longitude and latitude.
        boundaries: A map in degrees, as for `neighbours`.
        field: The field that names its areas, if it is not found by itself.

    Returns:
        The columns cluster and area. The area is missing where the position is unknown or far off.

    Examples:
        >>> import pandas as pd, underfive as u5
        >>> gps = pd.DataFrame({"cluster": [1], "longitude": [1.0], "latitude": [1.0]})
        >>> u5.areas.locate(gps, u5.simulate.districts(4).boundaries)["area"].tolist()
        ['District 1']
    """
    found = boundaries if isinstance(boundaries, shapes.Map) else read_map(boundaries, field)
    points = read_points(gps)
    names = np.array([*found.names, None], dtype=object)[shapes.holding(found.shapes, points)]
    return pd.DataFrame(
        {"cluster": map(plain, points.index), "area": pd.Series(names, dtype=object)}
    )
