"""Calendar periods as short as the sample allows (Pedersen and Liu 2012)."""

from functools import partial
from itertools import pairwise

import numpy as np

from underfive._plumbing.limits import check_whole
from underfive._plumbing.warnings import warn
from underfive.births import Births, BirthsLike, read_births
from underfive.direct.estimation import rates
from underfive.errors import FitWarning, InputError
from underfive.periods import year_of

#: The length, in years, that a period may reach.
_LONGEST_PERIOD = 5
_MOST_YEARS_BACK = 50


def precise_periods(
    births: BirthsLike,
    cv: float = 0.1,
    *,
    indicator: str = "u5mr",
    years: int = 15,
    equal_length: bool = False,
) -> list[int]:
    """Returns the edges of calendar periods of about equal precision, for any method's `periods`.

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
    _check_arguments(survey, cv, years)
    end = int(year_of(survey.interview.min()))
    annual = _AnnualTotals(survey, indicator, end - years - _LONGEST_PERIOD, end)

    # Each attempt has its own list of the lengths that a period may have.
    all_lengths = list(range(1, _LONGEST_PERIOD + 1))
    attempts = [[length] for length in all_lengths] if equal_length else [all_lengths]
    for lengths in attempts:
        edges = _edges_going_back(annual, end, years, lengths, cv)
        imprecise = _describe_imprecise_periods(annual, edges, cv)
        if len(edges) > 1 and not imprecise:
            break

    if len(edges) < 2:
        raise InputError(
            f"No {indicator} with an error can be estimated for the years before {end}. Use "
            "`years_before` (--years-before) to see what the data hold."
        )
    if imprecise:
        warn(
            FitWarning(
                f"Five years are too few for an error of {cv:.0%} of {indicator} in "
                f"{', '.join(imprecise)}. Treat those rates with care, or allow a larger error."
            )
        )
    return edges


class _AnnualTotals:
    """Deaths and person-time by calendar year, which add up to those of any run of years."""

    def __init__(self, survey: Births, indicator: str, first_year: int, end_year: int) -> None:
        edges = range(first_year, end_year + 1)
        tabulation = rates(survey, "exposure", periods=edges, variance="dhs_jackknife")._tabulation
        spans = tabulation.spans([indicator])
        self._first_year = first_year
        self._totals_by_year = tabulation.totals_for(spans)
        self._estimate = partial(tabulation.estimate, spans=spans)
        self._design = tabulation.design
        self._clusters = tabulation.units.cluster

    def cv(self, start: int, stop: int) -> float:
        """Returns the rate's coefficient of variation in the years [start, stop).

        It is NaN if some age is not observed, and infinite if there are no deaths.
        """
        years = slice(start - self._first_year, stop - self._first_year)
        totals_by_cluster = self._totals_by_year[years].sum(axis=0)
        deviations = self._design.deviations(totals_by_cluster, self._clusters, self._estimate)
        with np.errstate(all="ignore"):
            rate = self._estimate(totals_by_cluster.sum(axis=0, keepdims=True)).item()
        if rate == 0:
            return np.inf
        return float(np.linalg.norm(deviations) / rate)


def _check_arguments(survey: Births, cv: float, years: int) -> None:
    if not (isinstance(cv, int | float) and 0 < cv < 1):
        raise InputError(f"cv is a share between 0 and 1, such as 0.1 for 10%, not {cv!r}.")
    check_whole("years", years, 1, _MOST_YEARS_BACK)
    if survey.sample_column:
        raise InputError(
            f"Periods are chosen for one survey, and {survey.sample_column} holds several. Read "
            "each survey alone."
        )


def _edges_going_back(
    annual: _AnnualTotals, end: int, years: int, lengths: list[int], cv: float
) -> list[int]:
    """Returns the edges of periods that reach `years` back from `end`, or as far as the data do.

    Each period has the first of the `lengths` that is precise enough, or failing that the last.
    """
    edges = [end]
    while edges[0] > end - years:
        stop = edges[0]
        for length in lengths:
            period_cv = annual.cv(stop - length, stop)
            if period_cv <= cv:
                break
        if np.isnan(period_cv):
            break
        edges.insert(0, stop - length)
    return edges


def _describe_imprecise_periods(annual: _AnnualTotals, edges: list[int], cv: float) -> list[str]:
    """Returns the periods whose coefficient of variation is above `cv`, as "2005-2009 (12%)"."""
    descriptions = []
    for start, stop in pairwise(edges):
        period_cv = annual.cv(start, stop)
        if period_cv > cv:
            descriptions.append(f"{start}-{stop - 1} ({period_cv:.0%})")
    return descriptions
