"""The columns of a life table, from its death rates and its probabilities of dying.

The symbols are the usual ones, each for an age group of n years:

    m  deaths per person-year               d  deaths, per birth
    q  the probability of dying within it   L  person-years lived in it, per birth
    a  years lived in it by those who die   T  person-years lived from its start on, per birth
    l  survivors at its start, per birth    e  life expectancy at its start
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats, frozen

#: The first age of each abridged group, in years: 0, 1, 5, 10, ..., 110. The last group is open.
AGES: Floats = frozen(np.array([0.0, 1, *range(5, 111, 5)]))
#: The position of the group 110+.
OPEN_GROUP = len(AGES) - 1

#: The columns that are per birth, and so grow with the radix.
_PER_BIRTH = ("l", "d", "L", "T")


class Rates(NamedTuple):
    """The two columns that fix a life table, each shaped (tables, age groups)."""

    m: Floats
    q: Floats


def group_at(age: int) -> int:
    """Returns the position of the abridged group that starts at this age in years."""
    return int(np.searchsorted(AGES, age))


def survivors(q: Floats) -> Floats:
    """Returns l, from a radix of 1. Age groups are the last axis. A table of NaN stays NaN."""
    at_birth = np.where(np.isnan(q[..., :1]), np.nan, 1.0)
    at_later_ages = np.cumprod(1 - q[..., :-1], axis=-1)
    return np.concatenate([at_birth, at_later_ages], axis=-1)


def all_columns(ages: Floats, m: Floats, q: Floats) -> dict[str, Floats]:
    """Returns m, q, a, l, d, L, T and e by their symbols, each shaped like `m`.

    Args:
        ages: The start of each age group, in years. The last group is open.
        m: Death rates, with the age groups as the last axis.
        q: Probabilities of dying, likewise.
    """
    widths = np.diff(ages, append=ages[-1])
    alive = survivors(q)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Years lived in each group for every person who enters it, which is L / l.
        years_per_entrant = np.where(m == 0, widths, q / m)
        years_per_death = np.where(m == 0, widths / 2, (years_per_entrant - widths * (1 - q)) / q)

    # Working back from the open group avoids T / l, which fails where nobody survives.
    expectancy = years_per_entrant.copy()
    for group in reversed(range(len(ages) - 1)):
        expectancy[..., group] += (1 - q[..., group]) * expectancy[..., group + 1]
    return {
        "m": m,
        "q": q,
        "a": years_per_death,
        "l": alive,
        "d": alive * q,
        "L": alive * years_per_entrant,
        "T": alive * expectancy,
        "e": expectancy,
    }


def scaled_to_radix(columns: dict[str, Floats], radix: float) -> dict[str, Floats]:
    """Returns copies of the columns, with l, d, L and T for `radix` births."""
    scaled = {}
    for symbol, values in columns.items():
        scaled[symbol] = values * radix if symbol in _PER_BIRTH else values.copy()
    return scaled


def group_labels(ages: Floats) -> list[str]:
    """Returns the groups' names as in the Human Mortality Database: 0, 1-4, 5-9, ..., 110+."""
    labels = []
    for start, end in pairwise(ages):
        if end - start == 1:
            labels.append(f"{start:.0f}")
        else:
            labels.append(f"{start:.0f}-{end - 1:.0f}")
    labels.append(f"{ages[-1]:.0f}+")
    return labels
