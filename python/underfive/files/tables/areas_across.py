"""Tables that have a column for each area."""

import numpy as np
import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells.columns import labels_of
from underfive.files.cells.origin import name_of, notes_of, origin_of, with_origin
from underfive.files.cells.published import holds_numbers
from underfive.files.labels import periods, vocabulary

AREA = "area"
VALUE = "value"


def area_columns(table: pd.DataFrame) -> list[str]:
    """Returns the columns that could be areas: numbers that are no years, ages or sexes."""
    return [str(title) for title in table.columns if _could_be_an_area(table, str(title))]


def turn_areas_down(table: pd.DataFrame) -> pd.DataFrame:
    """Returns a row for each area and each row of the table, which keeps its line in the file."""
    areas = area_columns(table)
    if not areas:
        raise InputError(f"{name_of(table)} has no column of numbers that could be an area's.")
    labels = table.drop(columns=areas)
    labels = labels.rename(columns={AREA: f"{AREA}_input", VALUE: f"{VALUE}_input"})
    turned = labels.iloc[np.tile(np.arange(len(table)), len(areas))].copy()
    turned[AREA] = np.repeat(np.array(areas, dtype=object), len(table))
    turned[VALUE] = table[areas].to_numpy(dtype=object).T.ravel()

    origin = origin_of(table)
    percent_lines = {line for area in areas for line in origin.percent_lines.get(area, ())}
    # What stands over the areas is about the whole table, as a title is.
    over_areas = dict.fromkeys(origin.descriptions.get(area, "") for area in areas)
    if len(over_areas) > 1:
        over_area = [origin.descriptions.get(area, "") for area in areas]
        turned["heading"] = np.repeat(np.array(over_area, dtype=object), len(table))
    else:
        origin = origin._replace(titles=(*origin.titles, *filter(None, over_areas)))
    origin = origin._replace(percent_lines={VALUE: tuple(sorted(percent_lines))})

    text = f"Took {len(areas):,} columns as areas, from {areas[0]!r} to {areas[-1]!r}."
    return with_origin(turned, origin, [*notes_of(table), Note("areas_across", text)])


def _could_be_an_area(table: pd.DataFrame, title: str) -> bool:
    if vocabulary.has_role(title, "year", "sex", "age", "age_start", "age_end", "age_width"):
        return False
    texts = [text for text in labels_of(table[title]).texts if text]
    if texts and all(periods.parse_column(texts)):
        return False
    return holds_numbers(table[title])
