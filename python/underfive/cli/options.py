"""Options that mean the same in every command."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, TypedDict

from underfive.cli.applicability import Rule
from underfive.cli.declaring import OUTPUT, TABLE, option
from underfive.errors import InputError

#: The options of `TableFile`.
TABLE_FLAGS = ("--sheet", "--encoding", "--decimal")

#: How zips (an xlsx is one) and Excel's older workbooks begin.
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET_SIGNATURE = b"PAR1"


def _check_per(per: float) -> float:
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
        callback=_check_per,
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
FileIndicatorOption = Annotated[
    str | None,
    option(
        "RATE",
        "The rate that the file holds, such as u5mr, where it does not say.",
        "--file-indicator",
        "--indicator",
        under=TABLE,
    ),
]
CurveAgesOption = Annotated[
    str | None, option("AGES", "The ages of --show curve, as 7d,6m,2y.", "--ages")
]
SeedOption = Annotated[
    int, option("NUMBER", "The same seed gives the same random draws.", "--seed", min=0)
]
ThreadsOption = Annotated[
    int | None,
    option("COUNT", "How many threads to use. The default is one for each core.", "--threads"),
]
ShowOption = Annotated[
    Literal["curve", "indicators"] | None,
    option(None, "The table to give: the table by age, or the summary indicators.", "--show"),
]


@dataclass(frozen=True)
class CurveOrIndicators:
    """The choice between the table by age and the indicators, which has two spellings."""

    show: ShowOption = None
    indicators: Annotated[
        bool,
        option(None, "Give the summary indicators in place of the table by age.", "--indicators"),
    ] = False

    @property
    def is_indicators(self) -> bool:
        return self.indicators or self.show == "indicators"

    def check(self) -> None:
        """Refuses a request for both tables."""
        if self.indicators and self.show == "curve":
            raise InputError("--indicators and --show curve ask for different tables. Give one.")


class TableKeywords(TypedDict):
    """The arguments that every reader of tables takes."""

    sheet: str | None
    encoding: str | None
    decimal: str | None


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

    def keywords(self) -> TableKeywords:
        """Returns these options as the arguments of a reader."""
        return {"sheet": self.sheet, "encoding": self.encoding, "decimal": self.decimal}


def table_rules(*files: Path | None) -> list[Rule]:
    """Returns when the options of `TableFile` apply, given the files that they would be used on."""
    paths = [path for path in files if path is not None]
    may_need_encoding = not all(map(_has_fixed_encoding, paths))
    return [
        Rule(TABLE_FLAGS, bool(paths), "a file to read"),
        Rule(["--encoding"], may_need_encoding, "a text file, not with a workbook or parquet"),
    ]


def is_workbook_or_zip(path: Path) -> bool:
    """Returns whether a file begins as a workbook or a zip does, whatever its name."""
    return _signature(path) in _WORKBOOK_SIGNATURES


def _has_fixed_encoding(path: Path) -> bool:
    """Returns whether a file is a workbook or parquet, by both its name and its content."""
    if path.suffix.lower() in (".xlsx", ".xls"):
        return is_workbook_or_zip(path)
    return path.suffix.lower() == ".parquet" and _signature(path) == _PARQUET_SIGNATURE


def _signature(path: Path) -> bytes:
    """Returns a file's first four bytes, or none if it cannot be read: its reader will say why."""
    try:
        # Bytes that are taken from a pipe would be lost to the reader.
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(4)
    except OSError:
        return b""
