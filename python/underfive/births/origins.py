"""The country of each survey in a file."""

import re
from typing import Any

import numpy as np
import pandas as pd

from underfive.births.layouts import Layout
from underfive.births.sampling import Codes
from underfive.countries import find_country, from_dhs_code
from underfive.files.formats.sources import Source


def columns(source: Source, layout: Layout) -> list[str]:
    """Those that may name the country, the most reliable first."""
    names = ["v000", "country", "iso3", *["sample"] * (layout.name == "IPUMS-DHS")]
    return [found for name in names if (found := source.find(name))]


def countries(
    frame: pd.DataFrame, names: list[str], layout: Layout, sample: Codes
) -> tuple[str | None, ...]:
    found: list[str | None] = [None] * (int(sample.max()) + 1)
    for name in names:
        codes, labels = pd.factorize(frame[name], use_na_sentinel=False)
        places = [_country(name.lower(), str(label), layout) for label in labels]
        pairs: Any = pd.unique(sample.astype(np.int64) * len(labels) + codes) if codes.any() else []
        for number in range(len(found)):
            own = {places[pair % len(labels)] for pair in pairs if pair // len(labels) == number}
            own = own or {places[0]}
            found[number] = found[number] or (own.pop() if len(own) == 1 else None)
    return tuple(found)


def _country(column: str, label: str, layout: Layout) -> str | None:
    label = label.strip().removesuffix(".0")
    if column == "v000":
        return from_dhs_code(label)
    if column == "sample":
        # IPUMS numbers a sample by its country's ISO number and two digits, and labels it by year.
        return find_country(label[:-2] if label.isdecimal() else re.sub(r"[\d-]+$", "", label))
    return find_country(label) if layout.name == "IPUMS-DHS" or not label.isdecimal() else None
