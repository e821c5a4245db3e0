"""Targets for child mortality, and the years that forecasts are usually asked about."""

from underfive.errors import InputError

#: Target 3.2 of the Sustainable Development Goals, as probabilities.
NMR_TARGET = 0.012
U5MR_TARGET = 0.025
#: The year in which the Goals are due, and the middle of the century.
MILESTONE_YEARS = (2030, 2050)

_LOWEST_PLAUSIBLE_TARGET = 0.0002


def check_targets(nmr: float, u5mr: float) -> None:
    """Refuses targets that seem to be on another scale than probabilities."""
    if not (0 < nmr < 1 and 0 < u5mr < 1):
        raise InputError("Targets are probabilities: divide a rate per 1,000 by 1,000.")
    if min(nmr, u5mr) < _LOWEST_PLAUSIBLE_TARGET:
        raise InputError(
            "A target is below 0.2 per 1,000, which no country nears. Check its scale."
        )
