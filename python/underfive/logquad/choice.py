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

#: One ISO code or name, or one for each row.
CountryLike = Any
#: What the caller named, which decides the advice that a result gives.
Named = Literal["", "country", "model"]
Which = NDArray[np.uint16]


class Choice(NamedTuple):
    models: tuple[Model, ...]
    #: Each row's place among the models, where there is a country for each row.
    which: Which | None
    named: Named

    @property
    def method(self) -> str:
        """The default. Model A keeps the paper's method unless a country chose it."""
        conditional = self.named == "country" or region_of_model(self.models[0])
        return "conditional" if conditional else "logquad"


def choose(model: ModelLike, country: CountryLike, sex: str) -> Choice:
    """A model that is named prevails over the country, but a region keeps its countries' own."""
    if country is None:
        return Choice((resolve(model, sex),), None, "" if model is None else "model")
    if model is None and type(country) is str and type(sex) is str:
        return _of_country(country, sex)
    by_country = model is None or isinstance(model, RegionalModels)
    why: Named = "country" if by_country else "model"
    if not is_by_country(model):
        model = named(model)
    if not is_list_like(country):
        return Choice((_of_place(model, parse_place(country), sex),), None, why)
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
    return Choice(tuple(places) or (resolve(None, sex),), numbers, why)


def choose_one(model: ModelLike, country: CountryLike, sex: str) -> Choice:
    """For methods that serve one country at a time."""
    choice = choose(model, country, sex)
    if choice.which is not None:
        raise InputError("country must be a single name or ISO code here, such as 'Niger'.")
    return choice


@lru_cache(maxsize=1024)
def _of_country(country: str, sex: str) -> Choice:
    return Choice((_of_place(None, parse_place(country), sex),), None, "country")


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
