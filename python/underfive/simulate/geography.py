"""An invented country of districts, with its map."""

import json
import math
from typing import Any, NamedTuple

import numpy as np

from underfive._plumbing.limits import check_seed, check_whole
from underfive.files import atomic_path, check_output_path
from underfive.typing import StrPath

MOST_DISTRICTS = 10_000


class Districts(NamedTuple):
    """An invented country.

    Attributes:
        risks: By name, each district's hazard over the nation's. It goes to `survey` as `areas`.
        boundaries: As GeoJSON. It goes to `areas.fit` as `neighbours`.
    """

    risks: dict[str, float]
    boundaries: dict[str, Any]

    def save(self, path: StrPath) -> None:
        """Write the boundaries.

        Args:
            path: A file that ends in .geojson or .json.
        """
        with atomic_path(check_output_path(path, (".geojson", ".json"))) as temporary:
            temporary.write_text(json.dumps(self.boundaries), "utf-8")


def districts(count: int = 30, *, variation: float = 0.3, seed: int = 0) -> Districts:
    """Districts on an uneven grid, with risks that rise to the north-east and vary by chance.

    Args:
        count: How many.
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
    random, across = np.random.default_rng([check_seed(seed), 3]), math.ceil(math.sqrt(count))
    grid = np.moveaxis(np.indices((across + 1, across + 1)), 0, -1)
    corners = (6 * (grid + random.uniform(-0.28, 0.28, grid.shape)) / across).round(5)
    north, east = np.divmod(np.arange(count), across)
    smooth = (north + east / 2) / across + 0.3 * np.sin(5 * east / across)
    logs = (smooth - smooth.mean()) / smooth.std() + 0.5 * random.standard_normal(count)
    risks = np.exp(variation * (logs - logs.mean()) / logs.std())
    names = [f"District {number + 1:0{len(str(count))}}" for number in range(count)]
    features = []
    for name, x, y in zip(names, east, north, strict=True):
        ring = corners[[x, x + 1, x + 1, x, x], [y, y, y + 1, y + 1, y]].tolist()
        shape = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": shape})
    return Districts(
        dict(zip(names, (risks / risks.mean()).tolist(), strict=True)),
        {"type": "FeatureCollection", "features": features},
    )
