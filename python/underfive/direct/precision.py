"""Calendar periods as short as the sample allows (Pedersen and Liu 2012)."""

from functools import partial
from itertools import pairwise

import numpy as np

from underfive._plumbing.limits import check_whole
from underfive._plumbing.warnings import warn
from underfive.births import BirthsLike, read_births
from underfive.direct.estimation import rates
from underfive.errors import FitWarning, InputError
from underfive.periods import year_of

_LONGEST = 5


def precise_periods(
    births: BirthsLike,
    cv: float = 0.1,
    *,
    indicator: str = "u5mr",
    years: int = 15,
    equal_length: bool = False,
) -> list[int]:
    """The edges of calendar periods of about equal precision, for any method's `periods`.

    Going back from the last year that ended before the interviews began, each period grows by a
    year at a time, up to five, until the jackknife error of its rate is at most `cv` of the rate.
    A `FitWarning` names the periods for which five years are not enough.

    Args:
        births: Birth histories of one survey, or a path to them.
        cv: The largest coefficient of variation. Pedersen and Liu's is 0.1.
        indicator: The rate that has to be so precise. Mejía-Guevara et al. use "imr".
        years: How far back the periods reach at least, if children are observed so long ago.
        equal_length: Give all periods one length, the shortest that is enough for each.

    Returns:
        Increasing years. The last is not included in the periods.

    Examples:
        >>> import underfive as u5
        >>> births = u5.read_births(u5.simulate.survey(60_000))
        >>> u5.direct.precise_periods(births, years=3)
        [2017, 2018, 2019, 2020]
    """
    survey = read_births(births)
    if not (isinstance(cv, int | float) and 0 < cv < 1):
        raise InputError(f"cv is a share between 0 and 1, such as 0.1 for 10%, not {cv!r}.")
    check_whole("years", years, 1, 50)
    if survey.sample_column:
        raise InputError(
            f"Periods are chosen for one survey, and {survey.sample_column} holds several. Read "
            "each survey alone."
        )
    end = int(year_of(survey.interview.min()))
    first = end - years - _LONGEST
    annual = rates(survey, "exposure", periods=range(first, end + 1), variance="dhs_jackknife")
    statistic = partial(annual._statistic, wanted=annual._spans([indicator]))
    by_year = annual._totals_for(annual._spans([indicator]))

    def variation(start: int, stop: int) -> float:
        """NaN where some age is not observed. Deaths and person-time add up over years."""
        totals = by_year[start - first : stop - first].sum(axis=0)
        rows = annual.design.deviations(totals, annual._clusters, statistic)
        with np.errstate(all="ignore"):
            rate = statistic(totals.sum(axis=0, keepdims=True)).item()
        return np.inf if rate == 0 else float(np.linalg.norm(rows) / rate)

    def edges_for(lengths: range) -> tuple[list[int], list[str]]:
        edges = [end]
        while edges[0] > end - years:
            stop = edges[0]
            length = next((n for n in lengths if variation(stop - n, stop) <= cv), lengths[-1])
            if np.isnan(variation(stop - length, stop)):
                break
            edges.insert(0, stop - length)
        found = ((a, b, variation(a, b)) for a, b in pairwise(edges))
        return edges, [f"{a}-{b - 1} ({own:.0%})" for a, b, own in found if own > cv]

    choices = [range(n, n + 1) for n in range(1, _LONGEST + 1)]
    for lengths in choices if equal_length else [range(1, _LONGEST + 1)]:
        edges, vague = edges_for(lengths)
        if len(edges) > 1 and not vague:
            break
    if len(edges) < 2:
        raise InputError(
            f"No {indicator} with an error can be estimated for the years before {end}. Use "
            "`years_before` (--years-before) to see what the data hold."
        )
    if vague:
        warn(
            FitWarning(
                f"Five years are too few for an error of {cv:.0%} of {indicator} in "
                f"{', '.join(vague)}. Treat those rates with care, or allow a larger error."
            )
        )
    return edges
