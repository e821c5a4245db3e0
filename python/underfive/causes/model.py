"""The model of one cause."""

from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias

from numpy.typing import ArrayLike

from underfive import logquad
from underfive.errors import InputError
from underfive.typing import StrPath

Zeros: TypeAlias = Literal["omit", "paper"]
ModelLike: TypeAlias = "logquad.Model | StrPath"

DEFAULT_AGES = ("7d", "28d", "6m", "12m", "24m", "5y")
SHIPPED = ("pneumonia", "injury")
#: What the paper adds to every probability before taking its logarithm.
PAPER_FLOOR = 1e-9
#: The a of an age with no deaths in the data. Its exponential counts as zero.
NO_DEATHS = -600.0


class Model(logquad.Model):
    """A log-quadratic model in a cause's own q(5y), with the other attributes of `logquad.Model`.

    Attributes:
        zeros: How its calibration treated zeros, "omit" or "paper".
    """

    _format = "underfive.causes"
    _data_plots = ("q",)
    zeros: Zeros

    def __init__(
        self, age_days: ArrayLike, coefficients: ArrayLike, *, zeros: Zeros = "omit", **details: Any
    ) -> None:
        super().__init__(age_days, coefficients, **details)
        self.__setstate__({"zeros": check_zeros(zeros)})


def check_zeros(zeros: str) -> str:
    if zeros not in ("omit", "paper"):
        raise InputError(f"zeros must be 'omit' or 'paper', not {zeros!r}.")
    return zeros


@cache
def shipped_model(cause: str) -> Model:
    """A model fitted to China's child mortality surveillance of 1996-2015.

    Args:
        cause: "pneumonia" or "injury".

    Returns:
        The model, for both sexes together. It has not been validated outside China.

    Examples:
        >>> import underfive as u5
        >>> [u5.ages.label(day) for day in u5.causes.shipped_model("injury").age_days]
        ['7d', '28d', '6m', '12m', '2y', '5y']
    """
    if cause not in SHIPPED:
        raise InputError(
            f"No model is shipped for {cause!r}, only for {' and '.join(SHIPPED)}. Calibrate one."
        )
    return Model.load(Path(__file__).parent / "data" / f"{cause}.json")


def resolve(model: ModelLike) -> Model:
    if isinstance(model, Model):
        return model
    if isinstance(model, logquad.Model):
        return Model(**model.__getstate__())
    if not isinstance(model, str | PathLike):
        raise InputError(f"model must be a Model, its path, or one of {', '.join(SHIPPED)}.")
    is_path = Path(model).suffix.lower() == ".json"
    return Model.load(model) if is_path else shipped_model(str(model).strip().lower())
