"""Real estimates of 35 African countries, with each one's last survey set aside."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from tables import SHARED


def held_out() -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
    """Yields each country with several surveys, its earlier surveys' rows, and its last's."""
    table = pd.read_csv(SHARED / "data/areas/africa_direct_by_survey.csv")
    table = table[(table["u5mr"] > 0) & (table["variance"] > 1e-8)]
    for country, rows in table.groupby("country"):
        year = rows["survey"].str.extract(r"(\d{4})")[0].astype(int)
        rows = rows.assign(survey_date=year)
        if year.nunique() > 1:
            yield str(country), rows[year < year.max()], rows[year == year.max()]


def predicted(logits: NDArray[np.float64], row: dict[Any, Any]) -> dict[str, float]:
    """Predicts what the held-out survey would find, with an interval, from draws of the logit."""
    noise = np.random.default_rng(0).standard_normal((8, len(logits))) * np.sqrt(row["variance"])
    summary = np.array([np.median(logits), *np.quantile(logits + noise, [0.025, 0.975])])
    estimate, lower, upper = 1 / (1 + np.exp(-summary))
    return {"estimate": estimate, "lower": lower, "upper": upper, "truth": row["u5mr"]}
