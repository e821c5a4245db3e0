"""Options that mean the same in every command."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from underfive.ages import STANDARD_AGES, Age
from underfive.cli.declaring import OUTPUT, TABLE, option
from underfive.errors import InputError


def _positive(per: float) -> float:
    if not 0 < per < math.inf:
        raise InputError(f"--per must be a positive number, such as 1 or 1000, not {per:g}")
    return per


SourceOption = Annotated[
    str, option("TEXT", "Credit for the data, which the saved model keeps.", "--source")
]
PerOption = Annotated[
    float,
    option(
        "NUMBER",
        "Rates are read and printed per so many births. Give 1 for probabilities.",
        "--per",
        under=OUTPUT,
        callback=_positive,
    ),
]
SexOption = Annotated[
    str | None, option("SEX", "The sex that the rates are for: female, male or total.", "--sex")
]
CountryOption = Annotated[
    str | None,
    option(
        "NAME", "The country's name or ISO code, such as Niger. It chooses the model.", "--country"
    ),
]
ModelOption = Annotated[
    str | None,
    option(
        "MODEL",
        "The age pattern: A, sub_saharan_africa, south_asia, or a saved model's file.",
        "--model",
    ),
]
COLUMN_HELP = (
    "Name the column that has a role, where its title is not recognised, as birth=dob in a survey "
    "or u5mr=Estimate in a table of rates. Repeat it for each role."
)
ColumnOption = Annotated[
    list[str] | None, option("ROLE=COLUMN", COLUMN_HELP, "--column", under=TABLE)
]
IndicatorOption = Annotated[
    str | None,
    option(
        "RATE",
        "The rate that the file holds, such as u5mr, where it does not say.",
        "--indicator",
        under=TABLE,
    ),
]
IndicatorsSwitch = Annotated[
    bool, option(None, "Give the summary indicators in place of the table by age.", "--indicators")
]
SeedOption = Annotated[
    int, option("NUMBER", "The same seed gives the same random draws.", "--seed", min=0)
]
ThreadsOption = Annotated[
    int | None,
    option("COUNT", "How many threads to use. The default is one for each core.", "--threads"),
]


@dataclass(frozen=True)
class TableFile:
    """How to read a workbook or a text file."""

    sheet: Annotated[
        str | None, option("NAME", "The sheet to read, in a workbook of several.", under=TABLE)
    ] = None
    encoding: Annotated[
        str | None,
        option(
            "NAME", "The encoding of a text file, such as cp1252, if it is misread.", under=TABLE
        ),
    ] = None
    decimal: Annotated[
        str | None,
        option("MARK", "The decimal mark, '.' or ',', where it is unclear.", under=TABLE),
    ] = None

    def keywords(self) -> dict[str, Any]:
        return {"sheet": self.sheet, "encoding": self.encoding, "decimal": self.decimal}


def assignments(texts: list[str], option: str, example: str) -> dict[str, float]:
    """Repeated options of the form NAME=NUMBER."""
    values: dict[str, float] = {}
    for text in texts:
        name, _, number = (part.strip() for part in text.rpartition("="))
        try:
            value = float(number)
        except ValueError:
            name = ""
        if not name:
            raise InputError(f"{option} {text!r} must have the form {example!r}.")
        if name in values:
            raise InputError(f"{option} gives {name} twice.")
        values[name] = value
    return values


def pairs(texts: list[str] | None, option: str, example: str) -> dict[str, str]:
    """Repeated options of the form NAME=TEXT."""
    found = {}
    for text in texts or []:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f"{option} {text!r} must have the form {example!r}.")
        if name in found:
            raise InputError(f"{option} gives {name} twice.")
        found[name] = value
    return found


def number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def given(
    flags: Mapping[str, float | None], texts: list[str] | None, example: str
) -> dict[str, float]:
    """Inputs from their own flags and from --given."""
    flagged = [f"{name}={value}" for name, value in flags.items() if value is not None]
    return assignments([*flagged, *(texts or [])], "--given", example)


def ages(text: str | None) -> Sequence[Age] | None:
    """Ages written as 7d,1m,5y; or `standard` for the 22 usual ones, or `months` for all 60."""
    named: dict[str, Sequence[Age]] = {"standard": STANDARD_AGES, "months": range(1, 61)}
    return None if text is None else named.get(text) or text.split(",")


def years(text: str | None, option: str) -> list[Any] | None:
    """Edges written as 2005,2010,2015, or every year from one to another as 2005:2015."""
    if text is None:
        return None
    try:
        if option == "--periods" and "-" in text and ":" not in text:
            return [edge.strip() for edge in text.split(",")]
        if ":" not in text:
            return [int(year) for year in text.split(",")]
        first, last = map(int, text.split(":"))
        return list(range(first, min(last, first + 1000) + 1))
    except ValueError:
        example = "0,5,10" if "before" in option else "2005,2010,2015"
        raise InputError(
            f"{option} {text!r} must be the edges of the periods, as in {example}"
        ) from None
