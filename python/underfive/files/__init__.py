"""Reading and writing tables. Nothing here knows a method."""

from underfive.files.columns import find_column, numbers
from underfive.files.paths import TABLE_ENDINGS, atomic_path, check_output_path
from underfive.files.rates import read_rates
from underfive.files.reading import read_table
from underfive.files.writing import format_table, write_table, write_workbook

__all__ = [
    "TABLE_ENDINGS",
    "atomic_path",
    "check_output_path",
    "find_column",
    "format_table",
    "numbers",
    "read_rates",
    "read_table",
    "write_table",
    "write_workbook",
]
