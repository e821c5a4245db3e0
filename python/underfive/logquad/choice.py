"""Choosing the model, or the model of each row, from the arguments `model`, `country` and `sex`."""

from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pandas.api.types import is_list_like

from underfive._plumbing.arrays import Mask
from underfive._plumbing.labels import number_labels
from underfive.errors import InputError, RowError
from underfive.logquad.catalog import ModelLike, find_model_for_sex, find_models
from underfive.logquad.model import Model
from underfive.logquad.regional.caveats import region_of_model
from underfive.logquad.regional.family import RegionalModels, regional_models
from underfive.logquad.regional.geography import REGIONS, parse_place, region_of
from underfive.typing import CountryLike

#: Which argument chose the models. It is "" where neither was given, and model A serves.
ChosenBy = Literal["", "country", "model"]
#: For each row of a batch, the position of its model in a list of models.
ModelNumbers = NDArray[np.uint16]


class ModelChoice(NamedTuple):
    """The models that serve a call.

    Attributes:
        models: The distinct models, of which there is at least one.
        model_of_row: Each row's position among `models`, where there is a country for each row.
            It is `None` where one model serves every row.
        chosen_by: Which argument chose them. That decides the advice that a result gives.
    """

    models: tuple[Model, ...]
    model_of_row: ModelNumbers | None
    chosen_by: ChosenBy

    @property
    def method(self) -> Literal["logquad", "conditional"]:
        """The default method. Model A keeps the paper's unless a country chose it."""
        if self.chosen_by == "country" or region_of_model(self.models[0]):
            return "conditional"
        return "logquad"

    def for_rows(self, rows: NDArray[Any]) -> "ModelChoice":
        """Returns the choice for some of the rows, picked by a mask or by their positions."""
        if self.model_of_row is None:
            return self
        return self._replace(model_of_row=self.model_of_row[rows])

    def is_regional(self, row_count: int) -> Mask:
        """Returns, for each row, whether its model is one of Africa's or south Asia's."""
        is_regional = np.array([region_of_model(model) is not None for model in self.models])
        if self.model_of_row is not None:
            is_regional = is_regional[self.model_of_row]
        return np.broadcast_to(is_regional, row_count)


def choose_models(model: ModelLike, country: CountryLike | None, sex: str) -> ModelChoice:
    """Returns the models for one country, a country per row, or none.

    A `model` prevails over `country`. But where `model` names a region, the countries of that
    region still get their own versions of its model.
    """
    if country is None:
        chosen_by: ChosenBy = "" if model is None else "model"
        return ModelChoice((find_model_for_sex(model, sex),), None, chosen_by)
    if model is None and type(country) is str and type(sex) is str:
        return _cached_choice(country, sex)

    chosen_by = "country" if model is None or isinstance(model, RegionalModels) else "model"
    if not depends_on_country(model):
        # Read any file once, and not again for each country.
        model = find_models(model)
    if is_list_like(country):
        return _choose_for_each_row(model, country, sex, chosen_by)
    return ModelChoice((_model_for_place(model, parse_place(country), sex),), None, chosen_by)


def choose_one_model(model: ModelLike, country: CountryLike | None, sex: str) -> ModelChoice:
    """Returns what `choose_models` does, for methods that serve one country at a time."""
    choice = choose_models(model, country, sex)
    if choice.model_of_row is not None:
        raise InputError("country must be a single name or ISO code here, such as 'Niger'.")
    return choice


def depends_on_country(model: ModelLike) -> bool:
    """Returns whether, with this argument `model`, a row's country has a say in its model."""
    return model is None or isinstance(model, RegionalModels) or _is_region_name(model)


@lru_cache(maxsize=1024)
def _cached_choice(country: str, sex: str) -> ModelChoice:
    """Returns the choice for one country, whose look-up would take longer than a solve."""
    return ModelChoice((_model_for_place(None, parse_place(country), sex),), None, "country")


def _choose_for_each_row(
    model: ModelLike, countries: CountryLike, sex: str, chosen_by: ChosenBy
) -> ModelChoice:
    """Returns the choice for a country per row, looking up each distinct label only once."""
    label_of_row, labels, first_rows = number_labels(countries, "country")
    number_of_model: dict[Model, int] = {}
    model_of_label = []
    for label, first_row in zip(labels, first_rows, strict=True):
        try:
            place = parse_place(label)
        except InputError as error:
            raise RowError(int(first_row), str(error)) from None
        place_model = _model_for_place(model, place, sex)
        if place_model not in number_of_model:
            number_of_model[place_model] = len(number_of_model)
        model_of_label.append(number_of_model[place_model])

    if len(number_of_model) == len(model_of_label):
        # Each label has a model to itself, so a pass over the rows can be saved.
        model_of_row = label_of_row
    else:
        model_of_row = np.array(model_of_label, dtype=np.uint16).take(label_of_row)
    models = tuple(number_of_model)
    if not models:
        # Even a batch of no rows needs a model for its ages.
        models = (find_model_for_sex(None, sex),)
    return ModelChoice(models, model_of_row, chosen_by)


def _model_for_place(model: ModelLike, place: str, sex: str) -> Model:
    """Returns the model that serves one ISO code or region."""
    names_its_region = _is_region_name(model) and str(model).lower() == region_of(place)
    if model is None or names_its_region:
        model = regional_models()
    if isinstance(model, RegionalModels):
        model = model.for_place(place)
    return find_model_for_sex(model, sex)


def _is_region_name(model: ModelLike) -> bool:
    return isinstance(model, str) and model.lower() in REGIONS
