"""What the user can state about any table, so that it is not detected."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any, TypeAlias, TypedDict

from underfive.errors import InputError

#: By column, the text, code or label of the rows to keep; or a list of them, of which any will do.
Where: TypeAlias = Mapping[str, str | float | Sequence[str | float]]

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class ReadingKeywords(TypedDict, total=False):
    """The keywords that every reader of tables takes besides its own. See `read_table`."""

    separator: str | None
    header: int | tuple[int, int] | None
    where: Where | None
    meanings: Mapping[str, str] | None
    areas_across: bool


@dataclass(frozen=True)
class TableOptions:
    """How to open a table, whatever it holds. `read_table` describes each field."""

    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    separator: str | None = None
    #: The first and last lines of the header, counted from 1.
    header: tuple[int, int] | None = None
    where: Where = field(default_factory=dict)
    meanings: Mapping[str, str] = field(default_factory=dict)
    areas_across: bool = False

    @classmethod
    def of(cls, **keywords: Any) -> "TableOptions":
        """Checks a reader's keywords, and returns them as options. `None` means "not stated"."""
        names = [option.name for option in fields(cls)]
        for name in keywords:
            if name not in names:
                raise InputError(f"{name!r} is no option for reading. They are {', '.join(names)}.")
        stated = {name: value for name, value in keywords.items() if value is not None}

        if stated.get("decimal", ".") not in (".", ","):
            raise InputError(
                f"`decimal` (--decimal) must be '.' or ',', not {stated['decimal']!r}."
            )
        if "separator" in stated:
            stated["separator"] = _checked_separator(stated["separator"])
        if "header" in stated:
            stated["header"] = _checked_header(stated["header"])
        if not isinstance(stated.get("where", {}), Mapping):
            raise InputError("`where` must map columns to values, such as {'Year': 2020}.")
        if not isinstance(stated.get("meanings", {}), Mapping):
            raise InputError("`meanings` must map labels to others, such as {'Hombre': 'male'}.")
        return cls(**stated)


def _checked_separator(separator: object) -> str:
    character = _SEPARATOR_NAMES.get(str(separator).lower(), separator)
    if not isinstance(character, str) or len(character) != 1 or character in '"\r\n':
        raise InputError(
            f"`separator` (--separator) must be one character, or tab or space, not {separator!r}."
        )
    return character


def _checked_header(header: object) -> tuple[int, int]:
    lines = tuple(header) if isinstance(header, tuple | list) else (header, header)
    are_lines = len(lines) == 2 and all(isinstance(line, Integral) for line in lines)
    if not are_lines or not 1 <= lines[0] <= lines[1]:
        raise InputError(
            "`header` (--header) must be the number of a line, counted from 1, or the first and "
            f"last lines of a header of several, not {header!r}."
        )
    return int(lines[0]), int(lines[1])
