"""A fitted model: its coefficients, and what is known of the data behind them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive import _core
from underfive._plumbing.arrays import Floats, as_floats, as_frame, as_range
from underfive._plumbing.notes import Note
from underfive._plumbing.results import Result
from underfive.ages import DAYS_PER_MONTH, FIVE_YEARS, Age, age_columns, end_days, label
from underfive.errors import FileError, InputError
from underfive.files.inputs import models as model_files
from underfive.files.inputs.coefficients import coefficient_rows
from underfive.logquad import diagnostics
from underfive.logquad.regional.caveats import regional_caveats
from underfive.sexes import parse_sex
from underfive.typing import FrameLike, StrPath

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A low and a high value.
Range: TypeAlias = tuple[float, float]
#: The value of any argument of a model's constructor: a text, a number, a range or an array.
ModelArgument: TypeAlias = str | float | Range | ArrayLike | None
ModelT = TypeVar("ModelT", bound="Model")

COEFFICIENT_NAMES = ("a", "b", "c", "v")
#: The column of v among the coefficients.
V_COLUMN = COEFFICIENT_NAMES.index("v")
#: a, b, c and v at five years, where the model must give q(5y) itself.
COEFFICIENTS_AT_FIVE = (0.0, 1.0, 0.0, 0.0)

_UNBOUNDED = (-math.inf, math.inf)
#: Coefficients at five years may be off by this much, from rounding in a file.
_COEFFICIENT_TOLERANCE = 1e-8
#: The rounding error that a covariance may have, as a share of its largest entry.
_COVARIANCE_TOLERANCE = 1e-10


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

    #: The name of the format in a saved file.
    _format: ClassVar[str] = "underfive.logquad"
    #: The kinds of plot that `plot_data` offers.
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
        age_months = as_floats(age_days, "age_days").ravel() / DAYS_PER_MONTH
        days = model_days(age_months)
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

    def replace(self: ModelT, **changes: ModelArgument) -> ModelT:
        """Returns a copy with some of the constructor's arguments changed.

        Args:
            **changes: The new values, by name.

        Returns:
            The new model.
        """
        arguments = self.__getstate__()
        arguments.update(changes)
        return type(self)(**arguments)

    @property
    def variance_explained(self) -> float | None:
        """The share of the residual variance that lies along v."""
        if self.covariance is None or not self.covariance.any():
            return None
        v = self.coefficients[:, V_COLUMN]
        variance_along_v = v @ self.covariance @ v / (v @ v)
        return float(variance_along_v / np.trace(self.covariance))

    def table(self) -> pd.DataFrame:
        """Returns the coefficients by age.

        Returns:
            A row per age, with the columns age, age_days, age_months, a, b, c and v.
        """
        ages = age_columns(self.age_days)
        table = self.to_frame()
        table.insert(0, "age", ages["age"])
        table.insert(2, "age_months", ages["age_months"])
        return table

    def notes(self) -> list[Note]:
        """Returns what the data behind the model cannot vouch for.

        Returns:
            Sentences, each with a `code`.
        """
        notes = regional_caveats(self)
        if self.name == "A" and self.source == model_a()["total"].source:
            text = (
                "Model A describes mostly Western countries. Above a U5MR of 40 per 1,000 it can "
                "be far off, above all in sub-Saharan Africa and south Asia."
            )
            notes.append(Note("model_a_scope", text))
        for parameter, data_range in (("k", self.k_range), ("q(5y)", self.q5_range)):
            if data_range is None:
                text = (
                    f"The model does not record the range of {parameter} in its data, so a "
                    "schedule beyond that range is not flagged."
                )
                notes.append(Note("no_data_range", text))
        return notes

    def to_frame(self) -> pd.DataFrame:
        """Returns the coefficients alone, in the form that `from_frame` reads.

        Returns:
            A row per age, with the columns age_days, a, b, c and v.
        """
        values = np.column_stack([self.age_days, self.coefficients])
        return pd.DataFrame(values, columns=["age_days", *COEFFICIENT_NAMES])

    @classmethod
    def from_frame(cls, frame: FrameLike, **details: ModelArgument) -> "Model":
        """Builds a model from a table of coefficients.

        Args:
            frame: With the columns of `to_frame`.
            **details: The constructor's keywords, such as `name`.

        Returns:
            The model.
        """
        values, sex = coefficient_rows(as_frame(frame, "frame"))
        keywords: dict[str, Any] = dict(details)
        if sex is not None:
            keywords.setdefault("sex", sex)
        age_days = values[:, 0]
        coefficients = values[:, 1:]
        return cls(age_days, coefficients, **keywords)

    def save(self, path: StrPath) -> None:
        """Writes the whole model as versioned JSON.

        Args:
            path: A file that ends in .json.
        """
        model_files.write(path, self._format, [self.__getstate__()])

    @classmethod
    def load(cls: type[ModelT], path: StrPath, *, sex: str | None = None) -> ModelT:
        """Reads what `save` wrote.

        Args:
            path: The JSON file.
            sex: Picks from a file that holds several.

        Returns:
            The model.
        """
        models = model_files.read(path, cls._format, cls)
        if sex is None and len(models) > 1:
            raise FileError(f"{path} holds a model for each sex. Give sex=, or use load_model.")
        serves_any_sex = len(models) == 1 and models[0].sex is None
        if sex is None or serves_any_sex:
            return models[0]
        return cast(ModelT, ModelSet(models).for_sex(sex))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the four coefficients by age.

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
        """Draws observed schedules against the model, as in Figures 1 and 2 of Guillot et al.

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

        kind = plots.check_kind(kind, *self._data_plots)
        return diagnostics.plot_data(self, q, ax, kind, ages)

    @property
    def title(self) -> str:
        """The name and the sex, as in "model A, female"."""
        if self.sex is None:
            return f"model {self.name}"
        return f"model {self.name}, {self.sex}"

    @cached_property
    def _kernel(self) -> _core.Model:
        """The same model in Rust, which computes its schedules."""
        return _core.Model(
            age_days=self.age_days.tolist(),
            coefficients=self.coefficients.tolist(),
            k_range=self.k_range or _UNBOUNDED,
            q5_range=self.q5_range or _UNBOUNDED,
        )

    def __getstate__(self) -> dict[str, Any]:
        """Returns the constructor's arguments. The kernel is left out, and rebuilt on demand."""
        return {name: value for name, value in vars(self).items() if name != "_kernel"}

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        lines = [f"Log-quadratic {self.title}"]
        if self.source:
            lines.append(self.source)
        if self.variance_explained is not None:
            count = f"{self.n_schedules:,} schedules; " if self.n_schedules else ""
            lines.append(f"{count}k explains {self.variance_explained:.1%} of residual variance")
        ranges = {"k": self.k_range, "central 95% of k": self.k_band, "q(5y)": self.q5_range}
        for name, value_range in ranges.items():
            if value_range is not None:
                low, high = value_range
                lines.append(f"{name}: {low:.4f} to {high:.4f}")
        return lines, self.table()[["age", *COEFFICIENT_NAMES]]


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
        """Returns the model of one sex.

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
        """Writes every model to one JSON file, which `load_model` reads.

        Args:
            path: A file that ends in .json.
        """
        records = [model.__getstate__() for model in self.values()]
        model_files.write(path, Model._format, records)

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self.values()))


@cache
def model_a() -> ModelSet:
    """Returns model A by sex, fitted to the Under-5 Mortality Database.

    Returns:
        The models for "female", "male" and "total", as in Table 2 of Guillot et al. (2022).

    Examples:
        >>> import underfive as u5
        >>> model = u5.logquad.model_a()["total"]
        >>> [round(k, 4) for k in model.k_band]  # the paper's central 95% of k
        [-0.63, 0.9314]
    """
    return ModelSet(read_saved_models(Path(__file__).parent / "data" / "model_a.json"))


def read_saved_models(path: StrPath) -> list[Model]:
    """Returns every model in a JSON file that `save` wrote."""
    return model_files.read(path, Model._format, Model)


def model_days(ages: Iterable[str | float] | None) -> Floats:
    """Returns a model's ages in days, from labels or months; by default the 22 standard ages."""
    days = end_days(ages)
    if len(days) < 2 or days[-1] != FIVE_YEARS:
        raise InputError("A model needs two or more ages, the last of them 5y (1826.25 days).")
    return days


def _checked_coefficients(values: ArrayLike, days: Floats) -> Floats:
    """Returns a copy of the coefficients, shaped (ages, 4), or raises if they make no model."""
    coefficients = as_floats(values, "coefficients").copy()
    expected_shape = (len(days), len(COEFFICIENT_NAMES))
    if coefficients.shape != expected_shape:
        raise InputError(f"The coefficients have shape {coefficients.shape}, not {expected_shape}.")
    not_finite = np.argwhere(~np.isfinite(coefficients))
    if len(not_finite):
        row, column = not_finite[0]
        raise InputError(
            f"Coefficient {COEFFICIENT_NAMES[column]} at {label(days[row])} is not a number."
        )
    if np.abs(coefficients[-1] - COEFFICIENTS_AT_FIVE).max() > _COEFFICIENT_TOLERANCE:
        raise InputError(f"a, b, c and v at 5y must be 0, 1, 0 and 0, not {coefficients[-1]}.")
    if not coefficients[:-1, V_COLUMN].any():
        raise InputError("v is zero at every age, so k would mean nothing.")
    coefficients[-1] = COEFFICIENTS_AT_FIVE
    return coefficients


def _checked_covariance(values: ArrayLike, age_count: int) -> Floats:
    """Returns a copy of the covariance, shaped (ages, ages), or raises if it cannot be one."""
    covariance = as_floats(values, "covariance").copy()
    if covariance.shape != (age_count, age_count) or not np.isfinite(covariance).all():
        raise InputError(f"covariance must be {age_count} by {age_count} finite numbers.")
    tolerance = _COVARIANCE_TOLERANCE * np.abs(covariance).max()
    asymmetry = np.abs(covariance - covariance.T).max()
    if asymmetry > tolerance or np.linalg.eigvalsh(covariance).min() < -tolerance:
        raise InputError("covariance must be symmetric and positive semi-definite.")
    return covariance
