"""Maps and GPS points: GeoJSON, and shapefiles loose or zipped."""

import codecs
import io
import json
import struct
import warnings
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing import limits
from underfive.errors import FileError, InputError
from underfive.files.cells.columns import find_column, refuse
from underfive.files.cells.numeric import numbers
from underfive.files.labels.country_rows import of_one_country
from underfive.files.storage import decoding
from underfive.files.storage.archives import DAMAGE
from underfive.files.tables.opening import as_table

MAP_ENDINGS = (".geojson", ".json", ".shp", ".zip")


class Layer(NamedTuple):
    name: str
    #: A row of attributes for each feature, and its geometry as GeoJSON, or None.
    fields: pd.DataFrame
    geometries: list[Any]


def is_map(source: Any) -> bool:
    if isinstance(source, str | PathLike):
        return Path(source).suffix.lower() in MAP_ENDINGS
    return hasattr(source, "__geo_interface__") or (
        isinstance(source, Mapping) and "features" in source
    )


def read_layers(source: Any) -> list[Layer]:
    """A zip can hold several, such as one for each administrative level."""
    if not isinstance(source, str | PathLike):
        return [_from_geojson(getattr(source, "__geo_interface__", source), "The map")]
    path = Path(source).expanduser()
    if path.suffix.lower() == ".zip":
        parts = _unzipped(path)
    else:
        parts = {path.name: decoding.read_bytes(path)}
        if path.suffix.lower() == ".shp":
            beside = (each for each in path.parent.iterdir() if each.stem == path.stem)
            parts |= {p.name: decoding.read_bytes(p) for p in beside if _is_part(p.name)}
    layers = []
    for name, data in parts.items():
        if name.lower().endswith(".shp"):
            layers.append(_from_shapefile(name, parts))
        elif name.lower().endswith("json"):
            layers.append(_from_geojson(_parsed(data, name), name))
    if not layers:
        raise FileError(f"{path} holds no shapefile or GeoJSON file.")
    return layers


def _is_part(name: str) -> bool:
    return name.lower().endswith((".shp", ".dbf", ".cpg", ".geojson", ".json"))


def _unzipped(path: Path) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(decoding.read_bytes(path))) as archive:
            wanted = [
                each
                for each in archive.infolist()
                if _is_part(each.filename) and "__MACOSX" not in each.filename
            ]
            size = sum(each.file_size for each in wanted)
            if size > limits.MOST_TABLE_BYTES:
                raise FileError(f"{path} unpacks to over 0.5 GB. Unzip it, and give one map.")
            return {each.filename: archive.read(each) for each in wanted}
    except DAMAGE as error:
        raise FileError(f"{path} cannot be read as a zip: {error}") from None


def _parsed(data: bytes, name: str) -> Any:
    try:
        return json.loads(decoding.decode(data, name, None, []))
    except (json.JSONDecodeError, RecursionError) as error:
        raise FileError(f"{name} is not valid GeoJSON: {error}") from None


def _from_geojson(record: Any, name: str) -> Layer:
    features = record.get("features") if isinstance(record, Mapping) else None
    if not (isinstance(features, list | tuple) and all(isinstance(f, Mapping) for f in features)):
        raise FileError(
            f"{name} is not a GeoJSON FeatureCollection. Save the map as GeoJSON or a shapefile."
        )
    rows = []
    for each in features:
        given = each.get("properties")
        own = {"id": each.get("id"), **(given if isinstance(given, Mapping) else {})}
        rows.append({str(n): x for n, x in own.items() if isinstance(x, str | int | float)})
    fields = pd.DataFrame(rows, range(len(rows)))
    return Layer(name, fields, [each.get("geometry") for each in features])


def _from_shapefile(name: str, parts: dict[str, bytes]) -> Layer:
    try:
        import shapefile
    except ImportError:
        raise FileError(f"Cannot read {name}. Maps need: pip install 'underfive[maps]'") from None
    own = {Path(n).suffix.lower(): x for n, x in parts.items() if n[:-4] == name[:-4]}
    if ".dbf" not in own:
        raise FileError(f"The names of the areas in {name} are in its .dbf file. Put it beside it.")
    stated = own.get(".cpg", b"").decode("ascii", "ignore").strip()
    encodings = ["utf-8", "cp1252", "latin-1"]
    with suppress(LookupError):
        encodings.insert(0, codecs.lookup("cp" * stated.isdigit() + stated).name)
    problem: object = None
    for encoding in encodings:
        streams: Any = {end[1:]: io.BytesIO(own[end]) for end in (".shp", ".dbf")}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                found: Any = shapefile.Reader(**streams, encoding=encoding)
                records, shapes = [each.as_dict() for each in found.records()], found.shapes()
                geometries = [s.__geo_interface__ if s.points else None for s in shapes]
        except (shapefile.ShapefileException, struct.error, ValueError, LookupError) as error:
            problem = error
            continue
        if len(records) == len(geometries):
            return Layer(name, pd.DataFrame(records, range(len(records))), geometries)
        problem = f"it has {len(geometries)} shapes and {len(records)} rows of names"
    raise FileError(f"{name} cannot be read as a shapefile: {problem}")


def read_points(source: Any) -> pd.DataFrame:
    """The longitude and latitude of each cluster, by its number; NaN where DHS has none."""
    if is_map(source):
        layers = read_layers(source)
        if len(layers) > 1:
            raise InputError(f"{source} holds {len(layers)} layers. Give the one with the points.")
        frame = layers[0].fields
        places = [
            each["coordinates"][:2] if each and each.get("type") == "Point" else (np.nan, np.nan)
            for each in layers[0].geometries
        ]
        frame = frame.join(pd.DataFrame(places, columns=["point_x", "point_y"]))
    else:
        frame = as_table(source, "gps")
    titles = [
        find_column(frame, "dhsclust", "v001", "hh1", "cluster"),
        find_column(frame, "longnum", "longitude", "lon", "point_x"),
        find_column(frame, "latnum", "latitude", "lat", "point_y"),
    ]
    if None in titles:
        raise InputError(
            "The GPS points need the columns DHSCLUST, LONGNUM and LATNUM, or cluster, longitude "
            "and latitude."
        )
    number, east, north = map(str, titles)
    cluster, x, y = (numbers(frame, title) for title in (number, east, north))
    refuse(frame, number, pd.Index(cluster).duplicated(), "repeats")
    refuse(frame, east, np.abs(x) > 180, "is not a longitude")
    refuse(frame, north, np.abs(y) > 90, "is not a latitude")
    # DHS puts clusters of unknown position at 0, 0.
    return pd.DataFrame({"x": x, "y": y}, cluster).where(
        pd.Series((x != 0) | (y != 0), cluster), axis=0
    )


def read_pairs(source: Any, country: str | None = None) -> list[tuple[object, object]]:
    """Areas and their neighbours. An island's neighbour is None."""
    if isinstance(source, Mapping):
        lists = {a: list(b) if pd.api.types.is_list_like(b) else [b] for a, b in source.items()}
        source = [(area, each) for area, own in lists.items() for each in own or [None]]
    if isinstance(source, list | tuple):
        if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in source):
            raise InputError("A list of neighbours must hold pairs of areas.")
        source = pd.DataFrame(source, columns=["area", "neighbour"], dtype=object)
    frame = as_table(source, "neighbours")
    first, second = find_column(frame, "area"), find_column(frame, "neighbour", "neighbor")
    if first is None or second is None:
        if frame.shape[1] != 2:
            raise InputError("A table of neighbours needs the columns area and neighbour.")
        first, second = frame.columns
    if (column := find_column(frame, "country")) and frame[column].nunique() > 1:
        frame = of_one_country(frame, country, "The neighbours")[0]
    cells = frame[[first, second]].astype(object)
    cells = cells.where(cells.notna() & (cells != ""), None)
    refuse(frame, first, cells[first].isna().to_numpy(), "is not the name of an area")
    return list(zip(cells[first], cells[second], strict=True))
