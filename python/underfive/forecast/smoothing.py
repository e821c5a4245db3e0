"""`smooth`: checks deaths and exposure, chooses P-splines for them, and has the core fit those."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias, TypedDict, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from underfive import _core
from underfive._plumbing.arrays import Floats, Mask, as_floats, positive
from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.forecast.axes import checked_axis
from underfive.forecast.smoothed import Smooth
from underfive.forecast.splines import DEGREE, Spline, cubic_spline, spline_with_free_first

Criterion: TypeAlias = Literal["bic", "aic"]
AgeAxis: TypeAlias = Literal["equal", "log"]
#: One value for all axes, or one for each. `None` leaves the choice to `smooth`.
Segments: TypeAlias = int | Sequence[int | None] | None
Lambdas: TypeAlias = float | Sequence[float | None] | None

MOST_CELLS = 250_000
MOST_COEFFICIENTS = 2_500
_FEWEST_AGES_TO_KEEP_NMR = 5
_POINTS_PER_SEGMENT = 5

_Value = TypeVar("_Value")


class SmoothingOptions(TypedDict, total=False):
    """The arguments of `smooth` that `forecast.run` passes on."""

    segments: Segments
    lambdas: Lambdas
    criterion: Criterion
    overdispersion: bool
    age_axis: AgeAxis | None
    free_first: bool | None


class _Grid(NamedTuple):
    """The data, shaped (ages, years). An axis that the user's data lack has a single point."""

    deaths: Floats
    exposure: Floats
    ages: Floats
    years: Floats
    has_ages: bool
    has_years: bool

    def for_axes_in_use(self, for_ages: _Value, for_years: _Value) -> tuple[_Value, ...]:
        """Returns whichever of the two values belong to an axis that the user's data have."""
        if not self.has_ages:
            return (for_years,)
        if not self.has_years:
            return (for_ages,)
        return (for_ages, for_years)


class _AgeLayout(NamedTuple):
    """How the spline over age copes with the steep fall in mortality after birth."""

    is_log: bool
    is_first_free: bool


class _PerAxis(NamedTuple):
    """An option's value for each axis, or `None` where the user has not set it."""

    age: float | None
    year: float | None


def smooth(
    deaths: ArrayLike,
    exposure: ArrayLike,
    ages: ArrayLike | None = None,
    years: ArrayLike | None = None,
    segments: Segments = None,
    lambdas: Lambdas = None,
    *,
    criterion: Criterion = "bic",
    overdispersion: bool = False,
    age_axis: AgeAxis | None = None,
    free_first: bool | None = None,
) -> Smooth:
    """Smooths death rates with Poisson P-splines, by age and year or along one of them.

    With neither `segments` nor `lambdas`, five or more ages from birth get a log axis, and the
    first age group is left out of the smoothing, so that the peak among newborns is not flattened.
    Giving either selects the plain basis of the R package MortalitySmooth, unless `age_axis` and
    `free_first` are set as well.

    Args:
        deaths: Counts shaped (ages, years), or along one of them. NaN is missing.
        exposure: Person-years, in the same shape.
        ages: Months at the start of each group. By default 0, 1, 2 and so on.
        years: The year of each column.
        segments: The number of segments of the splines, for all axes or for each. By default one
            for every five ages, and one for every five years that the data span.
        lambdas: The penalties, for all axes or for each. By default the best by `criterion`.
        criterion: "bic" or "aic".
        overdispersion: Estimate the variance, instead of taking it as Poisson.
        age_axis: Space the knots at "equal" ages, or by the "log" of one plus the age.
        free_first: Leave the first age group out of the smoothing over age.

    Returns:
        The smoothed log rates, with their errors.

    Examples:
        >>> import underfive as u5
        >>> deaths = [160, 80, 40, 20, 10]  # a log-linear trend is kept as it is
        >>> result = u5.forecast.smooth(deaths, [1000] * 5, years=[2000, 2005, 2010, 2015, 2020])
        >>> result.table()["m"].round(3).tolist()
        [0.16, 0.08, 0.04, 0.02, 0.01]
    """
    deaths = as_floats(deaths, "deaths")
    exposure = as_floats(exposure, "exposure")
    _check_shapes(deaths, exposure)
    if criterion not in ("bic", "aic") or age_axis not in (None, "equal", "log"):
        raise InputError("criterion must be 'bic' or 'aic', and age_axis 'equal' or 'log'.")
    grid = _as_grid(deaths, exposure, ages, years)

    is_untuned = segments is None and lambdas is None
    layout = _choose_age_layout(grid.ages, age_axis, free_first, is_untuned)
    asked_segments = _per_axis(segments, "segments", grid)
    asked_lambdas = _per_axis(lambdas, "lambdas", grid)
    age_segments, year_segments = _choose_segments(asked_segments, grid)
    age_spline = _age_spline(grid.ages, age_segments, layout)
    year_spline = cubic_spline(grid.years, year_segments)

    fit = _core.smooth(
        deaths=grid.deaths,
        exposure=grid.exposure,
        age_basis=age_spline.basis,
        age_penalty=age_spline.penalty,
        year_basis=year_spline.basis,
        year_penalty=year_spline.penalty,
        lambdas=list(asked_lambdas),
        by_bic=criterion == "bic",
        overdispersion=overdispersion,
    )

    fitted_lambdas = grid.for_axes_in_use(*fit["lambdas"])
    was_searched = None in grid.for_axes_in_use(*asked_lambdas)
    coefficient_shape = (age_spline.basis.shape[1], year_spline.basis.shape[1])
    return Smooth(
        ages=grid.ages if grid.has_ages else None,
        years=grid.years if grid.has_years else None,
        log_rate=fit["log_rate"].reshape(deaths.shape),
        segments=grid.for_axes_in_use(age_segments, year_segments),
        lambdas=fitted_lambdas,
        deviance=fit["deviance"],
        edf=fit["edf"],
        dispersion=fit["dispersion"],
        cells=int(np.count_nonzero(grid.exposure)),
        description=_describe(layout, fitted_lambdas, criterion if was_searched else None),
        # Half a death keeps the log finite. Cells with no exposure are NaN.
        _unsmoothed_log_rate=np.log((grid.deaths + 0.5) / positive(grid.exposure)),
        _age_basis=age_spline.basis,
        _year_basis=year_spline.basis,
        _covariance=fit["covariance"].reshape(*coefficient_shape, *coefficient_shape),
        _notes=tuple(_notes_on_fit(grid, overdispersion)),
    )


def _check_shapes(deaths: Floats, exposure: Floats) -> None:
    if deaths.shape != exposure.shape or deaths.ndim not in (1, 2):
        raise InputError(
            f"deaths {deaths.shape} and exposure {exposure.shape} must be alike, and 1-D or 2-D."
        )
    if not 1 < deaths.size <= MOST_CELLS:
        raise InputError(f"There must be from 2 to {MOST_CELLS:,} cells, not {deaths.size:,}.")


def _as_grid(
    deaths: Floats, exposure: Floats, ages: ArrayLike | None, years: ArrayLike | None
) -> _Grid:
    """Checks the counts and lays them out by age and year, with zeros in the missing cells."""
    if deaths.ndim == 1 and ages is not None and years is not None:
        raise InputError("One-dimensional data have either ages or years.")
    has_ages = deaths.ndim == 2 or years is None
    has_years = deaths.ndim == 2 or years is not None
    age_count = deaths.shape[0] if has_ages else 1
    year_count = deaths.shape[-1] if has_years else 1
    deaths = deaths.reshape(age_count, year_count)
    exposure = exposure.reshape(age_count, year_count)

    is_impossible = (deaths < 0) | (exposure < 0) | np.isinf(deaths) | np.isinf(exposure)
    _refuse_cells(is_impossible, "negative or infinite")
    _refuse_cells(
        (deaths > 0) & (exposure == 0), "deaths with no exposure; mark it missing with NaN"
    )

    if ages is None:
        ages = np.arange(age_count)
    if years is None:
        years = np.arange(year_count)
    is_missing = np.isnan(deaths + exposure)
    return _Grid(
        deaths=np.where(is_missing, 0, deaths),
        exposure=np.where(is_missing, 0, exposure),
        ages=checked_axis(ages, "ages", age_count),
        years=checked_axis(years, "years", year_count),
        has_ages=has_ages,
        has_years=has_years,
    )


def _refuse_cells(is_faulty: Mask, fault: str) -> None:
    """Raises an error that names the first faulty cell, if there is one."""
    if is_faulty.any():
        first_cell = tuple(np.argwhere(is_faulty)[0].tolist())
        raise InputError(f"cell {first_cell}: {fault}")


def _choose_age_layout(
    ages: Floats, age_axis: AgeAxis | None, free_first: bool | None, is_untuned: bool
) -> _AgeLayout:
    """Returns the layout asked for. By default, ages from birth get the one that keeps NMR."""
    should_keep_nmr = bool(is_untuned and ages[0] == 0 and len(ages) >= _FEWEST_AGES_TO_KEEP_NMR)
    is_log = should_keep_nmr if age_axis is None else age_axis == "log"
    is_first_free = should_keep_nmr if free_first is None else free_first
    if (is_first_free or is_log) and (ages[0] < 0 or len(ages) < 3):
        raise InputError(
            "A free first month or a log axis needs three or more ages, none negative."
        )
    return _AgeLayout(is_log, is_first_free)


def _per_axis(option: Lambdas, name: str, grid: _Grid) -> _PerAxis:
    """Reads an option that has one value for all of the data's axes, or one for each."""
    axes = grid.for_axes_in_use("age", "year")
    is_one_value = np.ndim(option) == 0  # type: ignore[arg-type]
    values = cast("Sequence[float | None]", [option] * len(axes) if is_one_value else option)
    if len(values) != len(axes) or not all(map(_is_unset_or_nonnegative, values)):
        raise InputError(f"{name} must be a number of zero or more for each axis, not {option!r}.")
    by_axis = dict(zip(axes, values, strict=True))
    return _PerAxis(age=by_axis.get("age"), year=by_axis.get("year"))


def _is_unset_or_nonnegative(value: object) -> bool:
    if value is None:
        return True
    return isinstance(value, int | float | np.number) and bool(0 <= value < np.inf)


def _choose_segments(asked: _PerAxis, grid: _Grid) -> tuple[int, int]:
    """Returns the numbers of segments by age and by year: those asked for, or else the usual."""
    by_age = asked.age
    if by_age is None:
        by_age = max(len(grid.ages) // _POINTS_PER_SEGMENT, 1)

    by_year = asked.year
    if by_year is None:
        # The years in a gap count too, but there is at most one segment for each year with data.
        years_spanned = int(min(np.ptp(grid.years) + 1, _POINTS_PER_SEGMENT * len(grid.years)))
        by_year = max(years_spanned // _POINTS_PER_SEGMENT, 1)

    are_whole = all(count >= 1 and count % 1 == 0 for count in (by_age, by_year))
    # The limit leaves room for a free first age group, which adds one coefficient by age.
    coefficients = (by_age + DEGREE + 1) * (by_year + DEGREE)
    if not are_whole or coefficients > MOST_COEFFICIENTS:
        raise InputError(
            f"segments must be whole numbers from 1, for {MOST_COEFFICIENTS:,} coefficients "
            "at most."
        )
    return int(by_age), int(by_year)


def _age_spline(ages: Floats, segments: int, layout: _AgeLayout) -> Spline:
    points = np.log1p(ages) if layout.is_log else ages
    if layout.is_first_free:
        return spline_with_free_first(points, segments)
    return cubic_spline(points, segments)


def _describe(layout: _AgeLayout, lambdas: Sequence[float], chosen_by: Criterion | None) -> str:
    """Returns the basis and the penalties in words."""
    basis = "Poisson P-spline"
    if layout.is_log:
        basis += ", log age axis"
    if layout.is_first_free:
        basis += ", free first month"

    penalties = " and ".join(f"{penalty:.3g}" for penalty in lambdas)
    if chosen_by is not None:
        penalties += f" by {chosen_by.upper()}"
    return f"{basis}; penalties {penalties}"


def _notes_on_fit(grid: _Grid, overdispersion: bool) -> list[Note]:
    """Returns notes on the cells that were filled in, and on what the errors assume."""
    notes = []
    empty_cells = np.count_nonzero(grid.exposure == 0)
    if empty_cells:
        notes.append(
            Note(
                "empty_cells",
                f"There is no exposure in {empty_cells:,} of the {grid.exposure.size:,} cells. "
                "Their rates come from the spline alone.",
            )
        )
    if not overdispersion:
        notes.append(
            Note(
                "poisson_errors",
                "The errors take the deaths as independent Poisson counts, and so ignore a "
                "survey's clustering. With overdispersion=True the variance is estimated.",
            )
        )
    return notes
