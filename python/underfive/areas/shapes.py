"""The geometry of a map: which areas touch, and which holds a point."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.latent import Places
from underfive.areas.fields import component_of
from underfive.areas.names import key, plain
from underfive.errors import FileError, InputError
from underfive.files.boundaries import Layer

#: A gap up to this share of the median area's width can be a fault in drawing.
_GAP = 0.002
#: Across a gap, a border must be so many gaps long, or it is only a corner.
_LEAST_BORDER = 12
#: In degrees, about the 10 km by which DHS may displace a cluster.
_MOST_DISPLACED = 0.1
#: Outlines for plots keep detail down to this share of the map's width.
_DETAIL = 0.0005


class Map(NamedTuple):
    names: list[Any]
    #: An array of shapely geometries.
    shapes: Any
    notes: list[str]


def _shapely() -> Any:
    try:
        import shapely
        import shapely.geometry
    except ImportError:
        raise FileError(
            "Maps need: pip install 'underfive[maps]'. A table of neighbours needs nothing."
        ) from None
    return shapely


def assemble(layer: Layer, field: str) -> Map:
    """An area for each name in `field`. Features that share a name are its parts."""
    shapely, notes = _shapely(), []
    parts: dict[str, list[Any]] = {}
    names: dict[str, Any] = {}
    for name, geometry in zip(layer.fields[field], layer.geometries, strict=True):
        try:
            with np.errstate(invalid="ignore"):
                shape = shapely.make_valid(shapely.geometry.shape(geometry)) if geometry else None
        except (shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError):
            raise FileError(f"In {layer.name}, the outline of {name!r} cannot be read.") from None
        pieces = shapely.get_parts(shapely.get_parts(shape))
        if not len(polygons := pieces[shapely.area(pieces) > 0]):
            raise InputError(f"In {layer.name}, {name!r} is not a polygon. Give a map of areas.")
        if key(name):
            names.setdefault(key(name), plain(name))
            parts.setdefault(key(name), []).append(shapely.multipolygons(polygons))
    if unnamed := len(layer.geometries) - sum(map(len, parts.values())):
        notes.append(f"{unnamed} shapes in the map have no {field}, and are left out.")
    if shared := [str(names[name]) for name, own in parts.items() if len(own) > 1]:
        notes.append(
            f"In the map, shapes with the same {field} are joined as one area, as for {shared[0]} "
            f"({len(shared)} in all). If they are different areas, use a field of unique codes."
        )
    shapes = np.empty(len(parts), dtype=object)
    shapes[:] = [own[0] if len(own) == 1 else shapely.union_all(own) for own in parts.values()]
    return Map(list(names.values()), shapes, notes)


def touching(shapes: Any) -> tuple[Places, Places]:
    """The pairs that share a border, and those that only a thin gap parts, each as (pairs, 2).

    A corner is no border. Gaps are closed where they would cut the map in pieces, and with them
    all others of their order of size: such a map was not drawn to touch.
    """
    shapely = _shapely()
    gap = _GAP * np.median(np.sqrt(shapely.area(shapes)))
    simple = shapely.simplify(shapes, gap / 4)
    grown = shapely.buffer(simple, gap, quad_segs=2)
    pairs = shapely.STRtree(simple).query(grown, predicate="intersects").T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    border = shapely.intersection(grown[pairs[:, 0]], shapely.boundary(simple)[pairs[:, 1]])
    is_long = shapely.length(border) > _LEAST_BORDER * gap
    # A short border counts only where both areas draw it.
    kept = is_long.copy()
    kept[~is_long] = shapely.relate_pattern(*shapes[pairs[~is_long]].T, "****1****")
    pairs = pairs[kept].astype(np.intp)
    apart, closed = np.zeros(len(pairs)), 0.0
    parted = shapely.disjoint(*shapes[pairs].T)
    apart[parted] = shapely.distance(*shapes[pairs[parted]].T)
    while (cuts := np.ptp(component_of(len(shapes), pairs[apart <= closed])[pairs], axis=1)).any():
        closed = 10 * np.median(apart[cuts > 0])
    return pairs[apart <= closed], pairs[apart > closed]


def holding(shapes: Any, points: pd.DataFrame) -> Places:
    """The area of each point, or the nearest if it lies just outside; else -1."""
    shapely = _shapely()
    if np.abs(shapely.total_bounds(shapes)).max() > 360:
        raise InputError(
            "The map is projected, and GPS points are in degrees. Save it in WGS 84 (EPSG:4326)."
        )
    known = np.flatnonzero(points.notna().all(axis="columns"))
    point, area = shapely.STRtree(shapes).query_nearest(
        shapely.points(points.to_numpy()[known]), max_distance=_MOST_DISPLACED, all_matches=False
    )
    found = np.full(len(points), -1, dtype=np.intp)
    found[known[point]] = area
    return found


def outlines(shapes: Any) -> list[list[Floats]]:
    """Each area's rings for drawing. Holes run the other way round from outer rings."""
    shapely = _shapely()
    west, south, east, north = shapely.total_bounds(shapes)
    simple = shapely.normalize(shapely.simplify(shapes, _DETAIL * max(east - west, north - south)))
    rings = (shapely.get_rings(shapely.get_parts(shape)) for shape in simple)
    return [[shapely.get_coordinates(ring) for ring in own] for own in rings]
