"""Which countries each regional model serves."""

from functools import cache

from underfive.countries import find_country, name_key, parse_country

AFRICA, SOUTH_ASIA = "sub_saharan_africa", "south_asia"
REGIONS = (AFRICA, SOUTH_ASIA)

#: The UN's subregions, less the islands of low mortality, and with Sudan.
SUBREGIONS = {
    "western": "BEN BFA CIV GHA GIN GMB GNB LBR MLI MRT NER NGA SEN SLE TGO",
    "middle": "AGO CAF CMR COD COG GAB GNQ STP TCD",
    "eastern": "BDI COM DJI ERI ETH KEN MDG MOZ MWI RWA SDN SOM SSD TZA UGA ZMB ZWE",
    "southern": "BWA LSO NAM SWZ ZAF",
}
SUBREGION_OF = {code: name for name, codes in SUBREGIONS.items() for code in codes.split()}
_SOUTH_ASIAN = frozenset(["AFG", "BGD", "BTN", "IND", "MDV", "NPL", "PAK"])

#: Groups of countries that are published beside them, and lie within one region.
_AGGREGATES = {
    AFRICA: "Sub-Saharan Africa; Sub-Saharan Africa (excluding high income); Sub-Saharan Africa "
    "(IDA & IBRD countries); Eastern and Southern Africa; West and Central Africa; Africa Western "
    "and Central; Eastern Africa; Middle Africa; Southern Africa; Western Africa; West Africa; "
    "East Africa; Central Africa",
    SOUTH_ASIA: "South Asia; Southern Asia; South Asia (IDA & IBRD)",
}


def region_of(place: str) -> str | None:
    """The region of an ISO code or of a region's own name; `None` where model A serves."""
    if place in REGIONS:
        return place
    return AFRICA if place in SUBREGION_OF else SOUTH_ASIA if place in _SOUTH_ASIAN else None


def find_place(text: object) -> str | None:
    """The ISO code of a country, or the region that holds a group of countries."""
    found = find_country(text)
    if found is None and isinstance(text, str):
        # The UN writes "UNICEF Regions: South Asia".
        return _aggregates().get(name_key(text[:200].rpartition(":")[2]))
    return found


def parse_place(text: object) -> str:
    return find_place(text) or parse_country(text)


@cache
def _aggregates() -> dict[str, str]:
    return {
        name_key(name): region for region, names in _AGGREGATES.items() for name in names.split(";")
    }
