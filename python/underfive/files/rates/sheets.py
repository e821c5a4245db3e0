"""Joining the rates of several sheets, as in a workbook with a sheet for each rate."""

from dataclasses import replace

import pandas as pd

from underfive.files.rates.result import Rates


def join(first: Rates, other: Rates) -> Rates | None:
    """Returns the two as one, if the second only adds rates or a sex to the same populations."""
    keys = list(first.summary.keys)
    is_plain = "plain" in (first.summary.layout, other.summary.layout)
    if is_plain or first.summary.keys != other.summary.keys:
        return None
    if _sexes_and_rates(first) & _sexes_and_rates(other):
        return None
    if first.table.duplicated(keys).any() or other.table.duplicated(keys).any():
        return None

    both = pd.concat([first.table, other.table])
    table = both.groupby(keys, sort=False, as_index=False).first()[list(both.columns)]
    table.index = pd.RangeIndex(1, len(table) + 1, name="row")
    summary = first.summary._replace(
        scales={**first.summary.scales, **other.summary.scales},
        is_sex_stated=first.summary.is_sex_stated or other.summary.is_sex_stated,
    )
    readings = first.readings + other.readings
    return replace(first, table=table, summary=summary, readings=readings).noting(*other.notes)


def _sexes_and_rates(rates: Rates) -> set[tuple[str, str]]:
    """Returns each sex and rate for which there is a value."""
    table = rates.table
    pairs: set[tuple[str, str]] = set()
    for rate in rates.summary.scales:
        if rate in table:
            pairs.update((sex, rate) for sex in table["sex"][table[rate].notna()].unique())
    return pairs
