"""The ages that the models of trends and areas work in, from the coarsest to the finest.

- A **span** is one of three ranges of age: birth to 28 days, 28 days to one year, and one year
  to five. The models estimate a hazard for each. The word is never used here for a range of dates.
- An **age group** is one of the eleven ranges in which a survey's deaths and exposure are counted.
  Each lies within one span.
- The **curve ages** are those at which a whole curve is worked out.

A span's or a group's **hazard** is the force of mortality integrated over its ages, so the chance
of dying in it is 1 - exp(-hazard). A **cumulative hazard** runs from birth to the end of a span.
The three cumulative hazards are thus -ln(1 - q) for NMR, IMR and U5MR.
"""

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive.ages import DAYS_PER_MONTH, end_days, grid_days

#: The age at which each span ends.
SPAN_DAYS = grid_days(("28d", "12m", "5y"))
SPAN_COUNT = len(SPAN_DAYS)

#: The age at which each age group ends.
GROUPS = ("1d", "7d", "28d", "3m", "6m", "12m", "18m", "2y", "3y", "4y", "5y")
GROUP_DAYS = grid_days(GROUPS)
#: The width of each age group.
GROUP_MONTHS = np.diff(GROUP_DAYS, prepend=0) / DAYS_PER_MONTH
SPAN_OF_GROUP = np.searchsorted(SPAN_DAYS, GROUP_DAYS)
#: One where a group lies in a span, shaped (groups, spans). `deaths @ GROUP_IN_SPAN` sums by span.
GROUP_IN_SPAN = np.eye(SPAN_COUNT)[SPAN_OF_GROUP]

#: The curve ages: the standard ones, and the ends of the age groups.
CURVE_DAYS = np.union1d(GROUP_DAYS, end_days(None))
GROUP_OF_CURVE_AGE = np.searchsorted(GROUP_DAYS, CURVE_DAYS)
SPAN_OF_CURVE_AGE = SPAN_OF_GROUP[GROUP_OF_CURVE_AGE]
#: One where a curve age lies in a span, shaped (curve ages, spans).
CURVE_AGE_IN_SPAN = GROUP_IN_SPAN[GROUP_OF_CURVE_AGE]


def hazard_from_q(q: Floats) -> Floats:
    """Returns the hazard, -ln(1 - q), that gives each probability of dying."""
    return np.asarray(-np.log1p(-q))


def q_from_hazard(hazard: Floats) -> Floats:
    """Returns the probability of dying, 1 - exp(-hazard), that each hazard gives."""
    return np.asarray(-np.expm1(-hazard))


def span_hazards(cumulative: Floats) -> Floats:
    """Returns the hazard within each span, from cumulative hazards with spans on the first axis."""
    return np.diff(cumulative, axis=0, prepend=0)
