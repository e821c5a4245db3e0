"""Fitted models: coefficients, and what is known of the data behind them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive import _core
from underfive._plumbing.arrays import Floats, as_floats, as_frame, as_range
from underfive._plumbing.results import Result
from underfive.ages import DAYS_PER_MONTH, FIVE_YEARS, Age, end_days, label
from underfive.errors import FileError, InputError
from underfive.files import models
from underfive.files.coefficients import coefficient_rows
from underfive.logquad import diagnostics
from underfive.sexes import parse_sex
from underfive.typing import StrPath

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Range = tuple[float, float]
Own = TypeVar("Own", bound="Model")
_UNBOUNDED = (-math.inf, math.inf)
_LAST_ROW = np.array([0.0, 1.0, 0.0, 0.0])


class Model(Result):
    """The log-quadratic model for one sex.

    The constructor takes the attributes by name. Only the first two are required.

    Attributes:
        age_days: The ages, in days. The last is five years.
        coefficients: A row per age, and the columns a, b, c and v.
        name: What results call the model.
        sex: "female", "male" or "total"; `None` serves any.
        source: A line on the data.
        k_prior: The k that is used with one input.
        k_band: The central 95% of k, which gives the band for one input.
        k_range: The least and greatest k in the data. Beyond them a schedule is flagged.
        q5_range: The same for q(5y), as probabilities.
        covariance: That of the residuals of ln q(x), which the conditional method needs.
        n_schedules: How many schedules it was fitted to.
    """

    _format: ClassVar[str] = "underfive.logquad"
    _data_plots: ClassVar[tuple[str, ...]] = ("q", "m")
    age_days: Floats
    coefficients: Floats
    name: str
    sex: str | None
    source: str
    k_prior: float
    k_band: Range | None
    k_range: Range | None
    q5_range: Range | None
    covariance: Floats | None
    n_schedules: int | None

    def __init__(
        self,
        age_days: ArrayLike,
        coefficients: ArrayLike,
        *,
        name: str = "custom",
        sex: str | None = None,
        source: str = "",
        k_prior: float = 0.0,
        k_band: Range | None = None,
        k_range: Range | None = None,
        q5_range: Range | None = None,
        covariance: ArrayLike | None = None,
        n_schedules: int | None = None,
    ) -> None:
        days = model_days(as_floats(age_days, "age_days").ravel() / DAYS_PER_MONTH)
        if not math.isfinite(k_prior):
            raise InputError(f"k_prior must be finite, not {k_prior}.")
        super().__init__(
            age_days=days,
            coefficients=_checked_coefficients(coefficients, days),
            name=str(name),
            sex=None if sex is None else parse_sex(sex),
            source=str(source),
            k_prior=float(k_prior),
            k_band=as_range(k_band, "k_band"),
            k_range=as_range(k_range, "k_range"),
            q5_range=as_range(q5_range, "q5_range"),
            covariance=None if covariance is None else _checked_covariance(covariance, len(days)),
            n_schedules=None if n_schedules is None else int(n_schedules),
        )

    def replace(self: Own, **changes: Any) -> Own:
        """A copy with some of the constructor's arguments changed.

        Args:
            **changes: The new values, by name.

        Returns:
            The new model.
        """
        return type(self)(**{**self.__getstate__(), **changes})

    @property
    def variance_explained(self) -> float | None:
        """The share of the residual variance that lies along v."""
        if self.covariance is None or not self.covariance.any():
            return None
        v = self.coefficients[:, 3]
        return float(v @ self.covariance @ v / (v @ v) / np.trace(self.covariance))

    def to_frame(self) -> pd.DataFrame:
        """The coefficients alone.

        Returns:
            A row per age, with the columns age_days, a, b, c and v.
        """
        values = np.column_stack([self.age_days, self.coefficients])
        return pd.DataFrame(values, columns=["age_days", *"abcv"])

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, **details: Any) -> "Model":
        """A model from a table of coefficients.

        Args:
            frame: With the columns of `to_frame`.
            **details: The constructor's keywords, such as `name`.

        Returns:
            The model.
        """
        values, sex = coefficient_rows(as_frame(frame, "frame"))
        if sex is not None:
            details.setdefault("sex", sex)
        return cls(values[:, 0], values[:, 1:], **details)

    def save(self, path: StrPath) -> None:
        """Write the whole model as versioned JSON.

        Args:
            path: A file that ends in .json.
        """
        models.write(path, self._format, [self.__getstate__()])

    @classmethod
    def load(cls: type[Own], path: StrPath, *, sex: str | None = None) -> Own:
        """Read what `save` wrote.

        Args:
            path: The JSON file.
            sex: Picks from a file that holds several.

        Returns:
            The model.
        """
        found = models.read(path, cls._format, cls)
        if sex is None and len(found) > 1:
            raise FileError(f"{path} holds a model for each sex. Give sex=, or use load_model.")
        if sex is None or (len(found) == 1 and found[0].sex is None):
            return found[0]
        return cast(Own, ModelSet(found).for_sex(sex))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The four coefficients by age.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        return plots.coefficients(ax, self.age_days, self.coefficients, self.title)

    def plot_data(
        self,
        q: ArrayLike,
        ax: "Axes | None" = None,
        *,
        kind: str = "q",
        ages: Iterable[Age] | None = None,
    ) -> "Axes":
        """Observed schedules against the model, as in Figures 1 and 2 of Guillot et al.

        Args:
            q: Cumulative probabilities as (schedules, the model's ages), as `calibrate` takes.
            ax: Where to draw. By default, a new figure.
            kind: "q" for q(x) against q(5y), or "m" for the earliest death rates against later
                mortality, which shows omitted newborn deaths. A cause's model has only "q".
            ages: Those of the model's ages to draw. By default 7d, 28d and 12m, or for "m" the
                ends of the groups within 28 days.

        Returns:
            The axes.
        """
        from underfive import plots

        return diagnostics.plot_data(self, q, ax, plots.check_kind(kind, *self._data_plots), ages)

    @property
    def title(self) -> str:
        """The name and the sex, as in "model A, female"."""
        return f"model {self.name}" + (f", {self.sex}" if self.sex else "")

    @cached_property
    def _kernel(self) -> _core.Model:
        return _core.Model(
            age_days=self.age_days.tolist(),
            coefficients=self.coefficients.tolist(),
            k_range=self.k_range or _UNBOUNDED,
            q5_range=self.q5_range or _UNBOUNDED,
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kernel"}

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        lines = [f"Log-quadratic {self.title}", *filter(None, [self.source])]
        if self.variance_explained is not None:
            count = f"{self.n_schedules:,} schedules; " if self.n_schedules else ""
            lines.append(f"{count}k explains {self.variance_explained:.1%} of residual variance")
        ranges = {"k": self.k_range, "central 95% of k": self.k_band, "q(5y)": self.q5_range}
        lines += [
            f"{name}: {span[0]:.4f} to {span[1]:.4f}" for name, span in ranges.items() if span
        ]
        frame = self.to_frame()
        frame.insert(0, "age", [label(day) for day in self.age_days])
        return lines, frame.drop(columns="age_days")


class ModelSet(Mapping[str, Model]):
    """Models by sex. Given as `model=`, it lets `sex=` choose."""

    def __init__(self, models: Iterable[Model]) -> None:
        self._models: dict[str, Model] = {}
        for model in models:
            if model.sex is None or model.sex in self._models:
                raise InputError("Each model of a set needs a sex of its own.")
            self._models[model.sex] = model
        if not self._models:
            raise InputError("A set needs at least one model.")

    def __getitem__(self, sex: str) -> Model:
        return self._models[sex]

    def __iter__(self) -> Iterator[str]:
        return iter(self._models)

    def __len__(self) -> int:
        return len(self._models)

    def for_sex(self, sex: str) -> Model:
        """The model of one sex.

        Args:
            sex: "female", "male" or "total".

        Returns:
            The model. A sex that the set lacks raises `InputError`.
        """
        model = self._models.get(parse_sex(sex))
        if model is None:
            raise InputError(f"There is no model for sex {sex!r}, only for {', '.join(self)}.")
        return model

    def save(self, path: StrPath) -> None:
        """Write every model to one JSON file, which `load_model` reads.

        Args:
            path: A file that ends in .json.
        """
        models.write(path, Model._format, [model.__getstate__() for model in self.values()])

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self.values()))


@cache
def model_a() -> ModelSet:
    """Model A by sex, fitted to the Under-5 Mortality Database.

    Returns:
        The models for "female", "male" and "total", as in Table 2 of Guillot et al. (2022).

    Examples:
        >>> import underfive as u5
        >>> model = u5.logquad.model_a()["total"]
        >>> [round(k, 4) for k in model.k_band]  # the paper's central 95% of k
        [-0.63, 0.9314]
    """
    return ModelSet(read_saved(Path(__file__).parent / "data" / "model_a.json"))


def read_saved(path: StrPath) -> list[Model]:
    return models.read(path, Model._format, Model)


def model_days(ages: Iterable[str | float] | None) -> Floats:
    days = end_days(ages)
    if len(days) < 2 or days[-1] != FIVE_YEARS:
        raise InputError("A model needs two or more ages, the last of them 5y (1826.25 days).")
    return days


def _checked_coefficients(values: ArrayLike, days: Floats) -> Floats:
    coefficients = as_floats(values, "coefficients").copy()
    if coefficients.shape != (len(days), 4):
        raise InputError(f"The coefficients have shape {coefficients.shape}, not ({len(days)}, 4).")
    for age, column in np.argwhere(~np.isfinite(coefficients))[:1]:
        raise InputError(f"Coefficient {'abcv'[column]} at {label(days[age])} is not a number.")
    if np.abs(coefficients[-1] - _LAST_ROW).max() > 1e-8:
        raise InputError(f"a, b, c and v at 5y must be 0, 1, 0 and 0, not {coefficients[-1]}.")
    if not coefficients[:-1, 3].any():
        raise InputError("v is zero at every age, so k would mean nothing.")
    coefficients[-1] = _LAST_ROW
    return coefficients


def _checked_covariance(values: ArrayLike, ages: int) -> Floats:
    matrix = as_floats(values, "covariance").copy()
    if matrix.shape != (ages, ages) or not np.isfinite(matrix).all():
        raise InputError(f"covariance must be {ages} by {ages} finite numbers.")
    slack = 1e-10 * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > slack or np.linalg.eigvalsh(matrix)[0] < -slack:
        raise InputError("covariance must be symmetric and positive semi-definite.")
    return matrix
