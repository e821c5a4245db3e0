"""Rates in the one plain layout, which every command reads with no options."""

import pandas as pd

from underfive.countries import find_country
from underfive.files.inputs.standard_errors import confidence_level
from underfive.files.labels.headings import ALL_AGES
from underfive.files.labels.populations import countries_of
from underfive.files.rates import Rates, dhs
from underfive.files.rates.request import BOUNDS, USUAL_SCALE, is_unscaled, split_bound
from underfive.indicators import is_indicator

_WHEN = ("period", "year", "start", "end", "sex")
#: Dividing by a scale and multiplying again can change the last bit, which this rounding undoes.
_DECIMALS = 10


def plain_rates(rates: Rates) -> pd.DataFrame:
    """Returns the rates per 1,000 under our own names, with what names their populations.

    Countries are in a column `iso3`, as ISO codes, whatever the file called it. So tables of
    different layouts can be put under one another.
    """
    table = rates.table
    summary = rates.summary
    rate_names = [name for name in table if _is_rate(name) and table[name].dtype.kind == "f"]
    labels = [name for name in summary.keys if name not in rate_names]
    if summary.layout != "plain":
        labels = [name for name in labels if name not in _WHEN]
        labels += [name for name in _WHEN if name in table]
    plain = table[labels].copy()

    countries = countries_of(table, find_country).of_row
    if pd.notna(countries).any() and "iso3" not in plain:
        plain.insert(0, "iso3", countries)
    if summary.divided_areas:
        # Their parts are in the table too, and the plain layout could not say so.
        is_kept = ~dhs.region_names(table).isin(summary.divided_areas)
        plain = plain[is_kept]

    for name in rate_names:
        rate, bound = split_bound(name)
        scale = 1.0 if is_unscaled(rate) else USUAL_SCALE
        title = summary.definitions.get(rate, rate)
        plain[title if bound is None else f"{title}_{bound}"] = (table[name] * scale).round(
            _DECIMALS
        )
    return _with_errors_of_narrow_bounds(plain, rates).reset_index(drop=True)


def _is_rate(name: str) -> bool:
    rate, _ = split_bound(name)
    return is_indicator(rate) or rate in ALL_AGES


def _with_errors_of_narrow_bounds(plain: pd.DataFrame, rates: Rates) -> pd.DataFrame:
    """Adds standard errors where the bounds are UN IGME's 90%, since plain ones are read as 95%."""
    level, z = confidence_level(rates.summary)
    if level == 95:
        return plain
    for rate in rates.summary.scales:
        lower, upper, std_error = (f"{rate}_{bound}" for bound in BOUNDS)
        if lower in plain and upper in plain and std_error not in plain:
            plain[std_error] = (plain[upper] - plain[lower]) / (2 * z)
    return plain
