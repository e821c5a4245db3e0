"""Finds the area of each child in the surveys: from a column, or from its cluster's GPS point."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.notes import Note
from underfive.areas.arguments import PointsLike
from underfive.areas.identity import AreaInData, areas_in_subgroups
from underfive.areas.maps import locate_on_map
from underfive.areas.names import list_names, name_key
from underfive.areas.shapes import AreaMap
from underfive.births import Births
from underfive.errors import InputError

#: The column that is added to a survey whose clusters are placed on a map.
_GPS_COLUMN = "gps_area"


class PlacedSurveys(NamedTuple):
    """Surveys that have a column with each child's area."""

    by_name: dict[str, Births]
    column: str
    #: Each survey's areas. A child whose area is blank is in none.
    areas: list[AreaInData]
    notes: list[Note]


def place_by_column(surveys: dict[str, Births], column: str) -> PlacedSurveys:
    """Returns the surveys with the areas that this column names."""
    categorized = {}
    areas = []
    for survey_name, births in surveys.items():
        # As categories, the column is quick to split by, however often that is done.
        births = births.with_column(column, births.column(column).astype("category"))
        categorized[survey_name] = births
        survey_areas = areas_in_subgroups(groups.split(births, column).keys, survey_name)
        areas += [area for area in survey_areas if name_key(area.code)]
    return PlacedSurveys(categorized, column, areas, _notes_on_unplaced(categorized, column))


def place_by_gps(
    surveys: dict[str, Births], gps: PointsLike | Sequence[PointsLike], area_map: AreaMap
) -> PlacedSurveys:
    """Returns the surveys with the areas that hold their clusters. Each needs its own points."""
    is_list = isinstance(gps, list | tuple)
    point_files = cast(Sequence[PointsLike], gps if is_list else [gps])
    has_pooled_file = any(births.sample_column for births in surveys.values())
    if len(point_files) != len(surveys) or has_pooled_file:
        raise InputError("Give each survey in its own file, with one file of GPS points for each.")

    with_areas = {}
    for (survey_name, births), points in zip(surveys.items(), point_files, strict=True):
        area_of_cluster = locate_on_map(points, area_map).set_index("cluster")["area"]
        clusters = pd.to_numeric(births.cluster_numbers(), errors="coerce")
        without_point = clusters[~clusters.isin(area_of_cluster.index)].unique()
        if len(without_point):
            raise InputError(
                f"The GPS file has no point for these clusters of {survey_name}: "
                f"{list_names(without_point)}. Check that both are of the same survey."
            )
        with_areas[survey_name] = births.with_column(_GPS_COLUMN, clusters.map(area_of_cluster))
    return place_by_column(with_areas, _GPS_COLUMN)


def _notes_on_unplaced(surveys: dict[str, Births], column: str) -> list[Note]:
    """Returns a note for each survey in which some births have no area. Some must have one."""
    if column == _GPS_COLUMN:
        reason = "are in clusters with no position on the map"
    else:
        reason = f"have no {column}"

    notes = []
    for survey_name, births in surveys.items():
        areas = births.column(column)
        blank_names = [name for name in areas.unique() if not name_key(name)]
        is_unplaced = areas.isin(blank_names) | areas.isna()
        if is_unplaced.all():
            raise InputError(f"All the births of {survey_name} {reason}.")
        if is_unplaced.any():
            text = f"{is_unplaced.sum():,} births of {survey_name} {reason}, and are left out."
            notes.append(Note("births_without_area", text))
    return notes
