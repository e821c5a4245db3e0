"""Poisson P-splines in one and two dimensions: the bases here, and the fit in the core."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive import _core
from underfive._plumbing.arrays import Floats, as_floats, frozen, positive
from underfive._plumbing.results import Result
from underfive.design import Z_95
from underfive.errors import InputError
from underfive.forecast import rates
from underfive.forecast.surface import by_year_and_age

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CELLS = 250_000
MOST_COEFFICIENTS = 2_500
_FEWEST_FOR_FREE_FIRST = 5


class Smooth(Result):
    """Smoothed log death rates.

    Attributes:
        ages: The start of each age group in months, or `None` for data by year alone.
        years: The years, or `None` for data by age alone.
        log_rate: The log of deaths per person-year, in the shape of the deaths.
        segments: Those of the splines, for each axis.
        lambdas: The penalty of each axis.
        deviance: The Poisson deviance.
        edf: The effective number of parameters.
        dispersion: The variance over the Poisson's, which is 1 without `overdispersion`.
        cells: The number of cells with exposure.
        description: The basis and the penalties, in words.
    """

    ages: Floats | None
    years: Floats | None
    log_rate: Floats
    segments: tuple[int, ...]
    lambdas: tuple[float, ...]
    deviance: float
    edf: float
    dispersion: float
    cells: int
    description: str
    #: The log rates before smoothing, with half a death added; NaN without exposure.
    _observed: Floats
    _bases: tuple[Floats, Floats]
    #: Of the coefficients, as (age, year, age, year).
    _covariance: Floats

    @property
    def bic(self) -> float:
        """The deviance over the dispersion, plus ln(cells) times `edf`."""
        return self.deviance / self.dispersion + math.log(self.cells) * self.edf

    @property
    def aic(self) -> float:
        """The deviance over the dispersion, plus twice `edf`."""
        return self.deviance / self.dispersion + 2 * self.edf

    @cached_property
    def std_error(self) -> Floats:
        """Of `log_rate`, from the Bayesian covariance of the coefficients."""
        age, year = self._bases
        by_age = np.einsum("ia,aybz,ib->iyz", age, self._covariance, age, optimize=True)
        variance = np.einsum("ty,iyz,tz->it", year, by_age, year, optimize=True)
        return frozen(np.sqrt(variance).reshape(self.log_rate.shape))

    def draw_errors(self, count: int, *, seed: int = 0) -> Floats:
        """Draws of the sampling error of `log_rate`, in pairs of opposite sign.

        Args:
            count: How many.
            seed: Fixes whatever is random.

        Returns:
            The draws on a first axis, each in the shape of `log_rate`.
        """
        (age, year), size = self._bases, math.prod(self._covariance.shape[:2])
        values, vectors = np.linalg.eigh(self._covariance.reshape(size, size))
        normal = np.random.default_rng(seed).standard_normal((-(-count // 2), size))
        half = normal @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        draws = np.vstack([half, -half])[:count].reshape(count, *self._covariance.shape[:2])
        errors: Floats = (age @ draws @ year.T).reshape(count, *self.log_rate.shape)
        return errors

    def table(self) -> pd.DataFrame:
        """The smoothed rates.

        Returns:
            A row per cell, with `log_rate`, its `std_error`, and `m` per person-year with its 95%
            limits.
        """
        rate, error = self.log_rate, self.std_error
        limits = {"lower": np.exp(rate - Z_95 * error), "upper": np.exp(rate + Z_95 * error)}
        columns = {"log_rate": rate, "std_error": error, "m": np.exp(rate), **limits}
        years, ages = (np.zeros(1) if each is None else each for each in (self.years, self.ages))
        absent = ["year"] * (self.years is None) + ["age_months"] * (self.ages is None)
        return by_year_and_age(years, ages, columns).drop(columns=absent)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The surface, or in one dimension the curve with its band.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        if self.ages is not None and self.years is not None:
            rate = np.exp(self.log_rate)
            return plots.surface(ax, self.ages, self.years, rate, "Smoothed death rates")
        return plots.smoothed(ax, self.table())

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        names = ("edf", "deviance", "dispersion", "bic", "aic")
        return [self.description], pd.DataFrame({name: [getattr(self, name)] for name in names})


def smooth(
    deaths: ArrayLike,
    exposure: ArrayLike,
    ages: ArrayLike | None = None,
    years: ArrayLike | None = None,
    segments: int | Sequence[int | None] | None = None,
    lambdas: float | Sequence[float | None] | None = None,
    *,
    criterion: Literal["bic", "aic"] = "bic",
    overdispersion: bool = False,
    age_axis: Literal["equal", "log"] | None = None,
    free_first: bool | None = None,
) -> Smooth:
    """Smooth death rates with Poisson P-splines, by age and year or along one of them.

    With neither `segments` nor `lambdas`, five or more ages from birth get a free first month and a
    log axis, which keeps NMR. Giving either selects the plain basis of MortalitySmooth, unless
    `age_axis` and `free_first` are set as well.

    Args:
        deaths: Counts as (ages, years), or along one of them. NaN is missing.
        exposure: Person-years, in the same shape.
        ages: Months at the start of each group. By default 0, 1, 2 and so on.
        years: The year of each column.
        segments: Those of the splines, for all axes or for each. By default a fifth of its length.
        lambdas: The penalties, likewise. By default the best by `criterion`.
        criterion: "bic" or "aic".
        overdispersion: Estimate the variance, instead of taking it as Poisson.
        age_axis: Space the knots at "equal" ages, or by the "log" of one plus the age.
        free_first: Leave the first age group out of the smoothing over age.

    Returns:
        The smoothed log rates, with their errors.

    Examples:
        >>> import underfive as u5
        >>> deaths = [160, 80, 40, 20, 10]  # a log-linear trend is kept as it is
        >>> found = u5.forecast.smooth(deaths, [1000] * 5, years=[2000, 2005, 2010, 2015, 2020])
        >>> found.table()["m"].round(3).tolist()
        [0.16, 0.08, 0.04, 0.02, 0.01]
    """
    counts, time = as_floats(deaths, "deaths"), as_floats(exposure, "exposure")
    if counts.shape != time.shape or counts.ndim not in (1, 2):
        raise InputError(
            f"deaths {counts.shape} and exposure {time.shape} must be alike, and 1-D or 2-D."
        )
    if not 1 < counts.size <= MOST_CELLS:
        raise InputError(f"There must be from 2 to {MOST_CELLS:,} cells, not {counts.size:,}.")
    if criterion not in ("bic", "aic") or age_axis not in (None, "equal", "log"):
        raise InputError("criterion must be 'bic' or 'aic', and age_axis 'equal' or 'log'.")
    if counts.ndim == 1 and ages is not None and years is not None:
        raise InputError("One-dimensional data have either ages or years.")
    used = [0, 1] if counts.ndim == 2 else [int(years is not None)]
    shape = counts.shape if counts.ndim == 2 else (1, -1) if used[0] else (-1, 1)
    counts, time = _checked(counts.reshape(shape), time.reshape(shape))
    points = [
        rates.axis(np.arange(size) if given is None else given, name, size)
        for given, name, size in zip((ages, years), ("ages", "years"), counts.shape, strict=True)
    ]

    from_birth = points[0][0] == 0 and len(points[0]) >= _FEWEST_FOR_FREE_FIRST
    keeps_nmr = bool(from_birth and segments is None and lambdas is None)
    is_log = keeps_nmr if age_axis is None else age_axis == "log"
    is_free = keeps_nmr if free_first is None else free_first
    if (is_free or is_log) and (points[0][0] < 0 or len(points[0]) < 3):
        raise InputError(
            "A free first month or a log axis needs three or more ages, none negative."
        )
    usual = [len(points[0]) // 5, int(min(np.ptp(points[1]) + 1, 5 * len(points[1]))) // 5]
    pieces = [
        max(own, 1) if n is None else n
        for n, own in zip(_pair(segments, used, "segments"), usual, strict=True)
    ]
    penalties = _pair(lambdas, used, "lambdas")
    if any(n < 1 or n % 1 for n in pieces) or (pieces[0] + 4) * (pieces[1] + 3) > MOST_COEFFICIENTS:
        raise InputError(
            f"segments must be whole numbers from 1, for {MOST_COEFFICIENTS:,} coefficients "
            "at most."
        )
    by_age = np.log1p(points[0]) if is_log else points[0]
    margins = [_margin(by_age, int(pieces[0]), is_free), _margin(points[1], int(pieces[1]), False)]

    raw = _core.smooth(
        deaths=counts,
        exposure=time,
        age_basis=margins[0][0],
        age_penalty=margins[0][1],
        year_basis=margins[1][0],
        year_penalty=margins[1][1],
        lambdas=penalties,
        by_bic=criterion == "bic",
        overdispersion=overdispersion,
    )
    sizes = [basis.shape[1] for basis, _ in margins]
    chosen = tuple(raw["lambdas"][n] for n in used)
    return Smooth(
        ages=points[0] if 0 in used else None,
        years=points[1] if 1 in used else None,
        log_rate=raw["log_rate"].reshape(counts.shape if len(used) == 2 else -1),
        _observed=np.log((counts + 0.5) / positive(time)),
        segments=tuple(int(pieces[n]) for n in used),
        lambdas=chosen,
        deviance=raw["deviance"],
        edf=raw["edf"],
        dispersion=raw["dispersion"],
        cells=int(np.count_nonzero(time)),
        description=(
            f"Poisson P-spline{', log age axis' * is_log}{', free first month' * is_free}; "
            f"penalties {' and '.join(f'{each:.3g}' for each in chosen)}"
            f"{f' by {criterion.upper()}' * any(penalties[n] is None for n in used)}"
        ),
        _bases=(margins[0][0], margins[1][0]),
        _covariance=raw["covariance"].reshape(sizes * 2),
    )


def _checked(deaths: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """With missing cells as zeros in both."""
    for wrong, fault in (
        (
            (deaths < 0) | (exposure < 0) | np.isinf(deaths) | np.isinf(exposure),
            "negative or infinite",
        ),
        ((deaths > 0) & (exposure == 0), "deaths with no exposure; mark it missing with NaN"),
    ):
        for cell in np.argwhere(wrong)[:1]:
            raise InputError(f"cell {tuple(cell.tolist())}: {fault}")
    missing = np.isnan(deaths + exposure)
    return np.where(missing, 0, deaths), np.where(missing, 0, exposure)


def _pair(values: Any, used: list[int], name: str) -> list[Any]:
    """A value or `None` for each of the two axes."""
    listed = [values] * len(used) if np.ndim(values) == 0 else list(values)
    valid = (
        x is None or (isinstance(x, int | float | np.number) and 0 <= x < np.inf) for x in listed
    )
    if len(listed) != len(used) or not all(valid):
        raise InputError(f"{name} must be a number of zero or more for each axis, not {values!r}.")
    given = dict(zip(used, listed, strict=True))
    return [given.get(0), given.get(1)]


def _margin(points: Floats, segments: int, free_first: bool) -> list[Floats]:
    """Cubic B-splines on equal segments of the range widened by 1%, with second differences."""
    if len(points) == 1:
        return [np.ones((1, 1)), np.zeros((1, 1))]
    if free_first:
        margin = [np.pad(each, ((1, 0), (1, 0))) for each in _margin(points[1:], segments, False)]
        margin[0][0, 0] = 1.0
        return margin
    place = ((points - points[0]) / np.ptp(points) + 0.01) / 1.02 * segments
    distance = np.abs(place[:, None] - np.arange(-1, segments + 2))
    basis = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    differences = np.diff(np.eye(segments + 3), 2, axis=0)
    return [basis, differences.T @ differences]
