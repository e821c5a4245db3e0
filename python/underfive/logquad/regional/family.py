"""The regional models: each region's model and its countries' own versions, by sex."""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats
from underfive.files.inputs import models as model_files
from underfive.logquad.model import V_COLUMN, Model, ModelSet, model_a
from underfive.logquad.regional.geography import parse_place, region_of
from underfive.typing import StrPath

_FORMAT = "underfive.regions"


class CountryVersion(TypedDict):
    """How a country's model differs from its region's. The keys are those of the saved file."""

    #: The share of the region's `between` that its own and its neighbours' surveys account for.
    explained: float
    #: Its own a, b and c, shaped (ages, 3).
    curves: list[list[float]]


class Region:
    """A region's model for both sexes, from which those of each sex and country are derived.

    The constructor takes the fields of a saved region: `between`, `countries`, and the arguments
    of `Model`.

    Attributes:
        model: The model of the whole region.
        between: The part of the model's covariance that comes from how deaths are split between
            0-1, 1-12 and 12-60 months, shaped (ages, ages).
        countries: The countries that have a version of their own, by ISO code.
    """

    def __init__(
        self, *, between: ArrayLike, countries: Mapping[str, CountryVersion], **model_fields: Any
    ) -> None:
        self.model = Model(**model_fields)
        self.between: Floats = np.array(between, dtype=np.float64)
        self.countries = countries
        # The models that have been built so far, by country. Those of the region are under `None`.
        self._model_sets: dict[str | None, ModelSet] = {}

    def models_by_sex(self, country: str | None = None) -> ModelSet:
        """Returns the country's own models if it has a version, and otherwise the region's."""
        if country not in self.countries:
            country = None
        if country not in self._model_sets:
            both_sexes = self.model if country is None else self._model_of_country(country)
            female = _model_of_sex(both_sexes, "female")
            male = _model_of_sex(both_sexes, "male")
            self._model_sets[country] = ModelSet([female, male, both_sexes])
        return self._model_sets[country]

    def to_record(self) -> dict[str, Any]:
        """Returns the fields to save, which are the constructor's arguments."""
        return {**self.model.__getstate__(), "between": self.between, "countries": self.countries}

    def _model_of_country(self, code: str) -> Model:
        """Returns the region's model with the country's a, b and c, and a narrower spread."""
        version = self.countries[code]
        model = self.model
        assert model.covariance is not None
        assert model.k_band is not None
        covariance = model.covariance - version["explained"] * self.between
        # The band of k narrows as much as the standard deviation along v does.
        v = model.coefficients[:, V_COLUMN]
        narrowing = np.sqrt((v @ covariance @ v) / (v @ model.covariance @ v))
        k_low, k_high = model.k_band
        return model.replace(
            name=f"{model.name} ({code})",
            coefficients=np.column_stack([version["curves"], v]),
            covariance=covariance,
            k_band=(narrowing * k_low, narrowing * k_high),
        )


class RegionalModels(Mapping[str, ModelSet]):
    """The model of each region, by sex. `for_country` gives a country's own version."""

    def __init__(self, regions: list[Region]) -> None:
        self._regions = {region.model.name: region for region in regions}

    def __getitem__(self, region: str) -> ModelSet:
        return self._regions[region].models_by_sex()

    def __iter__(self) -> Iterator[str]:
        return iter(self._regions)

    def __len__(self) -> int:
        return len(self._regions)

    def for_country(self, country: str) -> ModelSet:
        """Returns the models that serve a country.

        Args:
            country: Its ISO code or name.

        Returns:
            A model for each sex, which is model A outside the regions.
        """
        return self.for_place(parse_place(country))

    def for_place(self, place: str) -> ModelSet:
        """Returns what `for_country` does, without looking up the name.

        Args:
            place: An exact three-letter ISO code, "sub_saharan_africa" or "south_asia".

        Returns:
            A model for each sex, which is model A for any other text.
        """
        region = region_of(place)
        if region is None:
            return model_a()
        return self._regions[region].models_by_sex(place)

    def save(self, path: StrPath) -> None:
        """Writes every region and country to one JSON file.

        Args:
            path: A file that ends in .json.
        """
        records = [region.to_record() for region in self._regions.values()]
        model_files.write(path, _FORMAT, records)

    @classmethod
    def load(cls, path: StrPath) -> "RegionalModels":
        """Reads what `save` wrote.

        Args:
            path: The JSON file.

        Returns:
            The models, for use as `model=` with a `country`.
        """
        return cls(model_files.read(path, _FORMAT, Region))

    def __repr__(self) -> str:
        return "\n\n".join(repr(region.model) for region in self._regions.values())


@cache
def regional_models() -> RegionalModels:
    """Returns the shipped models of sub-Saharan Africa and south Asia, fitted to DHS surveys.

    Returns:
        Each region's models by sex, and each African country's own version.

    Examples:
        >>> import underfive as u5
        >>> models = u5.logquad.regional_models()
        >>> list(models)
        ['sub_saharan_africa', 'south_asia']
        >>> models.for_country("Niger")["total"].name
        'sub_saharan_africa (NER)'
    """
    return RegionalModels.load(Path(__file__).parents[1] / "data" / "regions.json")


def _model_of_sex(both_sexes: Model, sex: str) -> Model:
    """Returns the model of one sex, which departs from both sexes as that sex does in model A.

    The contrast is at the same q(5y). It moves a, b and c, and leaves v as it is.
    """
    contrast = model_a()[sex].coefficients - model_a()["total"].coefficients
    contrast[:, V_COLUMN] = 0.0
    return both_sexes.replace(sex=sex, coefficients=both_sexes.coefficients + contrast)
