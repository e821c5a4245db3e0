"""Countries by their ISO 3166 codes, from codes and names as people write them."""

import re
import unicodedata
from functools import cache, lru_cache
from numbers import Real

from underfive.errors import InputError

__all__ = ["find_country", "name_of", "parse_country"]

#: Names in use by the UN, the World Bank or in older files, which neither ISO nor CLDR lists.
_VARIANTS = {
    "BFA": "Upper Volta; Burkina",
    "CAF": "CAR; RCA; Centrafrique",
    "CIV": "Ivory Coast; Cote dIvoire",
    "COD": "DR Congo; DRC; RDC; RD Congo; Democratic Congo; Zaire; ZAR; "
    "République démocratique du Congo; República Democrática do Congo",
    "CPV": "Cape Verde",
    "CZE": "Czech Republic",
    "FSM": "Micronesia, Fed. Sts.; Micronesia (Fed. States of); Micronesia (country)",
    "GBR": "UK; Great Britain; England; Wales; England and Wales; Scotland; Northern Ireland",
    "HKG": "Hong Kong SAR, China; China, Hong Kong Special Administrative Region",
    "KGZ": "Kyrgyz Republic",
    "LAO": "Lao PDR",
    "MAC": "Macau; Macao SAR, China; China, Macao Special Administrative Region",
    "MKD": "Macedonia; The former Yugoslav Republic of Macedonia; TFYR Macedonia; Macedonia, FYR",
    "MMR": "Burma",
    "NLD": "Holland",
    "PRK": "Korea, DPR; DPRK",
    "PRI": "Puerto Rico (US)",
    "PSE": "Palestine; West Bank and Gaza; Occupied Palestinian Territory",
    "SHN": "Saint Helena",
    "SOM": "Somaliland",
    "STP": "Sao Tome",
    "SVK": "Slovak Republic",
    "SWZ": "Swaziland",
    "TLS": "East Timor",
    "TUR": "Turkey",
    "TWN": "China, Taiwan Province of China",
    "TZA": "Zanzibar",
    "VEN": "Venezuela, RB",
}
#: The DHS Program's two-letter codes, where they are not ISO's.
_DHS_CODES = {
    "BT": "BWA",
    "BU": "BDI",
    "DR": "DOM",
    "EK": "GNQ",
    "ES": "SLV",
    "GU": "GTM",
    "IA": "IND",
    "KK": "KAZ",
    "KY": "KGZ",
    "LB": "LBR",
    "MB": "MDA",
    "MD": "MDG",
    "NC": "NIC",
    "NI": "NER",
    "NM": "NAM",
    "OS": "NGA",
}
_LANGUAGES = ("en", "fr", "pt", "es")
_FILLERS = frozenset(["the", "of", "and", "s", "d", "de", "du", "do", "da", "la", "et", "e", "y"])
_SHORT_FORMS = {"dem": "democratic", "rep": "republic", "st": "saint", "fed": "federal"}
_FORMS_OF_STATE = frozenset(
    [
        "republic",
        "republique",
        "republica",
        "democratic",
        "federal",
        "islamic",
        "united",
        "kingdom",
        "union",
        "arab",
        "people",
        "socialist",
        "plurinational",
        "bolivarian",
    ]
)


def find_country(text: object) -> str | None:
    """The ISO code of a country, if the text names one.

    Args:
        text: An ISO 3166 code of letters or digits, or a name in English, French, Portuguese or
            Spanish, in any letter case.

    Returns:
        The three-letter code, or `None`.

    Examples:
        >>> import underfive as u5
        >>> [u5.countries.find_country(text) for text in ("Ivory Coast", "ne", "World")]
        ['CIV', 'NER', None]
    """
    if isinstance(text, Real) and not isinstance(text, bool) and float(text).is_integer():
        text = f"{float(text):.0f}"
    return _find(text.strip()) if isinstance(text, str) and len(text) < 100 else None


def parse_country(text: object) -> str:
    """As `find_country`, but what is not a country is an error that lists near matches.

    Args:
        text: A code or a name.

    Returns:
        The three-letter code.

    Examples:
        >>> import underfive as u5
        >>> u5.countries.parse_country("Congo, Dem. Rep.")
        'COD'
    """
    code = find_country(text)
    if code is None:
        near = " or ".join(near_matches(str(text)))
        raise InputError(
            f"{text!r} is not a country that is known. "
            + (f"Did you mean {near}? " if near else "")
            + "Give its name or its ISO 3166 code, such as Niger or NER."
        )
    return code


def name_of(code: str) -> str:
    """The ISO name of a country.

    Args:
        code: Whatever `parse_country` takes.

    Returns:
        Its English name in ISO 3166.

    Examples:
        >>> import underfive as u5
        >>> u5.countries.name_of("NER")
        'Niger'
    """
    import iso3166

    return iso3166.countries_by_alpha3[parse_country(code)].name


def from_dhs_code(text: str) -> str | None:
    """The country of a DHS code such as NI, or of a survey's v000 such as NI6."""
    letters = text.strip().upper()[:2]
    return _DHS_CODES.get(letters) or (find_country(letters) if letters.isalpha() else None)


def near_matches(text: str) -> list[str]:
    import difflib

    known, key = _iso_names() | _other_names(), name_key(text[:100])
    close = difflib.get_close_matches(key, known, 6, 0.75)
    containing = [name for name in _iso_names() if key and set(key.split()) < set(name.split())]
    codes = dict.fromkeys(known[name] for name in containing + close)
    return [f"{name_of(code)} ({code})" for code in codes][:3]


@lru_cache(maxsize=4096)
def _find(text: str) -> str | None:
    import iso3166

    code = text.upper().zfill(3 * text.isdecimal())
    for table in (
        iso3166.countries_by_alpha3,
        iso3166.countries_by_alpha2,
        iso3166.countries_by_numeric,
    ):
        if code in table:
            return table[code].alpha3
    key = name_key(text)
    found = _iso_names().get(key) or _other_names().get(key)
    if found or not key:
        return found
    # Two countries share each of these names, and only the form of state tells them apart.
    words = key.split()
    if "korea" in words or ("congo" in words and "democratic" in words):
        return None
    bare = " ".join(word for word in words if word not in _FORMS_OF_STATE)
    return _iso_names().get(bare) or _other_names().get(bare)


def name_key(name: str) -> str:
    """The words that matter, in alphabetical order and without accents."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    plain = re.sub(r"\b(\w)\.(?=\w\b)", r"\1", plain)  # D.R. is DR
    words = (_SHORT_FORMS.get(word, word) for word in re.findall(r"[^\W_]+", plain))
    return " ".join(sorted(word for word in words if word not in _FILLERS))


@cache
def _iso_names() -> dict[str, str]:
    import iso3166

    official = {name_key(each.name): each.alpha3 for each in iso3166.countries}
    return official | {
        name_key(name): code for code, names in _VARIANTS.items() for name in names.split(";")
    }


@cache
def _other_names() -> dict[str, str]:
    """Everyday names from Unicode's CLDR, in the languages of most child mortality reports."""
    import iso3166
    from babel import Locale

    return {
        name_key(name): iso3166.countries_by_alpha2[code].alpha3
        for language in reversed(_LANGUAGES)
        for code, name in Locale(language).territories.items()
        if code in iso3166.countries_by_alpha2
    }
