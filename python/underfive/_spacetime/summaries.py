"""Turns posterior draws into the columns of a table. Draws are always on the last axis."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats
from underfive.ages import age_columns
from underfive.targets import NMR_TARGET, U5MR_TARGET

#: The columns of a table by name, as arrays that broadcast together.
Columns = dict[str, ArrayLike]

#: The target of the Sustainable Development Goals, for the indicators that have one.
SDG_TARGETS = {"nmr": NMR_TARGET, "u5mr": U5MR_TARGET}
#: A result prints no more rows than this.
MOST_ROWS_SHOWN = 60


def quantiles(draws: Floats, probabilities: Sequence[float]) -> Floats:
    """Returns quantiles of the draws, with one for each probability on a new first axis.

    The i-th smallest of n draws is the quantile at (i - 0.5) / n, and others are interpolated.
    """
    draw_count = draws.shape[-1]
    ordered = np.sort(draws, axis=-1)
    positions = np.clip(np.array(probabilities) * draw_count - 0.5, 0, draw_count - 1)
    position_below, fraction = np.divmod(positions, 1)
    position_above = np.minimum(position_below + 1, draw_count - 1)
    below = ordered[..., position_below.astype(np.intp)]
    above = ordered[..., position_above.astype(np.intp)]
    return np.asarray(np.moveaxis(below + fraction * (above - below), -1, 0))


def summarize(draws: Floats, median_name: str = "estimate") -> dict[str, Floats]:
    """Returns the median, and the 95% credible interval as `lower` and `upper`."""
    median, lower, upper = quantiles(draws, (0.5, 0.025, 0.975))
    return {median_name: median, "lower": lower, "upper": upper}


def curve_columns(days: Floats, summary: dict[str, Floats]) -> Columns:
    """Returns the columns of a table by age, from the summary of q with ages on its last axis."""
    return {
        **age_columns(days),
        "q": summary["estimate"],
        "lower": summary["lower"],
        "upper": summary["upper"],
    }


def indicator_title(name: str) -> str:
    """Returns an indicator's name for a plot: "U5MR" for "u5mr", but "q(28d,5y)" as it is."""
    return name.upper() if name.isalnum() else name
