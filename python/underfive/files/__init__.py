"""Reading and writing tables. Nothing here knows a method.

A file passes through these packages in order, and each imports only from those before it:

    storage -> cells -> grid -> formats -> labels -> tables -> rates -> inputs
"""

from underfive.files.cells.columns import find_column
from underfive.files.cells.numeric import numbers
from underfive.files.output.paths import TABLE_ENDINGS, atomic_path, check_output_path
from underfive.files.output.writing import format_table, write_table, write_workbook
from underfive.files.rates import Column, Reading, Series, describe_rates, read_rates
from underfive.files.tables.opening import read_table

__all__ = [
    "TABLE_ENDINGS",
    "Column",
    "Reading",
    "Series",
    "atomic_path",
    "check_output_path",
    "describe_rates",
    "find_column",
    "format_table",
    "numbers",
    "read_rates",
    "read_table",
    "write_table",
    "write_workbook",
]
