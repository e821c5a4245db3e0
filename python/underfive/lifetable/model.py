"""The coefficients of a model life table system."""

from collections.abc import Iterable
from functools import cache, cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive import _core
from underfive._plumbing.arrays import Floats, as_floats, as_range
from underfive._plumbing.results import Result
from underfive.errors import FileError, InputError
from underfive.files import models
from underfive.lifetable.columns import AGES
from underfive.sexes import parse_sex
from underfive.typing import StrPath

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from underfive.lifetable.observed import Observed

Form: TypeAlias = Literal["logquad", "loglinear", "modified_logit"]
FORMS: tuple[Form, ...] = get_args(Form)
ModelLike: TypeAlias = "Model | StrPath"

_FORMAT = "underfive.lifetable"


class Model(Result):
    """A system of model life tables for one sex.

    Attributes:
        form: "logquad", "loglinear" or "modified_logit".
        coefficients: A row for each age of `to_frame`, with a, b, c and v; or for the modified
            logit, the standard logit of l(x), gamma and theta.
        sex: "female", "male" or "total".
        side: The modified logit's side model, as c, alpha 1, beta 1, alpha 2 and beta 2. Otherwise
            `None`.
        source: A line on the data.
        q5_range: The least and greatest 5q0 in the data. Beyond them a table is flagged.
    """

    form: Form
    coefficients: Floats
    sex: str
    side: Floats | None
    source: str
    q5_range: tuple[float, float] | None

    def __init__(
        self,
        form: Form,
        coefficients: ArrayLike,
        *,
        sex: str = "total",
        side: ArrayLike | None = None,
        source: str = "",
        q5_range: tuple[float, float] | None = None,
    ) -> None:
        is_logit = check_form(form) == "modified_logit"
        values = as_floats(coefficients, "coefficients").copy()
        shape = (len(AGES) - 1, 3 if is_logit else 4)
        if values.shape != shape or not np.isfinite(values).all():
            raise InputError(
                f"The coefficients of {form} must be {shape[0]} by {shape[1]} numbers."
            )
        line = None if side is None else as_floats(side, "side").copy()
        if is_logit != (line is not None) or not (
            line is None or (line.shape == (5,) and np.isfinite(line).all())
        ):
            raise InputError("The modified logit, and it alone, has a side model of five numbers.")
        super().__init__(
            form=form,
            coefficients=values,
            sex=parse_sex(sex),
            side=line,
            source=str(source),
            q5_range=as_range(q5_range, "q5_range"),
        )

    def to_frame(self) -> pd.DataFrame:
        """The coefficients.

        Returns:
            By `age` in years, a, b, c and v, with no row for ages 1-4; or gamma, theta and the
            `standard` l at exact ages.
        """
        if self.side is None:
            frame = pd.DataFrame(self.coefficients, columns=list("abcv"))
            frame.insert(0, "age", np.delete(AGES, 1).astype(int))
            return frame
        logit, gamma, theta = self.coefficients.T
        standard = 1 / (1 + np.exp(-2 * logit))
        return pd.DataFrame(
            {"age": AGES[1:].astype(int), "gamma": gamma, "theta": theta, "standard": standard}
        )

    def save(self, path: StrPath) -> None:
        """Write the whole model as versioned JSON.

        Args:
            path: A file that ends in .json.
        """
        models.write(path, _FORMAT, [self.__getstate__()])

    @classmethod
    def load(cls, path: StrPath, *, sex: str | None = None) -> "Model":
        """Read what `save` or `save_models` wrote.

        Args:
            path: The JSON file.
            sex: Picks from a file that holds several.

        Returns:
            The model.
        """
        found = models.read(path, _FORMAT, cls)
        wanted = [each for each in found if sex is None or each.sex == parse_sex(sex)]
        if len(wanted) != 1:
            sexes = ", ".join(each.sex for each in found)
            raise FileError(f"{path} holds a model for {sexes}. Give one of them as the sex.")
        return wanted[0]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The coefficients by age.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        return plots.by_year_of_age(ax, self.to_frame(), f"Coefficients of {self.title}")

    def plot_data(
        self, tables: "Observed", ax: "Axes | None" = None, *, ages: Iterable[int] = (0, 20, 50, 80)
    ) -> "Axes":
        """Observed death rates against 5q0, with the model's lines.

        Args:
            tables: Life tables from `read_tables`. Those of the model's sex are drawn.
            ax: Where to draw. By default, a new figure.
            ages: The starts of the abridged groups to draw, in years.

        Returns:
            The axes.
        """
        from underfive.lifetable import diagnostics

        return diagnostics.plot_data(self, tables, ax, ages)

    @property
    def title(self) -> str:
        """The form and the sex, as in "model logquad, female"."""
        return f"model {self.form}, {self.sex}"

    @cached_property
    def _kernels(self) -> dict[str, _core.TableModel]:
        rows, side = self.coefficients.tolist(), None if self.side is None else self.side.tolist()
        return {
            rule: _core.TableModel(
                coefficients=rows, side=side, sex=self.sex, greville=rule == "greville"
            )
            for rule in ("greville", "constant")
        }

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kernels"}

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        lines = [f"Life table {self.title}", *filter(None, [self.source])]
        if self.side is not None:
            names = ("c", "alpha 1", "beta 1", "alpha 2", "beta 2")
            lines.append(", ".join(f"{n} = {x:.3f}" for n, x in zip(names, self.side, strict=True)))
        return lines, self.to_frame()


def check_form(form: str) -> str:
    if form not in FORMS:
        raise InputError(f"The form must be one of {', '.join(FORMS)}, not {form!r}.")
    return form


def save_models(path: StrPath, several: list[Model]) -> None:
    """Write a model for each sex to one file, among which `sex` then chooses.

    Args:
        path: A file that ends in .json.
        several: The models, each of another sex.

    Examples:
        >>> import tempfile
        >>> import underfive as u5
        >>> models = [u5.lifetable.shipped_model(sex=sex) for sex in ("female", "male")]
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     u5.lifetable.save_models(f"{folder}/models.json", models)
        ...     u5.lifetable.Model.load(f"{folder}/models.json", sex="male").title
        'model logquad, male'
    """
    models.write(path, _FORMAT, [each.__getstate__() for each in several])


@cache
def shipped_model(form: Form = "logquad", sex: str = "total") -> Model:
    """A model fitted to 719 life tables of the Human Mortality Database.

    Args:
        form: "logquad", "loglinear" or "modified_logit".
        sex: "female", "male" or "total".

    Returns:
        The model.

    Examples:
        >>> import underfive as u5
        >>> model = u5.lifetable.shipped_model("modified_logit", "male")
        >>> model.side.round(3).tolist()  # Table S-3 of Wilmoth et al. (2012)
        [0.98, -0.735, 1.527, -0.317, 1.345]
    """
    return Model.load(Path(__file__).parent / "data" / f"{check_form(form)}.json", sex=sex)


def resolve(model: ModelLike, sex: str | None) -> Model:
    if isinstance(model, Model):
        if sex is not None and parse_sex(sex) != model.sex:
            raise InputError(f"sex is {sex!r}, but the model given is for {model.sex!r}.")
        return model
    for form in FORMS:
        if isinstance(model, str) and model == form:
            return shipped_model(form, parse_sex("total" if sex is None else sex))
    if not isinstance(model, str | PathLike) or Path(model).suffix.lower() != ".json":
        raise InputError(
            f"model must be {', '.join(FORMS)}, a Model or a saved one, not {model!r}."
        )
    return Model.load(model, sex=sex)
