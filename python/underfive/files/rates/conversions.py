"""Turning what publishers give into probabilities of dying among those alive at the start."""

import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.notes import Note
from underfive.ages import DAYS_PER_YEAR, NEONATAL_DAYS
from underfive.indicators import Indicator

#: The share of an age group that those who die in it have lived, nax / n. It matters only where
#: mortality is high, so these are the values of high mortality: 1a0 of 0.3, 4a1 of 1.5, and 5a0
#: of 1.25 years.
_SHARE_LIVED = {
    Indicator.parse("imr"): 0.3,
    Indicator.parse("cmr"): 1.5 / 4,
    Indicator.parse("u5mr"): 1.25 / 5,
}
_SHARE_LIVED_FROM_BIRTH = 0.25
_SHARE_LIVED_LATER = 0.4


def probability_from_death_rate(rate: str, m: Floats) -> Floats:
    """Converts deaths per person-year by nqx = n m / (1 + (n - nax) m).

    Examples:
        >>> round(probability_from_death_rate("u5mr", 0.000489), 5)
        0.00244
    """
    indicator = Indicator.parse(rate)
    years = (indicator.to_days - indicator.from_days) / DAYS_PER_YEAR
    is_from_birth = indicator.from_days < NEONATAL_DAYS
    usual_share = _SHARE_LIVED_FROM_BIRTH if is_from_birth else _SHARE_LIVED_LATER
    share_lived = _SHARE_LIVED.get(indicator, usual_share)
    return years * m / (1 + years * (1 - share_lived) * m)


def with_conditional_pnmr(table: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """Converts the DHS Program's PNMR, which is IMR less NMR, to one among a month's survivors."""
    names = [name for name in table.columns if str(name).startswith("dhs_pnmr")]
    if not names:
        return table, []
    converted = table.drop(columns=names)
    if "nmr" not in table:
        action = "is left out for want of NMR"
    else:
        action = "was divided by 1 - NMR"
        for name in names:
            converted[name.removeprefix("dhs_")] = table[name] / (1 - table["nmr"])
    text = f"The DHS Program's PNMR is IMR less NMR, so it {action}."
    return converted, [Note("pnmr_converted", text)]
