"""A region's model with its countries' own versions, by sex."""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats
from underfive.files import models
from underfive.logquad.model import Model, ModelSet, model_a
from underfive.logquad.regional.geography import SOUTH_ASIA, parse_place, region_of
from underfive.typing import StrPath

SOURCE = "Fitted to tabulations of DHS surveys"
_FORMAT = "underfive.regions"


class Region:
    """`between` is the part of the model's covariance that comes from the split of deaths between
    0-1, 1-12 and 12-60 months. A country has its own a, b and c (`curves`), and its neighbours'
    and its own surveys account for a share of `between` (`explained`).
    """

    def __init__(
        self, *, between: ArrayLike, countries: Mapping[str, Mapping[str, Any]], **model: Any
    ) -> None:
        self.model, self.countries = Model(**model), countries
        self.between: Floats = np.array(between, dtype=np.float64)
        self._sets: dict[str | None, ModelSet] = {}

    def by_sex(self, country: str | None = None) -> ModelSet:
        key = country if country in self.countries else None
        if key not in self._sets:
            both = self.model if key is None else self._of_country(key)
            self._sets[key] = ModelSet([*(_for_sex(both, sex) for sex in ("female", "male")), both])
        return self._sets[key]

    def _of_country(self, code: str) -> Model:
        own, model = self.countries[code], self.model
        assert model.covariance is not None
        assert model.k_band is not None
        covariance = model.covariance - own["explained"] * self.between
        v = model.coefficients[:, 3]
        narrowing = np.sqrt((v @ covariance @ v) / (v @ model.covariance @ v))
        return model.replace(
            name=f"{model.name} ({code})",
            coefficients=np.column_stack([own["curves"], v]),
            covariance=covariance,
            k_band=tuple(narrowing * end for end in model.k_band),
        )

    def record(self) -> dict[str, Any]:
        return {**self.model.__getstate__(), "between": self.between, "countries": self.countries}


class RegionalModels(Mapping[str, ModelSet]):
    """The model of each region, by sex. `for_country` gives a country's own version."""

    def __init__(self, regions: list[Region]) -> None:
        self._regions = {region.model.name: region for region in regions}

    def __getitem__(self, region: str) -> ModelSet:
        return self._regions[region].by_sex()

    def __iter__(self) -> Iterator[str]:
        return iter(self._regions)

    def __len__(self) -> int:
        return len(self._regions)

    def for_country(self, country: str) -> ModelSet:
        """The models that serve a country.

        Args:
            country: Its ISO code or name.

        Returns:
            A model for each sex, which is model A outside the regions.
        """
        return self.for_place(parse_place(country))

    def for_place(self, place: str) -> ModelSet:
        """As `for_country`, without looking up the name.

        Args:
            place: An exact three-letter ISO code, "sub_saharan_africa" or "south_asia".

        Returns:
            A model for each sex, which is model A for any other text.
        """
        region = region_of(place)
        return model_a() if region is None else self._regions[region].by_sex(place)

    def save(self, path: StrPath) -> None:
        """Write every region and country to one JSON file.

        Args:
            path: A file that ends in .json.
        """
        models.write(path, _FORMAT, [region.record() for region in self._regions.values()])

    @classmethod
    def load(cls, path: StrPath) -> "RegionalModels":
        """Read what `save` wrote.

        Args:
            path: The JSON file.

        Returns:
            The models, for use as `model=` with a `country`.
        """
        return cls(models.read(path, _FORMAT, Region))

    def __repr__(self) -> str:
        return "\n\n".join(repr(region.model) for region in self._regions.values())


@cache
def regional_models() -> RegionalModels:
    """The shipped models of sub-Saharan Africa and south Asia, fitted to tabulations of DHS.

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


def region_of_model(model: Model) -> str | None:
    """The region of a shipped model, also after it was saved and loaded."""
    return model.name.partition(" (")[0] if model.source.startswith(SOURCE) else None


def caveats(model: Model) -> list[str]:
    """What the data behind a regional model cannot vouch for."""
    region, found = region_of_model(model), []
    if region is not None and model.sex != "total":
        found.append(
            "The regional models have no data by sex: the contrast between girls and boys is "
            "model A's, and is untested in these regions."
        )
    if region == SOUTH_ASIA:
        found.append(
            "The south Asian model is fitted to NMR, IMR and U5MR. Its shape between those ages "
            "is borrowed from Africa, and is untested."
        )
    return found


def _for_sex(both: Model, sex: str) -> Model:
    """At the same q(5y), a sex departs from both sexes as it does in model A."""
    contrast = model_a()[sex].coefficients - model_a()["total"].coefficients
    return both.replace(sex=sex, coefficients=both.coefficients + contrast * [1, 1, 1, 0])
