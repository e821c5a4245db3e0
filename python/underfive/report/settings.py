"""The choices that a user can make about a report. `render` describes each."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypedDict

import pandas as pd

from underfive._plumbing.runtime import Progress
from underfive.logquad import ModelLike
from underfive.survival import Heaping
from underfive.typing import MapLike, TableLike

#: What an argument of `areas.fit` may be: a name, a number, a map, a table, files of GPS points,
#: the edges of periods, new names or shares by area, a model, or a function that is told progress.
AreaArgument: TypeAlias = (
    str
    | int
    | MapLike
    | TableLike
    | Sequence[MapLike | TableLike]
    | Iterable[int | str]
    | Mapping[Hashable, str | float]
    | pd.Series
    | ModelLike
    | Progress
)
#: Arguments of `areas.fit` by name, such as {"area": "v024", "neighbours": "regions.geojson"}.
AreaArguments: TypeAlias = Mapping[str, AreaArgument]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The arguments of `render`, other than the births."""

    periods: Iterable[int | str] | None = None
    years_before: Iterable[int] | None = None
    by: str | Sequence[str] = ()
    heaping: Heaping | None = None
    country: str | None = None
    model: ModelLike = None
    areas: AreaArguments | None = None
    title: str = "Child mortality"
    replicates: int = 500
    seed: int = 0
    progress: Progress | None = None


class SettingsKeywords(TypedDict, total=False):
    """The same, as the keywords of `write`. It serves only type checkers."""

    periods: Iterable[int | str] | None
    years_before: Iterable[int] | None
    by: str | Sequence[str]
    heaping: Heaping | None
    country: str | None
    model: ModelLike
    areas: AreaArguments | None
    title: str
    replicates: int
    seed: int
    progress: Progress | None
