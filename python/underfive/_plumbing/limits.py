"""Limits far above real use, which turn a slip or a damaged file into a quick, clear error."""

from collections.abc import Iterable
from itertools import islice
from numbers import Integral
from typing import TypeVar

from underfive.errors import FileError, InputError

#: Rows of births, of records, or of a batch.
MOST_ROWS = 200_000_000
#: Numbers in one array that a user passes.
MOST_VALUES = 2_000_000_000
#: Ages or years in one list.
MOST_POINTS = 10_000
#: The unpacked size of a table that is read whole: half a gigabyte.
MOST_TABLE_BYTES = 2**29
#: The unpacked size of a survey file, which is read in parts: 32 gigabytes.
MOST_SURVEY_BYTES = 2**35
#: Cells in the rectangle that the filled cells of a sheet span.
MOST_SHEET_CELLS = 100_000_000

Item = TypeVar("Item")


def check_rows(rows: int, name: str) -> None:
    """Refuses more rows than the limit. `name` is what the error calls them."""
    if rows > MOST_ROWS:
        raise InputError(f"{name} has over {MOST_ROWS:,} rows, the limit. Work on it in parts.")


def check_bytes(size: int, most: int, name: str) -> None:
    """Refuses a file that unpacks to more than `most` bytes."""
    if size > most:
        raise FileError(
            f"{name} unpacks to over {most / 2**30:g} GB, the limit for such a file. "
            "Keep only the columns needed, or save it as parquet or Stata."
        )


def capped_list(items: Iterable[Item], name: str) -> list[Item]:
    """Returns the items as a list, but refuses a huge or endless one before reading it all."""
    first_items = list(islice(items, MOST_POINTS + 1))
    if len(first_items) > MOST_POINTS:
        raise InputError(f"{name} has over {MOST_POINTS:,} values, the limit.")
    return first_items


def check_whole(name: str, value: object, least: int, most: int) -> None:
    """Refuses anything but a whole number from `least` to `most`."""
    if not (isinstance(value, Integral) and least <= int(value) <= most):
        raise InputError(
            f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}."
        )


def check_seed(seed: int) -> int:
    """Returns the seed, after checking that it can seed a random generator."""
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed must be a whole number of zero or more, not {seed!r}.")
    return seed
