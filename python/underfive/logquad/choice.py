"""The model, or the model of each row, that `model`, `country` and `sex` ask for."""

from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pandas.api.types import is_list_like

from underfive._plumbing.labels import number_labels
from underfive.errors import InputError
from underfive.logquad.catalog import ModelLike, named, resolve
from underfive.logquad.model import Model
from underfive.logquad.regional.family import RegionalModels, region_of_model, regional_models
from underfive.logquad.regional.geography import REGIONS, parse_place, region_of
from underfive.typing import CountryLike

#: What the caller named, which decides the advice that a result gives.
Named = Literal["", "country", "model"]
Which = NDArray[np.uint16]


class ModelChoice(NamedTuple):
    models: tuple[Model, ...]
    #: Each row's place among the models, where there is a country for each row.
    model_of_row: Which | None
    chosen_by: Named

    @property
    def method(self) -> str:
        """The default. Model A keeps the paper's method unless a country chose it."""
        conditional = self.chosen_by == "country" or region_of_model(self.models[0])
        return "conditional" if conditional else "logquad"

    def for_rows(self, rows: NDArray[Any]) -> "ModelChoice":
        """Returns the choice for some of the rows, picked by a mask or by their positions."""
        if self.model_of_row is None:
            return self
        return self._replace(model_of_row=self.model_of_row[rows])

    def is_regional(self, row_count: int) -> NDArray[np.bool_]:
        """Returns, for each row, whether its model is one of Africa's or south Asia's."""
        is_regional = np.array([region_of_model(model) is not None for model in self.models])
        if self.model_of_row is not None:
            is_regional = is_regional[self.model_of_row]
        return np.broadcast_to(is_regional, row_count)


def choose_models(model: ModelLike, country: CountryLike | None, sex: str) -> ModelChoice:
    """A model that is named prevails over the country, but a region keeps its countries' own."""
    if country is None:
        return ModelChoice((resolve(model, sex),), None, "" if model is None else "model")
    if model is None and type(country) is str and type(sex) is str:
        return _of_country(country, sex)
    by_country = model is None or isinstance(model, RegionalModels)
    why: Named = "country" if by_country else "model"
    if not is_by_country(model):
        model = named(model)
    if not is_list_like(country):
        return ModelChoice((_of_place(model, parse_place(country), sex),), None, why)
    numbers, labels, firsts = number_labels(country, "country")
    places: dict[Model, int] = {}
    order = []
    for label, row in zip(labels, firsts, strict=True):
        try:
            place = parse_place(label)
        except InputError as error:
            raise InputError(f"row {row}: {error}") from None
        order.append(places.setdefault(_of_place(model, place, sex), len(places)))
    if len(places) < len(order):
        numbers = np.array(order, dtype=np.uint16).take(numbers)
    return ModelChoice(tuple(places) or (resolve(None, sex),), numbers, why)


def choose_one_model(model: ModelLike, country: CountryLike | None, sex: str) -> ModelChoice:
    """For methods that serve one country at a time."""
    choice = choose_models(model, country, sex)
    if choice.model_of_row is not None:
        raise InputError("country must be a single name or ISO code here, such as 'Niger'.")
    return choice


@lru_cache(maxsize=1024)
def _of_country(country: str, sex: str) -> ModelChoice:
    return ModelChoice((_of_place(None, parse_place(country), sex),), None, "country")


def is_by_country(model: ModelLike) -> bool:
    """Whether a row's country has a say in its model."""
    return model is None or isinstance(model, RegionalModels) or _is_region(model)


def _is_region(model: ModelLike) -> bool:
    return isinstance(model, str) and model.lower() in REGIONS


def _of_place(model: ModelLike, place: str, sex: str) -> Model:
    if model is None or (_is_region(model) and str(model).lower() == region_of(place)):
        model = regional_models()
    if isinstance(model, RegionalModels):
        model = model.for_place(place)
    return resolve(model, sex)
