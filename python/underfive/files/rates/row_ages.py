"""The rate that a row's ages imply, in a table with a column of ages beside its values."""

from functools import lru_cache

from underfive.ages import DAYS_PER_MONTH, FIVE_YEARS, NEONATAL_DAYS, label
from underfive.files.labels import age_labels
from underfive.indicators import Indicator

_USUAL_NAMES = {
    Indicator.parse(name): name for name in ("enmr", "nmr", "pnmr", "imr", "cmr", "u5mr")
}


@lru_cache(maxsize=1024)
def ages_in(cell: str) -> tuple[float, float] | None:
    """Returns the days at which a cell's ages start and end. They may follow a description.

    Examples:
        >>> ages_in("Neonatal, age at time of death, 0 to 27 days")
        (0.0, 28.0)
    """
    for text in (cell, cell.rpartition(",")[2]):
        age_label = age_labels.parse(text.strip())
        # A lone "1 year" or "5" could be either end of its group.
        if age_label is not None and not age_label.is_single:
            start, end = age_labels.spans([age_label])[age_label]
            # "1 to 11 months" follows the neonatal period.
            return NEONATAL_DAYS if start == DAYS_PER_MONTH else start, end
    return None


def rate_of_ages(cell: str) -> str | None:
    """Returns our name for the probability of dying at a cell's ages, if they are under five.

    Examples:
        >>> [rate_of_ages(cell) for cell in ("<5 years", "7-27 days", "15-19")]
        ['u5mr', 'q(7d,28d)', None]
    """
    ages = ages_in(cell)
    if ages is None or ages[1] > FIVE_YEARS:
        return None
    start, end = ages
    written = f"q({label(end)})" if start == 0 else f"q({label(start)},{label(end)})"
    return _USUAL_NAMES.get(Indicator("q", start, end), written)
