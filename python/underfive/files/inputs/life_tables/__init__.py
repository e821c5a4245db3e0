"""Life tables with a row for each age: a column for each function, or one for each period.

`describe_life_tables` decides what a table means, and `extract_life_tables` takes only that.
"""

from underfive.files.inputs.life_tables.description import LifeTablesReading
from underfive.files.inputs.life_tables.detection import describe_life_tables, holds_life_tables
from underfive.files.inputs.life_tables.extraction import extract_life_tables
from underfive.files.inputs.life_tables.rows import LifeTableRows, plain_life_tables

__all__ = [
    "LifeTableRows",
    "LifeTablesReading",
    "describe_life_tables",
    "extract_life_tables",
    "holds_life_tables",
    "plain_life_tables",
]
