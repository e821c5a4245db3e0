"""Decides which of the data's codes and labels are one area, and what that area is called."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import pandas as pd

from underfive._plumbing.notes import Note
from underfive.areas.arguments import Renaming
from underfive.areas.names import AreaName, list_names, name_key, tidy_code
from underfive.errors import InputError


class AreaInData(NamedTuple):
    """An area as one survey or table has it. Where it has no label, the code stands for one."""

    code: AreaName
    label: AreaName
    source: str = ""

    @property
    def exact_spelling(self) -> tuple[str, str]:
        """The code and label as text, with their case, accents and spacing."""
        return str(tidy_code(self.code)), str(tidy_code(self.label))


class ChosenNames(NamedTuple):
    """The name by which each area in the data is joined to the map or the pairs."""

    names: list[AreaName]
    notes: list[Note]


def areas_in_subgroups(keys: pd.DataFrame, source: str = "") -> list[AreaInData]:
    """Returns the area of each subgroup, from keys whose last column is its code or its label."""
    last_column = str(keys.columns[-1])
    labels = keys[last_column]
    codes = keys.get(last_column.removesuffix("_label"), labels)
    labels_or_codes = labels.astype(object).where(labels.notna(), codes)
    return [
        AreaInData(code, label, source) for code, label in zip(codes, labels_or_codes, strict=True)
    ]


class Spellings:
    """The two ways to name the areas in the data: by their labels, and by their codes.

    Attributes:
        labels: Each area's label, or its new name if `rename` gives it one.
        codes: Each area's code, or likewise its new name.
    """

    def __init__(self, areas: Sequence[AreaInData], rename: Renaming | None) -> None:
        self.labels: list[AreaName] = []
        self.codes: list[AreaName] = []
        # Only these can clash by accident: what the user renamed is meant.
        self._not_renamed: list[AreaInData] = []
        for area, new_name in zip(areas, _new_names(areas, rename or {}), strict=True):
            if new_name is None:
                self._not_renamed.append(area)
            self.labels.append(tidy_code(area.label if new_name is None else new_name))
            self.codes.append(tidy_code(area.code if new_name is None else new_name))

    def choose(self, known_keys: set[str]) -> ChosenNames:
        """Returns the labels or the codes: whichever have more matches among `known_keys`.

        Labels win a tie, unless one source gives the same label to different areas.
        """
        namesakes = self._first_clash(same=_source_and_label, different=_code_key)
        label_matches = len(known_keys.intersection(map(name_key, self.labels)))
        code_matches = len(known_keys.intersection(map(name_key, self.codes)))

        if code_matches > label_matches or (namesakes and code_matches == label_matches):
            if not namesakes and self._first_clash(same=_label_key, different=_code_key):
                raise InputError(
                    "The surveys give the same areas different codes. Name the neighbours by the "
                    "areas' labels, or recode the surveys alike."
                )
            return ChosenNames(self.codes, [])

        if namesakes:
            codes = list_names(tidy_code(area.code) for area in namesakes)
            raise InputError(
                f"The areas with the codes {codes} are all called {namesakes[0].label!r}. Give "
                "each its own name, by its code, as `rename` (--rename CODE=NAME)."
            )
        return ChosenNames(self.labels, self._notes_on_merged_labels())

    def _notes_on_merged_labels(self) -> list[Note]:
        """Returns a note if one source spells a label in several ways, which are taken as one."""
        merged = self._first_clash(
            same=_source_and_label, different=lambda area: area.exact_spelling
        )
        if not merged:
            return []
        labels = " and ".join(repr(area.label) for area in merged)
        text = (
            f"{labels} are taken as one area, like any names that differ only by case, accents or "
            "spacing. If they are not, `rename` (--rename) one."
        )
        return [Note("area_names_merged", text)]

    def _first_clash(
        self,
        *,
        same: Callable[[AreaInData], Hashable],
        different: Callable[[AreaInData], Hashable],
    ) -> list[AreaInData]:
        """Returns the first set of areas that agree in `same` and differ in `different`, or []."""
        variants_by_group: dict[Hashable, dict[Hashable, AreaInData]] = defaultdict(dict)
        for area in self._not_renamed:
            variants_by_group[same(area)][different(area)] = area
        for variants in variants_by_group.values():
            if len(variants) > 1:
                return list(variants.values())
        return []


def _new_names(areas: Sequence[AreaInData], rename: Renaming) -> list[AreaName | None]:
    """Returns the name that `rename` gives to each area, by its code or its label; or None.

    An old name that the data have exactly is matched only exactly, so that it can tell apart two
    that differ by an accent. Any other is matched by its key.
    """
    spellings_in_data = {spelling for area in areas for spelling in area.exact_spelling}
    by_spelling = {str(tidy_code(old)): new for old, new in rename.items()}
    by_key = {
        name_key(old): new for old, new in by_spelling.items() if old not in spellings_in_data
    }
    unknown_keys = by_key.keys() - {name_key(spelling) for spelling in spellings_in_data}
    if unknown_keys:
        raise InputError(
            f"`rename` names areas that the data do not have: {list_names(unknown_keys)}."
        )

    new_names: list[AreaName | None] = []
    for area in areas:
        spellings = area.exact_spelling
        matches = [by_spelling[spelling] for spelling in spellings if spelling in by_spelling]
        matches += [by_key[key] for key in map(name_key, spellings) if key in by_key]
        new_names.append(matches[0] if matches else None)
    return new_names


def _code_key(area: AreaInData) -> str:
    return name_key(area.code)


def _label_key(area: AreaInData) -> str:
    return name_key(area.label)


def _source_and_label(area: AreaInData) -> tuple[str, str]:
    return area.source, name_key(area.label)
