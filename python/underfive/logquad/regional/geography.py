"""Which countries each regional model serves.

A "place" is a country's three-letter ISO code, or the name of one of the two regions.
"""

from functools import cache

from underfive.countries import find_country, name_key, parse_country

AFRICA = "sub_saharan_africa"
SOUTH_ASIA = "south_asia"
REGIONS = (AFRICA, SOUTH_ASIA)

#: The UN's subregions, less the islands of low mortality, and with Sudan.
_COUNTRIES_OF_SUBREGION = {
    "western": "BEN BFA CIV GHA GIN GMB GNB LBR MLI MRT NER NGA SEN SLE TGO",
    "middle": "AGO CAF CMR COD COG GAB GNQ STP TCD",
    "eastern": "BDI COM DJI ERI ETH KEN MDG MOZ MWI RWA SDN SOM SSD TZA UGA ZMB ZWE",
    "southern": "BWA LSO NAM SWZ ZAF",
}
#: The subregion of each country that the African model serves.
SUBREGION_OF = {
    code: subregion
    for subregion, codes in _COUNTRIES_OF_SUBREGION.items()
    for code in codes.split()
}
_SOUTH_ASIAN_COUNTRIES = frozenset(["AFG", "BGD", "BTN", "IND", "MDV", "NPL", "PAK"])

#: Groups of countries that are published beside countries, and lie within one region.
_AGGREGATES = {
    AFRICA: (
        "Sub-Saharan Africa",
        "Sub-Saharan Africa (excluding high income)",
        "Sub-Saharan Africa (IDA & IBRD countries)",
        "Eastern and Southern Africa",
        "West and Central Africa",
        "Africa Western and Central",
        "Eastern Africa",
        "Middle Africa",
        "Southern Africa",
        "Western Africa",
        "West Africa",
        "East Africa",
        "Central Africa",
    ),
    SOUTH_ASIA: ("South Asia", "Southern Asia", "South Asia (IDA & IBRD)"),
}
#: No name of a group is longer than this, so the rest of a long cell is not read.
_MOST_CHARACTERS = 200


def region_of(place: str) -> str | None:
    """Returns the region of a place, or `None` where model A serves."""
    if place in REGIONS:
        return place
    if place in SUBREGION_OF:
        return AFRICA
    if place in _SOUTH_ASIAN_COUNTRIES:
        return SOUTH_ASIA
    return None


def find_place(label: object) -> str | None:
    """Returns a country's ISO code, the region that holds a group of countries, or `None`."""
    code = find_country(label)
    if code is not None or not isinstance(label, str):
        return code
    # The UN writes "UNICEF Regions: South Asia".
    _, _, group_name = label[:_MOST_CHARACTERS].rpartition(":")
    return _region_of_aggregate().get(name_key(group_name))


def parse_place(label: object) -> str:
    """Returns what `find_place` does, but raises the error of an unknown country for `None`."""
    return find_place(label) or parse_country(label)


@cache
def _region_of_aggregate() -> dict[str, str]:
    """Returns the region of each group of countries, by the `name_key` of the group's name."""
    return {name_key(name): region for region, names in _AGGREGATES.items() for name in names}
