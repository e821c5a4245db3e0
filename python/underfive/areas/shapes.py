"""The geometry of a map: which areas touch, and which area holds a point."""

from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.arrays import Floats, Indices
from underfive._plumbing.notes import Note
from underfive.areas.fields import connected_pieces
from underfive.areas.names import AreaName, name_key, tidy_code
from underfive.errors import FileError, InputError
from underfive.files.inputs.boundaries import Layer

#: An array of shapely geometries, with one for each area.
Shapes: TypeAlias = NDArray[np.object_]
#: An area's rings for drawing, each shaped (points, 2).
Outline: TypeAlias = list[Floats]

#: The index of a point, or of a row of data, that is in no area.
NO_AREA = -1

#: A gap up to this share of the median area's width can be a fault in drawing.
_THIN_GAP_SHARE = 0.002
#: Across a gap, a border must be so many gaps long, or it is only a corner.
_LEAST_BORDER_IN_GAPS = 12
#: When gaps must be closed, so are all up to this many times their median width.
_SAME_ORDER_OF_SIZE = 10
#: The DE-9IM pattern of two shapes whose boundaries share a line.
_SHARE_A_LINE = "****1****"
#: In degrees, about the 10 km by which DHS may displace a cluster.
_MOST_DISPLACEMENT = 0.1
#: Outlines for plots keep detail down to this share of the map's width.
_OUTLINE_DETAIL = 0.0005


class AreaMap(NamedTuple):
    """A map that has been read, with one name and one shape for each area."""

    names: list[AreaName]
    shapes: Shapes
    notes: list[Note]


class Borders(NamedTuple):
    """Pairs of areas, as indices shaped (pairs, 2)."""

    #: Those that share a border.
    neighbours: Indices
    #: Those that only a thin gap parts, and that are not taken for neighbours.
    parted_by_gap: Indices


def _import_shapely() -> ModuleType:
    try:
        import shapely
        import shapely.geometry
    except ImportError:
        raise FileError(
            "Maps need: pip install 'underfive[maps]'. A table of neighbours needs nothing."
        ) from None
    module: ModuleType = shapely
    return module


def assemble_map(layer: Layer, field: str) -> AreaMap:
    """Returns a map with an area for each name in `field`. Features that share a name are one."""
    shapely = _import_shapely()
    name_by_key: dict[str, AreaName] = {}
    features_by_key: dict[str, list[Any]] = {}
    unnamed_count = 0
    for name, geometry in zip(layer.fields[field], layer.geometries, strict=True):
        polygons = _read_polygons(geometry, name, layer.name)
        key = name_key(name)
        if key:
            name_by_key.setdefault(key, tidy_code(name))
            features_by_key.setdefault(key, []).append(shapely.multipolygons(polygons))
        else:
            unnamed_count += 1

    shapes = np.empty(len(features_by_key), dtype=object)
    joined_names = []
    for index, (key, features) in enumerate(features_by_key.items()):
        if len(features) == 1:
            shapes[index] = features[0]
        else:
            shapes[index] = shapely.union_all(features)
            joined_names.append(name_by_key[key])

    notes = [Note("map_field", f"The areas of the map are named by its field {field!r}.")]
    if unnamed_count:
        text = f"{unnamed_count} shapes in the map have no {field}, and are left out."
        notes.append(Note("unnamed_shapes", text))
    if joined_names:
        text = (
            f"In the map, shapes with the same {field} are joined as one area, as for "
            f"{joined_names[0]} ({len(joined_names)} in all). If they are different areas, use a "
            "field of unique codes."
        )
        notes.append(Note("shapes_joined", text))
    return AreaMap(list(name_by_key.values()), shapes, notes)


def _read_polygons(geometry: object, name: AreaName, layer_name: str) -> Shapes:
    """Returns the valid polygons of one feature's GeoJSON geometry. It must have at least one."""
    shapely = _import_shapely()
    try:
        with np.errstate(invalid="ignore"):
            shape = shapely.make_valid(shapely.geometry.shape(geometry)) if geometry else None
    except (shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError):
        raise FileError(f"In {layer_name}, the outline of {name!r} cannot be read.") from None
    # Mending a shape can give a collection that holds multipolygons, so it is opened twice.
    parts = shapely.get_parts(shapely.get_parts(shape))
    polygons: Shapes = parts[shapely.area(parts) > 0]
    if not len(polygons):
        raise InputError(f"In {layer_name}, {name!r} is not a polygon. Give a map of areas.")
    return polygons


def find_borders(shapes: Shapes) -> Borders:
    """Returns the pairs of areas that share a border, and those that only a thin gap parts.

    A corner is no border. Gaps are closed where they would cut the map in pieces, and with them
    all others of their order of size: such a map was not drawn to touch.
    """
    shapely = _import_shapely()
    pairs = _pairs_along_a_border(shapes)
    gap_widths = np.zeros(len(pairs))
    has_gap = shapely.disjoint(shapes[pairs[:, 0]], shapes[pairs[:, 1]])
    gap_widths[has_gap] = shapely.distance(shapes[pairs[has_gap, 0]], shapes[pairs[has_gap, 1]])

    widest_closed_gap = 0.0
    while True:
        is_joined = gap_widths <= widest_closed_gap
        piece = connected_pieces(len(shapes), pairs[is_joined])
        cuts_the_map = piece[pairs[:, 0]] != piece[pairs[:, 1]]
        if not cuts_the_map.any():
            return Borders(neighbours=pairs[is_joined], parted_by_gap=pairs[~is_joined])
        widest_closed_gap = _SAME_ORDER_OF_SIZE * float(np.median(gap_widths[cuts_the_map]))


def _pairs_along_a_border(shapes: Shapes) -> Indices:
    """Returns the pairs that run beside each other, touching or across a thin gap."""
    shapely = _import_shapely()
    thin_gap = _THIN_GAP_SHARE * np.median(np.sqrt(shapely.area(shapes)))
    simplified = shapely.simplify(shapes, thin_gap / 4)
    grown = shapely.buffer(simplified, thin_gap, quad_segs=2)
    pairs = shapely.STRtree(simplified).query(grown, predicate="intersects").T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]

    first, second = pairs.T
    borders = shapely.intersection(grown[first], shapely.boundary(simplified)[second])
    is_border = shapely.length(borders) > _LEAST_BORDER_IN_GAPS * thin_gap
    # A short border counts only where both areas draw it.
    is_short = ~is_border
    is_border[is_short] = shapely.relate_pattern(
        shapes[first[is_short]], shapes[second[is_short]], _SHARE_A_LINE
    )
    return np.asarray(pairs[is_border], dtype=np.intp)


def areas_of_points(shapes: Shapes, points: pd.DataFrame) -> Indices:
    """Returns the area that holds each point, or the nearest if it is just outside; or `NO_AREA`.

    `points` has the longitude and latitude, which are NaN where the position is unknown.
    """
    shapely = _import_shapely()
    if np.abs(shapely.total_bounds(shapes)).max() > 360:
        raise InputError(
            "The map is projected, and GPS points are in degrees. Save it in WGS 84 (EPSG:4326)."
        )
    known_rows = np.flatnonzero(points.notna().all(axis="columns"))
    known_points = shapely.points(points.to_numpy()[known_rows])
    matched_points, nearest_areas = shapely.STRtree(shapes).query_nearest(
        known_points, max_distance=_MOST_DISPLACEMENT, all_matches=False
    )
    area_indices = np.full(len(points), NO_AREA, dtype=np.intp)
    area_indices[known_rows[matched_points]] = nearest_areas
    return area_indices


def outlines_of(shapes: Shapes) -> list[Outline]:
    """Returns each area's rings for drawing. Holes run the other way round from outer rings."""
    shapely = _import_shapely()
    west, south, east, north = shapely.total_bounds(shapes)
    tolerance = _OUTLINE_DETAIL * max(east - west, north - south)
    outlines = []
    for shape in shapely.normalize(shapely.simplify(shapes, tolerance)):
        rings = shapely.get_rings(shapely.get_parts(shape))
        outlines.append([shapely.get_coordinates(ring) for ring in rings])
    return outlines
