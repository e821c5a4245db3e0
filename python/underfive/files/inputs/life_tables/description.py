"""How life tables are read: all that detection decides, and that extraction takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from underfive.files.inputs.described import TableReading

#: The columns of a life table that are read.
FUNCTIONS = ("mx", "qx", "lx", "ex", "exposure")
#: Those of them that can each give a whole table.
SUFFICIENT = ("mx", "qx", "lx")


class ValueColumn(NamedTuple):
    """A column of one function of a life table."""

    title: str
    #: One of `FUNCTIONS`.
    function: str
    #: What its values are divided by.
    per: float = 1.0
    #: The period that it is for, if periods run across the top.
    period: str | None = None
    #: The sex that it is for, if its title or a line above the table says.
    sex: str | None = None


class AgeGroup(NamedTuple):
    #: In whole years.
    start: int
    #: Whether its label gives it an end, as "80-84" does, and "85" and "85+" do not.
    is_closed: bool


@dataclass(frozen=True)
class LifeTablesReading(TableReading):
    """How one table of life tables is read."""

    kind: ClassVar[str] = "life tables"

    age_column: str
    #: What each label of ages means. Rows with another label are not read.
    group_of_label: Mapping[str, AgeGroup]
    values: tuple[ValueColumn, ...]
    #: The columns that name a life table, and by column the labels that are slips for others.
    population: tuple[str, ...]
    respellings: Mapping[str, Mapping[str, str]]
    sex_column: str | None
    sex_of_label: Mapping[str, str]
    #: By function, the step to which it is rounded, if mx or qx is too coarse to be preferred.
    rounding: Mapping[str, float]
