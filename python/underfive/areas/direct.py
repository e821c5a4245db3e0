"""The direct estimates that stand beside the smoothed ones."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.warnings import quietly
from underfive._spacetime.pattern import GROUP_MONTHS, SPAN_OF_GROUP
from underfive.areas.counts import AreaCounts
from underfive.areas.geography import Geography
from underfive.direct import Rates
from underfive.files.official import RATES


def codes_and_labels(keys: pd.DataFrame) -> Iterable[tuple[Any, Any]]:
    """Of the last column that the children were split by."""
    last = str(keys.columns[-1])
    codes = keys.get(last.removesuffix("_label"), keys[last])
    return zip(codes, keys[last].astype(object).where(keys[last].notna(), codes), strict=True)


class FromSurveys(NamedTuple):
    """By deaths over exposure. Errors are worked out only when the table is asked for."""

    #: By indicator, the surveys' pooled estimates as (areas, periods).
    pooled: dict[str, Floats]
    results: dict[str, Rates]
    geography: Geography

    @classmethod
    def of(
        cls, counts: AreaCounts, results: dict[str, Rates], geography: Geography
    ) -> "FromSurveys":
        deaths, exposure = counts.pooled(len(geography.names))
        hazards = GROUP_MONTHS * deaths / np.where(exposure > 0, exposure, np.nan)
        q = [-np.expm1(-hazards[..., span >= SPAN_OF_GROUP].sum(axis=-1)) for span in range(3)]
        return cls(dict(zip(RATES, q, strict=True)), results, geography)

    def table(self) -> pd.DataFrame:
        parts = []
        for name, found in self.results.items():
            with quietly():
                table = found.indicators(["q(28d)", "imr", "u5mr"])
            keys = table.iloc[:, : list(table).index("period")]
            places = [self.geography.place(*pair) for pair in codes_and_labels(keys)]
            is_pooled = sum(not str(title).endswith("_label") for title in keys) > 1
            source = "survey " + keys.iloc[:, 0].astype(str) if is_pooled else name
            rates = RATES * (len(table) // 3)
            parts.append(table.assign(place=places, source=source, indicator=rates))
        return pd.concat(parts).query("place >= 0")


class FromTable(NamedTuple):
    #: By indicator, the mean of the sources as (areas, periods).
    pooled: dict[str, Floats]
    rows: pd.DataFrame

    def table(self) -> pd.DataFrame:
        return self.rows
