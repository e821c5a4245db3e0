"""The labels of codes that are the same in every survey of a programme."""

from typing import Any

import pandas as pd

_SEX = {1: "male", 2: "female"}
_RESIDENCE = {1: "urban", 2: "rural"}
_EDUCATION = dict(enumerate(("no education", "primary", "secondary", "higher")))
_WEALTH = dict(enumerate(("poorest", "poorer", "middle", "richer", "richest"), 1))
_MICS_WEALTH = dict(enumerate(("poorest", "second", "middle", "fourth", "richest"), 1))
_MICS_AGES = dict(enumerate(("<20", "20-34", "35+"), 1))
_ORDERS = dict(enumerate(("1", "2-3", "4-6", "7+"), 1))
_INTERVALS = dict(enumerate(("first birth", "<2 years", "2 years", "3 years", "4+ years")))
# The levels of education in MICS differ by country.
_LABELS = {
    "DHS": {"b4": _SEX, "p4": _SEX, "v025": _RESIDENCE, "v102": _RESIDENCE}
    | {"v106": _EDUCATION, "v190": _WEALTH},
    "MICS": {"bh3": _SEX, "hh6": _RESIDENCE, "windex5": _MICS_WEALTH, "wlthind5": _MICS_WEALTH}
    | {"magebrt": _MICS_AGES, "brthord": _ORDERS, "birthint": _INTERVALS},
    "IPUMS-DHS": {"kidsex": _SEX, "urban": _RESIDENCE, "educlvl": _EDUCATION, "wealthq": _WEALTH},
}


def of(layout: str, column: str) -> dict[Any, str]:
    return dict(_LABELS.get(layout, {}).get(column.lower(), {}))


def fitting(usual: dict[Any, str], column: "pd.Series[Any]") -> dict[Any, str]:
    """None of them if a survey uses other codes too, since it may mean something else by these."""
    return usual if set(column.dropna().unique()) <= {*usual, 8, 9} else {}
