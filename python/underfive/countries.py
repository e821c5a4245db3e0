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
#: A longer text is no name, and is not searched.
_LONGEST_NAME = 100
#: The languages of most reports on child mortality.
_LANGUAGES = ("en", "fr", "pt", "es")
#: Words that are left out in comparing names.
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
    """Returns the ISO code of a country, if the text names one.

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
    if not isinstance(text, str) or len(text) >= _LONGEST_NAME:
        return None
    return _find_by_code_or_name(text.strip())


def parse_country(text: object) -> str:
    """Returns the ISO code of a country. Any other text is an error that lists near matches.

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
        sentences = [f"{text!r} is not a country that is known."]
        suggestions = near_matches(str(text))
        if suggestions:
            sentences.append(f"Did you mean {' or '.join(suggestions)}?")
        sentences.append("Give its name or its ISO 3166 code, such as Niger or NER.")
        raise InputError(" ".join(sentences))
    return code


def name_of(code: str) -> str:
    """Returns the ISO name of a country.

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
    """Returns the country of a DHS code such as NI, or of a survey's v000 such as NI6."""
    letters = text.strip().upper()[:2]
    if letters in _DHS_CODES:
        return _DHS_CODES[letters]
    return find_country(letters) if letters.isalpha() else None


def near_matches(text: str) -> list[str]:
    """Returns up to three countries that the text may have meant, as "Niger (NER)"."""
    import difflib

    code_of_name = _iso_names() | _everyday_names()
    key = name_key(text[:_LONGEST_NAME])
    words = set(key.split())
    longer_names = [name for name in _iso_names() if words and words < set(name.split())]
    similar_names = difflib.get_close_matches(key, code_of_name, n=6, cutoff=0.75)
    codes = dict.fromkeys(code_of_name[name] for name in longer_names + similar_names)
    return [f"{name_of(code)} ({code})" for code in codes][:3]


def name_key(name: str) -> str:
    """Returns the words of a name that matter, in alphabetical order and without accents."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    without_stops = re.sub(r"\b(\w)\.(?=\w\b)", r"\1", unaccented)  # D.R. is DR
    words = re.findall(r"[^\W_]+", without_stops)
    full_words = [_SHORT_FORMS.get(word, word) for word in words]
    return " ".join(sorted(word for word in full_words if word not in _FILLERS))


@lru_cache(maxsize=4096)
def _find_by_code_or_name(text: str) -> str | None:
    return _find_by_code(text) or _find_by_name(text)


def _find_by_code(text: str) -> str | None:
    import iso3166

    code = text.zfill(3) if text.isdecimal() else text.upper()
    tables = (
        iso3166.countries_by_alpha3,
        iso3166.countries_by_alpha2,
        iso3166.countries_by_numeric,
    )
    for table in tables:
        if code in table:
            return table[code].alpha3
    return None


def _find_by_name(text: str) -> str | None:
    """Seeks the name as it is, and then without words such as "Republic"."""
    key = name_key(text)
    code = _code_of_key(key)
    if code or not key:
        return code
    # Two countries share each of these names, and only the form of state tells them apart.
    words = key.split()
    if "korea" in words or ("congo" in words and "democratic" in words):
        return None
    return _code_of_key(" ".join(word for word in words if word not in _FORMS_OF_STATE))


def _code_of_key(key: str) -> str | None:
    return _iso_names().get(key) or _everyday_names().get(key)


@cache
def _iso_names() -> dict[str, str]:
    """Returns the code of each ISO name and of each of our variants, by `name_key`."""
    import iso3166

    code_of_name = {name_key(country.name): country.alpha3 for country in iso3166.countries}
    for code, names in _VARIANTS.items():
        for name in names.split(";"):
            code_of_name[name_key(name)] = code
    return code_of_name


@cache
def _everyday_names() -> dict[str, str]:
    """Returns the code of each name in Unicode's CLDR, by `name_key`."""
    import iso3166
    from babel import Locale

    code_of_name = {}
    # Where two languages share a name, the first language is written last, and so prevails.
    for language in reversed(_LANGUAGES):
        for two_letters, name in Locale(language).territories.items():
            if two_letters in iso3166.countries_by_alpha2:
                code_of_name[name_key(name)] = iso3166.countries_by_alpha2[two_letters].alpha3
    return code_of_name
