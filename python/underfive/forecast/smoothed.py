"""`Smooth`, the result of `smooth`."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, frozen
from underfive._plumbing.notes import Note
from underfive._plumbing.results import Result
from underfive.design import Z_95
from underfive.forecast.axes import table_by_year_and_age

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Smooth(Result):
    """Smoothed log death rates.

    Attributes:
        ages: The start of each age group in months, or `None` for data by year alone.
        years: The years, or `None` for data by age alone.
        log_rate: The log of deaths per person-year, in the shape of the deaths.
        segments: The number of segments of the spline along each axis.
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
    _unsmoothed_log_rate: Floats
    #: Shaped (ages, coefficients by age).
    _age_basis: Floats
    #: Shaped (years, coefficients by year).
    _year_basis: Floats
    #: The covariance of the grid of coefficients, shaped (by age, by year, by age, by year).
    _covariance: Floats
    _notes: tuple[Note, ...]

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
        """The standard error of `log_rate`, from the Bayesian covariance of the coefficients."""
        age_basis = self._age_basis
        year_basis = self._year_basis
        # i is an age and t a year; a and b are coefficients by age, and y and z by year.
        by_age = np.einsum("ia,aybz,ib->iyz", age_basis, self._covariance, age_basis, optimize=True)
        variance = np.einsum("ty,iyz,tz->it", year_basis, by_age, year_basis, optimize=True)
        return frozen(np.sqrt(variance).reshape(self.log_rate.shape))

    def draw_errors(self, count: int, *, seed: int = 0) -> Floats:
        """Draws the sampling error of `log_rate`, in pairs of opposite sign.

        Args:
            count: The number of draws.
            seed: Fixes whatever is random.

        Returns:
            The draws on a first axis, each in the shape of `log_rate`.
        """
        grid_shape = self._covariance.shape[:2]
        size = math.prod(grid_shape)
        eigenvalues, eigenvectors = np.linalg.eigh(self._covariance.reshape(size, size))
        scaled_eigenvectors = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))

        pair_count = (count + 1) // 2
        normal = np.random.default_rng(seed).standard_normal((pair_count, size))
        first_of_pair = normal @ scaled_eigenvectors @ eigenvectors.T
        both_signs = np.vstack([first_of_pair, -first_of_pair])
        coefficient_errors = both_signs[:count].reshape(count, *grid_shape)

        errors: Floats = self._age_basis @ coefficient_errors @ self._year_basis.T
        return errors.reshape(count, *self.log_rate.shape)

    def table(self) -> pd.DataFrame:
        """Returns the smoothed rates.

        Returns:
            A row per cell, with `log_rate`, its `std_error`, and `m` per person-year with its 95%
            confidence interval.
        """
        columns = {
            "log_rate": self.log_rate,
            "std_error": self.std_error,
            "m": np.exp(self.log_rate),
            "lower": np.exp(self.log_rate - Z_95 * self.std_error),
            "upper": np.exp(self.log_rate + Z_95 * self.std_error),
        }
        placeholder = np.zeros(1)
        years = placeholder if self.years is None else self.years
        ages = placeholder if self.ages is None else self.ages
        table = table_by_year_and_age(years, ages, columns)
        if self.years is None:
            return table.drop(columns="year")
        if self.ages is None:
            return table.drop(columns="age_months")
        return table

    def notes(self) -> list[Note]:
        """Returns what was assumed in smoothing the rates, and in adjusting them if they were.

        Returns:
            Sentences to print beside the results, each with a `code`.
        """
        return list(self._notes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the surface, or in one dimension the curve with its band.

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

    def _with_adjusted_rates(
        self, years: Floats, log_rate: Floats, notes: Iterable[Note]
    ) -> "Smooth":
        """Returns a copy with other rates, in some or all of the years, and the same errors."""
        assert self.years is not None
        is_kept = np.isin(self.years, years)
        residuals = (self._unsmoothed_log_rate - self.log_rate)[:, is_kept]

        fields = dict(vars(self))
        # If the standard errors are cached, they are those of all the years.
        fields.pop("std_error", None)
        fields.update(
            years=years,
            log_rate=log_rate,
            description=f"{self.description}; then adjusted to official rates",
            _year_basis=self._year_basis[is_kept],
            _unsmoothed_log_rate=residuals + log_rate,
            _notes=(*self._notes, *notes),
        )
        return Smooth(**fields)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        names = ("edf", "deviance", "dispersion", "bic", "aic")
        return [self.description], pd.DataFrame({name: [getattr(self, name)] for name in names})
