"""The three values of `sex`, and the ways people write them."""

from underfive.errors import InputError

SEXES = ("female", "male", "total")

_SPELLINGS = {
    "female": ("female", "females", "f", "girl", "girls"),
    "male": ("male", "males", "m", "boy", "boys"),
    "total": ("total", "t", "_t", "both", "both sexes", "all"),
}
_BY_SPELLING = {spelling: sex for sex, spellings in _SPELLINGS.items() for spelling in spellings}


def parse_sex(text: object) -> str:
    """One of `SEXES`. Numeric codes are refused, because they differ between sources."""
    sex = _BY_SPELLING.get(text.strip().lower()) if isinstance(text, str) else None
    if sex is None:
        raise InputError(f"sex must be 'female', 'male' or 'total', not {text!r}.")
    return sex
