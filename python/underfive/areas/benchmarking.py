"""Making areas add up to national figures."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, as_frame
from underfive.areas.geography import Geography
from underfive.areas.names import key, mismatch
from underfive.errors import InputError
from underfive.files.adjustments import read_shares
from underfive.files.columns import as_text, find_column, refuse
from underfive.files.official import RATES, check_rates, read_official
from underfive.periods import years_inside


def national_rates(source: Any, country: str | None, labels: list[str], spans: Floats) -> Floats:
    """As (3, periods), NaN for a rate not given: from a frame by `period`, or a series by year."""
    source = source if isinstance(source, str | PathLike) else as_frame(source, "benchmark")
    if isinstance(source, pd.DataFrame) and not find_column(source, "year"):
        if (column := find_column(source, "period")) is None:
            raise InputError("The national figures need a column period or year.")
        periods = pd.Index(as_text(source[column]))
        refuse(source, column, periods.duplicated(), "repeats")
        for label in (label for label in labels if label not in periods):
            raise InputError(f"The national figures have no period {label}.")
        rates = check_rates(source, {name: find_column(source, name) for name in RATES})
        found = np.array(list(rates.values()))[:, periods.get_indexer(pd.Index(labels))]
    else:
        table = read_official(source, country)
        if table["place"].nunique() > 1:
            raise InputError("The national series is of several countries. Name one as `country`.")
        years, q = table["year"].to_numpy(), table[list(RATES)].to_numpy().T
        inside = years_inside(spans, years)
        covered = ~np.isnan(q) @ inside.T
        # A series often stops a little before the survey does.
        enough = covered >= 0.75 * np.diff(spans)[:, 0]
        found = np.nan_to_num(q) @ inside.T / np.where(enough & (covered > 0), covered, np.nan)
    for place in np.flatnonzero(np.isnan(found).all(axis=0)):
        raise InputError(f"The national figures do not cover the period {labels[place]}.")
    return found


def area_shares(source: Any, geography: Geography) -> Floats:
    given = read_shares(source)
    found = np.zeros(len(geography.names))
    spare = [name for name in given if key(name) not in geography.places]
    for name in given.keys() - spare:
        found[geography.places[key(name)]] += given[name]
    if spare or not found.all():
        absent = [geography.labels[place] for place in np.flatnonzero(found == 0)]
        raise mismatch(absent, spare, "the shares", "Give one share for each area.")
    return np.asarray(found / found.sum())


def benchmark(hazards: Floats, shares: Floats, national: Floats) -> None:
    """In place, by one factor for each period, draw, and span between the rates that are given."""
    for period, targets in enumerate(national.T):
        own, first = hazards[:, :, period], 0
        for last in np.flatnonzero(~np.isnan(targets)).tolist():
            alive = shares[:, None] * np.exp(-own[:first].sum(axis=0))
            hazard, factor = own[first : last + 1].sum(axis=0), np.zeros(own.shape[-1])
            # Survival is convex in the factor, so Newton's steps rise steadily to the root.
            for _ in range(30):
                left = alive * np.exp(-factor * hazard)
                excess = left.sum(axis=0) - (1 - targets[last])
                factor += excess / (left * hazard).sum(axis=0)
                if np.abs(excess).max() < 1e-9:
                    break
            own[first : last + 1] *= factor
            first = last + 1
