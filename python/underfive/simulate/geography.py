"""An invented country of districts, with its map."""

import json
import math
from typing import Any, NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats, Indices
from underfive._plumbing.limits import check_seed, check_whole
from underfive.files import atomic_path, check_output_path
from underfive.typing import StrPath

MOST_DISTRICTS = 10_000
#: Joined to the seed, so that a survey with the same seed draws unrelated numbers.
_RANDOM_STREAM = 3
#: The country's width and height in degrees.
_SIDE_DEGREES = 6
#: A corner moves off the regular grid by at most this share of a district's width.
_CORNER_JITTER = 0.28
#: The standard deviation of the chance part of the log risks, over that of the smooth part.
_NOISE = 0.5


class Districts(NamedTuple):
    """An invented country.

    Attributes:
        risks: By name, each district's hazard over the nation's. It goes to `survey` as `areas`.
        boundaries: The map, as GeoJSON. It goes to `areas.fit` as `neighbours`.
    """

    risks: dict[str, float]
    boundaries: dict[str, Any]

    def save(self, path: StrPath) -> None:
        """Writes the boundaries to a file.

        Args:
            path: A file that ends in .geojson or .json.
        """
        with atomic_path(check_output_path(path, (".geojson", ".json"))) as temporary:
            temporary.write_text(json.dumps(self.boundaries), "utf-8")


def districts(count: int = 30, *, variation: float = 0.3, seed: int = 0) -> Districts:
    """Invents districts on an uneven grid, whose risks rise to the north-east and vary by chance.

    Args:
        count: The number of districts.
        variation: The standard deviation of the logarithms of their risks.
        seed: The same seed gives the same country.

    Returns:
        Their risks, which average one, and their boundaries.

    Examples:
        >>> import underfive as u5
        >>> country = u5.simulate.districts(12)
        >>> births = u5.simulate.survey(areas=country.risks)
        >>> births["district"].nunique()
        12
    """
    check_whole("The number of districts", count, 2, MOST_DISTRICTS)
    random = np.random.default_rng([check_seed(seed), _RANDOM_STREAM])
    # Districts fill a square grid row by row, from the south-west.
    per_row = math.ceil(math.sqrt(count))
    north, east = np.divmod(np.arange(count), per_row)
    corners = _draw_corners(per_row, random)
    risks = _draw_risks(north, east, per_row, variation, random)

    digits = len(str(count))
    names = [f"District {number:0{digits}}" for number in range(1, count + 1)]
    features = []
    for name, x, y in zip(names, east, north, strict=True):
        ring = corners[[x, x + 1, x + 1, x, x], [y, y, y + 1, y + 1, y]].tolist()
        polygon = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": polygon})
    return Districts(
        risks=dict(zip(names, risks.tolist(), strict=True)),
        boundaries={"type": "FeatureCollection", "features": features},
    )


def _draw_corners(per_row: int, random: np.random.Generator) -> Floats:
    """Returns the longitude and latitude of the grid's corners, shaped (east, north, 2)."""
    regular = np.moveaxis(np.indices((per_row + 1, per_row + 1)), 0, -1)
    uneven = regular + random.uniform(-_CORNER_JITTER, _CORNER_JITTER, regular.shape)
    degrees: Floats = _SIDE_DEGREES * uneven / per_row
    return degrees.round(5)


def _draw_risks(
    north: Indices, east: Indices, per_row: int, variation: float, random: np.random.Generator
) -> Floats:
    """Returns risks that average one, and whose logs have the standard deviation `variation`."""
    slope = (north + east / 2) / per_row
    # An arbitrary wave from west to east keeps the smooth part from being a plane.
    smooth = slope + 0.3 * np.sin(5 * east / per_row)
    noise = _NOISE * random.standard_normal(len(north))
    score = (smooth - smooth.mean()) / smooth.std() + noise
    risks = np.exp(variation * (score - score.mean()) / score.std())
    relative_risks: Floats = risks / risks.mean()
    return relative_risks
