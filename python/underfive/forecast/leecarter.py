"""Lee and Carter's model for unevenly spaced years (Li, Lee and Tuljapurkar 2004)."""

import math
from functools import cached_property, lru_cache
from statistics import NormalDist
from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats, as_floats, frozen
from underfive._plumbing.limits import check_seed
from underfive._plumbing.results import Result
from underfive.design import Z_95
from underfive.errors import InputError
from underfive.forecast import rates
from underfive.forecast.smoothing import Smooth

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Band: TypeAlias = Literal["historical", "student", "wide", "unbiased", "narrow"]
Start: TypeAlias = Literal["fitted", "observed"]
BANDS: tuple[Band, ...] = get_args(Band)

#: The root mean squared error per year in ln U5MR when 150 countries' trends of 1974-1989 are
#: carried on to 2000, in the UN IGME series: trends change, which a random walk does not foresee.
TREND_ERROR = 0.026
#: Equally likely outcomes. With this many, the 2.5th and 97.5th percentiles are among them.
OUTCOMES = 1020
#: Coprime to that, and near its golden section, so that two errors form an even lattice.
_STRIDE = 631
_MOST_POINTS = 2_000


class LeeCarter(Result):
    """ln m = a + b k, where b sums to one and k to zero, and k is a random walk with drift.

    Attributes:
        years: Those of the data.
        a: By age, the mean log rate.
        b: By age, the response to k.
        k: By year, the level of mortality.
        drift: The change in k per year.
        sigma: The standard deviation of one year's step in k.
        variance_explained: The share of the log rates' variation over time, before smoothing, that
            one trend describes.
        log_rate: The log rates that were fitted, as (ages, years).
    """

    years: Floats
    a: Floats
    b: Floats
    k: Floats
    drift: float
    sigma: float
    variance_explained: float
    log_rate: Floats
    #: Where the rates were smoothed: the fit, and the seed for drawing its sampling error.
    _smoothed: Smooth | None
    _seed: int

    @property
    def drift_error(self) -> float:
        """The standard error of the drift."""
        return self.sigma / math.sqrt(np.ptp(self.years))

    @property
    def sigma_relative_error(self) -> float:
        """As Li, Lee and Tuljapurkar give it. It is too small when the gaps exceed a year."""
        return math.sqrt(0.5 / np.trace(_step_covariance(self.years)))

    @property
    def degrees_of_freedom(self) -> float:
        """Of sigma, by Satterthwaite's rule: two fewer than the years if they are evenly spaced."""
        steps = _step_covariance(self.years)
        return float(np.trace(steps) ** 2 / (steps**2).sum())

    @property
    def fitted(self) -> Floats:
        """The model's log rates, a + b k, as (ages, years)."""
        return self.a[:, None] + np.outer(self.b, self.k)

    def forecast(self, years: ArrayLike, *, start: Start = "fitted") -> Floats:
        """The log rates in later years.

        Args:
            years: From the last of the data to 200 years later.
            start: Go on from the "fitted" or the "observed" rates of the last year.

        Returns:
            An array of (ages, years).
        """
        if start not in get_args(Start):
            raise InputError(f"start must be 'fitted' or 'observed', not {start!r}.")
        last = (self.fitted if start == "fitted" else self.log_rate)[:, -1:]
        return last + np.outer(self.b, self.drift * self._ahead(years))

    def bounds(self, years: ArrayLike, band: Band = "unbiased") -> pd.DataFrame:
        """k in later years, with 95% bounds.

        Args:
            years: From the last of the data to 200 years later.
            band: As in `project`. "historical" adds nothing to k itself.

        Returns:
            The columns year, k, lower and upper.
        """
        ahead = self._ahead(years)
        k, error = self.k[-1] + self.drift * ahead, self._k_errors(ahead, band)
        lower, upper = k + np.quantile(error, [0.025, 0.975], axis=1, method="hazen")
        year = rates.whole_years(self.years[-1] + ahead)
        return pd.DataFrame({"year": year, "k": k, "lower": lower, "upper": upper})

    def path(self, year: float, start: Start) -> Floats:
        """The log rates in one year.

        Args:
            year: Any from the first. Straight lines join the years of the data.
            start: "fitted" or "observed", for the past and the start of the forecast.

        Returns:
            A value for each age.
        """
        if year >= self.years[-1]:
            return self.forecast([year], start=start)[:, 0]
        return (self.fitted if start == "fitted" else self.log_rate) @ self._shares(year)

    def outcomes(self, year: float, band: Band, start: Start) -> Floats:
        """Equally likely log rates in one year.

        Args:
            year: As in `path`.
            band: As in `project`.
            start: As in `path`.

        Returns:
            An array of (outcomes, ages).
        """
        ahead = self._ahead([max(year, self.years[-1])])
        values: Floats = self.path(year, start) + np.outer(self._k_errors(ahead, band), self.b)
        if self._smoothed is not None:
            values += self._sampling_errors @ self._shares(year)
        if band == "historical":
            order = np.arange(OUTCOMES) * _STRIDE % OUTCOMES
            values += TREND_ERROR * ahead * _quantiles(math.inf)[order, None]
        return values

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """k, and its next 15 years.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        later = self.bounds(self.years[-1] + np.arange(16))
        return plots.index(ax, self.years, self.k, later)

    @cached_property
    def _sampling_errors(self) -> Floats:
        assert self._smoothed is not None
        return self._smoothed.draw_errors(OUTCOMES, seed=self._seed)

    def _shares(self, year: float) -> Floats:
        """How much each year of the data counts towards a year between or after them."""
        shares = np.array([np.interp(year, self.years, row) for row in np.eye(len(self.years))])
        beyond = max(year - self.years[-1], 0) / np.ptp(self.years)
        shares[[0, -1]] += -beyond, beyond
        return shares

    def _ahead(self, years: ArrayLike) -> Floats:
        ahead: Floats = as_floats(years, "years").reshape(-1) - self.years[-1]
        if not ((ahead >= 0) & (ahead <= 200)).all():
            raise InputError(f"Forecasts are for {self.years[-1]:g} and up to 200 years later.")
        return ahead

    def _k_errors(self, ahead: Floats, band: Band) -> Floats:
        if band not in BANDS:
            raise InputError(f"band must be one of {', '.join(BANDS)}, not {band!r}.")
        sign = {"wide": 1, "narrow": -1}.get(band, 0)
        sigma = self.sigma * max(1 + sign * Z_95 * self.sigma_relative_error, 0)
        variance = sigma**2 * ahead * (1 + ahead / np.ptp(self.years))
        freedom = self.degrees_of_freedom if band == "student" else math.inf
        return np.outer(np.sqrt(variance), _quantiles(freedom))

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        names = ("drift", "drift_error", "sigma", "variance_explained")
        title = (
            f"Lee-Carter model of {len(self.years)} years, {self.years[0]:g} to {self.years[-1]:g}"
        )
        return [title], pd.DataFrame({name: [getattr(self, name)] for name in names})


def lee_carter(
    log_rate: ArrayLike | Smooth, years: ArrayLike | None = None, *, seed: int = 0
) -> LeeCarter:
    """Fit Lee and Carter's model to years that may have gaps.

    Args:
        log_rate: Log death rates as (ages, years); or a `Smooth`, whose sampling error the bands
            then carry.
        years: Three or more, increasing. A `Smooth` has its own.
        seed: Fixes the draws of that sampling error.

    Returns:
        The model, for `project`.

    Examples:
        >>> import underfive as u5
        >>> log_rate = [[-2.0, -2.1, -2.3], [-5.0, -5.3, -5.9]]  # falling by 0.02 and 0.06 a year
        >>> model = u5.forecast.lee_carter(log_rate, [2000, 2005, 2015])
        >>> model.b.round(2).tolist(), round(model.drift, 2)
        ([0.25, 0.75], -0.08)
    """
    smoothed = log_rate if isinstance(log_rate, Smooth) else None
    if isinstance(log_rate, Smooth):
        years = log_rate.years if years is None else years
        log_rate = log_rate.log_rate
    values = as_floats(log_rate, "log_rate").copy()
    if values.ndim != 2 or values.shape[1] < 3 or not len(values):
        raise InputError(
            f"log_rate has shape {values.shape}: it needs ages by three or more years."
        )
    if years is None:
        raise InputError("Give the years of the log rates.")
    if max(values.shape) > _MOST_POINTS:
        raise InputError(
            f"log_rate has shape {values.shape}, and the limit is {_MOST_POINTS:,} each way."
        )
    dates = rates.axis(years, "years", values.shape[1])
    for age, year in np.argwhere(~np.isfinite(values))[:1]:
        raise InputError(
            f"The log rate of row {age} in {dates[year]:g} is not finite: smooth first."
        )
    a = values.mean(axis=1)
    vectors, sizes, _ = np.linalg.svd(values - a[:, None], full_matrices=False)
    changes = sizes[0] > 1e-12 * np.abs(values).max()
    b = vectors[:, 0] if changes else np.ones(len(a))
    # Where ages move in opposite directions and cancel, b cannot be scaled to sum to one.
    b = b / (b.sum() if abs(b.sum()) > 1e-6 else np.abs(b).sum())
    k, gaps = b @ (values - a[:, None]) / (b @ b), np.diff(dates)
    drift = (k[-1] - k[0]) / gaps.sum()
    variance = ((np.diff(k) - drift * gaps) ** 2).sum() / np.trace(_step_covariance(dates))
    return LeeCarter(
        years=dates,
        a=a,
        b=b,
        k=k,
        drift=float(drift),
        sigma=math.sqrt(variance),
        variance_explained=first_share(values if smoothed is None else smoothed._observed),
        log_rate=values,
        _smoothed=smoothed,
        _seed=check_seed(seed),
    )


def first_share(log_rate: Floats) -> float:
    """Of the first singular value in the variation over time. Missing cells add none."""
    values = np.ma.masked_invalid(log_rate)
    sizes = np.linalg.svd((values - values.mean(axis=1)[:, None]).filled(0), compute_uv=False)
    changes = sizes[0] > 1e-12 * np.abs(values).max()
    return float(sizes[0] ** 2 / (sizes @ sizes)) if changes else 1.0


def _step_covariance(years: Floats) -> Floats:
    """Of the steps of k less the fitted drift, for a sigma of one."""
    gaps = np.diff(years)
    covariance: Floats = np.diag(gaps) - np.outer(gaps, gaps) / gaps.sum()
    return covariance


@lru_cache(maxsize=64)
def _quantiles(freedom: float) -> Floats:
    """Equally likely values of Student's t."""
    levels = (np.arange(OUTCOMES) + 0.5) / OUTCOMES
    if math.isinf(freedom):
        return frozen(np.array([NormalDist().inv_cdf(level) for level in levels]))
    # With t = sqrt(freedom) tan(angle), the angle's density is a power of its cosine.
    angles = np.linspace(-math.pi / 2, math.pi / 2, 20_001)
    below = np.append(0.0, np.cumsum(np.cos((angles[1:] + angles[:-1]) / 2) ** (freedom - 1)))
    return frozen(math.sqrt(freedom) * np.tan(np.interp(levels * below[-1], below, angles)))
