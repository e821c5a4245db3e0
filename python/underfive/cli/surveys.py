"""Options and reading that the commands on birth histories share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from underfive import Births, read_births
from underfive.cli import options, output
from underfive.errors import InputError

BirthsArgument = Annotated[
    Path, Argument(help="A DHS, MICS or IPUMS birth history, or any table with --column.")
]
ByOption = Annotated[list[str] | None, Option("--by", help="A column to group by. Repeatable.")]
WeightOption = Annotated[str | None, Option("--weight", help="The column of sampling weights.")]
MemberOption = Annotated[
    str | None, Option("--member", help="The file to read in a zip of several.")
]
MissingAgeOption = Annotated[
    str | None, Option("--missing-age", help="Deaths with no age: impute, drop or error.")
]
DateOrderOption = Annotated[
    str | None,
    Option("--date-order", help="If unclear: dmy, mdy or ymd; for counted days excel, stata or r."),
]
AgeUnitOption = Annotated[
    str | None,
    Option("--age-unit", help="Entry and exit are ages, in days, weeks, months or years."),
]
YearsBeforeOption = Annotated[
    str | None, Option("--years-before", help="Edges of periods; by default 0,5,10,15.")
]
PeriodsOption = Annotated[
    str | None,
    Option("--periods", help="Edges, as 2005,2010,2015 or 2000:2015 or 2003-09,2013-09."),
]
LonelyOption = Annotated[
    str, Option("--lonely", help="For one-cluster strata: adjust, certainty or error.")
]
ReplicatesOption = Annotated[int, Option("--replicates", help="Of the bootstrap.")]
StrataOption = Annotated[
    list[str] | None, Option("--strata", help="The column of strata. Repeat to cross.")
]
ClusterOption = Annotated[
    list[str] | None, Option("--cluster", help="The column of clusters. Repeat to cross.")
]
HeapingOption = Annotated[
    str | None, Option("--heaping", help="Windows, as 6m-18m,3d-10d, or none; by default 6m-18m.")
]


def heaping_windows(text: str | None) -> list[tuple[str, str]] | None:
    if text is None:
        return None
    if text.strip().lower() in ("none", "off", "no"):
        return []
    windows = [window.partition("-") for window in text.split(",")]
    if not all(last for _, _, last in windows):
        raise InputError(f"--heaping {text!r} must be none, or windows such as 6m-18m,3d-10d")
    return [(first, last) for first, _, last in windows]


def read(path: Path, roles: list[str] | None, **given: Any) -> Births:
    columns = options.pairs(roles, "--column", "birth=dob")
    chosen = {name: value for name, value in given.items() if value is not None}
    with output.progress(f"Reading {path.name}"):
        return read_births(path, columns=columns or None, **chosen)
