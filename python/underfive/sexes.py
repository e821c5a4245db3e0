"""The three values of `sex`, and the ways people write them."""

from underfive.errors import InputError

SEXES = ("female", "male", "total")

_SEX_OF_SPELLING = {
    **dict.fromkeys(["female", "females", "f", "girl", "girls"], "female"),
    **dict.fromkeys(["male", "males", "m", "boy", "boys"], "male"),
    **dict.fromkeys(["total", "t", "_t", "both", "both sexes", "all"], "total"),
}


def parse_sex(text: object) -> str:
    """Returns one of `SEXES`. Numeric codes are refused, because they differ between sources."""
    sex = _SEX_OF_SPELLING.get(text.strip().lower()) if isinstance(text, str) else None
    if sex is None:
        raise InputError(f"sex must be 'female', 'male' or 'total', not {text!r}.")
    return sex
