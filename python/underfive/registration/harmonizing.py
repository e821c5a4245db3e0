"""Deaths in uneven age groups, put on one grid."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive._plumbing import batches
from underfive._plumbing.arrays import Floats, as_floats
from underfive._plumbing.results import Result
from underfive._plumbing.warnings import warn
from underfive.ages import DAYS_PER_MONTH, DAYS_PER_YEAR, FIVE_YEARS, Age, end_days, label
from underfive.errors import FitWarning, InputError
from underfive.logquad import ModelChoice, ModelLike, choose_models
from underfive.registration import spreading
from underfive.typing import CountryLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Method = Literal["model", "spline"]
METHODS = {"model": "the log-quadratic model", "spline": "Steffen's spline"}

_SINGLE_YEARS = ("1y", "2y", "3y", "4y", "5y")


class Registered(Result):
    """Registered mortality on one grid of ages, as (ages,) or (populations, ages).

    Attributes:
        age_days: The end of each age group, in days.
        deaths: The number in each group, which need not be whole.
        exposure: Person-years in each group.
        m: Deaths per person-year.
        q: The probability of dying between birth and the end of each group.
        method: How deaths were spread, "model" or "spline".
    """

    age_days: Floats
    deaths: Floats
    exposure: Floats
    m: Floats
    q: Floats
    method: Method = "spline"

    def table(self) -> pd.DataFrame:
        """The harmonized counts and rates.

        Returns:
            A row per group, named by the `age` at its end, with deaths, exposure, m and q.
        """
        ages = {"age": [label(day) for day in self.age_days], "age_days": self.age_days}
        values = {name: getattr(self, name) for name in ("deaths", "exposure", "m", "q")}
        return batches.tidy(ages | values, self.q.shape, single=self.q.ndim == 1)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The death rates by age, on a log scale.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        return plots.observed_rates(ax, self.age_days, np.atleast_2d(self.m))

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        count = len(np.atleast_2d(self.q))
        which = f", first of {count:,} populations" if count > 1 else ""
        title = f"Registered deaths, harmonized by {METHODS[self.method]}{which}"
        return [title], self.table().head(len(self.age_days))


class Observed(NamedTuple):
    """Populations that share their age groups. Ages are days; counts are (populations, groups)."""

    ends: Floats
    deaths: Floats
    #: `births` serve up to the age `counted_to`, and `exposure` from there.
    counted_to: float
    births: Floats
    exposure_ends: Floats
    exposure: Floats


def harmonize(
    deaths: ArrayLike,
    ages: Iterable[Age],
    exposure: ArrayLike | None = None,
    *,
    exposure_ages: Iterable[Age] = _SINGLE_YEARS,
    to_ages: Iterable[Age] | None = None,
    births: ArrayLike | None = None,
    method: Method = "model",
    sex: str = "total",
    model: ModelLike = None,
    country: CountryLike | None = None,
) -> Registered:
    """Put deaths in uneven age groups on the 22 standard groups, or on `to_ages`.

    Each group keeps its deaths. Give one denominator, `exposure` or `births`.

    Args:
        deaths: Counts, as (groups,) or (populations, groups).
        ages: The *ends* of those groups, which start at birth and finish at five years, or at one
            year for infants alone.
        exposure: Person-years, with a row per population like the deaths. They are taken as even
            within each of their own groups.
        exposure_ages: The ends of those groups. By default single years of age.
        to_ages: The ends of the groups wanted.
        births: Live births, a number for each population.
        method: "model" spreads a group's deaths as in the model's most likely schedule, and
            "spline" by the paper's monotone spline.
        sex: "female", "male" or "total".
        model: A model, the path of one, or "A", "sub_saharan_africa" or "south_asia". By default
            the country's, or else model A.
        country: An ISO code or a name, one or one per row, which chooses the model.

    Returns:
        Deaths, exposure, m and q on the new groups.

    Examples:
        >>> import underfive as u5
        >>> ages = ["7d", "28d", "1y", "5y"]
        >>> found = u5.registration.harmonize([1600, 400, 1000, 600], ages, births=100_000)
        >>> found.table().set_index("age")["q"][["28d", "12m", "5y"]].round(6).tolist()
        [0.02, 0.03, 0.036]
    """
    ends, days, choice = end_days(ages), end_days(to_ages), choose_models(model, country, sex)
    if ends[-1] not in (DAYS_PER_YEAR, FIVE_YEARS):
        raise InputError(
            f"The age groups of deaths end at {label(ends[-1])}, not at 5y or 1y; "
            "give the age at the end of each group."
        )
    days = days[days <= ends[-1]] if to_ages is None else days
    if days[-1] > ends[-1]:
        raise InputError(f"to_ages run past {label(ends[-1])}, where the deaths end.")
    if (exposure is None) == (births is None):
        raise InputError("Give the denominator as either exposure (person-years) or births.")
    counts = _counts(deaths, "deaths", ends)
    rows = np.atleast_2d(counts)
    if choice.model_of_row is not None and len(choice.model_of_row) not in (1, len(rows)):
        raise InputError(
            f"country has {len(choice.model_of_row):,} values for {len(rows):,} populations."
        )
    if exposure is None:
        born = _births(as_floats(births, "births"), rows)
        observed = Observed(ends, rows, ends[-1], born, ends[:0], rows[:, :0])
    else:
        edges = end_days(exposure_ages)
        edges = edges[edges <= ends[-1]] if exposure_ages is _SINGLE_YEARS else edges
        lived = _exposure(exposure, edges, counts, ends[-1])
        observed = Observed(ends, rows, 0.0, np.ones(len(rows)), edges, lived)
    if days[0] < ends[0]:
        _check_first_group(ends[0], days[0], method, is_named=bool(choice.chosen_by))
    found = on_grid(observed, days, method, choice)
    shape = (*counts.shape[:-1], len(days))
    named = {name: getattr(found, name).reshape(shape) for name in ("deaths", "exposure", "m", "q")}
    return Registered(age_days=days, method=method, **named)


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"method must be 'model' or 'spline', not {method!r}.")


def on_grid(observed: Observed, days: Floats, method: Method, choice: ModelChoice) -> Registered:
    """`harmonize` for counts that are known to be sound."""
    check_method(method)
    ends, deaths = observed.ends, observed.deaths
    # Pieces of age that no group cuts.
    edges = np.union1d(np.union1d(ends, days), observed.exposure_ends)
    edges = edges[edges <= ends[-1]]
    years, group = _years(edges), np.searchsorted(ends, edges)

    def spread(weights: Floats) -> Floats:
        shared: Floats = deaths[:, group] * (weights / _add_up(weights, edges, ends)[:, group])
        return shared

    if method == "spline":
        curve = spreading.steffen(np.append(0.0, ends), _accumulate(deaths), np.append(0.0, edges))
        # The spline is monotone; the maximum removes only rounding noise in groups without deaths.
        pieces = np.maximum(np.diff(curve), 0.0)
    else:
        pieces = spread(np.broadcast_to(years, (len(deaths), len(years))))
        lived = _person_years(observed, edges, pieces)
        hazards = _add_up(pieces / lived * years, edges, ends)
        rates = spreading.model_hazards(choice, ends, hazards, edges) / years
        # The years that births live depend on when the deaths fall.
        for _ in range(4 if observed.counted_to else 1):
            pieces = spread(rates * _person_years(observed, edges, pieces))
    lived = _person_years(observed, edges, pieces)
    counts, exposure = _add_up(pieces, edges, days), _add_up(lived, edges, days)
    m = counts / exposure
    # With births, the pieces' hazards give back deaths over births exactly.
    exact = _add_up(pieces / lived * years, edges, days)
    hazards = np.where(days <= observed.counted_to, exact, m * _years(days))
    q = -np.expm1(-np.cumsum(hazards, axis=1))
    return Registered(age_days=days, deaths=counts, exposure=exposure, m=m, q=q, method=method)


def _years(ends: Floats, start: float = 0.0) -> Floats:
    return np.diff(ends, prepend=start) / DAYS_PER_YEAR


def _person_years(observed: Observed, edges: Floats, deaths: Floats) -> Floats:
    """In the piece that ends at each edge: from the births who survive, or shared by length."""
    years, lived, counted = _years(edges), np.empty_like(deaths), edges <= observed.counted_to
    own = deaths[:, counted]
    alive = observed.births[:, None] - (np.cumsum(own, axis=1) - own)
    with np.errstate(invalid="ignore"):
        survivors = np.where(own > 0, own / -np.log1p(-own / alive), alive)
    lived[:, counted] = survivors * years[counted]
    yearly = observed.exposure / _years(observed.exposure_ends, observed.counted_to)
    group = np.searchsorted(observed.exposure_ends, edges[~counted])
    lived[:, ~counted] = yearly[:, group] * years[~counted]
    return lived


def _add_up(values: Floats, edges: Floats, ends: Floats) -> Floats:
    """From pieces that end at `edges` to groups that end at `ends`, which are among them."""
    stops = np.searchsorted(edges, ends) + 1
    return np.add.reduceat(values[:, : stops[-1]], np.append(0, stops[:-1]), axis=1)


def _counts(values: ArrayLike, name: str, days: Floats) -> Floats:
    counts = np.atleast_1d(as_floats(values, name))
    if counts.ndim not in (1, 2) or counts.shape[-1] != len(days) or not counts.size:
        raise InputError(f"{name} has shape {counts.shape}, but there are {len(days)} age groups.")
    for index in np.argwhere(~(np.isfinite(counts) & (counts >= 0)))[:1]:
        row = f", row {index[0]}" if counts.ndim == 2 else ""
        raise InputError(
            f"{name}{row}, group ending at {label(days[index[-1]])}: {counts[tuple(index)]} "
            "is not a count of zero or more."
        )
    return counts


def _exposure(values: ArrayLike, edges: Floats, deaths: Floats, last: float) -> Floats:
    if edges[-1] < last:
        raise InputError(
            f"The age groups of exposure end at {label(edges[-1])}, not at {label(last)}; "
            "give the age at the end of each group."
        )
    lived = _counts(values, "exposure", edges)
    if (lived == 0).any():
        raise InputError("exposure is zero in some age group, so it has no death rate.")
    if lived.shape[:-1] != deaths.shape[:-1]:
        raise InputError(
            f"deaths have shape {deaths.shape} and exposure {lived.shape}: "
            "give one row of each per population."
        )
    return np.atleast_2d(lived)


def _births(births: Floats, deaths: Floats) -> Floats:
    if births.shape not in ((), (len(deaths),)):
        raise InputError(f"births needs one number for each of the {len(deaths):,} populations.")
    each = np.broadcast_to(births, len(deaths))
    enough = np.isfinite(each) & (each > deaths.sum(axis=1))
    batches.refuse("births", each, ~enough, "must be a number above that of the deaths")
    return each


def _check_first_group(end: float, wanted: float, method: Method, *, is_named: bool) -> None:
    if end > DAYS_PER_MONTH + 1 and not (is_named and method == "model"):
        raise InputError(
            f"The first age group runs to {label(end)}; neonatal deaths must be given apart. "
            "To take them from a model instead, name the country or the model, with method='model'."
        )
    fault = "spline alone and will be too low" if method == "spline" else "model alone"
    message = (
        f"the first age group runs to {label(end)}, so q({label(wanted)}) comes from the {fault}: "
        "rely only on ages from the end of that group"
    )
    warn(FitWarning(message), depth=2)


def _accumulate(counts: Floats) -> Floats:
    return np.concatenate([np.zeros_like(counts[..., :1]), np.cumsum(counts, axis=-1)], axis=-1)
