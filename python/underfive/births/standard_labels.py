"""The labels of codes that are the same in every survey of a programme."""

from typing import Any

_SEX = {1: "male", 2: "female"}
_RESIDENCE = {1: "urban", 2: "rural"}
_EDUCATION = dict(enumerate(("no education", "primary", "secondary", "higher")))
_WEALTH = dict(enumerate(("poorest", "poorer", "middle", "richer", "richest"), 1))
_MICS_WEALTH = dict(enumerate(("poorest", "second", "middle", "fourth", "richest"), 1))
# The levels of education in MICS differ by country.
_LABELS = {
    "DHS": {"b4": _SEX, "p4": _SEX, "v025": _RESIDENCE, "v102": _RESIDENCE}
    | {"v106": _EDUCATION, "v190": _WEALTH},
    "MICS": {"bh3": _SEX, "hh6": _RESIDENCE, "windex5": _MICS_WEALTH, "wlthind5": _MICS_WEALTH},
    "IPUMS-DHS": {"kidsex": _SEX, "urban": _RESIDENCE, "educlvl": _EDUCATION, "wealthq": _WEALTH},
}


def of(layout: str, column: str) -> dict[Any, str]:
    return dict(_LABELS.get(layout, {}).get(column.lower(), {}))
