"""Options that mean the same in every command."""

import math
from collections.abc import Mapping, Sequence
from enum import Enum
from pathlib import Path
from typing import Annotated, Any

import typer

from underfive.ages import STANDARD_AGES, Age
from underfive.errors import InputError


class Format(str, Enum):
    table = "table"
    csv = "csv"
    json = "json"


class Method(str, Enum):
    logquad = "logquad"
    conditional = "conditional"


def _positive(per: float) -> float:
    if not 0 < per < math.inf:
        raise InputError(f"--per must be a positive number, such as 1 or 1000, not {per:g}")
    return per


FormatOption = Annotated[
    Format, typer.Option("--format", help="csv and json print only data on standard output.")
]
OutputOption = Annotated[
    Path | None,
    typer.Option("--output", "-o", help="Write to a .csv, .tsv, .xlsx, .json or .parquet file."),
]
ModelOutputOption = Annotated[
    Path | None,
    typer.Option("--output", "-o", help="A .json file gets the whole model; others get the table."),
]
SourceOption = Annotated[str, typer.Option("--source", help="Credit for the data, to keep.")]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", help="Draw to a .png, .svg or .pdf file.")
]
PerOption = Annotated[
    float, typer.Option("--per", callback=_positive, help="Rates are read and printed per so many.")
]
SexOption = Annotated[str | None, typer.Option("--sex", help="female, male or total.")]
CountryOption = Annotated[
    str | None,
    typer.Option("--country", help="A name or ISO code, such as Niger. It chooses the model."),
]
ModelOption = Annotated[
    str | None,
    typer.Option("--model", help="A, sub_saharan_africa, south_asia, or a saved model's file."),
]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option("--column", help="Which column has a role, as ROLE=NAME. Repeatable."),
]
IndicatorOption = Annotated[
    str | None,
    typer.Option("--indicator", help="The rate that the file holds, if it does not say."),
]
SeedOption = Annotated[int, typer.Option("--seed", min=0, help="Seed of whatever is random.")]
ThreadsOption = Annotated[int | None, typer.Option("--threads", help="By default one per core.")]
SheetOption = Annotated[str | None, typer.Option("--sheet", help="Name of the workbook's sheet.")]
EncodingOption = Annotated[
    str | None, typer.Option("--encoding", help="Of a text file, if unclear.")
]
DecimalOption = Annotated[str | None, typer.Option("--decimal", help="'.' or ',', if unclear.")]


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
            raise InputError(f"{option} {text!r} must have the form {example!r}")
        if name in values:
            raise InputError(f"{option} gives {name} twice")
        values[name] = value
    return values


def pairs(texts: list[str] | None, option: str, example: str) -> dict[str, str]:
    """Repeated options of the form NAME=TEXT."""
    found = {}
    for text in texts or []:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f"{option} {text!r} must have the form {example!r}")
        if name in found:
            raise InputError(f"{option} gives {name} twice")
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
