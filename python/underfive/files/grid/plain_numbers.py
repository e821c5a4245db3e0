"""Proving that cells are written just as `text_of` writes their numbers.

Such a column can be held as numbers with nothing lost, which spares a text for each of its cells.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from underfive._plumbing.arrays import Indices
from underfive.files.cells import notation
from underfive.files.cells.columns import text_of

#: A float holds so many digits exactly. Longer whole numbers are identifiers.
_MOST_DIGITS = 15
_POWERS_OF_TEN = 10.0 ** np.arange(_MOST_DIGITS + 2)
#: Python writes smaller numbers with an exponent.
_SMALLEST_PLAIN = 1e-4
#: A column with fewer different cells in its head is as quick to hold as text.
_MANY_CELLS = 20


def are_measurements(cells: Sequence[str]) -> bool:
    """Returns whether a column's first cells seldom repeat, and prove a decimal point."""
    texts = [cell for cell in cells if cell]
    is_varied = len(set(texts)) >= max(_MANY_CELLS, len(texts) / 2)
    return is_varied and notation.proven_marks(texts) == {"."}


def from_cells(cells: Sequence[str], kind: type[int] | type[float]) -> NDArray[Any] | None:
    """Returns the numbers if the cells are plain. Among floats, a blank is NaN.

    Examples:
        >>> from_cells(["41.5", "", "7"], float).tolist()
        [41.5, nan, 7.0]
        >>> from_cells(["41.50"], float), from_cells(["007"], int), from_cells([""], int)
        (None, None, None)
    """
    try:
        numbers = [math.nan if kind is float and not cell else kind(cell) for cell in cells]
    except ValueError:
        return None
    is_too_large = any(abs(number) >= 10**_MOST_DIGITS for number in numbers)
    if is_too_large or list(map(text_of, numbers)) != list(cells):
        return None
    return np.array(numbers, dtype=np.int64 if kind is int else np.float64)


def are_plain_whole_numbers(values: NDArray[Any], size: int) -> bool:
    """Returns whether parsed cells were whole numbers with no sign, space or leading zero.

    Any of those makes `size`, the bytes of all the cells, more than the numbers have digits.

    Examples:
        >>> are_plain_whole_numbers(np.array([0, 12]), len("0" + "12"))
        True
        >>> are_plain_whole_numbers(np.array([7]), len("007"))
        False
    """
    if values.dtype != np.int64:
        return False
    most_digits = len(str(values.max()))
    later_digits = sum(np.count_nonzero(values >= 10**power) for power in range(1, most_digits))
    return bool(most_digits <= _MOST_DIGITS and len(values) + later_digits == size)


def are_plain_decimals(values: NDArray[Any], lengths: Indices) -> bool:
    """Returns whether parsed cells were blank, or numbers with no needless zero or point.

    A cell's length in bytes says how many decimals it had. The last of those must not be zero.

    Examples:
        >>> are_plain_decimals(np.array([41.5, 7, np.nan]), np.array([len("41.5"), 1, 0]))
        True
        >>> are_plain_decimals(np.array([41.5]), np.array([len("41.50")]))
        False
    """
    if values.dtype not in (np.int64, np.float64):
        return False
    numbers = values[lengths > 0]
    unsigned_lengths = lengths[lengths > 0] - np.signbit(numbers)
    sizes = np.abs(numbers)
    is_in_range = (sizes < 10**_MOST_DIGITS) & ((sizes >= _SMALLEST_PLAIN) | (sizes == 0))
    if not is_in_range.all() or (unsigned_lengths > _MOST_DIGITS + len(".")).any():
        return False

    whole_digits = 1 + np.searchsorted(_POWERS_OF_TEN[1:], sizes, side="right")
    is_whole = unsigned_lengths == whole_digits
    decimals = np.maximum(unsigned_lengths - whole_digits - len("."), 0)
    digits = np.rint(sizes * _POWERS_OF_TEN[decimals])
    has_no_more_decimals = digits / _POWERS_OF_TEN[decimals] == sizes
    needs_last_decimal = (decimals > 0) & (digits.astype(np.int64) % 10 != 0)
    return bool((has_no_more_decimals & (is_whole | needs_last_decimal)).all())
