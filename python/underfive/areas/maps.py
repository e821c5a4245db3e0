"""Reads a map, choosing the field that names its areas, and answers what a map alone can."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive.areas.arguments import PointsLike
from underfive.areas.names import AreaName, list_names, name_key, tidy_code
from underfive.areas.shapes import NO_AREA, AreaMap, areas_of_points, assemble_map, find_borders
from underfive.errors import InputError
from underfive.files.cells.columns import find_column
from underfive.files.inputs.boundaries import Layer, read_layers, read_points
from underfive.typing import MapLike

_MOST_AREAS = 5000
#: The titles that publishers of maps give to the field of names.
_TITLE_OF_NAMES = re.compile(r"name|nom|district|dhsregen|adm\d_(en|fr|pt|es)$", re.IGNORECASE)


class _FieldRank(NamedTuple):
    """How well a map's field names the areas. The largest wins, and earlier items count first."""

    #: It holds text, and over half of the data's names. Numbers can agree by chance.
    has_most_names: bool
    #: How many of the data's labels, or of its codes, it holds.
    match_count: int
    #: It matches nothing, but its title says that it holds names.
    is_best_guess: bool
    #: Among fields that match, the one with the fewest areas; among the others, with the most.
    size_preference: int
    has_title_of_names: bool


class _Candidate(NamedTuple):
    """A field that could name the areas."""

    rank: _FieldRank
    layer: Layer
    field: str
    area_count: int


def neighbours(boundaries: MapLike, *, field: str | None = None) -> pd.DataFrame:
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
    area_map = read_map(boundaries, field)
    pairs = np.unique(find_borders(area_map.shapes).neighbours, axis=0)
    names = np.array(area_map.names, dtype=object)
    return pd.DataFrame(names[pairs], columns=["area", "neighbour"])


def locate(gps: PointsLike, boundaries: MapLike, *, field: str | None = None) -> pd.DataFrame:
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
    return locate_on_map(gps, read_map(boundaries, field))


def locate_on_map(gps: PointsLike, area_map: AreaMap) -> pd.DataFrame:
    """Does as `locate`, with a map that has been read."""
    points = read_points(gps)
    area_names = [
        None if index == NO_AREA else area_map.names[index]
        for index in areas_of_points(area_map.shapes, points)
    ]
    clusters = [tidy_code(cluster) for cluster in points.index]
    return pd.DataFrame({"cluster": clusters, "area": pd.Series(area_names, dtype=object)})


def check_area_count(count: int) -> None:
    """Refuses a number of areas that cannot be fitted."""
    if not 2 <= count <= _MOST_AREAS:
        so_many_areas = "is 1 area" if count == 1 else f"are {count:,} areas"
        raise InputError(
            f"There {so_many_areas}, and a fit takes from 2 to {_MOST_AREAS:,}. Check the column "
            "of areas, or fit each province apart."
        )


def read_map(
    source: object, field: str | None, data_names: Sequence[Sequence[AreaName]] = ()
) -> AreaMap:
    """Reads a map, from the layer and field that name its areas best.

    Args:
        source: A file, or GeoJSON in memory.
        field: The field to use. By default it is the one that has most of `data_names`, or if none
            has any, the finest whose title says that it holds names.
        data_names: The ways in which the data name their areas: by labels, and by codes.
    """
    data_keys = [{name_key(name) for name in names} for names in data_names]
    layers = read_layers(source)
    candidates = []
    for layer in layers:
        for title in _fields_to_try(layer, field):
            map_keys = {name_key(name) for name in layer.fields[title]} - {""}
            if map_keys:
                rank = _rank_field(title, map_keys, data_keys)
                candidates.append(_Candidate(rank, layer, title, len(map_keys)))
    if not candidates:
        titles = list_names(dict.fromkeys(title for layer in layers for title in layer.fields))
        raise InputError(f"The map has no field {field or 'of names'}. Its fields are: {titles}.")

    best = max(candidates, key=lambda candidate: candidate.rank)
    check_area_count(best.area_count)
    return assemble_map(best.layer, best.field)


def _fields_to_try(layer: Layer, field: str | None) -> list[str]:
    """Returns all the layer's fields, or only the one that was asked for, if the layer has it."""
    if field is None:
        return [str(title) for title in layer.fields]
    title = find_column(layer.fields, field)
    return [] if title is None else [title]


def _rank_field(title: str, map_keys: set[str], data_keys: list[set[str]]) -> _FieldRank:
    match_count = max((len(map_keys & keys) for keys in data_keys), default=0)
    data_area_count = max((len(keys) for keys in data_keys), default=0)
    is_text = not all(key.isdigit() for key in map_keys)
    has_title_of_names = bool(_TITLE_OF_NAMES.search(title))
    return _FieldRank(
        has_most_names=is_text and 2 * match_count > data_area_count,
        match_count=match_count,
        is_best_guess=has_title_of_names and not match_count,
        size_preference=-len(map_keys) if match_count else len(map_keys),
        has_title_of_names=has_title_of_names,
    )
